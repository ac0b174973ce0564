"""A policy that ignores the queue, kept from spending power on bits that are not there."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.engine.scenario import Scenario
from effcap.engine.transmitter import Transmitter
from effcap.jit import helper
from effcap.phy.allocators import Allocator, FlatAllocator, SubchannelAllocator
from effcap.phy.sharing import sharing_of
from effcap.policies.base import Backlog, Decision, GainPolicy, QueuePolicy
from effcap.policies.frame_policy import FramePolicy
from effcap.signals.base import Signal
from effcap.support.arrays import Floats
from effcap.traffic.framing import Framed


class _Offers(NamedTuple):
    gains: Any
    powers: Floats
    bits: Floats


class Trimmed(QueuePolicy):
    """It sends what the policy offers, or the whole queue at the least power if that is less."""

    is_decodable = ignores_queue = True

    def __init__(self, policy: GainPolicy, scenario: Scenario, frames: float) -> None:
        self.allocator = allocator_of(policy, scenario.receiver.signal, scenario.symbols)
        self.decide, self.tables = _decider(self.allocator.helpers.spend), self.allocator.tables
        self._transmitter = Transmitter(policy, scenario.receiver.signal, scenario.symbols, scenario.channel, frames)

    def observe(self, channel: Channel, frames: Frames, rng: np.random.Generator) -> _Offers:
        return _Offers(self.allocator.view(frames.gains), *self._transmitter.decide(frames.seen, rng))


def allocator_of(policy: GainPolicy, signal: Signal, symbols: float) -> Allocator:
    """The allocator that shares a frame's power as the policy may."""
    if not isinstance(policy, FramePolicy):
        return FlatAllocator(signal, symbols)
    return SubchannelAllocator(
        signal, symbols, sharing_of(signal, policy.sharing.streams, policy.sharing.spread_over), 1.0
    )


@functools.cache
def _decider(spend: Any) -> Any:
    @helper
    def decide(allocator: Any, offers: _Offers, packets: Framed, queue: Backlog) -> Decision:
        power, bits = offers.powers[queue.frame], offers.bits[queue.frame]
        if bits * queue.share <= queue.waiting:
            return Decision(power if bits > 0 else 0.0, bits * queue.share, bits)
        least = spend(allocator, offers.gains, queue.frame, queue.waiting / queue.share, 0.0, math.inf)[0]
        return Decision(min(power, least) if least > 0 else power, queue.waiting, queue.waiting / queue.share)

    decide.__qualname__ += spend.__name__
    return decide
