"""The queue's step and the rule for lateness, which every loop shares. Each works on arrays too."""

from typing import Any

from effcap.jit import inlined

HEADROOM = 1 + 1e-10
"""Service is scaled by this, so that one that equals the arrivals to rounding builds no queue."""

_ON_TIME = 1 - 1e-12  # a backlog of exactly ten frames' arrivals is not late for ten, however it was rounded


@inlined
def net_arrivals(arrived: Any, served: Any) -> Any:
    """What one frame adds to a queue that does not run empty."""
    return arrived - served * HEADROOM


@inlined
def delay_of(backlog: Any, bits_per_frame: Any) -> Any:
    """The delay in frames of steady arrivals. It is late if that is above the deadline."""
    return backlog * (_ON_TIME / bits_per_frame)
