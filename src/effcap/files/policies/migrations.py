"""Turns the documents of older format versions into today's. Nothing else knows their keys.

Version 2 stored a policy that can lose frames with its whole BLER table, and chose each retransmission's power as it
ran. Here those choices are made once, for a few sizes of block.
"""

import math
from typing import Any

import numpy as np

from effcap.channels.knowledge import as_knowledge
from effcap.files.policies import queue_tables
from effcap.files.policies.packed import palette_packed, unpacked
from effcap.files.policies.parts import rebuilt
from effcap.files.policies.states import layout_from, predictor_from, quantiser_from, rising
from effcap.phy.bler import AT_CAP, BlerTable, bler_table, margins_at
from effcap.policies.queue_states import NO_QUEUE, Cycle
from effcap.solvers.adaptation.retransmissions import FirstAttempts, retransmissions_for
from effcap.support.checks import NON_NEGATIVE, NON_NEGATIVE_OR_INF, PROBABILITY, Range, real, reals
from effcap.support.errors import InputError


def migrated(document: dict[str, Any]) -> dict[str, Any]:
    """The same policy in today's keys."""
    return _with_margins(document) if document["lookup"] == "bets" else document


def _with_margins(document: dict[str, Any]) -> dict[str, Any]:
    part, layout, quantiser = document["bets"], layout_from(document["queue"]), quantiser_from(document["cells"])
    rate_map = queue_tables.allocator_from(document, *rebuilt(document["solved"])).flat_map
    amounts, blers = rising(document, "bits", NON_NEGATIVE, 1), _bler_table(document["prospects"], quantiser.size)
    choices, levels, values = (
        unpacked(key, part[key], kind, 2) for key, kind in (("choices", "<i2"), ("levels", "<i4"), ("worths", "<f4"))
    )
    if any(table.shape != (layout.size, quantiser.size * quantiser.copies) for table in (choices, levels, values)):
        raise InputError("its choices do not fill its states and cells")
    reals("choices", choices, Range(0, len(amounts), "an index of its bits"))
    reals("levels", levels, Range(AT_CAP, blers.margins.shape[2] - 1, "an index of its stakes"))
    cap = min(real(key, float(part[key]), NON_NEGATIVE_OR_INF) for key in ("cap", "clip"))
    waiting = np.array([math.inf]) if isinstance(layout, Cycle) and layout == NO_QUEUE else layout.urgent_bits
    bits = np.minimum(np.minimum(np.append(amounts, math.inf)[choices], waiting[:, None]), rate_map.most_bits)
    cells = np.arange(choices.shape[1]) % quantiser.size
    margins, again = margins_at(blers, cells, blers.bands_of(bits * rate_map.nats_per_bit), levels), None
    if document["harq"] > 1:
        least = np.maximum(quantiser.least_gains(), predictor_from(document["forecast"]).floor)
        gains = (
            least
            if len(quantiser.states)
            else np.sqrt(least * np.append(least[quantiser.trends :], least[-quantiser.trends :]))
        )
        gains = gains if quantiser.size > 1 else np.array([sum(document["forecast"]["weights"][0])])
        first = FirstAttempts(bits, margins, reals("worths", values, NON_NEGATIVE_OR_INF), waiting)
        is_seen = as_knowledge(document["knowledge"]).correlation == 1
        found = retransmissions_for(blers, rate_map, first, 1 / np.maximum(gains, 1e-300), cap, is_seen)
        again = found._asdict() | {"margins": palette_packed(found.margins)} if found.sizes.size else None
    return document | {
        "lookup": queue_tables.LOOKUP,
        "knows_gains": part["knows_gains"],
        "predictor": document["forecast"],
        "cap": cap,
        "choices": palette_packed(choices),
        "margins": palette_packed(margins),
        "retransmissions": again,
    }


def _bler_table(part: dict[str, Any], cells: int) -> BlerTable:
    margins, blers = (unpacked(key, part[key], "<f8", 3) for key in ("stakes", "losses"))
    rows, bounds = unpacked("rows", part["rows"], "<i4", 1), reals("bounds", part["bounds"], NON_NEGATIVE).ravel()
    reals("rows", rows, Range(0, len(margins) - 1, "a row of its stakes"))
    if blers.shape != margins.shape or len(rows) != cells or len(bounds) + 1 != margins.shape[1]:
        raise InputError("its stakes and losses do not fill its cells and kinds")
    if not (
        reals("stakes", margins, NON_NEGATIVE).all() and (margins[..., 1:] >= margins[..., :-1] * (1 - 1e-9)).all()
    ):
        raise InputError("its stakes must be above 0, and in increasing order")
    combining_gain = real("salvage", part["salvage"], Range(0, 0.99, "from 0 to 0.99"))
    return bler_table(rows, bounds, combining_gain, margins, reals("losses", blers, PROBABILITY))
