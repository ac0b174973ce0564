"""Scores a policy that is known only as a function from gain to power."""

import math
from collections.abc import Callable

import numpy as np

from effcap.fading.marginal import Marginal
from effcap.jit import Records
from effcap.numerics import fitting
from effcap.numerics.piecewise import Piecewise, evaluate
from effcap.numerics.tilting import soft_minimum
from effcap.policies.base import GainFunction, GainPolicy
from effcap.solvers.results import UNCONVERGED
from effcap.solvers.scalar.batch import make_cases, run
from effcap.solvers.scalar.kernels.records import TABULATED, Problem
from effcap.solvers.setting import LN2, Setting
from effcap.support.arrays import Floats
from effcap.support.errors import ConvergenceError

_REACH = 120.0  # nats of gain on either side of the law's centre
_DEEPEST = 650.0
_NEGLIGIBLE = 25.0
_PLUNGE = 1e-3
_SLIVER = 1e-12
_TOLERANCE = 1e-10
_IRRELEVANT = -80.0  # a log-density below which the upper tail cannot matter
_LEVEL = 1e-9


def score_function(setting: Setting, policy: GainPolicy) -> Records:
    """The results of one policy on a density."""
    shares, levels = zip(*policy.levels(), strict=True)
    parts = np.array([_score_level(setting, power, policy.kinks()) for power in levels])
    results: Records = parts[:1].reshape(setting.shape)
    if len(parts) > 1:
        for index in np.ndindex(setting.shape):
            mixed, exponent = parts[:, *index], setting.at(setting.theta * setting.tb, index)
            results[index] = (
                mixed["status"].max(),
                soft_minimum(np.array(shares), mixed["effective_capacity"], exponent),
                *(shares @ mixed[name] for name in ("mean_rate", "average_power")),
                mixed["peak_power"].max(),
                mixed["log_cutoff"].min(),
                shares @ mixed["silent_probability"],
            )
    return results


def _score_level(setting: Setting, power: GainFunction, kinks: Floats) -> Records:
    law = setting.fading.marginal

    def scaled(u: Floats) -> Floats:
        return law.scale * power(law.scale * np.exp(u))

    for depth in (_REACH, _DEEPEST + min(math.log(law.scale) + law.centre, 0)):
        table = _tabulate(scaled, law, np.log(kinks[kinks > 0] / law.scale), depth)
        cases = make_cases(setting.shape, form=TABULATED, log_peak=math.inf, beta=setting.beta)
        results = run(Problem(law, setting.signal.curve, setting.signal.curve, table), cases, setting.workers)
        # At a large theta, fades deeper than the table may decide the capacity.
        log_loss = -np.where(np.isfinite(setting.beta), setting.beta, 0) * LN2 * results["effective_capacity"]
        unseen = (law.least < table.edges[0]) & (evaluate(law.log_density, table.edges[0]) > log_loss - _NEGLIGIBLE)
        if not unseen.any():
            break
    results["status"][unseen] = UNCONVERGED

    samples = fitting.nodes(table.edges[:-1], table.edges[1:]).ravel()
    results["peak_power"] = _supremum(scaled, samples, law) / law.scale
    results["average_power"] += _power_beyond(scaled, table, law) / law.scale
    strict = np.broadcast_to(np.equal(setting.theta, math.inf), setting.shape)
    if strict.any():
        with np.errstate(divide="ignore"):
            least_rho = 1 / np.float64(_supremum(lambda u: np.exp(-u) / scaled(u), samples, law))
        results["effective_capacity"][strict] = setting.signal.bits(np.array(least_rho)) * (
            not setting.signal.curve.lost
        )
    return results


def _tabulate(scaled: Callable[[Floats], Floats], law: Marginal, kinks: Floats, depth: float) -> Piecewise:
    start, end = max(law.least, law.centre - depth), min(law.top, law.centre + _REACH)
    # Fine in the body, where a narrow feature would otherwise fall between the first samples.
    body = law.landmarks[law.landmarks < law.top]
    dense = np.linspace(body[:-1], body[1:], 1 + 512 // len(body) + 1).ravel() if len(body) > 1 else body
    edges = np.unique(np.clip([*np.arange(start, end, 0.25), *dense, *kinks, end], start, end))

    def tolerance(points: Floats, values: Floats) -> Floats:
        steepness = np.median(np.abs(np.diff(values) / np.maximum(np.diff(points), 1e-300)), axis=1)
        allowed = _TOLERANCE * values.max(axis=1) + 1e-15 * (1 + np.abs(points[:, 0])) * steepness
        ignored = (points[:, 0] > law.centre) & (evaluate(law.log_density, points).max(axis=1) < _IRRELEVANT)
        # Where the power plunges, an error that is small beside its top could still silence the frames at its foot.
        least = values.min(axis=1)
        return np.where(ignored, math.inf, np.where((least > 0) & (least < _PLUNGE * values.max(axis=1)), -1, allowed))

    try:
        table, rough = fitting.fit(scaled, edges, tolerance, least_width=_SLIVER, most_pieces=400_000)
    except ConvergenceError:
        raise ConvergenceError(
            "policy is too rough to integrate; it must be piecewise smooth, repeatable and in double precision"
        ) from None
    table.coefficients[rough, 0, 1:] = 0  # a polynomial through a jump would overshoot
    return table


def _supremum(function: Callable[[Floats], Floats], samples: Floats, law: Marginal) -> float:
    """The greatest value: by zooming in on the best sample, or inf if it grows into an open tail."""
    values = function(samples)
    best = int(values.argmax())
    greatest = float(values[best])
    for open_ended, edge, inward in ((law.least < samples[0], 0, 1.0), (law.unbounded, len(samples) - 1, -1e-3)):
        if open_ended and best == edge and greatest > function(samples[[edge]] + inward)[0] * (1 + 1e-4):
            return math.inf
    low, high = samples[max(best - 2, 0)], samples[min(best + 2, len(samples) - 1)]
    for _ in range(4):
        u = np.linspace(low, high, 65)
        values = function(u)
        best = int(values.argmax())
        greatest, low, high = max(greatest, float(values[best])), u[max(best - 1, 0)], u[min(best + 1, 64)]
    return greatest


def _power_beyond(scaled: Callable[[Floats], Floats], table: Piecewise, law: Marginal) -> float:
    """What a power that keeps growing past the table's ends adds to one that stays level there."""
    extra = 0.0
    for open_ended, edge, inward in ((law.least < table.edges[0], 0, 1.0), (law.top > table.edges[-1], -1, -1.0)):
        u = table.edges[edge] + np.array([0, inward])
        powers = scaled(u) if open_ended else np.zeros(2)
        if powers[0] > powers[1] > 0:
            outer, inner = evaluate(law.log_density, u)
            decay = inner - outer + math.log(powers[1] / powers[0])
            if decay < _LEVEL:
                return math.inf
            extra += powers[0] * math.exp(outer) * (1 / decay - 1 / (inner - outer))
    return extra
