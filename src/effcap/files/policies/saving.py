"""Saves a policy as a table."""

import dataclasses
import json
from pathlib import Path
from typing import Any, cast

import numpy as np

from effcap.files.formats.opening import PathLike
from effcap.files.policies import firmware_tables as firmware
from effcap.files.policies import frame_policies, user_policies
from effcap.files.policies.loading import runnable
from effcap.files.policies.parts import (
    FIGURES,
    described,
    header,
    requirement_parts,
)
from effcap.files.policies.queue_tables import table_document
from effcap.files.writing import output_format, sources_of, write_csv, write_mat, writing
from effcap.link.controller.result import Controller
from effcap.link.result import at_edge
from effcap.link.tables.backlog_table import BacklogTable, backlog_table
from effcap.link.tables.design_table import design_table
from effcap.link.tables.firmware import FirmwareTable, firmware_table
from effcap.link.tables.firmware_family import Grid
from effcap.phy.losses import loss_fields
from effcap.policies.outer_loop import OuterLoop
from effcap.policies.per_state import PerStatePolicy
from effcap.policies.queue_table import QueueTable
from effcap.queueing.plan import plan_of
from effcap.solvers.policy_table import PolicyTable, rows_of
from effcap.solvers.protected import ProtectedSolution
from effcap.solvers.solution import Solution
from effcap.solvers.table_rows import MOST_ROWS, tabulate_policy
from effcap.solvers.users.result import UsersSolution
from effcap.support import options
from effcap.support.checks import (
    whole,
)
from effcap.support.display import jsonable
from effcap.support.errors import InputError, warn

_SETTING = ("policy", "snr_db", "theta", "tb", "peak_db")


def save_policy(
    solution: Any,
    path: PathLike,
    *,
    points: int | None = None,
    tolerance: float | None = None,
    power_step_db: float | None = None,
    margin_db: float = 0,
) -> Any:
    """Write a solution's or a design's policy as a table of gain and power, and return that table.

    A design's table is itself judged against the design's target and cap, and its powers are scaled until it
    meets them. It reports its own `average_dbm` and `violation`. The table is a `PolicyTable`, or for the backlog
    policy, which is a table already, a `BacklogTable`. A policy for sub-channels or several users, or one that can lose
    frames, is saved whole, as JSON.

    Args:
        solution: One solution, a design or a loaded table.
        path: It ends in `.json`, `.csv` or `.mat`, or for firmware also `.h`. JSON can be loaded again, and so can any
            table for firmware, whose link is then kept beside it, with `.json` added to its name.
        points: The most rows that the table may have.
        tolerance: Or, the relative error allowed in its capacity and its average power. By default 1e-4.
        power_step_db: Make a design's `FirmwareTable`, whose powers are multiples of this many dB. It has at most
            `points` rows, by default 64.
        margin_db: For firmware: how much more SNR than its mode needs each row keeps.

    Raises:
        InfeasibleError: A table of so few rows cannot meet the design's target.
    """
    if isinstance(solution, ProtectedSolution):
        raise InputError("a protected receiver's policy depends on two gains, so it is no table; use power(z, cross=g)")
    if isinstance(solution, UsersSolution):
        output_format(
            path, ["json"], sources_of(*(part for user in solution.users for part in (user.signal, user.fading)))
        )
        if (points, tolerance, power_step_db, margin_db) != (None, None, None, 0):
            raise InputError("several users' policy is saved whole, so it takes no size, step or margin")
        _write_json(path, user_policies.users_document(solution))
        return solution
    if (edge := at_edge(solution)) is not solution:
        warn(
            f"this policy is for the edge, whose path loss is {edge.path_loss_db:.2f} dB; at a better slow level, send "
            "that much less. A controller does so by itself"
        )
    return runnable(_save(edge, path, Grid(power_step_db, margin_db, points), tolerance))  # type: ignore[arg-type]


def _save(subject: Any, path: PathLike, grid: Grid, tolerance: float | None) -> Any:
    (power_step_db, margin_db, points), plan = grid, plan_of(subject, "save_policy", "solution")
    if isinstance(subject, Controller):
        raise InputError("a controller is saved by save_controller, as the header that it is")
    if isinstance(plan.policy, OuterLoop) and power_step_db is None:
        raise InputError(
            "the outer loop is a baseline with no table: it is the design's peak power and its target BLER. Save a "
            "controller, or another policy"
        )
    kind = output_format(
        path, options.SAVE.formats, sources_of(plan.signal, plan.fading, getattr(plan.requirement, "traffic", None))
    )
    if power_step_db is not None or isinstance(subject, FirmwareTable):
        return _save_firmware(subject, path, kind, Grid(power_step_db or 0.0, margin_db, points), tolerance)
    if kind == "h" or margin_db != 0:
        raise InputError("a header and a margin are for firmware, so they need --power-step (power_step_db= in Python)")
    if isinstance(plan.policy, QueueTable) and plan.policy.actions.margins.size:
        if kind != "json" or points is not None or tolerance is not None:
            raise InputError(
                "a policy that can lose frames is more than a power for each gain; save it whole, as JSON, or give "
                "--power-step"
            )
        saved = (
            _as_backlog_table(subject)
            if plan.solution is None
            else frame_policies.saved_solution(subject, plan.solution)
        )
        _write_json(path, table_document(saved))
        return saved
    if (solution := plan.solution) is None:
        if points is not None or tolerance is not None:
            raise InputError("the backlog policy is saved as the table that it is, so it takes no points or tolerance")
        return _save_backlog(subject, path, kind)
    if plan.fading.shape is not None:
        if kind != "json" or points is not None or tolerance is not None:
            raise InputError("a policy for sub-channels is a rule, not a table of one gain; save it whole, as JSON")
        _write_json(path, frame_policies.frames_document(saved := frame_policies.saved_solution(subject, solution)))
        return saved
    if points is not None and tolerance is not None:
        raise InputError("points and tolerance both set the table's size; give only one")
    if isinstance(solution, PolicyTable) and points is None and tolerance is None:
        table = solution
    else:
        points = None if points is None else whole("points", points, 2, MOST_ROWS)
        table = _tabulated(
            subject, solution, points, None if tolerance is None else options.TOLERANCE.checked(tolerance)
        )
    if kind == "json":
        _write_json(path, _document(table))
        return table
    rows = table.table
    columns = {name: rows[name] for name in rows.dtype.names}
    if table.unit_dbm is not None:
        columns["power_w"] = rows.power * 10 ** (table.unit_dbm / 10 - 3)
    if mean_db := getattr(table.fading, "mean_db", 0.0):
        with np.errstate(divide="ignore"):
            columns["measured_db"] = 10 * np.log10(rows.gain) + mean_db
    if kind == "csv":
        write_csv(path, list(columns), zip(*(column.tolist() for column in columns.values()), strict=True))
    else:
        about = {name: getattr(table, name) for name in (*_SETTING, *FIGURES, "unit_dbm", "violation")}
        write_mat(path, about | columns | {"signal": table.signal.name, "fading": table.fading.name})
    return table


def _write_json(path: PathLike, document: dict[str, Any]) -> None:
    with writing(path) as scratch:
        scratch.write_text(json.dumps(jsonable(document), allow_nan=False) + "\n")


def _save_firmware(subject: Any, path: PathLike, kind: str, grid: Grid, tolerance: float | None) -> FirmwareTable:
    if kind == "mat" or tolerance is not None:
        raise InputError("a table for firmware is CSV, a C header or JSON, and its size is set by points alone")
    if kind != "json":
        output_format(firmware.companion_of(path), ["json"], sources_of(subject.signal, subject.fading))
    table = subject
    if not isinstance(subject, FirmwareTable) or grid != (0, 0, None):
        most_rows = None if grid.most_rows is None else whole("points", grid.most_rows, 2, 1000)
        table = firmware_table(
            subject, Grid(options.POWER_STEP.checked(grid.step_db), options.MARGIN.checked(grid.margin_db), most_rows)
        )
    _write_json(path if kind == "json" else firmware.companion_of(path), firmware.firmware_document(table))
    if kind != "json":
        with writing(path) as scratch:
            scratch.write_text(firmware.as_csv(table) if kind == "csv" else firmware.as_header(table, Path(path).stem))
    return cast(FirmwareTable, table)


def _as_backlog_table(subject: Any) -> BacklogTable:
    if isinstance(subject, BacklogTable):
        return subject
    violation = subject.predicted_violation if subject.confirmation is None else subject.measured_violation
    table = backlog_table(subject.plan, subject.average_dbm - subject.snr_db, subject.average_dbm, violation)
    return dataclasses.replace(table, **loss_fields(subject))


def _save_backlog(subject: Any, path: PathLike, kind: str) -> BacklogTable:
    table = _as_backlog_table(subject)
    if kind == "json":
        _write_json(path, table_document(table))
    elif kind == "csv":
        write_csv(path, table.table.dtype.names, table.table.tolist())
    else:
        rows, about = table.table, {name: getattr(table, name) for name in ("unit_dbm", "peak_dbm", "violation")}
        write_mat(path, about | {name: rows[name] for name in rows.dtype.names})
    return table


def _spent(subject: Any, solution: Solution) -> float:
    """The average power of a design or of a loaded table."""
    own = getattr(subject, "spent_power", None) if subject is solution else 10 ** (subject.snr_db / 10)
    return float(own or solution.average_power)


def _tabulated(subject: Any, solution: Solution, points: int | None, tolerance: float | None) -> PolicyTable:
    made_for, allowed, notes = getattr(subject, "requirement", None), tolerance or 1e-4, []
    if made_for is not None and made_for.violation is not None:
        table = design_table(solution, _spent(subject, solution), made_for, points, tolerance)
    else:
        table = tabulate_policy(solution, points, allowed)
        if points is None and table.error > allowed:
            notes.append(
                f"the table's error is {table.error:.2g}: no table of gains can follow this policy more closely"
            )
        if made_for is not None:
            notes.append("the file that this came from does not hold its target, so the new table was not judged by it")
    if points is not None and table.rows > points:
        notes.append(f"the table has {table.rows} rows: a chain's own policy needs one for each state")
    notes = [*(table.warnings if table.violation is not None else ()), *notes]
    for text in notes:
        warn(text)
    unit_dbm = getattr(subject, "unit_dbm", None) if subject is solution else subject.average_dbm - subject.snr_db
    return dataclasses.replace(table, unit_dbm=unit_dbm, requirement=made_for, warnings=tuple(notes))


def _document(table: PolicyTable) -> dict[str, Any]:
    rows, made_for = rows_of(table), table.requirement
    return {
        **header(made_for),
        "solved": {
            "policy": table.policy,
            "snr_db": table.snr_db,
            "theta": table.theta,
            "tb": table.tb,
            "peak_db": table.peak_db,
            **described(table.signal, table.fading),
        },
        "exact": {"effective_capacity": table.exact_capacity, "average_power": table.exact_power},
        "achieved": {name: getattr(table, name) for name in FIGURES},
        "unit_dbm": table.unit_dbm,
        **requirement_parts(made_for, table.violation),
        **({} if table.spent_power is None else {"spent_power": table.spent_power}),
        "lookup": "state" if isinstance(rows, PerStatePolicy) else "linear",
        "gains": rows.gains,
        "shares": rows.shares,
        "powers": rows.powers,
    }
