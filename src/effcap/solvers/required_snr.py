"""The reverse of solving: the least budget that reaches a capacity."""

import numpy as np
from numpy.typing import ArrayLike

from effcap.channels.names import FadingLike
from effcap.signals.registry import SignalLike
from effcap.solvers.choice import solver_for
from effcap.solvers.diagnostics import diagnose
from effcap.solvers.outcome import Outcome, blank, first_place, solution_fields, spent_db
from effcap.solvers.results import INFEASIBLE
from effcap.solvers.scalar.named_policies import NAMED_POLICIES
from effcap.solvers.setting import Setting, check_setting
from effcap.solvers.solution import Solution
from effcap.support import options
from effcap.support.arrays import Values
from effcap.support.display import rounded_down
from effcap.support.errors import InfeasibleError
from effcap.support.names import choose


def required_snr(
    signal: SignalLike,
    fading: FadingLike,
    *,
    capacity: ArrayLike,
    theta: ArrayLike,
    tb: ArrayLike = 1,
    policy: str = "optimal",
    peak_db: ArrayLike | None = None,
    errors: str = "raise",
    workers: int | None = None,
    allocation: str = "optimal",
    knowledge: str = "perfect",
    harq: int = 1,
) -> Solution:
    """The policy with the least average power whose effective capacity is `capacity` bit/s/Hz.

    Its `snr_db` is that power. The other arguments are those of `solve`.

    Raises:
        InfeasibleError: No budget reaches the capacity. The message states the ceiling.

    >>> round(required_snr("gaussian", "awgn", capacity=1, theta=0.1).average_power, 9)
    1.0
    """
    capacity = options.CAPACITY.checked_array(capacity)
    setting = check_setting(signal, fading, theta, tb, peak_db, errors, workers, capacity=capacity)
    policy = choose("policy", policy, NAMED_POLICIES)
    setting = setting.knowing(knowledge, harq).sharing(allocation, policy)
    outcome = _at_capacity(setting, policy, capacity)
    return Solution(**solution_fields(setting, policy, outcome, spent_db(outcome), diagnose(setting, outcome)))


def _at_capacity(setting: Setting, policy: str, capacity: Values) -> Outcome:
    """The policy that just reaches `capacity`. A point that cannot is raised or recorded."""
    outcome, short = solver_for(setting).at_capacity(setting, policy, capacity)
    if short.any():
        if not setting.record:
            index, place = first_place(setting, short)
            most, cause = ceiling_and_cause(setting.point(index), policy)
            raise InfeasibleError(
                f"a capacity of {setting.at(capacity, index):.6g} bit/s/Hz is out of reach for {place}: the ceiling "
                f"is {rounded_down(most, 6)} bit/s/Hz, set by {cause}"
            )
        blank(outcome.results, short, INFEASIBLE)
    return outcome


def ceiling_and_cause(point: Setting, policy: str) -> tuple[float, str]:
    """The capacity that the policy tends to as its budget grows, and what sets it."""
    reached = float(solver_for(point).ceiling(point, policy))
    return reached, _cause(point, policy, reached)


def _cause(point: Setting, policy: str, reached: float) -> str:
    uncapped = point._replace(peak_db=None)
    if point.peak_db is not None and solver_for(point).ceiling(uncapped, policy) > reached * (1 + 1e-9):
        return "the cap on the power"
    if reached >= point.signal.bits(np.array(1e280)) * (point.fading.shape or (1, 1))[1] * (1 - 1e-9):
        return "the signal's greatest rate"
    if point.adapts_mcs:
        return "the frames that are lost at any power"
    if point.fading.marginal.zero_mass > 0:
        return "the frames in which the gain is zero"
    if point.signal.curve.lost:
        return "the signal's greatest rate and its lost packets"
    return "the form of the low-power policy" if policy == "low-power" else "the channel's deep fades"
