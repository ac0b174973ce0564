"""The rate curve: all that the solver knows about a signal."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from effcap.numerics import fitting
from effcap.numerics.piecewise import Piecewise, join, line
from effcap.support.arrays import Floats, Integers

RATE, FALL = 0, 1
"""The two functions of a curve's table."""

PIECES_PER_OCTAVE = 8
SLACK = 1e-11
"""A step's edge lies this far below its threshold, so that rounding a power cannot lose the step."""

_TOLERANCE = 2e-12


class Curve(NamedTuple):
    """A rate over the received SNR ρ.

    The table holds the `RATE` in nats and the `FALL` of its slope, which for mutual information is
    ln MMSE(0) − ln MMSE(ρ). The fall is never negative, and means nothing outside the `spans`.
    """

    table: Piecewise
    log_first_slope: float
    """The logarithm of the slope at which the fall is 0."""
    settled: int
    """From this piece on, ρ·slope does not rise, so neither does any optimal power."""
    spans: Integers
    """Rows of two edges between which the rate climbs to new heights. Equal edges mark a step."""
    breaks: Integers
    """The edges at which the rate has a kink or a step."""
    bent: int
    """From this piece on, the rate is concave within its spans."""
    lost: float
    """The share of frames that deliver nothing."""
    concave: bool


def geometric_edges(unit: float, start: float, end: float, per_octave: float) -> Floats:
    """Edges from `start` to `end` that are evenly spaced in ln(1 + ρ/unit)."""
    first, last = np.log1p(start / unit), np.log1p(end / unit)
    count = max(1, round((last - first) * per_octave / np.log(2)))
    edges: Floats = unit * np.expm1(np.linspace(first, last, count + 1))
    edges[0], edges[-1] = start, end
    return edges


def curve_from_slope(log_slope: Callable[[Floats], Floats], edges: Floats, last_decay: float) -> Curve:
    """Tabulate the logarithm of a rate's slope, and integrate it for the rate.

    Past the last edge the rate stays level and the logarithm falls by `last_decay` per unit of ρ.
    """
    first = float(log_slope(np.zeros(1))[0])
    fall = fitting.fit(
        lambda rho: first - log_slope(rho), edges, lambda _, falls: _TOLERANCE * (1 + falls[:, -1])
    ).table
    edges, falls = fall.edges, fall.coefficients[:, 0]
    falls[0, 0] = 0.0
    falls[:, 0] = np.maximum.accumulate(falls[:, 0])  # rounding must not disorder a plateau
    rates = _integrate(first, falls, np.diff(edges))
    table = Piecewise(edges, np.stack([rates, falls], axis=1))
    tail = line(edges[-1], 2 * edges[-1], [rates[-1].sum(), falls[-1].sum()], [0, last_decay])
    return finish_curve(join(table, tail), first)


def finish_curve(
    table: Piecewise,
    log_first_slope: float,
    spans: Sequence[tuple[int, int]] = (),
    breaks: Sequence[int] = (),
    lost: float = 0.0,
) -> Curve:
    """The curve of a finished table. Without `spans`, the rate is concave throughout."""
    slopes = table.coefficients[:, FALL, 1]
    climbing = np.full(len(slopes), not spans)
    for first, end in spans:
        climbing[first:end] = True
    elasticity = slopes * table.edges[:-1] / np.diff(table.edges)
    settled = np.max(np.flatnonzero(climbing & (elasticity < 1 - 1e-9)), initial=-1) + 1
    bent = np.max(np.flatnonzero(climbing & (slopes <= 0)), initial=-1) + 1 if spans else 0
    return Curve(
        table,
        log_first_slope,
        min(int(settled), len(slopes) - 1),
        np.array(spans or [(0, len(slopes))], dtype=np.int64),
        np.array(breaks, dtype=np.int64),
        int(bent),
        lost,
        bool(climbing.all() and not bent and not lost),
    )


def _integrate(log_first_slope: float, falls: Floats, widths: Floats) -> Floats:
    """The power series of the rate on each piece."""
    ends = fitting.nodes(np.zeros(1), np.ones(1))[0]
    abscissas, weights = leggauss(10)
    x = np.outer(ends, (abscissas + 1) / 2)
    slopes = np.exp(log_first_slope - falls @ np.vander(x.ravel(), falls.shape[1], increasing=True).T)
    gained = slopes.reshape(-1, *x.shape) @ weights * ends / 2 * widths[:, None]
    rates = fitting.interpolate(gained)[0]
    rates[1:, 0] = np.cumsum(gained[:-1, -1])
    return rates
