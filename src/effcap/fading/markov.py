"""Fading with memory: a finite Markov chain."""

import numpy as np
from numpy.typing import ArrayLike

from effcap.fading.finite import FiniteFading
from effcap.support.arrays import Booleans, Floats, read_only
from effcap.support.checks import distribution, numeric
from effcap.support.errors import InputError

MOST_STATES = 500


class Markov(FiniteFading):
    """A gain that moves between states from frame to frame.

    Args:
        gains: Each state's power gain. States may share a gain.
        transitions: `transitions[i][j]` is the probability of moving from state i to state j. Every
            state must be reachable from every other.

    >>> Markov([0.1, 2], [[0.9, 0.1], [0.3, 0.7]]).stationary.round(2).tolist()
    [0.75, 0.25]
    """

    has_memory = True

    def __init__(self, gains: ArrayLike, transitions: ArrayLike) -> None:
        super().__init__(gains)
        count, matrix = len(self._gains), numeric("transitions", transitions)
        if count > MOST_STATES:
            raise InputError(f"gains has {count:,} states; a chain may have at most {MOST_STATES}")
        if matrix.shape != (count, count):
            raise InputError(f"transitions has shape {matrix.shape}; {count} gains need ({count}, {count})")
        try:
            rows = [distribution(f"transitions[{index}]", row, count) for index, row in enumerate(matrix)]
        except InputError as error:
            is_transposed = np.allclose(matrix.sum(axis=0), 1) and not np.allclose(matrix.sum(axis=1), 1, atol=1e-3)
            hint = ". Its columns sum to 1, so transpose it" if is_transposed else ""
            raise InputError(f"{error}{hint}") from None
        self._transitions = read_only(np.array(rows))
        _require_irreducible(self._transitions > 0)
        self._stationary = read_only(_stationary(self._transitions))
        self._name = f"{count}-state Markov chain"
        self._require_signal()

    @property
    def transitions(self) -> Floats:
        """The matrix of transition probabilities."""
        return self._transitions

    @property
    def stationary(self) -> Floats:
        """Each state's long-run share of the frames."""
        return self._stationary

    def _shares(self) -> Floats:
        return self._stationary

    def long_run_variance(self) -> float:
        offsets = self._gains / self.mean - 1
        summed = np.linalg.solve(np.eye(len(offsets)) - self._transitions + self._stationary, offsets)
        return max(float(self._stationary @ (offsets * (2 * summed - offsets))), 0.0)


def _require_irreducible(possible: Booleans) -> None:
    for moves, words in ((possible, "from state 0 to state {}"), (possible.T, "from state {} to state 0")):
        reached = np.arange(len(moves)) == 0
        frontier = reached.copy()
        while frontier.any():
            frontier = moves[frontier].any(axis=0) & ~reached
            reached |= frontier
        if not reached.all():
            raise InputError(
                f"transitions is reducible: no path leads {words.format(reached.argmin())}, so the long run "
                "depends on the start. Keep only states that all reach one another"
            )


def _stationary(transitions: Floats) -> Floats:
    """By the elimination of Grassmann, Taksar and Heyman, which never subtracts."""
    reduced = transitions.copy()
    for last in range(len(reduced) - 1, 0, -1):
        reduced[:last, last] /= reduced[last, :last].sum()
        reduced[:last, :last] += np.outer(reduced[:last, last], reduced[last, :last])
    shares = np.ones(len(reduced))
    for state in range(1, len(reduced)):
        shares[state] = shares[:state] @ reduced[:state, state]
        shares[: state + 1] /= shares[: state + 1].sum()
    if not shares.min() > 1e-290:
        raise InputError(f"state {shares.argmin()} of transitions is visited too rarely to compute with; remove it")
    return shares
