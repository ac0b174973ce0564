"""The HARQ processes: blocks that were lost, until they get through or their bits start afresh.

A block that got through is over, whether or not the transmitter knows it yet, so only lost ones are followed.
"""

import math

from effcap.engine.state import FREE, OWED, Buffers, Setup
from effcap.jit import Record, helper, inlined
from effcap.policies.base import Pending

MOST_PROCESSES = 16
"""With this many blocks to send again, no new one starts."""
ROUNDING = 1e-12
"""Of a packet or a backlog: less than this is no bits."""


@helper
def take_feedback(setup: Setup, buffers: Buffers, queue: Record) -> tuple[int, int, float]:
    """Act on the NACKs that are due. Gives the oldest block that is known to be lost, their number, and their bits."""
    oldest, count, held = 0, 0, 0.0
    for place in range(queue.blocks - 1, -1, -1):
        block = buffers.blocks[place]
        waited, is_spent = queue.clock - block.sent_at, block.attempts == setup.most_attempts
        if waited == setup.round_trip:
            owe(buffers, queue, block.number, 1.0, 1.0 * is_spent)
        if waited >= setup.round_trip and is_spent:
            queue.fresh, oldest = queue.fresh + block.payload, oldest - 1
            close(buffers, queue, place)
        elif waited >= setup.round_trip:
            oldest, count, held = place, count + 1, held + block.payload
    return oldest, count, held


@inlined
def as_pending(setup: Setup, block: Record, pending: int, queue: Record) -> Pending:
    """What the transmitter knows of the oldest of the `pending` blocks."""
    snr = block.snr if queue.clock - block.sent_at >= setup.age else math.nan
    return Pending(
        block.coded, snr, block.streams, block.attempts, pending - 1 + (queue.clock - queue.sent_at < setup.round_trip)
    )


@helper
def owe(buffers: Buffers, queue: Record, number: int, owed: float, freed: float) -> None:
    """Add a block's bits, times these factors, to what its packets owe and have free."""
    for index in range(queue.pieces):
        piece = buffers.pieces[index]
        if piece.block == number and piece.bits > 0:
            after = buffers.shares[OWED, piece.packet] + owed * piece.bits
            buffers.shares[OWED, piece.packet] = after if after > 1e3 * ROUNDING * piece.bits else 0.0
            buffers.shares[FREE, piece.packet] += freed * piece.bits


@helper
def close(buffers: Buffers, queue: Record, place: int) -> None:
    """Forget a block."""
    number, kept = buffers.blocks[place].number, 0
    for index in range(queue.pieces):
        if buffers.pieces[index].block != number:
            buffers.pieces[kept], kept = buffers.pieces[index], kept + 1
    queue.pieces, queue.blocks = kept, queue.blocks - 1
    for later in range(place, queue.blocks):
        buffers.blocks[later] = buffers.blocks[later + 1]
        for index in range(buffers.sums.shape[1]):
            buffers.sums[later, index] = buffers.sums[later + 1, index]


@helper
def forget_dropped(buffers: Buffers, queue: Record) -> None:
    """Take the packets that were dropped out of the blocks. One that holds nothing else is not sent again."""
    for place in range(queue.blocks - 1, -1, -1):
        block = buffers.blocks[place]
        block.payload = 0.0
        for index in range(queue.pieces):
            piece = buffers.pieces[index]
            piece.bits *= piece.packet >= queue.first
            block.payload += piece.bits * (piece.block == block.number)
        if block.payload == 0:
            close(buffers, queue, place)


@inlined
def count_attempt(setup: Setup, attempts: int, is_lost: bool, is_unseen: bool, tally: Record) -> None:
    """For the figures of `Tries`."""
    tally.unseen, tally.blocks = tally.unseen + is_unseen, tally.blocks + (attempts == 1)
    tally.first_lost += is_lost and attempts == 1
    tally.given_up += is_lost and attempts == setup.most_attempts
