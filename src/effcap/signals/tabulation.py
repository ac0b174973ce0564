"""Builds a constellation's curve from a few hundred MMSE integrals, and caches them."""

import functools
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from effcap.numerics import fitting
from effcap.numerics.piecewise import Piecewise, evaluate
from effcap.signals.curve import PIECES_PER_OCTAVE, RATE, Curve, curve_from_slope, geometric_edges
from effcap.signals.geometry import Points, sorted_pairs, split_into_rails
from effcap.signals.grid_integral import log_mmse_on_grid
from effcap.signals.pair_integral import log_mmse_by_pairs
from effcap.support import progress, storage
from effcap.support.arrays import Floats
from effcap.support.errors import ConvergenceError, InputError
from effcap.support.version import __version__

MOST_IRREGULAR_POINTS = 4096

_NOTICEABLE = 0.005  # seconds
_DEGREE = 16
_SATURATED = 60.0  # values of ρ·d²/4 for the nearest pair: the rate is complete to rounding,
_STRAIGHT = 1e12  # and ln MMSE is a straight line
_FEW_PAIRS_PER_POINT = 6
_ENTROPY_TOLERANCE = 2e-8


class _Accuracy(NamedTuple):
    depth: float
    """Each integral is right to about e^−depth."""
    tolerance: float


_RAIL = _Accuracy(depth=33.0, tolerance=2e-12)
_PLANE = _Accuracy(depth=23.0, tolerance=5e-9)


class _Samples(NamedTuple):
    """ln MMSE + decay·ρ as a table over ln(1 + ρ/unit)."""

    table: Piecewise
    unit: float
    decay: float

    def log_mmse(self, rho: Floats) -> Floats:
        position = np.minimum(np.log1p(rho / self.unit), self.table.edges[-1])
        return evaluate(self.table, position) - self.decay * rho


def tabulate(points: Points, name: str) -> Curve:
    """The rate curve of `points`."""
    return _tabulate(points.places.tobytes(), points.probabilities.tobytes(), name)


@functools.lru_cache(maxsize=64)
def _tabulate(places: bytes, probabilities: bytes, name: str) -> Curve:
    points = Points(np.frombuffer(places, complex).copy(), np.frombuffer(probabilities).copy())
    parts = independent_parts(points, name)
    samples = (
        [_sample(parts[0], name)] * 2
        if parts[0] is parts[-1] and len(parts) == 2
        else [_sample(part, name) for part in parts]
    )
    unit, decay = min(part.unit for part in samples), min(part.decay for part in samples)
    edges = [
        geometric_edges(unit / 4, 0, _SATURATED / decay, PIECES_PER_OCTAVE),
        geometric_edges(unit / 4, _SATURATED / decay, _STRAIGHT / decay, 1),
    ]
    curve = curve_from_slope(
        lambda rho: np.logaddexp.reduce([part.log_mmse(rho) for part in samples]),
        np.unique(np.concatenate(edges)),
        decay,
    )
    _match_entropy(curve, points.probabilities, name)
    return curve


def independent_parts(points: Points, name: str) -> list[Points]:
    """The rails that `points` is a product of, or else itself. Equal rails are the same object."""
    parts = split_into_rails(points) or [points]
    if max(len(part.places) for part in parts) > MOST_IRREGULAR_POINTS:
        raise InputError(
            f"{name} has {len(points.places):,} points; at most {MOST_IRREGULAR_POINTS:,} are allowed, "
            "unless they are a product of two rails of at most that size"
        )
    return [parts[0]] * 2 if len(parts) == 2 and _same_rail(*parts) else parts


def _same_rail(first: Points, second: Points) -> bool:
    return len(first.places) == len(second.places) and all(
        np.allclose(one, other, rtol=1e-14, atol=0) for one, other in zip(first, second, strict=True)
    )


def _match_entropy(curve: Curve, probabilities: Floats, name: str) -> None:
    """The MMSE must integrate to the entropy. Check that, then scale away the last digits' difference."""
    logs = np.log(probabilities)
    likeliest = probabilities.argmax()
    logs[likeliest] = math.log1p(-np.delete(probabilities, likeliest).sum())
    rates = curve.table.coefficients[:, RATE]
    ratio = -(probabilities @ logs) / rates[-1, 0]
    if not abs(ratio - 1) < _ENTROPY_TOLERANCE:
        raise ConvergenceError(f"the MMSE of {name} integrates to its entropy only within {abs(ratio - 1):.1e}")
    rates *= ratio


def cached_table(
    method: str,
    points: Points,
    what: str,
    sample: Callable[[float], float],
    edges: Floats,
    tolerance: fitting.Tolerance,
) -> Piecewise:
    """A table of `sample`, from the cache if it is there. Change `method` when the samples' meaning changes."""
    key = f"{method}, effcap {__version__}".encode() + points.places.tobytes() + points.probabilities.tobytes()
    stored = storage.load_cached(key, 2)
    if stored is not None:
        return Piecewise(*stored)
    sample(float(edges[-1]))  # any compiling happens here, where it cannot distort the time left
    started = time.perf_counter()
    with progress.task(f"tabulating {what}", total=0) as task:

        def sample_all(positions: Floats) -> Floats:
            task.total += len(positions)
            values = np.empty(len(positions))
            for index, position in enumerate(positions.tolist()):
                values[index] = sample(position)
                task.advance()
            return values

        table = fitting.fit(sample_all, edges, tolerance, degree=_DEGREE, most_pieces=1000).table
    if time.perf_counter() - started > _NOTICEABLE:
        storage.store_cached(key, table)
    return table


def _sample(points: Points, name: str) -> _Samples:
    accuracy = _PLANE if points.places.imag.any() else _RAIL
    pairs = sorted_pairs(points.places)
    squares, log_chances = pairs.squared_distance, np.log(points.probabilities)
    unit, decay = 1 / float(squares[-1]), float(squares[0]) / 4
    variance = points.probabilities[pairs.first] * squares @ points.probabilities[pairs.second]

    def log_mmse(rho: float) -> float:
        if rho == 0:
            return math.log(variance)
        overlapping = np.searchsorted(squares, squares[0] + 4 * accuracy.depth / rho)
        value = None
        if overlapping > _FEW_PAIRS_PER_POINT * len(log_chances):
            value = log_mmse_on_grid(points, rho, accuracy.depth)
        return log_mmse_by_pairs(points.places, log_chances, pairs, rho, accuracy.depth) if value is None else value

    def tolerance(positions: Floats, values: Floats) -> Floats:
        return accuracy.tolerance + 1e-14 * (decay * unit * np.expm1(positions[:, -1]) + abs(values[:, -1]))

    saturated, straight = (math.log1p(size / (decay * unit)) for size in (_SATURATED, _STRAIGHT))
    edges = np.append(np.linspace(0, saturated, math.ceil(saturated) + 1), np.linspace(saturated, straight, 9)[1:])

    def sample(position: float) -> float:
        rho = unit * math.expm1(position)
        return log_mmse(rho) + decay * rho

    return _Samples(cached_table("mmse 1", points, name, sample, edges, tolerance), unit, decay)
