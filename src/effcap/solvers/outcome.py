"""Turns the solver's records into a `Solution`, or into the error that they stand for."""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.knowledge import PERFECT
from effcap.jit import Records
from effcap.phy.losses import Losses
from effcap.policies.base import GainPolicy
from effcap.solvers.results import CEILING, INFEASIBLE, MET, RESULT, UNCONVERGED
from effcap.solvers.setting import Setting
from effcap.support.arrays import Booleans, Values, plain, read_only
from effcap.support.errors import ConvergenceError, warn

_STATUS = {MET: "ok", CEILING: "ok", UNCONVERGED: "unconverged", INFEASIBLE: "infeasible"}
_STATUS_WORDS = np.array([_STATUS[code] for code in range(len(_STATUS))], dtype=object)
_FIGURES: tuple[str, ...] = (RESULT.names or ())[1:]


class Outcome(NamedTuple):
    """Results, and the policies that they belong to."""

    results: Records
    policy: GainPolicy
    standard_error: Values = None
    losses: Losses | None = None


def first_place(setting: Setting, failed: Booleans) -> tuple[tuple[int, ...], str]:
    """The index of the first failed point, and words that place it."""
    index = tuple(np.argwhere(failed)[0].tolist())
    count = f" ({failed.sum()} of {failed.size} points fail; errors='record' keeps the others)"
    theta = setting.at(setting.theta, index)
    place = f"{setting.signal.name} on {setting.fading.name} at theta={theta:g}"
    return index, place + (f", index {list(index)}{count}" if index else "")


def blank(results: Records, where: Booleans, status: int) -> None:
    """Mark points as failed, with NaN for their figures."""
    results[where] = (status, *[math.nan] * len(_FIGURES))


def spent_db(outcome: Outcome) -> Values:
    """The average power in dB."""
    with np.errstate(divide="ignore"):
        return plain(np.asarray(10 * np.log10(outcome.results["average_power"])))


def solution_fields(
    setting: Setting, policy: str, outcome: Outcome, snr_db: Values, warnings: list[str]
) -> dict[str, Any]:
    """The arguments of a `Solution`. This is where failures are raised and warnings are given."""
    results, shape = outcome.results, setting.shape
    if shape or results.item()[0] == UNCONVERGED:
        failed = results["status"] == UNCONVERGED
        if failed.any() and not setting.record:
            raise ConvergenceError(f"the solver missed its tolerance for {first_place(setting, failed)[1]}")
        blank(results, failed, UNCONVERGED)
    fields = {"snr_db": snr_db, "theta": setting.theta, "tb": setting.tb, "peak_db": setting.peak_db}
    if shape:
        fields = {name: broadcast(value, shape) for name, value in fields.items()}
        fields["status"] = read_only(_STATUS_WORDS[results["status"]])
        fields |= {name: read_only(results[name].copy()) for name in _FIGURES}
    else:
        status, *figures = results.item()
        fields.update(zip(_FIGURES, figures, strict=True), status=_STATUS[status])
    if outcome.standard_error is not None:
        fields["standard_error"] = broadcast(outcome.standard_error, shape)
    if outcome.losses is not None:
        fields |= {name: broadcast(share, shape) for name, share in outcome.losses._asdict().items()}
        fields |= {"knowledge": setting.knowledge.name, "harq": setting.harq}
    elif setting.signal.codeword_length or setting.knowledge is not PERFECT:
        fields |= {"loss_probability": setting.signal.curve.lost, "knowledge": setting.knowledge.name}
    for message in warnings:
        warn(message)
    if setting.fading.source is not None:  # these were given when the file was read
        warnings = [*setting.fading.source.warnings, *warnings]
    fields.update(
        signal=setting.signal, fading=setting.fading, policy=policy, warnings=tuple(warnings), _policy=outcome.policy
    )
    return fields


def broadcast(value: Values, shape: tuple[int, ...]) -> Values:
    """A private, read-only copy of `value` with the result's shape."""
    if value is None or not shape:
        return value.item() if isinstance(value, np.ndarray | np.generic) else value
    return np.broadcast_to(np.array(value), shape)
