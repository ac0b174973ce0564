"""Finds the rule that meets a budget or a capacity on one sample of frames."""

import math
from typing import NamedTuple

import numpy as np

from effcap.fading.drawn import REPLICATES, Sample
from effcap.phy.sharing import AT_POWER, AT_PRICE, CODEWORD, FILLING, allocate, gains_for, rates_of
from effcap.policies.frame_policy import LEVEL, POWER, POWER_SLOPE, RATE, RATE_SLOPE, FramePolicy, Rule, decide
from effcap.signals.base import Signal
from effcap.solvers.results import CEILING, MET, UNCONVERGED
from effcap.support.arrays import Floats

_MOST_STEPS, _FARTHEST = 200, 1e15
_PILOT = 1 << 17  # gains
_LOOSE, _TIGHT = 3e-2, 1e-5


class Goal(NamedTuple):
    """An average power, or a capacity in nats at the exponent `beta`."""

    is_budget: bool
    value: float
    beta: float


def tilted(weights: Floats, rates: Floats, beta: float, lost: float = 0.0) -> tuple[float, Floats]:
    """The effective capacity in nats, and each frame's share in its expectation. A share `lost` delivers nothing."""
    if lost:
        capacity, shares = tilted(np.outer([1 - lost, lost], weights).ravel(), np.append(rates, 0 * rates), beta)
        return capacity, shares.reshape(2, -1).sum(axis=0)
    least = float(np.min(rates, where=weights > 0, initial=math.inf))
    if beta == 0 or beta == math.inf:
        return (
            (float(weights @ rates), weights) if beta == 0 else (least, np.eye(1, len(rates), int(rates.argmin()))[0])
        )
    excess = np.maximum(beta * (rates - least), 0)
    shares = weights * np.exp(-excess)
    total = float(shares.sum())
    return least - (
        math.log1p(float(weights @ np.expm1(-excess))) if total > 0.5 else math.log(total)
    ) / beta, shares / total


class Search:
    """It keeps each frame's level, from which the next rule starts."""

    def __init__(self, policy: FramePolicy, signal: Signal, sample: Sample, workers: int) -> None:
        self._policy, self._signal, self.sample, self._workers = policy, signal, sample, workers
        self._gains, self.rows = gains_for(policy.sharing, sample.gains), np.full((len(sample.gains), 5), -math.inf)

    def apply(self, rule: Rule, tolerance: float = _TIGHT) -> None:
        """Fill `rows`."""
        sharing, rows = self._policy.sharing, self.rows
        decide(sharing, self._policy.mcs_table, self._gains, rule, rows, tolerance, self._workers)
        if self._signal is not self._policy.designer:
            powers = allocate(sharing, self.sample.gains, rows[:, POWER], rows[:, LEVEL])
            rows[:, RATE] = rates_of(self._signal, self.sample.gains, powers) * math.log(2)

    def _miss(self, goal: Goal) -> tuple[float, float]:
        """ln(reached / wanted), and its slope along the rule's target."""
        weights, rows = self.sample.weights, self.rows
        reached, shares = (
            (float(weights @ rows[:, POWER]), weights)
            if goal.is_budget
            else tilted(weights, rows[:, RATE], goal.beta, self._signal.curve.lost)
        )
        if reached <= 0:
            return -math.inf, 0.0
        return math.log(reached / goal.value), float(
            shares @ rows[:, POWER_SLOPE if goal.is_budget else RATE_SLOPE]
        ) / reached

    def meet(self, rule: Rule, goal: Goal, accuracy: float = 1e-10) -> tuple[Rule, int]:
        """Newton's method within a bracket, on the target of a price and on the logarithm of any other."""
        gains, weights, _ = self.sample
        if gains.size > 4 * _PILOT:
            some = np.linspace(0, len(gains) - 1, max(_PILOT * len(gains) // gains.size, 512)).astype(int)
            pilot = Search(self._policy, self._signal, Sample(gains[some], weights[some] / weights[some].sum()), 1)
            rule = pilot.meet(rule, goal, 1e-4)[0]
        is_linear, is_stepped = rule.goal == AT_PRICE, self._policy.sharing.kind == CODEWORD
        place, low, high = rule.target if is_linear else math.log(rule.target), -math.inf, math.inf
        stride, tolerance, previous = 1 + rule.beta / 4, _LOOSE, (math.nan, math.nan)
        for _ in range(_MOST_STEPS):
            rule = rule._replace(target=place if is_linear else math.exp(place))
            self.apply(rule, tolerance)
            miss, slope = self._miss(goal)
            slope *= 1 if is_linear else rule.target
            if is_stepped or (
                self._signal is not self._policy.designer and not goal.is_budget and previous[0] == previous[0]
            ):
                slope = (miss - previous[1]) / ((place - previous[0]) or math.nan)
            is_exact = tolerance == _TIGHT or is_stepped or accuracy > 1e-6
            if (
                is_exact
                and abs(miss) < (max(accuracy, 1e-5) if is_stepped else accuracy)
                and (not is_stepped or (miss <= 0) == goal.is_budget)
            ):
                return rule, MET
            if is_exact or abs(miss) > 0.01:
                low, high = (place, high) if miss < 0 else (low, place)
            if high - low < (1e-5 * (1 + rule.beta) if is_stepped else 1e-14 * abs(place)):
                place = low if goal.is_budget else high
                self.apply(rule := rule._replace(target=place if is_linear else math.exp(place)))
                return rule, MET
            if high == math.inf and (
                place > (_FARTHEST if is_linear else 200)
                or (miss == previous[1] > -math.inf and stride > 1e4 * (1 + rule.beta))
            ):
                self.apply(rule)
                return rule, CEILING
            step, previous = (
                -miss / slope if slope > 0 and math.isfinite(miss / slope) else math.copysign(math.inf, -miss),
                (place, miss),
            )
            if abs(step) > stride:
                step, stride = math.copysign(stride, step), 3 * stride
            step = step if low < place + step < high else (low + high) / 2 - place
            step = step if is_linear else min(step, 230 - place)
            self._predict(rule, step if is_linear else 0.0)
            if (
                is_exact
                and abs(miss) < 1e-5
                and abs(step + miss / (slope or math.nan)) < 1e-9 * abs(step)
                and is_linear
                and not is_stepped
                and self._signal is self._policy.designer
            ):
                self.rows[:, POWER : RATE + 1] += step * self.rows[:, POWER_SLOPE:]  # what is left is the step's square
                return rule._replace(target=place + step), MET
            place, tolerance = place + step, _TIGHT if abs(miss) < 0.03 else _LOOSE
        return rule, UNCONVERGED

    def _predict(self, rule: Rule, step: float) -> None:
        if self._policy.sharing.kind == FILLING and abs(step) < 1:
            self.rows[:, LEVEL] += step * (1 - rule.beta * self.rows[:, RATE_SLOPE]) * (self.rows[:, POWER_SLOPE] > 0)

    def standard_error(self, rule: Rule, beta: float, is_solved: bool) -> float:
        """In nats, from the scatter between replicates, of the capacity at the same average power."""
        weights, rows = self.sample.weights, self.rows
        capacity, shares = tilted(weights, rows[:, RATE], beta, self._signal.curve.lost)
        if beta == math.inf:
            shares, errors = weights, np.zeros(len(weights))
        else:
            errors = weights * (rows[:, RATE] - capacity) if beta < 1e-9 else (weights - shares) / beta
        if is_solved and rule.goal != AT_POWER:
            spent = float(weights @ rows[:, POWER_SLOPE])
            price = float(shares @ rows[:, RATE_SLOPE]) / spent if spent > 0 else 0.0
            price = price or (math.exp(min(rule.beta * capacity - rule.target, 100)) if rule.goal == AT_PRICE else 0.0)
            errors -= price * weights * (rows[:, POWER] - weights @ rows[:, POWER])
        return float(errors.reshape(REPLICATES, -1).sum(axis=1).std(ddof=1)) * math.sqrt(REPLICATES)
