"""Finds the price of lateness at which an exact model just meets its target."""

import math
from collections.abc import Callable
from typing import NamedTuple

from effcap.numerics.bisection import boundary
from effcap.solvers.backlog.improvement import Improved
from effcap.solvers.backlog.program import Costs, Figures, Program
from effcap.support import progress

_MOST_STEPS, _MOST_LOG_ODDS = 40, 25.0
_CLOSE = 3e-4  # of the cost: the gap to the dual bound at which the search stops
_DEAREST = 1e7  # the price times the target, over its first guess


class Priced(NamedTuple):
    """A policy, and how it fares."""

    log_price: float
    policy: Improved
    figures: Figures
    bold_share: float = 0.0


class Optimum(NamedTuple):
    """The cheapest policy that meets the target, or if none does, the one that is late least."""

    best: Priced
    least_cost: float
    """No policy on the model's grid meets the target for less."""


def price_for(program: Program, costs_at: Callable[[float], Costs], target: float, log_price: float) -> Optimum:
    """Search from the first guess `log_price`, by secants in the logarithms within a bracket."""
    safe: Priced | None = None
    bold: Priced | None = None
    first, bound, slope, waking = log_price, 0.0, -0.8, costs_at(log_price).waking
    previous: tuple[float, float] | None = None
    with progress.task("pricing lateness", 8) as task:
        for _ in range(_MOST_STEPS):
            policy, figures = program.solve(costs_at(log_price))
            assert figures is not None
            found, cost = Priced(log_price, policy, figures), figures.power + waking * figures.awake
            missed = figures.violation + figures.shed
            bound = max(bound, cost + math.exp(log_price) * (figures.violation - target))
            safe, bold = (found, bold) if missed <= target else (safe, found)
            task.advance()
            if safe and _is_close(safe, waking, bound, target):
                return Optimum(safe, bound)
            miss = math.log(max(missed, 1e-4 * target) / (0.985 * target))
            if previous and (miss - previous[1]) / (log_price - previous[0]) < 0:
                slope = (miss - previous[1]) / (log_price - previous[0])
            elif previous:
                slope /= 3
            previous, log_price = (log_price, miss), log_price + min(max(-miss / slope, -4.0), 4.0)
            if safe and bold:
                if (width := safe.log_price - bold.log_price) < 0.01:
                    break
                log_price = min(max(log_price, bold.log_price + width / 20), safe.log_price - width / 20)
            elif abs(log_price - first) > math.log(_DEAREST):
                return Optimum(found, bound)
    assert safe or bold
    return Optimum(_mix(program, costs_at(safe.log_price), safe, bold, target) if safe and bold else found, bound)


def _is_close(safe: Priced, waking: float, bound: float, target: float) -> bool:
    cost, (_, _, violation, *_) = safe.figures.power + waking * safe.figures.awake, safe.figures
    is_free = math.exp(safe.log_price) * target < 1e-3 * _CLOSE * cost
    return cost - bound <= _CLOSE * cost and (violation > 0.8 * target or is_free)


def _mix(program: Program, costs: Costs, safe: Priced, bold: Priced, target: float) -> Priced:
    """On few gains the violation jumps at one price, where the policies on either side and all their mixtures tie."""

    def mixture(log_odds: float) -> Priced:
        policy = program.mixed(safe.policy, bold.policy, share := 1 / (1 + math.exp(-log_odds)))
        return Priced(safe.log_price, policy, program.evaluate(policy, costs)[0], share)

    def surplus(log_odds: float) -> float:
        figures = mixture(log_odds).figures
        return math.log(0.999 * target / max(figures.violation + figures.shed, 1e-3 * target))

    if not surplus(-_MOST_LOG_ODDS) > 0 > surplus(_MOST_LOG_ODDS):
        return safe
    best = mixture(boundary(surplus, -_MOST_LOG_ODDS, _MOST_LOG_ODDS, 1e-3))
    return min(safe, best, key=lambda one: one.figures.power + costs.waking * one.figures.awake)
