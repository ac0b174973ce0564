"""Policies as rules from gain to power. A rule does not hold its own score."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from effcap.control.batch import scratch
from effcap.control.kernels.entries import apply_policies
from effcap.numerics.compiler import Records
from effcap.numerics.lookup import WORTHWHILE, Lookup
from effcap.signals.base import Signal
from effcap.support.arrays import Floats, Values
from effcap.support.errors import InputError

GainFunction = Callable[[Floats], Floats]


class Rule(ABC):
    """One policy, or an array of them."""

    shape: tuple[int, ...] = ()

    @abstractmethod
    def levels(self) -> list[tuple[Values, GainFunction]]:
        """Shares of the frames, and the power that each share sends. Usually there is just one."""

    def pick(self, shape: tuple[int, ...], index: Any) -> "Rule":
        """The policies at `index` of a result of this `shape`."""
        return self

    def mean(self, gains: Floats, figure: Callable[[Floats, Floats], Floats]) -> Floats:
        """The mean over the levels of `figure(gain, power)`."""

        def exact(points: Floats) -> Floats:
            parts = [share * figure(points, power(points)) for share, power in self.levels()]
            return sum(parts[1:], parts[0])

        if self.shape or gains.size < WORTHWHILE:
            return exact(gains)
        flat = np.ascontiguousarray(gains).reshape(-1)
        sample = flat[:: flat.size // 4096]
        low, high = np.min(sample, where=sample > 0, initial=1e300), sample.max()
        return Lookup(exact, min(low, high) / 16, high * 4)(flat).reshape(gains.shape)


class FormRule(Rule):
    """Policies of the solver's built-in forms."""

    def __init__(self, designer: Signal, scale: float, cases: Records) -> None:
        self.designer, self.scale, self.cases, self.shape = designer, scale, cases, cases.shape

    def pick(self, shape: tuple[int, ...], index: Any) -> Rule:
        return FormRule(self.designer, self.scale, np.array(self.cases[index]))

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
        try:
            shape = np.broadcast_shapes(self.shape, gains.shape)
        except ValueError:
            raise InputError(f"z of shape {gains.shape} does not broadcast with solutions of shape {self.shape}") from None
        # Put each policy's gains side by side.
        padded = (1,) * (len(shape) - len(self.shape)) + self.shape
        axes = sorted(range(len(shape)), key=lambda axis: padded[axis] == 1)
        grouped = np.array(np.broadcast_to(gains, shape).transpose(axes), order="C")
        bounds = np.arange(cases.size + 1) * (grouped.size // max(cases.size, 1))
        powers = np.empty(grouped.shape)
        apply_policies(
            self.designer._curve, scratch(), self.scale, cases.flatten(), bounds, grouped.reshape(-1), powers.reshape(-1)
        )
        return powers.transpose(np.argsort(axes))


class FunctionRule(Rule):
    """A user's function. It may take arrays or only single gains."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def levels(self) -> list[tuple[Values, GainFunction]]:
        return [(1.0, self.power)]

    def power(self, gains: Floats) -> Floats:
        """The function's values, checked."""
        flat = gains.reshape(-1)
        with np.errstate(all="ignore"):
            try:
                answer = self._function(flat.copy())
            except (TypeError, ValueError):
                answer = [self._function(gain) for gain in flat]
        powers = np.asarray(answer)
        if powers.dtype.kind not in "fiub" or powers.shape not in ((), flat.shape):
            raise InputError(
                f"policy must return one real power for each gain; for {flat.size} gains it returned "
                f"{powers.dtype} values of shape {powers.shape}"
            )
        powers = np.broadcast_to(powers, flat.shape).astype(float)
        sound = (powers >= 0) & (powers < math.inf)
        if not sound.all():
            index = sound.argmin()
            raise InputError(
                f"policy returned {powers[index]:g} at the gain {flat[index]:g}; a power must be finite and 0 or more"
            )
        return powers.reshape(gains.shape)
