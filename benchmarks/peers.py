"""What a competent user would otherwise run, each on a problem that effcap solves too."""

import math
from collections.abc import Callable

import numpy as np
from scipy import integrate, optimize

_NOISE, _WEIGHTS = np.polynomial.hermite.hermgauss(60)
_RAIL = np.array([-3, -1, 1, 3]) / math.sqrt(10)


def _qam16(rho: float) -> tuple[float, float]:
    """The information in nats and the MMSE, from one rail by Gauss–Hermite quadrature."""
    gaps = math.sqrt(rho) * (_RAIL[2:, None, None] - _RAIL[:, None])
    likelihoods = np.exp(-gaps * (gaps + 2 * _NOISE))
    total = likelihoods.sum(axis=1)
    errors = _RAIL[2:, None] - _RAIL @ likelihoods / total
    weights = _WEIGHTS / math.sqrt(math.pi)
    return math.log(16) - np.log(total).sum(axis=0) @ weights, (errors**2).sum(axis=0) @ weights


def nested_scipy(snr: float, theta: float) -> float:
    """16-QAM on Rayleigh fading: `brentq` for the power, inside `quad`, inside `brentq` for the cutoff."""
    beta = theta / math.log(2)

    def power(z: float, alpha: float) -> float:
        def miss(mu: float) -> float:
            information, mmse = _qam16(mu * z)
            return math.exp(-beta * information) * mmse * z - alpha

        return optimize.brentq(miss, 0, 1 / alpha)

    def mean(function: Callable[[float], float], alpha: float) -> float:
        return integrate.quad(lambda z: function(z) * math.exp(-z), alpha, 40)[0]

    alpha = optimize.brentq(lambda alpha: mean(lambda z: power(z, alpha), alpha) - snr, 1e-3, 5)
    return -math.log1p(mean(lambda z: math.expm1(-beta * _qam16(z * power(z, alpha))[0]), alpha)) / theta


def cvxpy_binned(snr: float, theta: float, bins: int = 500) -> float:
    """The Gaussian input on Rayleigh fading, in equally likely bins at their mean gains."""
    import cvxpy

    survival = np.linspace(1, 0, bins + 1)
    above = survival * (1 - np.log(np.maximum(survival, 1e-300)))  # E[z; z > each edge]
    gains, powers = -np.diff(above) * bins, cvxpy.Variable(bins, nonneg=True)
    loss = cvxpy.sum(cvxpy.exp(-theta / math.log(2) * cvxpy.log1p(cvxpy.multiply(gains, powers))))
    least = cvxpy.Problem(cvxpy.Minimize(loss), [cvxpy.sum(powers) <= snr * bins]).solve()
    return -math.log(least / bins) / theta


def opticommpy_information(size: int, snr_db: float) -> float:
    """Square QAM's mutual information in bits, with its symmetry shortcut off where that is wrong."""
    from optic.comm.metrics import theoryMI

    return float(theoryMI(size, "qam", snr_db, symmetry=size <= 16))
