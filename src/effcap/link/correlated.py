"""Sizing for fading with memory, where no formula gives the tail.

A candidate has a shape, which is its theta and its cap, and an effort in dB: more power, or less rate.
The shape is searched on one set of frames, the effort is set on a second, and a third confirms both.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from effcap.control.evaluate import evaluate
from effcap.control.solution import Solution
from effcap.control.solve import solve
from effcap.fading.base import Fading
from effcap.fading.processes import Replay
from effcap.link.budget import Link
from effcap.link.replay import LANES, Coder
from effcap.link.result import Design, make_design
from effcap.queueing.simulate import simulate
from effcap.support import progress
from effcap.support.errors import ConvergenceError, InfeasibleError, InputError, muted

Demand = Callable[[Any], tuple[Any, Any]]
"""Given efforts: the budgets in dB and the rates in bit/s."""

_SEARCH, _CALIBRATION = 1, 2  # purposes of random streams; the simulator's is 0
_FADES = 300  # independent late spells that a run should hold: they give about ±15%
_SHORTEST_SPELL = 40.0  # frames
_FADES_IN_A_TRACE = 10
_LEAST_FRAMES, _MOST_KEPT, _MOST_FRAMES = 1 << 22, 1 << 27, 3e10
_MARGIN = 1.08  # about one standard error of such a run
_FINE_DB, _FINEST_DB = 0.3, 2e-3
_STEADY_DROP = 3.0  # between neighbouring efforts, if the violation is to be interpolated


class _Shape(NamedTuple):
    log_theta: float
    """Over the independent-frames value."""
    cap_db: float
    """Over the budget."""


_LOG_THETAS = (0.0, 1.3, 2.6, 3.9, 5.2)
_CAPS_DB = (60.0, 24.0, 16.0, 8.0)


class _Sizer:
    def __init__(self, link: Link, fading: Fading, demand: Demand) -> None:
        self.link, self.fading, self.demand = link, fading, demand
        self.db_per_nat = 0.0
        """The effort that cuts the violation by a factor of e, as last seen."""
        self.coder = Coder(link.process, link.signal._curve.lost)

    def candidates(self, shape: _Shape, efforts: Any) -> tuple[Solution, Any]:
        """The policies of this shape, and their rates."""
        link, (budgets, rates) = self.link, self.demand(efforts)
        caps = np.minimum(
            budgets + (shape.cap_db if shape.cap_db < 45 else math.inf),
            math.inf if link.peak_db is None else link.peak_db,
        )
        theta = np.minimum(link.theta(rates) * math.exp(shape.log_theta), 1e8 / link.tb) + 0 * efforts
        return solve(
            link.signal,
            self.fading,
            snr_db=budgets,
            theta=theta,
            tb=link.tb,
            policy=link.policy,
            peak_db=caps,
            workers=1,
        ), rates

    def least_effort(
        self, shape: _Shape, low: float, high: float, target: float, blocks: Callable[[], Iterable[Any]], fine: float
    ) -> float:
        """The effort that just meets `target`: inf if `high` does not, and it may be below `low`."""
        for _ in range(12):
            efforts = np.linspace(low, high, LANES)
            policies, rates = self.candidates(shape, efforts)
            rates = np.broadcast_to(rates, LANES)
            late = self.coder.violations(policies, rates / self.link.bandwidth, self.link.deadline(rates), blocks())
            failing = np.flatnonzero(late > target)
            if not len(failing):
                low, high = low - max(high - low, 3.0), low
                continue
            last = int(failing[-1])
            if last == LANES - 1:
                return math.inf
            low, high = float(efforts[last]), float(efforts[last + 1])
            if high - low <= fine and late[last + 1] > late[last] / _STEADY_DROP:
                self.db_per_nat = min((high - low) / math.log(late[last] / late[last + 1]), 2.0)
                return min(
                    low + (high - low) * math.log(late[last] / target) / math.log(late[last] / late[last + 1]), high
                )
            if high - low <= _FINEST_DB:  # the violation falls off a cliff, and only the far side is safe
                self.db_per_nat = 0.0
                return high
            high += 1e-9
        return high

    def cost(self, shape: _Shape, effort: float) -> float:
        """The effort, less any of the budget that the shape leaves unspent while the budget is what varies."""
        if effort == math.inf or self.demand(effort)[0] == self.demand(effort + 1)[0]:
            return effort
        return 10 * math.log10(self.candidates(shape, effort)[0].average_power)

    def best_shape(self, start: float, kept: list[Any]) -> tuple[_Shape, float]:
        """A coarse grid, then a compass search."""
        link, fine = self.link, 0.02 if isinstance(self.link.process, Replay) else _FINE_DB
        thetas = _LOG_THETAS if link.policy in ("optimal", "gaussian", "low-power") else _LOG_THETAS[:1]
        caps = _CAPS_DB if link.policy != "constant" else _CAPS_DB[:1]
        efforts: dict[_Shape, float] = {}
        costs: dict[_Shape, float] = {}

        def attempt(shape: _Shape) -> None:
            if shape not in efforts and shape.cap_db >= 0:
                known = min(efforts.values(), default=math.inf)
                span = (start - 3, start + 64) if known == math.inf else (known - 3.7, known + 0.7)
                efforts[shape] = self.least_effort(shape, *span, link.violation, lambda: kept, fine)
                costs[shape] = self.cost(shape, efforts[shape])
            task.advance()

        with progress.task(f"sizing {link.signal.name}", len(thetas) * len(caps) + 24) as task:
            for pair in itertools.product(thetas, caps):
                attempt(_Shape(*pair))
            for size in (1, 1, 1, 0.5, 0.5, 0.25) if min(costs.values()) < math.inf else ():
                best = min(costs, key=costs.__getitem__)
                for step in (-size, size):
                    attempt(best._replace(log_theta=best.log_theta + 0.65 * step * (len(thetas) > 1)))
                    attempt(best._replace(cap_db=best.cap_db + 4 * step * (len(caps) > 1)))
        best = min(costs, key=costs.__getitem__)
        return best, efforts[best]

    def measured(self, rate: float, policy: Solution, frames: int, seed: int) -> Design:
        """The design that uses `policy` on the real channel, with its violation on the simulator's frames."""
        link = self.link
        scored = evaluate(policy, link.signal, link.fading, theta=policy.theta, tb=link.tb)
        design = make_design(link, rate, dataclasses.replace(scored, peak_db=policy.peak_db, warnings=()))
        run = simulate(design, frames=frames, seed=seed, workers=link.workers)
        row = run.tail(link.deadline(rate))[0]
        return dataclasses.replace(design, confirmation=run, measured_violation=float(row.probability * row.observed))


def _frames_needed(link: Link) -> int:
    process = link.process
    if isinstance(process, Replay):
        least = _FADES_IN_A_TRACE * process.memory / process.length
        if link.violation < least:
            shown = (
                f"It can show a violation of {least:.2g} or more" if least < 1 else "It can show no violation at all"
            )
            raise InputError(
                f"{link.fading.name} is too short to show a violation of {link.violation:g}: it lasts "
                f"{process.length:,} frames, and a fade about {process.memory:,.0f}. {shown}. Record for "
                f"{least / link.violation:,.1f} times as long, or fit a law and give its Doppler shift"
            )
        if process.length > 4 * _MOST_KEPT:
            raise InputError(
                f"{link.fading.name} lasts {process.length:,} frames; at most {4 * _MOST_KEPT:,} are allowed"
            )
        return int(process.length)
    late_frames = _FADES * max(process.memory, _SHORTEST_SPELL)
    if late_frames / link.violation > _MOST_FRAMES:
        raise InputError(
            f"a violation of {link.violation:g} on {process.kind} would take {late_frames / link.violation:.1g} "
            f"simulated frames to see; the least that can be sized for here is {late_frames / _MOST_FRAMES:.1g}"
        )
    return max(int(late_frames / link.violation), _LEAST_FRAMES)


def size_by_replay(
    link: Link, fading: Fading, demand: Demand, start: float, naive: tuple[float, Solution] | None
) -> Design:
    """The least effort that meets the target. `fading` has no memory, and `naive` is the answer for it."""
    sizer, frames, once = _Sizer(link, fading, demand), _frames_needed(link), isinstance(link.process, Replay)
    with muted():
        kept = list(sizer.coder.blocks(frames if once else min(frames, _MOST_KEPT), link.seed, _SEARCH, link.workers))
        shape, effort = sizer.best_shape(start, kept)
        del kept
        if not once and effort < math.inf:
            effort = _calibrated(sizer, shape, effort, frames)
        if effort == math.inf:
            raise InfeasibleError(
                f"{link.signal.name} cannot meet this target on {link.process.kind}"
                + ("" if link.peak_db is None else " under the cap")
                + ": the fades that it cannot serve last too long"
            )
        for attempt in range(12):
            policy, rate = sizer.candidates(shape, effort)
            design = sizer.measured(float(rate), policy, frames, link.seed + attempt)
            excess = (design.measured_violation or 0.0) / link.violation
            if excess <= 1:
                independent = naive and sizer.measured(*naive, min(frames, 4 * _LEAST_FRAMES), link.seed)
                return dataclasses.replace(design, independent=independent)
            effort += _FINEST_DB * 2**attempt + sizer.db_per_nat * (math.log(excess) + 0.03)
    raise ConvergenceError(f"no design for {link.signal.name} held up on fresh frames")


def _calibrated(sizer: _Sizer, shape: _Shape, effort: float, frames: int) -> float:
    """The effort on frames that the shape was not chosen on, since those flatter it."""
    link = sizer.link

    def blocks() -> Iterable[Any]:
        with progress.task(f"calibrating {link.signal.name}", frames) as task:
            for codes in sizer.coder.blocks(frames, link.seed, _CALIBRATION, link.workers):
                yield codes
                task.advance(len(codes))

    near = sizer.least_effort(shape, effort - 1, effort + 2, link.violation / _MARGIN, blocks, _FINE_DB)
    return (
        near
        if near < math.inf
        else sizer.least_effort(shape, effort + 1, effort + 60, link.violation / _MARGIN, blocks, _FINE_DB)
    )
