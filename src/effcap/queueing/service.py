"""What a policy delivers in a block of frames."""

import functools
import math
from typing import Any

import numpy as np

from effcap.control.solution import Solution
from effcap.fading.processes import Process
from effcap.numerics.lookup import Lookup
from effcap.support.arrays import Floats

_BELOW, _ABOVE = 14.0, 8.0  # nats of gain around the law's centre that get a fast table


class Service:
    """A policy, made ready for one source of frames. Its levels are shares of the frames, drawn at random."""

    def __init__(self, solution: Solution, process: Process) -> None:
        self._lost = solution.signal._curve.lost
        self._powers: list[Any]
        self._rates: list[Any]
        if process.states is not None:
            self.shares, table = solution._rule.on_states(process.states)
            self._powers = [row.take for row in table]
            self._rates = [solution._rate(process.states, row).take for row in table]
            return
        law = process.fading._marginal
        low, high = (
            law.scale * math.exp(u) for u in (max(law.centre - _BELOW, law.least), min(law.centre + _ABOVE, law.top))
        )
        shares, levels = zip(*solution._rule.levels(), strict=True)
        self.shares = np.array(shares)
        self._powers = [Lookup(power, low, high) for power in levels]
        rates = [functools.partial(lambda power, gains: solution._rate(gains, power(gains)), power) for power in levels]
        self._rates = [Lookup(rate, low, high) for rate in rates]

    def rates(self, level: int, frames: Any) -> Floats:
        """The bits per symbol that one level sends."""
        rates: Floats = self._rates[level](frames)
        return rates

    def serve(self, frames: Any, rng: np.random.Generator) -> tuple[Floats, float]:
        """The bits per symbol that each frame delivers, and the power that they spend in all."""
        rates, powers = self._rates[0](frames), self._powers[0](frames)
        if len(self.shares) > 1:
            upper = rng.random(len(frames)) < self.shares[1]
            rates[upper], powers[upper] = self._rates[1](frames[upper]), self._powers[1](frames[upper])
        if self._lost:
            rates[rng.random(len(frames)) < self._lost] = 0
        return rates, float(powers.sum())
