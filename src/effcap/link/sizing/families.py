"""What a search may tune, and the policies that result.

A member has a shape, and a margin in dB: more power, or less rate. The greater the margin, the less it is late.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from effcap.link.link import Link
from effcap.link.sizing.calibration import Slopes
from effcap.policies.base import Policy, QueuePolicy
from effcap.solvers.evaluate import evaluate
from effcap.solvers.solution import Solution, policy_of
from effcap.solvers.solve import solve

BudgetAndRate = Callable[[float], tuple[float, float]]
"""Given a margin: the budget in dB, and the rate in bit/s."""


class Member(NamedTuple):
    """A policy and the rate that it is to carry: a solution, scored on the link's own fading, or a queue policy."""

    solution: Any
    rate: float
    queue_policy: QueuePolicy | None = None
    rows: Any = None
    """For firmware, what the queue policy spells out."""

    @property
    def policy(self) -> Policy:
        """What the engine runs."""
        return self.queue_policy or policy_of(self.solution).for_engine()


class PolicyFamily(ABC):
    """Policies that differ in shape and in margin."""

    slopes = Slopes(0.8, 0.8)
    """A first guess."""
    steps: tuple[float, ...] = (2.0, 2.0, 1.0)
    """Of the compass search among its shapes."""
    clip = math.inf
    """Powers above this are too rare to matter. A family that has no peak of its own takes it for one."""
    saturates = False
    """Whether a greater margin may change nothing, so that no feasible member can be inferred from one near by."""
    has_ceiling = False
    """Whether it must set a peak of its own, since no plain run shows which powers are too rare to matter."""

    def first_shape(self, fade: float) -> Any:
        """Where a search starts, if the fades that matter last this many frames."""
        return None

    def neighbours(self, shape: Any, step: float) -> list[Any]:
        """Shapes near one, for one of `steps`."""
        return []

    @abstractmethod
    def member(self, shape: Hashable, margin_db: float) -> Member:
        """One policy."""

    def mean_rate(self, member: Member) -> float:
        """The bit/s/Hz that it offers a long queue: inf if it hurries when it sees one."""
        return math.inf if member.solution is None else member.solution.mean_rate

    def calibrated_at(self, margin_db: float) -> None:  # noqa: B027
        """The search is over, and the members from here on are those to confirm."""

    def finished(self, member: Member) -> Member:
        """The member that was chosen, with figures that were too slow to work out for every guess."""
        return member

    def cost_db(self, shape: Hashable, margin_db: float) -> float:
        """What the search minimises, where that does not depend on the queue."""
        return margin_db

    def gap_db(self, margin_db: float, spare: float, cost: float) -> float:
        """As `Trial.gap_db`, for a member whose violation is `spare` below its aim."""
        return math.inf


class Tuning(NamedTuple):
    """A shape of the solver's policies."""

    log_theta: float
    """Over the value for independent frames."""
    cap_db: float = 60.0
    """Over the budget. From 45 dB it is no cap."""


_FIRST_CAP_DB = 16.0


class TunedPolicies(PolicyFamily):
    """The link's named policy for independent frames, with a theta and a cap that are free.

    On sub-channels a member is scored only on the few frames that shaped it, since scoring it anew is slow.
    `busy_rate` is the rate while it sends, where that is above the mean. It only scales theta.
    """

    def __init__(self, link: Link, budget_and_rate: BudgetAndRate, busy_rate: float | None = None) -> None:
        self._link, self._budget_and_rate, self._gains = link, budget_and_rate, link.fading.draft()
        self._busy_rate, self.has_theta = busy_rate, link.policy in ("optimal", "gaussian", "low-power")
        if not link.has_feedback and link.fading.shape is None:  # its runs are quick
            self.steps = (2.0, 2.0, 2.0, 1.0, 1.0, 0.5)
        self._has_cap = link.policy != "constant" and link.fading.shape is None  # sub-channels have no deep fades

    def first_shape(self, fade: float) -> Tuning:
        return Tuning(self.has_theta * math.log(fade), 60.0 if self._link.fading.shape else _FIRST_CAP_DB)

    def neighbours(self, shape: Tuning, step: float) -> list[Tuning]:
        moves = [(0.65 * sign * self.has_theta, 0.0) for sign in (-step, step)]
        moves += [(0.0, 4 * sign * self._has_cap) for sign in (-step, step)]
        return [Tuning(shape.log_theta + up, shape.cap_db + over) for up, over in moves if shape.cap_db + over >= 0]

    def _solved(self, shape: Any, margin_db: float) -> tuple[Solution, Any]:
        link, (budget_db, rate) = self._link, self._budget_and_rate(margin_db)
        own_cap = budget_db + (shape.cap_db if shape.cap_db < 45 else math.inf)
        cap_db = min(own_cap, math.inf if link.radio.peak_db is None else link.radio.peak_db)
        theta = min(link.target.theta(self._busy_rate or rate) * math.exp(shape.log_theta), 1e8 / link.tb)
        frames: dict[str, Any] = {
            "theta": theta,
            "tb": link.tb,
            "peak_db": cap_db,
            "workers": 1,
            "allocation": link.allocation,
        }
        return solve(link.signal, self._gains, snr_db=budget_db, policy=link.policy, **frames), rate

    def member(self, shape: Hashable, margin_db: float) -> Member:
        policy, rate = self._solved(shape, margin_db)
        return Member(policy if self._gains.shape else on_real_fading(self._link, policy), float(rate))

    def finished(self, member: Member) -> Member:
        return member._replace(solution=on_real_fading(self._link, member.solution)) if self._gains.shape else member

    def cost_db(self, shape: Hashable, margin_db: float) -> float:
        """The margin, less any of the budget that the shape leaves unspent while the budget is what varies."""
        if margin_db == math.inf or self._budget_and_rate(margin_db)[0] == self._budget_and_rate(margin_db + 1)[0]:
            return margin_db
        return 10 * math.log10(self._solved(shape, margin_db)[0].average_power)


def on_real_fading(link: Link, policy: Solution) -> Solution:
    """A policy that was solved for independent frames, scored on the link's fading."""
    scored = evaluate(policy, link.signal, link.fading, theta=policy.theta, tb=link.tb)
    return dataclasses.replace(scored, peak_db=policy.peak_db, warnings=())
