"""A table for firmware as CSV or as a C header. The link that it is for goes in a JSON file beside it."""

import csv
import io
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from effcap.channels.knowledge import as_knowledge
from effcap.files.policies.parts import described, header, optional, rebuilt, requirement_of, requirement_parts
from effcap.files.writing import c_name
from effcap.link.tables.firmware import FirmwareTable
from effcap.policies.firmware_rows import Rows, table_of
from effcap.queueing.plan import Plan
from effcap.support import options
from effcap.support.checks import FINITE, NON_NEGATIVE, POSITIVE, PROBABILITY, Range, real, reals
from effcap.support.errors import InputError, warn

LOOKUP = "firmware"
_MOST_ROWS = 20_000
_C_ROW = r"\{([^{}]*)\}\s*,?"


def companion_of(path: Any) -> Path:
    """Where the link of a CSV file or a header is kept."""
    return Path(f"{path}.json")


def _listed(table: FirmwareTable) -> list[dict[str, Any]]:
    rows = table.table
    silent = {"mode": None, "power_dbm": None}
    return [dict(zip(rows.dtype.names, row, strict=True)) | (silent if row[-3] < 0 else {}) for row in rows.tolist()]


def firmware_document(table: FirmwareTable) -> dict[str, Any]:
    """Stored files depend on these keys."""
    plan = table.plan
    return {
        **header(plan.requirement, is_new_kind=True),
        "solved": {"tb": plan.tb, **described(plan.signal, plan.fading)},
        "achieved": {"average_dbm": table.average_dbm, "cost_db": table.cost_db},
        "unit_dbm": table.unit_dbm,
        **requirement_parts(plan.requirement, table.violation),
        "lookup": LOOKUP,
        "knowledge": plan.knowledge,
        "harq": plan.harq,
        "power_step_db": table.power_step_db,
        "margin_db": table.margin_db,
        "rows": _listed(table),
    }


def as_csv(table: FirmwareTable) -> str:
    """A silent row has no mode and no power."""
    text, rows = io.StringIO(), _listed(table)
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def as_header(table: FirmwareTable, stem: str) -> str:
    """C99. Its names start with the file's, so that several tables can be in one program."""
    name, rows = c_name(stem, "table_"), _listed(table)
    has_bands = "from_backlog_bits" in rows[0]
    lines = [
        "    {" + ", ".join(_in_c(-1 if (key, value) == ("mode", None) else value) for key, value in row.items()) + "},"
        for row in rows
    ]
    backlog_field, backlog_argument, backlog_test = (
        (
            "    unsigned long from_backlog_bits; /* after this frame's arrivals */\n",
            "unsigned long backlog_bits, ",
            f"{name}_rows[row].from_backlog_bits > backlog_bits || ",
        )
        if has_bands
        else ("", "", "")
    )
    body = "\n".join(lines)
    return f"""/* Made by effcap, with steps of {table.power_step_db:g} dB and a margin of {table.margin_db:g} dB.
 * A gain of 0 dB is the design's path loss. Stay silent if nothing waits. */
#ifndef EFFCAP_TABLE_{name.upper()}_H
#define EFFCAP_TABLE_{name.upper()}_H

#include <math.h>
#include <stdint.h>
#include <string.h>

typedef struct {{
{backlog_field}    double from_gain_db;
    int mode;         /* -1 when silent */
    double rate;      /* bit/s/Hz */
    double power_dbm; /* -INFINITY when silent */
}} {name}_row;

static const {name}_row {name}_rows[] = {{
{body}
}};

#define {name.upper()}_ROWS ((int)(sizeof {name}_rows / sizeof *{name}_rows))

/* The last row that has been reached. A NaN gain counts as the weakest. */
static inline const {name}_row *{name}_lookup({backlog_argument}double gain_db)
{{
    int row = {name.upper()}_ROWS - 1;
    /* NaN is told by its bits, since -ffast-math lets a compiler assume that there is none. */
    float gain = (float)gain_db;
    uint32_t bits;
    memcpy(&bits, &gain, sizeof bits);
    if ((bits & 0x7fffffffUL) > 0x7f800000UL)
        gain_db = -1e30;
    while (row > 0 && ({backlog_test}{name}_rows[row].from_gain_db > gain_db))
        row--;
    return &{name}_rows[row];
}}

#endif
"""


def _in_c(number: float | None) -> str:
    return "-INFINITY" if number is None or number == -math.inf else repr(number)


def firmware_from(document: dict[str, Any], rows: list[dict[str, Any]] | None = None) -> FirmwareTable:
    """The table in a document, or other `rows` for the same link."""
    (signal, fading), tb = rebuilt(document["solved"]), real("tb", document["solved"]["tb"], POSITIVE)
    unit_dbm, listed = real("unit_dbm", document["unit_dbm"], FINITE), document["rows"] if rows is None else rows
    if not 0 < len(listed) <= _MOST_ROWS:
        raise InputError(f"it has {len(listed):,} rows; it needs from 1 to {_MOST_ROWS:,}")

    def column(key: str, blank: float, allowed: Range) -> Any:
        try:
            return reals(key, [blank if row.get(key) in (None, "") else float(row[key]) for row in listed], allowed)
        except (TypeError, ValueError) as error:
            raise InputError(f"each row needs a number in {key}: {error}") from None

    decibels, bands = Range(-math.inf, 400, "a level in dB"), column("from_backlog_bits", 0, NON_NEGATIVE)
    gains = 10 ** (column("from_gain_db", math.nan, decibels) / 10) * fading.gain_scale
    rates, powers = (
        column("rate", math.nan, NON_NEGATIVE),
        10 ** ((column("power_dbm", -math.inf, decibels) - unit_dbm) / 10),
    )
    is_first = np.diff(bands, prepend=-1) > 0
    if (
        bands[0]
        or (np.diff(bands) < 0).any()
        or gains[is_first].any()
        or (np.diff(gains, prepend=0)[~is_first] <= 0).any()
    ):
        raise InputError("its rows must be in order of backlog, from 0, and within each in order of gain, from -inf")
    if ((rates > 0) != (powers > 0)).any():
        raise InputError("each row needs both a rate above 0 and a power, or neither")
    stored = Rows(bands, gains, column("mode", -1, FINITE).astype(np.int64), rates, powers)
    policy = table_of(stored, signal, tb)
    if rates.max() * tb > policy.allocator.most_bits * (1 + 1e-9):
        raise InputError(f"it sends more bits in a frame than {signal.name} can carry")
    knows = as_knowledge(document["knowledge"]).name, options.HARQ.checked(document["harq"])
    achieved = {} if rows else document["achieved"] | {"violation": document["target"]["achieved"]}
    return FirmwareTable(
        plan=Plan(signal, fading, tb, policy, None, requirement_of(document), *knows),
        _stored=stored,
        unit_dbm=unit_dbm,
        power_step_db=real("power_step_db", document["power_step_db"], POSITIVE),
        margin_db=real("margin_db", document["margin_db"], NON_NEGATIVE),
        average_dbm=optional(achieved, "average_dbm", FINITE),
        cost_db=optional(achieved, "cost_db", FINITE),
        violation=optional(achieved, "violation", PROBABILITY),
    )


def _rows_in_header(text: str, names: tuple[str, ...]) -> list[dict[str, Any]]:
    """All that a compiler would see. What only a compiler could tell is refused."""
    code = re.sub(r"(?s)/\*.*?(?:\*/|\Z)|//[^\n]*", " ", text)
    body = code.partition("=")[2].partition(";")[0].strip().removeprefix("{").removesuffix("}")
    rows = [row.replace("INFINITY", "inf").split(",") for row in re.findall(_C_ROW, body)]
    if re.sub(_C_ROW, "", body).strip() or any(len(row) != len(names) for row in rows):
        raise InputError(f"its table must hold only rows in braces, each with {', '.join(names)}")
    return [dict(zip(names, row, strict=True)) for row in rows]


def firmware_beside(text: str, document: dict[str, Any]) -> FirmwareTable:
    """The rows that a CSV file or a header has now, for the link in its companion `document`."""
    saved = firmware_from(document)
    if "#include" in text:
        rows = _rows_in_header(text, saved.table.dtype.names)
    else:
        rows = list(csv.DictReader(io.StringIO(text)))
    if _listed(edited := firmware_from(document, rows)) == _listed(saved):
        return saved
    warn("the table's rows are not those that were confirmed, so it has no power or violation until it is simulated")
    return edited
