"""Fits laws to a trace, by maximum likelihood."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.names import FadingLike, as_fading
from effcap.fading.alpha_mu import AlphaMu
from effcap.fading.base import Fading, spell
from effcap.fading.fisher import Fisher
from effcap.fading.generalized_k import GeneralizedK
from effcap.fading.kappa_mu import KappaMu
from effcap.fading.law import DensityLaw
from effcap.fading.trace import Trace
from effcap.support.arrays import Floats
from effcap.support.errors import InputError

_QUANTILES = 20_000
_RICHER: dict[Any, tuple[str, ...]] = {
    AlphaMu: ("alpha", "mu"),
    KappaMu: ("kappa", "mu"),
    GeneralizedK: ("m", "k"),
    Fisher: ("m", "ms"),
}


class Fit(NamedTuple):
    """A fitted law."""

    name: str
    """As `as_fading` and `--fading` accept it."""
    distance: float
    """The Kolmogorov–Smirnov distance: the greatest gap between its CDF and the trace's."""


def fit_laws(trace: FadingLike) -> list[Fit]:
    """The Nakagami, Rician and lognormal laws that fit a trace's positive gains, the closest first.

    An α-μ, κ-μ, generalised-K or Fisher–Snedecor law is added where it fits clearly better than those.
    A trace that does not vary has none.
    """
    return _fits(as_fading(trace), True)


def classical_fits(trace: Trace) -> list[Fit]:
    """Only the first three of those."""
    return _fits(trace, False)


def _fits(channel: Fading, tries_richer: bool) -> list[Fit]:
    from scipy import special
    from scipy.optimize import minimize_scalar

    if not channel.is_measured or channel.shape:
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
    classical = min(found.distance for found in fits)
    if tries_richer and classical > 1.2 / math.sqrt(
        len(gains)
    ):  # or chance alone would explain what a richer law gains
        for law in _richer_laws(z[:: len(z) // 300 + 1], m, k):
            places = np.unique(z[:: len(z) // 2000 + 1])
            shape = {key: getattr(law, key) for key in _RICHER[type(law)]}
            richer = fit(law.name.partition(":")[0], np.interp(z, places, law.cdf(places)), law.omega * mean, **shape)
            fits += [richer] * (richer.distance < 0.8 * classical)
    return sorted(fits, key=lambda found: found.distance)


def is_close(fit: Fit, trace: Trace) -> bool:
    """Whether the law's distance is within 0.03, or within what chance and the trace's own rounding would give."""
    gains, shares = trace.finite_states()
    chance = 1.36 * math.sqrt(2 * trace.correlation_length - 1) / math.sqrt(len(trace.gains))
    return bool(fit.distance < max(0.03, chance + shares[gains > 0].max() / 2))


def _richer_laws(z: Floats, m: float, k: float) -> Iterator[DensityLaw]:
    """Each law of `_RICHER`, fitted from a start near the classical fits."""
    from scipy.optimize import minimize

    starts = {"alpha": 2.0, "mu": min(m, 50), "kappa": min(k, 50) + 0.3, "m": min(1.5 * m, 50), "k": 4.0, "ms": 5.0}
    for kind, keys in _RICHER.items():

        def misfit(logs: Floats, kind: Any = kind) -> float:
            try:
                law = kind(*np.exp(logs[1:]).tolist())
            except InputError:
                return 1e300
            return -float(law.log_density(np.log(z) - logs[0]).mean())

        start = np.log([1, *(starts[key] for key in keys)])
        shifts = {"initial_simplex": start + np.vstack([0 * start, 0.3 * np.eye(len(start))]), "maxfev": 150}
        best = minimize(misfit, start, method="Nelder-Mead", options=shifts)  # type: ignore[call-overload]
        yield kind(*np.exp(best.x[1:]).tolist(), omega=math.exp(best.x[0]))
