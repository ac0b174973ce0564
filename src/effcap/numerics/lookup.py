"""Evaluates a costly function at millions of points through a table indexed by their bits.

Each octave has 64 cells, and each cell a quintic. A cell that the quintic does not fit, because it
holds a kink or a jump, is left to the function itself. A cell depends only on its own place, so the
answer for a point does not depend on which other points are asked for.
"""

import math
from collections.abc import Callable

import numpy as np

from effcap.jit import kernel
from effcap.numerics import fitting
from effcap.numerics.elementary import bits_of
from effcap.support.arrays import Floats, Integers

WORTHWHILE = 50_000
"""Below this many points, building the table costs more than it saves."""

_CELL_SHIFT = 46
_WITHIN_CELL = (1 << _CELL_SHIFT) - 1
_DEGREE = 5
_TOLERANCE = 1e-11
_CHECKS = np.array([0.03, 0.21, 0.5, 0.79, 0.97])
_MOST_CELLS = 64 * 64
_CHUNK = 1 << 16


class Lookup:
    """`function`, made fast between `low` and `high` and still right everywhere else."""

    def __init__(self, function: Callable[[Floats], Floats], low: float, high: float) -> None:
        self._function = function
        first, last = np.clip([low, high], 1e-300, 1e300).view(np.int64) >> _CELL_SHIFT
        self._first = int(max(first, last - _MOST_CELLS))
        edges = (np.arange(self._first, last + 2) << _CELL_SHIFT).view(float)
        checks = edges[:-1, None] + np.diff(edges)[:, None] * _CHECKS
        points = np.hstack([fitting.nodes(edges[:-1], edges[1:], _DEGREE), checks])
        values = function(points.ravel()).reshape(points.shape)
        with np.errstate(invalid="ignore", over="ignore"):
            self._cells = fitting.interpolate(values[:, : _DEGREE + 1])[0]
            fitted = self._cells @ np.vander(_CHECKS, _DEGREE + 1, increasing=True).T
            error = np.abs(fitted - values[:, _DEGREE + 1 :]).max(axis=1)
        self._cells[~(error <= _TOLERANCE * np.abs(values).min(axis=1))] = math.nan

    def __call__(self, points: Floats) -> Floats:
        """The function at `points`, a flat contiguous array."""
        values = np.empty(len(points))
        missed = np.empty(min(len(points), _CHUNK), dtype=np.int64)
        for begin in range(0, len(points), _CHUNK):
            these, results = points[begin : begin + _CHUNK], values[begin : begin + _CHUNK]
            where = missed[: _look_up(self._cells, self._first, these, results, missed)]
            if len(where):
                results[where] = self._function(these[where])
        return values


@kernel(cost=lambda cells, first, points, *_: 6e-6 * len(points))
def _look_up(cells: Floats, first: int, points: Floats, values: Floats, missed: Integers) -> int:
    count = 0
    for i in range(len(points)):
        bits = bits_of(points[i])
        cell = np.uint64((bits >> _CELL_SHIFT) - first)
        value = math.nan
        if cell < np.uint64(len(cells)):
            x = (bits & _WITHIN_CELL) / (_WITHIN_CELL + 1.0)
            value = cells[cell, _DEGREE]
            for order in range(_DEGREE - 1, -1, -1):
                value = value * x + cells[cell, order]
        values[i] = value
        if math.isnan(value):
            missed[count] = i
            count += 1
    return count
