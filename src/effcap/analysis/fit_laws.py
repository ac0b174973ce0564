"""Fits the classical laws to a trace, by maximum likelihood."""

import math
from typing import NamedTuple

import numpy as np

from effcap.channels.names import FadingLike, as_fading
from effcap.fading.base import spell
from effcap.support.arrays import Floats
from effcap.support.errors import InputError

_QUANTILES = 20_000


class Fit(NamedTuple):
    """A fitted law."""

    name: str
    """As `as_fading` and `--fading` accept it."""
    distance: float
    """The Kolmogorov–Smirnov distance: the greatest gap between its CDF and the trace's."""


def fit_laws(trace: FadingLike) -> list[Fit]:
    """The Nakagami, Rician and lognormal laws that fit a trace's positive gains, the closest first.

    A trace that does not vary has none.
    """
    from scipy import special
    from scipy.optimize import minimize_scalar

    channel = as_fading(trace)
    if not channel.is_measured:
        raise InputError(f"laws are fitted to a measured trace, and {channel.name} is not one")
    gains = channel.marginal.gains
    mean, logs = float(gains.mean()), np.log(gains)
    centre, sigma = float(logs.mean()), float(logs.std())
    if sigma < 1e-3:
        return []
    ranks = np.linspace(0, len(gains) - 1, min(len(gains), _QUANTILES)).round()
    z = gains[ranks.astype(int)] / mean

    def nakagami_misfit(log_m: float) -> float:
        m = math.exp(log_m)
        return math.lgamma(m) + m - m * log_m - m * (centre - math.log(mean))

    def rician_misfit(log_one_plus_k: float) -> float:
        k = math.expm1(log_one_plus_k)
        roots = np.sqrt((1 + k) * z)
        return (
            float(np.mean((roots - math.sqrt(k)) ** 2 - np.log(special.i0e(2 * math.sqrt(k) * roots)))) - log_one_plus_k
        )

    def fit(family: str, cdf: Floats, omega: float, **shape: float) -> Fit:
        distance = max((cdf - ranks / len(gains)).max(), ((ranks + 1) / len(gains) - cdf).max())
        return Fit(
            spell(family, **{key: float(f"{value:.4g}") for key, value in {**shape, "omega": omega}.items()}),
            float(distance),
        )

    m = math.exp(minimize_scalar(nakagami_misfit, bounds=(math.log(0.5), math.log(1e6)), method="bounded").x)
    k = round(math.expm1(minimize_scalar(rician_misfit, bounds=(0, math.log(1e6)), method="bounded").x), 3)
    sigma = min(sigma, 4 * math.log(10))  # the widest that the law allows
    fits = [
        fit("nakagami", special.gammainc(m, m * z), mean, m=m),
        fit("rician", special.chndtr(2 * (1 + k) * z, 2, 2 * k), mean, k=k),
        fit(
            "lognormal",
            special.ndtr((np.log(z * mean) - centre) / sigma),
            math.exp(centre + sigma**2 / 2),
            sigma_db=sigma * 10 / math.log(10),
        ),
    ]
    return sorted(fits, key=lambda found: found.distance)
