"""Channels whose transmitter sees something other than this frame's gains."""

import math
from typing import Any

import numpy as np

from effcap.channels.base import Channel, Frames, View
from effcap.channels.knowledge import Knowledge
from effcap.fading.paths import MULTIPLEXING
from effcap.support.arrays import Floats, floats
from effcap.support.errors import InputError

MOST_REPORTS = 10
"""A block comes with this many reports from before it, for a predictor."""


def mean_level(gains: Floats) -> Floats:
    """What a receiver measures in each frame: the mean over subcarriers and streams of the gain in dB, as a gain."""
    if gains.ndim == 1 or not any(gains.strides[1:]):  # one gain, which may be broadcast
        return gains if gains.ndim == 1 else gains[:, 0, 0]
    with np.errstate(divide="ignore"):
        return floats(np.exp(np.log(gains.reshape(len(gains), -1)).mean(axis=1)))


class _Informed(View):
    def __init__(self, truth: Channel, knowledge: Knowledge, frame: float | None) -> None:
        super().__init__(truth)
        self.knowledge, self.age, self.timing, self.states = (
            knowledge,
            knowledge.age(frame),
            knowledge.timing(frame),
            None,
        )
        oldest = sum(self.timing) - 1
        if oldest and truth.is_independent:
            raise InputError(
                f"{knowledge.name} needs a channel with memory, and {truth.fading.name} has independent frames: give "
                "a design or a simulation its Doppler shift, or use a chain or a trace. Without memory, old gains "
                "are as good as none; to solve for a moving channel, use estimate:correlation=J0(2π·doppler·delay)",
                "knowledge",
            )
        if truth.wraps_around and oldest > truth.block / 4:
            raise InputError(
                f"{knowledge.name} is over a hundred fades old, which is as good as none; use none", "knowledge"
            )


class _Blind(_Informed):
    """The transmitter takes every gain for the mean."""

    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        gains = self.behind.draw(number, rng).gains
        return Frames(gains, np.full(gains.shape, self.fading.mean))


class _Stale(_Informed):
    """Until the first gains arrive, the transmitter takes them for the mean, or the state for the likeliest."""

    _unseen: Any

    def __init__(self, truth: Channel, knowledge: Knowledge, frame: float | None) -> None:
        super().__init__(truth, knowledge, frame)
        self.states, self.in_order = truth.states, not truth.wraps_around

    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        (gains, seen, *_), age = self.behind.draw(number, rng), int(self.age)
        if self.wraps_around:
            return Frames(gains, np.roll(seen, age, axis=0))
        if number == 0:
            states = None if self.states is None else self.fading.finite_states()
            typical = self.fading.mean if states is None else states.shares.argmax()
            self._unseen = np.full((age, *seen.shape[1:]), typical)
        seen, self._unseen = np.split(np.concatenate([self._unseen, seen]), [len(seen)])
        return Frames(gains, seen)


class _Reported(_Informed):
    """Each frame sees the newest report that it may use, on every sub-channel. Before the first, that is the mean."""

    _earlier: Floats

    def __init__(self, truth: Channel, knowledge: Knowledge, frame: float | None) -> None:
        super().__init__(truth, knowledge, frame)
        self.in_order = not (truth.wraps_around or truth.is_independent)

    def _reports(self, frames: Frames, rng: np.random.Generator) -> Floats:
        """By frame: its report if it is measured, and otherwise NaN."""
        knowledge, scale, reports = self.knowledge, self.fading.gain_scale, np.full(len(frames.gains), math.nan)
        measured = np.flatnonzero(frames.clock(self.timing.period) == 0) if self.timing.period > 1 else slice(None)
        reports[measured] = mean_level((frames.seen if self.behind.is_reported else frames.gains)[measured])
        if (knowledge.error_db or knowledge.step_db) and not self.behind.is_reported:
            with np.errstate(divide="ignore"):
                levels_db = 10 * np.log10(reports[measured] / scale)
            levels_db += knowledge.error_db * rng.standard_normal(len(levels_db), np.float32)
            levels_db = np.round(levels_db / knowledge.step_db) * knowledge.step_db if knowledge.step_db else levels_db
            reports[measured] = scale * np.exp(levels_db * (math.log(10) / 10))
        return reports

    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        frames, (delay, period) = self.behind.frames(number, rng), self.timing
        lead = MOST_REPORTS * period + delay
        if self.in_order and number:
            earlier = self._earlier
        elif self.wraps_around:  # the block's end is its own past, and is measured in step with its start
            ends = frames.gains.take(np.arange(-lead, 0), axis=0, mode="wrap")
            earlier = self._reports(Frames(ends, ends, frames.origins[:1] - lead), rng)
        else:
            earlier = np.full(lead, self.fading.mean)
        reports = np.concatenate([earlier, self._reports(frames, rng)])
        self._earlier, held = reports[-lead:], reports[: len(reports) - delay]
        if period > 1:
            is_measured = ~np.isnan(held)
            held = np.append(self.fading.mean, held[is_measured])[np.cumsum(is_measured)]
        past, seen = np.split(held, [lead - delay])
        return Frames(frames.gains, np.broadcast_to(seen, frames.gains.T.shape).T, frames.origins, past)


class _Estimated(_Informed):
    """Under Doppler the estimate's error moves as slowly as the channel, which is the harder case."""

    def __init__(self, truth: Channel, knowledge: Knowledge, frame: float | None) -> None:
        if truth.fading.has_memory:
            raise InputError(
                f"{knowledge.name} adds an error to each scattered path, and {truth.fading.name} has only gains; "
                "use stale knowledge or none",
                "knowledge",
            )
        super().__init__(truth, knowledge, frame)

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
    return (_Reported if knowledge.is_report else kind)(truth, knowledge, frame or fading.interval)
