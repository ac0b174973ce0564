"""The engine's one step: arrivals, feedback, the decision, its outcome, and lateness.

The true channel decides a block's fate, and the transmitter learns it a round trip later. So the policy sees the bits
that it knows to be owed: those never sent, and those whose NACK it has had.
"""

import functools
import math
from typing import Any

import numpy as np

from effcap.engine.harq import (
    MOST_PROCESSES,
    ROUNDING,
    as_pending,
    close,
    count_attempt,
    forget_dropped,
    owe,
    take_feedback,
)
from effcap.engine.queue import HEADROOM
from effcap.engine.state import FREE, MISSING, OWED, Buffers, Drawn, Phy, Sent, Setup
from effcap.engine.tails import bin_of
from effcap.jit import Record, helper, inlined
from effcap.phy.allocators import Helpers
from effcap.phy.decoding import Attempt, Decoded
from effcap.policies.base import ACK, NACK, PADDED, Backlog, Events
from effcap.support.arrays import Floats
from effcap.traffic.framing import Framed


@functools.cache
def step_for(decide: Any, retransmit: Any, update: Any, judge: Any) -> Any:
    """The step for a policy's helpers, and for `judge_for` its allocator."""

    @inlined
    def step(
        setup: Setup,
        tables: Any,
        phy: Phy,
        buffers: Buffers,
        frames: Drawn,
        frame: int,
        packets: Framed,
        queue: Record,
        tally: Record,
        delays: Floats,
    ) -> Sent:
        arrived, share = queue.last, frames.symbol_shares[np.uint64(frame)] if len(frames.symbol_shares) else 1.0
        place, pending, held = begin_frame(setup, buffers, packets, frame, queue, tally)
        if len(buffers.feedback):
            heard = hear(setup, buffers, queue)
            feedback = ACK * (heard > 0) + NACK * (heard < 0)
            events = Events(frame, queue.clock, arrived, queue.last, setup.steady_bits, feedback, abs(heard))
            update(tables, frames.observed, packets, events)
        sent, power, view = Sent(0.0, 0.0, False, -1, 0), 0.0, view_of(setup, buffers.shares, frame, queue, held, share)
        owed = Framed(packets.times, buffers.shares[OWED], packets.ready, packets.due)
        # A block keeps its MCS, so it must fit this slot's symbols.
        if pending and buffers.blocks[place].bits <= buffers.blocks[place].coded * share * (1 + 1e-9):
            power = retransmit(
                tables, frames.observed, owed, view, as_pending(setup, buffers.blocks[place], pending, queue)
            )
        is_new = power == 0
        if is_new and share > 0 and (view.fresh > 0 or setup.has_own_queue) and pending < MOST_PROCESSES:
            power, bits, coded = decide(tables, frames.observed, owed, view)
            if bits == 0:
                power, sent = 0.0, Sent(max(power, setup.least_power * (power > 0)) * setup.pads, 0.0, False, -1, 0)
            place = new_block(buffers, queue, bits, coded)
        if power > 0:
            block, power = buffers.blocks[place], max(power, setup.least_power)
            outcome = judge(setup, phy, frames.gains, frames.observed.gains, frame, power, block, buffers.sums[place])
            sent = Sent(
                power, block.bits, frames.error_draws[np.uint64(frame)] < outcome.error, block.number, block.streams
            )
            transmit(setup, buffers, packets, frame, place, sent, outcome, queue, tally, delays)
        end_frame(buffers, queue)
        return sent

    step.__qualname__ += f"_{decide.__qualname__}_{retransmit.__qualname__}_{judge.__qualname__}"
    return step


@functools.cache
def judge_for(helpers: Helpers | None) -> Any:
    """What gives a block's BLER on the true channel. With no `helpers`, its SNR is always enough."""
    if helpers is None:
        return _by_chance_alone
    streams_for, decode = helpers.streams_for, helpers.decode

    @helper
    def judge(
        setup: Setup, phy: Phy, gains: Any, seen: Any, frame: int, power: float, block: Record, sums: Floats
    ) -> Any:
        if block.attempts == 0:
            block.streams = streams_for(phy.allocator, seen, frame, block.coded)
            for index in range(len(sums)):
                sums[index] = 0.0
        attempt = Attempt(frame, power, block.coded / setup.symbols, block.streams)
        return decode(phy.allocator, phy.decoder, gains, seen, attempt, sums)

    judge.__qualname__ += decode.__name__
    return judge


@inlined
def _by_chance_alone(
    setup: Setup, phy: Phy, gains: Any, seen: Any, frame: int, power: float, block: Record, sums: Floats
) -> Decoded:
    return Decoded(setup.loss_probability, False, math.inf)


@inlined
def begin_frame(
    setup: Setup, buffers: Buffers, packets: Framed, frame: int, queue: Record, tally: Record
) -> tuple[int, int, float]:
    """Take in arrivals and NACKs, and drop what is late. Gives what `take_feedback` does."""
    _admit(setup, buffers.shares, packets, frame, queue, tally)
    if queue.blocks and setup.drop_late:
        forget_dropped(buffers, queue)
    return take_feedback(setup, buffers, queue) if queue.blocks else (0, 0, 0.0)


@inlined
def hear(setup: Setup, buffers: Buffers, queue: Record) -> int:
    """Once in a frame: the attempts of the block that was sent a round trip ago, negated for a NACK; or 0."""
    slot = queue.clock % setup.round_trip
    heard, buffers.feedback[slot] = buffers.feedback[slot], 0
    return int(heard * (queue.clock > setup.round_trip))


@inlined
def new_block(buffers: Buffers, queue: Record, bits: float, coded: float) -> int:
    """Its place."""
    block = buffers.blocks[queue.blocks]
    block.number, block.attempts, block.streams, block.bits, block.coded = queue.numbered, 0, 0, bits, coded
    return int(queue.blocks)


@inlined
def transmit(
    setup: Setup,
    buffers: Buffers,
    packets: Framed,
    frame: int,
    place: int,
    sent: Sent,
    outcome: Decoded,
    queue: Record,
    tally: Record,
    delays: Floats,
) -> None:
    """Count one attempt of the block at this place, and deliver its bits or hold them."""
    block = buffers.blocks[place]
    block.attempts, block.sent_at, block.snr, queue.sent_at = block.attempts + 1, queue.clock, outcome.snr, queue.clock
    count_attempt(setup, block.attempts, sent.is_lost, outcome.is_unseen, tally)
    if len(buffers.feedback):
        buffers.feedback[queue.clock % setup.round_trip] = -block.attempts if sent.is_lost else block.attempts
    if block.attempts == 1:
        _take(setup, buffers, packets, frame, sent, queue, tally, delays)
    else:
        _sent_again(setup, buffers, packets, frame, place, sent.is_lost, queue, tally, delays)


@inlined
def _admit(setup: Setup, shares: Floats, packets: Framed, frame: int, queue: Record, tally: Record) -> None:
    queue.clock, queue.fresh = queue.clock + 1, queue.fresh + setup.steady_bits
    while queue.last < len(packets.ready) and packets.ready[np.uint64(queue.last)] <= frame:
        queue.fresh, queue.last = queue.fresh + packets.sizes[np.uint64(queue.last)], queue.last + 1
    while setup.drop_late and queue.first < queue.last and packets.due[queue.first] < frame:
        missing = shares[MISSING, queue.first]
        tally.dropped += missing if setup.counts_bits else 1.0 * (missing > 0)
        queue.fresh, queue.first = queue.fresh - shares[FREE, queue.first], queue.first + 1
        _recount_if_drained(shares, queue, queue.first)


@inlined
def view_of(setup: Setup, shares: Floats, frame: int, queue: Record, held: float, share: float) -> Backlog:
    """The queue as the transmitter knows it."""
    if setup.pads:
        return Backlog(frame, PADDED, 0, 0, 0.0, PADDED, share)
    first = queue.first
    while first < queue.last and shares[OWED, np.uint64(first)] <= 0:
        first += 1
    left = shares[OWED, np.uint64(first)] if first < queue.last else 0.0
    return Backlog(frame, queue.fresh + held, first, queue.last, left, queue.fresh, share)


@inlined
def _recount_if_drained(shares: Floats, queue: Record, index: int) -> None:
    """So that rounding leaves no bits behind that belong to no packet."""
    while index < queue.last and shares[FREE, np.uint64(index)] <= 0:
        index += 1
    queue.fresh = max(queue.fresh, shares[FREE, np.uint64(index)]) if index < queue.last else 0.0


@inlined
def _take(
    setup: Setup,
    buffers: Buffers,
    packets: Framed,
    frame: int,
    sent: Sent,
    queue: Record,
    tally: Record,
    delays: Floats,
) -> None:
    """Fill a new block with the oldest free bits. They are delivered, or held in the block if it was lost."""
    shares, room, index = buffers.shares, sent.bits, queue.first
    payload = 0.0 if queue.last > queue.first else min(room * HEADROOM, queue.fresh)
    while index < queue.last and room > ROUNDING * sent.bits:
        at = np.uint64(index)
        free = shares[FREE, at]
        if free > 0:
            part = free if room >= free - ROUNDING * queue.fresh else room
            shares[FREE, at], shares[OWED, at] = free - part, shares[OWED, at] - free + (free - part)
            payload, room = payload + part, room - part
            if sent.is_lost:
                piece, queue.pieces = buffers.pieces[queue.pieces], queue.pieces + 1
                piece.block, piece.packet, piece.bits = sent.block, index, part
            else:
                _receive(setup, shares, packets, index, frame, part, tally, delays)
        index += 1
    queue.fresh -= payload
    if queue.last > queue.first:
        _recount_if_drained(shares, queue, max(index - 1, queue.first))
    queue.numbered += 1
    if sent.is_lost:
        buffers.blocks[queue.blocks].payload, queue.blocks = payload, queue.blocks + 1
    else:
        tally.delivered += sent.bits if setup.pads else payload


@helper
def _sent_again(
    setup: Setup,
    buffers: Buffers,
    packets: Framed,
    frame: int,
    place: int,
    is_lost: bool,
    queue: Record,
    tally: Record,
    delays: Floats,
) -> None:
    block = buffers.blocks[place]
    owe(buffers, queue, block.number, -1.0, 0.0)
    if is_lost:
        return
    tally.delivered += block.bits if setup.pads else block.payload
    for index in range(queue.pieces):
        piece = buffers.pieces[index]
        if piece.block == block.number and piece.bits > 0 and buffers.shares[MISSING, piece.packet] > 0:
            _receive(setup, buffers.shares, packets, piece.packet, frame, piece.bits, tally, delays)
    close(buffers, queue, place)


@inlined
def _receive(
    setup: Setup, shares: Floats, packets: Framed, index: int, frame: int, bits: float, tally: Record, delays: Floats
) -> None:
    """Some bits of a packet arrived in this frame. A fluid counts them, and a packet counts once it is whole."""
    at = np.uint64(index)
    missing = shares[MISSING, at] - bits
    is_whole = missing <= ROUNDING * packets.sizes[at]
    shares[MISSING, at] = 0.0 if is_whole else missing
    if is_whole or setup.counts_bits:
        weight, delay, is_late = (
            bits if setup.counts_bits else 1.0,
            frame + 1 - packets.times[at],
            frame > packets.due[at],
        )
        delays[np.uint64(bin_of(delay))] += weight
        tally.delay += weight * delay
        tally.late, tally.on_time = tally.late + weight * is_late, tally.on_time + weight * (not is_late)
        if index == tally.tag:
            tally.tag_delivered, tally.tag_delay = tally.tag_delivered + weight, delay
            tally.tag_on_time += weight * (not is_late)


@inlined
def end_frame(buffers: Buffers, queue: Record) -> None:
    """Settle the queue as the receiver knows it."""
    queue.waiting = queue.fresh
    for place in range(queue.blocks):
        queue.waiting += buffers.blocks[place].payload
    while queue.first < queue.last and buffers.shares[MISSING, np.uint64(queue.first)] <= 0:
        queue.first += 1
