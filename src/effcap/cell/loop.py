"""The compiled loop over a cell's frames: every user's arrivals, then the scheduler, then every transmission."""

import math

from effcap.cell import grants
from effcap.cell.schedulers import AVERAGING, Candidate, standard_metric
from effcap.cell.state import EQUAL, LEAST, Air, Band, Queues, Scratch, Tables
from effcap.engine.harq import MOST_PROCESSES
from effcap.engine.state import OWED, Buffers, Sent, Setup
from effcap.engine.step import begin_frame, end_frame, hear, new_block, transmit, view_of
from effcap.jit import Record, helper, inlined, kernel
from effcap.numerics import heap
from effcap.phy.decoding import Attempt, Decoded, decode_flat, decode_wide
from effcap.phy.sharing import Gains
from effcap.policies.base import Backlog
from effcap.policies.outer_loop import next_offset_db
from effcap.support.arrays import Floats
from effcap.traffic.framing import Framed

RECORDED = ("blocks", "bits", "power", "lost")
_LOOK_AHEAD = 16  # packets
_NEVER = 1 << 60


@inlined
def _own(state: Queues, packets: Framed, index: int) -> tuple[Buffers, Framed]:
    """One user's part of the state, as the engine's step takes it."""
    first, end = state.starts[0, index], state.starts[0, index + 1]
    pieces = state.pieces[state.starts[1, index] : state.starts[1, index + 1]]
    buffers = Buffers(state.blocks[index], state.sums[index], pieces, state.shares[:, first:end], state.feedback[index])
    return buffers, Framed(
        packets.times[first:end], packets.sizes[first:end], packets.ready[first:end], packets.due[first:end]
    )


@inlined
def _urgent(band: Band, owed: Floats, packets: Framed, view: Backlog, gain: float) -> tuple[float, float, float]:
    """For the first packet that can still be on time: the bits up to its end, and its frames left.

    Third is what to send now for the least power: the pace that the most pressing packet needs, times the eagerness,
    and more in a good frame.
    """
    total, bits, frames, pace = 0.0, view.waiting, 0.0, 0.0
    for index in range(view.first, min(view.last, view.first + _LOOK_AHEAD)):
        total, left = total + owed[index], (packets.due[index] - view.frame + 1) * band.usable_share
        if left > 0 and frames == 0:
            bits, frames = total, left
        if band.control == LEAST:
            pace = max(pace, total / (1 + max(left - 2, 0.0) / (band.eagerness * math.sqrt(gain + 1e-18))))
        elif frames:
            break
    return bits, frames, pace if view.last - view.first <= _LOOK_AHEAD else math.inf


@inlined
def _candidate(
    setup: Setup, band: Band, tables: Tables, seen: Floats, scratch: Scratch, user: Record, tally: Record,
    owed: Floats, packets: Framed, view: Backlog, clock: int,
) -> Candidate:  # fmt: skip
    user.rate, user.gain = grants.chosen_rate(band, tables, seen, scratch, user, 0), 0.0
    for gain in seen:
        user.gain += gain / len(seen)
    bits, frames, pace = _urgent(band, owed, packets, view, user.gain / tables.mean_gain)
    user.quota, widest = min(pace, view.fresh) if band.control == LEAST else view.fresh, user.rate
    if band.control != EQUAL:
        scale = grants.most_level(band, user, band.blocks) * user.backoff / band.spread_over
        widest = max(grants.rate_on(band, tables, seen, scratch, scale, 0), user.rate / band.blocks)
    late = tally.late + tally.dropped
    return Candidate(
        user.rate * band.bits_per_nat * view.share,
        user.mean_bits,
        view.frame - packets.ready[view.first] + 1.0,
        packets.times[view.first] + setup.deadline - view.frame,
        view.left,
        view.waiting,
        1.0 * (clock - user.served_at),
        late / band.packet,
        (late + tally.on_time) / band.packet,
        band.violation,
        1.0 * scratch.waiting[0],
        setup.deadline * band.usable_share,
        bits / (widest * band.bits_per_nat * band.blocks + 1e-300),
        frames,
    )


@helper
def _send(
    setup: Setup, band: Band, tables: Tables, air: Air, frame: int, all_packets: Framed, state: Queues,
    scratch: Scratch, index: int, record: Floats,
) -> None:  # fmt: skip
    """One user's transmission on its grant."""
    user, queue, tally, seen = state.users[index], state.queues[index], state.tallies[index], air.seen[index, frame]
    buffers, packets = _own(state, all_packets, index)
    per_nat, level = (
        user.grant * band.bits_per_nat * air.symbol_shares[frame],
        grants.most_level(band, user, user.grant),
    )
    if len(seen) > band.streams:
        grants.rank(band, seen, scratch)
    if not user.is_again:
        is_known = len(seen) == band.streams and band.control == EQUAL
        most = per_nat * (user.rate if is_known else grants.chosen_rate(band, tables, seen, scratch, user, user.grant))
        bits = user.quota if user.quota <= most * (1 + 2e-12) else most
        user.place = new_block(buffers, queue, bits, bits / per_nat * band.streams / math.log(2) * setup.symbols)
        buffers.blocks[user.place].resource_blocks = user.grant
        for place in range(buffers.sums.shape[1]):
            buffers.sums[user.place, place] = 0.0
    block, gains = buffers.blocks[user.place], air.gains[index, frame]
    if block.bits <= 0:
        return
    if band.control == LEAST:
        level = grants.least_level(band, tables, seen, scratch, user, block.bits / per_nat * (1 - 1e-12))
    if len(gains) > 1:
        grants.take_blocks(band, gains, seen, scratch, user.grant)
    outcome, sums = Decoded(0.0, False, math.inf), buffers.sums[user.place]
    attempt = Attempt(0, level, block.coded / setup.symbols, band.streams)
    if band.target_bler and len(gains) == 1:
        outcome = decode_flat(0, tables.decoder, gains, 0, attempt, sums)
    elif band.target_bler:
        granted = Gains(scratch.granted[:, : user.grant * band.streams], scratch.granted)
        outcome = decode_wide(tables.wide, tables.decoder, granted, granted, attempt, sums)
    power = level * user.grant / (user.geometry * band.blocks)
    is_lost = (air.error_draws[index, frame] if air.error_draws.size else 0.0) < outcome.error
    sent = Sent(power, block.bits, is_lost, block.number, band.streams)
    transmit(setup, buffers, packets, frame, user.place, sent, outcome, queue, tally, state.delays)
    end_frame(buffers, queue)
    user.mean_bits, user.served_at = user.mean_bits + AVERAGING * sent.bits, queue.clock
    user.blocks_used, tally.spent = user.blocks_used + user.grant, tally.spent + power
    if record.size:
        record[0, frame, index], record[1, frame, index] = user.grant, sent.bits
        record[2, frame, index], record[3, frame, index] = power, is_lost


@helper
def _schedule(
    setup: Setup, band: Band, tables: Tables, air: Air, frame: int, packets: Framed, state: Queues, scratch: Scratch,
    count: int, record: Floats,
) -> None:  # fmt: skip
    """Serve the `count` users in the heap, while blocks are free."""
    free, served, per_nat = band.blocks, 0, band.bits_per_nat * air.symbol_shares[frame]
    for subband in range(len(scratch.free)):
        scratch.free[subband] = tables.subbands[subband]
    while count and free:
        index, count = heap.pop(scratch.heap, scratch.keys, count), count - 1
        user, seen = state.users[index], air.seen[index, frame]
        if user.is_again:
            blocks = state.blocks[index, user.place].resource_blocks
            user.grant = blocks * (blocks <= free)
        else:
            if len(seen) > band.streams:
                grants.rank(band, seen, scratch)
            user.grant = grants.blocks_for(band, tables, seen, scratch, user, user.quota / per_nat, free)
        if user.grant and band.control == LEAST:
            scratch.order[served], served = index, served + 1
        elif user.grant:
            _send(setup, band, tables, air, frame, packets, state, scratch, index, record)
        free -= user.grant
    if served and free:
        grants.share_the_rest(band, state.users, scratch.order[:served], per_nat)
    for index in scratch.order[:served]:
        _send(setup, band, tables, air, frame, packets, state, scratch, index, record)


@kernel(cost=lambda setup, band, tables, air, *_: 1e-4 * air.gains.size, allocates=False)
def serve(
    setup: Setup, band: Band, tables: Tables, air: Air, all_packets: Framed, state: Queues, scratch: Scratch,
    record: Floats,
) -> None:  # fmt: skip
    """Run these frames. `record` is empty, or by (one of `RECORDED`, frame, user)."""
    for frame in range(len(air.symbol_shares)):
        count, share = 0, air.symbol_shares[frame]
        for index in range(len(state.users)):
            user, queue, tally = state.users[index], state.queues[index], state.tallies[index]
            if frame and user.next_ready > frame:  # nothing waits, and no feedback is on its way
                queue.clock, user.mean_bits = queue.clock + 1, user.mean_bits * (1 - AVERAGING) + 1e-30
                continue
            buffers, packets = _own(state, all_packets, index)
            user.place, pending, held = begin_frame(setup, buffers, packets, frame, queue, tally)
            heard = hear(setup, buffers, queue) if band.target_bler else 0
            if abs(heard) == 1:
                user.offset_db = next_offset_db(user.offset_db, heard < 0, band.target_bler)
                user.backoff = 10 ** (-user.offset_db / 10)
            view, block = view_of(setup, buffers.shares, frame, queue, held, share), buffers.blocks[user.place]
            fits = block.bits * band.blocks <= block.coded * block.resource_blocks * share * (1 + 1e-9)
            user.is_again, user.next_ready = pending > 0 and fits, 0
            if (
                share > 0
                and view.first < view.last
                and (user.is_again or (view.fresh > 0 and pending < MOST_PROCESSES))
            ):
                seen, owed = air.seen[index, frame], buffers.shares[OWED]
                own = _candidate(setup, band, tables, seen, scratch, user, tally, owed, packets, view, queue.clock)
                metric = standard_metric(band.scheduler, own)
                # A NACKed block goes first, as in every real scheduler, unless its user is one that goes last.
                scratch.keys[index] = metric + band.again_first * user.is_again if metric == metric else -math.inf
                heap.push(scratch.heap, scratch.keys, count, index)
                count += 1
            elif queue.first == queue.last and not queue.blocks and queue.clock - queue.sent_at >= setup.round_trip:
                user.next_ready = packets.ready[queue.last] if queue.last < len(packets.ready) else _NEVER
            user.mean_bits = user.mean_bits * (1 - AVERAGING) + 1e-30
            if band.is_alone and count:
                _schedule(setup, band, tables, air, frame, all_packets, state, scratch, count, record)
                count = 0
        scratch.waiting[0] = count if share > 0 else scratch.waiting[0]
        if count:
            _schedule(setup, band, tables, air, frame, all_packets, state, scratch, count, record)
