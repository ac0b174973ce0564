"""A mixture of tilted laws for one source of chance, with the true law among them so that no weight is large."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from effcap.support.arrays import Floats, Integers, floats

_TRUE, _EXPLORING = 0.1, 0.15  # shares that always go to the true law, and evenly to all the others
_ROUNDS = 25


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
        logs = self.log_ratios(values)
        top = logs.max(axis=1)
        logs -= top[:, None]
        ratios = np.exp(np.maximum(logs, -60, out=logs), out=logs)
        return values, -floats(top) - np.log(floats(np.einsum("sp,p->s", ratios, self.chances.astype(logs.dtype))))

    def fit(self, values: Any, shares: Floats) -> None:
        """Become like these episodes, which count by `shares`: cross-entropy, by expectation and maximisation."""
        if len(self.chances) > 1:
            self._keep(self._fitted(values, shares)[0])

    def _fitted(self, values: Any, shares: Floats) -> tuple[Floats, Floats]:
        """The best chances, and each part's share of each episode."""
        logs = floats(self.log_ratios(values))
        likelihoods, chances = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200)), np.ones(logs.shape[1])
        for _ in range(_ROUNDS):
            chances = chances * ((shares / (likelihoods @ chances)) @ likelihoods) / shares.sum()
        return chances, likelihoods * chances / (likelihoods @ chances)[:, None]

    def _keep(self, chances: Floats) -> None:
        self.chances = (1 - _TRUE - _EXPLORING) * chances / chances.sum() + _EXPLORING / len(chances)
        self.chances[0] += _TRUE
