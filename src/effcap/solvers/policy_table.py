"""A policy as a table of gains and powers, for other programs to follow."""

import dataclasses
import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from effcap.policies.per_state import PerStatePolicy
from effcap.policies.table import TablePolicy
from effcap.solvers.choice import solver_for
from effcap.solvers.outcome import solution_fields
from effcap.solvers.setting import Setting, check_setting
from effcap.solvers.solution import Solution
from effcap.support.arrays import records
from effcap.support.display import Figure, Grid
from effcap.traffic.requirement import Requirement


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SavedSolution(Solution):
    """A policy as a file holds it, with what a design adds."""

    unit_dbm: float | None = None
    """For a design, the transmit power that a power of 1 stands for."""
    violation: float | None = None
    """For a design, how often the table itself misses the target, as judged by the design's `method`."""
    spent_power: float | None = None
    """With traffic, the average power that it really spends, since it is silent on an empty queue."""
    requirement: Requirement | None = None
    """For a design, what it was made for."""
    _play: Any = None

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("effective_capacity", "Capacity of the saved policy", "bit/s/Hz"),
        Figure("average_dbm", "Average power of the saved policy", "dBm"),
        Figure("violation", "Violation of the saved policy"),
        *(Figure(figure.attribute, None) for figure in Solution._FIGURES),
    )

    @property
    def average_dbm(self) -> float | None:
        """For a design, the average power that the table spends."""
        return self._in_dbm(self.spent_power or self.average_power)

    @property
    def peak_dbm(self) -> float | None:
        """For a design, the greatest power that the table sends."""
        return self._in_dbm(self.peak_power)

    def run(self, gains: ArrayLike, *, traffic: Any = None, seen: ArrayLike | None = None, seed: int = 0) -> Any:
        """As `Design.run`."""
        return self._play(self, gains, traffic, seen, seed)

    def _in_dbm(self, power: float) -> float | None:
        return None if self.unit_dbm is None else 10 * math.log10(max(power, 1e-300)) + self.unit_dbm


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PolicyTable(SavedSolution):
    """An exported or loaded policy. Its figures are those that the table itself achieves.

    Between rows the power is linear in the gain, and beyond the ends it is level.
    """

    exact_capacity: float
    """The effective capacity of the policy that the table was made from."""
    exact_power: float
    _policy: TablePolicy | PerStatePolicy

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("rows", "Rows in the table"),
        Figure("effective_capacity", "Capacity of the table", "bit/s/Hz"),
        Figure("average_power", "Average power of the table", "× noise power"),
        Figure("error", "Error against the policy"),
        Figure("average_dbm", "Average power of the table", "dBm"),
        Figure("peak_dbm", "Peak power of the table", "dBm"),
        Figure("violation", "Violation of the table"),
        *(Figure(figure.attribute, None) for figure in Solution._FIGURES),
    )

    @property
    def rows(self) -> int:
        """The table's size."""
        return len(self._policy.gains)

    @property
    def error(self) -> float:
        """The greater of the relative errors in the effective capacity and in the average power."""
        pairs = (self.effective_capacity, self.exact_capacity), (self.average_power, self.exact_power)
        return float(max(abs(own - exact) / max(own, exact, 1e-300) for own, exact in pairs))

    @property
    def table(self) -> Any:
        """A record array of `gain`, `power` and `rate`.

        For a chain's own policy it has a row for each `state`. Where frames are shared between two levels,
        `upper_power` is sent in place of `power` in an `upper_share` of the frames, chosen at random.
        """
        gains, powers = self._policy.gains, np.atleast_2d(self._policy.powers)
        columns: dict[str, Any] = {"state": np.arange(len(gains))} if isinstance(self._policy, PerStatePolicy) else {}
        columns |= {"gain": gains, "power": powers[0], "rate": self._rate(gains, powers[0])}
        if len(powers) > 1:
            columns |= {"upper_power": powers[1], "upper_share": np.full(len(gains), self._policy.shares[1])}
        return records(columns)

    def _columns(self) -> dict[str, Any]:
        rows = self.table
        return {name: rows[name] for name in rows.dtype.names}

    def _grids(self) -> list[Grid]:
        return []

    def _remarks(self) -> list[str]:
        return []


def scored_table(
    policy: TablePolicy | PerStatePolicy, setting: Setting, name: str, snr_db: float, exact: tuple[float, float]
) -> PolicyTable:
    """`policy` with its figures. `exact` is the capacity and the power of the one that it was made from."""
    fields = solution_fields(setting, name, solver_for(setting).score(setting, policy), snr_db, [])
    return PolicyTable(**fields, exact_capacity=exact[0], exact_power=exact[1])


def table_like(policy: TablePolicy | PerStatePolicy, like: Solution) -> PolicyTable:
    """`policy` with its figures, as a table that follows the solution `like`."""
    setting = check_setting(like.signal, like.fading, like.theta, like.tb, like.peak_db, "raise", None)
    return scored_table(policy, setting, like.policy, like.snr_db, (like.effective_capacity, like.average_power))


def unscored_table(policy: TablePolicy | PerStatePolicy, /, **figures: Any) -> PolicyTable:
    """`policy` with figures that are taken on trust, where its channel is not at hand."""
    return PolicyTable(**figures, status="ok", warnings=(), _policy=policy)


def rows_of(table: PolicyTable) -> TablePolicy | PerStatePolicy:
    """The policy that the table is."""
    return table._policy
