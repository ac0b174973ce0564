"""The law of a queue's length, kept in fixed memory, and its tail with confidence intervals.

Lengths are in frames of arrivals, which makes them delays too. Bins are indexed by a float's bits, 256 to
an octave, and hold their upper edge. So P(length > d) is exact at every whole d up to 512.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.jit import inlined
from effcap.numerics.elementary import bits_of
from effcap.support.arrays import Floats

BATCHES = 32
RISK = 0.025
"""On each side of a 95% interval."""

_SHIFT = 44
_LEAST, _MOST = (int(np.float64(length).view(np.int64)) >> _SHIFT for length in (2.0**-16, 2.0**42))
_EDGES = np.append(0, (np.arange(_LEAST, _MOST + 1) << _SHIFT).view(float))
_BINS = len(_EDGES)
_STUDENT = (1.96 / 2.04) ** 2  # the variance itself is estimated, from 32 batches
_SOLID = 30.0  # independent events


@inlined
def bin_of(length: float) -> int:
    """Bin 0 is the empty queue, and bin i ends at the i-th edge."""
    return int(min(max(((bits_of(length) - 1) >> _SHIFT) - _LEAST + 2, 1), _BINS - 1)) * (length > 0)


def bins_of(lengths: Floats) -> Any:
    """`bin_of` for an array."""
    return np.minimum(np.searchsorted(_EDGES, lengths), _BINS - 1)


def empty_histograms() -> Floats:
    """One row of bins for each batch."""
    return np.zeros((BATCHES, _BINS))


class Estimate(NamedTuple):
    """A tail probability with its 95% interval. Where it was not `observed`, it is the upper limit."""

    probability: Floats
    low: Floats
    high: Floats
    observed: Any


def poisson_interval(probability: Any, events: Any, risk: float = RISK) -> tuple[Any, Any]:
    """For an estimate that is as precise as a Poisson count of this many events."""
    from scipy.special import gammaincinv

    return probability * gammaincinv(events, risk) / events, probability * gammaincinv(events + 1, 1 - risk) / events


def _student(risk: float) -> float:
    from scipy.special import ndtri, stdtrit

    return float(ndtri(risk) / stdtrit(BATCHES - 1, risk)) ** 2


class Tail:
    """Batches are long parts of a run, so their scatter allows for correlation."""

    def __init__(self, histograms: Floats, sizes: Floats, memory: float) -> None:
        used = int(np.max(np.flatnonzero(histograms.any(axis=0)), initial=0)) + 2
        self._edges, self._sizes, self._memory = _EDGES[:used], sizes[sizes > 0], memory
        self._above = np.zeros((len(self._sizes), len(self._edges)))
        self._above[:, :-1] = np.cumsum(histograms[sizes > 0, len(self._edges) - 1 : 0 : -1], axis=1)[:, ::-1]

    def with_deadline(self, deadline: float | None, late: Floats, dropped: Floats) -> "Tail":
        """Add what was `dropped`, which is later than any length, and pin the tail to its exact count at `deadline`."""
        self._above += dropped[:, None]
        if deadline is not None:
            kept, place = self._edges != deadline, int(np.searchsorted(self._edges, deadline))
            self._edges = np.insert(self._edges[kept], place, deadline)
            self._above = np.insert(self._above[:, kept], place, late + dropped, axis=1)
        return self

    def quantiles(self, shares: Floats) -> Floats:
        """The least bin edge that at most 1 − each share passes: inf if more than that was dropped."""
        above = self._above.sum(axis=0) / self._sizes.sum()
        return np.append(self._edges, math.inf)[np.searchsorted(-above, shares - 1 - 1e-12)]

    def allow_for_draining(self, surplus: float) -> float:
        """Allow for the queue's own memory, given the mean service over the arrivals, less 1. Returns its frames."""
        widths, above = np.diff(self._edges), self._above[:, :-1].sum(axis=0)
        lengths = widths * above
        frames = 2 * float(lengths @ self._edges[1:]) / max(float(lengths.sum()) * surplus, 1e-300)
        self._memory = max(self._memory, frames)
        return frames

    def keeps_growing(self) -> bool:
        """Whether the queue was longer throughout the last batch than ever in the first quarter of the run."""
        longest_early = int(np.count_nonzero(self._above[: len(self._sizes) // 4 + 1].any(axis=0)))
        return bool(self._above[-1, longest_early] == self._sizes[-1])

    def _measure(self, lengths: Floats) -> tuple[Floats, Floats]:
        """The probability above each length, and the number of independent events that it is worth."""
        sums = np.array([np.interp(lengths, self._edges, row) for row in self._above])
        total, batches = self._sizes.sum(), len(self._sizes)
        probability = sums.sum(axis=0) / total
        scatter = (
            ((sums - np.multiply.outer(self._sizes, probability)) ** 2).sum(axis=0) * batches / max(batches - 1, 1)
        )
        events = (probability * total) ** 2 / np.maximum(scatter, 1e-200) if batches > 1 else np.ones_like(probability)
        return probability, np.clip(events * _STUDENT, 0.5, 1e12)

    def estimate(self, lengths: Floats, risk: float = RISK) -> Estimate:
        """P(length > each of `lengths`). The truth lies beyond each end of the interval with the chance `risk`."""
        probability, events = self._measure(lengths)
        observed = probability > 0
        low, high = poisson_interval(probability, events * (_student(risk) / _student(RISK)), risk)
        high = np.minimum(np.where(observed, high, self._limit() * (math.log(risk) / math.log(RISK))), 1)
        return Estimate(np.where(observed, probability, high), low, high, observed)

    def _limit(self) -> float:
        """With no event, up to three could have been missed, each as long as the rarest that were seen."""
        probability, events = self._measure(self._edges[::16])
        seen = np.flatnonzero((probability > 0) & (events >= 5))
        rarest = probability[seen[-1]] / events[seen[-1]] if len(seen) else probability[0] / events[0]
        return 3 * max(float(rarest), self._memory / float(self._sizes.sum()))

    def reach(self, events: float = 0.0) -> float:
        """The greatest length that was passed in at least this many independent events."""
        probability, worth = self._measure(self._edges[::4])
        return float(np.max(self._edges[::4], where=(probability > 0) & (worth >= events), initial=0.0))

    def decay(self, end: float) -> float:
        """The slope of −ln P over the farther part of the tail up to `end`, or NaN if too little was seen."""
        end = min(end, self.reach(_SOLID))
        lengths = np.linspace(end / 4, end, 64)
        probability, events = self._measure(lengths)
        if not probability[0] > 3 * probability[-1] > 0:
            return math.nan
        # Weights stop growing, or the bend near an empty queue would decide the slope.
        return -float(np.polyfit(lengths, np.log(probability), 1, w=np.sqrt(np.minimum(events, 1e3)))[0])
