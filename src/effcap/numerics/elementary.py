"""Exponentials that vectorise. The C library's cannot, and they would dominate the solver's time."""

import math

import numpy as np

from effcap.jit import inlined, interpreted_as

_LN2_HIGH = float.fromhex("0x1.62e42feep-1")  # short, so that its product with an exponent is exact
_LN2_LOW = 1.9082149292705877e-10
_LOG2_E = 1 / math.log(2)
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the lowest bits
_SERIES = tuple(1 / math.factorial(order) for order in range(13, 0, -1))


@inlined
def bits_of(x: float) -> int:
    """A float's bits."""
    return np.float64(x).view(np.int64)  # type: ignore[return-value]


@inlined
def float_of(bits: int) -> float:
    """The float with these bits."""
    return np.int64(bits).view(np.float64)


@inlined
def _reduce(x: float) -> tuple[float, float]:
    """(s, m) with e^x = s·(1 + m), where s is a power of two. Below −708, s is 0."""
    clipped = min(max(x, -708.0), 709.0)
    shifted = clipped * _LOG2_E + _ROUNDER
    exponent = float((bits_of(shifted) << 32) >> 32)
    rest = clipped - exponent * _LN2_HIGH - exponent * _LN2_LOW
    series = 0.0
    for order in range(len(_SERIES)):
        series = series * rest + _SERIES[order]
    power = float_of((bits_of(shifted) + 1023) << 52)
    return (power if x > -708.0 else 0.0), series * rest


@interpreted_as(lambda x: np.float64(0 if x <= -708 else math.exp(min(x, 709))))
@inlined
def exp(x: float) -> float:
    """e^x to two units in the last place. It saturates at e^709 rather than overflow."""
    power, rest = _reduce(x)
    return power + power * rest


@interpreted_as(lambda x: np.float64(math.expm1(min(x, 709))))
@inlined
def expm1(x: float) -> float:
    """e^x − 1, with relative accuracy near 0."""
    power, rest = _reduce(x)
    return (power - 1.0) + power * rest


@inlined
def log_add(a: float, b: float) -> float:
    """ln(e^a + e^b)."""
    high = max(a, b)
    return high if math.isinf(high) else high + math.log1p(math.exp(-abs(a - b)))
