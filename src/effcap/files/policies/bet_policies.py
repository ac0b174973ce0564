"""A policy that can be wrong, as JSON: the very table that was judged. Stored files depend on these keys."""

import dataclasses
from typing import Any, cast

import numpy as np

from effcap.channels.knowledge import as_knowledge
from effcap.files.policies import backlog_policies, frame_policies
from effcap.files.policies.packed import packed, unpacked
from effcap.files.policies.parts import optional, rebuilt, requirement_of
from effcap.link.backlog_table import BacklogTable
from effcap.policies.bets import BetPolicy, Bets
from effcap.policies.forecast import Forecast
from effcap.policies.gain_bets import GainBets
from effcap.policies.prospects import AT_CAP, Prospects, prospects_of
from effcap.queueing.scenario import Plan, plan_of
from effcap.solvers.policy_table import SavedSolution
from effcap.support import options
from effcap.support.checks import FINITE, NON_NEGATIVE, NON_NEGATIVE_OR_INF, PROBABILITY, Range, real, reals, whole
from effcap.support.errors import InputError

LOOKUP = "bets"
_LOSSES = ("loss_probability", "first_try_loss", "mean_tries", "residual_loss", "unseen_share")


def bets_document(saved: BacklogTable | SavedSolution) -> dict[str, Any]:
    """The arrays are those of `policies.bets.Bets`."""
    plan = plan_of(saved, "save_policy")
    policy = cast(BetPolicy, plan.policy)
    bets, prospects, forecast = policy.bets, policy.bets.prospects, policy.forecast
    parts = backlog_policies.backlog_parts if isinstance(saved, BacklogTable) else frame_policies.solution_parts
    return parts(saved) | {  # type: ignore[arg-type]
        "lookup": LOOKUP,
        "knowledge": plan.knowledge,
        "harq": plan.harq,
        "losses": {name: getattr(saved, name) for name in _LOSSES},
        **backlog_policies.table_parts(policy.tables.layout, policy.sight, bets.amounts, policy.carrier, plan.fading),
        "forecast": {
            "weights": forecast.weights,
            "ages": forecast.ages,
            "stride": forecast.stride,
            "floor": forecast.floor,
        },
        "bets": {
            "knows_gains": policy.knows,
            "cap": bets.cap,
            "clip": policy.peak_power,
            "choices": packed(bets.choices, "<i2"),
            "levels": packed(bets.levels, "<i4"),
            "worths": packed(bets.worths if plan.harq > 1 else np.zeros_like(bets.worths), "<f4"),
        },
        "prospects": {
            "rows": packed(prospects.rows, "<i4"),
            "bounds": prospects.bounds,
            "salvage": prospects.salvage,
            "stakes": packed(prospects.stakes, "<f8"),
            "losses": packed(prospects.losses, "<f8"),
        },
    }


def _prospects(part: dict[str, Any], cells: int) -> Prospects:
    stakes, losses = (unpacked(key, part[key], "<f8", 3) for key in ("stakes", "losses"))
    rows, bounds = unpacked("rows", part["rows"], "<i4", 1), reals("bounds", part["bounds"], NON_NEGATIVE).ravel()
    reals("rows", rows, Range(0, len(stakes) - 1, "a row of its stakes"))
    if losses.shape != stakes.shape or len(rows) != cells or len(bounds) + 1 != stakes.shape[1]:
        raise InputError("its stakes and losses do not fill its cells and kinds")
    if not (reals("stakes", stakes, NON_NEGATIVE).all() and (stakes[..., 1:] >= stakes[..., :-1] * (1 - 1e-9)).all()):
        raise InputError("its stakes must be above 0, and in increasing order")
    salvage = real("salvage", part["salvage"], Range(0, 0.99, "from 0 to 0.99"))
    return prospects_of(rows, bounds, salvage, stakes, reals("losses", losses, PROBABILITY))


def _forecast(part: dict[str, Any]) -> Forecast:
    weights, ages = reals("weights", part["weights"], FINITE), reals("ages", part["ages"], NON_NEGATIVE)
    if (
        weights.ndim != 2
        or not 2 <= weights.shape[1] <= 64
        or ages.shape != weights.shape[:1]
        or ages[0]
        or (np.diff(ages) <= 0).any()
    ):
        raise InputError("its forecast needs a row of weights for each age, in order from 0")
    return Forecast(weights, ages, whole("stride", part["stride"], 1, 1e5), real("floor", part["floor"], NON_NEGATIVE))


def bets_from(document: dict[str, Any]) -> BacklogTable | SavedSolution:
    """Compiled code trusts the table's indices, so all are checked here."""
    (signal, fading), part = rebuilt(document["solved"]), document["bets"]
    layout, sight, amounts, carrier = backlog_policies.table_from(document, signal, fading)
    prospects = _prospects(document["prospects"], sight.size)
    tables = [
        unpacked(key, part[key], kind, 2) for key, kind in (("choices", "<i2"), ("levels", "<i4"), ("worths", "<f4"))
    ]
    if any(table.shape != (layout.size, sight.size * sight.copies) for table in tables):
        raise InputError("its choices do not fill its states and cells")
    reals("choices", tables[0], Range(0, len(amounts), "an index of its bits"))
    reals("levels", tables[1], Range(AT_CAP, prospects.stakes.shape[2] - 1, "an index of its stakes"))
    reals("worths", tables[2], NON_NEGATIVE_OR_INF)
    cap, clip = (real(key, float(part[key]), NON_NEGATIVE_OR_INF) for key in ("cap", "clip"))
    bets, knows = Bets(*tables, amounts, prospects, cap), part["knows_gains"] is True  # type: ignore[call-arg]
    policy = BetPolicy(layout, sight, _forecast(document["forecast"]), bets, carrier, knows).capped(clip)
    knowledge, harq = as_knowledge(document["knowledge"]).name, options.HARQ.checked(document["harq"])
    saved: BacklogTable | SavedSolution
    if policy.ignores_queue:
        saved = frame_policies.solution_with(document, signal, fading, GainBets(np.array(policy, object), fading.shape))
    else:
        plan = Plan(signal, fading, carrier.symbols, policy, None, requirement_of(document), knowledge, harq)
        saved = backlog_policies.table_with(document, plan)
    losses: dict[str, Any] = {name: optional(document["losses"], name, NON_NEGATIVE) for name in _LOSSES}
    return dataclasses.replace(saved, knowledge=knowledge, harq=harq, **losses)
