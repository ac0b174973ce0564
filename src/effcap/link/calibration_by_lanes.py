"""Sets the margin of a policy that ignores the queue, by replaying frames for many margins at once."""

import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from effcap.link.calibration import FINEST_DB, Calibrator
from effcap.link.families import PolicyFamily
from effcap.link.link import Link
from effcap.queueing.candidates import LANES, GainQuantiser, late_shares
from effcap.queueing.scenario import CALIBRATION
from effcap.receivers.receiver import Receiver
from effcap.support import progress

FINE_DB = 0.3

_STEADY_DROP = 3.0  # between neighbouring margins, if the violation is to be interpolated


class LaneCalibrator(Calibrator):
    """For steady arrivals."""

    def __init__(self, link: Link, family: PolicyFamily, frames: int, spell: float) -> None:
        super().__init__(link, family, frames, spell)
        self.quantiser = GainQuantiser(link.channel, Receiver(link.signal))

    def _late(self, shape: Hashable, margins_db: Any, blocks: Iterable[Any]) -> Any:
        link, lanes = self.link, self.family.lanes(shape, margins_db, self.quantiser.gains)
        arrivals = lanes.rates / link.radio.bandwidth
        late = late_shares(lanes.bits / arrivals, link.target.deadline(lanes.rates, link.frame), blocks)
        return np.where(lanes.mean_rates > arrivals, late, 1.0)

    def least_margin(
        self, shape: Hashable, low: float, high: float, target: float, blocks: Callable[[], Iterable[Any]], fine: float
    ) -> float:
        """The margin that just meets `target`: inf if `high` does not, and it may be below `low`."""
        for _ in range(12):
            margins = np.linspace(low, high, LANES)
            late = self._late(shape, margins, blocks())
            failing = np.flatnonzero(late > target)
            if not len(failing):
                low, high = low - max(high - low, 3.0), low
                continue
            last = int(failing[-1])
            if last == LANES - 1:
                return math.inf
            low, high = float(margins[last]), float(margins[last + 1])
            if high - low <= fine and late[last + 1] > late[last] / _STEADY_DROP:
                db_per_nat = (high - low) / math.log(late[last] / late[last + 1])
                self._db_per_nat = min(db_per_nat, 2.0)
                return min(low + db_per_nat * math.log(late[last] / target), high)
            if high - low <= FINEST_DB:  # the violation falls off a cliff, and only the far side is safe
                self._db_per_nat = 0.0
                return high
            high += 1e-9
        return high

    def calibrated(self, shape: Hashable, near: float) -> float:
        link = self.link

        def blocks() -> Iterable[Any]:
            with progress.task(f"calibrating {link.signal.name}", self.frames) as task:
                for codes in self.quantiser.blocks(self.frames, link.seed, CALIBRATION, link.workers):
                    yield codes
                    task.advance(len(codes))

        aim, fine = (link.target.violation, 0.02) if link.fading.is_measured else (self._aim, FINE_DB)
        found = self.least_margin(shape, near - 1, near + 2, aim, blocks, fine)
        return found if found < math.inf else self.least_margin(shape, near + 1, near + 60, aim, blocks, fine)
