"""A policy that ignores the queue, kept from spending power on bits that are not there."""

from typing import NamedTuple

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.jit import helper
from effcap.policies.base import Backlog, GainPolicy, QueuePolicy
from effcap.policies.menu import Menu, least_snr, menu_of
from effcap.queueing.scenario import Scenario
from effcap.queueing.transmitter import Transmitter
from effcap.support.arrays import Floats
from effcap.traffic.framing import Framed


class _Offers(NamedTuple):
    gains: Floats
    powers: Floats
    bits: Floats


class Trimmed(QueuePolicy):
    """It sends what the policy offers, or the whole queue at the least power if that is less."""

    is_decodable = True

    def __init__(self, policy: GainPolicy, scenario: Scenario, frames: float) -> None:
        signal = scenario.receiver.signal
        super().__init__(_decide, menu_of(signal, scenario.symbols))
        self._transmitter = Transmitter(policy, signal, scenario.symbols, scenario.channel, frames)

    def observe(self, channel: Channel, frames: Frames, rng: np.random.Generator) -> _Offers:
        return _Offers(frames.gains, *self._transmitter.decide(frames.seen, rng))


@helper
def _decide(menu: Menu, offers: _Offers, packets: Framed, queue: Backlog) -> tuple[float, float]:
    power, bits = offers.powers[queue.frame], offers.bits[queue.frame]
    if bits <= queue.waiting:
        return (power if bits > 0 else 0.0), bits
    return min(power, least_snr(menu, min(queue.waiting, menu.most_bits)) / offers.gains[queue.frame]), queue.waiting
