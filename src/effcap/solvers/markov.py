"""Finds and scores policies on a Markov chain."""

import functools
import math
from typing import cast

import numpy as np

from effcap.fading.markov import Markov
from effcap.jit import Records
from effcap.numerics.tilting import chain_soft_minimum
from effcap.policies.base import GainPolicy
from effcap.policies.per_state import PerStatePolicy
from effcap.solvers.base import Solver
from effcap.solvers.budget_search import BudgetSearch
from effcap.solvers.markov_barrier import optimal_powers
from effcap.solvers.outcome import Outcome
from effcap.solvers.results import UNCONVERGED
from effcap.solvers.scalar.kernels.records import CAPACITY
from effcap.solvers.scalar.parametric_policy import ParametricPolicy
from effcap.solvers.scalar.solver import ScalarSolver, search
from effcap.solvers.setting import Setting
from effcap.solvers.state_scoring import score_states
from effcap.support.arrays import Booleans, Values
from effcap.support.errors import InputError

_INDEPENDENT = ScalarSolver()


class MarkovSolver(Solver):
    """The optimum has a power for each state. Any other named policy is that of independent frames, scored anew."""

    is_slow = True

    def at_budget(self, setting: Setting, name: str, log_budget: Values) -> Outcome:
        outcome = _INDEPENDENT.at_budget(setting, name, log_budget)
        return _optimum(setting, log_budget, outcome) if name == "optimal" else _with_memory(setting, outcome)

    def at_capacity(self, setting: Setting, name: str, capacity: Values) -> tuple[Outcome, Booleans]:
        short = np.asarray(self.ceiling(setting, name) <= capacity * (1 + 1e-13))
        log_budget = np.full(setting.shape, -math.inf)
        for index in np.ndindex(setting.shape):
            if not short[index]:
                budgets = BudgetSearch(self, setting.point(index), name)
                log_budget[index] = budgets.least_budget(setting.at(capacity, index))
        return self.at_budget(setting, name, log_budget), short

    def ceiling(self, setting: Setting, name: str) -> Values:
        unlimited = search(setting, name, CAPACITY, 0.0, target=math.inf)
        return _with_memory(setting, unlimited).results["effective_capacity"]

    def score(self, setting: Setting, policy: GainPolicy) -> Outcome:
        if isinstance(policy, ParametricPolicy):
            return _with_memory(setting, _INDEPENDENT.score(setting, policy))
        return Outcome(_score(setting, policy), policy)


def _score(setting: Setting, policy: GainPolicy) -> Records:
    moves = cast(Markov, setting.fading).transitions
    return score_states(setting, policy, functools.partial(chain_soft_minimum, moves))


def _with_memory(setting: Setting, outcome: Outcome) -> Outcome:
    """An outcome that was scored on independent frames, with its capacity corrected."""
    outcome.results["effective_capacity"] = _score(setting, outcome.policy)["effective_capacity"]
    return outcome


def _optimum(setting: Setting, log_budget: Values, independent: Outcome) -> Outcome:
    """The optimum, starting from the one for `independent` frames."""
    chain = cast(Markov, setting.fading)
    if not setting.signal.is_mutual_information:
        raise InputError(
            f"the optimal policy on a Markov chain needs a mutual information, and {setting.signal.name} is not "
            "one; choose another policy, such as 'mercury'"
        )
    if np.any(setting.theta == math.inf) and not chain.transitions.diagonal().all():
        raise InputError("the optimal policy at theta=inf needs a chain whose states can all repeat; use a large theta")
    table, failed = np.empty((*setting.shape, len(chain.gains))), np.zeros(setting.shape, bool)
    for index in np.ndindex(setting.shape):
        point, budget = setting.point(index), math.exp(setting.at(log_budget, index))
        shares, levels = independent.policy.pick(setting.shape, index).on_states(chain.gains)
        table[index], peak = shares @ levels, math.exp(point.log_peak) if point.log_peak < 700 else math.inf
        room = 0 < budget < peak * chain.stationary[chain.gains > 0].sum() * (1 - 1e-12)
        if 0 < point.beta < math.inf and room and np.count_nonzero(chain.gains) > 1:
            powers = optimal_powers(chain, setting.signal.curve, point.beta, budget, peak, table[index])
            table[index], failed[index] = table[index] if powers is None else powers, powers is None
    policy = PerStatePolicy(chain.gains, chain.stationary, table)
    results = _score(setting, policy)
    results["status"][failed | (independent.results["status"] == UNCONVERGED)] = UNCONVERGED
    return Outcome(results, policy)
