"""Replays the same frames through the queues of many candidate policies at once."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.jit import kernel
from effcap.queueing.engine import drawn_blocks
from effcap.queueing.queue import delay_of, net_arrivals
from effcap.receivers.receiver import Receiver
from effcap.support.arrays import Floats, Integers

LANES = 16

_SHIFT = 46  # 64 cells to an octave of gain
_OCTAVES_BELOW, _OCTAVES_ABOVE = 44, 12
_SINGLE_ROUNDING = 1 + 1e-6  # more headroom than the engine gives, since the lanes are in single precision


class GainQuantiser:
    """Turns frames into two-byte codes, which index a table of each candidate's rate. Code 0 delivers nothing."""

    def __init__(self, channel: Channel, receiver: Receiver) -> None:
        self._channel, self._receiver = channel, receiver
        law = channel.fading.marginal
        centre = int(np.float64(law.scale * math.exp(law.centre)).view(np.int64)) >> _SHIFT
        self._first, count = centre - 64 * _OCTAVES_BELOW, 64 * (_OCTAVES_BELOW + _OCTAVES_ABOVE)
        # A cell stands for its lowest gain, which errs toward a safe design.
        cells = (np.arange(self._first + 1, self._first + count) << _SHIFT).view(float)
        self.gains = np.append(0.0, cells if channel.states is None else channel.states)
        """The gain that each code stands for."""
        if channel.states is None and channel.length == math.inf:
            self.gains *= 1 + 1 / 180  # where the gains are spread evenly, the middle is fairer

    def blocks(self, frames: int, seed: int, purpose: int, workers: int) -> Iterator[Any]:
        """The codes of `frames` of the engine's frames."""
        return drawn_blocks(self._channel, self._codes, frames, seed, purpose, workers)

    def _codes(self, frames: Frames, rng: np.random.Generator) -> Any:
        by_state = self._channel.states is not None
        codes = frames.seen + 1 if by_state else (frames.seen.view(np.int64) >> _SHIFT) - self._first
        codes = np.clip(codes, 0, len(self.gains) - 1, out=codes).astype(np.uint16)
        if (lost := self._receiver.losses(len(codes), rng)) is not None:
            codes[lost] = 0
        return codes


def late_shares(served: Floats, deadlines: Floats, blocks: Iterable[Any]) -> Floats:
    """The share of frames in which each of `LANES` candidates is late.

    `served[code, lane]` is in frames of that candidate's arrivals, and so are the `deadlines`.
    """
    steps = np.ascontiguousarray(net_arrivals(1.0, served * _SINGLE_ROUNDING), dtype=np.float32)
    limits = (deadlines / delay_of(1.0, 1.0)).astype(np.float32)
    lengths, late, frames = np.zeros(LANES, np.float32), np.zeros(LANES, np.int64), 0
    for codes in blocks:
        _replay(codes, steps, limits, lengths, late)
        frames += len(codes)
    return late / frames


@kernel(cost=lambda codes, *_: 3e-5 * len(codes))
def _replay(codes: Any, steps: Any, deadlines: Any, lengths: Any, late: Integers) -> None:
    own, limits, counts = np.empty(LANES, np.float32), np.empty(LANES, np.float32), np.zeros(LANES, np.int32)
    for lane in range(LANES):
        own[lane], limits[lane] = lengths[lane], deadlines[lane]
    for code in codes:
        for lane in range(len(lengths)):
            length = own[lane] + steps[code, lane]
            own[lane] = length if length > 0 else np.float32(0)
            counts[lane] += np.int32(length > limits[lane])
    for lane in range(LANES):
        lengths[lane], late[lane] = own[lane], late[lane] + counts[lane]
