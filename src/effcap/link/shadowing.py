"""A slow gain over the fading, which the transmitter follows.

The link is sized at the edge: the level that the coverage reaches. At a better level s the same policy sends edge / s
of the power, so its receiver and its queue see no difference. At a worse one it spends as at the edge.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.names import as_fading
from effcap.engine import runs
from effcap.fading.base import Fading
from effcap.fading.finite import Discrete
from effcap.link.link import Link
from effcap.link.sizing.idle_frames import without_idle_frames
from effcap.policies.base import Policy
from effcap.support import options
from effcap.support.arrays import Floats
from effcap.support.display import percent, rounded_down
from effcap.support.errors import InfeasibleError, InputError, about
from effcap.support.names import option
from effcap.support.source import with_name

USUAL_COVERAGE = 0.95
_QUANTILES, _IN_A_PRODUCT = 20_000, 400
_FRAMES_FOR_POWERS = 1 << 19
_MANY_MISSING = 0.1  # of a log's rows


def _levels(law: Fading, count: int) -> tuple[Floats, Floats]:
    """Rising gains and their shares: a finite law's own, or else the middles of `count` equal shares."""
    if (finite := law.finite_states()) is not None:
        order = np.argsort(finite.gains)
        return finite.gains[order], finite.shares[order]
    middles = (np.arange(count) + 0.5) / count
    return law.quantiles(np.log(middles / (1 - middles))), np.full(count, 1 / count)


def product_of(first: Fading | None, second: Fading) -> Fading:
    """The law of two independent slow gains together."""
    if first is None:
        return second
    middles, factors = (np.arange(_IN_A_PRODUCT) + 0.5) / _IN_A_PRODUCT, []
    for gains, shares in (_levels(law, _IN_A_PRODUCT) for law in (first, second)):
        factors.append(gains[np.searchsorted(np.cumsum(shares), middles).clip(0, len(gains) - 1)])
    return with_name(Discrete(np.outer(*factors).ravel()), f"{first.name} times {second.name}", first.source)


@about("shadowing")
def as_slow_gain(shadowing: Any) -> Fading:
    """The argument `shadowing`."""
    if (law := as_fading(shadowing)).shape is not None:
        raise InputError(f"shadowing is one gain for the whole band, and {law.name} has sub-channels")
    return law


def missing_rows(law: Fading) -> list[str]:
    """A warning, if many of a log's rows had no value."""
    if law.source is None or (missing := law.source.rows - law.source.used) <= _MANY_MISSING * law.source.rows:
        return []
    return [
        f"{missing:,} of the {law.source.rows:,} rows of {law.source.file} have no value "
        f"({percent(missing / law.source.rows)}), and were left out. The coverage is a share of the others: if the "
        "link was down there, it is far less"
    ]


class Shadowing(NamedTuple):
    """`edge` is the greatest level that `coverage` of them reach."""

    law: Fading
    coverage: float
    edge: float

    @property
    def edge_db(self) -> float:
        """To 0.001 dB, and never above the edge."""
        return math.floor(1e4 * math.log10(self.edge) + 1e-9) / 1000

    def mean_db(self, powers: tuple[Floats, Floats] | None = None, least_power: float = 0.0) -> float:
        """The mean power over all levels, over that at the edge. With a least power, it needs the edge's `powers`."""
        gains, shares = _levels(self.law, _QUANTILES)
        factors = 10 ** (self.edge_db / 10) / np.maximum(gains, 10 ** (self.edge_db / 10))
        if powers is not None:
            sent = np.maximum(powers[0], least_power)
            factors = np.maximum(np.outer(factors, sent), least_power) @ powers[1] / (sent @ powers[1])
        return 10 * math.log10(shares @ factors)

    def mean_db_for(self, link: Link, rate: float, policy: Policy) -> float:
        """`mean_db` for a policy on the link at the edge."""
        if not link.radio.least_power:
            return self.mean_db()
        link, rate = without_idle_frames(link, rate)
        frames = int(min(_FRAMES_FOR_POWERS, link.channel.length))
        service = runs.run(link.scenario(policy, rate), frames, link.seed, link.workers).service
        assert service is not None
        return self.mean_db(service.powers, link.radio.least_power)

    def coverage_at(self, level_db: float) -> float:
        """The share of the levels that are at least this."""
        return float(1 - self.law.cdf(np.array([10 ** (level_db / 10) * (1 - 1e-12)]))[0])


def shadowing_of(law: Fading, coverage: float | None) -> Shadowing:
    """With its edge."""
    coverage = USUAL_COVERAGE if coverage is None else options.COVERAGE.checked(coverage)
    if law.finite_states() is not None:
        gains, shares = _levels(law, 0)
        edge = float(gains[np.flatnonzero(np.cumsum(shares[::-1])[::-1] >= coverage - 1e-9)[-1]])
    elif coverage == 1:
        raise InputError(f"{law.name} has no lowest level, so {option('coverage')} must be below 1", "coverage")
    else:
        edge = float(law.quantiles(np.log([(1 - coverage) / coverage]))[0])
    if edge == 0:
        raise InfeasibleError(
            f"some levels of {law.name} have no gain at all, so the coverage can be at most "
            f"{rounded_down(1 - law.marginal.zero_mass, 3)}"
        )
    return Shadowing(law, coverage, edge)
