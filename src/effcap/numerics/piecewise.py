"""Piecewise polynomials: the form in which compiled code sees every function."""

from typing import NamedTuple

import numpy as np

from effcap.jit import inlined, interpreted_as, kernel
from effcap.support.arrays import Floats

DEGREE = 8
"""The degree of the tables that the solver reads. It is fixed so that their loops unroll."""


class Piecewise(NamedTuple):
    """Functions that share their pieces. The first and the last piece extend without end.

    `coefficients[piece, function, k]` multiplies x^k, where x runs from 0 to 1 across the piece.
    """

    edges: Floats
    coefficients: Floats


NOTHING = Piecewise(np.array([0.0, 1.0]), np.zeros((1, 1, DEGREE + 1)))
"""Fills an argument that a kernel will not read."""


@inlined
def locate(table: Piecewise, point: float, first: int, last: int) -> int:
    """The piece from `first` to `last` that holds `point`."""
    count = last - first + 1
    while count > 1:
        half = count >> 1
        first += half * (table.edges[np.uint64(first + half)] <= point)
        count -= half
    return first


@inlined
def piece_of(table: Piecewise, point: float) -> int:
    """The piece that holds `point`."""
    return locate(table, point, 0, len(table.edges) - 2)


@inlined
def value_and_slope(table: Piecewise, function: int, piece: int, point: float) -> tuple[float, float]:
    """One function of a table of degree `DEGREE`, and its derivative."""
    stretch = 1.0 / (table.edges[piece + 1] - table.edges[piece])
    x = (point - table.edges[piece]) * stretch
    value, slope = table.coefficients[piece, function, DEGREE], 0.0
    for order in range(DEGREE - 1, -1, -1):
        slope = slope * x + value
        value = value * x + table.coefficients[piece, function, order]
    return value, slope * stretch


def _evaluate_with_numpy(table: Piecewise, function: int, points: Floats, values: Floats) -> None:
    pieces = np.searchsorted(table.edges[1:-1], points, side="right")
    x = np.minimum((points - table.edges[pieces]) / np.diff(table.edges)[pieces], 1e308)
    values[:] = 0.0
    for terms in table.coefficients[:, function, ::-1].T:
        values *= x
        values += terms[pieces]


@kernel(cost=lambda table, function, points, values: 1e-7 * len(points))
@interpreted_as(_evaluate_with_numpy)
def _evaluate(table: Piecewise, function: int, points: Floats, values: Floats) -> None:
    for i in range(len(points)):
        piece = piece_of(table, points[i])
        x = (points[i] - table.edges[piece]) / (table.edges[piece + 1] - table.edges[piece])
        x = min(x, 1e308)
        value = 0.0
        for order in range(table.coefficients.shape[2] - 1, -1, -1):
            value = value * x + table.coefficients[piece, function, order]
        values[i] = value


def evaluate(table: Piecewise, points: Floats, function: int = 0) -> Floats:
    """One function of a table of any degree, at `points` of any shape."""
    values = np.array(points, dtype=float, order="C")
    flat = values.reshape(-1)
    _evaluate(table, function, flat, flat)
    return values


def derivative(table: Piecewise) -> Piecewise:
    """The table of the functions' derivatives."""
    orders = np.arange(1, table.coefficients.shape[2])
    return Piecewise(table.edges, table.coefficients[:, :, 1:] * orders / np.diff(table.edges)[:, None, None])


def join(*tables: Piecewise) -> Piecewise:
    """Tables that follow one another, as one."""
    edges = [tables[0].edges[:1], *(table.edges[1:] for table in tables)]
    return Piecewise(np.concatenate(edges), np.concatenate([table.coefficients for table in tables]))


def line(start: float, end: float, values: list[float], slopes: list[float]) -> Piecewise:
    """One straight piece, given each function's value at `start` and its slope."""
    coefficients = np.zeros((1, len(values), DEGREE + 1))
    coefficients[0, :, 0] = values
    coefficients[0, :, 1] = np.multiply(slopes, end - start)
    return Piecewise(np.array([start, end]), coefficients)
