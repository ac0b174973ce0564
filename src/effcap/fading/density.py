"""Tabulates the density of u = ln z, and finds the landmarks that resolve it."""

import math
from collections.abc import Callable

import numpy as np

from effcap.fading.marginal import DEEPEST, Marginal, log_masses_below
from effcap.numerics import fitting
from effcap.numerics.piecewise import Piecewise, join, line
from effcap.support.arrays import Floats

LogDensity = Callable[[Floats], Floats]

# Panels end where the log-density has dropped this far from its mode.
_LEFT_DROPS = (20.0, 10.0, 4.5, 1.3)
_RIGHT_DROPS = (0.2, 5.0, 27.0, DEEPEST)
_TOLERANCE = 1e-12


def with_straight_tail(table: Piecewise, slope: float) -> Piecewise:
    """The table, continued to the left as a power law of z."""
    edge, value = table.edges[0], table.coefficients[0, 0, 0]
    return join(line(edge - 1, edge, [value - slope], [slope]), table)


def unimodal_marginal(log_density: LogDensity, *, width: float, tail_slope: float, tail_start: float) -> Marginal:
    """A law with one mode near u = 0, about `width` wide, that is straight left of `tail_start`."""
    probes = width * np.sinh(np.linspace(math.asinh(tail_start / width), math.asinh(10 / width), 2000))
    values = log_density(probes)
    mode = int(values.argmax())
    drops = values[mode] - values
    left = np.interp(_LEFT_DROPS, drops[mode::-1], probes[mode::-1])
    right = np.interp(_RIGHT_DROPS, drops[mode:], probes[mode:])
    edges = np.append(probes[probes < right[-1]][::25], right[-1])
    fitted = fitting.fit(log_density, edges, lambda _, logs: _TOLERANCE * (1 + np.abs(logs).max(axis=1) / 10))
    return density_marginal(with_straight_tail(fitted.table, tail_slope), np.append(left, right), probes[mode])


def density_marginal(log_density: Piecewise, landmarks: Floats, centre: float) -> Marginal:
    """A law at unit scale whose gains run from 0 without end."""
    return Marginal(
        scale=1.0,
        least=-math.inf,
        centre=float(centre),
        top=float(landmarks[-1]),
        unbounded=True,
        zero_mass=0.0,
        log_density=log_density,
        landmarks=landmarks,
        log_below=log_masses_below(log_density, landmarks, -math.inf),
    )
