"""The policies that the solver finds, each held as a few numbers."""

from typing import Any

import numpy as np

from effcap.jit import Records
from effcap.policies.base import GainFunction, GainPolicy
from effcap.signals.base import Signal
from effcap.solvers.scalar.batch import scratch
from effcap.solvers.scalar.kernels.entry_points import apply_policies
from effcap.support.arrays import Floats, Values


class ParametricPolicy(GainPolicy):
    """Policies of the solver's built-in forms."""

    def __init__(self, designer: Signal, scale: float, cases: Records) -> None:
        self.designer, self.scale, self.cases, self.shape = designer, scale, cases, cases.shape

    def pick(self, shape: tuple[int, ...], index: Any) -> GainPolicy:
        return ParametricPolicy(self.designer, self.scale, np.array(np.broadcast_to(self.cases, shape)[index]))

    def levels(self) -> list[tuple[Values, GainFunction]]:
        share = self.cases["upper_share"]
        if not share.any():
            return [(1.0, lambda gains: self._power(self.cases, gains))]
        upper = self.cases.copy()
        upper["level"] = np.where(share > 0, upper["upper_level"], upper["level"])
        return [
            (1 - share, lambda gains: self._power(self.cases, gains)),
            (share, lambda gains: self._power(upper, gains)),
        ]

    def _power(self, cases: Records, gains: Floats) -> Floats:
        shape = self.shape_with(gains)
        # Put each policy's gains side by side.
        padded = (1,) * (len(shape) - len(self.shape)) + self.shape
        axes = sorted(range(len(shape)), key=lambda axis: padded[axis] == 1)
        grouped = np.array(np.broadcast_to(gains, shape).transpose(axes), order="C")
        bounds = np.arange(cases.size + 1) * (grouped.size // max(cases.size, 1))
        curve, powers = self.designer.curve, np.empty(grouped.shape)
        apply_policies(
            curve,
            scratch(len(curve.breaks)),
            self.scale,
            cases.flatten(),
            bounds,
            grouped.reshape(-1),
            powers.reshape(-1),
        )
        return powers.transpose(np.argsort(axes))
