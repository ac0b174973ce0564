"""The queue policy: an MCS and a power for each queue state, CSI cell and HARQ state.

The MDP gives it, the engine runs it and a file stores it. A table for firmware is one, and so is link adaptation that
ignores its queue.
"""

import copy
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.jit import helper, inlined
from effcap.phy.allocators import Allocator, Helpers
from effcap.phy.bler import MOST_CREDIT
from effcap.phy.observer import Csi, Observer
from effcap.phy.rate_map import RateMap, least_snr
from effcap.phy.receiver import Decoder, Receiver
from effcap.policies.base import Backlog, Decision, Pending, QueuePolicy
from effcap.policies.queue_states import NO_QUEUE, Cycle, Deadlines, Layout, QueueQuantiser, look_up, quantiser_of
from effcap.signals.error_curves import error_of_mode, log_snr_for, mode_for
from effcap.support.arrays import Floats
from effcap.traffic.framing import Framed


class Retransmissions(NamedTuple):
    """The power for a block that is sent again is its margin × the SNR that it still lacks / the predicted gain."""

    sizes: Floats = np.empty(0)
    """The bits of the blocks that it tells apart."""
    credits: Floats = np.empty(0)
    """By the attempts so far: the share of its SNR that a block is taken to have, until the true gains are seen.
    With none, a block is sent again at the power of a new one."""
    margins: Floats = np.empty((0, 0, 0, 0))
    """By row, size, attempts so far and cell. A block waits at 0. One size more is for all that is urgent."""


class Actions(NamedTuple):
    """By row of the queue and CSI cell."""

    amounts: Floats
    """The bits that may be sent, of which the first is none."""
    choices: Any
    """An index of `amounts`, or one beyond them for all that is urgent."""
    margins: Floats = np.empty((0, 0))
    """The power is the margin × the SNR needed / the predicted gain; inf is the cap. If empty, all are 1."""
    powers: Floats = np.empty((0, 0))
    """In place of margins: the power itself. The MCS is then kept too, however few bits wait."""
    again: Retransmissions = Retransmissions()


class _Link(NamedTuple):
    allocator: Any
    rate_map: RateMap
    decoder: Decoder
    streams: int
    knows_gains: bool
    knows_slots: bool
    """Whether its amounts allow for a slot's share of the symbols. If not, they name an MCS."""
    peak_power: float


class _Tables(NamedTuple):
    queue: QueueQuantiser
    actions: Actions
    snrs: Floats
    link: _Link


class QueueTable(QueuePolicy):
    """Where the cap binds on a known gain, it sends the bits that still get through."""

    tables: _Tables

    def __init__(
        self, layout: Layout, observer: Observer, actions: Actions, allocator: Allocator, peak_power: float
    ) -> None:
        self.layout, self.observer, self.actions, self.allocator = layout, observer, actions, allocator
        self.peak_power, receiver = float(peak_power), Receiver(allocator.signal)
        self.ignores_queue = isinstance(layout, Cycle) and layout == NO_QUEUE
        self.needs_packets = isinstance(layout, Deadlines) or (isinstance(layout, Cycle) and layout.period > 1)
        self.is_decodable = not (actions.margins.size or actions.powers.size)
        self.reads_reports = observer.predictor.of_amplitudes
        self.tables = _Tables(
            queue=quantiser_of(layout),
            actions=actions,
            snrs=np.append(allocator.snrs(actions.amounts), 0.0),
            link=_Link(
                allocator.tables,
                allocator.flat_map,
                receiver.decoder,
                allocator.streams,
                observer.knows_gains,
                len(observer.phases.table) > 1,
                self.peak_power,
            ),
        )

    @property
    def decide(self) -> Any:  # type: ignore[override]
        return _helpers_for(self.allocator.helpers)[not self.is_decodable]

    @property
    def retransmit(self) -> Any:  # type: ignore[override]
        return _helpers_for(self.allocator.helpers)[2]

    def observe(self, channel: Channel, frames: Frames, rng: np.random.Generator) -> Csi:
        return self.observer.observe(channel, frames, self.allocator, rng)

    def capped(self, peak_power: float) -> "QueueTable":
        """The same table under a lower cap."""
        twin = copy.copy(self)
        twin.peak_power = float(min(peak_power, self.peak_power))
        twin.tables = self.tables._replace(link=self.tables.link._replace(peak_power=twin.peak_power))
        return twin


@inlined
def _nearest(sizes: Floats, bits: float) -> int:
    size = 0
    while size + 1 < len(sizes) and bits * bits > sizes[size] * sizes[size + 1]:
        size += 1
    return size


@inlined
def _coded(link: _Link, planned: float, queue: Backlog) -> float:
    """The bits that the planned MCS carries in a whole frame."""
    return planned / queue.share if link.knows_slots else planned


@functools.cache
def _helpers_for(helpers: Helpers) -> tuple[Any, Any, Any]:
    """`decide` where all margins are 1, which compiles sooner; `decide` for any other table; and `retransmit`."""
    spend, reach, streams_for, at_cap, _ = helpers

    @helper
    def power_for(link: _Link, csi: Csi, frame: int, bits: float, streams: int, margin: float) -> float:
        """For these bits on these streams, within the cap. It is 0 where there is no gain."""
        snr = margin * least_snr(link.rate_map, bits * link.streams / streams)
        if link.knows_gains:
            power = reach(link.allocator, csi.gains, frame, streams, snr)
        else:
            power = snr / csi.predicted[frame]
        return float(min(power, link.peak_power)) if power < math.inf else 0.0

    @helper
    def at_same_bler(link: _Link, csi: Csi, frame: int, planned: float, bits: float, margin: float) -> float:
        """The power for `bits`, where the margin is for those that were `planned`."""
        streams, curves = streams_for(link.allocator, csi.gains, frame, bits), link.decoder.waterfalls
        if link.knows_gains and len(curves.rates):  # each MCS has a curve of its own, and the plan was for all streams
            flat, per_bit = bits * link.streams / streams, link.rate_map.nats_per_bit / math.log(2)
            mode, own = mode_for(curves, planned * per_bit), mode_for(curves, flat * per_bit)
            if own != mode:
                bler = error_of_mode(curves, mode, math.log(margin * least_snr(link.rate_map, planned)))
                margin = math.exp(log_snr_for(curves, own, bler) + 1e-9) / least_snr(link.rate_map, flat)
        return float(power_for(link, csi, frame, bits, streams, margin))

    @helper
    def with_margin(link: _Link, csi: Csi, queue: Backlog, planned: float, margin: float) -> Decision:
        """All bits here are those that the same MCS carries in a whole frame."""
        frame, peak, planned = queue.frame, link.peak_power, min(planned, link.rate_map.most_bits)
        bits, power = min(planned, queue.fresh / queue.share), peak
        if margin == math.inf:
            power *= least_snr(link.rate_map, bits) / least_snr(link.rate_map, planned) if bits < planned else 1.0
        elif bits > 0:
            power = at_same_bler(link, csi, frame, planned, bits, margin)
        if link.knows_gains and power == peak:
            most = queue.fresh / queue.share if margin == math.inf else bits
            bits = at_cap(link.allocator, link.decoder, csi.gains, frame, peak, bits, most)
            if margin < math.inf and 0 < bits < most:
                power = at_same_bler(link, csi, frame, planned, bits, margin)
        return Decision(power * (bits > 0 or margin == math.inf), bits * queue.share, bits)

    @inlined
    def at_least_power(tables: _Tables, csi: Csi, packets: Framed, queue: Backlog) -> Decision:
        actions, cell = tables.actions, np.uint64(csi.cells[np.uint64(queue.frame)])
        planned, row, _ = look_up(tables.queue, actions, cell, packets, queue)
        if planned <= 0:
            return Decision(0.0, 0.0, 0.0)
        snr = tables.snrs[np.uint64(actions.choices[np.uint64(row), cell])]
        bits, snr = (planned, snr) if planned <= queue.fresh * (1 + 1e-9) else (queue.fresh, 0.0)
        if queue.share < 1:
            bits, snr = min(_coded(tables.link, planned, queue), queue.fresh / queue.share), 0.0
        power, bits = spend(tables.link.allocator, csi.gains, queue.frame, bits, snr, tables.link.peak_power)
        return Decision(power, bits * queue.share, bits)

    @helper
    def decide(tables: _Tables, csi: Csi, packets: Framed, queue: Backlog) -> Decision:
        actions, cell = tables.actions, np.uint64(csi.cells[np.uint64(queue.frame)])
        planned, row, _ = look_up(tables.queue, actions, cell, packets, queue)
        if len(actions.powers):
            return Decision(actions.powers[row, cell], min(planned * queue.share, queue.fresh), planned)
        # An MDP with HARQ in its state plans for a lost block to go first, even where that block waits.
        is_held = actions.again.margins.shape[1] > len(actions.again.sizes) and queue.waiting > queue.fresh
        if actions.margins[row, cell] == 0 or is_held:
            return Decision(0.0, 0.0, 0.0)
        return with_margin(tables.link, csi, queue, _coded(tables.link, planned, queue), actions.margins[row, cell])

    @helper
    def retransmit(tables: _Tables, csi: Csi, packets: Framed, queue: Backlog, block: Pending) -> float:
        actions, again, cell, margin = tables.actions, tables.actions.again, np.uint64(csi.cells[queue.frame]), 0.0
        attempt, size = min(block.attempts, len(again.credits)) - 1, _nearest(again.sizes, block.bits)
        has_states = again.margins.shape[1] > len(again.sizes)
        # The MDP has one block at a time. Each other may take a frame too, so the deadline may be that much nearer.
        for sooner in range(block.others * has_states + 1):
            later = Backlog(
                queue.frame + sooner, queue.waiting, queue.first, queue.last, queue.left, queue.fresh, queue.share
            )
            _, row, urgent = look_up(tables.queue, actions, cell, packets, later)
            if len(again.credits) == 0:
                return float(actions.powers[row, cell]) if len(actions.powers) else tables.link.peak_power
            is_whole = has_states and block.bits >= urgent * (1 - 1e-6)
            margin = max(margin, again.margins[row, len(again.sizes) if is_whole else size, attempt, cell])
        if margin == 0 or margin == math.inf:
            return tables.link.peak_power if margin else 0.0
        need = least_snr(tables.link.rate_map, block.bits * tables.link.streams / block.streams)
        credit = min(block.snr / need if block.snr >= 0 else again.credits[attempt], MOST_CREDIT)
        return float(power_for(tables.link, csi, queue.frame, block.bits, block.streams, margin * (1 - credit)))

    for function in (power_for, at_same_bler, with_margin, at_least_power, decide, retransmit):
        function.__qualname__ += spend.__name__
    return at_least_power, decide, retransmit
