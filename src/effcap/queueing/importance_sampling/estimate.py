"""A tail from weighted episodes, and whether it can be trusted."""

import math
from typing import NamedTuple

import numpy as np

from effcap.engine.tails import RISK, Estimate, Tail, poisson_interval
from effcap.support.arrays import Floats

_LEAST_EVENTS, _MOST_SHARE = 40.0, 0.08
_WIDER = 2.0  # the variance of a sum whose rarest terms are its largest is mostly underrated


class Outcomes(NamedTuple):
    """By episode."""

    weights: Floats
    delays: Floats
    """Of what is tagged, in frames: inf if it was dropped, or still waits."""
    late: Floats
    """The share of it that missed the deadline."""
    peaks: Floats


class Measure(NamedTuple):
    """A mean over episodes."""

    probability: float
    events: float
    """The number of equal terms that would be as precise."""
    largest: float
    """The share of the greatest term."""

    @property
    def is_trusted(self) -> bool:
        """Whether enough terms share the sum for its scatter to mean anything."""
        return self.events >= _LEAST_EVENTS and self.largest <= _MOST_SHARE

    def interval(self, risk: float = RISK) -> tuple[float, float]:
        """With no term at all, it says nothing."""
        return poisson_interval(self.probability, self.events / _WIDER, risk) if self.events else (0.0, 1.0)


def measure(terms: Floats) -> Measure:
    """Of each episode's weight times its outcome."""
    if not (total := float(terms.sum())):
        return Measure(0.0, 0.0, 1.0)
    shares = terms / total
    return Measure(total / len(terms), 1 / max(float(shares @ shares) - 1 / len(terms), 1e-12), float(shares.max()))


class RareTail(Tail):
    """A plain run's tail, and beyond where that is precise, the episodes'. Where neither can be trusted, it is NaN.

    Episodes tell delays up to `horizon`, and `unseen` is added to their upper limits.
    """

    def __init__(self, plain: Tail, outcomes: Outcomes, deadline: float | None, horizon: float, unseen: float) -> None:
        vars(self).update(vars(plain))
        self._outcomes, self._deadline, self._horizon, self._unseen = outcomes, deadline, horizon, unseen

    def _weighted(self, length: float) -> Measure:
        weights, delays, late, _ = self._outcomes
        return measure(weights * (late if length == self._deadline else (delays > length) * (length <= self._horizon)))

    def estimate(self, lengths: Floats, risk: float = RISK) -> Estimate:
        flat = np.ravel(lengths)
        rows, plain_events = np.array(super().estimate(flat, risk), float).T, self._measure(flat)[1]
        for row, length, seen in zip(rows, flat.tolist(), plain_events.tolist(), strict=True):
            found = self._weighted(length)
            if found.is_trusted and found.events / _WIDER > seen * row[3]:
                low, high = found.interval(risk)
                row[:] = found.probability, low, min(high + self._unseen, 1), 1
            elif not row[3]:
                row[0] = math.nan
        probability, low, high, observed = rows.T.reshape(4, *np.shape(lengths))
        return Estimate(probability, low, high, observed > 0)

    def reach(self, events: float = 0.0) -> float:
        delays = self._outcomes.delays
        lengths = np.linspace(0, min(float(np.max(delays, where=delays < math.inf, initial=0)), self._horizon), 60)
        found = (
            length
            for length in lengths.tolist()
            if (one := self._weighted(length)).is_trusted and one.probability > 1e-12
        )
        return super().reach(events) if events else max(super().reach(), *found, 0.0)
