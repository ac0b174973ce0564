"""Bracketing outside compiled code: many brackets at once, or the safe side of one."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from effcap.support.arrays import Floats

_FARTHEST = 200.0


def narrow(holds: Callable[[Floats], Any], low: Floats, high: Floats, steps: int) -> tuple[Floats, Floats]:
    """Each bracket, halved `steps` times around the place where `holds` changes."""
    first = holds(low)
    for _ in range(steps if len(low) else 0):
        middle = (low + high) / 2
        same = holds(middle) == first
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return low, high


def boundary(surplus: Callable[[float], float], inside: float, outside: float, tolerance: float = 1e-10) -> float:
    """The last place from `inside` toward `outside` at which `surplus` is 0 or more."""
    from scipy.optimize import brentq

    direction, step = math.copysign(1, outside - inside), 1.0
    while math.isinf(outside):
        if step > _FARTHEST:
            return outside
        inside, outside = (
            (inside + direction * step, outside)
            if surplus(inside + direction * step) >= 0
            else (inside, inside + direction * step)
        )
        step *= 2
    root = brentq(lambda place: surplus(place) or 1e-300, inside, outside, xtol=tolerance, maxiter=500)
    return float(root if surplus(root) >= 0 else root - direction * min(2 * tolerance, abs(root - inside)))
