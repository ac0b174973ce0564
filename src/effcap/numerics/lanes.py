"""Reads a piecewise polynomial at a whole batch of points in lockstep.

Each step is a short loop over the lanes with no branch, so it vectorises or at least overlaps.
A `lanes` record must have the `FIELDS`.
"""

import numpy as np

from effcap.jit import Record, helper, inlined
from effcap.numerics.piecewise import DEGREE, Piecewise, locate
from effcap.numerics.quadrature import SIZE
from effcap.support.arrays import Floats

FIELDS = [
    ("piece", "u8", (SIZE,)),
    *((name, "f8", (SIZE,)) for name in ("origin", "width", "x", "value", "slope")),
    ("terms", "f8", (DEGREE + 1, SIZE)),
]


@inlined
def extremes(points: Floats) -> tuple[float, float]:
    """The least and the greatest of a batch."""
    least = greatest = points[0]
    for i in range(SIZE):
        least, greatest = min(least, points[i]), max(greatest, points[i])
    return least, greatest


@inlined
def horner(lanes: Record) -> None:
    """Each lane's polynomial `terms` at its `x`, into `value` and `slope`."""
    for i in range(SIZE):
        value, slope = lanes.terms[DEGREE, i], 0.0
        for order in range(DEGREE - 1, -1, -1):
            slope = slope * lanes.x[i] + value
            value = value * lanes.x[i] + lanes.terms[order, i]
        lanes.value[i], lanes.slope[i] = value, slope


@helper
def read(table: Piecewise, function: int, points: Floats, first: int, last: int, lanes: Record) -> None:
    """One function and its derivative at `points`, which lie on the pieces from `first` to `last`."""
    for i in range(SIZE):
        lanes.piece[i] = first
    count = last - first + 1
    while count > 1:
        half = np.uint64(count >> 1)
        for i in range(SIZE):
            lanes.piece[i] += half * np.uint64(table.edges[lanes.piece[i] + half] <= points[i])
        count -= count >> 1
    for i in range(SIZE):
        piece = lanes.piece[i]
        lanes.x[i] = points[i] - table.edges[piece]
        lanes.width[i] = table.edges[piece + np.uint64(1)] - table.edges[piece]
        for order in range(DEGREE + 1):
            lanes.terms[order, i] = table.coefficients[piece, np.uint64(function), order]
    for i in range(SIZE):
        lanes.width[i] = 1.0 / lanes.width[i]
        lanes.x[i] *= lanes.width[i]
    horner(lanes)
    for i in range(SIZE):
        lanes.slope[i] *= lanes.width[i]


@inlined
def pieces_between(table: Piecewise, least: float, greatest: float) -> tuple[int, int]:
    """The pieces that hold the two points."""
    return locate(table, least, 0, len(table.edges) - 2), locate(table, greatest, 0, len(table.edges) - 2)
