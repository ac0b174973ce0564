"""Solves seeded random problems, and checks each by routes that do not trust the solver.

python benchmarks/stress.py [COUNT [FIRST_SEED]]
"""

import collections
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from problems import Problem, problem
from scipy.special import logsumexp

import effcap
from effcap.signals.curve import SLACK

TOLERANCE = 1e-8
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_ENDS = np.polynomial.polynomial.polyvander([-1.0, 1.0], 7) @ np.linalg.inv(
    np.polynomial.polynomial.polyvander(_NODES, 7)
)
_DEEPEST = -600.0  # below this ln z, a gain times its power leaves the range of floats

tally: collections.Counter[str] = collections.Counter()


def _refined_nodes(terms: Callable[[Any], Any], edges: Any) -> tuple[Any, Any]:
    """Gauss nodes and weights on panels that are halved until each term's polynomial predicts its ends."""
    starts, ends, kept, totals = edges[:-1], edges[1:], [], 0.0
    for depth in range(48):
        halves = (ends - starts)[:, None] / 2
        u = starts[:, None] + halves * (1 + np.append(_NODES, [-1 + 1e-9, 1 - 1e-9]))
        values = terms(u.ravel()).reshape(-1, *u.shape)
        sums = values[..., :-2] @ _WEIGHTS * halves[:, 0]
        errors = np.abs(values[..., :-2] @ _ENDS.T - values[..., -2:]).max(axis=-1) * halves[:, 0]
        scale = totals + sums.sum(axis=1, keepdims=True)
        rough = (errors > 2e-10 * scale).any(axis=0) & (depth < 47) & (len(starts) < 20_000)
        kept.append((u[~rough, :-2].ravel(), (halves[~rough] * _WEIGHTS).ravel()))
        totals = totals + sums[:, ~rough].sum(axis=1, keepdims=True)
        middles = (starts + ends)[rough] / 2
        starts, ends = np.append(starts[rough], middles), np.append(middles, ends[rough])
        if not len(starts):
            break
    return tuple(np.concatenate(column) for column in zip(*kept, strict=True))


def _samples(case: Problem, solution: Any, exponent: float) -> tuple[Any, Any, Any, Any] | None:
    """Gains with their log-probabilities, powers and rates, or None where floats cannot hold the gains."""
    if case.law is None:
        states = solution.states[solution.states.share > 0]
        return states.gain, np.log(states.share), states.power, states.rate
    low, high = np.log(case.law.support()).clip(_DEEPEST, math.log(case.law.isf(1e-14)) + 6)
    if -math.inf < solution.log_cutoff < _DEEPEST:
        return None
    body = np.log(case.law.ppf([1e-12, 1e-6, 1e-3, 0.1, 0.5, 0.9, 0.999, 1 - 1e-6, 1 - 1e-12]).clip(1e-250))
    edges = np.concatenate([np.linspace(body[:-1], body[1:], 5).ravel(), body[0] - np.geomspace(0.1, 700, 40), [high]])
    edges = np.unique(np.clip([*edges, *np.linspace(body[-1], high, 9), solution.log_cutoff], low, high))

    def log_density(u: Any) -> Any:
        return np.nan_to_num(case.law.logpdf(np.exp(u)) + u, nan=-math.inf, neginf=-math.inf)

    def terms(u: Any) -> Any:
        logs, rates = log_density(u), solution.rate(np.exp(u))
        loss = np.exp(np.minimum(logs + exponent * (solution.effective_capacity - rates), 50))
        return np.array([np.exp(logs + np.log(solution.power(np.exp(u)))), np.exp(logs) * rates, loss])

    u, weights = _refined_nodes(terms, edges)
    logs = log_density(u) + np.log(weights)
    powers = solution.power(np.exp(u))
    # A tail of power that has not died out by the deepest gain, or a density that SciPy lets underflow.
    spending = logs - np.log(weights) + np.log(powers)
    beyond = low == _DEEPEST and spending[u.argmin()] > math.log(solution.average_power or 1) - 35
    return (
        None
        if beyond or exponent * solution.effective_capacity > 500
        else (np.exp(u), logs, powers, solution.rate(np.exp(u)))
    )


def _capacity(case: Problem, logs: Any, rates: Any, exponent: float, states: Any) -> float | None:
    lost = getattr(case.signal, "error", 0.0)
    if exponent in (0, math.inf):
        return (1 - lost) * np.exp(logs) @ rates if exponent == 0 else None if case.law else rates.min() * (not lost)
    if isinstance(case.fading, effcap.Markov):
        if not 1e-5 < exponent * rates.mean() < 30:
            return None
        kept = np.bincount(states.state, states.share * (lost + (1 - lost) * np.exp(-exponent * rates)))
        return (
            -math.log(np.abs(np.linalg.eigvals(case.fading.transitions * kept / case.fading.stationary)).max())
            / exponent
        )
    served = (1 - lost) * np.exp(logs) @ np.expm1(-exponent * rates)
    if served > -0.5:
        return -math.log1p(served) / exponent
    return -np.logaddexp(np.log(lost), math.log1p(-lost) + logsumexp(logs - exponent * rates)) / exponent


def _price_gap(case: Problem, gains: Any, powers: Any, rates: Any, exponent: float) -> float:
    """At the optimum, no gain's return on more power beats another's loss from less. In nats; 0 or less."""
    rho, peak = (gains * powers)[:, None], 10 ** ((case.arguments["peak_db"] or math.inf) / 10)
    fixed = np.append(np.geomspace(1e-4, 1e6, 60), [0, *10 ** (np.array(getattr(case.signal, "snr_db", [])) / 10)])
    others = np.hstack([rho * [0.5, 0.9, 0.999, 1.001, 1.1, 2], np.tile(fixed, (len(rho), 1))])
    others = np.minimum(others, peak * gains[:, None] * (1 - SLACK))  # a step counts as reached within SLACK
    rise = case.signal.bits(others) - rates[:, None]
    sizes = np.abs(rise) + np.where(others > rho, -1e-9, 1e-9)  # each rounded against the test
    utility = np.log(-np.expm1(-exponent * sizes) / exponent if exponent else sizes)
    utility -= exponent * (rates[:, None] + np.minimum(rise, 0) - np.where(others > rho, -1e-9, 1e-9))
    prices = utility - np.log(np.abs(others - rho) / gains[:, None])
    more, less = (others > rho * (1 + 1e-6)) & (rise > 1e-8), (others < rho * (1 - 1e-6)) & (rise <= 0)
    return float(np.max(prices, where=more, initial=-math.inf) - np.min(prices, where=less, initial=math.inf))


def faults(case: Problem) -> Iterator[str]:
    """What is wrong with the answer to `case`."""
    given = case.arguments
    solution = effcap.solve(case.signal, case.fading, **given)
    capacity, budget, exponent = (
        solution.effective_capacity,
        10 ** (given["snr_db"] / 10),
        given["theta"] * given["tb"],
    )
    peak = math.inf if given["peak_db"] is None else 10 ** (given["peak_db"] / 10)
    if not (0 <= capacity <= solution.mean_rate * (1 + 1e-12) and solution.average_power <= budget * (1 + TOLERANCE)):
        yield f"capacity {capacity}, mean rate {solution.mean_rate}, power {solution.average_power} of {budget}"
    concave = case.signal.low_snr_moments is not None
    free = peak == math.inf and concave and exponent < math.inf and given["policy"] not in ("inversion", "low-power")
    if free and abs(solution.average_power / budget - 1) > TOLERANCE:
        yield f"spends {solution.average_power / budget} of the budget"

    finite = min(exponent, 1e300) * (exponent < math.inf)
    samples = _samples(case, solution, finite)
    if samples is not None:
        gains, logs, powers, rates = samples
        tally["budgets recomputed"] += 1
        spent = np.exp(logs + np.log(powers)).sum()
        if abs(spent - solution.average_power) > TOLERANCE * max(spent, 1e-30 * budget) or powers.max() > min(
            peak, solution.peak_power
        ) * (1 + 1e-9):
            yield f"power {solution.average_power}, recomputed {spent}; peak {solution.peak_power}, seen {powers.max()}"
        recomputed = _capacity(case, logs, rates, exponent, solution.states)
        if recomputed is not None:
            tally["capacities recomputed"] += 1
            if abs(recomputed - capacity) > TOLERANCE * capacity + 1e-14:
                yield f"capacity {capacity}, recomputed {recomputed}"
        if given["policy"] == "optimal" and exponent < math.inf and not isinstance(case.fading, effcap.Markov):
            tally["optimality conditions"] += 1
            some = np.flatnonzero(gains > 0)[:: len(gains) // 150 + 1]
            if (gap := _price_gap(case, gains[some], powers[some], rates[some], exponent)) > 1e-4:
                yield f"two gains disagree on the price of power by {gap} nats"

    if given["policy"] != "optimal" and (concave or not isinstance(case.fading, effcap.Markov)):
        tally["orders between policies"] += 1
        best = effcap.solve(case.signal, case.fading, **given | {"policy": "optimal"}).effective_capacity
        if capacity > best * (1 + TOLERANCE) + 1e-14:
            yield f"capacity {capacity} beats the optimum's {best}"
    if capacity > 1e-20 and not isinstance(case.fading, effcap.Markov):
        tally["inverses"] += 1
        rest = {key: value for key, value in given.items() if key != "snr_db"}
        inverse = effcap.required_snr(case.signal, case.fading, capacity=capacity * (1 - 1e-7), **rest)
        if inverse.average_power > solution.average_power * (1 + TOLERANCE) or inverse.effective_capacity < capacity * (
            1 - 2e-7
        ):
            yield f"the inverse needs {inverse.average_power} for {inverse.effective_capacity}, not {capacity}"


def main(count: int = 100_000, first: int = 0) -> int:
    """Print each fault and a tally. The exit status is 1 if there was any."""
    warnings.simplefilter("ignore")
    for seed in range(first, first + count):
        case = None
        try:
            case = problem(seed)
            found = list(faults(case))
        except effcap.EffcapError as error:
            refused = isinstance(error, effcap.InputError) and ("not defined" in str(error) or "chain" in str(error))
            tally["refused by name"] += refused
            found = [] if refused else [f"{type(error).__name__}: {error}"]
        for fault in found:
            print(f"seed {seed}: {case}: {fault}", flush=True)
        tally["faults"] += bool(found)
    print(f"{count:,} problems: " + ", ".join(f"{number:,} {what}" for what, number in sorted(tally.items())))
    return int(tally["faults"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
