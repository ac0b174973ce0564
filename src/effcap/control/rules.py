"""Policies as rules from gain to power. A rule does not hold its own score."""

import functools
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
from effcap.support.arrays import Floats, Values, floats
from effcap.support.errors import InputError

GainFunction = Callable[[Floats], Floats]


class Rule(ABC):
    """One policy, or an array of them."""

    shape: tuple[int, ...] = ()

    @abstractmethod
    def levels(self) -> list[tuple[Values, GainFunction]]:
        """Shares of the frames, and the power that each share sends. Usually there is just one."""

    def on_states(self, gains: Floats) -> tuple[Floats, Floats]:
        """For one policy: its levels' shares, and the power of each level in each state."""
        shares, powers = zip(*((share, power(gains)) for share, power in self.levels()), strict=True)
        return np.array(shares), np.array(powers)

    def kinks(self) -> Floats:
        """Gains at which the power is known not to be smooth."""
        return np.empty(0)

    def pick(self, shape: tuple[int, ...], index: Any) -> "Rule":
        """The policies at `index` of a result of this `shape`."""
        return self

    def _shape_with(self, gains: Floats) -> tuple[int, ...]:
        try:
            return np.broadcast_shapes(self.shape, gains.shape)
        except ValueError:
            raise InputError(
                f"z of shape {gains.shape} does not broadcast with solutions of shape {self.shape}"
            ) from None

    def mean(self, gains: Floats, figure: Callable[[Floats, Floats], Floats]) -> Floats:
        """The mean over the levels of `figure(gain, power)`."""

        def exact(points: Floats) -> Floats:
            parts = [share * figure(points, power(points)) for share, power in self.levels()]
            return floats(sum(parts[1:], parts[0]))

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
        return FormRule(self.designer, self.scale, np.array(np.broadcast_to(self.cases, shape)[index]))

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
        shape = self._shape_with(gains)
        # Put each policy's gains side by side.
        padded = (1,) * (len(shape) - len(self.shape)) + self.shape
        axes = sorted(range(len(shape)), key=lambda axis: padded[axis] == 1)
        grouped = np.array(np.broadcast_to(gains, shape).transpose(axes), order="C")
        bounds = np.arange(cases.size + 1) * (grouped.size // max(cases.size, 1))
        curve, powers = self.designer._curve, np.empty(grouped.shape)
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


class StateRule(Rule):
    """A power for each state of a chain. Any other gain gets the power of the nearest state's."""

    def __init__(self, gains: Floats, shares: Floats, powers: Floats) -> None:
        self.gains, self.shares, self.powers, self.shape = gains, shares, powers, powers.shape[:-1]
        self._distinct, self._group = np.unique(gains, return_inverse=True)

    def pick(self, shape: tuple[int, ...], index: Any) -> Rule:
        return StateRule(self.gains, self.shares, self.powers.reshape(-1, len(self.gains))[self._rows(shape)[index]])

    def _rows(self, shape: tuple[int, ...]) -> Any:
        return np.broadcast_to(np.arange(math.prod(self.shape)).reshape(self.shape), shape)

    def kinks(self) -> Floats:
        return (self._distinct[:-1] + self._distinct[1:]) / 2

    def on_states(self, gains: Floats) -> tuple[Floats, Floats]:
        return (np.ones(1), self.powers[None]) if np.array_equal(gains, self.gains) else super().on_states(gains)

    def levels(self) -> list[tuple[Values, GainFunction]]:
        return [(1.0, lambda gains: self.mean(gains, lambda _, powers: powers))]

    def mean(self, gains: Floats, figure: Callable[[Floats, Floats], Floats]) -> Floats:
        shape = self._shape_with(gains)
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


class TableRule(Rule):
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
