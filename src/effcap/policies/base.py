"""The contract of a policy. A policy does not hold its own score."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.jit import helper, inlined
from effcap.numerics.lookup import WORTHWHILE, Lookup
from effcap.phy.allocators import Allocator
from effcap.signals.base import Signal
from effcap.support.arrays import Floats, Values, floats
from effcap.support.errors import InputError
from effcap.traffic.framing import Framed

PADDED = 1e300
"""The bits that a policy sees waiting, if it fills its frames whatever the queue holds."""
GainFunction = Callable[[Floats], Floats]


class Decisions(NamedTuple):
    """What is sent in a block of frames."""

    powers: Floats
    """In units of the noise power."""
    bits: Floats


class Backlog(NamedTuple):
    """The queue at the start of a frame."""

    frame: int
    """Its index in what is seen. The packets' frames count from the same start."""
    waiting: float
    """All the bits."""
    first: int
    last: int
    """The packets from `first` up to, but not including, `last` are waiting. A steady fluid has none."""
    left: float
    """The bits of the first."""
    fresh: float
    """The bits that a new block may carry. The rest of those waiting are in blocks that must be sent again."""
    share: float
    """Of a whole frame's symbols, those that this one has. It is above 0."""


class Events(NamedTuple):
    """What a transmitter learns at the start of a frame, besides the channel."""

    frame: int
    clock: int
    """The frames since the queue started, with this one."""
    first: int
    last: int
    """The packets from `first` up to `last` have just arrived."""
    steady_bits: float
    """And so have these, outside any packet."""
    feedback: int
    """On the frame of a round trip ago: `ACK`, `NACK`, or 0 if it was silent."""
    attempts: int
    """Those that its block had had by then."""


ACK, NACK = 1, -1


class Pending(NamedTuple):
    """The oldest block that is known to be lost and has attempts left."""

    bits: float
    snr: float
    """What its attempts have gathered, as a flat SNR. It is NaN if the transmitter has not yet seen their gains."""
    streams: int
    attempts: int
    """Those that it has had."""
    others: int
    """The other blocks that are lost, and one more if any is still in flight."""


class Decision(NamedTuple):
    """A new block."""

    power: float
    bits: float
    """Those that it takes from the queue."""
    coded: float
    """Those that its MCS carries, which may be more."""


@helper
def never(tables: Any, seen: Any, packets: Framed, queue: Backlog, block: Pending) -> float:
    """Sends no block again."""
    return 0.0


@inlined
def stateless(tables: Any, seen: Any, packets: Framed, events: Events) -> None:
    """Learns nothing."""


class QueuePolicy(ABC):
    """A policy that looks at the queue. The engine compiles its helpers into its step."""

    allocator: Allocator
    tables: tuple[Any, ...]
    """Its numbers: arrays and scalars."""
    decide: Callable[..., Decision]
    """A `jit.helper` of (tables, what is observed, the packets, a `Backlog`). It is not called on an empty queue."""
    retransmit: Callable[..., float] = staticmethod(never)
    """A `jit.helper` of those and a `Pending`: the power to send that block again, or 0."""
    update: Callable[..., None] = staticmethod(stateless)
    """A `jit.helper` of (tables, what is observed, the packets, `Events`), called first in every frame."""
    peak_power = math.inf
    """It never sends more."""
    is_decodable = False
    """Whether it never sends more bits than the gains that it sees carry."""
    ignores_queue = False
    """If so, it fills its frames with padding at a steady rate, as the paper's policies do."""
    needs_packets = needs_steady_rate = False
    has_own_queue = False
    """If so, it is asked even when nothing waits, since it may believe otherwise."""
    reads_reports = False
    """If so, the `gains` that it observes are a placeholder."""

    def start(self) -> tuple[Any, ...]:
        """The `tables` for one run. A policy with a state of its own adds a fresh one."""
        return self.tables

    @abstractmethod
    def observe(self, channel: Channel, frames: Frames, rng: np.random.Generator) -> Any:
        """What the helpers see of a block: a named tuple, whose `gains` are as the allocator views them."""


class GainPolicy(ABC):
    """A power for each gain, whatever the queue holds, at the highest rate that it allows. It may be an array."""

    shape: tuple[int, ...] = ()

    @abstractmethod
    def levels(self) -> list[tuple[Values, GainFunction]]:
        """Shares of the frames, and the power that each share sends. Usually there is just one."""

    def on_states(self, gains: Floats) -> tuple[Floats, Floats]:
        """For one policy: its levels' shares, and the power of each level in each state."""
        shares, powers = zip(*((share, power(gains)) for share, power in self.levels()), strict=True)
        return np.array(shares), np.array(powers)

    def for_engine(self) -> "Policy":
        """What the engine runs for one policy."""
        return self

    def kinks(self) -> Floats:
        """Gains at which the power is known not to be smooth."""
        return np.empty(0)

    def pick(self, shape: tuple[int, ...], index: Any) -> "GainPolicy":
        """The policies at `index` of a result of this `shape`."""
        return self

    def shape_with(self, gains: Floats) -> tuple[int, ...]:
        """The shape of these policies' powers at `gains`."""
        try:
            return np.broadcast_shapes(self.shape, gains.shape)
        except ValueError:
            raise InputError(
                f"z of shape {gains.shape} does not broadcast with solutions of shape {self.shape}"
            ) from None

    def power_at(self, gains: Floats) -> Floats:
        """The mean power at each gain."""
        return self.mean(gains, lambda _, powers: powers)

    def rate_at(self, gains: Floats, signal: Signal) -> Floats:
        """The mean bit/s/Hz of each frame."""
        with np.errstate(over="ignore"):
            return self.mean(gains, lambda points, powers: signal.bits(points * powers))

    def mean(self, gains: Floats, figure: Callable[[Floats, Floats], Floats]) -> Floats:
        """The mean over the levels of `figure(gain, power)`."""

        def exact(points: Floats) -> Floats:
            parts = [share * figure(points, power(points)) for share, power in self.levels()]
            return floats(sum(parts[1:], parts[0]))

        if self.shape or gains.size < WORTHWHILE:
            return exact(gains)
        flat = np.ascontiguousarray(gains).reshape(-1)
        sample = flat[:: flat.size // 4096]
        low, high = np.min(sample, where=sample > 0, initial=1e300), sample.max()
        return Lookup(exact, min(low, high) / 16, high * 4)(flat).reshape(gains.shape)


Policy: TypeAlias = GainPolicy | QueuePolicy
"""From what the transmitter sees, and perhaps its queue, to a power and a number of bits."""
