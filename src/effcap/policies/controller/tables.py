"""A controller's constants, tables and state. Stored headers depend on these names.

Gains and margins are in mdB, powers in mdBm or in steps, and amplitudes in 2^−16 of the slow level's.
"""

from typing import Any, NamedTuple

import numpy as np

from effcap.jit import Records
from effcap.support.errors import InputError

URGENT, MARGINS = 15, 16
"""An entry of the table is 16 × an index of `amounts`, or `URGENT` for all that is, plus an index of the margins."""
WEIGHT_SHIFT, OFFSET_SHIFT = 14, 13
"""The binary places of a weight, and of the outer loop's sums."""
LEVEL_BIAS = 200_000
"""Added to the slow level in its sum, which then stays positive."""
WEAKEST, STRONGEST = -150_000, 60_000
"""A weaker report counts as the first, and a stronger one is ignored."""
MOST_BITS = 1 << 30


class Constants(NamedTuple):
    """The header's macros."""

    slots: int
    """Of the TDD pattern."""
    report_delay: int
    report_period: int
    age_bins: int
    usable_phases: int
    age_step: int
    """The frames of age for which one row of weights serves."""
    age_rows: int
    taps: int
    least_amplitude: int
    knows_gain: int
    """Whether a report is the frame's own gain."""
    mean_level: int
    level_shift: int
    """The slow level is a mean over about 2 to this power of reports. With 0 it is fixed."""
    levels: int
    modes: int
    power_step: int
    least_power: int
    most_power: int
    steady_limit: int
    """For a steady rate, the backlog beyond which it is late. For packets, −1."""
    drop_late: int
    packets: int
    segments: int
    """A power of 2, with room for `packets` and for the parts that blocks cut them into."""
    blocks: int
    round_trip: int
    timeout: int
    attempts: int
    lookahead: int
    """The deadlines that are looked at. With 0, the newest stands for all."""
    has_runs: int
    frame_nodes: int
    rest_nodes: int
    urgent_nodes: int
    block_sizes: int
    harq_attempts: int
    harq_states: int
    least_offset: int = 0
    most_offset: int = 0
    late_step: int = 0
    packet_step: int = 0
    nack_step: int = 0
    ack_step: int = 0
    """What a late packet and a NACK add to the outer loop's sum, and what any packet and an ACK take off."""


class Arrays(NamedTuple):
    """The header's arrays, all flat. One named `_from` has the least value of each index but the first."""

    phases: Any
    """By slot and bin of age."""
    is_special: Any
    """By usable phase."""
    weights: Any
    """By row: one for each tap, from the newest, and a constant."""
    levels_from: Any
    margins: Any
    """By cell: the least, and the step between them."""
    mode_numbers: Any
    mode_bits: Any
    """In a whole frame, and then in a special slot."""
    mode_needs: Any
    """The power that each needs at a gain of 0 dB."""
    amounts: Any
    frames_from: Any
    rest_from: Any
    urgent_from: Any
    sizes_from: Any
    credits: Any
    """By the attempts so far: the dB that a block's soft bits save."""
    table: Any
    """By row of the queue, HARQ state and cell."""


BYTE_ARRAYS = ("phases", "is_special", "table")
"""The others are of int32."""

FREE, SENT, LOST = range(3)
SEGMENT = np.dtype([(name, "i8") for name in ("bits", "due", "block", "status", "is_late")])
"""Bits that have one deadline, and are free or in one block."""
BLOCK = np.dtype([(name, "i8") for name in ("number", "sent_at", "bits", "payload", "mode", "attempts", "is_lost")])
_SCALARS = (
    "level_sum now numbered arrived_at counted slot age newest level offset bias head count fresh waiting queued "
    "blocks packets late acks nacks"
)
SCALARS = np.dtype([(name, "i8") for name in _SCALARS.split()])


class State(NamedTuple):
    """`scalars` has one element."""

    scalars: Records
    amplitudes: Any
    segments: Records
    blocks: Records


def empty_state(constants: Constants) -> State:
    """For `init` to fill."""
    return State(
        np.zeros(1, SCALARS),
        np.zeros(constants.taps, np.int64),
        np.zeros(constants.segments, SEGMENT),
        np.zeros(constants.blocks, BLOCK),
    )


def state_bytes(taps: int, segments: int, blocks: int) -> int:
    """The size of the C structure, in which all but one field has 4 bytes, and a segment 16."""
    return -(-(4 * (SCALARS.itemsize // 8 + 1 + taps + BLOCK.itemsize // 8 * blocks) + 16 * segments) // 8) * 8


def size_in_bytes(constants: Constants, arrays: Arrays) -> int:
    """Of the tables and the state."""
    return state_bytes(constants.taps, constants.segments, constants.blocks) + sum(one.nbytes for one in arrays)


def require_consistent(constants: Constants, arrays: Arrays, modes: tuple[int, ...]) -> None:
    """Compiled code trusts these indices. `modes` is the shape of the modes' rates."""
    own = constants
    cells, rows = (
        own.usable_phases * own.levels,
        (1 + own.has_runs) * own.frame_nodes * own.rest_nodes * own.urgent_nodes,
    )
    lengths = (
        own.slots * own.age_bins, own.usable_phases, own.age_rows * (own.taps + 1), own.levels - 1, 2 * cells,
        own.modes, 2 * own.modes, own.modes, URGENT, own.frame_nodes - 1, own.rest_nodes - 1, own.urgent_nodes - 1,
        own.block_sizes - 1, own.harq_attempts, rows * own.harq_states * cells,
    )  # fmt: skip
    counts = (
        own.slots,
        own.report_period,
        own.age_bins,
        own.age_step,
        own.age_rows,
        own.taps,
        own.levels,
        own.power_step,
    )
    is_consistent = (
        [len(one) for one in arrays] == [max(length, 1) for length in lengths]
        and min(*counts, own.usable_phases, own.frame_nodes, own.rest_nodes, own.urgent_nodes) > 0
        and modes == (own.modes,)
        and own.harq_states == 1 + (own.block_sizes + 1) * own.harq_attempts
        and min(own.block_sizes, own.has_runs, own.harq_attempts - (own.attempts > 1)) >= 0
        and own.segments in 2 ** np.arange(2, 21)
        and 0 < own.blocks <= 10_000
        and 0 <= own.most_power - own.least_power <= 1e5
        and arrays.is_special.max() <= 1
    )
    if not is_consistent:
        raise InputError("its tables do not have the sizes that its macros give")
