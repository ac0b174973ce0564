"""What a planned policy sends at a batch of gains, and what rate that delivers."""

import math

from effcap.jit import Record, helper, inlined
from effcap.numerics.elementary import exp, expm1
from effcap.numerics.lanes import extremes, pieces_between, read
from effcap.numerics.piecewise import Piecewise
from effcap.numerics.quadrature import SIZE
from effcap.signals.curve import RATE
from effcap.solvers.scalar.kernels.optimal_snr import invert
from effcap.solvers.scalar.kernels.records import CURVE, FLAT, HOLD, RAMP, TABLE


@inlined
def u_of(gain: float, scale: float) -> float:
    """ln(gain / scale). Everything uses this one rounding, so a gain is always in the same segment."""
    return math.log(gain / scale) if 1e-200 < gain < 1e200 else math.log(gain) - math.log(scale)


@helper
def respond(design: Piecewise, power_table: Piecewise, segment: Record, batch: Record) -> None:
    """Fill in the received SNR, the power and their slopes at nodes that all lie in `segment`."""
    value, growth = segment.value, segment.growth
    if segment.kind == FLAT or segment.kind == TABLE:
        for i in range(SIZE):
            batch.value[i] = 1.0
        if segment.kind == TABLE:
            read(power_table, 0, batch.u, segment.first, segment.first, batch)
        for i in range(SIZE):
            batch.power[i] = max(batch.value[i], 0.0)
            batch.rho[i] = batch.power[i] * exp(value + batch.u[i])
            batch.rho_slope[i], batch.power_slope[i] = growth * batch.rho[i], growth
            batch.log_power[i] = batch.log_weight[i] + value
        return
    if segment.kind == CURVE:
        invert(design, value, segment.level, segment.first, segment.last, batch)
    elif segment.kind == RAMP:
        for i in range(SIZE):
            above = max(batch.u[i] + segment.level, 0.0)
            batch.rho[i], batch.rho_slope[i] = -value * expm1(-above), value * exp(-above)
    else:
        rho = value if segment.kind == HOLD else 0.0
        for i in range(SIZE):
            batch.rho[i], batch.rho_slope[i] = rho, growth * rho
    for i in range(SIZE):
        batch.power[i], batch.power_slope[i] = batch.rho[i], batch.rho_slope[i]
        batch.log_power[i] = batch.log_weight[i] - batch.u[i]


@helper
def deliver(curve: Piecewise, segment: Record, batch: Record) -> None:
    """Fill in the rate, and its slope with the level, from the received SNR at the nodes."""
    least, greatest = extremes(batch.rho)
    first, last = pieces_between(curve, least, greatest)
    first = min(max(first, segment.rate_first), segment.rate_last)
    last = min(max(last, first), segment.rate_last)
    read(curve, RATE, batch.rho, first, last, batch)
    for i in range(SIZE):
        batch.rate[i], batch.rate_slope[i] = max(batch.value[i], 0.0), batch.slope[i] * batch.rho_slope[i]
