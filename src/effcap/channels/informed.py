"""Channels whose transmitter sees something other than this frame's gains."""

import math
from typing import Any

import numpy as np

from effcap.channels.base import Channel, Frames, View
from effcap.channels.knowledge import Knowledge
from effcap.fading.paths import MULTIPLEXING
from effcap.support.errors import InputError


class _Informed(View):
    def __init__(self, truth: Channel, knowledge: Knowledge, age: float) -> None:
        super().__init__(truth)
        self.knowledge, self.age, self.states = knowledge, age, None


class _Blind(_Informed):
    """The transmitter takes every gain for the mean."""

    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        gains = self.behind.draw(number, rng).gains
        return Frames(gains, np.full(gains.shape, self.fading.mean))


class _Stale(_Informed):
    """Until the first gains arrive, the transmitter takes them for the mean, or the state for the likeliest."""

    _unseen: Any

    def __init__(self, truth: Channel, knowledge: Knowledge, age: float) -> None:
        if truth.is_independent:
            raise InputError(
                f"{knowledge.name} needs a channel with memory, and {truth.fading.name} has independent frames: give "
                "a design or a simulation its Doppler shift, or use a chain or a trace. Without memory, old gains "
                "are as good as none; to solve for a moving channel, use estimate:correlation=J0(2π·doppler·delay)",
                "knowledge",
            )
        if truth.wraps_around and age > truth.block / 4:
            raise InputError(
                f"{knowledge.name} is over a hundred fades old, which is as good as none; use none", "knowledge"
            )
        super().__init__(truth, knowledge, age)
        self.states, self.in_order = truth.states, not truth.wraps_around

    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        (gains, seen), age = self.behind.draw(number, rng), int(self.age)
        if self.wraps_around:
            return Frames(gains, np.roll(seen, age, axis=0))
        if number == 0:
            states = None if self.states is None else self.fading.finite_states()
            typical = self.fading.mean if states is None else states.shares.argmax()
            self._unseen = np.full((age, *seen.shape[1:]), typical)
        seen, self._unseen = np.split(np.concatenate([self._unseen, seen]), [len(seen)])
        return Frames(gains, seen)


class _Estimated(_Informed):
    """Under Doppler the estimate's error moves as slowly as the channel, which is the harder case."""

    def __init__(self, truth: Channel, knowledge: Knowledge, age: float) -> None:
        if truth.fading.has_memory:
            raise InputError(
                f"{knowledge.name} adds an error to each scattered path, and {truth.fading.name} has only gains; "
                "use stale knowledge or none",
                "knowledge",
            )
        super().__init__(truth, knowledge, age)

    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        truth, correlation = self.behind, self.knowledge.correlation
        scatter = truth.scatter(rng)
        estimate = correlation * scatter + math.sqrt(1 - correlation**2) * truth.scatter(rng)
        return Frames(truth.gains_from(scatter), truth.gains_from(estimate))


def informed(truth: Channel, knowledge: Knowledge, frame: float | None) -> Channel:
    """The channel as a transmitter with this knowledge sees it. `frame` is in seconds."""
    if knowledge.is_perfect:
        return truth
    fading = truth.fading
    if getattr(fading, "transmit", 1) > 1 and getattr(fading, "mode", MULTIPLEXING) != MULTIPLEXING:
        raise InputError(
            f"{fading.name} steers its transmit antennas by this frame's channel, which {knowledge.name} knowledge "
            "does not give; use mode=multiplexing, which needs no steering",
            "knowledge",
        )
    kind = _Stale if knowledge.is_stale else _Estimated if knowledge.correlation else _Blind
    return kind(truth, knowledge, knowledge.age(frame or fading.interval))
