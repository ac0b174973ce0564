"""Saves a policy as a table, and loads it again."""

import dataclasses
import json
import math
from typing import Any

import numpy as np

from effcap.fading.base import Fading
from effcap.files.documents import parse_json
from effcap.files.encodings import to_utf8
from effcap.files.opening import DataFile, PathLike, reading
from effcap.files.serialization import Omitted, describe, rebuild
from effcap.files.writing import output_format, sources_of, write_csv, write_mat, writing
from effcap.link.design_table import design_table
from effcap.link.verdict import METHODS
from effcap.policies.per_state import PerStatePolicy
from effcap.policies.table import TablePolicy
from effcap.signals.base import Signal
from effcap.solvers.policy_table import PolicyTable, rows_of, scored_table, unscored_table
from effcap.solvers.setting import check_setting
from effcap.solvers.solution import Solution, one_solution
from effcap.solvers.table_rows import MOST_ROWS, tabulate_policy
from effcap.support import options
from effcap.support.checks import (
    FINITE,
    NON_NEGATIVE,
    POSITIVE,
    PROBABILITY,
    Range,
    distribution,
    real,
    reals,
    vector,
    whole,
)
from effcap.support.display import jsonable
from effcap.support.errors import InputError, warn
from effcap.support.names import choose
from effcap.support.version import __version__
from effcap.traffic.requirement import Requirement

FORMAT, FORMAT_VERSION = "effcap policy", 1

_LONGEST_TRACE = 1_000_000  # a longer one is named in the file, but not copied into it
_SETTING = ("policy", "snr_db", "theta", "tb", "peak_db")
_FIGURES = ("effective_capacity", "mean_rate", "average_power", "peak_power", "log_cutoff", "silent_probability")


def save_policy(
    solution: Any, path: PathLike, *, points: int | None = None, tolerance: float | None = None
) -> PolicyTable:
    """Write a solution's or a design's policy as a table of gain and power, and return that table.

    A design's table is itself judged against the design's target and cap, and its powers are scaled until it
    meets them. It reports its own `average_dbm` and `violation`.

    Args:
        solution: One solution, a design or a loaded table.
        path: It ends in `.json`, `.csv` or `.mat`. Only JSON can be loaded again.
        points: The most rows that the table may have.
        tolerance: Or, the relative error allowed in its capacity and its average power. By default 1e-4.

    Raises:
        InfeasibleError: A table of so few rows cannot meet the design's target.
    """
    subject, solution = solution, one_solution("solution", solution, "save_policy")
    kind = output_format(path, options.SAVE.formats, sources_of(solution.signal, solution.fading))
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
        with writing(path) as scratch:
            scratch.write_text(json.dumps(jsonable(_document(table)), allow_nan=False) + "\n")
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
        about = {name: getattr(table, name) for name in (*_SETTING, *_FIGURES, "unit_dbm", "violation")}
        write_mat(path, about | columns | {"signal": table.signal.name, "fading": table.fading.name})
    return table


def _tabulated(subject: Any, solution: Solution, points: int | None, tolerance: float | None) -> PolicyTable:
    made_for, allowed, notes = getattr(subject, "requirement", None), tolerance or 1e-4, []
    if made_for is not None and made_for.violation is not None:
        table = design_table(solution, made_for, points, tolerance)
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
    signal, channel = describe(table.signal), describe(table.fading)
    if signal["kind"] == "omitted":
        raise InputError(f"{table.signal.name} is not a kind of signal that a file can hold; save the table as CSV")
    if len(channel.get("gains", ())) > _LONGEST_TRACE:
        channel = describe(Omitted(table.fading.name))
    if channel["kind"] == "omitted" and not isinstance(table.fading, Omitted):
        warn(f"the file names the channel {table.fading.name} but cannot hold it; give it again to simulate")
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "made_by": f"effcap {__version__}",
        "solved": {
            "policy": table.policy,
            "snr_db": table.snr_db,
            "theta": table.theta,
            "tb": table.tb,
            "peak_db": table.peak_db,
            "signal": signal,
            "fading": channel,
        },
        "exact": {"effective_capacity": table.exact_capacity, "average_power": table.exact_power},
        "achieved": {name: getattr(table, name) for name in _FIGURES},
        "unit_dbm": table.unit_dbm,
        "traffic": made_for
        and {
            "arrival": made_for.arrival,
            "frame": made_for.frame,
            "doppler": made_for.doppler,
            "deadline": made_for.deadline,
        },
        "target": made_for
        and made_for.violation
        and {
            "violation": made_for.violation,
            "buffer": made_for.buffer,
            "peak_db": made_for.peak_db,
            "method": made_for.method,
            "achieved": table.violation,
        },
        "lookup": "state" if isinstance(rows, PerStatePolicy) else "linear",
        "gains": rows.gains,
        "shares": rows.shares,
        "powers": rows.powers,
    }


def holds_policy(path: DataFile) -> bool:
    """Whether the file says that it is a saved policy."""
    with reading(path) as file:
        return f'"{FORMAT}"'.encode() in file.content[:200]


def load_policy(path: PathLike) -> PolicyTable:
    """The policy in a JSON file from `save_policy`, for `evaluate` and `simulate`. Its figures are scored afresh."""
    with reading(path) as file:
        text = to_utf8(file.content) if b"format" in file.content.replace(b"\0", b"") else b""
        document = parse_json(text) if text.lstrip().startswith(b"{") else None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise InputError("it is not a saved policy; only the JSON that save_policy or --save writes can be loaded")
        if document["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"it has format version {document['format_version']!r}, and effcap {__version__} reads up to "
                f"{FORMAT_VERSION}; upgrade effcap"
            )
        return _from_document(document)


def _from_document(document: dict[str, Any]) -> PolicyTable:
    solved, rows = document["solved"], _rows(document)
    signal, fading, name = rebuild(solved["signal"]), rebuild(solved["fading"]), str(solved["policy"])
    if not (isinstance(signal, Signal) and isinstance(fading, Fading)):
        raise InputError("its signal or its fading is not one")
    snr_db, theta, tb = (float(solved[key]) for key in ("snr_db", "theta", "tb"))
    peak_db = None if solved["peak_db"] is None else float(solved["peak_db"])
    exact = float(document["exact"]["effective_capacity"]), float(document["exact"]["average_power"])
    if isinstance(fading, Omitted):
        figures: dict[str, Any] = {key: float(document["achieved"][key]) for key in _FIGURES}
        figures |= {"snr_db": snr_db, "theta": theta, "tb": tb, "peak_db": peak_db, "policy": name}
        table = unscored_table(
            rows, signal=signal, fading=fading, exact_capacity=exact[0], exact_power=exact[1], **figures
        )
    else:
        table = scored_table(
            rows, check_setting(signal, fading, theta, tb, peak_db, "raise", None), name, snr_db, exact
        )
    target = document.get("target") or {}  # release 0.1 wrote none
    return dataclasses.replace(
        table,
        unit_dbm=_optional(document, "unit_dbm", FINITE),
        violation=_optional(target, "achieved", PROBABILITY),
        requirement=document["traffic"] and _requirement(document["traffic"], target),
    )


def _optional(part: dict[str, Any], key: str, allowed: Range) -> float | None:
    return None if part.get(key) is None else real(key, part[key], allowed)


def _requirement(traffic: dict[str, Any], target: dict[str, Any]) -> Requirement:
    return Requirement(
        arrival=real("arrival", traffic["arrival"], POSITIVE),
        frame=real("frame", traffic["frame"], POSITIVE),
        doppler=_optional(traffic, "doppler", POSITIVE),
        deadline=real("deadline", traffic["deadline"], NON_NEGATIVE),
        buffer=_optional(target, "buffer", POSITIVE),
        violation=_optional(target, "violation", PROBABILITY),
        peak_db=_optional(target, "peak_db", FINITE),
        method=choose("method", target["method"], METHODS) if target else None,
    )


def _rows(document: dict[str, Any]) -> TablePolicy | PerStatePolicy:
    gains, powers = (reals(name, document[name], NON_NEGATIVE) for name in ("gains", "powers"))
    vector("gains", gains)
    if document["lookup"] == "state" and powers.shape == gains.shape:
        return PerStatePolicy(gains, distribution("shares", document["shares"], len(gains)), powers)
    if document["lookup"] != "linear" or powers.shape not in ((1, len(gains)), (2, len(gains))):
        raise InputError(f"its {document['lookup']!r} table has {len(gains)} gains, but powers of shape {powers.shape}")
    if np.min(np.diff(gains), initial=math.inf) < 0:
        raise InputError("its gains are not in increasing order")
    return TablePolicy(gains, distribution("shares", document["shares"], len(powers)), powers)
