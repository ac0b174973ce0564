"""Theorem 1 without a nested search: the received SNR is the inverse of one tabulated function.

With h = β·I − ln(MMSE / MMSE(0)), which rises from 0, the theorem reads h(ρ) = ln(z / cutoff).
"""

import math

import numpy as np

from effcap.jit import Record, helper, inlined
from effcap.numerics.lanes import extremes, horner
from effcap.numerics.piecewise import DEGREE, Piecewise, piece_of, value_and_slope
from effcap.numerics.quadrature import SIZE
from effcap.signals.curve import FALL, RATE

_SETTLED = 1e-7  # after a Newton step this short, the error is its square


@helper
def log_gain_over_cutoff(table: Piecewise, beta: float, rho: float) -> tuple[float, float]:
    """h, the ln(z / cutoff) at which the optimum receives `rho`, and its slope."""
    piece = piece_of(table, rho)
    rate, rate_slope = value_and_slope(table, RATE, piece, rho)
    fall, fall_slope = value_and_slope(table, FALL, piece, rho)
    return beta * rate + fall, beta * rate_slope + fall_slope


@inlined
def log_gain_term(table: Piecewise, beta: float, piece: int | np.uint64, order: int) -> float:
    """One coefficient of h on one piece."""
    terms = table.coefficients
    return float(beta * terms[piece, np.uint64(RATE), order] + terms[piece, np.uint64(FALL), order])


@inlined
def _piece_at(table: Piecewise, beta: float, wanted: float, first: int, last: int) -> int:
    count = last - first + 1
    while count > 1:
        half = count >> 1
        first += half * (log_gain_term(table, beta, np.uint64(first + half), 0) <= wanted)
        count -= half
    return first


@inlined
def _gather(table: Piecewise, beta: float, level: float, first: int, last: int, batch: Record) -> None:
    """Give each lane the polynomial h − (u + level) of the piece that holds its root."""
    least, greatest = extremes(batch.u)
    first, last = (
        _piece_at(table, beta, least + level, first, last),
        _piece_at(table, beta, greatest + level, first, last),
    )
    for i in range(SIZE):
        batch.piece[i] = first
    count = last - first + 1
    while count > 1:
        half = np.uint64(count >> 1)
        for i in range(SIZE):
            batch.piece[i] += half * np.uint64(
                log_gain_term(table, beta, batch.piece[i] + half, 0) <= batch.u[i] + level
            )
        count -= count >> 1
    for i in range(SIZE):
        piece = batch.piece[i]
        batch.origin[i] = table.edges[piece]
        batch.width[i] = table.edges[piece + np.uint64(1)] - table.edges[piece]
        for order in range(DEGREE + 1):
            batch.terms[order, i] = log_gain_term(table, beta, piece, order)


@helper
def invert(table: Piecewise, beta: float, level: float, first: int, last: int, batch: Record) -> None:
    """Solve h(ρ) = u + level on the pieces from `first` to `last`, for `rho` and `rho_slope`."""
    _gather(table, beta, level, first, last, batch)
    endless = np.uint64(len(table.edges) - 2)
    for i in range(SIZE):
        rise = max(batch.u[i] + level - batch.terms[0, i], 0.0)
        linear, bend = batch.terms[1, i], batch.terms[2, i] + batch.terms[3, i]
        guess = 2 * rise / (linear + math.sqrt(max(linear * linear + 4 * bend * rise, 0.0)))
        batch.low[i], batch.high[i] = 0.0, 1e300 if batch.piece[i] == endless else 1.0
        batch.terms[0, i], batch.x[i] = -rise, guess if 0 <= guess <= batch.high[i] else 0.5 * (rise > 0)
    for _ in range(60):
        horner(batch)
        moving = 0
        for i in range(SIZE):
            x, below = batch.x[i], batch.value[i] < 0
            low, high = x if below else batch.low[i], batch.high[i] if below else x
            newton = min(x - batch.value[i] / batch.slope[i], 1.0 if high == 1 else 1e300)
            following = newton if (low <= newton) & (newton <= high) else (low + high) / 2
            batch.low[i], batch.high[i], batch.x[i] = low, high, following
            moving += abs(following - x) > _SETTLED * x
        if not moving:
            break
    for i in range(SIZE):
        batch.rho[i] = batch.origin[i] + batch.x[i] * batch.width[i]
        batch.rho_slope[i] = batch.width[i] / batch.slope[i] if batch.slope[i] > 0 else 0.0
