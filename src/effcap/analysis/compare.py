"""Every policy side by side."""

import dataclasses
import math
from typing import Any, ClassVar, NamedTuple

from effcap.channels.names import FadingLike
from effcap.signals.registry import SignalLike
from effcap.solvers.required_snr import required_snr
from effcap.solvers.scalar.named_policies import NAMED_POLICIES
from effcap.solvers.solution import Solution, require_one_point
from effcap.solvers.solve import solve
from effcap.support.display import Displayed, Figure, Grid, grid, labelled_figures
from effcap.support.errors import InfeasibleError, InputError, muted

_NO_LOSS = 1e-12


class Contender(NamedTuple):
    """One policy against the optimum. One that is refused has NaN figures and a `note`."""

    policy: str
    effective_capacity: float
    loss_percent: float
    extra_db: float
    """How much more average power it needs to match the optimum: inf if no power is enough."""
    average_power: float
    peak_power: float
    note: str


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Displayed):
    """The optimum, and how each of the named policies fares against it."""

    optimum: Solution
    policies: tuple[Contender, ...]
    solutions: dict[str, Solution]
    """Each policy that was not refused, by name."""
    warnings: tuple[str, ...]

    _FIGURES: ClassVar[tuple[Figure, ...]] = tuple(Figure(name, None) for name in ("optimum", "policies", "warnings"))

    def _rows(self) -> list[tuple[str, str]]:
        rows = labelled_figures(self.optimum)
        return [row for row in rows[: [label for label, _ in rows].index("Effective capacity")] if row[0] != "Policy"]

    def _grids(self) -> list[Grid]:
        heads = ["Policy", "Capacity (bit/s/Hz)", "Loss (%)", "Extra power (dB)", "Peak (× noise)"]
        rows = [
            (row.policy, row.effective_capacity, round(row.loss_percent, 3), round(row.extra_db, 3), row.peak_power)
            for row in self.policies
        ]
        return [grid(heads, rows)]

    def _columns(self) -> dict[str, Any]:
        return dict(zip(Contender._fields, zip(*self.policies, strict=True), strict=True))

    def _remarks(self) -> list[str]:
        return [f"{row.policy}: {row.note}." for row in self.policies if row.note]


def compare(
    signal: SignalLike,
    fading: FadingLike,
    *,
    snr_db: float,
    theta: float,
    tb: float = 1,
    peak_db: float | None = None,
    allocation: str = "optimal",
) -> Comparison:
    """Score every named policy at one budget. The arguments are those of `solve`, as single numbers.

    >>> constant = compare("qpsk", "rayleigh", snr_db=0, theta=0.1).policies[1]
    >>> constant.policy, round(constant.extra_db, 1)
    ('constant', 0.7)
    """
    optimum = solve(signal, fading, snr_db=snr_db, theta=theta, tb=tb, peak_db=peak_db, allocation=allocation)
    require_one_point(optimum, "compare")
    shared: dict[str, Any] = {"theta": theta, "tb": tb, "peak_db": peak_db, "allocation": allocation}
    rows, solutions = [], {}
    for policy in NAMED_POLICIES:
        try:
            with muted():
                if policy != "optimal":
                    solutions[policy] = solve(optimum.signal, optimum.fading, snr_db=snr_db, policy=policy, **shared)
                rows.append(_against(optimum, solutions.setdefault(policy, optimum), shared))
        except InputError as refusal:
            rows.append(Contender(policy, math.nan, math.nan, math.nan, math.nan, math.nan, str(refusal)))
    return Comparison(optimum=optimum, policies=tuple(rows), solutions=solutions, warnings=optimum.warnings)


def _against(optimum: Solution, other: Solution, shared: dict[str, Any]) -> Contender:
    best = optimum.effective_capacity
    loss, extra_db = 1 - other.effective_capacity / best if best else 0.0, 0.0
    notes = [text for text in other.warnings if text not in optimum.warnings]
    if loss > _NO_LOSS:
        try:
            needed = required_snr(other.signal, other.fading, capacity=best, policy=other.policy, **shared)
            extra_db = 10 * math.log10(needed.average_power / optimum.average_power)
        except InfeasibleError:
            extra_db, notes = math.inf, notes or ["no budget lets it match the optimum"]
    return Contender(
        other.policy,
        other.effective_capacity,
        100 * loss if loss > _NO_LOSS else 0.0,
        extra_db,
        other.average_power,
        other.peak_power,
        "; ".join(notes),
    )
