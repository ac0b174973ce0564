"""A measured trace in time."""

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.fading.subchannels import Subchannels
from effcap.fading.trace import Trace


class Replay(Channel):
    """A trace, once and in order. Each frame takes the latest sample."""

    description = "the trace, replayed in order"

    def __init__(self, fading: Trace | Subchannels, samples_per_frame: float) -> None:
        super().__init__(fading)
        self._gains, self._pace = fading.gains.reshape(-1, *fading.shape or ()), samples_per_frame
        self.length = max(1, int(len(self._gains) / self._pace + 1e-6))
        self.memory = max(1.0, fading.correlation_length / self._pace)

    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        frames = np.arange(number * self.block, (number + 1) * self.block)
        gains = self._gains.take((frames * self._pace + 1e-6).astype(np.int64), axis=0, mode="clip")
        return Frames(gains, gains)
