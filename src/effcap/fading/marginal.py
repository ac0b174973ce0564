"""The marginal law of the gain: all that the solver knows about a channel."""

import math
from typing import NamedTuple

import numpy as np

from effcap.numerics import quadrature
from effcap.numerics.piecewise import NOTHING, Piecewise, evaluate
from effcap.support.arrays import Floats, floats
from effcap.support.checks import Range

MEAN_GAIN = Range(1e-100, 1e100, "from 1e-100 to 1e100")

VOID = -1e30
"""Stands for the logarithm of a density of zero, which a polynomial cannot hold."""

DEEPEST = 750.0
"""A density's table ends, on the right, where it has fallen this many nats and so underflows."""


class Marginal(NamedTuple):
    """The law of u = ln(z / scale), as either a density or a finite set of gains."""

    scale: float
    least: float
    """The least u that a positive gain takes. It may be −inf."""
    centre: float
    """A typical u."""
    top: float
    """The greatest u that has any weight."""
    unbounded: bool
    """Whether gains above `top` are possible all the same."""
    zero_mass: float
    """P(z = 0)."""
    inverse_mean: float = math.nan
    """E[scale / z] of a density."""
    log_density: Piecewise = NOTHING
    landmarks: Floats = np.empty(0)
    """Increasing values of u, ending at `top`, between which the density is smooth."""
    log_below: Floats = np.empty(0)
    """ln P(u ≤ each landmark)."""
    gains: Floats = np.empty(0)
    """The positive gains of a finite law, sorted. Empty for a density."""
    weights: Floats = np.empty(0)
    """Their probabilities, or a single one that they all have."""
    summaries: Floats = np.empty((0, 4))
    """Two-point rules for blocks of those gains: see `numerics.summaries`."""


def _log_masses(log_density: Piecewise, edges: Floats) -> Floats:
    """The logarithm of the probability between each pair of edges."""
    u = edges[:-1, None] + np.diff(edges)[:, None] * quadrature.NODES
    logs = evaluate(log_density, np.minimum(u, np.nextafter(edges[1:, None], -math.inf)))
    tops = logs.max(axis=1)
    masses: Floats = tops + np.log(np.exp(logs - tops[:, None]) @ quadrature.WEIGHTS * np.diff(edges))
    return masses


def _panel_edges(log_density: Piecewise, landmarks: Floats, least: float, parts: int) -> Floats:
    tail = landmarks[0] - (landmarks[1] - landmarks[0]) * np.geomspace(0.02, 1e4, 10 * parts)
    inner = np.linspace(landmarks[:-1], landmarks[1:], parts + 1).ravel()
    return np.unique(np.clip([*tail, *log_density.edges, *inner], least, landmarks[-1]))


def log_masses_below(log_density: Piecewise, landmarks: Floats, least: float, at: Floats | None = None) -> Floats:
    """ln P(u ≤ each of `at`), by default each landmark, so that silent frames need only one panel of quadrature."""
    at = landmarks if at is None else at
    edges = np.union1d(_panel_edges(log_density, landmarks, least, 8), at)
    below: Floats = np.append(-math.inf, np.logaddexp.accumulate(_log_masses(log_density, edges)))
    return below[np.searchsorted(edges, at)]


def log_odds_table(law: Marginal) -> tuple[Floats, Floats]:
    """For a density: ln(P(below) / P(above)) at many u, and those u. Straight lines between them give quantiles."""
    edges = _panel_edges(law.log_density, law.landmarks, law.least, max(16, 20_000 // len(law.landmarks)))
    masses = _log_masses(law.log_density, edges)
    return np.logaddexp.accumulate(masses)[:-1] - np.logaddexp.accumulate(masses[::-1])[-2::-1], edges[1:-1]


def probability_below(law: Marginal, gains: Floats) -> Floats:
    """P(z ≤ gain)."""
    if len(law.gains):
        counts = np.searchsorted(law.gains, gains, side="right")
        below = counts * law.weights[0] if len(law.weights) == 1 else np.append(0, np.cumsum(law.weights))[counts]
        return floats(np.minimum(law.zero_mass + below, 1.0))
    with np.errstate(divide="ignore"):
        u = np.clip(np.log(gains) - math.log(law.scale), max(law.least, law.centre - 2 * DEEPEST), law.top)
    logs = log_masses_below(law.log_density, law.landmarks, law.least, u)
    return np.where(gains > 0, np.exp(np.minimum(logs, 0)), 0.0)
