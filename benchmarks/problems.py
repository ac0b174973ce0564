"""Seeded random problems from the whole stated range."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import effcap

_NAMED = ["gaussian", "bpsk", "qpsk", "ook", "4pam", "8psk", "16qam", "32qam", "64qam", "16apsk", "1024qam"]
_LABELLED = ["qpsk", "8pam", "8psk", "16qam", "64qam", "256qam"]
NAMED_POLICIES = ["optimal", "constant", "gaussian", "mercury", "waterfilling", "inversion", "low-power"]
_SIGNALS = 120  # tabulating takes far longer than solving, so problems share this many signals


class Problem(NamedTuple):
    """The arguments of `solve`, and SciPy's own version of a continuous law."""

    signal: Any
    fading: Any
    law: Any
    arguments: dict[str, Any]

    def __str__(self) -> str:
        return f"{self.signal.name} on {self.fading.name}, {self.arguments}"


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


@functools.cache
def _signal(number: int) -> Any:
    rng = np.random.default_rng([1, number])
    kind, size = number % 6, int(rng.choice([2, 4, 8]))
    if kind < 2:
        return effcap.as_signal(_NAMED[(number // 6 * 2 + kind) % len(_NAMED)])
    points = effcap.Constellation(
        rng.normal(size=size) + 1j * rng.normal(size=size) * rng.integers(2),
        probabilities=rng.dirichlet(np.full(size, 2)) if rng.integers(2) else None,
        labels=rng.permutation(size),
        name=f"random {number}",
    )
    if kind == 2:
        return points
    if kind == 3:
        return effcap.Bicm(points if rng.integers(2) else str(rng.choice(_LABELLED)))
    if kind == 4:
        base = points if rng.integers(3) == 0 else str(rng.choice(_NAMED[:7]))
        return effcap.ShortPacket(
            base, blocklength=int(_log_uniform(rng, 20, 5000)), error=_log_uniform(rng, 1e-9, 0.3)
        )
    rates = rng.uniform(0.1, 8, 2 * size - 3)
    return effcap.RateTable(np.sort(rng.uniform(-10, 30, len(rates))), rates if number % 4 == 1 else np.sort(rates))


def _fading(rng: np.random.Generator) -> tuple[Any, Any]:
    kind = rng.choice(8, p=[0.16, 0.2, 0.17, 0.12, 0.05, 0.18, 0.09, 0.03])
    mean = _log_uniform(rng, 1e-15, 1e15) if rng.integers(4) == 0 else 1.0
    shape = float(f"{rng.uniform():.2f}")  # few enough values that their tables are reused
    if kind == 0:
        return effcap.Rayleigh(omega=mean), stats.expon(scale=mean)
    if kind == 1:
        m = 0.5 * 2e4 ** (shape**2)
        return effcap.Nakagami(m, omega=mean), stats.gamma(m, scale=mean / m)
    if kind == 2:
        k = 0.01 * 1e8 ** (shape**2)
        return effcap.Rician(k, omega=mean), stats.ncx2(2, 2 * k, scale=mean / (2 + 2 * k))
    if kind == 3:
        sigma = (0.1 + 14 * shape) * math.log(10) / 10
        return effcap.Lognormal(0.1 + 14 * shape, omega=mean), stats.lognorm(
            sigma, scale=mean * math.exp(-(sigma**2) / 2)
        )
    if kind == 4:
        law = [stats.weibull_min(0.6 + 3 * shape, scale=mean), stats.uniform(shape * mean, mean)][rng.integers(2)]
        return effcap.as_fading(law), law
    count = int(_log_uniform(rng, 50, 20_000)) if kind == 6 else int(rng.integers(1, 9))
    gains = mean * rng.exponential(size=count) ** rng.uniform(0.2, 2)
    gains[1:] *= rng.uniform(size=count - 1) > 0.1 * (rng.integers(4) == 0)
    if kind == 5:
        return effcap.Discrete(gains, probabilities=rng.dirichlet(np.ones(count))), None
    if kind == 6:
        return effcap.Trace(gains), None
    moves = rng.uniform(size=(count, count)) * (rng.uniform(size=(count, count)) < rng.uniform())
    moves += np.roll(np.eye(count), 1, axis=1) + _log_uniform(rng, 0.1, 1000) * np.eye(count)
    return effcap.Markov(gains, moves / moves.sum(axis=1, keepdims=True)), None


def problem(seed: int) -> Problem:
    """The problem with this seed."""
    rng = np.random.default_rng([2, seed])
    signal, (fading, law) = _signal(int(rng.integers(_SIGNALS))), _fading(rng)
    snr_db, tb = rng.uniform(-30, 40) - 10 * math.log10(fading.mean), getattr(signal, "blocklength", 1)
    exponent = rng.choice(
        [0, math.inf, _log_uniform(rng, 1e-3, 10), _log_uniform(rng, 1e-5, 1e5)], p=[0.1, 0.05, 0.4, 0.45]
    )
    arguments = {"snr_db": snr_db, "theta": float(exponent) / tb, "tb": tb}
    arguments["peak_db"] = snr_db + rng.uniform(-2, 15) if rng.integers(3) == 0 else None
    arguments["policy"] = "optimal" if rng.integers(2) else str(rng.choice(NAMED_POLICIES[1:]))
    return Problem(signal, fading, law, arguments)
