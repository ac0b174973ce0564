"""Tabulates a rate that is known only by its values."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from effcap.numerics import fitting
from effcap.numerics.piecewise import DEGREE, Piecewise, derivative, join, line
from effcap.signals.curve import Curve, finish_curve, geometric_edges
from effcap.support.arrays import Floats, floats
from effcap.support.errors import ConvergenceError, InputError

_FIRST_SNR, _LAST_SNR, _PER_OCTAVE = 1e-3, 1e60, 4
_TOLERANCE, _LEVEL = 1e-12, 1e-9  # of the rate: the table's error, and what may be left beyond its end
_KINK, _STEP = 1e-3, 1e-7  # a jump in ln(slope); and one in the rate, over the rate


def curve_from_function(name: str, bits: Callable[[Floats], Floats]) -> Curve:
    """`bits` maps an array of linear SNRs to bit/s/Hz. It may have kinks and steps, and must never fall."""

    def rate(rho: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = floats(np.broadcast_to(np.asarray(bits(rho.copy()), float), rho.shape)) * math.log(2)
        if np.any(is_wrong := ~(np.isfinite(values) & (values >= -_TOLERANCE))):
            raise InputError(
                f"{name} gives {values[is_wrong][0] / math.log(2):g} at an SNR of {rho[is_wrong][0]:g}; a rate must be "
                f"finite, and 0 or more"
            )
        return values

    edges = geometric_edges(_FIRST_SNR, 0.0, _LAST_SNR, _PER_OCTAVE)
    values = rate(edges)
    if values[0] > _TOLERANCE or values[-1] <= 0 or np.any(np.diff(values) < -_LEVEL * values[-1]):
        raise InputError(f"{name} must be 0 at an SNR of 0, and then rise and never fall")
    edges = edges[: max(int(np.argmax(values >= (1 - _LEVEL) * values[-1])), 1) + 1]
    try:
        table = fitting.fit(rate, edges, lambda _, own: _TOLERANCE * (1e-2 + own[:, -1]), least_width=1e-13).table
    except ConvergenceError:
        raise InputError(
            f"{name} is too noisy to tabulate; it must be smooth to about 1e-12 between its kinks"
        ) from None
    return _curve(rate, _without_slivers(table))


def _without_slivers(table: Piecewise) -> Floats:
    """The edges, with one in place of each cluster that closes in on a kink or a step."""
    edges, kept = table.edges, np.ones(len(table.edges), bool)
    widths = np.diff(edges) / np.maximum(edges[1:], 1e-9)
    for is_narrow, run in itertools.groupby(range(len(widths)), key=lambda piece: widths[piece] < 1e-3):
        if is_narrow and (pieces := list(run)) and widths[pieces].min() < 1e-5:
            kept[pieces[0] : pieces[-1] + 2] = False
            kept[pieces[int(np.argmin(widths[pieces]))] + 1] = True
    kept[[0, -1]] = True
    return edges[kept]


def _curve(rate: Callable[[Floats], Floats], edges: Floats) -> Curve:
    # Each piece is sampled from just inside, so that it sees only its own side of a kink or a step.
    points = fitting.nodes(edges[:-1] * (1 + 1e-13), edges[1:] * (1 - 1e-13) - 2e-13 * (edges[1:] > 1e-9))
    values = rate(points.ravel()).reshape(points.shape)
    rates, x = fitting.interpolate(values)[0], fitting.nodes(np.zeros(1), np.ones(1))[0]
    slopes = derivative(Piecewise(edges, rates[:, None])).coefficients[:, 0] @ np.vander(x, DEGREE, increasing=True).T
    climbs = (slopes.min(axis=1) > 0) & (values[:, -1] - values[:, 0] > 30 * _TOLERANCE * values[:, -1])
    chord = np.max(rate(edges[1:]) / edges[1:])  # a level piece has no slope; this only gives a search its first guess
    logs = np.log(np.where(climbs[:, None], slopes, chord))
    reference = float(logs.max()) + (not climbs.all())
    falls = fitting.interpolate(reference - logs)[0]
    is_step = np.append(values[1:, 0], rate(edges[-1:])) - values[:, -1] > _STEP * values[-1, -1] + 1e-11
    is_kink = np.append(np.abs(logs[1:, 0] - logs[:-1, -1]) > _KINK, False) | np.append(np.diff(climbs), False)
    is_level = (
        climbs[-1]
        and not is_step[-1]
        and (edges[-1] >= _LAST_SNR or slopes[-1, -1] * edges[-1] < 1e-5 * values[-1, -1])
    )
    is_kink[-1], spans = not is_level, list[tuple[int, int]]()
    breaks = (np.flatnonzero(is_step | is_kink) + 1).tolist()
    for first, end in itertools.pairwise(sorted({0, *breaks, len(climbs) + 1})):
        if first < len(climbs) and climbs[first]:
            spans.append((first, end))
        elif first and is_step[first - 1]:
            spans.append((first, first))
    decay = max((logs[-1, 0] - logs[-1, -1]) / (edges[-1] - edges[-2]), 1 / edges[-1]) * is_level
    tail = line(edges[-1], 2 * edges[-1], [float(rate(edges[-1:])[0]), falls[-1].sum()], [0, decay])
    table, is_concave = join(Piecewise(edges, np.stack([rates, falls], axis=1)), tail), np.all(logs[:, -1] < logs[:, 0])
    return finish_curve(table, reference, () if is_concave and not breaks else spans, breaks)
