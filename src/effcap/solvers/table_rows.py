"""Chooses the rows of a table that follows a policy."""

import heapq
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from effcap.numerics.bisection import narrow
from effcap.numerics.piecewise import evaluate
from effcap.policies.per_state import PerStatePolicy
from effcap.policies.table import TablePolicy
from effcap.solvers.policy_table import PolicyTable, table_like
from effcap.solvers.solution import Solution
from effcap.support.arrays import Floats

MOST_ROWS = 20_000

_CANDIDATES = 40_000
_SMALLEST_GAIN = 1e-280
_UNSEEN = -45.0  # a log-density at which a tail no longer matters to the mean power


def tabulate_policy(solution: Solution, points: int | None, tolerance: float) -> PolicyTable:
    """A table of at most `points` rows, or else the first that is within `tolerance`."""
    if isinstance(solution._policy, PerStatePolicy):
        return table_like(solution._policy, solution)
    if solution.peak_power == 0:  # as at theta=inf on Rayleigh fading
        return table_like(TablePolicy(np.array([0.0, 1.0]), np.ones(1), np.zeros((1, 2))), solution)
    gains, weights = _candidates(solution)
    shares, powers = solution._policy.on_states(gains)
    silent = max(int(powers.any(axis=0).argmax()) - 1, 0)  # one row stands for all gains below the cutoff
    gains, weights, powers = gains[silent:], weights[silent:], powers[:, silent:]
    order, chosen = _by_importance(solution, gains, weights, powers), [0, len(gains) - 1]
    size = points or (len(gains) if len(gains) <= 512 else 8)
    while True:
        chosen += [index for _, index in zip(range(size - len(chosen)), order, strict=False)]
        rows = np.unique(chosen)
        table = table_like(TablePolicy(gains[rows], shares, powers[:, rows]), solution)
        # No table holds a rate down to a gain of 0, which is what theta=inf asks of it.
        hopeless = (
            solution.theta == math.inf
            and abs(table.average_power - solution.average_power) <= tolerance * solution.average_power
        )
        if points or table.error <= tolerance or hopeless or len(chosen) < size or size >= MOST_ROWS:
            return table
        size = min(MOST_ROWS, math.ceil(size * min(max((table.error / tolerance) ** 0.4, 1.15), 4)))


def _candidates(solution: Solution) -> tuple[Floats, Floats]:
    """Gains that may become rows, and the share of frames that each stands for."""
    if (finite := solution.fading.finite_states()) is not None:
        gains, shares = finite
        distinct, group = np.unique(gains, return_inverse=True)
        return distinct, np.bincount(group, shares).astype(float)
    law = solution.fading.marginal
    log_scale = math.log(law.scale)
    floor = max(law.least, math.log(_SMALLEST_GAIN) - min(log_scale, 0))
    marks = np.unique(np.clip([*(law.landmarks[0] - np.geomspace(0.1, 700, 200)), *law.landmarks], floor, None))
    body = np.linspace(marks[:-1], marks[1:], 20).ravel()
    depth = _UNSEEN - min(solution.theta * solution.tb * solution.effective_capacity, 1e4) * (solution.theta < math.inf)
    logs = np.nan_to_num(evaluate(law.log_density, body))
    high = body[logs > _UNSEEN].max()
    low = max(solution.log_cutoff - log_scale, body[logs > np.nan_to_num(depth, nan=_UNSEEN)].min())
    high = max(high, low + 1) if law.unbounded else law.top
    low = min(low, high - 1e-3)
    near = law.landmarks[(law.landmarks > low) & (law.landmarks < high)]
    u = np.union1d(
        np.linspace(low, high, _CANDIDATES // 2), np.linspace(np.min(near, initial=high), high, _CANDIDATES // 2)
    )
    gains = _with_jumps(solution, np.append(law.scale * np.exp(u[:1]) * (1 - 1e-12), law.scale * np.exp(u)))
    u = np.log(gains) - log_scale
    return gains, np.exp(evaluate(law.log_density, u)) * np.gradient(u)


def _with_jumps(solution: Solution, gains: Floats) -> Floats:
    """The gains, with a pair added that closely brackets each jump of the power."""
    powers = solution.power(gains)
    steps = np.abs(np.diff(powers))
    lone = np.flatnonzero(steps[1:-1] > 3 * np.minimum(steps[:-2], steps[2:]) + 1e-9 * powers[1:-2]) + 1

    def is_before(middles: Floats) -> Any:
        here = solution.power(middles)
        return np.abs(here - powers[lone]) < np.abs(here - powers[lone + 1])

    low, high = narrow(is_before, gains[lone], gains[lone + 1], 30)
    return np.unique(np.concatenate([gains, low, high]))


def _by_importance(solution: Solution, gains: Floats, weights: Floats, powers: Floats) -> Iterator[int]:
    """Rows in the order to add them: always the worst point of the stretch that costs the most."""
    episodes: list[tuple[float, int, int, int]] = []
    capacity, rates = solution.effective_capacity, solution._rate(gains, powers)
    exponent = max(solution.theta * solution.tb if solution.theta < math.inf else 0, 1e-12)

    def cost(span: slice, line: Floats, misses: Floats) -> float:
        """The relative errors in the power and in the capacity, to first order."""
        lesser = np.minimum(solution._rate(gains[span], line), rates[:, span])
        lost = np.exp(np.minimum(exponent * (capacity - lesser), 600)) * -np.expm1(exponent * (lesser - rates[:, span]))
        errors = misses / solution.average_power + lost.max(axis=0) / (exponent * max(capacity, 1e-20))
        ends = powers[:, [span.start, span.stop]]
        # A line across many decades is never safe to hand on, however few frames meet it.
        plunges = np.any((ends.min(axis=1) > 0) & (ends.min(axis=1) < 1e-4 * ends.max(axis=1)))
        return math.inf if plunges else float(errors @ weights[span])

    def consider(first: int, last: int) -> None:
        part = (gains[first:last] - gains[first]) / (gains[last] - gains[first] or 1)
        own, line = powers[:, first:last], powers[:, [first]] * (1 - part) + powers[:, [last]] * part
        misses = np.abs(line - own).max(axis=0, initial=0)
        if misses.max(initial=0) > 1e-14 * own.max(initial=0):
            # A relative measure picks the middle of a stretch that spans decades, and either side of a jump.
            relative = misses / (own.max(axis=0) + line.max(axis=0) + 1e-300)
            ties = np.flatnonzero(relative >= 0.9999 * relative.max())
            worst = first + int(ties[len(ties) // 2])
            heapq.heappush(episodes, (-cost(slice(first, last), line, misses), first, worst, last))

    consider(0, len(gains) - 1)
    while episodes:
        _, first, worst, last = heapq.heappop(episodes)
        yield worst
        consider(first, worst)
        consider(worst, last)
