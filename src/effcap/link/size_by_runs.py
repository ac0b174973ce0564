"""Sizes a named policy where every guess takes a run of the engine: with packets, or on sub-channels with memory."""

import math
from typing import cast

from effcap.link.calibration_by_runs import RunCalibrator
from effcap.link.families import Member, TunedPolicies, Tuning, on_real_fading
from effcap.link.limits import out_of_reach
from effcap.link.verdict import Verdict
from effcap.support import progress


def size_by_runs(calibrator: RunCalibrator, start: float, fade: float) -> tuple[Member, Verdict]:
    """Theta and the cap are searched on short runs, and the margin on a long one. `fade` is in frames."""
    link, family = calibrator.link, cast(TunedPolicies, calibrator.family)
    share, found = (
        min(1 / 6, (1 << (19 if link.fading.shape else 21)) / calibrator.frames),
        dict[Tuning, tuple[float, float]](),
    )

    def best() -> Tuning:
        return min(found, key=lambda shape: found[shape][1])

    def attempt(shape: Tuning) -> None:
        if shape not in found:
            near = found[best()][0] if found else math.inf
            found[shape] = calibrator.rough(shape, start if near == math.inf else near, share)
        task.advance()

    with progress.task(f"sizing {link.signal.name} with the {link.policy} policy", 14) as task:
        attempt(Tuning(family.has_theta * math.log(fade), 60.0 if link.fading.shape else 16.0))
        for step in (2.0, 2.0, 1.0):
            for shape in family.neighbours(best(), step):
                attempt(shape)
    margin_db = found[best()][0]
    if margin_db == math.inf or (margin_db := calibrator.calibrated(best(), margin_db)) == math.inf:
        raise out_of_reach(link, calibrator.last.violation)
    member, verdict = calibrator.confirmed(best(), margin_db, link.seed)
    return member._replace(solution=on_real_fading(link, member.solution)) if link.fading.shape else member, verdict
