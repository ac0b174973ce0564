"""A policy for sub-channels as JSON: the few numbers that define it. Stored files depend on these keys."""

import dataclasses
from typing import Any, cast

import numpy as np

from effcap.fading.base import Fading
from effcap.files.policies.parts import described, header, optional, rebuilt, requirement_of, requirement_parts
from effcap.files.serialization import Omitted, describe, rebuild
from effcap.phy.losses import loss_fields
from effcap.phy.sharing import Sharing, sharing_of
from effcap.policies.base import GainPolicy
from effcap.policies.frame_policy import RULE, FramePolicy
from effcap.signals.base import Signal
from effcap.solvers.policy_table import SavedSolution
from effcap.solvers.solution import Solution, policy_of
from effcap.support.checks import FINITE, NON_NEGATIVE, NON_NEGATIVE_OR_INF, PROBABILITY, real, whole
from effcap.support.errors import InputError
from effcap.support.names import choose

LOOKUP = "frames"

_GOALS = ("price", "power", "rate")
_SETTING = ("snr_db", "theta", "tb")
_FIGURES = ("effective_capacity", "mean_rate", "average_power", "peak_power", "silent_probability")


def sharing_part(fading: Fading, sharing: Sharing) -> dict[str, Any]:
    """The frames' shape, and the antennas that share equal power, or 0."""
    return {"subcarriers": (fading.shape or (1, 1))[0], "streams": sharing.streams, "spread_over": sharing.spread_over}


def sharing_from(part: dict[str, Any], signal: Signal, fading: Fading) -> Sharing:
    """The reverse. A channel that the file only names gets its shape from here."""
    shape = whole("subcarriers", part["subcarriers"], 1), whole("streams", part["streams"], 1, 1e4)
    if isinstance(fading, Omitted):
        fading.shape = shape
    if fading.shape != shape:
        raise InputError(f"its policy is for frames of shape {shape}, and {fading.name} is not")
    return sharing_of(signal, shape[1], whole("spread_over", part["spread_over"], 0, 1e4))


def saved_solution(subject: Any, solution: Solution) -> SavedSolution:
    """The solution itself, with what a design adds to it."""
    if isinstance(solution, SavedSolution):
        return solution
    fields = {field.name: getattr(solution, field.name) for field in dataclasses.fields(Solution)}
    if subject is not solution:
        fields |= {"unit_dbm": subject.average_dbm - subject.snr_db, "spent_power": 10 ** (subject.snr_db / 10)}
        violation = subject.measured_violation or subject.predicted_violation or subject.violation
        fields |= {"violation": violation, "requirement": subject.requirement} | loss_fields(subject)
    return SavedSolution(**fields)


def solution_parts(saved: SavedSolution) -> dict[str, Any]:
    """What a policy that is saved whole was solved for, and what it achieves."""
    solved = {name: getattr(saved, name) for name in ("policy", *_SETTING, "peak_db")}
    return {
        **header(saved.requirement, is_new_kind=True),
        "solved": solved | described(saved.signal, saved.fading),
        "achieved": {name: getattr(saved, name) for name in (*_FIGURES, "standard_error")},
        "unit_dbm": saved.unit_dbm,
        "spent_power": saved.spent_power,
        **requirement_parts(saved.requirement, saved.violation),
    }


def frames_document(saved: SavedSolution) -> dict[str, Any]:
    """The rule is that of `policies.sharing.find`."""
    policy = cast(FramePolicy, policy_of(saved))
    goal, target, beta, peak = policy.rules.item()
    return solution_parts(saved) | {
        "lookup": LOOKUP,
        "sharing": sharing_part(saved.fading, policy.sharing),
        "designer": None if policy.designer is saved.signal else describe(policy.designer),
        "rule": {"goal": _GOALS[goal], "target": target, "beta": beta, "peak": peak},
    }


def frames_from(document: dict[str, Any]) -> SavedSolution:
    """The reverse of `frames_document`."""
    (signal, fading), rule = rebuilt(document["solved"]), document["rule"]
    designer = signal if document["designer"] is None else rebuild(document["designer"])
    sharing, goal = (
        sharing_from(document["sharing"], designer, fading),
        _GOALS.index(choose("goal", rule["goal"], _GOALS)),
    )
    numbers = real("target", rule["target"], FINITE), real("beta", rule["beta"], NON_NEGATIVE)
    rules = np.array((goal, *numbers, real("peak", float(rule["peak"]), NON_NEGATIVE_OR_INF)), RULE)
    return solution_with(document, signal, fading, FramePolicy(designer, sharing, fading.shape or (1, 1), rules))


def solution_with(document: dict[str, Any], signal: Signal, fading: Fading, policy: GainPolicy) -> SavedSolution:
    """The policy, with the figures that were saved."""
    solved = document["solved"]
    fields: dict[str, Any] = {name: float(solved[name]) for name in _SETTING}
    fields |= {name: float(document["achieved"][name]) for name in _FIGURES}
    fields |= {"_policy": policy}
    return SavedSolution(
        **fields,
        signal=signal,
        fading=fading,
        policy=str(solved["policy"]),
        peak_db=solved["peak_db"] and float(solved["peak_db"]),
        status="ok",
        log_cutoff=np.nan,
        warnings=(),
        standard_error=optional(document["achieved"], "standard_error", NON_NEGATIVE),
        unit_dbm=optional(document, "unit_dbm", FINITE),
        spent_power=optional(document, "spent_power", NON_NEGATIVE),
        violation=optional(document["target"], "achieved", PROBABILITY),
        requirement=requirement_of(document),
    )
