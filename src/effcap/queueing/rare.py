"""Rare overflows on independent frames, by exponential tilting (Siegmund's method).

The queue passes a length as often as the random walk of arrivals less service ever does. Drawn with
weight e^(decay·step), that walk climbs, and a walk that stands at S when it passes counts e^(−decay·S).
"""

import math
from typing import Any

import numpy as np

from effcap.fading.finite import Discrete
from effcap.fading.processes import Process
from effcap.numerics.compiler import kernel
from effcap.numerics.piecewise import evaluate
from effcap.queueing.service import Service
from effcap.queueing.tails import BATCHES, HEADROOM, bin_of
from effcap.support.arrays import Floats, floats

DEPTH = 36.0
"""Walks stop once they count less than e^−36, about 2e-16."""

_ENVELOPE = 0.01  # nats above the greatest of a cell's samples


class TiltedSteps:
    """Draws steps from the tilted law exactly: a cell by its envelope, then rejection within it."""

    def __init__(self, process: Process, service: Service, lost: float, arrival: float, decay: float) -> None:
        self._service, self._law, self._arrival, self._decay = (service, process.fading._marginal, arrival, decay)
        self._discrete = isinstance(process.fading, Discrete)
        self._branches = np.append(service.shares * (1 - lost), lost)  # the policy's levels, then a lost packet
        self._starts: Any
        with np.errstate(divide="ignore"):
            if isinstance(process.fading, Discrete):
                self._starts, sizes = (np.arange(len(process.fading.gains)), np.log(process.fading.probabilities))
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
        rates = self._service.rates(branch, frames) if branch < len(self._service.shares) else np.zeros(len(places))
        steps = 1 - rates * (HEADROOM / self._arrival)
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


@kernel
def climb(steps: Floats, decay: float, state: Floats, histograms: Floats, walks: Floats) -> None:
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
