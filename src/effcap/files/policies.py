"""Saves a policy as a table, and loads it again."""

import dataclasses
import json
import math
import types
from typing import Any

import numpy as np

from effcap.control.rules import StateRule, TableRule
from effcap.control.solution import one_solution
from effcap.control.stored import MOST_ROWS, PolicyTable, scored_table, tabulate_policy
from effcap.fading.base import Fading
from effcap.files.descriptions import Omitted, describe, rebuild
from effcap.files.documents import parse_json
from effcap.files.opening import PathLike, reading
from effcap.files.text import to_utf8
from effcap.files.writing import output_format, write_csv, write_mat, writing
from effcap.queueing.simulation import Traffic
from effcap.signals.base import Signal
from effcap.support.checks import FINITE, NON_NEGATIVE, POSITIVE, Range, distribution, real, reals, vector, whole
from effcap.support.display import jsonable
from effcap.support.errors import InputError, warn
from effcap.support.version import __version__

FORMAT, FORMAT_VERSION = "effcap policy", 1
FORMATS = ("json", "csv", "mat")

_TOLERANCE = Range(1e-7, 0.5, "from 1e-7 to 0.5")
_LONGEST_TRACE = 1_000_000  # a longer one is named in the file, but not copied into it
_SETTING = ("policy", "snr_db", "theta", "tb", "peak_db")
_FIGURES = ("effective_capacity", "mean_rate", "average_power", "peak_power", "log_cutoff", "silent_probability")


def save_policy(
    solution: Any, path: PathLike, *, points: int | None = None, tolerance: float | None = None
) -> PolicyTable:
    """Write a solution's or a design's policy as a table of gain and power, and return that table.

    Args:
        solution: One solution, a design or a loaded table.
        path: It ends in `.json`, `.csv` or `.mat`. Only JSON can be loaded again.
        points: The most rows that the table may have.
        tolerance: Or, the relative error allowed in its capacity and its average power. By default 1e-4.
    """
    kind, subject = output_format(path, FORMATS), solution
    solution = one_solution("solution", subject, "save_policy")
    if points is not None and tolerance is not None:
        raise InputError("points and tolerance both set the table's size; give only one")
    if isinstance(solution, PolicyTable) and points is None and tolerance is None:
        table = solution
    else:
        allowed = real("tolerance", 1e-4 if tolerance is None else tolerance, _TOLERANCE)
        table = tabulate_policy(solution, None if points is None else whole("points", points, 2, MOST_ROWS), allowed)
        notes = []
        if points is None and table.error > allowed:
            notes.append(
                f"the table's error is {table.error:.2g}: no table of gains can follow this policy more closely"
            )
        if points is not None and table.rows > points:
            notes.append(f"the table has {table.rows} rows: a chain's own policy needs one for each state")
        for text in notes:
            warn(text)
        unit_dbm = (
            subject.average_dbm - subject.snr_db if subject is not solution else getattr(subject, "unit_dbm", None)
        )
        table = dataclasses.replace(
            table, unit_dbm=unit_dbm, _traffic=getattr(subject, "_traffic", None), warnings=tuple(notes)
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
        about = {name: getattr(table, name) for name in (*_SETTING, *_FIGURES, "unit_dbm")}
        write_mat(path, about | columns | {"signal": table.signal.name, "fading": table.fading.name})
    return table


def _document(table: PolicyTable) -> dict[str, Any]:
    rule, channel = table._rule, describe(table.fading)
    if len(channel.get("gains", ())) > _LONGEST_TRACE:
        channel = describe(Omitted(table.fading.name))
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "made_by": f"effcap {__version__}",
        "solved": {name: getattr(table, name) for name in _SETTING}
        | {"signal": describe(table.signal), "fading": channel},
        "exact": {"effective_capacity": table.exact_capacity, "average_power": table.exact_power},
        "achieved": {name: getattr(table, name) for name in _FIGURES},
        "unit_dbm": table.unit_dbm,
        "traffic": table._traffic,
        "lookup": "state" if isinstance(rule, StateRule) else "linear",
        "gains": rule.gains,
        "shares": rule.shares,
        "powers": rule.powers,
    }


def holds_policy(path: PathLike) -> bool:
    """Whether the file says that it is a saved policy."""
    with reading(path) as content:
        return f'"{FORMAT}"'.encode() in content[:200]


def load_policy(path: PathLike) -> PolicyTable:
    """The policy in a JSON file from `save_policy`, for `evaluate` and `simulate`. Its figures are scored afresh."""
    with reading(path) as content:
        text = to_utf8(content) if b"format" in content.replace(b"\0", b"") else b""
        document = parse_json(text) if text.lstrip().startswith(b"{") else None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise InputError("it is not a saved policy; only the JSON that save_policy or --save writes can be loaded")
        if document["format_version"] != FORMAT_VERSION:
            raise InputError(
                f"it has format version {document['format_version']!r}, and effcap {__version__} reads up to "
                f"{FORMAT_VERSION}; upgrade effcap"
            )
        return _from_document(document)


def _from_document(document: dict[str, Any]) -> PolicyTable:
    solved, traffic = document["solved"], document["traffic"]
    numbers = {name: None if solved[name] is None else float(solved[name]) for name in _SETTING[1:]}
    setting = numbers | {
        "policy": str(solved["policy"]),
        "signal": rebuild(solved["signal"]),
        "fading": rebuild(solved["fading"]),
    }
    if not (isinstance(setting["signal"], Signal) and isinstance(setting["fading"], Fading)):
        raise InputError("its signal or its fading is not one")
    exact = {name: float(document["exact"][name]) for name in ("effective_capacity", "average_power")}
    if isinstance(setting["fading"], Omitted):
        stored: dict[str, Any] = {name: float(document["achieved"][name]) for name in _FIGURES} | setting
        stored |= {"exact_capacity": exact["effective_capacity"], "exact_power": exact["average_power"]}
        table = PolicyTable(**stored, status="ok", warnings=(), _rule=_rule(document))
    else:
        table = scored_table(_rule(document), types.SimpleNamespace(**setting, **exact))
    if traffic is not None:
        traffic = Traffic(**{key: value and real(key, value, POSITIVE) for key, value in traffic.items()})
    unit_dbm = None if document["unit_dbm"] is None else real("unit_dbm", document["unit_dbm"], FINITE)
    return dataclasses.replace(table, unit_dbm=unit_dbm, _traffic=traffic)


def _rule(document: dict[str, Any]) -> TableRule | StateRule:
    gains, powers = (reals(name, document[name], NON_NEGATIVE) for name in ("gains", "powers"))
    vector("gains", gains)
    if document["lookup"] == "state" and powers.shape == gains.shape:
        return StateRule(gains, distribution("shares", document["shares"], len(gains)), powers)
    if document["lookup"] != "linear" or powers.shape not in ((1, len(gains)), (2, len(gains))):
        raise InputError(f"its {document['lookup']!r} table has {len(gains)} gains, but powers of shape {powers.shape}")
    if np.min(np.diff(gains), initial=math.inf) < 0:
        raise InputError("its gains are not in increasing order")
    return TableRule(gains, distribution("shares", document["shares"], len(powers)), powers)
