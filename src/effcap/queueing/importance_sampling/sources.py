"""The other sources of chance in an episode: a chain's states, its decoding errors, and which packet is tagged."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from effcap.engine.scenario import Scenario
from effcap.fading.markov import Markov
from effcap.queueing.importance_sampling.mixture import Mixture
from effcap.support.arrays import Floats, Integers, floats
from effcap.traffic.framing import Arrivals, Framed, joined
from effcap.traffic.periodic import Periodic

MOST_PACKETS = 1 << 23


class Walks(Mixture):
    """A chain's states by (episode, frame). From some frame up to `due`, a part follows a chain that favours fades."""

    def __init__(self, chain: Markov, frames: int, due: int) -> None:
        self._chain, self._frames, self._due = chain, frames, due
        depths = -np.log(chain.gains + 0.01 * chain.mean)
        weakest = [chain.gains <= level for level in np.unique(np.quantile(chain.gains, [0, 0.2, 0.5], method="lower"))]
        pulls = [
            strength * (one - one.mean()) / max(np.ptp(one), 1e-9)
            for one in (depths, *np.array(weakest, float))
            for strength in 2.0 ** np.arange(-7, 3)
        ]
        surprises = [np.where(chain.transitions > 0, chain.transitions**power, 0) for power in (0.7, 0.4, 0.0)]
        twisted = (_twisted(chain.transitions, pull) for pull in pulls)
        self._take(np.array([chain.transitions, *twisted, *surprises, chain.transitions]))  # the last will be fitted
        self._starts = due - np.unique(np.geomspace(1, max(due - 1, 1), 20).round().astype(int))
        self._start(1 + (len(self._moves) - 1) * len(self._starts))

    def _take(self, moves: Floats) -> None:
        self._moves, true = moves / moves.sum(axis=2, keepdims=True), self._chain.transitions
        with np.errstate(divide="ignore", invalid="ignore"):
            self._logs = np.where(true > 0, np.log(self._moves / true), 0).reshape(len(moves), -1)

    def _steps(self, values: Any) -> Any:
        return values[:, : self._due - 1] * len(self._chain.gains) + values[:, 1 : self._due]

    def fit(self, values: Any, shares: Floats) -> None:
        by_start = self._fitted(values, shares)[1][:, 1:].reshape(len(values), -1, len(self._starts)).sum(axis=1)
        tilted = by_start @ (self._starts[:, None] <= np.arange(1, self._due)) * shares[:, None]
        true = self._chain.transitions
        counts = np.bincount(self._steps(values).ravel(), tilted.ravel(), true.size).reshape(true.shape)
        # Five true moves from each state keep a rarely seen one from being fitted to noise.
        counts = counts * shares.sum() / (shares @ shares) + 5 * true
        self._take(np.concatenate([self._moves[:-1], counts[None]]))
        super().fit(values, shares)

    def _sample(self, parts: Integers, rng: np.random.Generator) -> Any:
        kinds, starts = np.divmod(parts - 1, len(self._starts))
        count, starts = len(self._chain.gains), self._starts[starts]
        ladder = (
            np.cumsum(self._moves, axis=2).reshape(-1, count) + 2 * np.arange(len(self._moves) * count)[:, None]
        ).ravel()
        states = np.empty((self._frames, len(parts)), np.int64)
        states[0], uniforms = (
            rng.choice(count, len(parts), p=self._chain.stationary),
            rng.random(states.shape) * (1 - 1e-9),
        )
        for frame in range(1, self._frames):
            rows = (kinds + 1) * (starts <= frame) * (frame < self._due) * count + states[frame - 1]
            states[frame] = np.searchsorted(ladder, uniforms[frame] + 2 * rows, side="right") - rows * count
        return np.ascontiguousarray(states.T)

    def log_ratios(self, values: Any) -> Floats:
        steps, cuts = self._steps(values), self._starts[::-1] - 1
        sums = [np.add.reduceat(logs[steps], cuts, axis=1)[:, ::-1].cumsum(axis=1) for logs in self._logs[1:]]
        return floats(np.hstack([np.zeros((len(values), 1)), *sums]))


def _twisted(moves: Floats, pull: Floats) -> Floats:
    """The chain as it behaves over a long spell that is weighted by e^(pull) in each frame, but for its rows' sums."""
    tilted, perron = moves * np.exp(pull), np.ones(len(pull))
    for _ in range(3000 if len(pull) <= 64 else 200):
        perron = np.maximum((perron + tilted @ perron / (tilted @ perron).max()) / 2, 1e-12)
    return floats(tilted * perron + 1e-9 * moves * (tilted @ perron)[:, None])


class ErrorDraws(Mixture):
    """The number that each frame's error must pass. In its last frames, a part makes some of them small."""

    def __init__(self, frames: int, due: int, deadline: float) -> None:
        starts = {max(due - math.ceil(deadline * part), 0) for part in (0.5, 1, 2, 4)}
        kinds = itertools.product(sorted(starts), (0.15, 0.4, 0.7, 0.95), 0.3 * 0.2 ** np.arange(7))
        self._starts, self._chances, self._limits = np.array([(due, 0, 1), *kinds]).T
        self._frames, self._due = frames, due
        self._start(len(self._starts))

    def _sample(self, parts: Integers, rng: np.random.Generator) -> Any:
        error_draws, picks = rng.random((2, len(parts), self._frames))
        frames = np.arange(self._frames)
        is_lowered = (picks < self._chances[parts, None]) & (frames >= self._starts[parts, None]) & (frames < self._due)
        return np.where(is_lowered, error_draws * self._limits[parts, None], error_draws)

    def log_ratios(self, values: Any) -> Floats:
        kinds, group = np.unique(np.column_stack([self._starts, self._limits]), axis=0, return_inverse=True)
        counts = np.column_stack([(values[:, int(start) : self._due] < limit).sum(axis=1) for start, limit in kinds])
        counts, usual = counts[:, group.ravel()], np.log1p(-self._chances)
        return floats(
            counts * (np.log(1 - self._chances + self._chances / self._limits) - usual)
            + (self._due - self._starts) * usual
        )


class Tagged(NamedTuple):
    """The packets of episodes that lie end to end, and the one in each whose fate counts."""

    packets: Framed
    tags: Integers


class Tags(Mixture):
    """Indices in a long sample of packets. A part keeps to those that end the heaviest bursts."""

    def __init__(self, scenario: Scenario, frames: int, due: int, count: int, rng: np.random.Generator) -> None:
        traffic, deadline, self._frames, self._due = scenario.traffic, scenario.deadline or 0.0, frames, due
        arrivals, is_regular = Arrivals(traffic, scenario.frame or 1.0, deadline, rng), isinstance(traffic, Periodic)
        first = arrivals.before(frames + 1)
        body = arrivals.next(1 << 14 if is_regular else min(count, MOST_PACKETS))
        self._pool = pool = joined([first, body, arrivals.before(int(body.due[-1]) + frames + 1)])
        self._first, totals = len(first.ready), np.append(0, np.cumsum(pool.sizes))
        self.unseen = 0.0 if is_regular else 3 / len(body.ready)
        """The most that bursts could add which are too rare for the sample."""
        self._weights = body.sizes / body.sizes.mean() if traffic.is_fluid else np.ones(len(body.sizes))
        ends, self._members = totals[self._first + 1 :][: len(body.ready)], [np.ones(len(body.ready), bool)]
        for window in () if is_regular else sorted({math.ceil(deadline * part) for part in (0.3, 1, 3)}):
            loads = ends - totals[np.searchsorted(pool.ready, body.ready - window, side="right")]
            levels = np.unique(np.quantile(loads, 1 - 0.25 * 0.2 ** np.arange(7), method="higher"))
            self._members += [loads >= level for level in levels]
        self._indices = [np.flatnonzero(members) for members in self._members[1:]]
        self._start(len(self._members))

    def _sample(self, parts: Integers, rng: np.random.Generator) -> Any:
        tags = rng.integers(len(self._weights), size=len(parts))
        for part, indices in enumerate(self._indices, 1):
            tags[parts == part] = rng.choice(indices, np.count_nonzero(parts == part))
        return tags

    def log_ratios(self, values: Any) -> Floats:
        sizes = np.array([len(self._weights), *map(len, self._indices)])
        return floats(np.where(np.column_stack([one[values] for one in self._members]), np.log(sizes[0] / sizes), -700))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Any, Floats]:
        tags, log_weights = super().draw(count, rng)
        return tags, log_weights + np.log(self._weights[tags])  # a fluid counts its bits

    def origins(self, tags: Integers) -> Integers:
        """The number of each episode's first frame, such that its tagged packet falls due in the same one of all."""
        return self._pool.due[tags + self._first] + 1 - self._due

    def packets(self, tags: Integers) -> Tagged:
        """Those of the episodes with these tags."""
        pool, origins, tags = self._pool, self.origins(tags), tags + self._first
        first, last = (np.searchsorted(pool.ready, origins + offset) for offset in (0, self._frames))
        starts = np.cumsum(last - first) - (last - first)
        own = pool.part(np.repeat(first - starts, last - first) + np.arange((last - first).sum()))
        shifts = np.repeat(np.arange(len(tags)) * self._frames - origins, last - first)
        return Tagged(
            Framed(own.times + shifts, own.sizes, own.ready + shifts, own.due + shifts), starts + tags - first
        )
