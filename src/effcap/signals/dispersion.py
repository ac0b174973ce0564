"""The variance of a constellation's information density, in nats², as a function of the SNR."""

import functools
import math
from collections.abc import Callable

import numpy as np

from effcap.numerics.piecewise import Piecewise, derivative, evaluate
from effcap.signals.geometry import Points, sorted_pairs
from effcap.signals.grid_integral import trapezoid_step
from effcap.signals.tabulation import cached_table, independent_parts
from effcap.support.arrays import Floats, floats

Dispersion = Callable[[Floats], tuple[Floats, Floats]]
"""Given ρ: the standard deviation of the information density, and its derivative."""

SETTLED = 50.0
"""At this ρ·d²/4 for the nearest pair, the deviation is within 1e-10 of its limit."""


def gaussian_dispersion(rho: Floats) -> tuple[Floats, Floats]:
    """That of optimal codes, 1 − (1 + ρ)⁻²."""
    deviation = np.sqrt(-np.expm1(-2 * np.log1p(rho)))
    return deviation, np.exp(-3 * np.log1p(rho)) / np.maximum(deviation, 1e-150)


def constellation_dispersion(points: Points, name: str) -> tuple[Dispersion, float]:
    """The unconditional dispersion, and the ρ at which it has settled."""
    parts = [
        _part(part.places.tobytes(), part.probabilities.tobytes(), name) for part in independent_parts(points, name)
    ]

    def dispersion(rho: Floats) -> tuple[Floats, Floats]:
        variance, slope = np.zeros_like(rho), np.zeros_like(rho)
        for table, unit in parts:
            position = np.minimum(np.log1p(rho / unit), table.edges[-1])
            ratio, reach = np.exp(evaluate(table, position)), rho / (rho + unit)
            growth = evaluate(derivative(table), position) * (position < table.edges[-1])
            variance += ratio * reach
            slope += ratio * (reach * growth + 1 - reach) / (rho + unit)
        return np.sqrt(variance), slope / (2 * np.maximum(np.sqrt(variance), 1e-150))

    return dispersion, max(unit * math.expm1(table.edges[-1]) for table, unit in parts)


@functools.lru_cache(maxsize=64)
def _part(places: bytes, probabilities: bytes, name: str) -> tuple[Piecewise, float]:
    """ln(V·(1 + unit/ρ)), which is smooth at 0, as a table over ln(1 + ρ/unit); and that unit."""
    points = Points(np.frombuffer(places, complex), np.frombuffer(probabilities))
    squares = sorted_pairs(points.places).squared_distance
    unit, decay = 1 / float(squares[-1]), float(squares[0]) / 4
    depth = 20.0 if points.places.imag.any() else 28.0
    spread = points.probabilities @ np.abs(points.places - points.probabilities @ points.places) ** 2

    def sample(position: float) -> float:
        rho = unit * math.expm1(position)
        if rho == 0:
            return math.log(2 * spread * unit)
        return math.log(_variance(points, rho, depth, rho * decay) * (1 + unit / rho))

    def tolerance(_: Floats, values: Floats) -> Floats:
        # It is √V that must be right, so a small V may be rough.
        return floats(10 * math.exp(-depth) * np.exp(np.maximum(-values.max(axis=1), 0) / 2))

    end = math.log1p(SETTLED / (decay * unit))
    edges = np.linspace(0, end, math.ceil(end) + 1)
    return cached_table("dispersion 1", points, f"the dispersion of {name}", sample, edges, tolerance), unit


def _variance(points: Points, rho: float, depth: float, separation: float) -> float:
    """By the trapezoid rule around each point, in units of the noise. `separation` is ρ·d²/4."""
    places, chances = math.sqrt(rho) * points.places, points.probabilities
    reach = math.sqrt(depth + 6 + separation)
    step = trapezoid_step(math.hypot(np.ptp(places.real), np.ptp(places.imag)), depth + separation / 2)
    across = step * np.arange(-int(reach / step), int(reach / step) + 1)
    up = across if places.imag.any() else np.zeros(1)
    left, right = (np.exp(-(line**2)) / np.exp(-(line**2)).sum() for line in (across, up))
    means, variances = np.zeros(len(places)), np.zeros(len(places))
    for index, place in enumerate(places):
        near = np.abs(places - place) < 2 * reach
        near[index] = False
        if near.any():
            gaps = place - places[near]
            first = np.exp(-gaps.real * (gaps.real + 2 * across[:, None])) * (chances[near] / chances[index])
            doubt = np.log1p(first @ np.exp(-gaps.imag * (gaps.imag + 2 * up[:, None])).T)  # −ln P(sent | y)
            means[index] = left @ doubt @ right
            variances[index] = left @ (doubt - means[index]) ** 2 @ right
    surprises = np.log(chances / chances.max())
    means += surprises * (np.abs(surprises) > 1e-12)
    return float(chances @ (variances + (means - chances @ means) ** 2))
