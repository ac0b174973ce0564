"""The records and codes that the compiled solver shares with its callers."""

from typing import NamedTuple

import numpy as np

from effcap.fading.marginal import Marginal
from effcap.jit import Record, Records
from effcap.numerics import lanes
from effcap.numerics.piecewise import Piecewise
from effcap.numerics.quadrature import SIZE
from effcap.signals.curve import Curve
from effcap.support.arrays import Floats

# A form is a family of policies. Its `level` picks one, and a higher level spends more.
PRICED = 0  # the best for the design curve and design beta at a price of power; level = −ln(cutoff)
CONSTANT = 1  # level = ln(power)
INVERSION = 2  # one received SNR, clipped at the cap; level = ln(rho)
STEADY = 3  # one received SNR that the cap allows in every frame; level = ln(rho)
LOW_POWER = 4  # Theorem 3; level = −ln(cutoff)
TABULATED = 5  # a table of power over u

# A segment is a range of u on which a policy is one smooth formula.
SILENT = 0
FLAT = 1  # power = e^value
HOLD = 2  # rho = value
CURVE = 3  # rho solves Theorem 1's equation, with beta = value, on the pieces from `first` to `last`
RAMP = 4  # rho = value·(1 − cutoff/z)
TABLE = 5  # power is piece `first` of the power table

# What the search makes equal to the case's `target`.
FIXED = 0  # nothing: the level is given
BUDGET = 1  # ln(average power)
CAPACITY = 2  # the effective capacity
MOST_EFFICIENT = 3  # nothing: it finds the greatest capacity / (average power + e^log_circuit)
FLOOR_BELOW = 4  # the logarithm of that efficiency, below the given level
FLOOR_ABOVE = 5  # the same, above the given level

_MOST_TURNS = 64
_SPARE_PANELS = 2000

BOUNDLESS = 1e280
"""Stands for an infinite received SNR."""

POLICY = np.dtype(
    [
        ("form", "i8"),
        ("design_beta", "f8"),
        ("log_peak", "f8"),
        ("level", "f8"),
        # Where the goal falls inside a jump, a share of the frames uses the next level up.
        ("upper_level", "f8"),
        ("upper_share", "f8"),
    ]
)
CASE = np.dtype(
    [*POLICY.descr, ("goal", "i8"), *((name, "f8") for name in ("beta", "target", "log_guess", "log_circuit"))]
)
"""A policy, the beta to score it at, and its goal. The search fills in the levels."""


SEGMENT = np.dtype(
    [
        *((name, "i8") for name in ("kind", "first", "last", "rate_first", "rate_last")),
        *((name, "f8") for name in ("end", "value", "growth", "level", "log_jump")),
    ]
)
"""It holds the u above the previous segment's `end`, up to its own.

`growth` is d ln(rho) / d level. The delivered rate is read on the pieces from `rate_first` to `rate_last`.
e^`log_jump` is the step in rho at its end, times how fast that end falls with the level.
"""

BRANCH = np.dtype(
    [
        *((name, "i8") for name in ("first", "last", "below")),
        *((name, "f8") for name in ("least", "most", "low", "high", "rate", "start", "end", "log_jump")),
    ]
)
"""The rho from `least` to `most`, on which h runs from `low` to `high`. It wins from `start` to `end`."""

_NODE_FIELDS = (
    *("u", "weight", "log_weight", "odd_null", "even_null", "low", "high"),
    *("rho", "rho_slope", "power", "power_slope", "log_power", "rate", "rate_slope", "log_loss"),
)
BATCH = np.dtype([*((name, "f8", (SIZE,)) for name in _NODE_FIELDS), ("source", "i8", (SIZE,)), *lanes.FIELDS])
"""Nodes with weights `weight`·e^`log_weight`. A node adds `weight`·`power`·e^`log_power` to the power."""

SUMS = np.dtype(
    [
        (name, "f8")
        for name in (
            *("start", "end", "segment"),
            *("power_scale", "power", "power_slope", "power_error"),
            *("loss_scale", "loss", "loss_slope", "loss_error", "loss_reach"),
            *("served", "served_error", "rate", "rate_slope", "rate_error"),
        )
    ]
)
"""Integrals of μ, e^(−βI), (1 − e^(−βI))/β and I. The first two are in units of e^`scale`.

Slopes are derivatives with respect to the level; `loss_slope` integrates e^(−βI)·dI.
"""


class Problem(NamedTuple):
    """What all cases of a batch share."""

    law: Marginal
    curve: Curve
    """The rate that is delivered."""
    design: Curve
    """The rate that the policy was designed for."""
    power_table: Piecewise


class Workspace(NamedTuple):
    """Scratch memory, allocated once for a batch."""

    segments: Records
    uncut: Records
    branches: Records
    turns: Floats
    """The ln(rho) at which the uncapped power turns from rising to falling or back, ended by inf."""
    batch: Record
    panels: Records
    total: Record


def workspace(pieces: int) -> Workspace:
    """Enough scratch memory for a law's landmarks, a power table and a curve's steps: `pieces` in all."""
    return Workspace(
        segments=np.empty(3 * pieces + 8 * _MOST_TURNS, SEGMENT),
        uncut=np.empty(3 * pieces + 8 * _MOST_TURNS, SEGMENT),
        branches=np.empty(pieces + _MOST_TURNS, BRANCH),
        turns=np.empty(_MOST_TURNS),
        batch=np.zeros(1, BATCH)[0],
        panels=np.empty(4 * pieces + _SPARE_PANELS, SUMS),
        total=np.zeros(1, SUMS)[0],
    )
