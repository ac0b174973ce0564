"""κ-μ shadowed fading (Paris, 2014), and the laws that are special cases of it."""

import math

import numpy as np

from effcap.fading.base import spell
from effcap.fading.law import NEGLIGIBLE, DensityLaw
from effcap.support.arrays import Floats, floats
from effcap.support.checks import Range, real
from effcap.support.errors import InputError
from effcap.support.names import choose

_KAPPA, _MU, _M = (
    Range(0, 1e4, "from 0 to 1e4"),
    Range(0.25, 200, "from 0.25 to 200"),
    Range(0.1, 1e4, "from 0.1 to 1e4"),
)
_ETA, _Q = Range(1e-4, 1e4, "from 1e-4 to 1e4"), Range(0.01, 1, "from 0.01 to 1")
_HALF_MU = Range(0.125, 100, "from 0.125 to 100")
_TERMS, _DEVIATIONS = 400, 12
# Half the scattered power, m and the direct power: Abdi, Lau, Alouini and Kaveh, 2003.
_SHADOWING = {"light": (0.158, 19.4, 1.29), "average": (0.126, 10.1, 0.835), "heavy": (0.063, 0.739, 8.97e-4)}


class KappaMu(DensityLaw):
    """`mu` clusters, with `kappa` times as much direct as scattered power. With `m`, the direct part is shadowed.

    The gain is gamma distributed with shape μ + n, where n is Poisson, or if shadowed, negative binomial.
    """

    def __init__(self, kappa: float, mu: float, m: float | None = None, *, omega: float = 1.0) -> None:
        self.kappa, self.mu = real("kappa", kappa, _KAPPA), real("mu", mu, _MU)
        self.m = None if m is None else real("m", m, _M)
        super().__init__("kappa-mu", omega, kappa=self.kappa, mu=self.mu, **({"m": self.m} if self.m else {}))
        self._direct, self._rate = max(self.kappa * self.mu, 1e-200), self.mu * (1 + self.kappa)
        self._noise = max(1.0, (self._rate + 20 * self._direct / (self.m or math.inf) + (self.m or 0)) / 20)

    def log_density(self, u: Floats) -> Floats:
        from scipy.special import gammaln, logsumexp

        log_y, mu, m = u[..., None] + math.log(self._rate), self.mu, self.m
        y, share = np.exp(log_y), 0.0 if m is None else self._direct / (self._direct + m)
        # The greatest term is where the ratio of neighbours is 1. Far from n = 0, fewer terms sum just as exactly.
        slope, product = mu + 1 - share * y, y * (self._direct if m is None else m * share) - mu
        peak = np.maximum((np.sqrt(np.maximum(slope**2 + 4 * product, 0)) - slope) / 2, 0)
        reach = _DEVIATIONS * np.sqrt(peak + 1)
        steps = np.arange(_TERMS)
        n = np.where(peak + reach < _TERMS, steps, peak + reach * (2 * steps / _TERMS - 1))
        if m is None:
            weights = n * math.log(self._direct) - self._direct
        else:
            weights = gammaln(m + n) - math.lgamma(m) + n * math.log(share) - m * math.log1p(self._direct / m)
        terms = weights - gammaln(n + 1) + (mu + n) * log_y - y - gammaln(mu + n)
        return floats(
            logsumexp(terms, axis=-1) + np.log(np.where(peak + reach < _TERMS, 1, 2 * reach / _TERMS))[..., 0]
        )

    def _tail(self) -> tuple[float, float]:
        return self.mu, -NEGLIGIBLE - math.log(self._rate * (1 + self.kappa))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        direct = self._direct * (1.0 if self.m is None else rng.gamma(self.m, 1 / self.m, count))
        return rng.gamma(self.mu + rng.poisson(direct, count), self._omega / self._rate)


class ShadowedRician(KappaMu):
    """Rician fading whose direct path has Nakagami-`m` shadowing: the land-mobile satellite channel.

    Give `k` and `m`, or `shadowing` as `"light"`, `"average"` or `"heavy"`. A preset keeps its own mean gain.

    >>> round(ShadowedRician(shadowing="average").mean, 3)
    1.087
    """

    def __init__(
        self,
        k: float | None = None,
        m: float | None = None,
        *,
        shadowing: str | None = None,
        omega: float | None = None,
    ) -> None:
        if not (k is None) == (m is None) != (shadowing is None):
            raise InputError(
                "shadowed Rician fading needs k and m, or else shadowing, as in 'shadowed-rician:k=4,m=10'"
            )
        mean = 1.0
        if shadowing is not None:
            half, m, direct = _SHADOWING[shadowing := choose("shadowing", shadowing, _SHADOWING)]
            k, mean = direct / (2 * half), 2 * half + direct
        self.k = real("k", k, _KAPPA)
        super().__init__(self.k, 1.0, m, omega=mean if omega is None else omega)
        self._name = spell("shadowed-rician", k=self.k, m=self.m or 0, omega=self._omega)
        if shadowing is not None and omega is None:
            self._name = f"shadowed-rician:shadowing={shadowing}"


class EtaMu(KappaMu):
    """η-μ fading in format 1: 2·`mu` clusters whose in-phase and quadrature powers have the ratio `eta`."""

    def __init__(self, eta: float, mu: float, *, omega: float = 1.0) -> None:
        self.eta, half = real("eta", eta, _ETA), real("mu", mu, _HALF_MU)
        super().__init__((max(self.eta, 1 / self.eta) - 1) / 2, 2 * half, half, omega=omega)
        self._name = spell("eta-mu", eta=self.eta, mu=half, omega=self._omega)


class Hoyt(EtaMu):
    """Nakagami-q fading: the in-phase and quadrature deviations have the ratio `q`."""

    def __init__(self, q: float, *, omega: float = 1.0) -> None:
        self.q = real("q", q, _Q)
        super().__init__(self.q**2, 0.5, omega=omega)
        self._name = spell("hoyt", q=self.q, omega=self._omega)
