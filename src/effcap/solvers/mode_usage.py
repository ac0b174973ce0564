"""Which modes of a rate table a policy uses, from which gain, and how often."""

import math
from typing import Any

import numpy as np

from effcap.fading.base import Fading
from effcap.policies.base import GainPolicy
from effcap.signals.rate_table import RateTable
from effcap.support.arrays import Floats, records

_REACH = 690.0  # nats of gain


def mode_usage(table: RateTable, fading: Fading, policy: GainPolicy, states: Any) -> Any:
    """The rows of `Solution.modes`. `states` is the solution's, if it has them."""
    count = len(table.rates)
    starts, shares = np.full(count, math.inf), np.zeros(count)
    if states is None:
        gains, weights = _steps(table, fading, policy)
        chosen = table.mode_at(gains * policy.mean(gains, lambda _, powers: powers))
    else:
        gains, weights, chosen = states.gain, states.share, table.mode_at(states.gain * states.power)
    used = (chosen >= 0) & (weights > 0)
    np.minimum.at(starts, chosen[used], gains[used])
    np.add.at(shares, chosen[used], weights[used])
    starts = np.where(shares > 0, np.where(starts < 2 * math.exp(-_REACH), 0, starts), math.nan)
    modes = {"mode": np.arange(1, count + 1), "snr_db": table.snr_db, "rate": table.rates}
    return records(modes | {"from_gain": starts, "share": shares})


def _steps(table: RateTable, fading: Fading, policy: GainPolicy) -> tuple[Floats, Floats]:
    """The gains at which the mode changes, and the probability from each to the next."""

    def mode_at(u: Floats) -> Any:
        with np.errstate(over="ignore"):
            return table.mode_at(np.exp(u) * policy.mean(np.exp(u), lambda _, powers: powers))

    law = fading.marginal
    u = math.log(law.scale) + np.append(np.arange(law.centre - 40, law.top, 0.05), law.top)
    u = np.append(max(u[0] - _REACH, -_REACH), u)
    for _ in range(70):  # keep only the intervals that hold a change, and halve them
        modes = mode_at(u)
        changes = np.flatnonzero(np.diff(modes))
        steps = np.append(u[0], u[changes + 1])
        u = np.unique([u[0], *u[changes], *(u[changes] + u[changes + 1]) / 2, *u[changes + 1]])
    gains = np.exp(steps)
    return gains, np.diff(fading.cdf(gains[1:]), prepend=0.0, append=1.0)
