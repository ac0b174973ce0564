"""The backlog policy as it is run and stored: a table of bits, by the queue's state and the channel's cell."""

import functools
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.jit import helper
from effcap.policies.base import Backlog, QueuePolicy
from effcap.policies.menu import Menu, bits_at, least_snr, least_snrs
from effcap.policies.queue_states import Cycle, Deadlines, wanted_by_deadlines, wanted_in_cycle
from effcap.policies.sight import Sight
from effcap.support.arrays import Floats
from effcap.traffic.framing import Framed


class Tables(NamedTuple):
    """`choices[row, cell]` indexes `amounts`, the bits that may be sent, of which the first is none."""

    layout: Cycle | Deadlines
    choices: Any
    amounts: Floats
    snrs: Floats
    menu: Menu
    peak_power: float


class _Seen(NamedTuple):
    gains: Floats
    cells: Any


class BacklogPolicy(QueuePolicy):
    """It sends the table's bits at the least power for the frame's own gain, or as many as `peak_power` allows."""

    is_decodable = True
    tables: Tables

    def __init__(
        self, layout: Cycle | Deadlines, sight: Sight, choices: Any, amounts: Floats, menu: Menu, peak_power: float
    ) -> None:
        self.sight, self.peak_power = sight, peak_power
        self.needs_packets = isinstance(layout, Deadlines) or layout.period > 1
        self.tables = Tables(layout, choices, amounts, least_snrs(menu, amounts), menu, float(peak_power))

    @property
    def decide(self) -> Any:  # type: ignore[override]
        return _decider(wanted_in_cycle if isinstance(self.tables.layout, Cycle) else wanted_by_deadlines)

    def observe(self, channel: Channel, frames: Frames, rng: np.random.Generator) -> _Seen:
        cells = self.sight.cells(channel, frames)
        if self.sight.bold_share:
            cells[rng.random(len(cells)) < self.sight.bold_share] += self.sight.size
        return _Seen(frames.gains, cells)

    def capped(self, peak_power: float) -> "BacklogPolicy":
        """The same table under a lower cap."""
        layout, choices, amounts, _, menu, _ = self.tables
        return BacklogPolicy(layout, self.sight, choices, amounts, menu, min(peak_power, self.peak_power))


@functools.cache
def _decider(wanted: Any) -> Any:
    @helper
    def decide(tables: Tables, seen: _Seen, packets: Framed, queue: Backlog) -> tuple[float, float]:
        bits, choice = wanted(tables.layout, tables.choices, tables.amounts, seen.cells[queue.frame], packets, queue)
        gain = seen.gains[queue.frame]
        if bits <= 0 or gain <= 0:
            return 0.0, 0.0
        if choice < len(tables.amounts) and bits <= queue.waiting * (1 + 1e-9):
            snr = tables.snrs[choice]
        else:
            bits = min(bits, queue.waiting, tables.menu.most_bits)
            snr = least_snr(tables.menu, bits)
        if snr > tables.peak_power * gain:
            bits = min(bits, bits_at(tables.menu, tables.peak_power * gain))
            return (min(least_snr(tables.menu, bits) / gain, tables.peak_power), bits) if bits > 0 else (0.0, 0.0)
        return snr / gain, bits

    decide.__qualname__ += f"_{wanted.__name__}"
    return decide
