"""Sizing for fading with memory, where no formula gives the tail.

The shape is searched on one set of frames, the margin is set on a second, and a third confirms both.
"""

import math
from typing import Any

from effcap.link.calibration_by_lanes import FINE_DB, LaneCalibrator
from effcap.link.families import Member
from effcap.link.run_length import MOST_KEPT
from effcap.link.verdict import Verdict
from effcap.queueing.scenario import SEARCH
from effcap.support import progress
from effcap.support.errors import InfeasibleError

_STEPS = (1, 1, 1, 0.5, 0.5, 0.25)


def size_by_simulation(calibrator: LaneCalibrator, start: float) -> tuple[Member, Verdict]:
    """The least margin that meets the target. At a margin of `start`, no queue is stable."""
    link = calibrator.link
    shape, margin_db = _best_shape(calibrator, start)
    if margin_db < math.inf and not link.fading.is_measured:
        margin_db = calibrator.calibrated(shape, margin_db)
    if margin_db == math.inf:
        raise InfeasibleError(
            f"{link.signal.name} cannot meet this target on {link.channel.description}"
            + ("" if link.radio.peak_db is None else " under the cap")
            + ": the fades that it cannot serve last too long"
        )
    return calibrator.confirmed(shape, margin_db, link.seed)


def _best_shape(calibrator: LaneCalibrator, start: float) -> tuple[Any, float]:
    """A coarse grid, then a compass search."""
    link, family, once = calibrator.link, calibrator.family, calibrator.link.fading.is_measured
    frames = calibrator.frames if once else min(calibrator.frames, MOST_KEPT)
    kept = list(calibrator.quantiser.blocks(frames, link.seed, SEARCH, link.workers))
    margins: dict[Any, float] = {}
    costs: dict[Any, float] = {}

    def attempt(shape: Any) -> None:
        if shape not in margins:
            known = min(margins.values(), default=math.inf)
            span = (start - 3, start + 64) if known == math.inf else (known - 3.7, known + 0.7)
            fine = 0.02 if once else FINE_DB
            margins[shape] = calibrator.least_margin(shape, *span, link.target.violation, lambda: kept, fine)
            costs[shape] = family.cost(shape, margins[shape])
        task.advance()

    with progress.task(f"sizing {link.signal.name}", len(family.shapes()) + 4 * len(_STEPS)) as task:
        for shape in family.shapes():
            attempt(shape)
        for step in _STEPS if min(costs.values()) < math.inf else ():
            for shape in family.neighbours(min(costs, key=costs.__getitem__), step):
                attempt(shape)
    best = min(costs, key=costs.__getitem__)
    return best, margins[best]
