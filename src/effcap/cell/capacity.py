"""How long a cell is run, the most users that it satisfies, and an uplink's least power."""

import math
from typing import NamedTuple

import numpy as np

from effcap.cell.base_station import Outcome
from effcap.cell.drops import Drops, share_with_interval
from effcap.cell.model import CellModel, PowerControl
from effcap.cell.state import FRACTIONAL, LEAST
from effcap.engine.scenario import SEARCH
from effcap.support import options, progress
from effcap.support.display import percent, rounded_down
from effcap.support.errors import InfeasibleError, InputError
from effcap.support.names import option
from effcap.traffic.framing import Arrivals

MOST_USERS = int(options.USERS.allowed.high)  # type: ignore[union-attr]
_LATE_PACKETS, _FEW_LATE, _FADES, _LEAST_FRAMES = 20, 5, 400, 4096  # of a user in a drop, at the target
_SAMPLE, _FIRST_SAMPLE, _MOST_WORK, _USUAL_WORK = 1000, 125, 2e10, 1.5e8  # users in all drops; and their frames
_USUAL_LOADS = 6
_EAGERNESS, _SAME_SHARE = (math.inf, 8.0, 4.0, 2.0, 1.0), 0.005


def frames_for(model: CellModel, frames: int | None) -> tuple[int, list[str]]:
    """The frames in a drop, and a warning if they are few."""
    rng, per_packet = np.random.default_rng(0), model.deadline
    if not model.traffic.is_fluid:
        sizes = Arrivals(model.traffic, model.frame, None, rng).next(1000).sizes
        per_packet = float(sizes.mean()) / (model.traffic.mean_rate * model.frame)
    per_late = per_packet / model.violation
    if frames is None:
        usual = max(_LATE_PACKETS * per_late, min(_FADES * model.channel(rng).memory, 10 * _LATE_PACKETS * per_late))
        if usual * _FIRST_SAMPLE > _MOST_WORK:
            raise InputError(
                f"to show a violation of {model.violation:g}, each user needs about {usual:.1g} frames, which would "
                f"take hours; give a greater one, or insist with {option('frames')}. For one link, design reaches far "
                f"rarer ones",
                "violation",
            )
        return math.ceil(max(usual, _LEAST_FRAMES)), []
    said = f"in {frames:,} frames a user has about {frames / per_packet:,.0f} packets"
    if frames < per_late:
        raise InputError(
            f"{said}, too few to show a violation of {model.violation:g}; give {option('frames')} of at least "
            f"{math.ceil(per_late):,}, or better {math.ceil(_LATE_PACKETS * per_late):,}",
            "frames",
        )
    return frames, [f"{said}, so one or two late ones decide whether it is satisfied"] * (frames < _FEW_LATE * per_late)


class Load(NamedTuple):
    """The drops at one number of users."""

    drops: Drops
    outcome: Outcome
    baseline: Outcome | None = None
    """For the least power: the same drops under fractional control."""

    def satisfied(self) -> tuple[float, float, float]:
        """The share, and its interval."""
        return share_with_interval(self.outcome.late <= self.drops.model.violation)


def usual_drops(drops: Drops, users: int, sample: int = _SAMPLE) -> int:
    """Enough for this many users in all, unless each is a long one."""
    return max(math.ceil(np.clip(_USUAL_WORK / drops.frames, min(_FIRST_SAMPLE, sample), sample) / users), 2)


def _under(drops: Drops, control: PowerControl) -> Drops:
    return drops._replace(model=drops.model._replace(control=control))


def extended(load: Load | None, drops: Drops, users: int, count: int, is_alone: bool = False) -> Load:
    """With `count` drops, of which those in `load` are not run again."""
    if load and len(load.outcome.late) >= count:
        return load
    more = drops.outcomes(users, range(len(load.outcome.late) if load else 0, count), is_alone)
    return Load(drops, Outcome._make(map(np.vstack, zip(load.outcome, more, strict=True))) if load else more)


def _decided(drops: Drops, users: int, most: int, goal: float, is_alone: bool = False) -> Load:
    """With only as many drops as put the goal outside the interval."""
    load = extended(None, drops, users, min(max(_FIRST_SAMPLE // users, 2), most), is_alone)
    while (count := len(load.outcome.late)) < most and load.satisfied()[1] < goal <= load.satisfied()[2]:
        load = extended(load, drops, users, min(2 * count, most), is_alone)
    return load


def _first_guess(model: CellModel, goal: float) -> int:
    """Half of what the blocks would carry with no deadline."""
    levels = (
        10 ** (model.geometry.quantiles_db(np.linspace(1 - goal, 1, 51)[:-1] + goal / 100) / 10) * model.fading.mean
    )
    bits = np.maximum(model.receiver.signal.bits(levels), 0.05) * model.symbols * model.tdd.shares.mean()
    return int(np.clip(0.5 / np.mean(model.traffic.mean_rate * model.frame / bits), 1, MOST_USERS))


def most_users(drops: Drops, count: int | None, goal: float) -> Load:
    """By bisection. Each number of users has the same drops as any other, with some users added or taken away."""
    loads, low, high, users = dict[int, Load](), 0, MOST_USERS + 1, _first_guess(drops.model, goal)

    def enough(users: int) -> int:
        return count or usual_drops(drops, users)

    with progress.task("finding the most users", _USUAL_LOADS) as task:
        while True:
            loads[users] = _decided(drops, users, enough(users), goal)
            if loads[users].satisfied()[0] < goal and len(loads) == 1:
                _require_enough_alone(drops, goal)
            low, high = (users, high) if loads[users].satisfied()[0] >= goal else (low, users)
            while high - low == 1:
                if not low:
                    raise _too_few(drops.model, loads[1].satisfied()[0], goal)
                load = loads[low] = extended(loads[low], drops, low, enough(low))
                if load.satisfied()[0] >= goal:
                    return load
                low, high = max((one for one in loads if one < low), default=0), low
            users = min(math.ceil(1.6 * low), MOST_USERS) if high > MOST_USERS else (low + high) // 2

            task.total = max(task.total, len(loads) + 2)
            task.advance(remark=f"trying {users:,} users" + f", best so far {low:,}" * (low > 0))


def _require_enough_alone(drops: Drops, goal: float) -> None:
    alone = _decided(drops, users := _FIRST_SAMPLE // 5, usual_drops(drops, users, _SAMPLE // 4), goal, is_alone=True)
    if alone.satisfied()[2] < goal:
        raise _too_few(drops.model, alone.satisfied()[0], goal)


def _too_few(model: CellModel, share: float, goal: float) -> InfeasibleError:
    advice = f"lower {option('min_satisfied')} to under {rounded_down(share)}, or " * (share > 0)
    return InfeasibleError(
        f"with the whole band to itself, a user of {model.geometry.name} is satisfied only {percent(share)} of the "
        f"time, short of {percent(goal)}; {advice}give more bandwidth, time or antennas"
    )


def at_least_power(load: Load, goal: float) -> Load:
    """The same drops, at the eagerness that spends least and keeps the users satisfied. Other drops choose it.

    That is as many as the goal or fractional control asks, or as the most eager pace gives if that is fewer.
    """
    drops, (count, users) = load.drops, load.outcome.late.shape
    pilot, few = drops._replace(purpose=SEARCH), min(count, usual_drops(drops, users, _SAMPLE // 4))
    fractional, tried = PowerControl(FRACTIONAL), list[Load]()
    goal = max(goal, extended(None, _under(pilot, fractional), users, few).satisfied()[0])
    for eagerness in _EAGERNESS:
        own = extended(None, _under(pilot, PowerControl(LEAST, eagerness=eagerness)), users, few)
        if tried and own.satisfied()[0] < min(goal, tried[0].satisfied()[0] - _SAME_SHARE):
            break
        tried.append(own)
    control = min(tried, key=lambda one: one.outcome.power_share.mean()).drops.model.control
    least = load if control == drops.model.control else extended(None, _under(drops, control), users, count)
    least = load if least.satisfied()[0] < min(goal, load.satisfied()[0] - 4 * _SAME_SHARE) else least
    return least._replace(baseline=_under(drops, fractional).outcomes(users, range(count)))
