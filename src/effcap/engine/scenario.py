"""Everything that a simulation needs, as replaceable parts."""

import dataclasses

import numpy as np

from effcap.channels.base import Channel
from effcap.phy.receiver import Receiver
from effcap.policies.base import GainPolicy, Policy
from effcap.traffic.base import Traffic
from effcap.traffic.tdd import NO_TDD, Tdd

SIMULATION, SEARCH, CALIBRATION, TUNING, EPISODES = range(5)
"""Purposes of random streams, so that no run is judged on frames that it was tuned on."""

TRAFFIC = 100
"""Added to a purpose for the arrivals' stream, so that traffic never changes a seed's frames."""

USERS = 1000
"""Times a user's number and one, it is added to a purpose for that user's own streams."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario:
    """A link from its arrivals to its receiver."""

    traffic: Traffic
    policy: Policy
    channel: Channel
    receiver: Receiver
    symbols: float
    """In a frame."""
    frame: float | None = None
    """In seconds. If it is not known, the traffic's rate is in bits a frame."""
    deadline: float | None = None
    """In frames."""
    drop_late: bool = False
    tdd: Tdd = NO_TDD
    least_power: float = 0.0
    """Of a frame that is not silent."""

    @property
    def bits_per_frame(self) -> float:
        """The mean arrivals."""
        return self.traffic.mean_rate * (self.frame or 1.0)

    @property
    def is_open_loop(self) -> bool:
        """Whether each frame delivers what it would with any queue, and the transmitter knows what that is."""
        is_plain = self.tdd.is_full and not (self.least_power or self.traffic.has_packets)
        return isinstance(self.policy, GainPolicy) and is_plain and self.channel.knowledge.is_perfect


def stream(seed: int, purpose: int, number: int) -> np.random.Generator:
    """The random numbers of one block."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, number)))
