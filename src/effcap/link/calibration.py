"""Sets a margin by replaying frames, and confirms it on fresh ones."""

import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from effcap.link.families import Member, PolicyFamily
from effcap.link.link import Link
from effcap.link.run_length import MOST_FRAMES
from effcap.link.verdict import Verdict, by_simulation
from effcap.queueing.candidates import LANES, GainQuantiser, late_shares
from effcap.queueing.scenario import CALIBRATION
from effcap.receivers.receiver import Receiver
from effcap.support import progress
from effcap.support.errors import ConvergenceError

FINE_DB = 0.3

_FINEST_DB = 2e-3
_STEADY_DROP = 3.0  # between neighbouring margins, if the violation is to be interpolated
_ATTEMPTS = 14
_LONGEST = 4  # times the planned run, where its interval is too wide to decide


class Calibrator:
    """Finds margins for one family on one link. A run of `frames` frames holds late spells of about `spell`."""

    def __init__(self, link: Link, family: PolicyFamily, frames: int, spell: float) -> None:
        self.link, self.family, self.frames = link, family, frames
        self.quantiser = GainQuantiser(link.channel, Receiver(link.signal))
        # Far enough inside the target for the upper end of a fresh run's interval to meet it.
        self._aim = link.target.violation / (1 + 4.5 * math.sqrt(spell / (frames * link.target.violation)))
        self._db_per_nat = 0.0  # the margin that cuts the violation by a factor of e, as last seen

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
            if high - low <= _FINEST_DB:  # the violation falls off a cliff, and only the far side is safe
                self._db_per_nat = 0.0
                return high
            high += 1e-9
        return high

    def calibrated(self, shape: Hashable, near: float) -> float:
        """The margin on frames that the shape was not chosen on, since those flatter it. A trace has no others."""
        link = self.link

        def blocks() -> Iterable[Any]:
            with progress.task(f"calibrating {link.signal.name}", self.frames) as task:
                for codes in self.quantiser.blocks(self.frames, link.seed, CALIBRATION, link.workers):
                    yield codes
                    task.advance(len(codes))

        aim, fine = (link.target.violation, 0.02) if link.fading.is_measured else (self._aim, FINE_DB)
        found = self.least_margin(shape, near - 1, near + 2, aim, blocks, fine)
        return found if found < math.inf else self.least_margin(shape, near + 1, near + 60, aim, blocks, fine)

    def confirmed(self, shape: Hashable, margin_db: float, first_seed: int) -> tuple[Member, Verdict]:
        """The member with the least margin, from this one up, whose whole 95% interval is within the target."""
        if self.link.fading.is_measured:
            return self._confirmed_on_trace(shape, margin_db)
        target, frames = self.link.target.violation, self.frames
        for attempt in range(_ATTEMPTS):
            member = self.family.member(shape, margin_db)
            verdict = by_simulation(self.link, member, frames, first_seed + attempt)
            row = _at_deadline(verdict)
            if row.high <= target:
                return member, verdict
            is_undecided = not row.observed or row.probability < self._aim
            if is_undecided and 2 * frames <= min(_LONGEST * self.frames, MOST_FRAMES):
                frames *= 2
            else:
                margin_db += _FINEST_DB * 2**attempt + self._db_per_nat * (math.log(row.high / target) + 0.03)
        raise ConvergenceError(f"no design for {self.link.signal.name} held up on fresh frames")

    def _confirmed_on_trace(self, shape: Hashable, margin_db: float) -> tuple[Member, Verdict]:
        """More power cannot make a trace longer, so an interval that straddles the target is only reported."""
        link, target, fallback = self.link, self.link.target.violation, None
        for attempt in range(_ATTEMPTS):
            member = self.family.member(shape, margin_db)
            verdict = by_simulation(link, member, self.frames, link.seed)
            row = _at_deadline(verdict)
            if row.high <= target:
                return member, verdict
            doubt = (
                f"{link.fading.name} is too short to confirm the target of {target:g}: on it, the violation's 95% "
                f"interval runs from {row.low:.2g} to {row.high:.2g}. Record for longer, or fit a law"
            )
            if row.observed and row.probability <= target:
                return member, verdict._replace(warnings=(doubt,))
            if not row.observed:  # the queue may only have had no time to fill, so silence proves nothing
                fallback = fallback or (member, verdict._replace(warnings=(doubt,)))
            margin_db += (
                _FINEST_DB * 2**attempt + self._db_per_nat * max(math.log(row.probability / target), 0) * row.observed
            )
        if fallback is None:
            raise ConvergenceError(f"no design for {link.signal.name} held up on {link.fading.name}")
        return fallback


def _at_deadline(verdict: Verdict) -> Any:
    assert verdict.confirmation is not None
    return verdict.confirmation.tail(verdict.confirmation.deadline)[0]
