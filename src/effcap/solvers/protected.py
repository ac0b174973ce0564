"""One user who must protect someone else's receiver, as in underlay cognitive radio.

With the gain g to that receiver, the price of power is λ + μ·g, and its cap is (peak interference) / g. So at each g
the policy is the scalar solver's, and the means over g take one more quadrature.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from effcap.channels.names import as_fading
from effcap.fading.base import Fading
from effcap.numerics.piecewise import NOTHING
from effcap.policies.base import GainFunction, GainPolicy
from effcap.solvers.outcome import Outcome, broadcast, solution_fields
from effcap.solvers.results import MET, RESULT, UNCONVERGED
from effcap.solvers.scalar.batch import make_cases, run
from effcap.solvers.scalar.kernels.records import FIXED, PRICED, Problem
from effcap.solvers.scalar.parametric_policy import ParametricPolicy
from effcap.solvers.scalar.solver import ScalarSolver
from effcap.solvers.setting import NATS_PER_DB, Setting
from effcap.solvers.solution import Solution
from effcap.support.arrays import Floats, Values, floats, plain
from effcap.support.checks import NON_NEGATIVE, reals
from effcap.support.display import Figure, Grid, figures_of
from effcap.support.errors import InputError, about
from effcap.support.names import option

_NODES, _NODES_ON_STATES = 161, 2001  # of the cross gain: a density of z smooths the kinks, and finite gains do not
_LOG_ODDS, _MOST_STATES = 30.0, 2001
_NO_PRICE = -700.0  # a ln(multiplier) that stands for 0


class Protection(NamedTuple):
    """The arguments of `solve` that say so."""

    cross_fading: Any
    interference_db: Values
    peak_interference_db: Values


class _Rule(NamedTuple):
    """A `share` of the frames has these ln λ and ln μ, and these results at each cross gain."""

    share: float
    log_prices: tuple[float, float]
    results: Any


def _cross_nodes(law: Fading, count: int) -> tuple[Floats, Floats]:
    """Rising gains and their weights: a finite law's own, or the trapezoid rule in its stretched log odds."""
    if (states := law.finite_states()) is not None:
        order = np.argsort(states.gains)
        gains, shares = states.gains[order], states.shares[order]
        starts = np.unique(np.linspace(0, len(gains), _MOST_STATES, endpoint=False).astype(int))
        weights = np.add.reduceat(shares, starts)
        return floats(np.add.reduceat(gains * shares, starts)[weights > 0] / weights[weights > 0]), weights[weights > 0]
    t = np.linspace(-1, 1, count) * math.asinh(_LOG_ODDS / 2)
    weights = np.cosh(t) / np.cosh(np.sinh(t)) ** 2
    return law.quantiles(2 * np.sinh(t)), weights / weights.sum()


def _cases(setting: Setting, log_prices: tuple[float, float], log_most: float, cross: Floats) -> Any:
    log_scale = math.log(setting.fading.marginal.scale)
    with np.errstate(divide="ignore"):
        log_cross = np.log(cross)
    level = log_scale + setting.signal.curve.log_first_slope - np.logaddexp(log_prices[0], log_prices[1] + log_cross)
    log_peak = np.minimum(setting.log_peak, log_most - log_cross) + log_scale
    beta = setting.beta
    return make_cases(cross.shape, form=PRICED, design_beta=beta, beta=beta, goal=FIXED, level=level, log_peak=log_peak)


class ProtectedPolicy(GainPolicy):
    """A power for each pair of gains. Its `levels` are those of the cross gain's quadrature."""

    def __init__(self, points: Any, cross: tuple[Floats, Floats]) -> None:
        self._points, self._cross, self.shape = points, cross, points.shape

    def pick(self, shape: tuple[int, ...], index: Any) -> GainPolicy:
        picked = self._points[index]
        if not isinstance(picked, np.ndarray):
            (picked := np.empty((), object))[()] = self._points[index]
        return ProtectedPolicy(picked, self._cross)

    def _parts(self, cross: Floats) -> list[tuple[float, ParametricPolicy]]:
        if self.shape:
            raise InputError("with a protected receiver, the power is that of one solution; pick one with [i]")
        setting, log_most, rules = self._points[()]
        scale = setting.fading.marginal.scale
        return [
            (rule.share, ParametricPolicy(setting.signal, scale, _cases(setting, rule.log_prices, log_most, cross)))
            for rule in rules
        ]

    def at(self, gains: Floats, cross: Floats, figure: Callable[[Floats, Floats], Floats]) -> Floats:
        """The mean of `figure(gain, power)` over the frames with both these gains."""
        return floats(sum(share * policy.mean(gains, figure) for share, policy in self._parts(cross)))

    def levels(self) -> list[tuple[Values, GainFunction]]:
        gains, weights = self._cross
        return [
            (share * weight, policy.pick(policy.shape, node).levels()[0][1])
            for share, policy in self._parts(gains)
            for node, weight in enumerate(weights)
        ]


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProtectedSolution(Solution):
    """A `Solution` under limits on the interference, whose power depends on the cross gain too."""

    cross_fading: Fading
    interference_db: Values
    peak_interference_db: Values
    """The limits, or None."""
    mean_interference: Values
    """E[power × cross gain], in units of the noise power."""

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        *(figure for figure in figures_of(Solution) if "cutoff" not in figure.attribute),
        Figure("cross_fading", "Cross channel"),
        Figure("interference_db", "Limit on the mean interference", "dB"),
        Figure("peak_interference_db", "Limit on the peak interference", "dB"),
        Figure("mean_interference", "Mean interference", "× noise power"),
    )

    def _with_cross(self, z: ArrayLike, cross: ArrayLike | None, figure: Callable[[Floats, Floats], Floats]) -> Values:
        if cross is None:
            raise InputError("this policy protects a receiver, so it needs the gain to that one too, as cross")
        assert isinstance(self._policy, ProtectedPolicy)
        return plain(
            np.asarray(self._policy.at(reals("z", z, NON_NEGATIVE), reals("cross", cross, NON_NEGATIVE), figure))
        )

    def power(self, z: ArrayLike, *, cross: ArrayLike | None = None) -> Values:
        """The power sent at the gain `z` and the `cross` gain, which broadcast."""
        return self._with_cross(z, cross, lambda _, powers: powers)

    def rate(self, z: ArrayLike, *, cross: ArrayLike | None = None) -> Values:
        """Likewise, the rate in bit/s/Hz."""
        return self._with_cross(z, cross, self._rate)

    @property
    def states(self) -> None:
        """A state has no one power."""

    @property
    def modes(self) -> None:
        """A mode has no one switching gain."""

    def _grids(self) -> list[Grid]:
        return []


def _within(
    spend: Callable[[float], tuple[float, list[_Rule]]], limit: float, start: float, unit: float
) -> list[_Rule]:
    """The rules at the ln(multiplier) where the falling `spend` meets `limit`, or at 0 if it never does.

    Where it jumps over the limit, the frames are shared between the two sides.
    """
    from scipy.optimize import brentq

    sides: dict[bool, tuple[float, float, list[_Rule]]] = {}

    def excess(log_price: float) -> float:
        spent, rules = spend(log_price)
        sides[spent > limit] = log_price, spent, rules
        return 0.0 if abs(spent / limit - 1) < 1e-11 else math.log(min(max(spent / limit, 1e-30), 1e30))

    step, least = 1.0, start + _NO_PRICE * unit
    while (miss := excess(start)) and len(sides) < 2 and start > least:
        start, step = start + math.copysign(step, miss), 2.5 * step
    if len(sides) == 2 and miss:
        brentq(excess, sides[True][0], sides[False][0], xtol=1e-10)
    if len(sides) == 1:
        return next(iter(sides.values()))[2]
    (_, over, upper), (_, under, lower) = sides[True], sides[False]
    part = (limit - under) / (over - under)
    parts = [(part, upper), (1 - part, lower)] if 1e-7 < part < 1 - 1e-7 else [(1.0, upper if part > 0.5 else lower)]
    return [rule._replace(share=rule.share * share) for share, rules in parts for rule in rules]


def _rules(
    setting: Setting, log_budget: float, limits: tuple[float, float], cross: tuple[Floats, Floats]
) -> list[_Rule]:
    """`limits` are the logarithms of the mean's and the peak's."""
    (gains, weights), curve, law = cross, setting.signal.curve, setting.fading.marginal
    log_mean, unit = math.log(gains @ weights + 1e-300), 1 + setting.beta

    def level_for(log_power: float) -> float:
        free = ScalarSolver().at_budget(setting._replace(peak_db=None), "optimal", log_power).policy
        level = float(np.clip(free.cases["level"], -700, 700 * unit))  # type: ignore[attr-defined]
        return math.log(law.scale) + curve.log_first_slope - level

    def means(rules: list[_Rule], factors: Floats) -> tuple[float, list[_Rule]]:
        return sum(rule.share * float(factors @ rule.results["average_power"]) for rule in rules), rules

    def at(*log_prices: float) -> list[_Rule]:
        cases = _cases(setting, (log_prices[0], log_prices[1]), limits[1], gains)
        return [_Rule(1.0, (log_prices[0], log_prices[1]), run(Problem(law, curve, curve, NOTHING), cases, 1))]

    first = level_for(log_budget)

    def within_budget(log_price: float) -> tuple[float, list[_Rule]]:
        rules = _within(lambda own: means(at(own, log_price), weights), math.exp(log_budget), first, unit)
        return means(rules, weights * gains)

    interference, rules = within_budget(-math.inf)
    if interference <= math.exp(limits[0]):
        return rules
    return _within(within_budget, math.exp(limits[0]), level_for(limits[0] - log_mean) - log_mean, unit)


def _scored(setting: Setting, rules: list[_Rule], cross: tuple[Floats, Floats]) -> tuple[tuple[Any, ...], float]:
    """A `RESULT`, and the mean interference."""
    from scipy.special import logsumexp

    results, exponent = np.concatenate([rule.results for rule in rules]), setting.theta * setting.tb
    weights, capacities = np.outer([rule.share for rule in rules], cross[1]).ravel(), results["effective_capacity"]
    if exponent * capacities.max() > 1:
        capacity = -logsumexp(-exponent * capacities, b=weights) / exponent
    else:
        capacity = (
            -math.log1p(weights @ np.expm1(-exponent * capacities)) / exponent if exponent else weights @ capacities
        )
    rate, power, silent = (weights @ results[name] for name in ("mean_rate", "average_power", "silent_probability"))
    status = UNCONVERGED if np.any(results["status"] == UNCONVERGED) else MET
    figures = capacity, rate, power, results["peak_power"].max(), results["log_cutoff"].min(), silent
    return (status, *figures), float(weights * np.tile(cross[0], len(rules)) @ results["average_power"])


def solve_protected(setting: Setting, policy: str, snr_db: Values, protection: Protection) -> ProtectedSolution:
    """The limits are already checked, and broadcast with the setting."""
    limits = protection[1:]
    if protection.cross_fading is None or all(limit is None for limit in limits):
        raise InputError(
            f"a protected receiver needs {option('cross_fading')}, and {option('interference_db')} or "
            f"{option('peak_interference_db')} or both",
            "cross_fading",
        )
    with about("cross_fading"):
        law = as_fading(protection.cross_fading)
    is_flat = all(one.shape is None and (one.is_measured or not one.has_memory) for one in (setting.fading, law))
    if policy != "optimal" or setting.adapts_mcs or not is_flat or np.any(np.isinf(setting.theta)):
        raise InputError(
            "a protected receiver puts a price on power in each frame, so it needs the optimal policy, a finite theta, "
            "and two known gains on independent frames"
        )
    cross = _cross_nodes(law, _NODES_ON_STATES if len(setting.fading.marginal.gains) else _NODES)
    results, points, interference = (np.empty(setting.shape, kind) for kind in (RESULT, object, float))
    for index in np.ndindex(setting.shape):
        point, (mean, most) = (
            setting.point(index),
            (setting.at(math.inf if one is None else one, index) for one in limits),
        )
        rules = _rules(point, setting.at(snr_db, index) * NATS_PER_DB, (mean * NATS_PER_DB, most * NATS_PER_DB), cross)
        results[index], interference[index] = _scored(point, rules, cross)
        points[index] = point, most * NATS_PER_DB, [rule._replace(results=None) for rule in rules]
    fields = solution_fields(setting, policy, Outcome(results, ProtectedPolicy(points, cross)), snr_db, [])
    own = zip(("interference_db", "peak_interference_db", "mean_interference"), (*limits, interference), strict=True)
    return ProtectedSolution(
        **fields | {name: broadcast(value, setting.shape) for name, value in own}, cross_fading=law
    )
