"""Keeps a channel's blocks, for a search that runs on the same frames again and again."""

from typing import Any

import numpy as np

from effcap.channels.base import Channel, Frames, View
from effcap.support.arrays import read_only

_MOST_BYTES = 64e6


class Remembered(View):
    """The same frames from the same random stream, which is left as drawing them would leave it."""

    def __init__(self, channel: Channel) -> None:
        super().__init__(channel)
        self._kept: dict[int, tuple[Frames, Any]] = {}
        self._bytes = 0

    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        if (key := rng.bit_generator.state["state"]["state"]) in self._kept:
            frames, rng.bit_generator.state = self._kept[key]
            return frames
        frames = self.behind.draw(number, rng)
        if self._bytes < _MOST_BYTES:
            self._kept[key] = (
                frames._replace(gains=read_only(frames.gains), seen=read_only(frames.seen)),
                rng.bit_generator.state,
            )
            self._bytes += frames.gains.nbytes + frames.seen.nbytes * (frames.seen is not frames.gains)
        return frames
