"""What a run of the engine measured."""

from typing import Any, NamedTuple

import numpy as np

from effcap.engine.tails import Tail
from effcap.phy.losses import Tries
from effcap.support.arrays import Floats


class Service(NamedTuple):
    """What only a run in closed loop measures. Shares are of the frames, and delays are in frames."""

    backlog: Tail
    mean_backlog: float
    awake_share: float
    peak_power: float
    near_peak_share: float
    """Within 3 dB of the peak."""
    powers: tuple[Floats, Floats]
    """Those that were sent, to a quarter of an octave, and the share of the frames at each."""
    tries: Tries
    counted: float
    """The packets, or the bits of a fluid, whose fate is known. For steady arrivals, the frames."""
    late_share: float
    dropped_share: float
    mean_delay: float
    is_flooded: bool
    """Whether the run was stopped because too many packets were waiting, or ended far behind its arrivals."""
    policy_state: Any
    """What the policy's `start` gave, as the run left it."""


class Run(NamedTuple):
    """The delay's tail, and the means."""

    tail: Tail
    frames: int
    mean_bits: float
    """Delivered in a frame. A policy that ignores the queue counts what it could have delivered."""
    average_power: float
    service: Service | None = None
    power_error: float = 0.0
    """The standard error of the average power."""


def standard_error(sums: Floats, frames: Floats) -> float:
    """Of the mean in a frame, from the scatter of its sums over batches of these lengths."""
    scatter, batches = sums - frames * sums.sum() / frames.sum(), np.count_nonzero(frames)
    return float(np.sqrt(scatter @ scatter * batches / max(batches - 1, 1)) / frames.sum())
