"""A policy as rows of gain and power."""

import functools

import numpy as np

from effcap.policies.base import GainFunction, GainPolicy
from effcap.support.arrays import Floats, Values


class TablePolicy(GainPolicy):
    """Straight lines between rows of gain and power, level beyond the ends. Equal gains make a jump."""

    def __init__(self, gains: Floats, shares: Floats, powers: Floats) -> None:
        self.gains, self.shares, self.powers = gains, shares, powers

    def kinks(self) -> Floats:
        return self.gains

    def levels(self) -> list[tuple[Values, GainFunction]]:
        lines = (functools.partial(self._between, row) for row in self.powers)
        return list(zip(self.shares.tolist(), lines, strict=True))

    def _between(self, powers: Floats, gains: Floats) -> Floats:
        # np.interp would form each slope, which overflows between tiny gains.
        upper = np.minimum(np.searchsorted(self.gains, gains), len(powers) - 1)
        lower = np.maximum(upper - 1, 0)
        span = self.gains[upper] - self.gains[lower]
        part = np.divide(np.clip(gains - self.gains[lower], 0, span), span, out=np.ones(np.shape(span)), where=span > 0)
        between: Floats = np.where(
            powers[lower] == powers[upper], powers[lower], powers[lower] * (1 - part) + powers[upper] * part
        )
        return between
