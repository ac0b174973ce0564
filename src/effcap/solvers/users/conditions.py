"""The optimality conditions of the users' problems, as equations in a few unknowns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from effcap.solvers.users.policy import Score
from effcap.solvers.users.user import User
from effcap.support.arrays import Floats, floats

_LN2 = math.log(2)
_BARRIER = 1e-10  # of its users' weighted rate: what each budget's slack is worth, so that its multiplier stays above 0


class Conditions(ABC):
    """Residuals F(x) that are 0 at the optimum, and for which dx/dt = −F(x) leads there."""

    start: Floats

    def __init__(self, served: Floats) -> None:
        self.served, self._count = np.flatnonzero(served > 0), len(served)

    def _spread(self, values: Floats, others: float) -> Floats:
        spread = np.full(self._count, others)
        spread[self.served] = values
        return spread

    @abstractmethod
    def multipliers(self, x: Floats, betas: Floats) -> tuple[Floats, Floats, Floats]:
        """By user: ln a, ln λ, and the capacity c in nats for which a = weight·e^(β·c)."""

    @abstractmethod
    def by_multipliers(self, slopes: Floats, betas: Floats) -> Floats:
        """Slopes with respect to x, from those with respect to each ln a and ln λ."""

    @abstractmethod
    def residuals(self, x: Floats, betas: Floats, score: Score) -> tuple[Floats, Floats]:
        """F and its Jacobian."""

    @abstractmethod
    def objective(self, score: Score) -> float:
        """What is optimised."""

    def importance(self, x: Floats) -> Floats:
        """Of each residual: at most 1."""
        return np.ones(len(x))


class GreatestSum(Conditions):
    """x holds each c over a typical rate, then ln λ. Each c equals its capacity, and each budget is spent."""

    def __init__(self, users: Sequence[User], weights: Floats, budgets: Floats, is_uplink: bool) -> None:
        super().__init__(weights)
        own, means = np.broadcast_to(budgets, self._count), np.array([user.fading.mean for user in users])
        rates = np.array([user.signal.bits(np.array(snr)) for user, snr in zip(users, own * means, strict=True)]) * _LN2
        self._weights, self._units = weights / weights.max(), rates[self.served]
        self._pools = np.eye(self._count)[self.served] if is_uplink else np.ones((1, self._count))
        self._budgets = budgets[self.served] if is_uplink else budgets
        self._scale = np.max(self._pools * self._weights * rates, axis=1)
        prices = (self._weights * means / (1 + own * means))[self.served]
        self.start = np.append(np.full(len(prices), 0.5 / self._count), np.log(prices if is_uplink else prices.max()))

    def multipliers(self, x: Floats, betas: Floats) -> tuple[Floats, Floats, Floats]:
        served, near = self.served, self._spread(x[: len(self.served)] * self._units, 0.0)
        log_weights = self._spread(np.log(self._weights[served]) + (betas * near)[served], -math.inf)
        return log_weights, floats(x[len(served) :] @ self._pools), near

    def by_multipliers(self, slopes: Floats, betas: Floats) -> Floats:
        by_capacity = slopes[:, self.served] * betas[self.served] * self._units
        return np.hstack([by_capacity, slopes[:, self._count :] @ self._pools.T])

    def residuals(self, x: Floats, betas: Floats, score: Score) -> tuple[Floats, Floats]:
        served, count = self.served, len(self.served)
        steepness, slack = 1 / self._units + betas[served], _BARRIER * self._scale * np.exp(-x[count:])
        misses = (x[:count] * self._units - score.capacities[served]) * steepness
        total = self._pools @ score.powers + slack + self._budgets
        slopes = np.vstack([score.capacity_slopes[served], self._pools @ score.power_slopes])
        jacobian = np.diag(np.append(self._units, slack)) - self.by_multipliers(slopes, betas)
        # The budget's residual is a logarithm far above it, and stays finite at no power.
        return np.append(misses, -2 * np.log(total / (2 * self._budgets))), jacobian * np.append(steepness, 2 / total)[
            :, None
        ]

    def objective(self, score: Score) -> float:
        return float(self._weights @ score.capacities)

    def importance(self, x: Floats) -> Floats:
        values = np.exp(x[len(self.served) :]) * self._budgets / self._scale
        return np.append(np.ones(len(self.served)), np.clip(1e3 * values, 0.03, 1))


class LeastPower(Conditions):
    """λ = 1, and x holds each ln(weight). Each capacity equals its target."""

    def __init__(self, users: Sequence[User], targets: Floats) -> None:
        super().__init__(targets)
        self._targets = targets * _LN2
        self.start = self._targets.sum() - np.log([user.fading.mean for user in users])[self.served]

    def multipliers(self, x: Floats, betas: Floats) -> tuple[Floats, Floats, Floats]:
        return self._spread(x, -math.inf) + betas * self._targets, np.zeros(self._count), self._targets

    def by_multipliers(self, slopes: Floats, betas: Floats) -> Floats:
        return slopes[:, self.served]

    def residuals(self, x: Floats, betas: Floats, score: Score) -> tuple[Floats, Floats]:
        served = self.served
        steepness = 1 / self._targets[served] + betas[served]
        jacobian = self.by_multipliers(score.capacity_slopes[served], betas) * steepness[:, None]
        return (score.capacities - self._targets)[served] * steepness, jacobian

    def objective(self, score: Score) -> float:
        return float(score.powers.sum())
