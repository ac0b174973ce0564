"""The compiled loop that runs the engine's step over frames, and counts what happens."""

from typing import Any, NamedTuple

import numpy as np

from effcap.engine.queue import delay_of
from effcap.engine.state import Buffers, Counts, Drawn, Phy, Sent, Setup
from effcap.engine.tails import bin_of
from effcap.jit import Record, Records, helper, inlined, kernel
from effcap.numerics.elementary import bits_of
from effcap.support.arrays import Floats
from effcap.traffic.framing import Framed

POWER_SHIFT = 50
"""A power's bits, shifted by this, are its bin: 4 to an octave."""


class Spans(NamedTuple):
    """The frames from `start` to `stop`, and the same again after each `stride`, for as many as there are tallies."""

    start: int
    stop: int
    stride: int
    starts_empty: bool


@helper
def _step(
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
    """Stands for `step.step_for` a policy."""
    raise NotImplementedError


@kernel(
    cost=lambda setup, tables, phy, buffers, frames, spans, *rest: (
        6e-5 * (spans.stop - spans.start) * len(rest[-1].tally)
    ),
    allocates=False,
)
def serve(
    setup: Setup,
    tables: Any,
    phy: Phy,
    buffers: Buffers,
    frames: Drawn,
    spans: Spans,
    packets: Framed,
    state: Records,
    counts: Counts,
) -> None:
    """Run these frames of the block, from the queue in `state`."""
    queue = state[0]
    for span in range(len(counts.tally)):
        tally, start, stop = counts.tally[span], spans.start + span * spans.stride, spans.stop + span * spans.stride
        if spans.starts_empty:
            while queue.last < len(packets.ready) and packets.ready[queue.last] < start:
                queue.last += 1
            queue.first, queue.waiting, queue.fresh, queue.blocks, queue.pieces = queue.last, 0.0, 0.0, 0, 0
            queue.clock = 0
        for frame in range(start, stop):
            sent = _step(setup, tables, phy, buffers, frames, frame, packets, queue, tally, counts.delays)
            _count(setup, sent, queue, tally, counts)
            if counts.record.shape[1]:
                _record(setup, buffers, sent, frame, queue, counts.record)
        tally.frames, tally.last_backlog = tally.frames + (stop - start), queue.waiting


@inlined
def _count(setup: Setup, sent: Sent, queue: Record, tally: Record, counts: Counts) -> None:
    if sent.power > 0:
        tally.spent, tally.awake = tally.spent + sent.power, tally.awake + 1
        tally.peak = max(tally.peak, sent.power)
        counts.powers[np.uint64(bits_of(sent.power) >> POWER_SHIFT)] += 1
        tally.sent, tally.lost = tally.sent + (sent.bits > 0), tally.lost + sent.is_lost
    delay = delay_of(queue.waiting, setup.bits_per_frame)
    counts.backlogs[np.uint64(bin_of(delay))] += 1
    tally.backlog += queue.waiting
    if setup.steady_bits > 0:
        tally.late += delay > setup.deadline


@inlined
def _record(setup: Setup, buffers: Buffers, sent: Sent, frame: int, queue: Record, record: Floats) -> None:
    record[0, frame], record[1, frame], record[2, frame] = sent.power, sent.bits, sent.is_lost
    record[3, frame], record[4, frame], record[5, frame] = sent.block, sent.streams, queue.waiting
    for place in range(queue.blocks):
        record[6, frame] += buffers.blocks[place].attempts < setup.most_attempts
