"""The reverse of solving: the least budget that reaches a capacity."""

import math

import numpy as np
from numpy.typing import ArrayLike

from effcap.control.cautions import cautions
from effcap.control.forms import POLICIES
from effcap.control.frontier import Frontier
from effcap.control.kernels.layout import CAPACITY, CEILING, INFEASIBLE
from effcap.control.outcome import Outcome, blank, first_place, solution_fields, spent_db
from effcap.control.search import at_budget, search
from effcap.control.setting import LN2, Setting, settle
from effcap.control.solution import Solution
from effcap.control.tables import with_memory
from effcap.fading.markov import Markov
from effcap.fading.names import FadingLike
from effcap.signals.names import SignalLike
from effcap.support.arrays import Values
from effcap.support.checks import Range, real_or_reals
from effcap.support.errors import InfeasibleError
from effcap.support.names import choose

_CAPACITY = Range(1e-30, 1e30, "a finite rate above 0, in bit/s/Hz")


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
) -> Solution:
    """The policy with the least average power whose effective capacity is `capacity` bit/s/Hz.

    Its `snr_db` is that power. The other arguments are those of `solve`.

    Raises:
        InfeasibleError: No budget reaches the capacity. The message states the ceiling.

    >>> round(required_snr("gaussian", "awgn", capacity=1, theta=0.1).average_power, 9)
    1.0
    """
    capacity = real_or_reals("capacity", capacity, _CAPACITY)
    setting = settle(signal, fading, theta, tb, peak_db, errors, workers, capacity=capacity)
    policy = choose("policy", policy, POLICIES)
    outcome = at_capacity(setting, policy, capacity)
    return Solution(**solution_fields(setting, policy, outcome, spent_db(outcome), cautions(setting, outcome)))


def ceiling(setting: Setting, policy: str) -> Values:
    """The capacity that the policy tends to as its budget grows."""
    return with_memory(setting, search(setting, policy, CAPACITY, 0.0, target=math.inf)).results["effective_capacity"]


def at_capacity(setting: Setting, policy: str, capacity: Values) -> Outcome:
    """The policy that just reaches `capacity`. A point that cannot is raised or recorded."""
    if isinstance(setting.fading, Markov):
        ceilings = ceiling(setting, policy)
        short = np.asarray(ceilings <= capacity * (1 + 1e-13))
        log_budget = np.full(setting.shape, -math.inf)
        for index in np.ndindex(setting.shape):
            if not short[index]:
                log_budget[index] = Frontier(setting.point(index), policy).least_budget(setting.at(capacity, index))
        outcome = at_budget(setting, policy, log_budget)
    else:
        law, nats = setting.fading._marginal, capacity * LN2
        log_guess = np.log(np.expm1(np.minimum(nats, 100))) - law.centre - math.log(law.scale)
        outcome = search(setting, policy, CAPACITY, log_guess, target=nats)
        ceilings, short = outcome.results["effective_capacity"], outcome.results["status"] == CEILING
    if short.any():
        if not setting.record:
            index, place = first_place(setting, short)
            raise InfeasibleError(
                f"a capacity of {setting.at(capacity, index):.6g} bit/s/Hz is out of reach for {place}: the ceiling "
                f"is {ceilings[index]:.6g} bit/s/Hz, set by {limit_of(setting.point(index), policy, ceilings[index])}"
            )
        blank(outcome.results, short, INFEASIBLE)
    return outcome


def limit_of(point: Setting, policy: str, reached: float) -> str:
    """What holds the capacity down to `reached`."""
    if point.peak_db is not None and ceiling(point._replace(peak_db=None), policy) > reached * (1 + 1e-9):
        return "the cap on the power"
    if reached >= point.signal._bits(np.array(1e280)) * (1 - 1e-9):
        return "the signal's greatest rate"
    if point.fading._marginal.zero_mass > 0:
        return "the frames in which the gain is zero"
    if point.signal._curve.lost:
        return "the signal's greatest rate and its lost packets"
    return "the form of the low-power policy" if policy == "low-power" else "the channel's deep fades"
