"""How a controller's bytes are shared among the indices of its table, and the actions that an entry can name."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from effcap.channels.informed import MOST_REPORTS
from effcap.link.link import Link
from effcap.link.sizing.link_mdp import is_moving
from effcap.link.sizing.resolution import COARSEST_USEFUL, Resolution, resolutions
from effcap.phy.bler import BlerTable, bler_table
from effcap.phy.modes import Modes
from effcap.phy.phases import phase_chain
from effcap.phy.predictor import MOST_REPORT_AGES
from effcap.policies.controller.tables import MARGINS, URGENT, state_bytes
from effcap.signals.rate_table import RateTable
from effcap.support.arrays import Floats, floats
from effcap.traffic.bursts import Bursts

_ROWS_FOR_A_FRAME, _ENOUGH_ROWS = 24, 300  # of the queue, with which more would save little
_HIGHEST_BLER, _LEAST_SPAN_DB, _WIDEST_SPAN_DB = 0.7, 1.5, 45.0  # of a cell's margins
_PARTS_OF_A_STEP = (np.arange(4) + 0.5) / 4
_LEAST_PACKETS, _SHARE_FOR_QUEUE = 8, 0.15
_NODE_BYTES = 4 * (URGENT + 6)  # the amounts, and the arrays that are never empty


@dataclasses.dataclass(frozen=True)
class Capacity:
    """What the state can hold."""

    packets: int
    segments: int
    blocks: int
    timeout: int
    """The frames after which missing feedback counts as a NACK."""


def capacity_for(link: Link, bursts: Bursts | None, max_bytes: int) -> Capacity:
    """Room for twice the most deadlines that the traffic's sample has open at once, within a share of the bytes."""
    timeout, open_at_once = link.round_trip + link.round_trip // 4 + 1, 1
    if bursts is not None:
        dues = np.unique(bursts.ready + bursts.allowed)
        life = bursts.allowed.max() * (1 if link.drop_late else 2)
        open_at_once = int(np.max(np.searchsorted(dues, dues + life) - np.arange(len(dues))))
    spare = timeout + 3
    wanted = max(min(2 * open_at_once, _SHARE_FOR_QUEUE * max_bytes / 32), _LEAST_PACKETS) + spare
    segments = 1 << math.ceil(math.log2(wanted))
    return Capacity(segments - spare, segments, timeout + 2, timeout)


@dataclasses.dataclass
class Limits:
    """A `link_mdp.TableLimits`. `largest` is the most bits that a frame could have a use for."""

    resolution: Resolution
    bytes: int
    modes: RateTable
    largest: float
    step_db: float
    least_bler: float

    def amounts(self, modes: Floats, epoch: int) -> Floats:
        """Evenly among the modes that are of use. The others still serve where they fit the queue better."""
        useful = min(int(np.searchsorted(modes, self.largest * epoch)) + 1, len(modes))
        return floats(modes[np.unique(np.linspace(useful - 1, 0, URGENT - 1).round().astype(int))])

    @property
    def rounding(self) -> float:
        """The mean factor by which a power is rounded up."""
        return float(np.mean(10 ** (_PARTS_OF_A_STEP * self.step_db / 10)))

    def on_grid(self, blers: BlerTable) -> BlerTable:
        """Each row gets evenly spaced margins in dB, over the BLERs that are of use."""
        if blers.margins.shape[2] == 1:
            return bler_table(blers.rows, blers.bounds, 0.0, blers.margins * self.rounding, blers.blers)
        margins_db, logs = 10 * np.log10(blers.margins), np.log(np.maximum(blers.blers, 1e-300))
        ends = [np.maximum(bler, 1.05 * blers.blers[..., -1:]) for bler in (_HIGHEST_BLER, self.least_bler)]
        low, high = (
            np.take_along_axis(margins_db, np.argmax(blers.blers <= end, axis=2)[..., None], 2) for end in ends
        )
        low = low.min(axis=1) - self.step_db / 2
        span = np.clip(high.max(axis=1) - low, _LEAST_SPAN_DB, _WIDEST_SPAN_DB)
        grid_db = low.round(3) + (span / (MARGINS - 1)).round(3) * np.arange(MARGINS)
        own = np.empty((*logs.shape[:2], MARGINS))
        for row, band in np.ndindex(logs.shape[:2]):
            sent_db = grid_db[row, :, None] + _PARTS_OF_A_STEP * self.step_db
            own[row, band] = np.exp(np.interp(sent_db, margins_db[row, band], logs[row, band], left=0)).mean(axis=1)
        margins = np.broadcast_to(10 ** (grid_db[:, None] / 10) * self.rounding, own.shape)
        return bler_table(blers.rows, blers.bounds, 0.0, margins, own)


def limits_for(
    link: Link, rate: float, bursts: Bursts | None, modes: Modes, step_db: float, max_bytes: int
) -> Iterator[Limits]:
    """The finest resolution that leaves the queue enough rows, and then the coarser ones."""
    bits, deadline = link.tb * (link.fading.shape or (1, 1))[1], link.target.deadline(rate, link.frame)
    whole = RateTable(10 * np.log10(modes.snrs), np.floor(modes.rates * bits + 1e-6) / bits)
    largest, rows = rate * link.frame * (deadline + 2), float(_ENOUGH_ROWS)
    if bursts is not None:
        largest = max(float(bursts.sizes.max()), largest)
        rows = min(rows, _ROWS_FOR_A_FRAME * min(deadline, bursts.period) if bursts.period else rows)
    room = capacity_for(link, bursts, max_bytes)
    for parts in resolutions(link, bursts, moves := is_moving(link, rate)):
        clock = phase_chain(link.tdd.shares, link.channel.timing, parts.bins if moves else 1)
        cells = parts.levels * int(np.count_nonzero(clock.symbol_shares))
        others = state_bytes(MOST_REPORTS, room.segments, room.blocks) + 2 * clock.phases.table.size + _NODE_BYTES
        weights = min(link.channel.timing.period, MOST_REPORT_AGES) * MOST_REPORTS
        others += 4 * (weights + parts.levels + 2 * cells + 4 * len(modes.rates))
        if max_bytes - others >= rows * cells * parts.harq_states(link) or parts <= COARSEST_USEFUL:
            yield Limits(parts, max_bytes - others, whole, largest, step_db, link.target.violation / 20)
