"""Finds the most that a power budget allows, where each guess takes a whole design."""

import math
from collections.abc import Callable

from effcap.link.result import Design
from effcap.support.errors import InfeasibleError, muted, warn

_MOST_DESIGNS = 30


def within_budget(size: Callable[[float], Design], budget_dbm: float, start: float, per_db: float) -> Design:
    """The design at the greatest place whose average power is within the budget. The power rises with the place.

    `per_db` is a first guess at how far the place moves for each dB.
    """
    fits: tuple[float, Design] | None = None
    exceeds, place, previous, failure = math.inf, start, None, None
    for _ in range(_MOST_DESIGNS):
        try:
            with muted():
                sized = size(place)
            spare_db = budget_dbm - sized.average_dbm
        except InfeasibleError as error:
            failure, spare_db = error, -math.inf
        fits, exceeds = ((place, sized), exceeds) if spare_db >= 0 else (fits, place)
        tolerance_db = 0.06 if fits and fits[1].confirmation else 0.004
        if fits and (0 <= spare_db < tolerance_db or exceeds - fits[0] < per_db * tolerance_db / 2):
            break
        if previous and 0 < (slope := (place - previous[0]) / ((previous[1] - spare_db) or math.nan)) < math.inf:
            per_db = min(max(slope, per_db / 4), per_db * 4)
        previous, place = (place, spare_db), place + per_db * min(max(spare_db - tolerance_db / 2, -8.0), 8.0)
        if fits and exceeds < math.inf:
            place = min(max(place, 0.95 * fits[0] + 0.05 * exceeds), 0.1 * fits[0] + 0.9 * exceeds)
    if fits is None:
        raise failure or InfeasibleError(f"no design that was tried meets this target within {budget_dbm:.4g} dBm")
    for text in fits[1].warnings:
        warn(text)
    return fits[1]
