"""A tapped delay line, seen across subcarriers."""

import copy
import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from effcap.fading.base import Fading
from effcap.fading.drawn import MOST_COEFFICIENTS, FrameFading
from effcap.fading.paths import Paths
from effcap.fading.profiles import LTE, TDL
from effcap.support.arrays import read_only
from effcap.support.caching import computed_once
from effcap.support.checks import DECIBELS, POSITIVE, Range, real, reals, vector, whole
from effcap.support.errors import InputError
from effcap.support.names import with_option
from effcap.support.source import with_name
from effcap.support.units import FREQUENCY, TIME, spelt

_DELAY = Range(0, 1e-2, "from 0 to 0.01 seconds")
_MOST_TAPS, _INSIGNIFICANT = 256, 1e-6
_DIRECT_DOPPLER = 0.7


class Multipath(FrameFading):
    """Independent Rayleigh taps, scaled to mean gain 1, and seen at k·`bandwidth`/`subcarriers` for k from 0.

    Args:
        delays: In seconds.
        powers_db: Each tap's mean power.
        bandwidth: In hertz. `design` supplies it.
        subcarriers: By default 12, or up to 96 where the band spans many coherence bandwidths.
        direct_db: The power of a line of sight that arrives with the first tap. Under Doppler it is shifted by 0.7 of
            the greatest shift, as in 3GPP TR 38.901, section 7.7.2.
    """

    def __init__(
        self,
        delays: ArrayLike,
        powers_db: ArrayLike,
        *,
        bandwidth: float | None = None,
        subcarriers: int | None = None,
        direct_db: float | None = None,
    ) -> None:
        self.delays, self.powers_db = (
            read_only(np.array(reals(*one))) for one in (("delays", delays, _DELAY), ("powers_db", powers_db, DECIBELS))
        )
        vector("delays", self.delays)
        if self.powers_db.shape != self.delays.shape or len(self.delays) > _MOST_TAPS:
            raise InputError(f"powers_db needs one power for each of {len(self.delays):,} delays, at most {_MOST_TAPS}")
        self.bandwidth = None if bandwidth is None else real("bandwidth", bandwidth, POSITIVE)
        self.subcarriers = None if subcarriers is None else whole("subcarriers", subcarriers, 1, MOST_COEFFICIENTS)
        self.direct_db = None if direct_db is None else real("direct_db", direct_db, DECIBELS)
        self._name = f"{len(self.delays)} taps"

    @property
    def shape(self) -> tuple[int, int]:  # type: ignore[override]
        """The subcarriers, and one stream."""
        return self.paths().shape

    def in_band(self, bandwidth: float) -> Fading:
        if self.bandwidth is not None:
            if not math.isclose(self.bandwidth, bandwidth):
                raise InputError(f"{self.name} spans {self.bandwidth:g} Hz, but the link's bandwidth is {bandwidth:g}")
            return self
        twin = copy.copy(self)
        twin.bandwidth = bandwidth
        return twin

    def paths(self) -> Paths:
        return self._paths

    @computed_once
    def _paths(self) -> Paths:
        """The taps have few significant eigenvectors across the band, and only those are drawn."""
        if self.bandwidth is None:
            raise InputError(f"{self.name} needs its bandwidth, as in bandwidth=5MHz, unless a design supplies it")
        powers, direct = 10 ** (self.powers_db / 10), 0.0 if self.direct_db is None else 10 ** (self.direct_db / 10)
        powers, direct = powers / (powers.sum() + direct), direct / (powers.sum() + direct)
        spread = math.sqrt(np.cov(self.delays, aweights=powers, ddof=0))
        count = self.subcarriers or 12 * min(max(math.ceil(self.bandwidth * spread), 1), 8)
        responses = np.exp(-2j * math.pi * np.outer(self.delays, np.arange(count) * self.bandwidth / count))
        _, strengths, spectra = np.linalg.svd(np.sqrt(powers)[:, None] * responses, full_matrices=False)
        kept = strengths**2 > _INSIGNIFICANT * (strengths**2).sum()
        means = spectra[kept].conj() @ responses[0] * math.sqrt(direct / count)
        shift = _DIRECT_DOPPLER if direct else 0.0
        return Paths(means, strengths[kept] ** 2 / count, spectra[kept] * math.sqrt(count), direct_doppler=shift)


def _named(name: str, taps: Multipath) -> Multipath:
    band = {} if taps.bandwidth is None else {"bandwidth": spelt(taps.bandwidth, FREQUENCY)}
    return with_name(taps, with_option(name, **band, **({"subcarriers": taps.subcarriers} if taps.subcarriers else {})))


def _tdl(name: str, delay_spread: float, bandwidth: float | None = None, subcarriers: int | None = None) -> Multipath:
    (delays, powers_db, direct_db), spread = (
        TDL[name],
        real("delay_spread", delay_spread, Range(0, 1e-4, "from 0 to 1e-4 s")),
    )
    taps = Multipath(
        np.multiply(delays, spread), powers_db, bandwidth=bandwidth, subcarriers=subcarriers, direct_db=direct_db
    )
    return _named(with_option(name, delay_spread=spelt(spread, TIME)), taps)


def _lte(name: str, bandwidth: float | None = None, subcarriers: int | None = None) -> Multipath:
    return _named(
        name, Multipath(np.multiply(LTE[name][0], 1e-9), LTE[name][1], bandwidth=bandwidth, subcarriers=subcarriers)
    )


PROFILES: dict[str, Callable[..., Multipath]] = {name: functools.partial(_tdl, name) for name in TDL}
PROFILES |= {name: functools.partial(_lte, name) for name in LTE}
