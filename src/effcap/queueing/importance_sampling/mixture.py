"""A mixture of tilted laws for one source of chance, with the true law among them so that no weight is large."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from effcap.support.arrays import Floats, Integers, floats

_TRUE, _EXPLORING = 0.1, 0.15  # shares that always go to the true law, and evenly to all the others
_ROUNDS = 25
_DEEPEST, _NEGLIGIBLE = -55.0, 1e-12  # a logarithm of a ratio, and a chance: their product is a normal float32


def _relative(logs: Any) -> tuple[Any, Any]:
    """In place: each episode's ratios over its greatest. Then the logarithm of that one."""
    top = logs.max(axis=1)
    logs -= top[:, None]
    return np.exp(np.maximum(logs, _DEEPEST, out=logs), out=logs), top


class Mixture(ABC):
    """Part 0 is the true law."""

    chances: Floats

    def _start(self, parts: int) -> None:
        self.chances = (
            np.append(_TRUE, np.full(parts - 1, (1 - _TRUE) / max(parts - 1, 1))) if parts > 1 else np.ones(1)
        )

    @abstractmethod
    def _sample(self, parts: Integers, rng: np.random.Generator) -> Any:
        """An episode from each of these parts."""

    @abstractmethod
    def log_ratios(self, values: Any) -> Floats:
        """By episode and part: its density over the true one."""

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Any, Floats]:
        """Episodes, and the logarithm of each one's weight."""
        values = self._sample(rng.choice(len(self.chances), count, p=self.chances), rng)
        ratios, top = _relative(self.log_ratios(values))
        return values, -floats(top) - np.log(floats(ratios @ self.chances.astype(ratios.dtype)))

    def fit(self, values: Any, shares: Floats) -> None:
        """Become like these episodes, which count by `shares`: cross-entropy, by expectation and maximisation."""
        if len(self.chances) > 1:
            self._keep(self._fitted(values, shares)[0])

    def _fitted(self, values: Any, shares: Floats) -> tuple[Floats, Floats]:
        """The best chances, and each part's share of each episode."""
        likelihoods, shares = _relative(self.log_ratios(values))[0], shares / shares.sum()
        chances, shares = np.ones(likelihoods.shape[1], likelihoods.dtype), shares.astype(likelihoods.dtype)
        for _ in range(_ROUNDS):
            chances = np.maximum(chances * ((shares / (likelihoods @ chances)) @ likelihoods), _NEGLIGIBLE)
        likelihoods *= chances
        likelihoods /= likelihoods.sum(axis=1, keepdims=True)
        return floats(chances), likelihoods

    def _keep(self, chances: Floats) -> None:
        self.chances = (1 - _TRUE - _EXPLORING) * chances / chances.sum() + _EXPLORING / len(chances)
        self.chances[0] += _TRUE
