"""The MMSE as a sum over pairs of points, in which nothing cancels at any SNR.

    MMSE = Σ_{i<j} |x_i − x_j|² ∫ w_i·w_j / Σ_k w_k dy,    w_i(y) = p_i·φ(y − √ρ·x_i).

Each pair gets its own trapezoid grid, `along` its axis and `across` it, in units of the noise. Terms
and errors that are `depth` or more nats below the greatest pair are ignored.
"""

import math
from typing import NamedTuple

import numpy as np

from effcap.jit import helper, interpreted_as, kernel, summing
from effcap.numerics.elementary import exp, log_add
from effcap.signals.geometry import Pairs
from effcap.support.arrays import Complexes, Floats

_MOST_NODES = 1024
_LARGEST_EXPONENT = 340.0  # two such factors still multiply without overflow


class _Pair(NamedTuple):
    """Two points at ∓`half` on the axis. The lesser of their two clouds peaks at `centre`."""

    half: float
    centre: float
    log_greater: float
    """The greater cloud at the centre, without the factor that all clouds share."""
    log_size: float
    """The pair's rough contribution."""


@helper
def _describe(log_first: float, log_second: float, squared_distance: float, rho: float) -> _Pair:
    half = math.sqrt(rho * squared_distance) / 2
    centre = min(max((log_first - log_second) / (4 * half), -half), half)
    greater = max(log_first - 2 * centre * half, log_second + 2 * centre * half)
    lesser = log_first + log_second - greater
    return _Pair(half, centre, greater, math.log(squared_distance) + lesser - half * half - centre * centre)


@helper
def _gather(
    places: Complexes, log_chances: Floats, i: int, j: int, pair: _Pair, depth: float, near: Floats
) -> tuple[int, float, float]:
    """Fill `near` with the points that matter to the pair. Also gives how sharp they make each axis."""
    axis = places[j] - places[i]
    turn = 2 * pair.half * axis.conjugate() / (axis.real**2 + axis.imag**2)
    count, sharp_along, sharp_across = 0, 2 * pair.half * depth, 0.0
    for k in range(len(places)):
        if k in (i, j):
            along, across, offset = (pair.half if k == j else -pair.half), 0.0, 0.0
        else:
            place = (places[k] - places[i]) * turn
            along, across = place.real - pair.half, place.imag
            offset = along * along + across * across - pair.half * pair.half
            gap = max(pair.log_greater - (log_chances[k] + 2 * pair.centre * along - offset), 0.0)
            lever = math.sqrt((abs(along) + pair.half) ** 2 + across * across)
            radius = min(gap / (2 * lever), lever)
            spare = depth - (radius * radius + gap - 2 * radius * lever)
            if spare <= 0:
                continue
            sharp_along = max(sharp_along, (abs(along) + pair.half) * spare)
            sharp_across = max(sharp_across, abs(across) * spare)
        near[0, count], near[1, count] = along, across
        near[2, count] = log_chances[k] - offset - pair.log_greater
        count += 1
    return count, sharp_along, sharp_across


@helper
def _step(sharpness: float, depth: float, span: float) -> float:
    step = math.pi / math.hypot(math.sqrt(depth + 2), 1.1 * sharpness / math.pi)
    return max(step, span / (_MOST_NODES - 3))


class _Axis(NamedTuple):
    """Grid lines at n·`step`, for n from `first` up to `end`."""

    step: float
    first: int
    end: int


@helper
def _lay_grid(pair: _Pair, sharp_along: float, sharp_across: float, depth: float) -> tuple[_Axis, _Axis]:
    """The lines along the pair's axis, from its centre, and those across it."""
    reach = math.sqrt(depth)
    step_across = _step(sharp_across, depth, 2 * reach) if sharp_across > 0 else math.sqrt(math.pi)
    side = int(reach / step_across) + 1 if sharp_across > 0 else 0
    inside = abs(pair.centre) < pair.half
    steep_left, steep_right = (pair.half - pair.centre) * inside, (pair.half + pair.centre) * inside
    left = depth / (math.hypot(steep_left, reach) + steep_left)
    right = depth / (math.hypot(steep_right, reach) + steep_right)
    step = _step(sharp_along, depth, left + right)
    return _Axis(step, -int(left / step) - 1, int(right / step) + 2), _Axis(step_across, -side, side + 1)


@summing
def _sum_across(near: Floats, count: int, along: float, factors: Floats, size: int) -> float:
    """The integral over one grid line. The last two rows of `factors` are its weights and scratch."""
    weights, total = factors[-2], factors[-1]
    for n in range(size):
        total[n] = 0.0
    for k in range(count):
        cloud = math.exp(min(near[2, k] + 2 * along * near[0, k], _LARGEST_EXPONENT))
        row = factors[k]
        for n in range(size):
            total[n] += cloud * row[n]
    result = 0.0
    for n in range(size):
        result += weights[n] / total[n]
    return result


def _integrate_with_numpy(pair: _Pair, near: Floats, count: int, along: _Axis, across: _Axis, _: Floats) -> float:
    offsets, heights = (axis.step * np.arange(axis.first, axis.end) for axis in (along, across))
    places = pair.centre + offsets
    clouds = np.exp(np.minimum(near[2, :count] + 2 * places[:, None] * near[0, :count], _LARGEST_EXPONENT))
    totals = clouds @ np.exp(np.minimum(2 * near[1, :count, None] * heights, _LARGEST_EXPONENT))
    lines = (1 / totals) @ np.exp(-(heights**2))
    return float(np.exp(-offsets * (places + pair.centre)) @ lines * across.step * along.step / math.pi)


@interpreted_as(_integrate_with_numpy)
@helper
def _integrate(pair: _Pair, near: Floats, count: int, along: _Axis, across: _Axis, factors: Floats) -> float:
    """The pair's term over e^`log_size`."""
    size = across.end - across.first
    for n in range(size):
        factors[-2, n] = across.step * math.exp(-(((n + across.first) * across.step) ** 2))
    for k in range(count):
        for n in range(size):
            factors[k, n] = exp(min(2 * (n + across.first) * across.step * near[1, k], _LARGEST_EXPONENT))
    total = 0.0
    for n in range(along.first, along.end):
        place = pair.centre + n * along.step
        total += math.exp(-n * along.step * (place + pair.centre)) * _sum_across(near, count, place, factors, size)
    return total * along.step / math.pi


# The cost is a whole table's, which takes hundreds of calls.
@kernel(cost=lambda places, *_: 0.005 * len(places) ** 2, patience=4.0)
def log_mmse_by_pairs(places: Complexes, log_chances: Floats, pairs: Pairs, rho: float, depth: float) -> float:
    """ln MMSE at `rho` > 0, with an error near e^−depth."""
    likeliest = -math.inf
    for log_chance in log_chances:
        likeliest = max(likeliest, log_chance)
    greatest, count = -math.inf, 0
    for squared in pairs.squared_distance:
        if rho * squared > 4 and math.log(squared) + likeliest - rho * squared / 4 < greatest - depth:
            break
        pair = _describe(log_chances[pairs.first[count]], log_chances[pairs.second[count]], squared, rho)
        greatest, count = max(greatest, pair.log_size), count + 1
    near = np.empty((3, len(places)))
    factors = np.empty((len(places) + 2, _MOST_NODES))
    total = -math.inf
    for n in range(count):
        i, j = pairs.first[n], pairs.second[n]
        pair = _describe(log_chances[i], log_chances[j], pairs.squared_distance[n], rho)
        spare = depth + (pair.log_size - greatest)
        if spare > 0:
            found, sharp_along, sharp_across = _gather(places, log_chances, i, j, pair, spare + 2, near)
            along, across = _lay_grid(pair, sharp_along, sharp_across, spare + 2)
            term = _integrate(pair, near, found, along, across, factors)
            total = log_add(total, pair.log_size - greatest + math.log(term))
    return greatest + total
