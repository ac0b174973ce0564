"""Clarke's model of a moving terminal."""

import math
from typing import Any

import numpy as np

from effcap.channels.base import BLOCK, Channel, Frames, LongRunTail, ServiceLaw
from effcap.channels.doppler_tail import DopplerTail, many_path_tail, one_path_tail
from effcap.fading.base import Fading
from effcap.support.caching import computed_once
from effcap.support.display import rounded_up
from effcap.support.errors import InputError

_PERIODS = 500  # in a block: fewer would cut off the long fades that fill a queue
_MOST_VALUES = 1 << 26
SLOWEST, _FASTEST = _PERIODS / 2**24, 20.0  # Doppler cycles in a frame


class Doppler(Channel):
    """Drawn by FFT.

    A common phase changes no gain, so a moving line of sight is held at rest and the scatter's spectrum is shifted.

    Sums of sinusoids, or blocks scaled to unit power, would understate the tail of a queue.
    """

    description = "Doppler fading"
    wraps_around = True

    def __init__(self, fading: Fading, doppler: float, frame: float = 1.0, block: int | None = None) -> None:
        super().__init__(fading)
        self.doppler, cycles = doppler, doppler * frame
        if fading.has_memory:
            raise InputError(f"{fading.name} has its own order in time, so it takes no doppler", "doppler")
        if not SLOWEST <= cycles <= _FASTEST:
            raise InputError(
                f"doppler × frame is {cycles:g}; it must be from {rounded_up(SLOWEST, 1)} to {_FASTEST:g}"
                + ". A satellite's Doppler shift is common to all paths, and the receiver removes it: give only the "
                "spread, from the terminal's own speed" * (cycles > _FASTEST),
                "doppler",
            )
        self._paths, k = fading.paths(), fading.k_factor()
        size = max(len(self._paths.variables()[0]), math.prod(self._paths.shape))
        self.span = self.block = max(BLOCK if size <= 8 else BLOCK // 8, 1 << math.ceil(math.log2(_PERIODS / cycles)))
        self.span = self.block = block or self.block
        if size * self.block > _MOST_VALUES:
            raise InputError(
                f"{fading.name} at doppler × frame of {cycles:g} needs blocks of {size * self.block:,} values; at most "
                f"{_MOST_VALUES:,} are allowed. Use fewer subcarriers"
            )
        self.cycles, self.k, self.memory = cycles, k, max(1.0, 0.5 / cycles)
        widest, shift = cycles * self.block, self._paths.direct_doppler
        reach = math.ceil(widest * (1 + shift))
        lines = np.arange(-reach, reach + 1)
        # The spectrum's integral over each bin, folded back where the frames undersample it.
        masses = np.diff(np.arcsin(np.clip((np.append(lines, reach + 1) - 0.5) / widest + shift, -1, 1))) / np.pi
        masses = np.bincount(lines % self.block, masses, self.block)
        self._bins = np.flatnonzero(masses)
        self._weights = np.sqrt(masses[self._bins] / (2 + 2 * (k or 0))).astype(np.float32)
        self._direct = np.float32(math.sqrt(k / (1 + k)) if k else 0)

    def amplitudes(self, rng: np.random.Generator) -> Any:
        """One block of the complex channel, at mean power 1."""
        from scipy import fft

        spectrum = np.zeros(self.block, np.complex64)
        spectrum[self._bins] = rng.standard_normal(2 * len(self._bins), np.float32).view(np.complex64) * self._weights
        spectrum[0] += self._direct
        return fft.fft(spectrum, overwrite_x=True)

    def scatter(self, rng: np.random.Generator) -> Any:
        rows = np.empty((len(self._paths.variables()[0]), self.block), np.complex64)
        for row in rows:
            row[:] = self.amplitudes(rng)
        return ((rows - self._direct) * math.sqrt(1 + self.k) if self.k else rows).T

    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        if self.k is None:
            frames = self.gains_from(self.scatter(rng))
            return Frames(frames, frames)
        squares = np.square(self.amplitudes(rng).view(np.float32))
        gains = np.multiply(squares[::2] + squares[1::2], self.fading.mean, dtype=float)
        return Frames(gains, gains)

    @computed_once
    def _tail(self) -> DopplerTail:
        if len(self._paths.variables()[0]) == 1 and self.fading.shape is None:
            return one_path_tail(self._paths, self.cycles, self.memory)
        return many_path_tail(self.fading, self.cycles, self.memory)

    def long_run_tail(self, service: ServiceLaw, mean: float, arrival: float, backlog: float) -> LongRunTail:
        return self._tail.estimate(service, mean, arrival, backlog)
