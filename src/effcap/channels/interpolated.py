"""Doppler fading that is drawn only as often as it needs, and never jumps: for many users at once."""

import math

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.channels.doppler import Doppler
from effcap.fading.base import Fading
from effcap.support.arrays import Floats

_SAMPLES_IN_A_CYCLE, _LONGEST_STRIDE = 32, 256  # a cubic then errs by about −33 dB of the mean gain
_LEAST_CYCLES, _VALUES, _OVERLAP = 64, 1 << 14, 8  # in a coarse block, of which one part in so many fades into the next


def coarse_doppler(fading: Fading, doppler: float, frame: float) -> tuple[Doppler, int]:
    """What draws the samples, and the frames from one to the next."""
    cycles = Doppler(fading, doppler, frame, 1).cycles
    stride = min(max(int(1 / (_SAMPLES_IN_A_CYCLE * cycles)), 1), _LONGEST_STRIDE)
    samples = max(_LEAST_CYCLES / (cycles * stride), _VALUES / len(fading.paths().variables()[0]), 1024)
    return Doppler(fading, doppler, frame * stride, 1 << math.ceil(math.log2(samples))), stride


class Interpolated(Channel):
    """The gains between samples lie on the cubic through the nearest four.

    Coarse blocks overlap under a sine and a cosine, which keeps the scatter's law. A block has about `frames` frames.
    """

    description, in_order = Doppler.description, True

    def __init__(self, coarse: Doppler, stride: int, frames: int, rng: np.random.Generator) -> None:
        super().__init__(coarse.fading)
        self._coarse, self._rng, self._steps = coarse, rng, max(frames // stride, 1)
        self.doppler, self.cycles, self.block = coarse.doppler, coarse.cycles / stride, self._steps * stride
        self.memory, self._samples, self._tail = max(1.0, 0.5 / self.cycles), np.empty(0), np.empty(0)
        x = np.arange(stride)[:, None] / stride
        self._weights = (x ** np.arange(4)) @ np.linalg.inv(np.vander([-1, 0, 1, 2], increasing=True))

    def _more_samples(self) -> Floats:
        scatter, overlap = self._coarse.scatter(self._rng), self._coarse.block // _OVERLAP
        if self._tail.size:
            angles = (np.arange(overlap, dtype=np.float32)[:, None] + 0.5) * np.float32(math.pi / 2 / overlap)
            scatter[:overlap] = np.sin(angles) * scatter[:overlap] + np.cos(angles) * self._tail
        self._tail = scatter[-overlap:].copy()
        return self._coarse.gains_from(scatter[:-overlap])

    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        while len(self._samples) < self._steps + 3:
            more = self._more_samples()
            self._samples = np.concatenate([self._samples, more]) if len(self._samples) else more
        rows = self._samples[: self._steps + 3].reshape(self._steps + 3, -1)
        windows, self._samples = np.stack([rows[lag:][: self._steps] for lag in range(4)]), self._samples[self._steps :]
        gains = (self._weights @ windows.reshape(4, -1)).reshape(-1, self._steps, rows.shape[1]).swapaxes(0, 1)
        frames = np.abs(gains, order="C").reshape(self.block, *self._samples.shape[1:])
        return Frames(frames, frames)
