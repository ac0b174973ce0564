"""Sizing for independent frames, where the effective capacity gives a true bound."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from effcap.fading.base import Fading
from effcap.link.link import Link
from effcap.numerics.bisection import boundary
from effcap.phy.outage import has_exact_estimates
from effcap.solvers.required_snr import ceiling_and_cause, required_snr
from effcap.solvers.setting import check_setting
from effcap.solvers.solution import Solution
from effcap.solvers.solve import solve
from effcap.support.display import in_units, rounded_down
from effcap.support.errors import InfeasibleError, muted

_GREATEST_EXPONENT = 1e11
_SCAN_DB = np.arange(-100.0, 1, 2)


def _shared(link: Link) -> dict[str, Any]:
    shared = {"tb": link.tb, "policy": link.policy, "peak_db": link.radio.peak_db, "allocation": link.allocation}
    return shared | {"knowledge": link.channel.knowledge}


def has_bound(link: Link) -> bool:
    """Whether each frame's service is independent of the last and of the queue, and has a law that is known."""
    if link.has_feedback or not link.channel.is_independent or not link.receiver.is_prompt:
        return False
    is_flat, knowledge = link.fading.shape is None, link.channel.knowledge
    return not link.adapts_mcs or (
        is_flat and not knowledge.is_report and (knowledge.correlation in (0, 1) or has_exact_estimates(link.fading))
    )


def sure_capacity(solution: Solution) -> float:
    """The capacity less three standard errors, since at a long deadline a design's whole margin may be smaller."""
    return float(solution.effective_capacity - 3 * (solution.standard_error or 0))


def least_power(link: Link, fading: Fading, rate: float) -> Solution:
    """The policy that carries `rate` with the least average power."""
    capacity, theta = rate / link.radio.bandwidth, link.target.theta(rate)
    try:
        found = required_snr(link.signal, fading, capacity=capacity, theta=theta, **_shared(link))
        if not found.standard_error:
            return found
        return required_snr(
            link.signal, fading, capacity=2 * capacity - sure_capacity(found), theta=theta, **_shared(link)
        )
    except InfeasibleError:
        point = check_setting(link.signal, fading, theta, link.tb, link.radio.peak_db, "raise", None)
        point = point.knowing(link.channel.knowledge, 1).sharing(link.allocation, link.policy)
        most, cause = ceiling_and_cause(point, link.policy)
        cap = "" if link.radio.peak_limit_dbm is None else f" and {link.radio.peak_limit_dbm:g} dBm"
        raise InfeasibleError(
            f"{link.signal.name} cannot carry {in_units(rate, 'bit/s', 4)} within this target{cap}: its ceiling is "
            f"{in_units(float(rounded_down(most * link.radio.bandwidth, 4)), 'bit/s', 4)}, or {rounded_down(most, 4)} "
            f"bit/s/Hz, set by {cause}"
        ) from None


def most_rate(link: Link, fading: Fading, snr_db: float) -> Solution:
    """The policy with the greatest rate, which is its effective capacity times the bandwidth."""

    draft = fading.draft() if fading.shape else fading

    def at(log_theta: float, gains: Fading = draft) -> Solution:
        return solve(link.signal, gains, snr_db=snr_db, theta=math.exp(log_theta), **_shared(link))

    def surplus(log_theta: float) -> float:
        # A lower rate tolerates a smaller backlog, so it needs a greater theta; θ·C rises with θ.
        capacity = at(min(log_theta, math.log(_GREATEST_EXPONENT / link.tb))).effective_capacity
        return math.exp(log_theta) / link.target.theta(capacity * link.radio.bandwidth) - 1 if capacity else -1.0

    log_theta = math.log(link.target.theta(link.radio.bandwidth))
    if link.target.delay is not None:
        with muted():
            if surplus(log_theta) >= 0:
                log_theta = boundary(surplus, log_theta, -math.inf)
            else:
                log_theta = boundary(lambda place: -surplus(place), log_theta, math.inf)
    if (
        not log_theta < math.log(_GREATEST_EXPONENT / link.tb)
        or (best := at(log_theta, fading)).effective_capacity == 0
    ):
        raise InfeasibleError(
            f"{link.signal.name} can carry no rate within this target at {snr_db + link.radio.unit_dbm:.4g} dBm: "
            "frames that deliver nothing come too often"
        )
    return best


def efficient_budgets(link: Link, fading: Fading, snr_db: float, floor: float) -> tuple[float, float]:
    """The least and the greatest budget, up to `snr_db`, whose greatest rate meets the floor in bit/J."""
    from scipy.optimize import minimize_scalar

    @functools.cache
    def efficiency(budget_db: float) -> float:
        try:
            best = most_rate(link, fading, budget_db)
        except InfeasibleError:
            return 0.0
        return link.supply.bits_per_joule(
            best.effective_capacity * link.radio.bandwidth,
            link.radio.in_dbm(best.average_power),
            1 - best.silent_probability,
        )

    surplus: Callable[[float], float] = lambda budget_db: efficiency(budget_db) - floor  # noqa: E731
    with muted():
        places = (snr_db + _SCAN_DB).tolist()
        top = max(places, key=efficiency)
        peak = minimize_scalar(
            lambda place: -efficiency(place), bounds=(top - 2, min(top + 2, snr_db)), method="bounded"
        )
        places = sorted([*places, float(peak.x)])
        meeting = [index for index, place in enumerate(places) if surplus(place) >= 0]
        if not meeting:
            raise InfeasibleError(
                f"{link.signal.name} cannot reach {floor:.4g} bit/J: the most within the budget is "
                f"{max(map(efficiency, places)):.4g} bit/J"
            )
        first, last = meeting[0], meeting[-1]
        low = boundary(surplus, places[first], places[first - 1] if first else -math.inf)
        return low, snr_db if last == len(places) - 1 else boundary(surplus, places[last], places[last + 1])
