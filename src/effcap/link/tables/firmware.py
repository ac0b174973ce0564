"""A design's table for firmware, optimised as a table and confirmed as one."""

import dataclasses
import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from effcap.fading.base import Fading
from effcap.link.link import Link
from effcap.link.result import Design, parts_of
from effcap.link.sizing.by_simulation import tilted_or_plain
from effcap.link.sizing.limits import bursts_of
from effcap.link.sizing.performance import BOUND
from effcap.link.sizing.with_queue import sizer_for
from effcap.link.tables.firmware_by_bound import size_by_table_bound
from effcap.link.tables.firmware_family import FirmwareFamily, Grid
from effcap.policies.firmware_rows import Rows
from effcap.queueing.plan import Plan
from effcap.queueing.playback import Playback, play
from effcap.signals.base import Signal
from effcap.support.arrays import records
from effcap.support.display import Displayed, Figure
from effcap.support.errors import InfeasibleError, InputError, muted, warn
from effcap.traffic.requirement import Requirement

_OWN_SEEDS = 1 << 41  # far from any that the design was sized with


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FirmwareTable(Displayed):
    """Rows of a mode and a power. Its figures are the table's own, from fresh frames; None once its rows are edited.

    A frame takes the last row whose backlog and gain it has reached. It is silent if nothing waits.
    """

    plan: Plan
    unit_dbm: float
    """The transmit power that a power of 1 stands for."""
    power_step_db: float
    margin_db: float
    average_dbm: float | None
    cost_db: float | None
    """Its average power over the design's. With a circuit power, that is all that each draws."""
    violation: float | None
    _stored: Rows
    warnings: tuple[str, ...] = ()

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("rows", "Rows in the table"),
        Figure("average_dbm", "Average power of the table", "dBm"),
        Figure("cost_db", "Cost over the design", "dB"),
        Figure("peak_dbm", "Peak power of the table", "dBm"),
        Figure("violation", "Violation of the table"),
        *(Figure(name, None) for name in ("signal", "fading", "power_step_db", "margin_db", "unit_dbm", "warnings")),
    )

    _known_digits = 3

    @property
    def signal(self) -> Signal:
        """The design's."""
        return self.plan.signal

    @property
    def fading(self) -> Fading:
        """The design's."""
        return self.plan.fading

    @property
    def requirement(self) -> Requirement | None:
        """What the design was made for."""
        return self.plan.requirement

    @property
    def rows(self) -> int:
        """The table's size."""
        return len(self._stored.modes)

    @property
    def peak_dbm(self) -> float:
        """The greatest power in any row."""
        return float(np.nanmax(self.table.power_dbm, initial=-math.inf))

    @property
    def table(self) -> Any:
        """A record array of `from_gain_db`, `mode`, `rate` and `power_dbm`, after `from_backlog_bits` if it is needed.

        A gain of 0 dB is the design's path loss. A silent row has the mode −1, the rate 0 and NaN for its power.
        """
        rows = self._stored
        with np.errstate(divide="ignore"):
            gains_db = 10 * np.log10(rows.from_gain / self.fading.gain_scale)
            powers_dbm = np.where(rows.powers > 0, 10 * np.log10(rows.powers) + self.unit_dbm, math.nan)
        columns: dict[str, Any] = (
            {"from_backlog_bits": rows.from_backlog.astype(np.int64)} if rows.from_backlog.any() else {}
        )
        return records(
            columns
            | {
                "from_gain_db": gains_db.round(9) + 0.0,
                "mode": rows.modes,
                "rate": rows.rates,
                "power_dbm": powers_dbm.round(9) + 0.0,
            }
        )

    def _columns(self) -> dict[str, Any]:
        rows = self.table
        return {name: rows[name] for name in rows.dtype.names}

    def _remarks(self) -> list[str]:
        if (self.cost_db or 0) < self.margin_db + self.power_step_db / 2 + 1:
            return []
        return [
            "The table costs more than its steps and its margin explain. A row sees only the latest gain and the bits "
            "that wait, while a design may also use older gains, each packet's deadline and its blocks' history."
        ]

    def run(self, gains: ArrayLike, *, traffic: Any = None, seen: ArrayLike | None = None, seed: int = 0) -> Playback:
        """As `Design.run`."""
        return play(self, gains, traffic, seen, seed)


def firmware_table(design: Design, grid: Grid) -> FirmwareTable:
    """The table with the least power that meets the design's target."""
    if not isinstance(design, Design):
        raise InputError("a table for firmware has powers in dBm and a target, so it is made from a design")
    link = parts_of(design)[0]
    if link.fading.shape is not None:
        raise InputError(f"a table for firmware looks up one gain, and {link.fading.name} has one for each sub-channel")
    usual, bursts = 10 ** (design.snr_db / 10) / design.awake_share, bursts_of(link, design.rate)
    family = FirmwareFamily(link, design.rate, grid, usual, 10 ** ((design.peak_dbm - link.radio.unit_dbm) / 10))

    def size(own: Link) -> Any:
        if design.method == BOUND and not link.adapts_mcs:
            return size_by_table_bound(own, family)
        return sizer_for(own, family, design.rate, bursts).sized(0.0, link.channel.memory)[:2]

    try:
        with muted():
            member, performance = tilted_or_plain(link._replace(seed=link.seed + _OWN_SEEDS, policy="table"), size)
    except InfeasibleError as error:
        raise InfeasibleError(
            f"no table with steps of {grid.step_db:g} dB and a margin of {grid.margin_db:g} dB will do: {error}"
        ) from None
    warnings = tuple(f"for the table, {text}" for text in performance.warnings)
    for text in warnings:
        warn(text)
    average_dbm = link.radio.in_dbm(performance.spending.average)
    cost_db = average_dbm - design.average_dbm
    if design.drawn_power is not None:
        cost_db = 10 * math.log10(link.supply.drawn(average_dbm, performance.spending.awake_share) / design.drawn_power)
    return FirmwareTable(
        plan=design.plan._replace(policy=member.policy, solution=None),
        unit_dbm=link.radio.unit_dbm,
        power_step_db=grid.step_db,
        margin_db=grid.margin_db,
        average_dbm=average_dbm,
        cost_db=cost_db,
        violation=performance.violation,
        _stored=member.rows,
        warnings=warnings,
    )
