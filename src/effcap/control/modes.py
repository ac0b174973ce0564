"""Which modes of a rate table a policy uses, from which gain, and how often."""

import math
from typing import Any

import numpy as np

from effcap.control.batch import make_cases, run
from effcap.control.kernels.layout import PRICED, Problem
from effcap.control.rules import Rule
from effcap.fading.base import Fading
from effcap.numerics.piecewise import NOTHING
from effcap.signals.gaussian import gaussian_curve
from effcap.signals.rate_table import RateTable
from effcap.support.arrays import Floats, records

_REACH = 690.0  # nats of gain


def probability_below(fading: Fading, gains: Floats) -> Floats:
    """P(z ≤ gain): the silent share of a policy that has that cutoff."""
    law, curve = fading._marginal, gaussian_curve()
    with np.errstate(divide="ignore"):
        levels = np.minimum(math.log(law.scale) - np.log(gains), _REACH)
    cases = make_cases(gains.shape, form=PRICED, log_peak=math.inf, level=levels)
    shares: Floats = run(Problem(law, curve, curve, NOTHING), cases, 1)["silent_probability"]
    return shares


def mode_usage(table: RateTable, fading: Fading, rule: Rule, states: Any) -> Any:
    """The rows of `Solution.modes`. `states` is the solution's, if it has them."""
    count = len(table.rates)
    starts, shares = np.full(count, math.inf), np.zeros(count)
    if states is None:
        gains, weights = _steps(table, fading, rule)
        chosen = table._mode(gains * rule.mean(gains, lambda _, powers: powers))
    else:
        gains, weights, chosen = states.gain, states.share, table._mode(states.gain * states.power)
    used = (chosen >= 0) & (weights > 0)
    np.minimum.at(starts, chosen[used], gains[used])
    np.add.at(shares, chosen[used], weights[used])
    starts = np.where(shares > 0, np.where(starts < 2 * math.exp(-_REACH), 0, starts), math.nan)
    modes = {"mode": np.arange(1, count + 1), "snr_db": table.snr_db, "rate": table.rates}
    return records(modes | {"from_gain": starts, "share": shares})


def _steps(table: RateTable, fading: Fading, rule: Rule) -> tuple[Floats, Floats]:
    """The gains at which the mode changes, and the probability from each to the next."""

    def mode_at(u: Floats) -> Any:
        with np.errstate(over="ignore"):
            return table._mode(np.exp(u) * rule.mean(np.exp(u), lambda _, powers: powers))

    law = fading._marginal
    u = math.log(law.scale) + np.append(np.arange(law.centre - 40, law.top, 0.05), law.top)
    u = np.append(max(u[0] - _REACH, -_REACH), u)
    for _ in range(70):  # keep only the intervals that hold a change, and halve them
        modes = mode_at(u)
        changes = np.flatnonzero(np.diff(modes))
        steps = np.append(u[0], u[changes + 1])
        u = np.unique([u[0], *u[changes], *(u[changes] + u[changes + 1]) / 2, *u[changes + 1]])
    gains = np.exp(steps)
    return gains, np.diff(probability_below(fading, gains[1:]), prepend=0.0, append=1.0)
