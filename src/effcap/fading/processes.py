"""Sources of frames: independent draws, a Markov chain, Doppler fading and a replayed trace.

Frames come in numbered blocks, each with its own random stream, so threads cannot change them.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from effcap.fading.base import Fading
from effcap.fading.finite import Discrete
from effcap.fading.laws import Rician
from effcap.fading.markov import Markov
from effcap.fading.trace import Trace
from effcap.numerics.compiler import kernel
from effcap.support.arrays import Floats, Integers
from effcap.support.errors import InputError

_BLOCK = 1 << 16
_DOPPLER_PERIODS = 500  # in a block: fewer would cut off the long fades that fill a queue
_SLOWEST, _FASTEST = _DOPPLER_PERIODS / 2**24, 20.0  # Doppler cycles in a frame


class Process(ABC):
    """A channel in time."""

    block = _BLOCK
    length: float = math.inf
    """The frames that it can supply."""
    memory = 1.0
    """About how many frames a fade lasts."""
    states: Floats | None = None
    """If not None, a block holds indices into these gains rather than gains."""
    in_order = False
    """Whether each block continues the last, so that they must be drawn in order, from 0."""
    kind: str

    def __init__(self, fading: Fading) -> None:
        self.fading = fading

    @abstractmethod
    def draw(self, number: int, rng: np.random.Generator) -> Any:
        """The block with this number."""


class Independent(Process):
    """Every frame is a fresh draw."""

    kind = "independent frames"

    def __init__(self, fading: Fading) -> None:
        super().__init__(fading)
        if isinstance(fading, Discrete):
            self.states = fading.gains

    def draw(self, number: int, rng: np.random.Generator) -> Any:
        if isinstance(self.fading, Discrete):
            return rng.choice(len(self.fading.gains), self.block, p=self.fading.probabilities)
        return self.fading._draw(rng, self.block)


class Chain(Process):
    """A Markov chain that starts from its stationary law."""

    kind = "a Markov chain"
    in_order = True

    def __init__(self, fading: Markov) -> None:
        super().__init__(fading)
        self.states, self._stationary, self._state = fading.gains, fading.stationary, 0
        self._cumulative = np.cumsum(fading.transitions, axis=1)
        self._cumulative /= self._cumulative[:, -1:]
        spread = fading._moment(2) / fading.mean**2 - 1
        self.memory = max(fading._variability() / spread, 1.0) if spread > 1e-12 else 1.0

    def draw(self, number: int, rng: np.random.Generator) -> Any:
        if number == 0:
            self._state = int(rng.choice(len(self._stationary), p=self._stationary))
        states = np.empty(self.block, np.int64)
        _walk(self._cumulative, self._state, rng.random(self.block), states)
        self._state = int(states[-1])
        return states


@kernel
def _walk(cumulative: Floats, state: int, uniforms: Floats, states: Integers) -> None:
    for frame in range(len(states)):
        first, count = 0, cumulative.shape[1]
        while count > 1:
            half = count >> 1
            first += half * (cumulative[state, first + half - 1] <= uniforms[frame])
            count -= half
        states[frame] = state = first


class Doppler(Process):
    """Clarke's model, by FFT. Any direct path is at rest.

    Sums of sinusoids, or blocks scaled to unit power, would understate the tail of a queue.
    """

    kind = "Doppler fading"

    def __init__(self, fading: Fading, cycles: float) -> None:
        super().__init__(fading)
        if not isinstance(fading, Rician):
            raise InputError(f"doppler needs Rayleigh or Rician fading, and {fading.name} is neither")
        if not _SLOWEST <= cycles <= _FASTEST:
            raise InputError(f"doppler × frame is {cycles:g}; it must be from {_SLOWEST:.1g} to {_FASTEST:g}")
        self.block = max(_BLOCK, 1 << math.ceil(math.log2(_DOPPLER_PERIODS / cycles)))
        self.memory = max(1.0, 0.5 / cycles)
        reach = math.ceil(cycles * self.block)
        lines = np.arange(-reach, reach + 1)
        # The spectrum's integral over each bin, folded back where the frames undersample it.
        masses = np.diff(np.arcsin(np.clip((np.append(lines, reach + 1) - 0.5) / (cycles * self.block), -1, 1))) / np.pi
        masses = np.bincount(lines % self.block, masses, self.block)
        self._bins = np.flatnonzero(masses)
        self._weights = np.sqrt(masses[self._bins] / (2 + 2 * fading.k)).astype(np.float32)
        self._direct = np.float32(math.sqrt(fading.k / (1 + fading.k)))

    def amplitudes(self, rng: np.random.Generator) -> Any:
        """One block of the complex channel, at mean power 1."""
        from scipy import fft

        spectrum = np.zeros(self.block, np.complex64)
        spectrum[self._bins] = rng.standard_normal(2 * len(self._bins), np.float32).view(np.complex64) * self._weights
        spectrum[0] += self._direct
        return fft.fft(spectrum, overwrite_x=True)

    def draw(self, number: int, rng: np.random.Generator) -> Any:
        squares = np.square(self.amplitudes(rng).view(np.float32))
        return np.multiply(squares[::2] + squares[1::2], self.fading.mean, dtype=float)


class Replay(Process):
    """A trace, once and in order. Each frame takes the latest sample."""

    kind = "the trace, replayed in order"

    def __init__(self, fading: Trace, samples_per_frame: float) -> None:
        super().__init__(fading)
        self._gains, self._pace = fading.gains, samples_per_frame
        self.length = max(1, int(len(self._gains) / self._pace + 1e-6))
        self.memory = max(1.0, fading._correlation_length / self._pace)

    def draw(self, number: int, rng: np.random.Generator) -> Any:
        frames = np.arange(number * self.block, (number + 1) * self.block)
        return self._gains.take((frames * self._pace + 1e-6).astype(np.int64), mode="clip")


def process_of(fading: Fading, doppler: float | None, frame: float | None) -> Process:
    """The channel with its memory. `doppler` is in hertz, and `frame` in seconds."""
    if doppler is not None:
        if frame is None:
            raise InputError("doppler is in hertz, so it needs the frame's length in seconds, as frame")
        return Doppler(fading, doppler * frame)
    if isinstance(fading, Trace):
        return Replay(fading, frame / fading.interval if frame and fading.interval else 1.0)
    return Chain(fading) if isinstance(fading, Markov) else Independent(fading)


def stream(seed: int, purpose: int, number: int) -> np.random.Generator:
    """The random numbers of one block."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, number)))
