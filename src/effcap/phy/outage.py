"""The outage probability in each CSI cell: the law of the true gain over the predicted one."""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.fading.base import Fading
from effcap.fading.marginal import log_odds_table
from effcap.fading.paths import SELECTION
from effcap.support.arrays import Floats, floats

_TINY = 1e-30
_LEAST_IN_A_CELL, _TAIL, _DECADES = 200, 30, 6  # samples; those that give the tail's slope; how far it is extended


class Outage(NamedTuple):
    """`below[row]` is the chance that the ratio is under each of `ratios[anchor, row]`. Both rise along a row.

    On sub-channels the true gain is the flat one that needs the same power, and so depends on the rate.
    """

    ratios: Floats
    below: Floats
    anchors: Floats = np.zeros(1)
    """Rates, in nats on each stream."""

    def at(self, nats: float) -> Floats:
        """The ratios for this rate, by row."""
        lower, part = divmod(float(np.interp(nats, self.anchors, np.arange(len(self.anchors)))), 1)
        low = self.ratios[int(lower)]
        return floats(low * (self.ratios[int(lower) + 1] / low) ** part if part else low)


CERTAIN = Outage(np.ones((1, 1, 1)), np.zeros((1, 1)))
"""One row, for a transmitter that knows the gain."""


def of_atoms(gains: Floats, shares: Floats, expected: Floats, most: int) -> Outage:
    """For finitely many gains, with a row of `shares` for each predicted gain. Of more than `most`, some are kept."""
    distinct, group = np.unique(gains, return_inverse=True)
    masses = np.array([np.bincount(group, row, len(distinct)) for row in shares])
    under, kept = np.cumsum(masses, axis=1) - masses, np.arange(len(distinct))
    if len(distinct) > most:
        kept = np.unique(np.searchsorted(under.mean(axis=0), _levels(most, 1e-12), side="right") - 1)
    ratios = np.outer(1 / expected, np.outer(np.maximum(distinct[kept], _TINY * distinct[-1]), [1, 1 + 1e-12]))
    below = np.stack([under[:, kept], under[:, kept] + masses[:, kept]], axis=2).reshape(len(shares), -1)
    return Outage(ratios[None], np.maximum.accumulate(below.clip(0, 1), axis=1))


def _levels(count: int, least: float) -> Floats:
    """Probabilities that are closest together in the body, where most operating points lie."""
    return floats(1 / (1 + np.exp(-3 * np.sinh(np.linspace(math.asinh(math.log(least) / 3), 1.3, count)))))


def of_law(fading: Fading, size: int) -> Outage:
    """For a transmitter that always expects the mean."""
    if (finite := fading.finite_states()) is not None:
        return of_atoms(finite.gains, finite.shares[None], np.array([fading.mean]), size)
    log_odds, places = log_odds_table(fading.marginal)
    levels = _levels(size, 1e-15)
    gains = fading.marginal.scale * np.exp(np.interp(np.log(levels / (1 - levels)), log_odds, places).clip(-250))
    return Outage(gains[None, None] / fading.mean, np.maximum.accumulate(fading.cdf(gains))[None])


def has_exact_estimates(fading: Fading) -> bool:
    """Whether its gain is a function of the length of a Gaussian vector whose scatter is alike in all directions."""
    if fading.shape is not None or fading.finite_states() is not None:
        return False
    means, variances = (paths := fading.paths()).variables()
    is_sum = paths.shaper is None and paths.mode != SELECTION and 1 in (paths.receive, paths.transmit)
    return len(means) == 1 or (is_sum and not means.any() and not paths.correlation and np.ptp(variances) == 0)


def of_estimates(fading: Fading, correlation: float, edges: Floats, size: int) -> Outage:
    """For the cells between `edges`, each from the middles of its halves. No less than the first edge is expected."""
    bounds = np.concatenate([edges[:1] / 16, edges, edges[-1:] * (edges[-1] / edges[-2]) ** 4])
    quarters = np.geomspace(bounds[:-1], bounds[1:], 5)
    masses = np.diff(fading.cdf(quarters[::2]), axis=0) + 1e-300
    halves = [_given_estimates(fading, correlation, seen, size) for seen in quarters[1::2]]
    (ratios, below), (others, other_below) = (
        (np.maximum(gains, _TINY) / np.maximum(seen, edges[0])[:, None], np.maximum(below, 1e-300))
        for (gains, below), seen in zip(halves, quarters[1::2], strict=True)
    )
    for row, part in enumerate(masses[1] / masses.sum(axis=0)):
        other = np.exp(np.interp(np.log(ratios[row]), np.log(others[row]), np.log(other_below[row])))
        below[row] += part * (other - below[row])
    return Outage(ratios[None], below)


def _given_estimates(fading: Fading, correlation: float, seen: Floats, size: int) -> tuple[Floats, Floats]:
    """For each estimate: true gains, and the chance of less. The true amplitude is Rician, in `count` dimensions."""
    from scipy import special

    means, variances = (paths := fading.paths()).variables()
    count, direct, spread = len(means), abs(means[0]) / math.sqrt(variances[0]), math.sqrt(1 - correlation**2)
    squares = seen / variances[0] if paths.shaper is None else -np.log1p(-fading.cdf(seen).clip(0, 1 - 1e-15))
    # The estimate's phase against a direct path is not seen, and follows von Mises's law.
    amplitudes, phases = np.sqrt(squares)[:, None], 12 if direct else 1
    tightness = 2 * direct * amplitudes
    angles = (np.arange(phases) + 0.5) / phases * np.minimum(math.pi, 7 / np.sqrt(tightness + 1e-9))
    weights = np.exp(tightness * (np.cos(angles) - 1))
    centres = np.abs(correlation * amplitudes * np.exp(1j * angles) + (1 - correlation) * direct) / spread + 1e-9
    first = np.where(centres.min(axis=1) > 6.5, centres.min(axis=1) - 5.5, -13 / count)
    last = centres.max(axis=1) + 3.5 + math.sqrt(count)
    steps = np.linspace(first, last, 2 * size + 1, axis=1)
    lengths, density = np.logaddexp(0, steps), np.zeros(steps.shape)
    for centre, weight in zip(centres.T[..., None], weights.T[..., None], strict=True):
        bessel = special.i0e(2 * centre * lengths) if count == 1 else special.ive(count - 1, 2 * centre * lengths)
        density += weight * lengths * (lengths / centre) ** (count - 1) * np.exp(-((lengths - centre) ** 2)) * bessel
    density *= special.expit(steps)
    below = np.cumsum(density[:, :-2:2] + 4 * density[:, 1::2] + density[:, 2::2], axis=1)
    squares = (spread * lengths[:, 2::2]) ** 2
    shaped = squares * variances[0] if paths.shaper is None else paths.shaper(squares + np.log(-np.expm1(-squares)))
    return shaped, below / below[:, -1:]


def of_samples(cells: Any, count: int, ratios: Floats, anchors: Floats, size: int) -> Outage:
    """From `ratios[anchor, frame]`. A rare cell borrows from its neighbours.

    A fade that is deeper than any in the sample is not impossible, so each tail is extended along its own slope.
    """
    order = np.argsort(cells, kind="stable")
    starts, ratios = np.searchsorted(cells[order], np.arange(count + 1)), np.maximum(ratios[:, order], _TINY)
    table, below = np.empty((len(anchors), count, size)), np.empty((count, size))
    deeper = 10.0 ** np.linspace(-_DECADES, 0, size // 5, endpoint=False)
    for cell in range(count):
        first, last = cell, cell + 1
        while starts[last] - starts[first] < min(_LEAST_IN_A_CELL, len(cells)):
            first, last = max(first - 1, 0), min(last + 1, count)
        own = np.sort(ratios[:, starts[first] : starts[last]], axis=1)
        total, tail = own.shape[1], np.log(own[:, :_TAIL])
        ranks = (_levels(size - len(deeper), 1 / (total + 1)) * total).astype(int)
        ranks = np.searchsorted(own[0], own[0, ranks] * (1 - 1e-9))  # equal gains are lost or kept together
        steepness = np.clip(1 / np.maximum((tail[:, -1:] - tail).mean(axis=1), 1e-9), 0.5, 20)
        table[:, cell] = np.hstack([own[:, :1] * deeper ** (1 / steepness[:, None]), own[:, ranks]])
        below[cell] = np.append(deeper, ranks + 1) / (total + 1)
    return Outage(table, below, anchors)


def chance_below(ratios: Floats, below: Floats, asked: Any) -> Floats:
    """For one row: the chance that the ratio is under each that is `asked`."""
    logs = np.interp(np.log(asked), np.log(ratios), np.log(np.maximum(below, 1e-300)), right=0.0)
    return floats(np.exp(logs))
