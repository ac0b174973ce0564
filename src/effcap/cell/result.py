"""What is known of a cell."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from effcap.cell.base_station import MOST_SUBBANDS
from effcap.cell.capacity import Load, extended, usual_drops
from effcap.cell.model import scheduler_of
from effcap.cell.playback import CellPlayback, play_cell
from effcap.cell.schedulers import SCHEDULERS
from effcap.fading.base import Fading
from effcap.signals.base import Signal
from effcap.support import options
from effcap.support.arrays import Booleans, Floats
from effcap.support.display import Displayed, Figure, Grid, Listing, grid, percent
from effcap.traffic.base import Traffic
from effcap.traffic.trace import PacketTrace

_GROUPS, _SAMPLE_ON_A_CURVE = 5, 150  # of SINRs in the report; and users at each other load
_HEADS = {"scheduler": "Scheduler", "users": "Users", "satisfied": "Satisfied", "low": "Lower 95%", "high": "Upper 95%"}


def name_of(scheduler: Any) -> str:
    """A standard one's name, or a metric's."""
    return str(getattr(scheduler, "__name__", scheduler))


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cell(Displayed):
    """A cell at one number of users, over several drops."""

    signal: Signal
    fading: Fading
    traffic: Traffic
    geometry: str
    scheduler: str
    direction: str
    power_control: str | None
    knowledge: str
    target_bler: float | None
    """The outer loop's, if frames can be lost."""
    violation: float
    min_satisfied: float
    users: int
    satisfied: float
    """The share of users, over all drops, whose share of late packets is at most the violation."""
    satisfied_range: tuple[float, float]
    """Its 95% interval."""
    late: Floats
    """By (drop, user): the share of late packets."""
    sinr_db: Floats
    """By (drop, user): the mean SINR."""
    drops: int
    frames: int
    block_share: float
    """Of the resource blocks in this direction, those that were used."""
    power_share: float | None
    """In an uplink: the mean share of its peak power that a user spends, over all frames."""
    power_saving_db: float | None
    """For the least power: over fractional control with its defaults, on the same drops."""
    fractional_satisfied: float | None
    """What that control satisfies."""
    given_up: float | None
    """For the `deadline` scheduler: the users in a drop, on average, that it serves only with what is left."""
    warnings: tuple[str, ...]
    _load: Load

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("users", "Users"),
        Figure("satisfied", "Share satisfied", digits=3),
        Figure("satisfied_range", "Its 95% interval", digits=3),
        Figure("fails_alone", "Share that would fail alone", digits=2),
        Figure("crowded_out", "Share crowded out", digits=2),
        Figure("given_up", "Users given up in a drop", digits=2),
        Figure("block_share", "Share of blocks used", digits=2),
        Figure("power_share", "Share of the peak power", digits=2),
        Figure("power_saving_db", "Saving over fractional control", "dB", digits=2),
        Figure("fractional_satisfied", "Share that it satisfies", digits=3),
        Figure("scheduler", "Scheduler"),
        Figure("direction", "Direction"),
        Figure("power_control", "Power control"),
        Figure("signal", "Signal"),
        Figure("fading", "Fading"),
        Figure("geometry", "Geometry"),
        Figure("traffic", "Traffic"),
        Figure("violation", "Violation allowed"),
        Figure("knowledge", "Knowledge"),
        Figure("target_bler", "Target BLER", digits=2),
        Figure("drops", "Drops"),
        Figure("frames", "Frames in each"),
        *(Figure(name, None) for name in ("min_satisfied", "late", "sinr_db", "warnings")),
    )

    @functools.cached_property
    def _fails_alone(self) -> Booleans:
        fails = self.late > self.violation
        if self.users > 1:
            members = [(drop, np.flatnonzero(row).tolist()) for drop, row in enumerate(fails) if row.any()]
            for (drop, users), alone in zip(members, self._load.drops.run(members, is_alone=True), strict=True):
                fails[drop, users] = alone.late > self.violation
        return fails

    @property
    def fails_alone(self) -> float:
        """The share of users who fail, and would with the whole band to themselves. Reading it runs them again."""
        return float(self._fails_alone.mean())

    @property
    def crowded_out(self) -> float:
        """The share who fail only because of the others."""
        return float(np.mean((self.late > self.violation) & ~self._fails_alone))

    def compare(self, users: Sequence[int] | None = None, schedulers: Sequence[Any] = SCHEDULERS) -> Any:
        """The share satisfied under each scheduler, on the same drops: a table, with `to_dataframe`, for `plot_load`.

        By default it is at this cell's own users. Other numbers get fewer drops.
        """
        drops, rows = self._load.drops, list[tuple[Any, ...]]()
        for scheduler, count in itertools.product(
            map(scheduler_of, schedulers), map(options.USERS.checked, users or [self.users])
        ):
            own, is_own = drops._replace(model=drops.model._replace(scheduler=scheduler)), count == self.users
            known = self._load if is_own and scheduler == drops.model.scheduler else None
            load = extended(
                known,
                own,
                count,
                self.drops if is_own else min(self.drops, usual_drops(own, count, _SAMPLE_ON_A_CURVE)),
            )
            rows.append((name_of(scheduler), count, *load.satisfied()))
        return Listing(_HEADS, rows, digits=3)

    def run(
        self, gains: ArrayLike, *, traffic: Sequence[PacketTrace], geometry_db: ArrayLike | None = None, seed: int = 0
    ) -> CellPlayback:
        """Schedule your own frames and packets, from empty queues.

        Args:
            gains: Each user's true SINR, linear, by (frame, user), with the full power spread over the whole band. On
                sub-channels they may also have their subcarriers and streams.
            traffic: Each user's packets, which are played once.
            geometry_db: Their mean SINRs, for fractional power control and for reports. By default from the gains.
            seed: For the reports' errors and the random losses.
        """
        return play_cell(self._load.drops.model, gains, traffic, geometry_db, seed)

    def _columns(self) -> Mapping[str, Any]:
        drops, users = np.indices(self.late.shape).reshape(2, -1)
        return {"drop": drops, "user": users, "sinr_db": self.sinr_db.ravel(), "late": self.late.ravel()}

    def _grids(self) -> list[Grid]:
        order, late, rows = np.argsort(self.sinr_db, axis=None, kind="stable"), self.late.ravel(), []
        for group in np.array_split(order, min(_GROUPS, len(np.unique(self.sinr_db)))):
            low, high = self.sinr_db.ravel()[group[[0, -1]]]
            shares = np.mean(late[group] <= self.violation), self._fails_alone.ravel()[group].mean()
            rows.append(
                (f"{low:.1f} to {high:.1f}", *(percent(float(one)) for one in shares), f"{np.median(late[group]):.2g}")
            )
        return [grid(["Mean SINR (dB)", "Satisfied", "Would fail alone", "Median share late"], rows)]

    def _remarks(self) -> list[str]:
        subcarriers, blocks = (self.fading.shape or (1,))[0], self._load.drops.model.blocks
        kept = min(blocks, MOST_SUBBANDS)
        remarks = [f"The band is cut into {kept} sub-bands, each with the gain of one subcarrier."] * (
            subcarriers > kept
        )
        remarks += ["Frames are independent; slow fading satisfies fewer, so give its Doppler shift."] * (
            self._load.drops.model.doppler is None
            and not self.fading.has_memory
            and self.fading.long_run_variance() > 0
        )
        return [*remarks, *self.signal.caveats]


def cell_of(load: Load, min_satisfied: float, warnings: Sequence[str]) -> Cell:
    """The result for these drops."""
    model, outcome, baseline, (share, *ends) = load.drops.model, load.outcome, load.baseline, load.satisfied()
    spent = float(outcome.power_share.mean())
    return Cell(
        signal=model.receiver.signal,
        fading=model.fading,
        traffic=model.traffic,
        geometry=model.geometry.name,
        scheduler=name_of(model.scheduler),
        direction=model.tdd.direction,
        power_control=model.control.name,
        knowledge=model.knowledge.name,
        target_bler=model.target_bler or None,
        violation=model.violation,
        min_satisfied=min_satisfied,
        users=outcome.late.shape[1],
        satisfied=share,
        satisfied_range=(ends[0], ends[1]),
        late=outcome.late,
        sinr_db=outcome.sinr_db,
        drops=len(outcome.late),
        frames=load.drops.frames,
        block_share=float(outcome.block_share.sum(axis=1).mean()),
        power_share=spent if model.control.name else None,
        power_saving_db=baseline and 10 * math.log10((baseline.power_share.mean() + 1e-300) / (spent + 1e-300)),
        fractional_satisfied=baseline and float(np.mean(baseline.late <= model.violation)),
        given_up=float(outcome.is_given_up.sum(axis=1).mean()) if model.scheduler == "deadline" else None,
        warnings=tuple(warnings),
        _load=load,
    )
