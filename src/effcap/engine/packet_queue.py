"""The packets that wait between two calls of a compiled loop."""

import numpy as np

from effcap.engine.harq import MOST_PROCESSES
from effcap.engine.state import BLOCK, MISSING, PIECE, Buffers, Setup
from effcap.jit import Record
from effcap.support.arrays import Floats
from effcap.traffic.framing import NO_PACKETS, Framed, joined


def empty_buffers(setup: Setup, subchannels: int, hears: bool) -> Buffers:
    """For a transmitter that `hears` its feedback, or only acts on its NACKs."""
    slots = MOST_PROCESSES * (setup.most_attempts > 1) + setup.round_trip + 1
    sums, feedback = np.zeros((slots, subchannels)), np.zeros(setup.round_trip * hears, np.int64)
    return Buffers(np.zeros(slots, BLOCK), sums, np.zeros(0, PIECE), np.zeros((3, 0)), feedback)


class PacketQueue:
    """`queue` is the record that the loop updates."""

    def __init__(self, buffers: Buffers, queue: Record) -> None:
        self.waiting, self.buffers, self._queue = NO_PACKETS, buffers, queue

    def add(self, new: Framed, first: int) -> Framed:
        """Make room in the `buffers` for these too. Gives all the packets, with frames counted from `first`."""
        packets, old, held = joined([self.waiting, new]), self.buffers, int(self._queue["pieces"])
        shares = np.empty((3, (kept := old.shares.shape[1]) + len(new.sizes)))
        shares[:, :kept], shares[:, kept:] = old.shares, new.sizes
        # Blocks in the making add a piece for each packet, and two blocks can share only a few packets.
        pieces = np.empty(held + shares.shape[1] + 2 * len(old.blocks) ** 2, PIECE)
        pieces[:held] = old.pieces[:held]
        self.waiting, self.buffers = packets, old._replace(shares=shares, pieces=pieces)
        return Framed(packets.times - first, packets.sizes, packets.ready - first, packets.due - first)

    def forget_the_finished(self) -> None:
        """After the loop has run."""
        queue, gone = self._queue, int(self._queue["first"])
        self.buffers.pieces["packet"][: queue["pieces"]] -= gone
        self.waiting = self.waiting.part(slice(gone, None))
        self.buffers = self.buffers._replace(shares=self.buffers.shares[:, gone:])
        queue["first"], queue["last"] = 0, len(self.waiting.ready)

    def overdue(self, frames: int, counts_bits: bool) -> tuple[Floats, Floats]:
        """Those that are already late after this many frames: what each counts for, and the least delay it can have."""
        missing = self.buffers.shares[MISSING]
        is_overdue = (self.waiting.due < frames) & (missing > 0)
        return missing[is_overdue] if counts_bits else np.ones(is_overdue.sum()), frames + 1 - self.waiting.times[
            is_overdue
        ]
