"""A backlog policy as JSON. Stored files depend on these keys."""

from typing import Any, cast

import numpy as np

from effcap.fading.base import Fading
from effcap.files.formats import limits
from effcap.files.policies.frame_policies import sharing_from, sharing_part
from effcap.files.policies.parts import described, header, rebuilt, requirement_of, requirement_parts
from effcap.link.backlog_table import BacklogTable, backlog_table
from effcap.policies.backlog import BacklogPolicy
from effcap.policies.base import QueuePolicy
from effcap.policies.carriers import Carrier, FlatCarrier, WideCarrier
from effcap.policies.queue_states import Cycle, Deadlines, deadlines_layout
from effcap.policies.sight import Sight
from effcap.queueing.scenario import Plan
from effcap.signals.base import Signal
from effcap.support.arrays import Floats
from effcap.support.checks import FINITE, NON_NEGATIVE, POSITIVE, PROBABILITY, Range, real, reals, whole
from effcap.support.errors import InputError

LOOKUP = "backlog"

_FRAMES = Range(0, 2e6, "from 0 to 2e6 frames")


def backlog_document(table: BacklogTable) -> dict[str, Any]:
    """The choices are stored as runs along the cells, with the trend as the slower index."""
    policy = cast(BacklogPolicy, table.plan.policy)
    (layout, choices, amounts, *_), sight = policy.tables, policy.sight
    flat = choices.reshape(len(choices) * sight.copies, -1, len(sight.trend_edges) + 1).transpose(0, 2, 1).ravel()
    starts = np.flatnonzero(np.diff(flat, prepend=-1))
    return backlog_parts(table) | {
        "lookup": LOOKUP,
        **table_parts(layout, sight, amounts, policy.carrier, table.fading),
        "choices": {"values": flat[starts], "lengths": np.diff(starts, append=len(flat))},
    }


def backlog_parts(table: BacklogTable) -> dict[str, Any]:
    """What it was made for, and what it achieves."""
    return {
        **header(table.requirement, is_new_kind=True),
        "solved": {"policy": table.policy, "tb": table.plan.tb, **described(table.signal, table.fading)},
        "achieved": {"average_dbm": table.average_dbm, "peak_power": cast(QueuePolicy, table.plan.policy).peak_power},
        "unit_dbm": table.unit_dbm,
        **requirement_parts(table.requirement, table.violation),
    }


def table_parts(
    layout: Cycle | Deadlines, sight: Sight, amounts: Floats, carrier: Carrier, fading: Fading
) -> dict[str, Any]:
    """How a table tells queues and frames apart, and what it may send."""
    cells = {"gains": sight.edges, "changes": sight.trend_edges, "states": sight.states, "bold_share": sight.bold_share}
    parts = {"queue": _queue_part(layout), "cells": cells, "bits": amounts}
    if isinstance(carrier, WideCarrier):
        parts["sharing"] = sharing_part(fading, carrier.sharing) | {"usual_power": carrier.usual_power}
    return parts


def _queue_part(layout: Cycle | Deadlines) -> dict[str, Any]:
    if isinstance(layout, Cycle):
        return {
            "kind": "cycle",
            "step": layout.step,
            "levels": layout.levels,
            "period": layout.period,
            "allowed": layout.allowed,
        }
    nodes = {"frames": layout.frames, "rest": layout.rest, "urgent": layout.urgent}
    return {"kind": "deadlines", "burst": layout.burst, "has_runs": layout.has_runs, **nodes}


def _rising(part: dict[str, Any], key: str, allowed: Range, least: int = 0) -> Floats:
    values = reals(key, part[key], allowed)
    if values.ndim != 1 or len(values) < least or (np.diff(values) < 0).any() or (least and values[0] != 0):
        raise InputError(f"its {key} must be a list in increasing order" + ", from 0" * bool(least))
    return values


def _layout(part: dict[str, Any]) -> Cycle | Deadlines:
    if part["kind"] == "cycle":
        levels, period = (whole(key, part[key], 1, 1e8) for key in ("levels", "period"))
        return Cycle(real("step", part["step"], POSITIVE), levels, period, whole("allowed", part["allowed"], 0, 1e15))
    nodes = _rising(part, "frames", _FRAMES, 2), *(_rising(part, key, NON_NEGATIVE, 2) for key in ("rest", "urgent"))
    return deadlines_layout(real("burst", part["burst"], POSITIVE), whole("has_runs", part["has_runs"], 0, 1), *nodes)


def table_from(
    document: dict[str, Any], signal: Signal, fading: Fading
) -> tuple[Cycle | Deadlines, Sight, Floats, Carrier]:
    """The reverse of `table_parts`."""
    tb, layout, cells = real("tb", document["solved"]["tb"], POSITIVE), _layout(document["queue"]), document["cells"]
    sight = Sight(
        _rising(cells, "gains", NON_NEGATIVE),
        _rising(cells, "changes", FINITE),
        reals("states", cells["states"], NON_NEGATIVE).ravel(),
        real("bold_share", cells["bold_share"], PROBABILITY),
    )
    amounts, carrier = _rising(document, "bits", NON_NEGATIVE, 1), cast(Carrier, FlatCarrier(signal, tb))
    if "sharing" in document:
        sharing = sharing_from(document["sharing"], signal, fading)
        carrier = WideCarrier(signal, tb, sharing, real("usual_power", document["sharing"]["usual_power"], POSITIVE))
    limits.require_within("entries", layout.size * sight.copies * sight.size, limits.MOST_VALUES)
    if len(sight.states) not in (0, sight.size):
        raise InputError("its choices do not fill its states and cells")
    if amounts[-1] > carrier.most_bits * (1 + 1e-9):
        raise InputError(f"it sends more bits in a frame than {signal.name} can carry")
    return layout, sight, np.minimum(amounts, carrier.most_bits), carrier


def backlog_from(document: dict[str, Any]) -> BacklogTable:
    """Compiled code trusts the table's indices, so all are checked here."""
    signal, fading = rebuilt(document["solved"])
    layout, sight, amounts, carrier = table_from(document, signal, fading)
    values = reals("values", document["choices"]["values"], Range(0, min(len(amounts), 30_000), "an index of its bits"))
    lengths, rows = (
        reals("lengths", document["choices"]["lengths"], Range(1, 1e9, "a count")),
        layout.size * sight.copies,
    )
    if values.shape != lengths.shape or lengths.sum() != rows * sight.size:
        raise InputError("its choices do not fill its states and cells")
    flat = np.repeat(values.astype(np.int16), lengths.astype(np.int64)).reshape(rows, len(sight.trend_edges) + 1, -1)
    choices = np.ascontiguousarray(flat.transpose(0, 2, 1)).reshape(layout.size, -1)
    policy = BacklogPolicy(layout, sight, choices, amounts, carrier, peak_of(document))
    return table_with(document, Plan(signal, fading, carrier.symbols, policy, None, requirement_of(document)))


def peak_of(document: dict[str, Any]) -> float:
    """The power that it never passes."""
    return real("peak_power", document["achieved"]["peak_power"], POSITIVE)


def table_with(document: dict[str, Any], plan: Plan) -> BacklogTable:
    """The plan, with the figures that were saved."""
    if plan.requirement is None:
        raise InputError("it does not say what traffic it was made for")
    average_dbm = real("average_dbm", document["achieved"]["average_dbm"], FINITE)
    violation = real("achieved", document["target"]["achieved"], PROBABILITY)
    return backlog_table(plan, real("unit_dbm", document["unit_dbm"], FINITE), average_dbm, violation)
