"""Turns a function into a piecewise polynomial, halving pieces until each is accurate."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from effcap.numerics.piecewise import DEGREE, Piecewise
from effcap.support.arrays import Booleans, Floats
from effcap.support.errors import ConvergenceError

Tolerance = Callable[[Floats, Floats], Floats]
"""Given the points and the values, both (pieces, nodes), the error that each piece may have."""


class Fit(NamedTuple):
    """A table, and which pieces reached the least width before they were accurate."""

    table: Piecewise
    rough: Booleans


@functools.cache
def _basis(degree: int) -> tuple[Floats, Floats, Floats]:
    """Chebyshev nodes on [0, 1], and the maps from values to Chebyshev series and on to powers."""
    orders = np.arange(degree + 1)
    angles = np.pi * orders[::-1] / degree
    to_series = np.linalg.inv(np.cos(np.outer(angles, orders))).T
    to_powers = np.zeros((degree + 1, degree + 1))
    to_powers[0, 0], to_powers[1, :2] = 1, (-1, 2)
    for order in range(2, degree + 1):
        to_powers[order] = 4 * np.roll(to_powers[order - 1], 1) - 2 * to_powers[order - 1] - to_powers[order - 2]
    return (1 + np.cos(angles)) / 2, to_series, to_powers


def nodes(starts: Floats, ends: Floats, degree: int = DEGREE) -> Floats:
    """The points at which each piece is sampled, its two ends included."""
    points: Floats = starts[:, None] + (ends - starts)[:, None] * _basis(degree)[0]
    points[:, -1] = ends
    return points


def interpolate(values: Floats) -> tuple[Floats, Floats]:
    """The power series through `values` at each piece's `nodes`, and an estimate of its error."""
    _, to_series, to_powers = _basis(values.shape[1] - 1)
    series = (values - values[:, :1]) @ to_series
    powers = series @ to_powers
    powers[:, 0] = values[:, 0]  # exact, so that a function that starts at 0 keeps its relative accuracy
    return powers, np.abs(series[:, -2:]).max(axis=1)


def fit(
    function: Callable[[Floats], Floats],
    edges: Floats,
    tolerance: Tolerance,
    *,
    degree: int = DEGREE,
    least_width: float = 0.0,
    most_pieces: int = 100_000,
) -> Fit:
    """Tabulate `function`, which maps a flat array to finite values, starting from `edges`."""
    starts, ends = edges[:-1], edges[1:]
    kept: list[tuple[Floats, Floats, Booleans]] = []
    count = 0
    while len(starts):
        if count + len(starts) > most_pieces:
            raise ConvergenceError(f"a function is too rough to tabulate in {most_pieces:,} pieces")
        points = nodes(starts, ends, degree)
        values = function(points.ravel()).reshape(points.shape)
        powers, error = interpolate(values)
        rough = ~(error <= tolerance(points, values))
        narrow = ends - starts <= np.maximum(least_width, 8 * np.spacing(np.abs(ends)))
        split = rough & ~narrow
        kept.append((starts[~split], powers[~split], rough[~split]))
        count += len(kept[-1][0])
        middles = (starts[split] + ends[split]) / 2
        starts, ends = np.concatenate([starts[split], middles]), np.concatenate([middles, ends[split]])
    starts, powers, rough = (np.concatenate(column) for column in zip(*kept, strict=True))
    order = np.argsort(starts)
    return Fit(Piecewise(np.append(starts[order], edges[-1]), powers[order, None, :]), rough[order])
