"""A policy for a chain."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from effcap.policies.base import GainFunction, GainPolicy
from effcap.support.arrays import Floats, Values


class PerStatePolicy(GainPolicy):
    """A power for each state of a chain. Any other gain gets the power of the nearest state's."""

    def __init__(self, gains: Floats, shares: Floats, powers: Floats) -> None:
        self.gains, self.shares, self.powers, self.shape = gains, shares, powers, powers.shape[:-1]
        self._distinct, self._group = np.unique(gains, return_inverse=True)

    def pick(self, shape: tuple[int, ...], index: Any) -> GainPolicy:
        return PerStatePolicy(
            self.gains, self.shares, self.powers.reshape(-1, len(self.gains))[self._rows(shape)[index]]
        )

    def _rows(self, shape: tuple[int, ...]) -> Any:
        return np.broadcast_to(np.arange(math.prod(self.shape)).reshape(self.shape), shape)

    def kinks(self) -> Floats:
        return (self._distinct[:-1] + self._distinct[1:]) / 2

    def on_states(self, gains: Floats) -> tuple[Floats, Floats]:
        return (np.ones(1), self.powers[None]) if np.array_equal(gains, self.gains) else super().on_states(gains)

    def levels(self) -> list[tuple[Values, GainFunction]]:
        return [(1.0, lambda gains: self.mean(gains, lambda _, powers: powers))]

    def mean(self, gains: Floats, figure: Callable[[Floats, Floats], Floats]) -> Floats:
        shape = self.shape_with(gains)
        rows, gains = self._rows(shape), np.broadcast_to(gains, shape)
        nearest, sizes = np.searchsorted(self.kinks(), gains), np.bincount(self._group)
        order, first = np.argsort(self._group, kind="stable"), np.cumsum(sizes) - sizes
        total, weight = np.zeros(shape), np.zeros(shape)
        for rank in range(sizes.max()):  # states with equal gains count by their shares
            state = order[first[nearest] + np.minimum(rank, sizes[nearest] - 1)]
            share = self.shares[state] * (rank < sizes[nearest])
            total += share * figure(gains, self.powers.reshape(-1, len(self.gains))[rows, state])
            weight += share
        return total / weight
