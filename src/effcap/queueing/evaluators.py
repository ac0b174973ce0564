"""Estimates of a policy's power and violation, each with an interval: by plain runs, or by importance sampling.

Each purpose has frames of its own, and every policy meets the same ones, so that a search sees a smooth function.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from effcap.channels.base import Channel
from effcap.channels.remembered import Remembered
from effcap.engine import runs
from effcap.engine.scenario import CALIBRATION, SEARCH, SIMULATION, Scenario
from effcap.queueing.importance_sampling.episodes import Episodes, Untrusted
from effcap.queueing.importance_sampling.estimate import Measure, measure
from effcap.queueing.simulate import simulate_scenario
from effcap.queueing.simulation import Simulation
from effcap.solvers.solution import Solution

_HOPELESS = 4.0  # times the late events that the target allows: a run that has had as many stops
_Z = 1.96


class Interval(NamedTuple):
    """An estimate, and its 95% interval. `value` is NaN where nothing can be said."""

    value: float
    low: float
    high: float


class Evaluation(NamedTuple):
    """Powers are in units of the noise."""

    violation: Interval
    power: Interval
    awake_share: float
    peak_power: float


class RunLengths(NamedTuple):
    """For plain runs."""

    frames: int
    """Of a calibration or a confirmation."""
    search_frames: int
    spell: float
    """The frames that one late event lasts."""
    counted_per_frame: float
    """What the violation counts: packets, bits, or the frame itself."""


class MonteCarlo:
    """Plain runs of the engine. `kept` holds the frames of each purpose, and may outlast it."""

    sees_rare_powers = True
    """Whether its runs meet every power that matters to the violation."""

    def __init__(
        self, lengths: RunLengths, target: float, seed: int, workers: int, kept: dict[int, Remembered]
    ) -> None:
        self.lengths, self.target, self._seed, self._workers, self._kept = lengths, target, seed, workers, kept

    def events(self, purpose: int) -> float:
        """About how many independent late events an estimate rests on, if the violation is at the target."""
        return self._frames(purpose) * self.target / self.lengths.spell

    def plan_for(self, events: float) -> None:
        """A confirmation needs only about this many. Plain runs keep their length, since the power needs it too."""

    def _frames(self, purpose: int) -> int:
        return self.lengths.search_frames if purpose == SEARCH else self.lengths.frames

    def _remembered(self, channel: Channel, purpose: int) -> Channel:
        if purpose not in self._kept or self._kept[purpose].behind is not channel:
            self._kept[purpose] = Remembered(channel)
        return channel if channel.in_order else self._kept[purpose]

    def evaluate(self, scenario: Scenario, purpose: int, aim: float, mean_rate: float = math.inf) -> Evaluation:
        """It is rough where the violation is far from `aim`. `mean_rate` is the bit/s/Hz offered to a long queue."""
        frames = self._frames(purpose)
        enough = _HOPELESS * aim * frames * self.lengths.counted_per_frame
        scenario = dataclasses.replace(scenario, channel=self._remembered(scenario.channel, purpose))
        run = runs.run(scenario, frames, self._seed, self._workers, purpose, enough)
        late, low, high, observed = (float(one[0]) for one in run.tail.estimate(np.array([scenario.deadline])))
        violation = Interval(late * observed, low, high)
        if mean_rate * scenario.symbols <= scenario.bits_per_frame * (not scenario.drop_late):
            violation = Interval(1.0, 1.0, 1.0)  # the queue is unstable, though a run may be too short to show it
        elif run.service and not run.service.counted:
            violation = Interval(math.nan, 0.0, 1.0)
        power = Interval(*(run.average_power + sign * _Z * run.power_error for sign in (0, -1, 1)))
        return Evaluation(
            violation, power, *((run.service.awake_share, run.service.peak_power) if run.service else (1.0, math.inf))
        )

    def confirm(self, scenario: Scenario, seed: int, times: int, theory: tuple[float, Solution] | None) -> Simulation:
        """On fresh frames, `times` as many as were planned."""
        return simulate_scenario(
            scenario, frames=times * self.lengths.frames, seed=seed, workers=self._workers, theory=theory
        )


class ImportanceSampling(MonteCarlo):
    """Weighted episodes give a rare violation, and a plain run gives the power.

    A confirmation rests on `terms` equal terms. `gap` is as in `Episodes`.
    """

    sees_rare_powers = False
    _TO_FIT, _MOST = 8_000, 400_000  # episodes
    _SHARES = {SEARCH: 0.15, CALIBRATION: 0.7, SIMULATION: 1.0}  # noqa: RUF012
    _LEAST_TERMS, _MOST_TERMS, _SEARCH_TERMS = 80.0, 500.0, 25.0
    _PLAIN_ENOUGH = 30.0  # times the aim: a plain run that surely sees more needs no episodes
    _MOST_TUNINGS, _EFFICIENT = 3, 400  # and episodes for each equal term, where mixtures need no more tuning

    def __init__(self, plain: MonteCarlo, target: float, gap: int | None) -> None:
        super().__init__(plain.lengths, target, plain._seed, plain._workers, plain._kept)
        self.terms, self._gap, self._counts = self._MOST_TERMS, gap, dict.fromkeys(self._SHARES, self._TO_FIT)
        self._episodes: Episodes | None = None
        self._is_prepared = self._is_tuned = False

    def events(self, purpose: int) -> float:
        return self._wanted(purpose) / 2  # as `Measure.interval` discounts them

    def _wanted(self, purpose: int) -> float:
        return self._SEARCH_TERMS if purpose == SEARCH else self.terms * self._SHARES[purpose]

    def plan_for(self, events: float) -> None:
        self.terms = min(max(2 * events, self._LEAST_TERMS), self._MOST_TERMS)

    def _fitted(self, scenario: Scenario) -> Episodes:
        if self._episodes is None:
            self._episodes = Episodes(scenario, self._seed, self._workers, self.target, self._gap)
            if (unseen := self._episodes.unseen) > self.target / 8:
                raise Untrusted(f"bursts of {scenario.traffic.name} that are rarer than {unseen:.1g} go unseen")
        return self._episodes

    def evaluate(self, scenario: Scenario, purpose: int, aim: float, mean_rate: float = math.inf) -> Evaluation:
        plain = super().evaluate(scenario, SEARCH, 1e-2, mean_rate)
        if plain.violation.low > self._PLAIN_ENOUGH * aim:
            return plain
        if not self._fitted(scenario).drains(scenario, mean_rate):
            return plain._replace(violation=Interval(math.nan, plain.violation.low, 1.0))
        found = self._measure(scenario, purpose, aim)
        return plain._replace(violation=Interval(found.probability, *found.interval()))

    def _prepared(self, scenario: Scenario) -> Episodes:
        episodes = self._fitted(scenario)
        if not self._is_prepared:
            episodes.prepare(scenario, self._TO_FIT, self.terms / 2, is_tuned=self._is_tuned)
            self._is_prepared = True
        return episodes

    def _measure(self, scenario: Scenario, purpose: int, aim: float) -> Measure:
        """With more episodes, or mixtures that fit better, until it is precise or clearly far from `aim`."""
        episodes = self._fitted(scenario) if purpose == SEARCH else self._prepared(scenario)
        wanted, most, tunings = self._wanted(purpose), int(self._MOST * self._SHARES[purpose]), 0
        while True:
            count = self._counts[purpose]
            outcomes = episodes.run(scenario, count, self._seed, purpose)
            found = measure(outcomes.weights * outcomes.late)
            low, high = found.interval()
            is_far = low > 1.5 * aim or (high < aim / 4 and (tunings > 0 or found.events > 5))
            self._is_tuned = found.events > count / self._EFFICIENT
            if is_far or found.events >= 0.6 * wanted:
                return found
            if tunings < self._MOST_TUNINGS and (
                found.events < count / (100 if tunings == 0 else self._EFFICIENT) or count >= most
            ):
                episodes.tune(scenario, max(self._TO_FIT, count // 4))
                tunings += 1
            elif count < most and found.events:
                self._counts[purpose] = min(int(count * min(max(wanted / found.events, 1.5), 4)), most)
            else:
                return found

    def confirm(self, scenario: Scenario, seed: int, times: int, theory: tuple[float, Solution] | None) -> Simulation:
        episodes = self._prepared(scenario)
        outcomes = episodes.run_until(scenario, (self._TO_FIT, times * self._MOST), seed, times * self.terms)
        run = simulate_scenario(
            scenario,
            frames=self.lengths.frames,
            seed=seed,
            method="tilted",
            workers=self._workers,
            theory=theory,
            episodes=(episodes, outcomes),
        )
        if math.isnan(run.violation(scenario.deadline or 0.0)):
            raise Untrusted("too few of its episodes share the estimate")
        return run
