"""What every channel in time offers.

Frames come in numbered blocks, each with its own random stream, so threads cannot change them.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from effcap.channels.knowledge import PERFECT, ReportTiming
from effcap.fading.base import Fading
from effcap.support.arrays import Floats, Integers

BLOCK = 1 << 16
_GAINS_IN_A_BLOCK = 1 << 19

ServiceLaw: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""Given gains: the chances of what a frame may deliver, and for each chance those bits per symbol at each gain."""


class Frames(NamedTuple):
    """A block of frames."""

    gains: Floats
    """The true power gains: one a frame, or by (frame, subcarrier, stream)."""
    seen: Any
    """What the transmitter sees: gains, or indices into the channel's `states`."""
    origins: Integers = np.zeros(1, np.int64)
    """The block is this many equal runs of successive frames. These are the numbers of their first frames."""
    past: Floats = np.empty(0)
    """With reports: the one gain that was seen in each of the frames before the block."""

    def clock(self, period: int, lag: int = 0) -> Integers:
        """(Each frame's number − `lag`) modulo `period`."""
        count = len(self.gains) // len(self.origins)
        cycles = np.tile(np.arange(period), count // period + 2)
        return np.lib.stride_tricks.sliding_window_view(cycles, count)[(self.origins - lag) % period].ravel()


class LongRunTail(NamedTuple):
    """A queue's overflow at a distant level, from the rate at which its tail decays."""

    log_probability: float
    """If the queue is unstable it is above 0, by more the greater the overload."""
    queue_memory: float
    """The frames in which the queue forgets its length."""
    coarseness: float
    """What one fade adds to the queue, over the bits in which the tail falls by e. It must be small for an estimate."""
    is_bound: bool


class Channel(ABC):
    """Fading in time."""

    description: str
    block = BLOCK
    length: float = math.inf
    """The frames that it can supply."""
    memory = 1.0
    """About how many frames a fade lasts."""
    span: float = math.inf
    """The frames over which the draws keep the channel's correlation."""
    is_independent = False
    doppler: float | None = None
    """The greatest Doppler shift in hertz, if that is what moves it."""
    cycles = 1.0
    """That shift, in cycles a frame."""
    states: Floats | None = None
    """If not None, the transmitter sees which of these gains a frame has."""
    in_order = False
    """Whether each block continues the last, so that they must be drawn in order, from 0."""
    wraps_around = False
    """Whether a block's last frame leads smoothly into its own first."""
    knowledge = PERFECT
    age: float = 0
    """The frames until the transmitter sees a frame's true gains: inf for never."""
    timing = ReportTiming()
    is_reported = False
    """Whether what it gives as seen is each frame's own report, to which no error is added."""

    def __init__(self, fading: Fading) -> None:
        self.fading = fading
        if fading.shape is not None:
            self.block = max(min(BLOCK, _GAINS_IN_A_BLOCK // math.prod(fading.shape)), 64)

    @abstractmethod
    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        """The block with this number."""

    def origins(self, number: int) -> Integers:
        """As in `Frames`, for the block with this number."""
        return np.array([number * self.block])

    def frames(self, number: int, rng: np.random.Generator, count: int | None = None) -> Frames:
        """The block, or its first `count` frames, placed in time."""
        gains, seen, _, past = self.draw(number, rng)
        return Frames(gains[:count], seen[:count], self.origins(number), past)

    def ages(self, frames: Frames) -> Any:
        """In frames, of what is seen: one number, or one for each frame."""
        delay, period = self.timing
        return delay + frames.clock(period, delay) if period > 1 else delay

    @property
    def truth(self) -> "Channel":
        """The same channel, as a transmitter that knows it sees it."""
        return self

    def as_seen(self, frames: Frames) -> Frames:
        """The block as the transmitter believes it to be."""
        if self.knowledge.is_perfect:
            return frames
        return frames._replace(gains=frames.seen if self.states is None else self.states[frames.seen])

    def scatter(self, rng: np.random.Generator) -> Any:
        """For a law: a block of the scattered part of its `paths`, by (frame, variable), each at mean power 1."""
        count = len(self.fading.paths().variables()[0])
        return rng.standard_normal((self.block, 2 * count), np.float32).view(np.complex64) * math.sqrt(0.5)

    def gains_from(self, scatter: Any) -> Floats:
        """The gains that go with `scatter`."""
        means, variances = (paths := self.fading.paths()).variables()
        variables = np.sqrt(variances).astype(np.float32) * scatter
        gains = paths.gains(np.add(variables, means.astype(np.complex64), out=variables) if means.any() else variables)
        return gains if self.fading.shape else gains.ravel()

    def long_run_tail(self, service: ServiceLaw, mean: float, arrival: float, backlog: float) -> LongRunTail | None:
        """P(queue > `backlog`) without simulating, where the memory has a law. Units are bits per symbol."""
        return None


class View(Channel, ABC):
    """Another channel, with something changed in how its blocks are handed out."""

    def __init__(self, behind: Channel) -> None:
        self.behind = behind
        shared = (
            "fading description block length memory span is_independent doppler cycles states in_order wraps_around"
        )
        vars(self).update({name: getattr(behind, name) for name in (*shared.split(), "knowledge", "age", "timing")})

    def origins(self, number: int) -> Integers:
        return self.behind.origins(number)

    @property
    def truth(self) -> Channel:
        return self.behind.truth


def depth_of_fades(shortfalls: Floats, weights: Floats) -> float:
    """How far the service typically falls below its mean, in the frames that weigh most in a long sum."""
    shortfalls = np.maximum(shortfalls, 0)
    return float(np.sum(weights * shortfalls**3) / max(np.sum(weights * shortfalls**2), 1e-300))
