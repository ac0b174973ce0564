"""Sums over one batch of nodes, with the estimates of their errors."""

import math

from effcap.jit import Record, helper, summing
from effcap.numerics.elementary import exp, expm1
from effcap.numerics.quadrature import SIZE

_STEEPEST = 10.0  # bounds the slope at a cutoff, where the power itself is 0
_TINY_BETA = 1e-100  # gives the limit at 0 to rounding, without a branch


@helper
def clear(sums: Record) -> None:
    """Make every integral zero."""
    sums.power_scale = sums.loss_scale = sums.loss_reach = -math.inf
    sums.power = sums.power_slope = sums.power_error = 0.0
    sums.loss = sums.loss_slope = sums.loss_error = 0.0
    sums.served = sums.served_error = sums.rate = sums.rate_slope = sums.rate_error = 0.0


@summing
def tally_power(batch: Record, sums: Record) -> None:
    """The power and its slope."""
    scale = -math.inf
    for i in range(SIZE):
        scale = max(scale, batch.log_power[i] if batch.power[i] > 0 else batch.log_power[SIZE - 1])
    power = slope = odd = even = 0.0
    for i in range(SIZE):
        factor = exp(min(batch.log_power[i] - scale, _STEEPEST))
        term = factor * batch.power[i]
        power += batch.weight[i] * term
        slope += batch.weight[i] * factor * batch.power_slope[i]
        odd += batch.odd_null[i] * term
        even += batch.even_null[i] * term
    sums.power_scale, sums.power, sums.power_slope = scale, power, slope
    sums.power_error = max(abs(odd), abs(even))


@summing
def tally_loss(batch: Record, beta: float, sums: Record) -> None:
    """E[e^(−βI)], which gives the capacity where it is far from 1."""
    scale = -math.inf
    for i in range(SIZE):
        batch.log_loss[i] = batch.log_weight[i] - beta * batch.rate[i]
        scale = max(scale, batch.log_loss[i])
    loss = slope = odd = even = 0.0
    for i in range(SIZE):
        term = exp(batch.log_loss[i] - scale)
        loss += batch.weight[i] * term
        slope += batch.weight[i] * term * batch.rate_slope[i]
        odd += batch.odd_null[i] * term
        even += batch.even_null[i] * term
    sums.loss_scale, sums.loss, sums.loss_slope = scale, loss, slope
    sums.loss_error = max(abs(odd), abs(even))


@summing
def tally_rate(batch: Record, beta: float, sums: Record) -> None:
    """The mean rate, and E[1 − e^(−βI)]/β, which gives the capacity where the loss is near 1."""
    beta = max(beta, _TINY_BETA)
    rate = slope = rate_odd = rate_even = served = served_odd = served_even = 0.0
    for i in range(SIZE):
        weight = exp(batch.log_weight[i])
        term, part = weight * batch.rate[i], weight * expm1(-beta * batch.rate[i])
        rate += batch.weight[i] * term
        slope += batch.weight[i] * weight * batch.rate_slope[i]
        rate_odd += batch.odd_null[i] * term
        rate_even += batch.even_null[i] * term
        served -= batch.weight[i] * part
        served_odd += batch.odd_null[i] * part
        served_even += batch.even_null[i] * part
    sums.rate, sums.rate_slope, sums.rate_error = rate, slope, max(abs(rate_odd), abs(rate_even))
    sums.served, sums.served_error = served / beta, max(abs(served_odd), abs(served_even)) / beta


@helper
def _rescale(scale: float, other: float) -> tuple[float, float, float]:
    """A common scale, and the factors that bring each of two scales to it."""
    if other == -math.inf:
        return scale, 1.0, 0.0
    return (scale, 1.0, exp(other - scale)) if scale > other else (other, exp(scale - other), 1.0)


@helper
def accumulate(total: Record, sums: Record) -> None:
    """Add the integrals of `sums` to `total`."""
    if sums.power > 0 or sums.power_slope > 0:
        total.power_scale, keep, take = _rescale(total.power_scale, sums.power_scale)
        total.power = keep * total.power + take * sums.power
        total.power_slope = keep * total.power_slope + take * sums.power_slope
    total.loss_scale, keep, take = _rescale(total.loss_scale, sums.loss_scale)
    total.loss = keep * total.loss + take * sums.loss
    total.loss_slope = keep * total.loss_slope + take * sums.loss_slope
    total.served += sums.served
    total.rate += sums.rate
    total.rate_slope += sums.rate_slope
