"""−ln E[e^(−exponent·x)] / exponent, for independent draws and along a Markov chain.

It falls from the mean at an exponent of 0 to the least value at infinity.
"""

import math
from typing import Any

import numpy as np

from effcap.support.arrays import Floats


def soft_minimum(weights: Floats, values: Floats, exponent: float) -> Any:
    """Over the first axis of `values`, whose `weights` are all above 0."""
    least = values.min(axis=0)
    if exponent == math.inf:
        return least
    if exponent < 1e-100:
        return weights @ values
    decays = -exponent * (values - least)
    shortfall = weights @ np.expm1(decays)
    logs = np.where(shortfall > -0.5, np.log1p(np.maximum(shortfall, -0.5)), np.log(weights @ np.exp(decays)))
    return least - logs / exponent


def chain_soft_minimum(transitions: Floats, stationary: Floats, values: Floats, exponent: float) -> float:
    """Per step of an irreducible chain: −ln sp(P·diag(e^(−exponent·values))) / exponent."""
    least, spread = float(values.min()), float(np.ptp(values))
    if spread == 0 or exponent < 1e-100:
        return float(stationary @ values) if spread else least
    if exponent == math.inf:
        return -_heaviest_cycle(np.where(transitions > 0, -values[:, None], -math.inf))[0]
    decays = -exponent * (values - least)
    if exponent * spread < 1:
        # The Perron vector gives the radius's distance from 1 without cancellation.
        roots, vectors = np.linalg.eig(transitions * np.exp(decays))
        perron = stationary * np.abs(vectors[:, roots.real.argmax()])
        return least - math.log1p(perron @ np.expm1(decays) / perron.sum()) / exponent
    with np.errstate(divide="ignore"):
        logs = np.log(transitions) + decays
    # Rescaled so that no entry exceeds 1 and one cycle's entries all equal it, nothing that matters underflows.
    mean, potentials = _heaviest_cycle(logs)
    scaled = np.exp(logs - mean + potentials[:, None] - potentials)
    return least - (mean + math.log(np.linalg.eigvals(scaled).real.max())) / exponent


def _heaviest_cycle(weights: Floats) -> tuple[float, Floats]:
    """Karp's greatest cycle mean, and potentials p with p[i] + weights[i, j] − mean ≤ p[j]."""
    count = len(weights)
    walks = np.zeros((count + 1, count))
    for length in range(count):
        walks[length + 1] = (walks[length][:, None] + weights).max(axis=0)
    lengths = np.arange(count)[:, None]
    mean = float(((walks[-1] - walks[:-1]) / (count - lengths)).min(axis=0).max())
    return mean, (walks[:-1] - lengths * mean).max(axis=0)
