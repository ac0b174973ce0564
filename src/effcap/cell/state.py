"""What the cell's loop reads and writes. Rates are in nats per symbol, on one stream."""

from typing import NamedTuple

import numpy as np

from effcap.jit import Records
from effcap.numerics.piecewise import Piecewise
from effcap.phy.decoding import Wide
from effcap.phy.receiver import Decoder
from effcap.support.arrays import Floats, Integers

EQUAL, FRACTIONAL, LEAST = range(3)
"""The power controls: a downlink's, and an uplink's two."""

USER = np.dtype(
    [
        *((name, "f8") for name in ("geometry", "aim", "offset_db", "backoff", "mean_bits", "gain", "rate", "quota")),
        *((name, "i8") for name in ("served_at", "next_ready", "place", "is_again", "grant")),
        ("blocks_used", "f8"),
    ]
)
"""Its mean SINR, and the most that its power control aims at; its outer loop's offset, and that as a factor; T. In this
frame: its mean gain as seen, its rate on one block, the bits that it is to send, the HARQ block that it must send again
if any, and its resource blocks."""


class Band(NamedTuple):
    """What is the same in every frame."""

    blocks: int
    streams: int
    spread_over: float
    """The antennas that share the power."""
    bits_per_nat: float
    """From a rate to the bits of one resource block in a whole frame."""
    is_codeword: bool
    """Whether sub-channels share one MCS, at their effective SINR."""
    lowest_rate: float
    """The lowest mode's, or 0."""
    target_bler: float
    """The outer loop's. It is 0 if nothing can be lost."""
    control: int
    eagerness: float
    """For the least power: how much faster than an even pace a packet is sent."""
    scheduler: int
    violation: float
    usable_share: float
    """Of all symbols, under TDD."""
    packet: float
    """What one late packet counts for: 1, or for a fluid its bits in a deadline."""
    again_first: float
    """Added to the metric of a user that must send a block again."""
    is_alone: bool
    """Whether each user has a band of its own."""


class Tables(NamedTuple):
    """The rate at each SINR as the scheduler takes it, and what judges a transmission."""

    rates: Piecewise
    wide: Wide
    decoder: Decoder
    subbands: Integers
    """The resource blocks in each."""
    mean_gain: float


class Air(NamedTuple):
    """Some frames. Gains are by (user, frame, sub-band × stream); those `seen` may have one sub-band for all."""

    gains: Floats
    seen: Floats
    error_draws: Floats
    """By (user, frame)."""
    symbol_shares: Floats


class Queues(NamedTuple):
    """The engine's state for all users: a row of each array, or a span of those that `starts` divides."""

    users: Records
    queues: Records
    tallies: Records
    blocks: Records
    sums: Floats
    feedback: Integers
    starts: Integers
    """By (packets or pieces, user), with the ends."""
    shares: Floats
    pieces: Records
    delays: Floats


class Scratch(NamedTuple):
    """For one frame."""

    heap: Integers
    keys: Floats
    order: Integers
    """The users with a grant."""
    free: Integers
    ranking: Integers
    """By sub-band: the blocks that are free; and the sub-bands from the best."""
    granted: Floats
    """One row: the true gains of a grant's sub-channels."""
    waiting: Integers
    """One number: the users that had something to send in the last frame that could be used."""
