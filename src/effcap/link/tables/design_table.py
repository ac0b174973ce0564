"""Makes a design's table keep the design's promise.

A table that follows the policy to 1e-4 can still miss: at a long deadline, the whole margin of the service over the
arrivals is smaller than that. So the table itself is judged as the design was, and scaled until it holds.
"""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Hashable

import numpy as np

from effcap.channels.choice import channel_of
from effcap.engine.scenario import CALIBRATION
from effcap.link.link import Link
from effcap.link.radio import Radio, Supply
from effcap.link.sizing import performance as performance
from effcap.link.sizing.by_decay import least_margin
from effcap.link.sizing.by_simulation import Sizer, tilted_or_plain
from effcap.link.sizing.families import Member, PolicyFamily
from effcap.link.sizing.limits import bursts_of
from effcap.link.sizing.run_length import spell_length
from effcap.link.sizing.with_queue import sizer_for
from effcap.link.target import Target
from effcap.numerics.bisection import boundary
from effcap.phy.rate_map import is_stepped
from effcap.solvers.policy_table import PolicyTable, rows_of, table_like
from effcap.solvers.solution import Solution
from effcap.solvers.table_rows import tabulate_policy
from effcap.support.display import percent
from effcap.support.errors import ConvergenceError, InfeasibleError, muted
from effcap.support.threads import worker_count
from effcap.traffic.requirement import Requirement

_NOTICEABLE = 0.02  # of the design's power
_CLOSE = 1e-3  # a table with a smaller error is first tried as it is
_REACH_DB = 30.0
_ROUNDING = 1e-12
_TABLE_SEEDS = 1 << 40  # far from any that a design is confirmed with


class ScaledTable(PolicyFamily):
    """One table, with its powers raised by the margin and clipped at the cap.

    A mode gains nothing from more SNR, and is lost whole with less. So there the gains fall as the powers rise: each
    row keeps its SNR, and each mode starts in a deeper fade.
    """

    def __init__(self, table: PolicyTable, like: Solution, rate: float, made_for: Requirement) -> None:
        peak_db, self._least_power = made_for.peak_db, made_for.least_power
        self._rows, self._rate, self._like = rows_of(table), rate, dataclasses.replace(like, peak_db=peak_db)
        self._cap = math.inf if peak_db is None else 10 ** (peak_db / 10)
        self._keeps_snrs = is_stepped(like.signal) and like.fading.finite_states() is None

    def member(self, shape: Hashable, margin_db: float) -> Member:
        rows, scale = self._rows, 10 ** (margin_db / 10)
        gains, powers = rows.gains / (scale if self._keeps_snrs else 1), np.minimum(rows.powers * scale, self._cap)
        powers = np.maximum(powers, self._least_power * (powers > 0))
        return Member(table_like(type(rows)(gains, rows.shares, powers), self._like), self._rate)


def design_table(
    solution: Solution, design_power: float, made_for: Requirement, points: int | None, tolerance: float | None
) -> PolicyTable:
    """A table of the design's policy that meets its target, with its own violation and any warnings."""
    link, rate = _link_of(solution, made_for)
    for allowed in (tolerance,) if tolerance or points else (1e-4, 1e-5, 1e-6):
        with muted():
            table = tabulate_policy(solution, points, allowed or 1e-4)
            family = ScaledTable(table, solution, rate, made_for)
            correct = functools.partial(_corrected, family=family, method=str(made_for.method), table=table, rate=rate)
            member, found = tilted_or_plain(link, correct)
        spent = found.spending and found.spending.average
        excess = (spent / design_power if spent else member.solution.average_power / solution.average_power) - 1
        if excess < _NOTICEABLE / 4 or made_for.method == performance.SIMULATION:
            break
    warnings = [f"for the table, {text}" for text in found.warnings]
    if excess > _NOTICEABLE:
        warnings.append(
            f"to meet the target, this table of {table.rows} rows spends {percent(excess)} more power than the design"
            + ("; allow it more rows" if points or tolerance else "")
        )
    assert isinstance(member.solution, PolicyTable)
    return dataclasses.replace(member.solution, violation=found.violation, spent_power=spent, warnings=tuple(warnings))


def _link_of(solution: Solution, made_for: Requirement) -> tuple[Link, float]:
    """A link with the design's target and its rate. Only powers over the noise matter here."""
    assert made_for.violation is not None
    radio, frame = Radio(solution.tb / made_for.frame, 0.0, 0.0, None), made_for.frame
    radio = radio._replace(min_power_dbm=radio.in_dbm(made_for.least_power) if made_for.least_power else None)
    target = Target(made_for.violation, made_for.deadline * frame, None)
    channel = channel_of(solution.fading, made_for.doppler, frame)
    link = Link(
        solution.signal, channel, frame, radio, target, Supply(), solution.policy, _TABLE_SEEDS, worker_count(None)
    )
    link = link._replace(traffic=made_for.traffic, drop_late=made_for.drop_late, tdd=made_for.tdd)
    return link, made_for.arrival * radio.bandwidth


def _corrected(
    link: Link, family: ScaledTable, method: str, table: PolicyTable, rate: float
) -> tuple[Member, performance.Performance]:
    if method == performance.SIMULATION:
        sizer = _sizer(link, family, table, rate)
        margin_db = 0.0 if table.error < _CLOSE else sizer.calibrated(None, 0.0, CALIBRATION).margin_db
        if margin_db < math.inf:
            with contextlib.suppress(ConvergenceError, InfeasibleError):
                return sizer.confirmed(None, margin_db)[:2]
    elif method == performance.DECAY_RATE:
        # Far above the design the estimate fails, since single fades decide there, so the search stays near it.
        below = least_margin(link, family, None, -_REACH_DB / 8, 0.0)
        if (margin_db := below if below < math.inf else least_margin(link, family, None, 0.0)) < math.inf:
            member = family.member(None, margin_db)
            return member, performance.by_decay_rate(link, member)
    elif (margin_db := _margin_for_bound(link, family)) < math.inf:
        member = family.member(None, margin_db)
        return member, performance.by_bound(link, member)
    raise InfeasibleError(
        f"a table of {table.rows} rows cannot meet this design's target at any power that is allowed; give it more rows"
    )


def _sizer(link: Link, family: ScaledTable, table: PolicyTable, rate: float) -> Sizer:
    if link.has_feedback:
        return sizer_for(link, family, rate, bursts_of(link, rate))
    tail = performance.long_run_tail(link, family.member(None, 0.0)) if table.error < _CLOSE else None
    spell = spell_length(link, tail.queue_memory if tail and 0 < tail.coarseness <= 1 else 0.0)
    return Sizer(link, family, spell)


def _margin_for_bound(link: Link, family: ScaledTable) -> float:
    """The least margin at which the table's capacity, at the design's theta, carries the rate."""

    def surplus(margin_db: float) -> float:
        table, rate, *_ = family.member(None, margin_db)
        return float(table.effective_capacity * link.radio.bandwidth / rate - 1 + _ROUNDING)

    inside, step = 0.0, math.copysign(0.01, -surplus(0.0) or -1)
    while (surplus(inside + step) >= 0) == (step < 0):
        if abs(step) > _REACH_DB:
            return math.inf if step > 0 else 0.0
        inside, step = inside + step, 4 * step
    return boundary(surplus, max(inside, inside + step), min(inside, inside + step), 1e-8)
