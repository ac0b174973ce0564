"""The shape of a set of points: which coincide, which are near, and whether it splits into rails."""

from typing import NamedTuple

import numpy as np

from effcap.support.arrays import Complexes, Floats, Integers

_COINCIDENT = 1e-14  # at unit energy, closer points differ only by rounding
_ALIGNED = 1e-12


class Points(NamedTuple):
    """Distinct points, each with a probability above 0."""

    places: Complexes
    probabilities: Floats


class Pairs(NamedTuple):
    """Every pair of points, nearest first."""

    first: Integers
    second: Integers
    squared_distance: Floats


def _group(values: Floats, tolerance: float) -> Integers:
    """For each value, the rank of its run of values that lie within `tolerance` of the next."""
    order = np.argsort(values, kind="stable")
    ranks = np.empty(len(values), dtype=np.int64)
    ranks[order] = np.cumsum(np.diff(values[order], prepend=values[order[0]]) > tolerance)
    return ranks


def distinct_points(places: Complexes, probabilities: Floats) -> Points:
    """Drop the points that are never sent, and merge those that coincide."""
    places, probabilities = places[probabilities > 0], probabilities[probabilities > 0]
    cells = _group(places.real, _COINCIDENT) * len(places) + _group(places.imag, _COINCIDENT)
    _, first, group = np.unique(cells, return_index=True, return_inverse=True)
    return Points(places[first], np.bincount(group, probabilities).astype(float))


def sorted_pairs(places: Complexes) -> Pairs:
    """All pairs of `places`."""
    first, second = np.triu_indices(len(places), 1)
    squared = np.abs(places[first] - places[second]) ** 2
    order = np.argsort(squared, kind="stable")
    return Pairs(first[order], second[order], squared[order])


def split_into_rails(points: Points) -> list[Points] | None:
    """The one or two independent real signals that `points` is the product of, at any rotation."""
    offsets = points.places[1:] - points.places[0]
    # In a product the nearest neighbour lies along a rail. On a line the farthest gives a truer angle.
    for direction in (1, offsets[np.abs(offsets).argmin()], offsets[np.abs(offsets).argmax()]):
        turned = points.places * np.conj(direction) / abs(direction)
        rails = _rails_along_axes(turned, points.probabilities)
        if rails is not None:
            return rails
    return None


def _rails_along_axes(places: Complexes, probabilities: Floats) -> list[Points] | None:
    coordinates = (places.real, places.imag)
    column, row = groups = [_group(coordinate, _ALIGNED) for coordinate in coordinates]
    across, up = marginals = [np.bincount(group, probabilities).astype(float) for group in groups]
    if not len(across) * len(up) == len(places) == len(np.unique(column * len(up) + row)):
        return None
    if not np.allclose(across[column] * up[row], probabilities, rtol=_ALIGNED, atol=0):
        return None
    return [
        Points((np.bincount(group, coordinate) / np.bincount(group)).astype(complex), marginal)
        for group, coordinate, marginal in zip(groups, coordinates, marginals, strict=True)
        if len(marginal) > 1
    ]
