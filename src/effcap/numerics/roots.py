"""Newton's method inside a bracket, one step at a time, for increasing functions.

The caller owns the loop and evaluates the function, so one routine serves every compiled search.
"""

import math
from typing import NamedTuple

import numpy as np

from effcap.jit import helper, inlined

_LONGEST_STEP = 8.0


class Search(NamedTuple):
    """The bracket, the point to evaluate next, and what was seen last."""

    low: float
    high: float
    point: float
    last_point: float
    last_miss: float
    last_slope: float
    least_miss: float
    stalls: float
    """The steps since the least miss last halved. Three of them force bisection, so no cycle lasts."""


@inlined
def start(low: float, high: float, point: float) -> Search:
    """A search that begins at `point`. Either end of the bracket may be infinite."""
    return Search(low, high, point, math.nan, math.inf, math.nan, math.inf, 0.0)


@inlined
def reopen(search: Search, low: float, high: float) -> Search:
    """The same search with a fresh bracket, for when the values so far were only rough."""
    return Search(low, high, search.point, search.last_point, search.last_miss, search.last_slope, math.inf, 0.0)


@inlined
def exhausted(search: Search) -> bool:
    """Whether no float is left inside the bracket: the function jumps over zero there."""
    return not search.low < search.point < search.high


@helper
def advance(search: Search, miss: float, slope: float, origin: float) -> Search:
    """The next step, given the function's value `miss` and its `slope` at `search.point`.

    If `origin` is finite, steps are taken in ln(point − origin), which suits a function that has a
    logarithmic singularity there.
    """
    point = search.point
    low = point if miss < 0 else search.low
    high = point if miss > 0 else search.high
    stalls = 0.0 if abs(miss) < 0.5 * search.least_miss else search.stalls + 1
    logarithmic = math.isfinite(origin)
    unit = point - origin if logarithmic else 1.0
    slope *= unit
    taken = -math.log1p((search.last_point - point) / unit) if logarithmic else point - search.last_point
    step = _newton_step(search, miss, slope, taken, stalls)
    if math.isinf(high if miss < 0 else low) or logarithmic:
        longest = _LONGEST_STEP * (0.25 if logarithmic and miss < 0 else 1 + stalls)
        step = math.copysign(min(abs(step), longest) if step * miss < 0 else longest, -miss)
    following = point + (unit * math.expm1(step) if logarithmic else step)
    if following == point:
        following = np.nextafter(point, -miss * math.inf)
    if math.isfinite(high - low) and (stalls >= 3 or not low < following < high):
        following, stalls = _middle(low, high, origin), min(stalls, 2.0)
    return Search(low, high, following, point, miss, slope, min(search.least_miss, abs(miss)), stalls)


@inlined
def _newton_step(search: Search, miss: float, slope: float, taken: float, stalls: float) -> float:
    """Halley's step, with the curvature of the cubic through the last two points; else Newton's."""
    secant = (miss - search.last_miss) / taken
    if not 0 < slope < math.inf or slope > (2 if stalls else 1e3) * secant > 0:  # a slope that overpromises
        return -miss / secant if 0 < secant < math.inf else math.nan
    step = -miss / slope
    correction = step * (search.last_slope + 2 * slope - 3 * secant) / (taken * slope)
    return step / (1 + correction) if abs(correction) < 0.5 else step


@inlined
def _middle(low: float, high: float, origin: float) -> float:
    if math.isfinite(origin) and low > origin and high - origin > 4 * (low - origin):
        return origin + math.sqrt(low - origin) * math.sqrt(high - origin)
    return low + (high - low) / 2
