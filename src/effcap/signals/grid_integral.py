"""The MMSE on one grid that all points share, for SNRs at which their noise clouds overlap.

Lengths are in units of the noise. The Gaussian factors separate, so each tile of the grid is a few
matrix products over the points near it.
"""

import itertools
import math

import numpy as np

from effcap.signals.geometry import Points
from effcap.support.arrays import Booleans, Floats

_TILE = 128
_ROUNDING = 1e-16


def log_mmse_on_grid(points: Points, rho: float, depth: float) -> float | None:
    """ln MMSE with an error near e^−depth, or None if cancellation would spoil that."""
    places = math.sqrt(rho) * points.places
    reach = math.sqrt(depth + 8)
    step = trapezoid_step(math.hypot(np.ptp(places.real), np.ptp(places.imag)), depth + 3)
    across = _tiles(places.real, step, reach)
    up = _tiles(places.imag, step, reach) if places.imag.any() else [np.zeros(1)]
    variance = second_moment = 0.0
    for columns, rows in itertools.product(across, up):
        near = _within(places.real, columns, reach) & _within(places.imag, rows, reach)
        if near.sum() < 2:
            continue
        local, probabilities = places[near], points.probabilities[near]
        left = np.exp(-((columns[:, None] - local.real) ** 2)) * probabilities
        right = np.exp(-((local.imag[:, None] - rows) ** 2))
        local = local - np.average(local, weights=probabilities)
        density = left @ right + 1e-300
        energy = left.sum(axis=0) * np.abs(local) ** 2 @ right.sum(axis=1)
        means = (left * local.real) @ right, (left * local.imag) @ right
        variance += energy - ((means[0] ** 2 + means[1] ** 2) / density).sum()
        second_moment += energy
    if not variance * math.exp(-depth) > _ROUNDING * second_moment / 30:
        return None
    dimensions = 2 if places.imag.any() else 1
    return math.log(variance / rho) + dimensions * math.log(step / math.sqrt(math.pi))


def trapezoid_step(diameter: float, depth: float) -> float:
    """The trapezoid step. A pair at distance d weighs e^(−d²/4) and puts a pole π/2d off the axis."""
    worst = min(diameter, math.sqrt(4 * depth / 3))
    return math.pi / math.hypot(math.sqrt(depth + 12), worst * (depth - worst**2 / 4) / math.pi)


def _tiles(coordinates: Floats, step: float, reach: float) -> list[Floats]:
    """Runs of grid lines that cover every point's cloud."""
    size = _TILE * step
    offsets = np.arange(-reach, reach + size, size).clip(max=reach)
    start = coordinates.min() - reach
    used = np.unique(np.floor((coordinates[:, None] + offsets - start) / size).clip(min=0))
    tiles = [start + step * (index * _TILE + np.arange(_TILE)) for index in used]
    return [lines[lines <= coordinates.max() + reach + step] for lines in tiles]


def _within(coordinates: Floats, lines: Floats, reach: float) -> Booleans:
    return np.asarray((coordinates > lines[0] - reach) & (coordinates < lines[-1] + reach))
