"""The outer loop as a family: its shape is its target BLER, and its margin its power in dB over the noise."""

import math
from collections.abc import Hashable
from typing import cast

from effcap.link.link import Link
from effcap.link.sizing.calibration import Slopes
from effcap.link.sizing.families import Member, PolicyFamily
from effcap.phy.allocators import allocator_for
from effcap.policies.outer_loop import OuterLoop

_TARGETS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3)
_FIRST = 0.03


class OuterLoopFamily(PolicyFamily):
    """It tries the link's own target, or walks along the usual ones while that saves power."""

    slopes = Slopes(2.0, 2.0)

    def __init__(self, link: Link, rate: float) -> None:
        self._link, self._rate = link, rate
        self._allocator = allocator_for(link.signal, link.tb, link.fading, True)
        self._cap = math.inf if link.radio.peak_db is None else 10 ** (link.radio.peak_db / 10)
        self.saturates, self.steps = self._cap < math.inf, (1.0,) * 3 * (link.target_bler is None)

    def first_shape(self, fade: float) -> float:
        return self._link.target_bler or _FIRST

    def neighbours(self, shape: float, step: float) -> list[float]:
        place = _TARGETS.index(shape)
        return list(_TARGETS[max(place - 1, 0) : place + 2])

    def member(self, shape: Hashable, margin_db: float) -> Member:
        power = min(max(10 ** (margin_db / 10), self._link.radio.least_power), self._cap)
        return Member(None, self._rate, OuterLoop(self._allocator, power, cast(float, shape)))
