"""Sizes a family of policies by simulation.

Its shape is searched on one set of frames, its margin is set on a second, and fresh ones confirm both.
"""

import math
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from effcap.engine.scenario import CALIBRATION, SEARCH, SIMULATION
from effcap.engine.tails import RISK
from effcap.link.link import Link, WarmStart
from effcap.link.sizing.calibration import Calibration, Precision, Trial, calibrate
from effcap.link.sizing.families import Member, PolicyFamily
from effcap.link.sizing.limits import out_of_reach
from effcap.link.sizing.performance import Performance, Sized, of_run, theory_of
from effcap.link.sizing.run_length import evaluator_for
from effcap.queueing.importance_sampling.episodes import Untrusted
from effcap.queueing.simulation import at_deadline
from effcap.support import progress
from effcap.support.errors import ConvergenceError, InputError
from effcap.support.names import option
from effcap.traffic.bursts import Bursts

_Sized = TypeVar("_Sized")

TOLERANCE_DB = 0.1
_ON_A_TRACE = Precision(0.03, 0.05)  # its frames are the only ones, so a trial that meets the target holds
_SEARCH_ENOUGH_DB = 0.04  # what aiming lower may cost, to save a calibration
_FEWEST_EVENTS = 45.0  # that a search should see; with fewer it compares shapes at a greater violation
_ATTEMPTS, _LONGEST = 8, 4  # confirmations; and times the planned run, where an interval is too wide to decide
_SHAPES_TRIED = 3  # the cheapest may have a floor just above the target
_HEADROOM = 1.1  # over the greatest power that a calibration met


class Sizer:
    """For one family on one link, whose late events last about `spell` frames."""

    def __init__(self, link: Link, family: PolicyFamily, spell: float, bursts: Bursts | None = None) -> None:
        self.link, self.family, self.warm = link, family, link.warm or WarmStart()
        self.evaluator = evaluator_for(link, spell, bursts, self.warm.frames)
        self._slopes, self._peak_power = family.slopes, 0.0
        family.has_ceiling = not self.evaluator.sees_rare_powers

    def aim(self, purpose: int) -> float:
        """The violation on this purpose's frames at which a confirmation's interval will most likely be within target.

        That is 2.1 deviations for the interval, and 1.7 for the scatter between the two runs.
        """
        target = self.link.target.violation
        if self.link.fading.is_measured:
            return target * (0.9 if self.link.has_feedback or self.link.receiver.has_random_errors else 1)
        own, fresh = (1 / self.evaluator.events(one) for one in (purpose, SIMULATION))
        own = min(own, 1 / _FEWEST_EVENTS) if self.evaluator.sees_rare_powers else own
        return target / (1 + 2.1 * math.sqrt(fresh) + 1.7 * math.sqrt(own + fresh))

    def seen_aim(self, purpose: int) -> float:
        """The aim, or a greater violation where its frames are too few to show that one."""
        is_short = purpose == SEARCH and not self.link.fading.is_measured and self.evaluator.sees_rare_powers
        return self.aim(purpose) * max(_FEWEST_EVENTS / self.evaluator.events(purpose) * is_short, 1)

    def trial(self, shape: Hashable, margin_db: float, purpose: int) -> Trial:
        """One member on this purpose's frames."""
        link, family, aim = self.link, self.family, self.seen_aim(purpose)
        member = family.member(shape, margin_db)
        found = self.evaluator.evaluate(
            link.scenario(member.policy, member.rate), purpose, aim, family.mean_rate(member) * link.tdd.shares.mean()
        )
        self._peak_power, violation = max(self._peak_power, found.peak_power), found.violation.value
        if not (link.has_feedback or link.adapts_mcs or member.solution is None):
            return Trial(margin_db, violation, family.cost_db(shape, margin_db))
        cost = max(found.power.value + link.supply.waking(link.radio.unit_dbm) * found.awake_share, 1e-300)
        return Trial(margin_db, violation, 10 * math.log10(cost), family.gap_db(margin_db, aim - violation, cost))

    def calibrated(self, shape: Hashable, start_db: float, purpose: int, to_beat_db: float = math.inf) -> Calibration:
        """The margin that meets this purpose's aim."""
        self.family.clip, self._peak_power = math.inf, 0.0
        inside = _ON_A_TRACE.inside * self.family.saturates
        precision = _ON_A_TRACE if self.link.fading.is_measured else Precision(TOLERANCE_DB, inside)
        found = calibrate(
            lambda margin_db: self.trial(shape, margin_db, purpose),
            self.seen_aim(purpose),
            start_db,
            self._slopes,
            precision,
            to_beat_db,
        )
        self._slopes = found.slopes
        return found

    def sized(self, start_db: float, fade: float) -> Sized:
        """The best member, once confirmed. `fade` is the frames that the fades which matter last."""
        searched = self._searched(start_db, fade)
        for shape, found in sorted(searched.items(), key=lambda item: _rank(item[1]))[:_SHAPES_TRIED]:
            searched_aim = self.seen_aim(SEARCH)
            self.evaluator.plan_for((4.5 * found.slopes.cost / TOLERANCE_DB) ** 2)  # aiming low then costs that
            loss_db = found.slopes.cost * math.log(self.aim(CALIBRATION) / self.aim(SEARCH))
            is_enough = len(searched) == 1 and self.seen_aim(SEARCH) == self.aim(SEARCH) and loss_db < _SEARCH_ENOUGH_DB
            if found.margin_db < math.inf and not is_enough:
                start_db = found.margin_db + found.slopes.margin * math.log(searched_aim / self.aim(CALIBRATION))
                found = self.calibrated(shape, start_db, CALIBRATION)
            if found.margin_db < math.inf:
                self.warm.shapes[self.link.policy] = shape, found.margin_db
                self.family.clip = _HEADROOM * self._peak_power if self.evaluator.sees_rare_powers else math.inf
                self.family.calibrated_at(found.margin_db)
                member, performance, margin_db = self.confirmed(shape, found.margin_db)
                return Sized(self.family.finished(member), performance, margin_db)
            searched[shape] = found
        raise out_of_reach(
            self.link, min(_rank(found)[1] for found in searched.values() if found.margin_db == math.inf)
        )

    def _searched(self, start_db: float, fade: float) -> dict[Hashable, Calibration]:
        """Shapes and their margins, by a compass search. One that a like link has found needs none."""
        link, family, found = self.link, self.family, dict[Hashable, Calibration]()
        first, start_db = self.warm.shapes.get(link.policy, (family.first_shape(fade), start_db))
        steps = () if link.policy in self.warm.shapes else family.steps

        def best() -> Any:
            return min(found, key=lambda shape: _rank(found[shape]))

        with progress.task(f"sizing {link.signal.name} with the {link.policy} policy", 1 + len(steps)) as task:
            found[first] = self.calibrated(first, start_db, SEARCH)
            for step in steps:
                task.advance()
                for shape in family.neighbours(best(), step):
                    near_db, to_beat_db = found[best()][:2]
                    if shape not in found:
                        found[shape] = self.calibrated(
                            shape, start_db if near_db == math.inf else near_db, SEARCH, to_beat_db
                        )
        return found

    def confirmed(self, shape: Hashable, margin_db: float) -> tuple[Member, Performance, float]:
        """The first member, from this margin up, whose violation on fresh frames is surely within the target.

        Attempt k may err with the chance 2.5% / 2^k, so that all of them together err with less than 5%. A trace
        cannot be made longer, so there an interval that straddles the target is only reported.
        """
        link, target, times = self.link, self.link.target.violation, 1
        unseen, on_trace = None, link.fading.is_measured
        for attempt in range(_ATTEMPTS):
            member, fresh = self.family.member(shape, margin_db), attempt * (not on_trace)
            run = self.evaluator.confirm(
                link.scenario(member.policy, member.rate), link.seed + fresh, times, theory_of(link, member)
            )
            late, low, high, observed = map(float, at_deadline(run, RISK / 2**fresh))
            if high <= target:
                return member, of_run(member, run), margin_db
            is_undecided = not observed or late < self.aim(CALIBRATION)
            if on_trace:
                doubt = (
                    f"{link.fading.name} is too short to confirm the target of {target:g}: on it, the violation's 95% "
                    f"interval runs from {low:.2g} to {high:.2g}. Record for longer, or use {option('fit')}"
                )
                doubtful = member, of_run(member, run)._replace(warnings=(doubt,)), margin_db
                if observed and late <= target:
                    return doubtful
                unseen = unseen or (None if observed else doubtful)  # the queue may only have had no time to fill
            if is_undecided and not on_trace and times < _LONGEST:
                times *= 2
            else:
                excess = math.log((late if on_trace and observed else high) / target) + 0.1 * (not on_trace)
                margin_db += (
                    self._slopes.margin * min(excess, 3.0) * bool(observed)
                    + 0.01 * self.family.slopes.margin * 2**attempt
                )
        if unseen:
            return unseen
        if is_undecided:
            raise ConvergenceError(f"no design for {link.signal.name} held up on fresh frames")
        raise out_of_reach(link, late)


def _rank(found: Calibration) -> tuple[float, float]:
    """The cheapest comes first, or while none is feasible, the one that is late least."""
    violation = found.infeasible.violation if found.infeasible else 0.0
    return found.cost_db, 1.0 if math.isnan(violation) else violation


def tilted_or_plain(link: Link, size: Callable[[Link], _Sized]) -> _Sized:
    """What `size` makes of the link; or if importance sampling cannot be trusted there, what plain runs do."""
    try:
        return size(link)
    except Untrusted as doubt:
        try:
            return size(link._replace(may_tilt=False))
        except InputError as error:
            raise InputError(f"{error}. Tilting cannot be trusted here either: {doubt}") from None
