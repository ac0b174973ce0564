"""Two-wave with diffuse power fading (Durgin, Rappaport and de Wolf, 2002)."""

import math

import numpy as np

from effcap.fading.law import NEGLIGIBLE, DensityLaw
from effcap.support.arrays import Floats, floats
from effcap.support.checks import PROBABILITY, Range, real

_K = Range(0, 1000, "from 0 to 1000")


class Twdp(DensityLaw):
    """Two direct waves with `k` times the scattered power. `delta` is 0 for one wave, and 1 for two equal ones.

    At each difference φ of their phases it is Rician, with the K-factor k·(1 + delta·cos φ).
    """

    def __init__(self, k: float, delta: float, *, omega: float = 1.0) -> None:
        self.k, self.delta = real("k", k, _K), real("delta", delta, PROBABILITY)
        super().__init__("twdp", omega, k=self.k, delta=self.delta)
        self._noise = max(1.0, self.k / 30)

    def log_density(self, u: Floats) -> Floats:
        from scipy.special import i0e, logsumexp

        count = int(60 + 16 * math.sqrt(self.k))
        direct = np.sqrt(self.k * (1 + self.delta * np.cos(math.pi * (np.arange(count) + 0.5) / count)))
        amplitude = np.exp((u[..., None] + math.log1p(self.k)) / 2)
        terms = np.log(i0e(2 * direct * amplitude)) - (amplitude - direct) ** 2
        return floats(u + math.log1p(self.k) + logsumexp(terms, axis=-1) - math.log(count))

    def _tail(self) -> tuple[float, float]:
        return 1.0, -NEGLIGIBLE - 2 * math.log1p(2 * self.k)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        direct = self.k * (1 + self.delta * np.cos(rng.uniform(0, math.pi, count)))
        return rng.noncentral_chisquare(2, 2 * direct) * (self._omega / (2 + 2 * self.k))
