"""The compiled loop in which a policy sees its queue. Service is first in, first out."""

from typing import Any, NamedTuple

import numpy as np

from effcap.jit import Record, Records, helper, inlined, kernel
from effcap.numerics.elementary import bits_of
from effcap.numerics.piecewise import Piecewise
from effcap.policies.base import Backlog
from effcap.queueing.queue import delay_of, net_arrivals
from effcap.queueing.tails import bin_of
from effcap.receivers.receiver import decodes
from effcap.support.arrays import Booleans, Floats
from effcap.traffic.framing import Framed

QUEUE = np.dtype([("waiting", "f8"), ("left", "f8"), ("first", "i8"), ("last", "i8")])
"""As in `Backlog`."""

_SUMS = ("frames", "delivered", "spent", "peak", "awake", "lost", "backlog", "on_time", "late", "dropped", "delay")
TALLY = np.dtype([(name, "f8") for name in _SUMS])
"""One batch's sums. The last four count packets, or the bits of a fluid."""

_ROUNDING = 1e-12  # of the backlog: a packet that is short of this much counts as whole

POWER_SHIFT = 50
"""A power's bits, shifted by this, are its bin: 4 to an octave."""


class Link(NamedTuple):
    """What is the same in every frame."""

    tables: Any
    curve: Piecewise
    symbols: float
    bits_per_frame: float
    steady_bits: float
    """Those that arrive in every frame, outside any packet."""
    deadline: float
    counts_bits: bool
    drop_late: bool
    is_decodable: bool


class Drawn(NamedTuple):
    """A block of frames. `gains` and `lost` are empty where no frame can be lost that way."""

    gains: Floats
    seen: Any
    lost: Booleans


class Counts(NamedTuple):
    """One batch's results. `record` has rows of power, bits, loss and backlog by frame, or no columns."""

    tally: Records
    delays: Floats
    backlogs: Floats
    powers: Floats
    record: Floats


@helper
def _decide(tables: Any, seen: Any, packets: Framed, queue: Backlog) -> tuple[float, float]:
    """Stands for the policy's own `decide`."""
    raise NotImplementedError


@kernel(cost=lambda link, frames, start, stop, *_: 4e-5 * (stop - start), allocates=False)
def serve(link: Link, frames: Drawn, start: int, stop: int, packets: Framed, state: Records, counts: Counts) -> None:
    """Run these frames of the block, from the queue in `state`."""
    queue, tally = state[0], counts.tally[0]
    for frame in range(start, stop):
        _admit(link, packets, frame, queue, tally)
        power, bits, is_lost = 0.0, 0.0, False
        if queue.waiting > 0:
            view = Backlog(frame, queue.waiting, queue.first, queue.last, queue.left)
            power, bits = _decide(link.tables, frames.seen, packets, view)
        if power > 0:
            is_lost = len(frames.lost) > 0 and frames.lost[frame]
            if not (is_lost or link.is_decodable):
                is_lost = not decodes(link.curve, power * frames.gains[frame], bits / link.symbols)
            tally.spent, tally.awake, tally.peak = tally.spent + power, tally.awake + 1, max(tally.peak, power)
            counts.powers[np.uint64(bits_of(power) >> POWER_SHIFT)] += 1
            tally.lost += is_lost
            if not is_lost:
                _deliver(link, packets, frame, bits, queue, tally, counts.delays)
        delay = delay_of(queue.waiting, link.bits_per_frame)
        counts.backlogs[np.uint64(bin_of(delay))] += 1
        tally.backlog += queue.waiting
        if link.steady_bits > 0:
            tally.late += delay > link.deadline
        if counts.record.shape[1]:
            counts.record[0, frame], counts.record[1, frame] = power, bits
            counts.record[2, frame], counts.record[3, frame] = is_lost, queue.waiting
    tally.frames += stop - start


@inlined
def _admit(link: Link, packets: Framed, frame: int, queue: Record, tally: Record) -> None:
    queue.waiting += link.steady_bits
    while queue.last < len(packets.ready) and packets.ready[queue.last] <= frame:
        if queue.first == queue.last:
            queue.left = packets.sizes[queue.last]
        queue.waiting += packets.sizes[queue.last]
        queue.last += 1
    while link.drop_late and queue.first < queue.last and packets.due[queue.first] < frame:
        tally.dropped += queue.left if link.counts_bits else 1.0
        _pop(packets, queue)


@inlined
def _pop(packets: Framed, queue: Record) -> None:
    queue.first += 1
    if queue.first == queue.last:
        queue.waiting, queue.left = 0.0, 0.0
    else:
        size = packets.sizes[queue.first]
        queue.waiting, queue.left = max(queue.waiting - queue.left, size), size


@inlined
def _deliver(
    link: Link, packets: Framed, frame: int, bits: float, queue: Record, tally: Record, delays: Floats
) -> None:
    tally.delivered += min(bits, queue.waiting)
    if link.steady_bits > 0:
        queue.waiting = max(queue.waiting + net_arrivals(0.0, bits), 0.0)
        return
    while queue.first < queue.last and bits > 0:
        part, is_whole = min(bits, queue.left), bits >= queue.left - _ROUNDING * queue.waiting
        if is_whole or link.counts_bits:
            weight, delay = part if link.counts_bits else 1.0, frame + 1 - packets.times[queue.first]
            delays[np.uint64(bin_of(delay))] += weight
            tally.delay += weight * delay
            if frame > packets.due[queue.first]:
                tally.late += weight
            else:
                tally.on_time += weight
        bits -= part
        if is_whole:
            _pop(packets, queue)
        else:
            queue.waiting, queue.left = max(queue.waiting - part, queue.left - part), queue.left - part
