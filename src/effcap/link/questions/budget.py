"""Finds the most that a power budget allows, where each guess takes a whole design."""

import math
from collections.abc import Callable
from typing import NamedTuple

from effcap.link.result import Design
from effcap.support import progress
from effcap.support.errors import ConvergenceError, InfeasibleError, InputError, muted

_USUAL_DESIGNS, _MOST_DESIGNS = 8, 60
_NOISE_DB = 0.06  # of a design that is simulated


class Axis(NamedTuple):
    """A place along which the power rises."""

    start: float
    per_db: float
    """A first guess at how far the place moves for each dB."""
    finest: float
    """The step that is worth finding, where designs need no simulation."""
    low: float = -math.inf
    high: float = math.inf
    words: Callable[[float], str] = "{:.3g}".format
    """A place, for people."""


class Fit(NamedTuple):
    """A design that is within the budget."""

    place: float
    design: Design


def within_budget(size: Callable[[float], Design], spare_db: Callable[[Design], float], axis: Axis) -> Fit:
    """The design at the greatest place that has power to spare. Secants find it, or bisection where that is inf."""
    fits: Fit | None = None
    previous: tuple[float, float] | None = None
    exceeds, place, per_db, failure, stride = (
        math.inf,
        min(max(axis.start, axis.low), axis.high),
        axis.per_db,
        None,
        0.0,
    )
    with progress.task("searching", _USUAL_DESIGNS) as task:
        for done in range(1, _MOST_DESIGNS + 1):
            try:
                with muted():
                    spare = spare_db(sized := size(place))
            except (InfeasibleError, InputError, ConvergenceError) as error:  # such as a target too rare to judge
                failure, spare = failure if isinstance(failure, InputError) else error, -math.inf
            fits, exceeds = (Fit(place, sized), exceeds) if spare >= 0 else (fits, place)
            best = f", best so far {axis.words(fits.place)}" if fits else ""
            task.total = max(task.total, done + 2)
            task.advance(remark=f"design {done + 1} of about {task.total}{best}")
            if previous and 0 < (slope := (place - previous[0]) / ((previous[1] - spare) or math.nan)) < math.inf:
                per_db = min(max(slope, per_db / 4), per_db * 4)
            is_noisy = fits is not None and fits.design.confirmation is not None
            close_db = _NOISE_DB if is_noisy else axis.finest / per_db
            width = max(_NOISE_DB / 2 * min(per_db, 4 * axis.per_db), axis.finest) if is_noisy else axis.finest
            if (fits and (0 <= spare < close_db or exceeds - fits.place < width)) or place == (
                axis.high if spare >= 0 else axis.low
            ):
                break
            # Where a design only tells whether it is possible, the steps grow until it changes.
            stride = max(3 * stride, 0.2 if fits else 2.0) if math.isinf(spare) else 8.0
            previous, place = (place, spare), place + per_db * min(max(spare - close_db / 2, -stride), stride)
            if fits and exceeds < math.inf:
                part = 0.5 if math.isinf(spare) else min(max((place - fits.place) / (exceeds - fits.place), 0.05), 0.9)
                place = fits.place + part * (exceeds - fits.place)
            place = min(max(place, axis.low), axis.high)
    if fits is None:
        raise (
            failure
            if failure and spare == -math.inf
            else InfeasibleError(f"the nearest design needs {-spare:.3g} dB more than the budget")
        )
    return fits
