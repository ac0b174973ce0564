"""A queue policy as JSON: the very table that was judged. Stored files depend on these keys.

Compiled code trusts a table's indices, so all are checked here.
"""

import dataclasses
from typing import Any, cast

import numpy as np

from effcap.channels.knowledge import as_knowledge
from effcap.fading.base import Fading
from effcap.files.formats import limits
from effcap.files.policies import frame_policies
from effcap.files.policies.packed import palette_packed, palette_unpacked
from effcap.files.policies.parts import described, header, optional, rebuilt, requirement_of, requirement_parts
from effcap.files.policies.states import (
    layout_from,
    layout_part,
    phases_from,
    predictor_from,
    quantiser_from,
    quantiser_part,
    rising,
)
from effcap.link.tables.backlog_table import BacklogTable, backlog_table
from effcap.phy.allocators import Allocator, FlatAllocator, SubchannelAllocator
from effcap.phy.observer import Observer
from effcap.phy.quantiser import CsiQuantiser
from effcap.policies.link_adaptation import LinkAdaptation
from effcap.policies.queue_table import Actions, QueueTable, Retransmissions
from effcap.queueing.plan import Plan, plan_of
from effcap.signals.base import Signal
from effcap.solvers.policy_table import SavedSolution
from effcap.support import options
from effcap.support.checks import FINITE, NON_NEGATIVE, NON_NEGATIVE_OR_INF, POSITIVE, PROBABILITY, Range, real, reals
from effcap.support.errors import InputError

LOOKUP = "backlog"
_LOSSES = ("loss_probability", "first_try_loss", "mean_tries", "residual_loss", "unseen_share")
_UNFILLED = "its choices do not fill its states and cells"


def table_document(saved: BacklogTable | SavedSolution) -> dict[str, Any]:
    """Version 2 holds a policy that knows its gains and has no margins, and version 3 any other."""
    plan = plan_of(saved, "save_policy")
    policy = cast(QueueTable, plan.policy)
    (quantiser, predictor, knows_gains, phases), actions, allocator = policy.observer, policy.actions, policy.allocator
    document = _backlog_parts(saved) if isinstance(saved, BacklogTable) else frame_policies.solution_parts(saved)
    document |= {
        "lookup": LOOKUP,
        "queue": layout_part(policy.layout),
        "cells": quantiser_part(quantiser),
        "bits": actions.amounts,
    }
    if isinstance(allocator, SubchannelAllocator):
        sharing = frame_policies.sharing_part(plan.fading, allocator.sharing)
        document["sharing"] = sharing | {"usual_power": allocator.usual_power}
    if not actions.margins.size and quantiser.spreads == phases.count == 1:
        flat = (
            actions.choices.reshape(len(actions.choices) * quantiser.copies, -1, quantiser.trends)
            .transpose(0, 2, 1)
            .ravel()
        )
        starts = np.flatnonzero(np.diff(flat, prepend=-1))
        return document | {"choices": {"values": flat[starts], "lengths": np.diff(starts, append=len(flat))}}
    again = actions.again
    return document | {
        "format_version": 3,
        "knowledge": plan.knowledge,
        "harq": plan.harq,
        "losses": {name: getattr(saved, name) for name in _LOSSES},
        "knows_gains": knows_gains,
        "predictor": predictor._asdict(),
        "phases": phases.table,
        "cap": policy.peak_power,
        "choices": palette_packed(actions.choices),
        "margins": palette_packed(actions.margins) if actions.margins.size else None,
        "retransmissions": again._asdict() | {"margins": palette_packed(again.margins)} if len(again.credits) else None,
    }


def _backlog_parts(table: BacklogTable) -> dict[str, Any]:
    return {
        **header(table.requirement, is_new_kind=True),
        "solved": {"policy": table.policy, "tb": table.plan.tb, **described(table.signal, table.fading)},
        "achieved": {"average_dbm": table.average_dbm, "peak_power": cast(QueueTable, table.plan.policy).peak_power},
        "unit_dbm": table.unit_dbm,
        **requirement_parts(table.requirement, table.violation),
    }


def allocator_from(document: dict[str, Any], signal: Signal, fading: Fading) -> Allocator:
    """How the document's policy shares a frame's power."""
    tb = real("tb", document["solved"]["tb"], POSITIVE)
    if "sharing" not in document:
        return FlatAllocator(signal, tb)
    sharing = frame_policies.sharing_from(document["sharing"], signal, fading)
    return SubchannelAllocator(signal, tb, sharing, real("usual_power", document["sharing"]["usual_power"], POSITIVE))


def table_from(document: dict[str, Any]) -> BacklogTable | SavedSolution:
    """The reverse of `table_document`."""
    (signal, fading), layout, quantiser = (
        rebuilt(document["solved"]),
        layout_from(document["queue"]),
        quantiser_from(document["cells"]),
    )
    allocator, amounts = allocator_from(document, signal, fading), rising(document, "bits", NON_NEGATIVE, 1)
    phases = phases_from(document.get("phases", [[0]]))
    shape = layout.size, quantiser.copies * phases.count * quantiser.size
    limits.require_within("entries", shape[0] * shape[1], limits.MOST_VALUES)
    if amounts[-1] > allocator.most_bits * (1 + 1e-9):
        raise InputError(f"it sends more bits in a frame than {signal.name} can carry")
    amounts, indices = (
        np.minimum(amounts, allocator.most_bits),
        Range(0, min(len(amounts), 30_000), "an index of its bits"),
    )
    if "cap" in document:
        actions = _packed_actions(document, amounts, indices, shape)
        observer = Observer(quantiser, predictor_from(document["predictor"]), document["knows_gains"] is True, phases)
        cap = real("cap", float(document["cap"]), NON_NEGATIVE_OR_INF)
    else:
        actions, observer = (
            Actions(amounts, _runs(document["choices"], indices, layout.size, quantiser)),
            Observer(quantiser),
        )
        cap = real("peak_power", document["achieved"]["peak_power"], POSITIVE)
    if not (observer.knows_gains or actions.margins.size):
        raise InputError("it does not know its gains, so it needs margins")
    if observer.knows_gains and observer.predictor.of_amplitudes:
        raise InputError("it reads reports, so it cannot know its gains")
    if quantiser.spreads > 1 and fading.shape is None:
        raise InputError("its cells have spreads, and its channel has no sub-channels")
    policy = QueueTable(layout, observer, actions, allocator, cap)
    knowledge, harq = (
        as_knowledge(document.get("knowledge", "perfect")).name,
        options.HARQ.checked(document.get("harq", 1)),
    )
    saved: BacklogTable | SavedSolution
    if policy.ignores_queue:
        saved = frame_policies.solution_with(
            document, signal, fading, LinkAdaptation(np.array(policy, object), fading.shape)
        )
    else:
        saved = _with_figures(
            document, Plan(signal, fading, allocator.symbols, policy, None, requirement_of(document), knowledge, harq)
        )
    losses: dict[str, Any] = (
        {name: optional(document["losses"], name, NON_NEGATIVE) for name in _LOSSES} if "losses" in document else {}
    )
    return dataclasses.replace(saved, knowledge=knowledge, harq=harq, **losses)


def _runs(part: dict[str, Any], indices: Range, rows: int, quantiser: CsiQuantiser) -> Any:
    """From runs along the cells, with the trend as the slower index."""
    values, lengths = (
        reals("values", part["values"], indices),
        reals("lengths", part["lengths"], Range(1, 1e9, "a count")),
    )
    if values.shape != lengths.shape or lengths.sum() != rows * quantiser.copies * quantiser.size:
        raise InputError(_UNFILLED)
    flat = np.repeat(values.astype(np.int16), lengths.astype(np.int64)).reshape(
        rows * quantiser.copies, quantiser.trends, -1
    )
    return np.ascontiguousarray(flat.transpose(0, 2, 1)).reshape(rows, -1)


def _packed_actions(document: dict[str, Any], amounts: Any, indices: Range, shape: tuple[int, int]) -> Actions:
    actions = Actions(amounts, palette_unpacked("choices", document["choices"], indices, shape).astype(np.int16))
    if document["margins"] is not None:
        actions = actions._replace(margins=palette_unpacked("margins", document["margins"], NON_NEGATIVE_OR_INF, shape))
    if (part := document["retransmissions"]) is None:
        return actions
    sizes, credits = rising(part, "sizes", POSITIVE), reals("credits", part["credits"], PROBABILITY).ravel()
    kinds = len(sizes) + (part["margins"]["indices"]["shape"][1] > len(sizes))
    margins = palette_unpacked(
        "margins", part["margins"], NON_NEGATIVE_OR_INF, (shape[0], kinds, len(credits), shape[1])
    )
    return actions._replace(again=Retransmissions(sizes, credits, margins))


def _with_figures(document: dict[str, Any], plan: Plan) -> BacklogTable:
    if plan.requirement is None:
        raise InputError("it does not say what traffic it was made for")
    average_dbm = real("average_dbm", document["achieved"]["average_dbm"], FINITE)
    violation = real("achieved", document["target"]["achieved"], PROBABILITY)
    return backlog_table(plan, real("unit_dbm", document["unit_dbm"], FINITE), average_dbm, violation)
