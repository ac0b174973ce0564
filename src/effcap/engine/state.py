"""What the engine's step reads and writes. Service is first in, first out."""

from typing import Any, NamedTuple

import numpy as np

from effcap.jit import Records
from effcap.phy.losses import Tries
from effcap.phy.receiver import Decoder
from effcap.support.arrays import Floats, Integers

_COUNTERS = ("first", "last", "clock", "sent_at", "blocks", "pieces", "numbered")
QUEUE = np.dtype([("waiting", "f8"), ("fresh", "f8"), *((name, "i8") for name in _COUNTERS)])
"""The bits that the receiver lacks, and those of them that a new block may take; the packets that wait; the frames so
far, and the last that sent; the lost blocks and their pieces; and the blocks so far."""
BLOCK = np.dtype(
    [
        *((name, "i8") for name in ("number", "attempts", "sent_at", "streams", "resource_blocks")),
        *((name, "f8") for name in ("bits", "coded", "payload", "snr")),
    ]
)
PIECE = np.dtype([("block", "i8"), ("packet", "i8"), ("bits", "f8")])
"""The part of one packet that one lost block holds."""
FREE, OWED, MISSING = range(3)
"""The rows of `Buffers.shares`: a packet's bits that a new block may take, that are known to be owed, and that are."""

_SUMS = (
    "frames",
    "delivered",
    "spent",
    "peak",
    "awake",
    "backlog",
    *Tries._fields,
    "on_time",
    "late",
    "dropped",
    "delay",
)
_OF_TAG = ("tag_delivered", "tag_on_time", "tag_delay", "last_backlog")
TALLY = np.dtype([*((name, "f8") for name in (*_SUMS, *_OF_TAG)), ("tag", "i8")])
"""One span's sums, of which the last four count packets, or the bits of a fluid; and the fate of one packet."""


class Buffers(NamedTuple):
    """The lost blocks, oldest first. `sums` is the soft buffer: a row of SNRs for each, and one for a new block."""

    blocks: Records
    sums: Floats
    pieces: Records
    shares: Floats
    feedback: Integers
    """For a policy that learns: by frame modulo the round trip, ± the attempts of the block that it sent."""


class Phy(NamedTuple):
    """What judges a transmission."""

    allocator: Any
    decoder: Decoder


class Setup(NamedTuple):
    """What is the same in every frame. Arrays here would slow the compiling of every helper that takes it."""

    loss_probability: float
    """Of a frame whose SNR is enough."""
    symbols: float
    bits_per_frame: float
    steady_bits: float
    """Those that arrive in every frame, outside any packet."""
    deadline: float
    counts_bits: bool
    drop_late: bool
    most_attempts: int
    round_trip: int
    age: float
    """The frames until the transmitter sees a frame's true gains."""
    pads: bool
    """Whether the policy fills its frames whatever the queue holds."""
    is_decodable: bool
    """Whether every block is within what its frame carries, so that only chance loses one."""
    least_power: float
    has_own_queue: bool


class Drawn(NamedTuple):
    """A block of frames: what the policy observes, and what decides their fate."""

    observed: Any
    gains: Any
    error_draws: Floats
    symbol_shares: Floats
    """By frame under TDD, and otherwise empty."""


class Sent(NamedTuple):
    """One frame. `block` is −1 if it carries none."""

    power: float
    bits: float
    is_lost: bool
    block: int
    streams: int


class Counts(NamedTuple):
    """One batch's results. `record` has a row for each field of `Trace`, or no columns."""

    tally: Records
    delays: Floats
    backlogs: Floats
    powers: Floats
    record: Floats


class Trace(NamedTuple):
    """By frame: the fields of `Sent`, the bits that wait after it, and the blocks that will be sent again."""

    power: Floats
    bits: Floats
    is_lost: Floats
    block: Floats
    streams: Floats
    backlog: Floats
    pending: Floats
