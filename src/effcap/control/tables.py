"""Scores a policy that is a table: one power for each of finitely many states."""

import math

import numpy as np

from effcap.control.kernels.layout import MET, RESULT
from effcap.control.setting import LN2, Setting
from effcap.numerics.compiler import Records
from effcap.support.arrays import Floats


def effective_rate(shares: Floats, rates: Floats, exponent: float) -> float:
    """−ln E[e^(−exponent·rate)] / exponent for shares above 0, with its limits at 0 and inf."""
    least = float(rates.min())
    if exponent == math.inf:
        return least
    if exponent < 1e-100:
        return float(shares @ rates)
    decays = -exponent * (rates - least)
    shortfall = float(shares @ np.expm1(decays))
    return least - (math.log1p(shortfall) if shortfall > -0.5 else math.log(shares @ np.exp(decays))) / exponent


def score_table(setting: Setting, gains: Floats, shares: Floats, powers: Floats) -> Records:
    """The results of sending `powers` at `gains` on independent frames."""
    gains, shares, powers = gains[shares > 0], shares[shares > 0], powers[shares > 0]
    rates = setting.signal._bits(gains * powers)
    results: Records = np.empty(setting.shape, RESULT)
    cutoff = np.max(gains, where=gains < np.min(gains, where=powers > 0, initial=math.inf), initial=0.0)
    results[...] = (
        MET,
        math.nan,
        shares @ rates,
        shares @ powers,
        powers.max(),
        math.log(cutoff) if cutoff else -math.inf,
        min(shares[powers == 0].sum(), 1.0),
    )
    for index, beta in np.ndenumerate(np.broadcast_to(setting.beta, setting.shape)):
        results["effective_capacity"][index] = effective_rate(shares, rates, beta * LN2)
    return results
