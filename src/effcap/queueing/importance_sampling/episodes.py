"""Runs the engine on short episodes from an empty queue, each of which tells the fate of one frame or one packet.

The channel, the frames' decoding errors and the packets are each drawn from a mixture, which is fitted to the episodes
that end late. The same episodes then serve any policy that fails in the same way.
"""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.base import Channel, Frames, View
from effcap.channels.informed import informed
from effcap.engine.closed_loop import ClosedLoop
from effcap.engine.queue import delay_of
from effcap.engine.scenario import EPISODES, TRAFFIC, TUNING, Scenario, stream
from effcap.fading.markov import Markov
from effcap.phy.predictor import Predictor
from effcap.policies.outer_loop import OuterLoop
from effcap.queueing.importance_sampling.estimate import Measure, Outcomes, measure
from effcap.queueing.importance_sampling.fades import MOST_COORDINATES, Fades, coordinates_for
from effcap.queueing.importance_sampling.mixture import Mixture
from effcap.queueing.importance_sampling.sources import ErrorDraws, Tags, Walks
from effcap.support import progress
from effcap.support.arrays import Floats, Integers
from effcap.support.errors import InputError
from effcap.support.threads import ordered_map
from effcap.traffic.framing import NO_PACKETS

_VALUES_IN_A_BLOCK, _MOST_KEPT = 1 << 19, 150e6  # and bytes
_OLDEST = 1000  # frames of knowledge
_MOST_FITTED, _MOST_TUNINGS = 4000, 5  # episodes, and runs
_FADES, _DEADLINES = 5, 6  # in an episode's past, at first
_DRAININGS = 5.0  # of a deadline's backlog, in that past
_FORGOTTEN = 0.12  # of the estimate: what the older half of the past may add
_LEVELS = 10.0 ** -np.arange(2, 11)


class Untrusted(InputError):
    """Tilting can give no number here."""


class _Block(NamedTuple):
    values: list[Any]
    """For each mixture."""
    weights: Floats
    frames: Frames


class _Paths(View):
    """Hands out what was drawn here: first the true paths, and then an estimate's error."""

    def __init__(self, behind: Channel, frames: Any, origins: Integers, error: Any = None) -> None:
        super().__init__(behind)
        self._given, self._origins, self.wraps_around, self.block = [error, frames], origins, True, len(frames)

    def origins(self, number: int) -> Integers:
        return self._origins

    def scatter(self, rng: np.random.Generator) -> Any:
        return self._given.pop()

    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        if isinstance(self.fading, Markov):
            return Frames(self.fading.gains[self._given[-1]], self._given[-1])
        gains = self.gains_from(self.scatter(rng))
        return Frames(gains, gains)


class Episodes:
    """For scenarios that share this one's channel, traffic and deadline. `least` is about the violation sought.

    An episode has a history that only the observer sees, a past in which the queue fills, and for packets the frames
    after the deadline that tell how late one is. With a `gap`, the least frames between bursts, only the violation is
    sought: those last frames are left out, and so is the past of a packet that meets no other.
    """

    def __init__(
        self, scenario: Scenario, seed: int, workers: int, least: float = 1e-9, gap: int | None = None
    ) -> None:
        channel = scenario.channel
        if channel.fading.is_measured:
            raise InputError(
                f"method='tilted' draws frames of its own, and {channel.fading.name} has only those measured"
            )
        if scenario.traffic.has_packets and scenario.deadline is None:
            raise InputError("method='tilted' follows each packet up to its deadline, so it needs delay")
        self._scenario, self._seed, self._workers, self._least, self._tunings = scenario, seed, workers, least, 0
        self._loop: ClosedLoop | None = None
        self._deadline = scenario.deadline or 2 * channel.memory
        if isinstance(scenario.policy, OuterLoop):
            raise Untrusted("an outer loop's offset rests on a longer past than an episode of method='tilted' has")
        life, period = math.ceil(self._deadline), channel.timing.period
        age, observer = min(channel.timing.delay + period // 2, _OLDEST), getattr(scenario.policy, "observer", None)
        self._taps = (observer.predictor if observer else Predictor()).taps(age) if age else np.empty(0)
        self._history = max(len(self._taps) - 1, 0) + period // 2 + bool(observer and observer.quantiser.trends > 1)
        self._after = life * (scenario.traffic.has_packets and gap is None)
        # A packet meets no other if each is dropped in time, or if the next comes a whole deadline and fade later.
        self._is_alone = gap is not None and gap >= (life if scenario.drop_late else max(2 * life, channel.memory))
        past = math.ceil(_FADES * channel.memory + _DEADLINES * self._deadline + 2 * scenario.receiver.round_trip)
        if gap is not None and gap >= life:  # only a packet that is already late can hold up the next
            past = life if self._is_alone else min(past, life + gap * math.ceil(channel.memory / gap))
        self._build(past)

    def _build(self, past: int) -> None:
        scenario, channel, deadline, due = self._scenario, self._scenario.channel, self._deadline, self._history + past
        self.past, self.frames = past, due + self._after
        if not self._fits(self.frames):
            raise Untrusted(
                f"this queue remembers its length for over {past:,} frames of {channel.description}, which is too many "
                "fades for method='tilted'"
            )
        fading = channel.fading
        self._paths = (
            Walks(fading, self.frames, due)
            if isinstance(fading, Markov)
            else Fades(channel, self.frames, due, deadline, self._taps)
        )
        self._error_draws = ErrorDraws(self.frames, due, deadline) if scenario.receiver.has_random_errors else None
        self._tags = None
        if scenario.traffic.has_packets:
            self._tags = Tags(
                scenario, self.frames, due, int(max(60 / self._least, 1e5)), stream(self._seed, TRAFFIC + TUNING, 0)
            )
        self._mixtures: list[Mixture] = [one for one in (self._paths, self._error_draws, self._tags) if one]
        width = (
            1 if isinstance(fading, Markov) else max(len(fading.paths().variables()[0]), math.prod(fading.shape or ()))
        )
        self._each = min(max(_VALUES_IN_A_BLOCK // (width * self.frames), 16), 2048)
        self._kept: dict[tuple[int, int, int], _Block] = {}

    def _fits(self, frames: int) -> bool:
        channel = self._scenario.channel
        return (
            frames <= 20_000
            if isinstance(channel.fading, Markov)
            else coordinates_for(channel, frames) <= MOST_COORDINATES and frames <= 1 << 18
        )

    @property
    def horizon(self) -> float:
        """The longest delay that an episode can tell."""
        return self._deadline + max(self._after - 1, 0) if self._tags else self.past / 2

    @property
    def unseen(self) -> float:
        """What the episodes may miss, since their packets come from a finite sample."""
        return self._tags.unseen if self._tags else 0.0

    def drains(self, scenario: Scenario, mean_rate: float) -> bool:
        """Whether service at this mean bit/s/Hz forgets a late spell well within the past, so that few fades add up."""
        return (mean_rate * scenario.symbols / scenario.bits_per_frame - 1) * self.past >= _DRAININGS * self._deadline

    def _block(self, key: tuple[int, int, int]) -> _Block:
        if key in self._kept:
            return self._kept[key]
        rng, channel, paths = stream(*key), self._scenario.channel, self._paths
        values, logs = zip(*(mixture.draw(self._each, rng) for mixture in self._mixtures), strict=True)
        cycle = math.lcm(len(self._scenario.tdd.pattern), channel.timing.period)
        origins = self._tags.origins(values[-1]) if self._tags else np.arange(self._each) + key[2] * self._each
        origins = origins % cycle + cycle * self.frames  # late enough for every report to have come
        if isinstance(paths, Fades):
            error = paths.scatter(paths.plain(self._each, rng)) if channel.knowledge.is_estimate else None
            given = _Paths(channel.truth, paths.scatter(values[0]), origins, error)
            given.states = None
        else:
            given = _Paths(channel.truth, values[0].ravel(), origins)
        frames = informed(given, channel.knowledge, self._scenario.frame).frames(0, rng)
        block = _Block(list(values), np.exp(np.sum(logs, axis=0)), frames)
        if (len(self._kept) + 1) * (2 * frames.gains.nbytes + values[0].nbytes) < _MOST_KEPT:
            self._kept[key] = block
        return block

    def _outcomes(self, loop: ClosedLoop, block: _Block, rng: np.random.Generator, skipped: int) -> Outcomes:
        scenario, values = loop.scenario, dict(zip(self._mixtures, block.values, strict=True))
        packets, tags = self._tags.packets(values[self._tags]) if self._tags else (NO_PACKETS, np.full(self._each, -1))
        drawn = loop.prepare(block.frames, rng, values[self._error_draws].ravel() if self._error_draws else None)
        tally = loop.serve_episodes(drawn, self.frames, self._history + skipped, packets, tags)
        if self._tags is None:
            delays = delay_of(tally["last_backlog"], scenario.bits_per_frame)
            return Outcomes(block.weights, delays, 1.0 * (delays > (scenario.deadline or math.inf)), tally["peak"])
        whole = packets.sizes[tags] if scenario.traffic.is_fluid else 1.0
        delays = np.where(tally["tag_delivered"] >= whole * (1 - 1e-6), tally["tag_delay"], math.inf)
        return Outcomes(block.weights, delays, np.round(1 - tally["tag_on_time"] / whole, 6), tally["peak"])

    def _runs(
        self, scenario: Scenario, count: int, seed: int, purpose: int, skipped: int = 0
    ) -> Iterator[tuple[_Block, Outcomes]]:
        seen = _Paths(scenario.channel, np.empty(0), np.empty(0, np.int64))
        seen.states = scenario.channel.states if isinstance(self._paths, Walks) else None
        if self._loop is None or self._loop.scenario.policy is not scenario.policy:
            self._loop = ClosedLoop(
                dataclasses.replace(scenario, channel=seen), count * self.frames, stream(seed, TRAFFIC, 0)
            )
        loop = self._loop
        self._kept = {key: block for key, block in self._kept.items() if key[:2] == (seed, purpose)}

        def run(number: int) -> tuple[_Block, Outcomes]:
            block = self._block((seed, purpose, number))
            return block, self._outcomes(loop, block, stream(seed, purpose, number).spawn(1)[0], skipped)

        blocks = range(-(-count // self._each))
        with progress.task("sampling rare delays", len(blocks)) as task:
            for found in ordered_map(run, blocks, self._workers):
                yield found
                task.advance()

    def run(self, scenario: Scenario, count: int, seed: int, purpose: int, skipped: int = 0) -> Outcomes:
        """About `count` episodes, each from an empty queue after the first `skipped` frames of its past."""
        return _joined([outcomes for _, outcomes in self._runs(scenario, count, seed, purpose, skipped)])

    def run_until(self, scenario: Scenario, counts: tuple[int, int], seed: int, terms: float = 0.0) -> Outcomes:
        """Between the two `counts` of fresh episodes: until the violation is trusted, and worth `terms` equal terms.

        When to stop rests on the estimate's precision, and never on its value.
        """
        runs, (due, most) = [], counts
        for _, outcomes in self._runs(scenario, most, seed, EPISODES):
            runs.append(outcomes)
            if len(runs) * self._each >= due:
                found, due = measure(np.concatenate([one.weights * one.late for one in runs])), math.ceil(1.25 * due)
                if found.is_trusted and found.events >= terms:
                    break
        return _joined(runs)

    def tune(self, scenario: Scenario, count: int, whole_tail: bool = False) -> Measure:
        """Fit the mixtures to one fresh run, and say how that run did at the deadline."""
        self._tunings += 1
        runs = [
            (block.values, outcomes)
            for block, outcomes in self._runs(scenario, count, self._seed, TUNING + 10 * self._tunings + 1000)
        ]
        outcomes = _joined([own for _, own in runs])
        shares, self._kept = _shares(outcomes, whole_tail), {}
        chosen = np.argsort(-shares)[: min(np.count_nonzero(shares), _MOST_FITTED)]
        for index, mixture in enumerate(self._mixtures if len(chosen) else ()):
            mixture.fit(np.concatenate([values[index] for values, _ in runs])[chosen], shares[chosen])
        return measure(outcomes.weights * outcomes.late)

    def prepare(
        self, scenario: Scenario, count: int, terms: float, whole_tail: bool = False, is_tuned: bool = False
    ) -> None:
        """Find a past that is long enough, and fit the mixtures unless it `is_tuned`.

        Fitting ends once `count` episodes are worth `terms` equal terms, or when it no longer helps.
        """
        while True:
            events = 0.0
            for attempt in range(0 if is_tuned else _MOST_TUNINGS):
                found = self.tune(scenario, count, whole_tail)
                if found.events > terms or (attempt > 1 and found.is_trusted and found.events < 1.2 * events):
                    break
                events = found.events
            if self._is_alone or not self._forgets(
                scenario, self.run(scenario, count, self._seed, TUNING), self._seed, TUNING
            ):
                return
            self._build(2 * self.past)
            is_tuned = False

    def _forgets(self, scenario: Scenario, whole: Outcomes, seed: int, purpose: int) -> bool:
        """Whether the older half of the past changes the answer of this run, so that an older one still might."""
        half = self.run(scenario, len(whole.weights), seed, purpose, self.past // 2)
        level = _far_level(whole, self.horizon) if scenario.deadline is None else None
        terms, others = (one.weights * (one.late if level is None else one.delays > level) for one in (whole, half))
        change = terms - others
        return bool(abs(change.sum()) - math.sqrt(change @ change) / 2 > _FORGOTTEN * terms.sum())


def _joined(runs: list[Outcomes]) -> Outcomes:
    return Outcomes._make(np.concatenate(columns) for columns in zip(*runs, strict=True))


def _levels(outcomes: Outcomes) -> Floats:
    """The delays that are passed with each of the chances of `_LEVELS`, as far as the run can tell."""
    order = np.argsort(-outcomes.delays)
    above = np.cumsum(outcomes.weights[order]) / len(order)
    return np.unique(outcomes.delays[order][np.searchsorted(above, _LEVELS).clip(30, len(order) - 1)])


def _far_level(outcomes: Outcomes, horizon: float) -> float:
    return float(min(_levels(outcomes)[-2:][0], horizon))


def _shares(outcomes: Outcomes, whole_tail: bool) -> Floats:
    """What each episode counts for in a fit. Where a few would outweigh the rest, the weights are flattened."""
    # Milder delays are fitted too. Two of them in a row can be late, and would otherwise come with a huge weight.
    most = math.inf if whole_tail or not outcomes.late.any() else float(outcomes.delays[outcomes.late > 0].min())
    targets = [1.0 * (outcomes.delays >= level) for level in _levels(outcomes) if 0 < level < most]
    targets += [outcomes.late] * (
        bool(outcomes.late.any()) * max(len(targets) // 3 if whole_tail else 2 * len(targets), 1)
    )
    shares = np.zeros(len(outcomes.weights))
    for target in targets:
        for power in (1.0, 0.8, 0.6, 0.45, 0.3, 0.15):
            terms = outcomes.weights**power * target
            if measure(terms).events >= min(50, np.count_nonzero(target) / 3):
                break
        shares += terms / max(terms.sum(), 1e-300)
    return shares
