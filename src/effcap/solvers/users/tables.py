"""What the kernels of one frame read and write. Rates are in nats."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from effcap.jit import inlined
from effcap.numerics import fitting
from effcap.numerics.bisection import narrow
from effcap.numerics.piecewise import Piecewise, derivative, evaluate, locate, value_and_slope
from effcap.signals.base import Signal
from effcap.signals.curve import FALL, RATE, Curve
from effcap.support.arrays import Floats, Integers, floats

_LEAST_FALL, _GREATEST_FALL, _GREATEST_SNR = 1e-4, 1e10, 1e250
_GREATEST_EXPONENT = 650.0


class Stack(NamedTuple):
    """Each user's table, end to end. Its pieces run from `spans[user, 0]` to `spans[user, 1]`."""

    table: Piecewise
    spans: Integers


class Rates(NamedTuple):
    """Each user's I(ρ), and the fall f(ρ) = ln I′(0) − ln I′(ρ)."""

    curves: Stack
    log_first_slopes: Floats
    ceilings: Floats
    """I(∞)."""
    decays: Floats
    """f′(∞)."""
    snrs: Stack
    """For TDMA: ln ρ over ln(I(ρ)/I′(ρ) − ρ)."""


class Multipliers(NamedTuple):
    """Each frame maximises Σ a·(1 − e^(−β·rate))/β − λ·power over the users."""

    log_weights: Floats
    """ln a. It is −inf for a user that gets nothing."""
    log_prices: Floats
    """ln λ."""
    betas: Floats
    """Above 0, so that the optimum is unique."""
    tie_width: float
    """In a NOMA uplink: users whose ln(λ/z) are closer than this share the orders of decoding."""


class Allocation(NamedTuple):
    """By (frame, user)."""

    powers: Floats
    shares: Floats
    rates: Floats


class Sums(NamedTuple):
    """Means over the frames, by user. Slopes are by (user, multiplier): first each ln a, then each ln λ."""

    probabilities: Floats
    """By (frame, user). If it is empty, nothing is summed."""
    betas: Floats
    references: Floats
    """Rates near the capacities, which keep the exponentials in range."""
    excess: Floats
    """E[e^(−β·(rate − reference))] − 1."""
    rate_slopes: Floats
    """E[e^(−β·(rate − reference)) · ∂rate]."""
    power_slopes: Floats


@inlined
def rate_and_fall(curves: Stack, user: int, rho: float) -> tuple[float, float, float, float]:
    """I, I′, f and f′."""
    piece = locate(curves.table, rho, curves.spans[user, 0], curves.spans[user, 1])
    rate, rate_slope = value_and_slope(curves.table, RATE, piece, rho)
    fall, fall_slope = value_and_slope(curves.table, FALL, piece, rho)
    return rate, max(rate_slope, 0.0), fall, max(fall_slope, 0.0)


@inlined
def add_rate(sums: Sums, frame: int, user: int, rate: float) -> float:
    """Add a user's rate to `excess`, and return the frame's weight in its `rate_slopes`."""
    excess = math.expm1(min(sums.betas[user] * (sums.references[user] - rate), _GREATEST_EXPONENT))
    sums.excess[user] += sums.probabilities[frame, user] * excess
    return float(sums.probabilities[frame, user] * (1 + excess))


def _stacked(tables: Sequence[Piecewise]) -> Stack:
    distinct = list({id(table): table for table in tables}.values())
    ends = np.cumsum([len(table.edges) for table in distinct])
    spans = {id(table): (end - len(table.edges), end - 2) for table, end in zip(distinct, ends, strict=True)}
    padded = [np.concatenate([table.coefficients, table.coefficients[-1:]]) for table in distinct]
    whole = Piecewise(np.concatenate([table.edges for table in distinct]), np.concatenate(padded))
    return Stack(whole, np.array([spans[id(table)] for table in tables], np.int64))


def _log_time_price(curve: Curve, rho: Floats) -> Floats:
    """ln(I/I′ − ρ): what a TDMA user would give for more time, in received energy."""
    log_ratio = (
        np.log(evaluate(curve.table, rho, RATE) / rho) + evaluate(curve.table, rho, FALL) - curve.log_first_slope
    )
    return floats(np.log(rho) + log_ratio + np.log(-np.expm1(-log_ratio)))


@functools.lru_cache(maxsize=64)
def _snr_table(signal: Signal) -> Piecewise:
    """The inverse of `_log_time_price`. Left of its first piece that is ρ²·f′/2, so the table goes on straight."""
    curve, log_rho = signal.curve, np.arange(-60, math.log(_GREATEST_SNR), 0.125)
    falls = evaluate(curve.table, np.exp(log_rho), FALL)
    log_rho = log_rho[(falls > _LEAST_FALL) & (falls < _GREATEST_FALL)]
    prices = np.maximum.accumulate(_log_time_price(curve, np.exp(log_rho)))

    def inverse(wanted: Floats) -> Floats:
        above = np.searchsorted(prices, wanted).clip(1, len(prices) - 1)
        low, high = log_rho[above - 1] - 1e-6, log_rho[above] + 1e-6
        return narrow(lambda middle: _log_time_price(curve, np.exp(middle)) < wanted, low, high, 32)[0]

    edges = 3 * np.sinh(np.linspace(math.asinh(prices[0] / 3), math.asinh(prices[-1] / 3), 64)).clip(
        None, prices[-1] / 3
    )
    table = fitting.fit(inverse, edges, lambda points, _: np.full(len(points), 1e-7), least_width=1e-4).table
    first = np.zeros_like(table.coefficients[:1])
    first[0, 0, :2] = table.coefficients[0, 0, 0] - 0.5, 0.5
    return Piecewise(np.append(edges[0] - 1, table.edges), np.concatenate([first, table.coefficients]))


@functools.lru_cache(maxsize=16)
def rates_of(signals: tuple[Signal, ...], with_snrs: bool) -> Rates:
    """The tables of these users' signals."""
    tables = [signal.curve.table for signal in signals]
    curves = _stacked(tables)
    return Rates(
        curves,
        np.array([signal.curve.log_first_slope for signal in signals]),
        np.array([table.coefficients[-1, RATE, 0] for table in tables]),
        np.array([table.coefficients[-1, FALL, 1] / (table.edges[-1] - table.edges[-2]) for table in tables]),
        _stacked(list(map(_snr_table, signals))) if with_snrs else curves,
    )


@functools.lru_cache(maxsize=64)
def least_convex_beta(signal: Signal) -> float:
    """The least β at which 1 − e^(−β·I) is concave in ln(1 + ρ), as NOMA's cost needs: (β·I′ + f′)·(1 + ρ) ≥ 1."""
    table = signal.curve.table
    rho = fitting.nodes(table.edges[:-2], table.edges[1:-1], 3).ravel()
    shortfall = 1 / (1 + rho) - evaluate(derivative(table), rho, FALL)
    slopes, is_short = evaluate(derivative(table), rho, RATE), shortfall * (1 + rho) > 1e-7
    return float(np.max(shortfall[is_short] / np.maximum(slopes[is_short], 1e-300), initial=0.0))
