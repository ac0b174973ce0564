"""Quantises the real queue to a row of a policy's table."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from effcap.jit import inlined
from effcap.numerics.elementary import bits_of
from effcap.policies.base import PADDED, Backlog
from effcap.support.arrays import Floats, Integers, floats
from effcap.traffic.framing import Framed

_SHIFT = 47  # 32 codes to an octave
_LEAST_CODE = int(np.float64(2.0**-12).view(np.int64)) >> _SHIFT
_CODES = 32 * 40
_CAP_MARGIN = 1e9  # in place of inf, so that bits still count
LOOKAHEAD = 3
"""The deadlines that are looked at."""


class Cycle(NamedTuple):
    """For steady or periodic arrivals: the phase of the period and the backlog, which say all there is to know."""

    step: float
    """The bits between levels of backlog."""
    levels: int
    period: int
    allowed: int
    """The frames that may carry a packet on time."""

    @property
    def size(self) -> int:
        """The number of rows."""
        return self.period * self.levels

    @property
    def urgent_bits(self) -> Floats:
        """By row, those that "all" stands for."""
        return floats(np.arange(self.size) % self.levels * self.step)


@inlined
def _in_cycle(cycle: Cycle, packets: Framed, queue: Backlog) -> int:
    phase = 0
    if cycle.period > 1 and queue.last > queue.first:
        phase = min(max(cycle.allowed - 1 - (packets.due[queue.last - 1] - queue.frame), 0), cycle.period - 1)
    return phase * cycle.levels + int(min(math.ceil(queue.waiting / cycle.step - 1e-6), cycle.levels - 1))


class Bands(NamedTuple):
    """For firmware: the backlog alone."""

    starts: Floats
    """The least bits in each row, from 0."""

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.starts)


class Deadlines(NamedTuple):
    """For any other packets. The most urgent ones and the rest of the backlog stand for the whole queue.

    A row is, from its slowest index: whether a burst has just come, if the traffic has runs; the frames left, where
    the first node stands for no deadline; the rest of the bits; and the bits up to that deadline, late ones included.
    """

    burst: float
    """The bits in which the nodes are counted."""
    has_runs: int
    frames: Floats
    rest: Floats
    urgent: Floats
    frame_nodes: Integers
    """By the frames left: the node at or below."""
    rest_nodes: Integers
    """By code: the nearest node."""
    urgent_nodes: Integers
    """By code: the node at or above."""
    by_power: int = 0
    """Whether the deadline that asks for the most bits × margin decides, or else that with the most bits.
    Files from before this rule lack it, and keep the rule that they were judged with."""

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The nodes along each index."""
        return 1 + self.has_runs, len(self.frames), len(self.rest), len(self.urgent)

    @property
    def size(self) -> int:
        """The number of rows."""
        return math.prod(self.shape)

    @property
    def urgent_bits(self) -> Floats:
        """By row, those that "all" stands for."""
        return floats(np.resize(self.urgent * self.burst, self.size))


def on_codes(values: Floats) -> Floats:
    """The nearest values that can be nodes, in order and from 0."""
    codes = (np.asarray(values[values >= 2.0**-11]).view(np.int64) + (1 << _SHIFT - 1)) >> _SHIFT
    return np.append(0.0, (np.unique(codes) << _SHIFT).view(float))


def deadlines_layout(burst: float, has_runs: int, frames: Floats, rest: Floats, urgent: Floats) -> Deadlines:
    """The layout with these nodes, of which the bits are `on_codes`."""
    tops = (np.arange(_LEAST_CODE + 1, _LEAST_CODE + 1 + _CODES) << _SHIFT).view(float)
    return Deadlines(
        float(burst),
        int(has_runs),
        frames,
        rest,
        urgent,
        np.searchsorted(frames, np.arange(frames[-1] + 1), side="right") - 1,
        np.searchsorted((rest[:-1] + rest[1:]) / 2, tops),
        np.minimum(np.searchsorted(urgent, tops), len(urgent) - 1),
    )


@inlined
def _code(bursts: float) -> Any:
    return np.uint64(min(max((bits_of(bursts) >> _SHIFT) - _LEAST_CODE, 0), _CODES - 1))


@inlined
def _by_deadlines(grid: Deadlines, actions: Any, cell: Any, packets: Framed, queue: Backlog) -> Any:
    """What the most demanding of the next few deadlines asks for."""
    # This loop sets the pace of a simulation, so its indices are unsigned and its tests do not branch.
    per_bit, run = (1 - 1e-9) / grid.burst, grid.has_runs * (packets.ready[queue.last - 1] == queue.frame)
    by_power = grid.by_power and len(actions.margins)
    most, planned, chosen, chosen_urgent, urgent, seen = -1.0, 0.0, 0, 0.0, 0.0, 0
    for index in range(queue.first, queue.last):
        urgent += queue.left if index == queue.first else packets.sizes[np.uint64(index)]
        due, is_last = packets.due[np.uint64(index)], index + 1 == queue.last
        shares_deadline = packets.due[np.uint64(index + 1 - is_last)] == due
        if (not is_last) & ((due < queue.frame) | shares_deadline):
            continue
        left = grid.frame_nodes[np.uint64(min(max(due - queue.frame + 1, 0), len(grid.frame_nodes) - 1))]
        rest = grid.rest_nodes[_code((queue.waiting - urgent) * per_bit)] * (not is_last)
        row = ((run * len(grid.frames) + left) * len(grid.rest) + rest) * len(grid.urgent)
        row += grid.urgent_nodes[_code(urgent * per_bit)]
        choice = actions.choices[np.uint64(row), np.uint64(cell)]
        bits = urgent if choice == len(actions.amounts) else actions.amounts[np.uint64(choice)]
        demand = bits * min(actions.margins[np.uint64(row), np.uint64(cell)], _CAP_MARGIN) if by_power else bits
        if demand > most:
            most, planned, chosen, chosen_urgent = demand, bits, row, urgent
        seen += 1
        if seen == LOOKAHEAD:
            break
    return planned, chosen, chosen_urgent


NO_QUEUE = Cycle(PADDED, 1, 1, 0)
"""The one row of a policy that ignores its queue."""

Layout: TypeAlias = Cycle | Deadlines | Bands


class QueueQuantiser(NamedTuple):
    """Any layout as one type, so that one compiled engine serves all. Those that are not in use are empty."""

    cycle: Cycle
    deadlines: Deadlines
    bands: Floats


def quantiser_of(layout: Layout) -> QueueQuantiser:
    """The layout for compiled code."""
    empty, none = np.empty(0), np.empty(0, np.int64)
    return QueueQuantiser(
        layout if isinstance(layout, Cycle) else Cycle(0.0, 0, 0, 0),
        layout if isinstance(layout, Deadlines) else Deadlines(0.0, 0, empty, empty, empty, none, none, none),
        layout.starts if isinstance(layout, Bands) else empty,
    )


@inlined
def look_up(
    quantiser: QueueQuantiser, actions: Any, cell: Any, packets: Framed, queue: Backlog
) -> tuple[float, int, float]:
    """The bits that a table's `Actions` send, the row that asks for them, and its urgent bits."""
    if len(quantiser.deadlines.frames):
        found: tuple[float, int, float] = _by_deadlines(quantiser.deadlines, actions, cell, packets, queue)
        return found
    row = _in_cycle(quantiser.cycle, packets, queue) if quantiser.cycle.levels else 0
    while row + 1 < len(quantiser.bands) and quantiser.bands[row + 1] <= queue.waiting:
        row += 1
    choice, amounts = actions.choices[np.uint64(row), np.uint64(cell)], actions.amounts
    return (queue.waiting if choice == len(amounts) else amounts[np.uint64(choice)]), row, queue.waiting
