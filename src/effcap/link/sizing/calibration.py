"""The one search for the margin, or the Lagrange multiplier, at which a violation meets its aim.

It takes secants on ln(violation), within a bracket once there is one, and stops as soon as the cost is known.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from effcap.support.errors import ConvergenceError

_LONGEST_STEP_DB, _REACH_DB = 14.0, 70.0
_MOST_TRIALS = 60
_NEAR = 0.3  # nats of violation, over which a secant is trusted
_FARTHEST = 3.5  # nats below the aim: an estimate that is lower still rests on too few events to give a slope
_UNKNOWN = 2.0  # nats above the aim, for the step from a trial that could not be judged


class Trial(NamedTuple):
    """One margin. The greater it is, the less the policy is late, and the more it costs."""

    margin_db: float
    violation: float
    """NaN if it could not be judged, which counts as infeasible."""
    cost_db: float
    gap_db: float = math.inf
    """If it is feasible: the most that any other feasible margin could save, where that is known."""


class Slopes(NamedTuple):
    """In dB, to cut the violation by a factor of e."""

    margin: float
    cost: float


class Precision(NamedTuple):
    """When the search stops."""

    tolerance_db: float
    """On the cost."""
    inside: float = 0.0
    """If above 0, the answer is a trial that is feasible, and the search aims up to this many nats inside. Otherwise
    the answer may be extrapolated from one near by."""


class Calibration(NamedTuple):
    """The margin and the cost are inf if none is feasible. The last two are the nearest trials on either side."""

    margin_db: float
    cost_db: float
    slopes: Slopes
    feasible: Trial | None
    infeasible: Trial | None


def calibrate(
    trial_at: Callable[[float], Trial],
    aim: float,
    start_db: float,
    slopes: Slopes,
    precision: Precision,
    to_beat_db: float = math.inf,
) -> Calibration:
    """From `start_db`, with a first guess at the `slopes`. It gives up once the cost must pass `to_beat_db`."""
    feasible: Trial | None = None
    infeasible: Trial | None = None
    previous, margin_db, guess, (tolerance_db, inside) = None, start_db, slopes, precision

    def miss(trial: Trial) -> float:
        return _UNKNOWN if math.isnan(trial.violation) else math.log(max(trial.violation / aim, math.exp(-_FARTHEST)))

    for _ in range(_MOST_TRIALS):
        trial = trial_at(margin_db)
        if infeasible or not feasible or trial[1:3] != feasible[1:3]:  # going down a plateau gains nothing
            feasible, infeasible = (trial, infeasible) if miss(trial) <= 0 else (feasible, trial)
        if previous is not None:
            slopes = _slopes_between(previous, trial, miss(previous) - miss(trial), slopes)
        steady = slopes._replace(margin=min(slopes.margin, 4 * guess.margin))
        if not inside and abs(miss(trial)) < _NEAR and abs(miss(trial)) * slopes.cost < 2 * tolerance_db:
            at_aim = margin_db + steady.margin * miss(trial), trial.cost_db + slopes.cost * miss(trial)
            return Calibration(*at_aim, steady, feasible, infeasible)
        if feasible and _is_known(feasible, infeasible, -miss(feasible), steady, tolerance_db):
            break
        if miss(trial) > 0 and trial.cost_db > to_beat_db:
            return Calibration(math.inf, math.inf, guess, None, trial)
        spare = inside / max(1.0, 2 * inside * steady.cost / tolerance_db)  # or a trial that hit it would cost too much
        step_db = min(max(slopes.margin * (miss(trial) + spare), -_LONGEST_STEP_DB), _LONGEST_STEP_DB)
        previous, margin_db = trial, margin_db + step_db
        if feasible and infeasible:
            if (width_db := feasible.margin_db - infeasible.margin_db) < tolerance_db / 4 + 0.008 * guess.margin:
                break  # the violation jumps here
            margin_db = min(max(margin_db, infeasible.margin_db + width_db / 10), feasible.margin_db - width_db / 10)
        elif abs(margin_db - start_db) > _REACH_DB:
            break
    else:
        raise ConvergenceError(f"the search for the least power did not settle in {_MOST_TRIALS} trials")
    if feasible is None:
        return Calibration(math.inf, math.inf, guess, None, infeasible)
    return Calibration(feasible.margin_db, feasible.cost_db, steady, feasible, infeasible)


def _slopes_between(first: Trial, second: Trial, fall: float, slopes: Slopes) -> Slopes:
    """From a `fall` in ln(violation). Where there is none, the steps grow."""
    per_nat = (second.margin_db - first.margin_db) / fall if fall else math.inf
    cost = abs((second.cost_db - first.cost_db) / fall) if abs(fall) > 0.1 else slopes.cost
    return Slopes(
        min(per_nat, 3 * slopes.margin) if per_nat > 0 else 3 * slopes.margin, cost if cost < math.inf else slopes.cost
    )


def _is_known(feasible: Trial, infeasible: Trial | None, spare: float, slopes: Slopes, tolerance_db: float) -> bool:
    """Whether no feasible margin costs less by the tolerance. `spare` is the nats by which this one is inside."""
    is_bracketed = infeasible is not None and abs(feasible.cost_db - infeasible.cost_db) <= tolerance_db
    return feasible.gap_db <= tolerance_db or is_bracketed or (spare < _NEAR and spare * slopes.cost <= tolerance_db)
