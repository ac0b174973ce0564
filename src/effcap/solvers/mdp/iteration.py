"""Solves the MDP: V + g = min over actions of (cost + P·V), for the relative values V and the mean cost g."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from effcap.solvers.mdp.model import Costs, Mdp, Service
from effcap.support import progress
from effcap.support.arrays import Floats

_DENSE = 400  # states, up to which a dense solve is quicker
_RESTART = 1e-12  # a frame's chance of starting from empty again, which makes the stationary law unique


class Stationary(NamedTuple):
    """A policy's long-run means, in the model."""

    power: float
    awake: float
    nacked: float
    violation: float
    shed: float
    law: Floats
    """Of the state and the group before the service."""


class Solved(NamedTuple):
    """The best choices. `residual` is the last change of the values, over the solver's tolerance."""

    choices: Any
    residual: float
    service: Service | None = None
    stationary: Stationary | None = None


class MdpSolver(ABC):
    """It keeps its last `values`, from which the next multiplier starts."""

    def __init__(self, mdp: Mdp, values: Floats) -> None:
        self.mdp, self.values = mdp, values

    @abstractmethod
    def solve(self, costs: Costs) -> Solved:
        """The best policy at these costs."""


class PolicyIteration(MdpSolver):
    """Evaluates each policy by a linear solve, which also gives its stationary law.

    It stops when no value moves by `TOLERANCE` of the greatest, and the mean cost falls by less than 1e-5 of itself.
    """

    TOLERANCE, MOST_ITERATIONS = 1e-3, 100
    _joint_moves: Any = None

    def solve(self, costs: Costs) -> Solved:
        mdp, least = self.mdp, math.inf
        for _ in range(self.MOST_ITERATIONS):
            choices = mdp.no_choices()
            service = mdp.improve(mdp.after_service(self.values, costs), costs, choices, 0, mdp.shape[0])
            stationary, values, cost = self.evaluate(service, costs)
            change = np.abs(values - self.values).max() / max(np.abs(values).max(), 1e-300)
            self.values, residual = values, max(change / self.TOLERANCE, 1e5 * (1 - cost / least) if least else 0.0)
            if residual <= 1:
                break
            least = min(least, cost)
        return Solved(choices, residual, service, stationary)

    def evaluate(self, service: Service, costs: Costs) -> tuple[Stationary, Floats, float]:
        """A policy's long-run means, its relative values and its mean cost."""
        mdp, queue = self.mdp, self.mdp.queue
        cost = (
            service.powers + costs.waking * service.awake + service.moves @ np.repeat(mdp.charges(costs), mdp.shape[1])
        )
        values, law = self._solve_balance(service.moves, cost)
        mean_cost, values[0], law = float(values[0]), 0.0, np.maximum(law, 0)
        after = (law @ service.moves).reshape(-1, mdp.shape[1]).sum(axis=1)
        means = *(float(law @ one) for one in service[:3]), float(after @ queue.late), float(after @ queue.shed)
        return Stationary._make([*means, law.reshape(mdp.shape)]), values.reshape(mdp.shape), mean_cost

    def _solve_balance(self, moves: Any, cost: Floats) -> tuple[Floats, Floats]:
        """V + g = cost + P·V, with the mean cost g in the place of V[0], which is 0; and the stationary law."""
        from scipy import linalg, sparse

        size, first, mdp = len(cost), np.eye(1, len(cost))[0], self.mdp
        if self._joint_moves is None:
            self._joint_moves = sparse.kron(mdp.queue.next_frame, mdp.chain.moves * (_RESTART - 1), format="csr")
            self._joint_moves = self._joint_moves.toarray() if size <= _DENSE else self._joint_moves
        matrix = moves @ self._joint_moves
        if size <= _DENSE:
            matrix.flat[:: size + 1] += 1
            matrix[:, 0] = 1
            factors = linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
            values = linalg.lu_solve(factors, cost, check_finite=False)
            return values, linalg.lu_solve(factors, first, 1, check_finite=False)
        from scipy.sparse.linalg import splu

        # The full column goes last, where it fills nothing else in.
        blocks: Any = [(matrix + sparse.eye_array(size)).tocsc()[:, 1:], sparse.csc_array(np.ones((size, 1)))]
        lower_upper: Any = splu(sparse.hstack(blocks, format="csc"))
        return np.roll(lower_upper.solve(cost), 1), lower_upper.solve(np.roll(first, -1), "T")


class ValueIteration(MdpSolver):
    """Modified policy iteration: each improvement is followed by sweeps that evaluate its policy.

    A sweep runs back through the queue's stages, so for periodic packets it is backward induction over one period. It
    stops when a round moves the values by less than `TOLERANCE`, on average and each against its own size. `memory` is
    the frames that a fade lasts.
    """

    TOLERANCE, MOST_ROUNDS = 0.01, 60
    _ROUNDS_IN_A_HORIZON = 3
    _rounds_with_new_beliefs, _LATER_ROUNDS_WITH_NEW_BELIEFS = 6, 2  # in the first solve, and in those that follow it

    def __init__(self, mdp: Mdp, values: Floats, memory: float) -> None:
        super().__init__(mdp, values)
        queue, size = mdp.queue, mdp.shape[0] // mdp.queue.stages
        self._sweeps = math.ceil(max(queue.horizon + 1.5 * memory, 18) / self._ROUNDS_IN_A_HORIZON / queue.stages)
        self._stages, (self._law, self._visits) = [], np.zeros((2, *mdp.shape))
        self._law[0], self._sources = mdp.chain.stationary, dict[int, tuple[Any, Any]]()
        for first in range(mdp.shape[0] - size, -1, -size):
            rows = (np.arange(0, len(queue.late), mdp.shape[0])[:, None] + np.arange(first, first + size)).ravel()
            self._stages.append(
                (first, first + size, rows if queue.stages > 1 else slice(None), queue.next_frame[rows])
            )

    def solve(self, costs: Costs) -> Solved:
        mdp, values = self.mdp, self.values
        charges, choices, after = (
            mdp.charges(costs)[:, None],
            mdp.no_choices(),
            np.empty((len(mdp.queue.late), mdp.shape[1])),
        )
        with progress.task("optimising the policy", 3 * self._ROUNDS_IN_A_HORIZON) as task:
            for done in range(self.MOST_ROUNDS):
                before, ahead, services = values.copy(), mdp.ahead(values), dict[int, tuple[Floats, Any]]()
                for _ in range(self._sweeps):
                    for first, last, rows, next_frame in self._stages:
                        after[rows] = next_frame @ ahead + charges[rows]
                        if first not in services:
                            service = mdp.improve(after, costs, choices, first, last)
                            services[first] = service.powers + costs.waking * service.awake, service.moves
                        cost, moves = services[first]
                        values[first:last] = (moves @ after.ravel() + cost).reshape(last - first, -1)
                        ahead[first:last] = mdp.ahead(values[first:last])
                # No choice changes the channel, so what an empty queue costs in each group may be taken out.
                growth = values[0] @ mdp.chain.stationary
                values -= values[0].copy()
                change = np.abs(values - before) / (np.abs(values) + max(abs(growth), 1e-300))
                task.advance()
                is_learning = bool(mdp.beliefs.size) and done < self._rounds_with_new_beliefs
                if is_learning:
                    self._update_beliefs({first: moves for first, (_, moves) in services.items()})
                if (residual := float(change.mean()) / self.TOLERANCE) <= 1 and not is_learning:
                    break
        self._rounds_with_new_beliefs = self._LATER_ROUNDS_WITH_NEW_BELIEFS
        return Solved(choices, residual)

    def _update_beliefs(self, services: dict[int, Any]) -> None:
        """Run the law of the state forward under the policy, for as many sweeps as the values ran back."""
        mdp, law = self.mdp, self._law
        for _ in range(self._sweeps + 1):
            for first, last, rows, next_frame in reversed(self._stages):
                served = (law[first:last].ravel() @ services[first]).reshape(-1, mdp.shape[1])[rows]
                self._visits[first:last], law[first:last] = law[first:last], 0
                if first not in self._sources:
                    targets = np.unique(next_frame.indices)
                    self._sources[first] = targets, next_frame[:, targets].T.tocsr()
                targets, sources = self._sources[first]
                law[targets] += mdp.onward(sources @ served)
        mdp.believe(self._visits)
