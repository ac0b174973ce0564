"""The contract of a solver."""

from abc import ABC, abstractmethod

from effcap.policies.base import GainPolicy
from effcap.solvers.outcome import Outcome
from effcap.solvers.setting import Setting
from effcap.support.arrays import Booleans, Values


class Solver(ABC):
    """Finds and scores the policies of one kind of channel. `name` is a named policy's."""

    is_slow = False
    """Whether a point takes milliseconds or more, so that a sweep should save its work after a few."""

    @abstractmethod
    def at_budget(self, setting: Setting, name: str, log_budget: Values) -> Outcome:
        """The policy that spends as much of e^`log_budget` as its form allows."""

    @abstractmethod
    def at_capacity(self, setting: Setting, name: str, capacity: Values) -> tuple[Outcome, Booleans]:
        """The policy that just reaches `capacity`, and the points at which none does."""

    @abstractmethod
    def ceiling(self, setting: Setting, name: str) -> Values:
        """The capacity that the policy tends to as its budget grows."""

    @abstractmethod
    def score(self, setting: Setting, policy: GainPolicy) -> Outcome:
        """The results of a policy as it is."""

    def finds_efficiency(self, setting: Setting) -> bool:
        """Whether its own search reaches an efficiency. If not, that takes a search over budgets."""
        return False
