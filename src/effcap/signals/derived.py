"""Tabulates a rate that is derived from mutual informations, and so may be zero, convex or even falling."""

import itertools
from collections.abc import Callable

import numpy as np

from effcap.numerics import fitting
from effcap.numerics.bisection import narrow
from effcap.numerics.piecewise import DEGREE, Piecewise, derivative, join, line
from effcap.signals.curve import FALL, Curve, finish_curve
from effcap.support.arrays import Floats, floats
from effcap.support.errors import InputError

RateFunction = Callable[[Floats], Floats]

_TOLERANCE = 1e-8  # of the slope's logarithm; the capacity's error is about its square
_LEAST_RATE = 1e-9  # nats
# The solver finds where a curve stops being concave to the nearest piece, so there the pieces are short.
_PARTS_WHERE_BENT = 4


def derived_curve(name: str, rate: RateFunction, log_slope: RateFunction, edges: Floats, lost: float = 0.0) -> Curve:
    """The curve of max(0, `rate`), in nats. `log_slope` is −inf where the rate does not rise.

    The rate must be complete by the last edge.
    """
    edges, breaks = _with_knots(rate, log_slope, _refined(log_slope, edges))
    rates, slopes = rate(edges), log_slope(edges)
    if not rates.max() > _LEAST_RATE:
        raise InputError(f"{name} delivers no bits at any SNR")
    rising = np.isfinite(slopes)
    climbing = rising[:-1] & rising[1:] & (rate((edges[:-1] + edges[1:]) / 2) > 0)
    climbing &= rates[1:] >= np.maximum.accumulate(rates)[:-1] - 1e-12
    reference = float(slopes[np.append(climbing, False)].max())
    parts, spans, count = [], [], 0
    for climbs, run in itertools.groupby(range(len(climbing)), key=climbing.__getitem__):
        pieces = list(run)
        own = edges[pieces[0] : pieces[-1] + 2]
        falls = np.zeros((len(pieces), DEGREE + 1))
        if climbs:
            fall = fitting.fit(lambda rho: reference - log_slope(rho), own, _tolerance).table
            own, falls = fall.edges, fall.coefficients[:, 0]
            spans.append((count, count + len(falls)))
        points = fitting.nodes(own[:-1], own[1:])
        heights = fitting.interpolate(np.maximum(rate(points.ravel()), 0).reshape(points.shape))[0]
        parts.append(Piecewise(own, np.stack([heights, falls], axis=1)))
        count += len(falls)
    last = parts[-1].coefficients[-1]
    decay = 0.0
    if climbing[-1]:
        decay = max(float(derivative(parts[-1]).coefficients[-1, FALL].sum()), 1 / edges[-1])  # so that no kink is left
        spans[-1] = spans[-1][0], count + 1
    table = join(*parts, line(edges[-1], 2 * edges[-1], last.sum(axis=1).tolist(), [0, decay]))
    return finish_curve(table, reference, spans, np.searchsorted(table.edges, breaks).tolist(), lost)


def _tolerance(_: Floats, falls: Floats) -> Floats:
    depth = np.abs(falls).max(axis=1)
    return floats(_TOLERANCE * (1 + depth) * np.exp(np.minimum(depth / 2, 10)))  # a slope this small buys little


def _refined(log_slope: RateFunction, edges: Floats) -> Floats:
    slopes = log_slope(edges)
    bent = np.isfinite(slopes[1:]) & (slopes[1:] >= slopes[:-1])
    near = np.convolve(bent, np.ones(5), "same") > 0
    return np.union1d(edges, np.linspace(edges[:-1][near], edges[1:][near], _PARTS_WHERE_BENT, endpoint=False))


def _with_knots(rate: RateFunction, log_slope: RateFunction, edges: Floats) -> tuple[Floats, Floats]:
    """The edges with the rate's zeros and summits added, and those zeros."""
    positive, rising = rate(edges) > 0, np.isfinite(log_slope(edges))
    crossing = np.flatnonzero(positive[:-1] != positive[1:])
    crossing = crossing[(crossing > 0) | ~rising[0] | (rate(edges[:1])[0] < -_LEAST_RATE)]
    zeros = narrow(lambda rho: rate(rho) > 0, edges[crossing], edges[crossing + 1], 70)[0]
    zeros = zeros[zeros > 1e-12 * edges[1]]
    topping = np.flatnonzero(rising[:-1] & ~rising[1:] & positive[:-1])
    summits = narrow(lambda rho: np.isfinite(log_slope(rho)), edges[topping], edges[topping + 1], 70)[0]
    summits -= 1e-3 * (summits - edges[topping])  # just short, where the slope still has a logarithm
    # A zero that lies close to the origin, compared with the first pieces, gets pieces on its own scale.
    graded = [zero * 2 ** np.arange(0, np.log2(8 * edges[1] / zero), 1 / 32) for zero in zeros[:1]]
    return np.unique(np.concatenate([edges, zeros, summits, *graded])), zeros
