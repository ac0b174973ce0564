"""Tabulates the density of u = ln z, and finds the landmarks that resolve it."""

import math
from collections.abc import Callable

import numpy as np

from effcap.fading.marginal import DEEPEST, VOID, Marginal, log_masses_below
from effcap.numerics import fitting, quadrature
from effcap.numerics.piecewise import Piecewise, evaluate, join, line
from effcap.support.arrays import Floats, floats

LogDensity = Callable[[Floats], Floats]

# Panels end where the log-density has dropped this far from its mode.
_LEFT_DROPS = (20.0, 10.0, 4.5, 1.3)
_RIGHT_DROPS = (0.2, 5.0, 27.0, DEEPEST)
_TOLERANCE = 1e-12
_FARTHEST = 300.0  # nats of gain

LEVEL = 1e-9
"""A tail whose slope is nearer to 0 than this does not decay."""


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


def smooth_marginal(log_density: LogDensity, *, tail_slope: float, tail_start: float, noise: float = 1.0) -> Marginal:
    """Any smooth law of mean about 1 that is straight left of `tail_start`. It may have two modes or a heavy tail.

    `noise` is how many times rounding's usual error its values have.
    """
    end = 0.25
    while end < _FARTHEST and log_density(np.array([end]))[0] > -DEEPEST:
        end *= 1.2
    probes = np.sinh(np.linspace(math.asinh(100 * tail_start), math.asinh(100 * min(end, _FARTHEST)), 600)) / 100
    values = log_density(probes)
    drops, mode = values.max() - values, int(values.argmax())
    last = int(np.flatnonzero(drops < DEEPEST)[-1])
    # Landmarks stand wherever the log-density has moved by a few nats, and more thinly far from the mode.
    travelled = np.cumsum(np.abs(np.diff(np.sqrt(drops[: last + 1]), prepend=0)))
    marks = np.flatnonzero(np.diff(np.floor(travelled), prepend=0) > 0)
    marks = np.union1d(marks[drops[marks] < 30], [mode, last])

    def tolerance(points: Floats, logs: Floats) -> Floats:
        far_right = (points[:, 0] > probes[mode]) * np.clip(-logs.max(axis=1) / 10 - 6, 0, 14)  # no answer rests on it
        return floats(_TOLERANCE * noise * (1 + np.abs(logs).max(axis=1) / 10) * np.exp(far_right))

    table = fitting.fit(log_density, np.append(probes[:last:10], probes[last]), tolerance).table
    return density_marginal(with_straight_tail(table, tail_slope), probes[marks], probes[mode])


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


def table_moment(marginal: Marginal, order: int) -> float:
    """E[e^(order·u)] from the table, with each tail continued as a power law."""
    table = marginal.log_density
    edges = table.edges[1:] if marginal.least == -math.inf else table.edges
    cuts = np.unique(np.concatenate([np.linspace(edges[:-1], edges[1:], 5).ravel(), np.arange(edges[0], edges[-1])]))
    widths = np.diff(cuts)
    inside = quadrature.NODES.clip(1e-14, 1 - 1e-14)
    u = np.minimum(cuts[:-1, None] + widths[:, None] * inside, np.nextafter(cuts[1:, None], -math.inf))
    with np.errstate(over="ignore"):
        total = float(np.exp(evaluate(table, u) + order * u) @ quadrature.WEIGHTS @ widths)
    for open_ended, edge, inward in ((marginal.least == -math.inf, edges[0], 1), (marginal.unbounded, edges[-1], -1)):
        ends = np.array([edge - 1, edge] if inward > 0 else [edge, edge - (edge - edges[0]) / 1e3])
        outer, inner = evaluate(table, ends) + order * ends
        decay = (inner - outer) / abs(ends[1] - ends[0])
        if open_ended and outer > VOID / 2:
            if decay < LEVEL:
                return math.inf
            total += math.exp(inner if inward > 0 else outer) / decay
    return total
