"""A policy that a user gives as a function."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from effcap.policies.base import GainFunction, GainPolicy
from effcap.support.arrays import Floats, Values
from effcap.support.errors import InputError


class FunctionPolicy(GainPolicy):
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
