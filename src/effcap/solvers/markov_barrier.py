"""The optimal policy on a Markov chain, by a barrier method.

With rates r and exponent b, the capacity is the greatest c for which some potentials w satisfy, in every
state, r_i + w_i − ln(Σ_j P_ij·e^(b·w_j))/b ≥ c. That is convex in the powers, w and c together.
Powers are in units of the budget, and rates in units of the independent-frames mean rate.
"""

import math
from typing import NamedTuple

import numpy as np

from effcap.fading.markov import Markov
from effcap.numerics.piecewise import derivative, evaluate
from effcap.numerics.tilting import chain_soft_minimum
from effcap.signals.curve import FALL, RATE, Curve
from effcap.support import progress
from effcap.support.arrays import Floats

_GAP = 2e-10  # the relative duality gap that is aimed at,
_GREATEST_GAP = 5e-8  # and the one accepted where rounding stops the method short of it
_GROWTH = 8.0
_MOST_STEPS = 300


class _Point(NamedTuple):
    powers: Floats
    potentials: Floats
    capacity: float


class _Barrier:
    """One problem, and the steps along its central path."""

    def __init__(self, chain: Markov, curve: Curve, budget: float, cap: float, unit: float) -> None:
        self.live = np.flatnonzero(chain.gains > 0)
        self.chain, self.curve, self.slopes = chain, curve, derivative(curve.table)
        self.snrs, self.costs = chain.gains[self.live] * budget, chain.stationary[self.live]
        self.cap, self.unit, self.exponent = cap, unit, 0.0

    def _lookahead(self, potentials: Floats) -> tuple[Floats, Floats]:
        """ln(Σ_j P_ij·e^(b·w_j))/b, and the tilted transition matrix that is its gradient."""
        moves = self.chain.transitions
        top = np.where(moves > 0, potentials, -math.inf).max(axis=1)
        logs = self.exponent * np.minimum(potentials - top[:, None], 0)
        tilted = moves * np.exp(logs)
        total = tilted.sum(axis=1)
        shortfall = np.maximum((moves * np.expm1(logs)).sum(axis=1), -0.5)
        return top + np.where(total > 0.5, np.log1p(shortfall), np.log(total)) / self.exponent, tilted / total[:, None]

    def room(self, powers: Floats) -> Floats:
        """How far the powers are from each of their limits."""
        return np.concatenate([powers, [1 - self.costs @ powers], self.cap - powers if self.cap < math.inf else []])

    def slacks(self, point: _Point) -> Floats:
        """How far each state's inequality is from equality."""
        slacks = point.potentials - self._lookahead(point.potentials)[0] - point.capacity
        slacks[self.live] += evaluate(self.curve.table, self.snrs * point.powers, RATE) / self.unit
        return slacks

    def newton(self, point: _Point, weight: float) -> tuple[_Point, float]:
        """The Newton step, and its squared decrement."""
        from scipy.linalg import cho_factor, cho_solve

        count, rho = len(point.potentials), self.snrs * point.powers
        slope = self.snrs * np.exp(self.curve.log_first_slope - evaluate(self.curve.table, rho, FALL)) / self.unit
        bend = slope * self.snrs * np.maximum(evaluate(self.slopes, rho, FALL), 0)
        tilted, pulls = self._lookahead(point.potentials)[1], 1 / self.slacks(point)
        spare, headroom = 1 - self.costs @ point.powers, self.cap - point.powers
        own, size = np.arange(len(rho)), len(rho) + count + 1
        # Rows are the constraints' gradients over their slacks: the states, then the budget.
        rows = np.zeros((count + 1, size))
        leaving = tilted - np.diag(tilted.diagonal())
        rows[self.live, own], rows[:-1, -1] = slope, -1
        rows[:-1, len(rho) : -1] = np.diag(leaving.sum(axis=1)) - leaving
        rows[:-1] *= pulls[:, None]
        rows[-1, own] = -self.costs / spare
        descent = rows.sum(axis=0)
        descent[own] += 1 / point.powers - 1 / headroom
        descent[-1] += weight
        hessian = rows.T @ rows
        hessian[own, own] += pulls[self.live] * bend + point.powers**-2 + headroom**-2
        coupling = (tilted.T * pulls) @ tilted
        np.fill_diagonal(coupling, 0)
        hessian[len(rho) : -1, len(rho) : -1] += self.exponent * (np.diag(coupling.sum(axis=1)) - coupling)
        scale = 1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
        # The potentials matter only up to a constant. Holding the tightest state's at 0 keeps the most digits.
        anchor = int(pulls.argmax())
        scale[len(rho) + anchor] = 0
        hessian *= np.outer(scale, scale)
        step = np.zeros(size)
        for ridge in np.logspace(-17, -3, 15):
            try:
                factor = cho_factor(hessian + ridge * np.eye(size), check_finite=False)
            except np.linalg.LinAlgError:
                continue
            step = scale * cho_solve(factor, scale * descent, check_finite=False)
            break
        potentials = step[len(rho) : -1] - point.potentials[anchor]
        return _Point(step[own], potentials, step[-1]), float(step @ descent)

    def recentre(self, point: _Point, weight: float) -> tuple[_Point, float]:
        """The point with its best capacity for this weight, and its merit, which is to be maximised."""
        room = self.room(point.powers)
        if not room.min() > 0:
            return point, -math.inf
        slacks = self.slacks(point._replace(capacity=0.0))
        least = slacks.min()
        margin = 1 / weight
        for _ in range(30):  # Σ 1/slack = weight, by Newton's method on its reciprocal
            pulls = 1 / (slacks - least + margin)
            margin += float((pulls.sum() / weight - 1) * pulls.sum() / (pulls @ pulls))
        merit = weight * (least - margin - point.capacity) + np.log(slacks - least + margin).sum() + np.log(room).sum()
        return point._replace(capacity=least - margin), float(merit)

    def centre(self, point: _Point, weight: float) -> tuple[_Point, bool]:
        """Follow Newton's method to the central point of this weight. Also says whether it got there."""
        point = self.recentre(point, weight)[0]
        for _ in range(_MOST_STEPS):
            merit = self.recentre(point, weight)[1]
            step, decrement = self.newton(point, weight)
            if decrement < 0.02:
                return point, True
            for length in 0.5 ** np.arange(45):
                moved = _Point(
                    point.powers + length * step.powers, point.potentials + length * step.potentials, point.capacity
                )
                moved, gained = self.recentre(moved, weight)
                if gained > merit + 0.05 * length * decrement:
                    point = moved
                    break
            else:
                break
        return point, False


def optimal_powers(
    chain: Markov, curve: Curve, beta: float, budget: float, peak: float, start: Floats
) -> Floats | None:
    """The powers, or None if the method did not converge."""

    def capacity(powers: Floats) -> float:
        return chain_soft_minimum(
            chain.transitions, chain.stationary, evaluate(curve.table, chain.gains * powers, RATE), beta
        )

    unit = float(chain.stationary @ evaluate(curve.table, chain.gains * start, RATE))
    barrier = _Barrier(chain, curve, budget, peak / budget, unit)
    inner = 0.7 * start[barrier.live] / budget + 0.2 * min(1, barrier.cap)
    point, weight, gap = _Point(inner, np.zeros(len(start)), 0.0), float(len(start)), math.inf
    constraints = len(start) + len(barrier.room(inner))
    with progress.task("solving the chain", total=-math.log(_GAP, _GROWTH)) as task:
        while gap > _GAP and weight < 1e24:
            # A steep exponent is approached gradually: its constraints are almost corners.
            barrier.exponent = min(beta * unit, weight / len(start))
            reached, centred = barrier.centre(point, weight)
            final = barrier.exponent == beta * unit
            if not centred and final and gap < _GREATEST_GAP:
                break
            point = reached
            gap = constraints / (weight * point.capacity) if centred and final and point.capacity > 0 else math.inf
            weight *= _GROWTH
            task.advance()
    if gap > _GREATEST_GAP:
        return None
    powers = np.zeros(len(start))
    powers[barrier.live] = point.powers * budget
    # The barrier keeps every power off its limits and a little of the budget back. Undo both.
    rho = chain.gains * powers
    snapped = np.where(powers > peak * (1 - 1e-6), peak, powers * (rho > 1e-6 * min(rho.max(), 1 / beta, 1)))
    return max((_spend(chain, candidate, budget, peak) for candidate in (snapped, powers)), key=capacity)


def _spend(chain: Markov, powers: Floats, budget: float, peak: float) -> Floats:
    """The powers, scaled up under the cap until they spend the budget."""
    for _ in powers:
        free = powers < peak
        spent = chain.stationary[free] @ powers[free]
        if spent == 0:
            break
        powers = np.where(free, powers * ((budget - chain.stationary[~free] @ powers[~free]) / spent), powers)
        if powers.max() <= peak:
            break
        powers = np.minimum(powers, peak)
    return powers
