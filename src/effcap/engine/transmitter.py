"""A policy that ignores the queue, made fast for whole blocks of frames."""

import functools
import math
from typing import Any

import numpy as np

from effcap.channels.base import Channel
from effcap.numerics.lookup import WORTHWHILE, Lookup
from effcap.policies.base import Decisions, GainFunction, GainPolicy
from effcap.policies.frame_policy import POWER, RATE, FramePolicy
from effcap.signals.base import Signal
from effcap.support.arrays import Floats
from effcap.support.errors import InputError

_SURE = 1 - 1e-8  # the frame's equation is solved to about 1e-10
_BELOW, _ABOVE = 14.0, 8.0  # nats of gain around the law's centre that get a fast table


class Transmitter:
    """The policy's levels are shares of the frames, drawn at random. `frames` is about how many it will send."""

    def __init__(self, policy: GainPolicy, signal: Signal, symbols: float, channel: Channel, frames: float) -> None:
        def bits(gains: Floats, powers: Floats) -> Floats:
            with np.errstate(over="ignore"):
                return symbols * signal.bits(gains * powers)

        def bits_of_level(power: GainFunction, gains: Floats) -> Floats:
            return bits(gains, power(gains))

        self._powers: list[Any]
        self.bits: list[Any]
        """For each level, a function from what is seen to the bits sent."""
        self._of_frames = None
        if isinstance(policy, FramePolicy):
            self._of_frames = functools.partial(_decide_frames, policy, signal, symbols)
            return
        if channel.fading.shape is not None:
            raise InputError(f"{channel.fading.name} has sub-channels, and this policy gives a power for only one gain")
        if channel.states is not None:
            self.shares, table = policy.on_states(channel.states)
            self._powers, self.bits = [row.take for row in table], [bits(channel.states, row).take for row in table]
            return
        shares, levels = zip(*policy.levels(), strict=True)
        self.shares, self._powers = np.array(shares), list(levels)
        self.bits = [functools.partial(bits_of_level, power) for power in levels]
        if frames > WORTHWHILE:
            law = channel.fading.marginal
            ends = max(law.centre - _BELOW, law.least), min(law.centre + _ABOVE, law.top)
            low, high = (law.scale * math.exp(u) for u in ends)
            self._powers, self.bits = ([Lookup(one, low, high) for one in own] for own in (self._powers, self.bits))

    def decide(self, seen: Any, rng: np.random.Generator) -> Decisions:
        """What is sent in each frame."""
        if self._of_frames is not None:
            return self._of_frames(seen)
        powers, bits = self._powers[0](seen), self.bits[0](seen)
        if len(self.shares) > 1:
            drawn = 1 + np.searchsorted(np.cumsum(self.shares[1:]), rng.random(len(seen)), side="right")
            for level in np.unique(drawn[drawn < len(self.shares)]):
                own = drawn == level
                powers[own], bits[own] = self._powers[level](seen[own]), self.bits[level](seen[own])
        return Decisions(powers, bits)


def _decide_frames(policy: FramePolicy, signal: Signal, symbols: float, frames: Floats) -> Decisions:
    rows = policy.decisions(frames, signal)
    return Decisions(rows[:, POWER].copy(), rows[:, RATE] * (symbols * _SURE / math.log(2)))
