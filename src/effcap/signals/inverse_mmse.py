"""Mercury/water-filling as a table: the SNR and the rate at which the MMSE has fallen by x nats."""

import functools

import numpy as np

from effcap.numerics import fitting
from effcap.numerics.bisection import narrow
from effcap.numerics.piecewise import evaluate
from effcap.signals.base import Signal
from effcap.signals.curve import FALL, RATE
from effcap.support.arrays import Floats

SHIFT, DEGREE, OCTAVES = 45, 5, 32
"""Cells are indexed by the bits of 1 + x, 128 to an octave."""
FIRST = int(np.float64(1).view(np.int64)) >> SHIFT
CELLS = OCTAVES << 52 - SHIFT

_MOST_LOG_SNR = 640.0


@functools.lru_cache(maxsize=32)
def inverse_mmse(signal: Signal) -> Floats:
    """`[cell, function, k]` multiplies t^k, for t from 0 to 1 across the cell. The functions are ρ and I in nats."""
    edges, table = (np.arange(FIRST, FIRST + CELLS + 1) << SHIFT).view(float) - 1, signal.curve.table
    falls = fitting.nodes(edges[:-1], edges[1:], DEGREE)
    starts = np.maximum.accumulate(table.coefficients[:, FALL, 0])
    pieces = np.maximum(np.searchsorted(starts, falls.ravel(), side="right") - 1, 0)
    low, high = np.log1p(table.edges[pieces]), np.log1p(table.edges[pieces + 1])
    high[pieces == len(starts) - 1] = _MOST_LOG_SNR
    with np.errstate(over="ignore", invalid="ignore"):
        found = narrow(
            lambda logs: (evaluate(table, np.expm1(logs), FALL) <= falls.ravel()) | (logs == low), low, high, 52
        )
    snrs = np.expm1(np.minimum(found[0], _MOST_LOG_SNR - 40)).reshape(falls.shape)
    return np.stack([fitting.interpolate(values)[0] for values in (snrs, evaluate(table, snrs, RATE))], axis=1)
