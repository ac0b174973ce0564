"""Rare overflows on independent frames, by exponential tilting (Siegmund's method).

The queue passes a length as often as the random walk of arrivals less service ever does. Drawn with
weight e^(decay·step), that walk climbs, and a walk that stands at S when it passes counts e^(−decay·S).
"""

import itertools
import math
from typing import Any

import numpy as np

from effcap.engine.queue import net_arrivals
from effcap.engine.scenario import SIMULATION, Scenario, stream
from effcap.engine.tails import BATCHES, Tail, bin_of, empty_histograms
from effcap.engine.transmitter import Transmitter
from effcap.jit import kernel
from effcap.numerics.piecewise import evaluate
from effcap.policies.base import GainPolicy
from effcap.support import progress
from effcap.support.arrays import Floats, floats
from effcap.support.display import rounded_up
from effcap.support.errors import InputError
from effcap.support.threads import ordered_map

DEPTH = 36.0
"""Walks stop once they count less than e^−36, about 2e-16."""

_ENVELOPE = 0.01  # nats above the greatest of a cell's samples
_LEAST_WALKS = 16
_MOST_UNASKED = 5e8  # frames that tilting may take beyond those asked for


class TiltedSteps:
    """Draws steps from the tilted law exactly: a cell by its envelope, then rejection within it."""

    def __init__(self, scenario: Scenario, policy: GainPolicy, decay: float) -> None:
        channel, lost = scenario.channel, scenario.receiver.loss_probability
        self._transmitter = Transmitter(policy, scenario.receiver.signal, scenario.symbols, channel, math.inf)
        self._law, self._arrival, self._decay = channel.fading.marginal, scenario.bits_per_frame, decay
        states = channel.fading.finite_states()
        self._discrete = states is not None
        self._branches = np.append(self._transmitter.shares * (1 - lost), lost)  # the levels, then a lost packet
        self._starts: Any
        with np.errstate(divide="ignore"):
            if states is not None:
                self._starts, sizes = np.arange(len(states.gains)), np.log(states.shares)
                samples = [self._starts]
            else:
                edges = self._cell_edges()
                self._starts, self._widths, sizes = edges[:-1], np.diff(edges), np.log(np.diff(edges))
                samples = [self._starts + part * self._widths for part in (1e-9, 0.5, 1 - 1e-9)]
            self._bounds: Floats = np.array(
                [
                    np.max([self._log_weight(branch, at)[0] for at in samples], axis=0)
                    for branch in range(len(self._branches))
                ]
            )
            self._bounds += _ENVELOPE * (not self._discrete)
            logs = (self._bounds + sizes + np.log(self._branches)[:, None]).ravel()
        self._cumulative = np.cumsum(np.exp(logs - logs.max()))

    def _cell_edges(self) -> Floats:
        marks = self._law.landmarks
        body = np.linspace(marks[:-1], marks[1:], max(2, 8192 // len(marks))).ravel()
        tail = marks[0] - np.geomspace(1e-2, 400, 2000)
        return np.unique(np.clip([*tail, *body], self._law.least, self._law.top))

    def _log_weight(self, branch: int, places: Any) -> tuple[Floats, Floats]:
        """The tilted log-density, up to the branch's share, and the steps."""
        frames = places if self._discrete else self._law.scale * np.exp(places)
        bits = self._transmitter.bits[branch](frames) if branch < len(self._branches) - 1 else np.zeros(len(places))
        steps = net_arrivals(1.0, bits / self._arrival)
        return self._decay * steps + (0 if self._discrete else evaluate(self._law.log_density, places)), steps

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Up to `count` steps."""
        picks = np.searchsorted(self._cumulative, rng.random(count) * self._cumulative[-1], side="right")
        branches, cells = np.divmod(picks, len(self._starts))
        places = cells if self._discrete else self._starts[cells] + rng.random(count) * self._widths[cells]
        logs, steps = np.empty(count), np.empty(count)
        for branch in range(len(self._branches)):
            logs[branches == branch], steps[branches == branch] = self._log_weight(branch, places[branches == branch])
        return floats(steps[logs - self._bounds[branches, cells] >= -rng.standard_exponential(count)])


@kernel(cost=lambda steps, *_: 2e-6 * len(steps))
def _climb(steps: Floats, decay: float, state: Floats, histograms: Floats, walks: Floats) -> None:
    """Go on with the walks. `state` holds the position, its record, the walks done and the walks wanted."""
    position, record, done = state[0], state[1], int(state[2])
    for step in steps:
        if done >= state[3]:
            break
        position += step
        if position > record:
            # Lengths from the old record up to the new one count this weight.
            weight, counts = math.exp(-decay * position), histograms[done % BATCHES]
            counts[bin_of(position)] += weight
            counts[bin_of(record)] -= weight
            record = position
            if decay * record > DEPTH:
                walks[done % BATCHES] += 1
                position, record, done = 0.0, 0.0, done + 1
    state[0], state[1], state[2] = position, record, done


def is_random_walk(scenario: Scenario) -> bool:
    """Whether each frame adds an independent step to the queue, whose law is that of one gain."""
    return scenario.is_open_loop and scenario.channel.is_independent and scenario.channel.fading.shape is None


def run_tilted(scenario: Scenario, decay: float, count: int, seed: int, workers: int) -> tuple[Tail, int]:
    """The tail, and the frames that it took: `count`, and enough more to end a few walks."""
    channel = scenario.channel
    assert isinstance(scenario.policy, GainPolicy)
    if decay == math.inf:
        raise InputError("every frame serves at least the arrivals, so the queue is always empty: there is no tail")
    steps = TiltedSteps(scenario, scenario.policy, decay)
    histograms, walks, state, used = empty_histograms(), np.zeros(BATCHES), np.array([0, 0, 0, math.inf]), 0

    def block(number: int) -> Floats:
        return steps.draw(stream(seed, SIMULATION, number), channel.block)

    sample = block(0)
    drift = max(
        float(sample.mean()) - 4 * float(sample.std()) / math.sqrt(len(sample)), decay * float(sample.var()) / 4
    )
    needed = _LEAST_WALKS * DEPTH / (decay * max(drift, 1e-300))
    if needed > max(count, _MOST_UNASKED):
        raise InputError(
            f"this tail decays so slowly, by {decay:.2g} a frame of delay, that tilting needs up to "
            f"{rounded_up(needed, 1)} frames; give that many, or use the plain method"
        )
    with progress.task("simulating", max(count, needed / 2)) as task:
        for drawn in ordered_map(block, itertools.count(), workers):
            _climb(drawn, decay, state, histograms, walks)
            used += len(drawn)
            task.advance(len(drawn))
            if used >= count and state[3] == math.inf:
                state[3] = max(state[2] + 1, _LEAST_WALKS)
            if state[2] >= state[3]:
                break
    return Tail(histograms, walks, 1.0), used
