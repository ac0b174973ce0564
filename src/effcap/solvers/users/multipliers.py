"""Finds the multipliers that meet the optimality conditions, on ever finer frames.

Where θ is 0, or two orders of decoding tie, a frame's optimum is not unique. So β has a floor, and ties have a width.
Both shrink from stage to stage, until they no longer show in the answer.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from effcap.solvers.users.conditions import Conditions
from effcap.solvers.users.frames import DRAWN, EXACT, QUADRATURE, REPLICATES, Frames, JointLaw
from effcap.solvers.users.policy import Access, Score
from effcap.solvers.users.tables import Multipliers
from effcap.support import progress
from effcap.support.arrays import Floats
from effcap.support.errors import ConvergenceError

_FIRST_FLOOR, _FLOOR_FALL, _LAST_FLOOR = 0.03, 8.0, {EXACT: 1e-7, QUADRATURE: 0.0, DRAWN: 4e-4}
_LEAST_TIE_WIDTH = 0.02  # between nodes that stand for a density; it costs about its square
_ROUGH, _TOLERANCE = 1e-3, {EXACT: 1e-10, QUADRATURE: 2e-5, DRAWN: 2e-5}  # of the residuals
_ACCEPTED = {EXACT: 5e-7, QUADRATURE: 2e-4, DRAWN: 5e-4}  # where rounding or a kink stops the steps
_SAME_OBJECTIVE, _SAME_CAPACITY = 4e-4, 1e-3  # between two levels, the finer of which errs about a quarter as much
_SAME_CUTOFF = 0.5  # nats, within which the same nodes serve
_MOST_STEPS, _PATIENCE = 1500, 12


class Point(NamedTuple):
    """The unknowns of `Conditions`, and what follows from them."""

    x: Floats
    multipliers: Multipliers
    score: Score
    residuals: Floats
    jacobian: Floats
    miss: float
    """The greatest residual, by its importance."""


class Problem(NamedTuple):
    """`betas` are θ·TB / ln 2."""

    access: Access
    law: JointLaw
    conditions: Conditions
    betas: Floats

    def at(self, x: Floats, frames: Frames, floor: float, anchor: Floats) -> Point:
        """One pass over the frames. What the floor adds to β only draws a rate toward its capacity at the `anchor`."""
        betas = np.maximum(self.betas, floor)
        width = floor if self.law.method == EXACT else max(floor, _LEAST_TIE_WIDTH)
        with np.errstate(all="ignore"):
            log_weights, log_prices, near = self.conditions.multipliers(x, self.betas)
            log_weights += (betas - self.betas) * self.conditions.multipliers(anchor, self.betas)[2]
            multipliers = Multipliers(log_weights, log_prices, betas, width)
            score = self.access.score(multipliers, *frames, np.maximum(self.betas, 1e-13), near)
            residuals, jacobian = self.conditions.residuals(x, self.betas, score)
            miss = float(np.abs(residuals * self.conditions.importance(x)).max())
        return Point(
            x, multipliers, score, residuals, jacobian, miss if np.isfinite(jacobian.sum() + miss) else math.inf
        )

    def log_cutoffs(self, x: Floats) -> Floats:
        """ln(the gain below which each user is silent)."""
        log_weights, log_prices, _ = self.conditions.multipliers(x, self.betas)
        return np.asarray(log_prices - log_weights - self.access.rates.log_first_slopes)


def _settled(problem: Problem, x: Floats, frames: Frames, floor: float, tolerance: float, damping: float) -> Point:
    """Pseudo-transient continuation: implicit Euler steps along dx/dt = −F, which lengthen into Newton's.

    A step of length 1 / `damping` in t is kept if F was nearly linear over it, so a flat F does not stop it.
    """
    best = point = problem.at(x, frames, floor, x)
    stalls = 0
    for _ in range(_MOST_STEPS if point.miss < math.inf else 0):
        if best.miss <= tolerance or (best.miss <= _ACCEPTED[problem.law.method] and stalls > _PATIENCE):
            break
        weights = problem.conditions.importance(point.x)
        try:
            step = np.linalg.solve(point.jacobian + damping * np.eye(len(x)), -point.residuals)
        except np.linalg.LinAlgError:
            step = -point.residuals / damping
        trial, size = problem.at(point.x + step, frames, floor, x), math.hypot(*(weights * point.residuals))
        error = (
            math.hypot(*(weights * (trial.residuals + damping * step))) / size if trial.miss < math.inf else math.inf
        )
        stalls = 0 if trial.miss < 0.7 * best.miss else stalls + 1
        if error < 0.9 or trial.miss < 0.9 * best.miss:
            point, damping = trial, max(damping * (0.1 if error < 0.15 else 0.4 if error < 0.5 else 1), 1e-12)
        else:
            damping = max(3 * damping, math.hypot(*point.residuals) / max(math.hypot(*step), 1e-300))
        best = min(best, trial, key=lambda one: one.miss)
    return best


def _stages(problem: Problem) -> Iterator[tuple[int, float, bool]]:
    """The frames' level, the floor, and whether the stage could be the last."""
    method, level, floor = problem.law.method, 0, _FIRST_FLOOR
    yield level, floor, False
    while method == QUADRATURE and (level := level + 1) < problem.law.levels:
        yield level, (floor := floor / _FLOOR_FALL), True
    if method != QUADRATURE:
        least = (
            0.0 if problem.access.has_free_order and method == EXACT else problem.betas[problem.conditions.served].min()
        )
        while floor > (last := max(least, _LAST_FLOOR[method])):
            floor = max(floor / _FLOOR_FALL, last)
            yield 1, floor, floor == last
        if last >= _FIRST_FLOOR:
            yield 1, floor, True


def _agree(problem: Problem, first: Point, second: Point) -> bool:
    objectives = [problem.conditions.objective(one.score) for one in (first, second)]
    apart = np.abs(first.score.capacities - second.score.capacities).max()
    return (
        math.isclose(*objectives, rel_tol=_SAME_OBJECTIVE) and apart <= _SAME_CAPACITY * second.score.capacities.sum()
    )


class Optimum(NamedTuple):
    """With the frames that it was found on, and the floor."""

    point: Point
    frames: Frames
    floor: float
    level: int
    log_cutoffs: Floats
    """Those that the frames suit."""


def optimum(problem: Problem, near: Optimum | None = None) -> Optimum:
    """From the conditions' own start; or from that of a problem `near` this one, whose level is known to be enough."""
    method, x, last = problem.law.method, problem.conditions.start if near is None else near.point.x, None
    stages, slope = list(_stages(problem)), np.zeros(len(x))
    if near is not None and method == QUADRATURE:
        stages = stages[near.level * bool(problem.betas.min() >= _FIRST_FLOOR) : near.level + 1]
    with progress.task("solving for the users", len(stages)) as task:
        for level, floor, may_end in stages:
            if last and method == EXACT:  # a tie is only a floor wide, so the start must move as the floor shrinks
                x = x + slope * (floor - last.floor)
            cutoffs, before = problem.log_cutoffs(x), last or near
            if before and before.level == level and (last or np.abs(cutoffs - before.log_cutoffs).max() < _SAME_CUTOFF):
                frames, cutoffs = before.frames, before.log_cutoffs
            else:
                frames = problem.law.frames(level, cutoffs)
            is_cold = last is None and near is None
            point = _settled(
                problem, x, frames, floor, _TOLERANCE[method] if may_end else _ROUGH, 0.3 if is_cold else 1e-4
            )
            is_fine = method != QUADRATURE or (last is not None and _agree(problem, last.point, point))
            slope = (point.x - last.point.x) / (floor - last.floor) if last and floor < last.floor else slope
            x, last = point.x, Optimum(point, frames, floor, level, cutoffs)
            if may_end and (is_fine or (near and level == near.level)) and point.miss <= _ACCEPTED[method]:
                return last
            task.advance()
    raise ConvergenceError(f"the solver missed its tolerance for these users under {problem.access.name}")


def replicated(problem: Problem, found: Optimum) -> list[Score]:
    """What each set of drawn frames would have given by itself, to first order."""
    scores, whole = [], found.point
    for gains, probabilities in zip(*(np.split(one, REPLICATES) for one in found.frames), strict=True):
        own = problem.at(whole.x, Frames(gains, probabilities / probabilities.sum(axis=0)), found.floor, whole.x)
        step = np.linalg.lstsq(whole.jacobian, -own.residuals, rcond=1e-10)[0]
        capacities, powers = (
            problem.conditions.by_multipliers(slopes, problem.betas) @ step for slopes in whole.score[-2:]
        )
        scores.append(
            own.score._replace(capacities=own.score.capacities + capacities, powers=own.score.powers + powers)
        )
    return scores
