"""What a solution, a design or a saved file brings to a simulation."""

from collections.abc import Callable
from typing import Any, NamedTuple

from effcap.fading.base import Fading
from effcap.policies.base import Policy
from effcap.signals.base import Signal
from effcap.solvers.solution import Solution, one_solution, policy_of
from effcap.traffic.requirement import Requirement


class Plan(NamedTuple):
    """A policy with what it was made for."""

    signal: Signal
    fading: Fading
    tb: float
    policy: Policy
    solution: Solution | None
    requirement: Requirement | None
    knowledge: str = "perfect"
    harq: int = 1
    unit_dbm: float | None = None
    """From a design: the transmit power that a power of 1 stands for."""
    drawn: Callable[[float, float], float] | None = None
    """The watts, from the average power in dBm and the share of frames that send."""


def plan_of(subject: Any, purpose: str, argument: str = "subject") -> Plan:
    """The plan of a solution, a design or a loaded policy."""
    if isinstance(plan := getattr(subject, "plan", None), Plan):
        return plan._replace(unit_dbm=getattr(subject, "unit_dbm", plan.unit_dbm))
    solution = one_solution(argument, subject, purpose)
    made_for = getattr(subject, "requirement", None)
    policy, knows = policy_of(solution).for_engine(), (solution.knowledge, solution.harq)
    return Plan(
        solution.signal,
        solution.fading,
        solution.tb,
        policy,
        solution,
        made_for,
        *knows,
        getattr(subject, "unit_dbm", None),
    )
