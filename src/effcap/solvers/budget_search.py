"""Searches over the budget itself, one point at a time.

This is the slow, general route to a capacity or an efficiency. It serves where the compiled search does
not apply: on a Markov chain, and for the efficiency of a rate that is not concave.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from effcap.numerics.bisection import boundary
from effcap.solvers.base import Solver
from effcap.solvers.results import UNCONVERGED
from effcap.solvers.setting import Setting
from effcap.support.errors import ConvergenceError

_TOLERANCE = 1e-10
_REACH = 200.0  # nats of power
_SCAN = np.arange(-14, 14, 0.05)


class Reached(NamedTuple):
    """What a budget buys."""

    capacity: float
    power: float


class BudgetSearch:
    """The capacity of one setting's policy as a function of ln(budget)."""

    def __init__(self, solver: Solver, setting: Setting, policy: str) -> None:
        self._solver, self._setting, self._name = solver, setting, policy
        self.middle = -math.log(setting.fading.marginal.scale) - setting.fading.marginal.centre
        self.at = functools.cache(self._at)

    def _at(self, log_budget: float) -> Reached:
        results = self._solver.at_budget(self._setting, self._name, log_budget).results
        if results["status"] == UNCONVERGED:
            raise ConvergenceError(f"the solver missed its tolerance on {self._setting.fading.name}")
        return Reached(float(results["effective_capacity"]), float(results["average_power"]))

    def least_budget(self, capacity: float) -> float:
        """The ln(budget) that reaches `capacity`, which must be below the ceiling."""

        def surplus(log_budget: float) -> float:
            return self.at(log_budget).capacity - capacity

        if surplus(self.middle) >= 0:
            return boundary(surplus, self.middle, -math.inf)
        short = boundary(lambda log_budget: -surplus(log_budget), self.middle, math.inf)
        return short if surplus(short) >= 0 else short + 4 * _TOLERANCE

    def landmarks(self, merit: Callable[[float], float], limit: float) -> list[float]:
        """Increasing ln(budget), up to `limit`, that include every local maximum of `merit`."""
        from scipy.optimize import minimize_scalar

        # A concave rate has one maximum, and sub-channels smooth any other's, so a coarse scan brackets it.
        scan = self.middle + (
            _SCAN[::56] if self._setting.signal.curve.concave or self._setting.fading.shape else _SCAN
        )
        places = [*scan[scan < limit].tolist(), *([limit] if limit < scan[-1] else [])]
        while len(places) < 2 or (merit(places[0]) >= merit(places[1]) > 0 and places[0] > self.middle - _REACH):
            places.insert(0, places[0] - 3)
        while places[-1] < limit and merit(places[-1]) > merit(places[-2]):
            places.append(min(places[-1] + 3, limit))
        merits = [-math.inf, *map(merit, places), -math.inf]
        peaks = []
        for index, place in enumerate(places):
            if merits[index] * (1 + 1e-12) < merits[index + 1] >= merits[index + 2] * (1 - 1e-12):
                bounds = places[max(index - 1, 0)] - place, places[min(index + 1, len(places) - 1)] - place
                best = minimize_scalar(
                    lambda step, at=place: -merit(at + step), bounds=bounds, method="bounded", options={"xatol": 1e-9}
                )
                peaks.append(place + float(best.x))
        return sorted({*places, *peaks})
