"""Bisection on many brackets at once, outside compiled code."""

from collections.abc import Callable
from typing import Any

import numpy as np

from effcap.support.arrays import Floats


def narrow(holds: Callable[[Floats], Any], low: Floats, high: Floats, steps: int) -> tuple[Floats, Floats]:
    """Each bracket, halved `steps` times around the place where `holds` changes."""
    first = holds(low)
    for _ in range(steps if len(low) else 0):
        middle = (low + high) / 2
        same = holds(middle) == first
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return low, high
