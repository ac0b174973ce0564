"""Algorithm 1 as published, but with its bisection brackets reset. It shares no numerics with the solver."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from effcap.channels.names import FadingLike, as_fading
from effcap.fading.finite import Discrete
from effcap.fading.nakagami import Nakagami
from effcap.fading.rician import Rician
from effcap.signals.constellation import Constellation
from effcap.signals.gaussian import Gaussian
from effcap.signals.registry import SignalLike, as_signal
from effcap.support.arrays import Floats, records
from effcap.support.checks import DECIBELS, NON_NEGATIVE, POSITIVE, real, whole
from effcap.support.display import Displayed, Figure
from effcap.support.errors import InputError, warn

_Curve = Callable[[Floats], tuple[Floats, Floats]]
_Nodes = Callable[[float], tuple[Floats, Floats]]

_GAIN_NODES = 96
_MOST_POINTS = 64
_BUDGET_MISS = 1e-2


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Iterations(Displayed):
    """Where Algorithm 1 stopped. Unless it `converged`, the figures are not the optimum's."""

    converged: bool
    reason: str
    effective_capacity: float
    average_power: float
    alpha: float
    history: Any
    """A record array with each iteration's `alpha`, `average_power` and `effective_capacity`."""

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("converged", "Converged"),
        Figure("reason", "Stopped because"),
        Figure("effective_capacity", "Effective capacity", "bit/s/Hz"),
        Figure("average_power", "Average power", "× noise power"),
        Figure("alpha", "Alpha"),
        Figure("history", None),
    )


def algorithm_1(
    signal: SignalLike,
    fading: FadingLike,
    *,
    snr_db: float,
    theta: float,
    tb: float = 1,
    step: float = 0.1,
    tolerance: float = 1e-5,
    alpha: float = 0.5,
    max_iterations: int = 2000,
    hermite_nodes: int = 40,
) -> Iterations:
    """Bisection for the power at each gain, inside a projected subgradient search for α.

    It is a baseline: the fixed step is unstable above about 4 dB and slow at low SNR. Where the paper's
    stopping rule is met although the budget is not, this says so and warns.

    Args:
        signal: `"gaussian"`, or a constellation that is a square grid or has at most 64 points.
        fading: Rayleigh, Nakagami, Rician or `Discrete` fading.
        snr_db: The budget.
        theta: The QoS exponent per bit.
        tb: The symbols in a frame.
        step: The paper's ζ.
        tolerance: The paper's ε and δ.
        alpha: The first α.
        max_iterations: Of the outer loop.
        hermite_nodes: For each dimension of the noise.

    >>> run = algorithm_1("qpsk", "rayleigh", snr_db=0, theta=0.1)
    >>> run.converged, round(run.effective_capacity, 3)
    (True, 0.865)
    """
    budget = 10 ** (real("snr_db", snr_db, DECIBELS) / 10)
    beta = real("theta", theta, NON_NEGATIVE) * real("tb", tb, POSITIVE) / math.log(2)
    step, tolerance, alpha = (
        real(name, value, POSITIVE) for name, value in (("step", step), ("tolerance", tolerance), ("alpha", alpha))
    )
    curve, nodes = (
        _curve_of(as_signal(signal), whole("hermite_nodes", hermite_nodes, 2, 150)),
        _nodes(as_fading(fading)),
    )
    history, converged, reason = [], False, f"it had not settled after {max_iterations:,} iterations"
    for _ in range(whole("max_iterations", max_iterations, 1)):
        gains, weights = nodes(alpha / curve(np.zeros(1))[1][0])
        powers, information = _bisect(curve, beta, alpha, gains, tolerance)
        spent = float(weights @ powers)
        nats = (
            -math.log1p(max(float(weights @ np.expm1(-beta * information)), 1e-16 - 1)) / beta
            if beta
            else weights @ information
        )
        history.append((alpha, spent, nats / math.log(2)))
        if abs(alpha * (budget - spent)) <= tolerance:
            converged = abs(spent / budget - 1) < _BUDGET_MISS
            reason = "the stopping rule was met" + (
                "" if converged else f", but with {spent / budget:.3g} of the budget spent"
            )
            break
        alpha = max(alpha - step * (budget - spent), 0.0)
        if alpha == 0:
            reason = "a step took alpha to 0, where the stopping rule holds whatever the power; try a smaller step"
            break
    if not converged:
        warn(f"Algorithm 1 did not converge: {reason}")
    alphas, powers, capacities = np.array(history).T
    return Iterations(
        converged=converged,
        reason=reason,
        effective_capacity=float(capacities[-1]),
        average_power=float(powers[-1]),
        alpha=float(alphas[-1]),
        history=records({"alpha": alphas, "average_power": powers, "effective_capacity": capacities}),
    )


def _bisect(curve: _Curve, beta: float, alpha: float, gains: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """The root of g(μ) = e^(−βI)·MMSE·z − α at every gain. It is below 1/α, because MMSE ≤ 1/ρ."""
    low, high = np.zeros_like(gains), np.full_like(gains, 1 / alpha)
    for _ in range(100):
        powers = (low + high) / 2
        information, mmse = curve(powers * gains)
        miss = np.exp(-beta * information) * mmse * gains - alpha
        if np.all(np.abs(miss) < tolerance):
            break
        low, high = np.where(miss > 0, powers, low), np.where(miss > 0, high, powers)
    return powers, information


def _curve_of(signal: Any, order: int) -> _Curve:
    """The mutual information in nats and the MMSE, by Gauss–Hermite quadrature."""
    if isinstance(signal, Gaussian):
        return lambda rho: (np.log1p(rho), 1 / (1 + rho))
    if not isinstance(signal, Constellation):
        raise InputError(f"Algorithm 1 needs a Gaussian input or a constellation, and {signal.name} is neither")
    points: Any
    points, chances = signal.points[signal.probabilities > 0], signal.probabilities[signal.probabilities > 0]
    noise, weights = np.polynomial.hermite.hermgauss(order)
    weights, rails, levels = weights / math.sqrt(math.pi), 1, np.unique(points.real)
    if np.ptp(chances) == 0 and np.array_equal(np.sort(points), (levels[:, None] + 1j * levels).ravel()):
        points, chances, rails = (levels, np.full(len(levels), 1 / len(levels)), 2)  # a square grid is two equal rails
    elif points.imag.any():
        noise, weights = (noise[:, None] + 1j * noise).ravel(), np.outer(weights, weights).ravel()
    if len(points) > _MOST_POINTS:
        raise InputError(
            f"Algorithm 1 takes a square grid or at most {_MOST_POINTS} points, and {signal.name} has more"
        )

    def curve(rho: Floats) -> tuple[Floats, Floats]:
        information, mmse = np.zeros(len(rho)), np.zeros(len(rho))
        for sent, chance in zip(points, chances, strict=True):
            gaps = (sent - points)[:, None, None] * np.sqrt(rho)[:, None]
            likelihoods = chances[:, None, None] * np.exp(-(gaps.conj() * (gaps + 2 * noise)).real)
            total = likelihoods.sum(axis=0)
            information -= chance * np.log(total) @ weights
            mmse += chance * np.abs(sent - np.tensordot(points, likelihoods, 1) / total) ** 2 @ weights
        return rails * information, rails * mmse

    return curve


def _nodes(fading: Any) -> _Nodes:
    """Given a cutoff: gains above it, and their probabilities, by Gauss–Legendre quadrature in ln z."""
    from scipy import stats

    if isinstance(fading, Discrete):
        return lambda cutoff: (fading.gains[fading.gains > cutoff], fading.probabilities[fading.gains > cutoff])
    if not isinstance(fading, Nakagami | Rician):
        raise InputError(
            f"Algorithm 1 takes Rayleigh, Nakagami, Rician or Discrete fading, and {fading.name} is none of them"
        )
    law: Any = (
        stats.gamma(fading.m, scale=fading.omega / fading.m)
        if isinstance(fading, Nakagami)
        else stats.ncx2(2, 2 * fading.k, scale=fading.omega / (2 + 2 * fading.k))
    )
    bottom, top = law.ppf(1e-13), law.isf(1e-13)
    places, weights = np.polynomial.legendre.leggauss(_GAIN_NODES)

    def nodes(cutoff: float) -> tuple[Floats, Floats]:
        span = max(math.log(top / max(cutoff, bottom)), 0) / 2
        gains = max(cutoff, bottom) * np.exp(span * (places + 1))
        return gains, span * weights * gains * law.pdf(gains)

    return nodes
