"""The marginal law of the gain: all that the solver knows about a channel."""

import math
from typing import NamedTuple

import numpy as np

from effcap.numerics.piecewise import NOTHING, Piecewise
from effcap.support.arrays import Floats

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
