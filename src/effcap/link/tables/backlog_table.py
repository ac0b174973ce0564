"""A backlog policy as it is saved and loaded."""

import dataclasses
import math
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from effcap.fading.base import Fading
from effcap.phy.losses import LOSS_FIGURES, WithLosses
from effcap.policies.queue_states import Cycle
from effcap.policies.queue_table import QueueTable
from effcap.queueing.plan import Plan
from effcap.queueing.playback import Playback, play
from effcap.signals.base import Signal
from effcap.support.arrays import records
from effcap.support.display import Displayed, Figure
from effcap.support.errors import InputError
from effcap.traffic.requirement import Requirement


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BacklogTable(WithLosses, Displayed):
    """The very table that the design was judged with, so its figures are the design's."""

    signal: Signal
    fading: Fading
    requirement: Requirement
    unit_dbm: float
    """The transmit power that a power of 1 stands for."""
    average_dbm: float
    peak_dbm: float
    violation: float
    plan: Plan
    policy: str = "backlog"
    warnings: tuple[str, ...] = ()

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("rows", "States of the queue in the table"),
        Figure("average_dbm", "Average power of the table", "dBm"),
        Figure("peak_dbm", "Peak power of the table", "dBm"),
        Figure("violation", "Violation of the table"),
        *(Figure(name, None) for name in ("signal", "fading", "policy", "unit_dbm", "warnings")),
        *(figure._replace(label=None) for figure in LOSS_FIGURES),
    )

    _known_digits = 3

    @property
    def rows(self) -> int:
        """The states of the queue that it tells apart."""
        return cast(QueueTable, self.plan.policy).layout.size

    def run(self, gains: ArrayLike, *, traffic: Any = None, seen: ArrayLike | None = None, seed: int = 0) -> Playback:
        """As `Design.run`."""
        return play(self, gains, traffic, seen, seed)

    @property
    def table(self) -> Any:
        """For steady or periodic arrivals, a record array with a row wherever the bits to send change.

        A row holds for backlogs up to `backlog_bits`, counted after the frame's arrivals, and from `from_gain` up to
        the next row's. The power is `snr` over the gain. With periodic packets there is a `phase`, the frames since the
        last one; on a chain a `state`; and on a moving channel `from_change`, in the amplitude since the last frame.
        Where two tables tie, each frame takes one `draw` at random, in its `share`.
        """
        if (policy := cast(QueueTable, self.plan.policy)).actions.margins.size:
            raise InputError("this policy chooses its losses too, so it has no flat table; use JSON")
        cycle, (amounts, choices, *_), quantiser = policy.layout, policy.actions, policy.observer.quantiser
        if not isinstance(cycle, Cycle):
            raise InputError("this policy looks at each waiting packet's deadline, so it has no flat table; use JSON")
        if policy.observer.phases.count > 1:
            raise InputError("this policy looks at the slot of its TDD pattern, so it has no flat table; use JSON")
        if self.fading.shape is not None:
            raise InputError(
                "this policy shares each frame's power by its own gains, so it has no flat table; use JSON"
            )
        trends = quantiser.trends
        by_trend = choices.reshape(len(choices) * quantiser.copies, -1, trends).transpose(0, 2, 1)
        row, trend, level = np.nonzero((np.diff(by_trend, prepend=-1) != 0) | bool(len(quantiser.states)))
        row, copy = np.divmod(row, quantiser.copies)
        backlog, cell = row % cycle.levels * cycle.step, level * trends + trend
        bits = np.minimum(np.append(amounts, math.inf)[choices[row, cell + copy * quantiser.size]], backlog)
        columns: dict[str, Any] = {"phase": row // cycle.levels} if cycle.period > 1 else {}
        columns |= (
            {"share": np.where(copy, quantiser.second_share, 1 - quantiser.second_share), "draw": copy}
            if quantiser.second_share
            else {}
        )
        columns |= {"backlog_bits": backlog} | ({"state": cell} if len(quantiser.states) else {})
        columns |= {"from_change": np.append(-math.inf, quantiser.trend_edges)[trend]} if trends > 1 else {}
        columns |= {"from_gain": quantiser.least_gains()[cell], "bits": bits, "rate": bits / self.plan.tb}
        return records(columns | {"snr": policy.allocator.snrs(bits)})

    def _columns(self) -> dict[str, Any]:
        rows = self.table
        return {name: rows[name] for name in rows.dtype.names}


def backlog_table(plan: Plan, unit_dbm: float, average_dbm: float, violation: float) -> BacklogTable:
    """The table of a plan whose policy is the backlog policy."""
    assert plan.requirement is not None
    return BacklogTable(
        signal=plan.signal,
        fading=plan.fading,
        requirement=plan.requirement,
        unit_dbm=unit_dbm,
        average_dbm=average_dbm,
        peak_dbm=unit_dbm + 10 * math.log10(cast(QueueTable, plan.policy).peak_power),
        violation=violation,
        plan=plan,
    )
