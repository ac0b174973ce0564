"""Feeds blocks of frames to the queue, or to the tilted walks."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from effcap.control.solution import Solution
from effcap.fading.processes import Independent, Process, stream
from effcap.queueing import rare
from effcap.queueing.service import Service
from effcap.queueing.tails import BATCHES, Tail, empty_histograms, run_queue
from effcap.support import progress
from effcap.support.arrays import Floats
from effcap.support.errors import InputError
from effcap.support.threads import ordered_map

_PURPOSE = 0
_LEAST_WALKS = 16
_MOST_UNASKED = 5e8  # frames that tilting may take beyond those asked for


class Run(NamedTuple):
    """What a run measured."""

    tail: Tail
    frames: int
    mean_rate: float
    average_power: float


def run_plain(process: Process, service: Service, arrival: float, count: int, seed: int, threads: int) -> Run:
    """Blocks are drawn on threads, and the queue takes them in order."""

    def block(number: int) -> tuple[Floats, float, float]:
        rng = stream(seed, _PURPOSE, number)
        rates, spent = service.serve(process.draw(number, rng)[: count - number * process.block], rng)
        return rates, float(rates.sum()), spent

    bounds = [count * batch // BATCHES for batch in range(BATCHES + 1)]
    histograms, length, served, spent = empty_histograms(), 0.0, 0.0, 0.0
    numbers = range(-(-count // process.block))
    with progress.task("simulating", count) as task:
        for number, (rates, delivered, power) in enumerate(
            ordered_map(block, numbers, 1 if process.in_order else threads)
        ):
            first = number * process.block
            for counts, start, end in zip(histograms, bounds, bounds[1:], strict=False):
                if end > first and start < first + len(rates):
                    length = run_queue(rates[max(start - first, 0) : end - first], arrival, length, counts)
            served, spent = served + delivered, spent + power
            task.advance(len(rates))
    return Run(Tail(histograms, np.diff(bounds).astype(float), process.memory), count, served / count, spent / count)


def run_tilted(
    process: Process,
    service: Service,
    solution: Solution,
    arrival: float,
    decay: float,
    count: int,
    seed: int,
    threads: int,
) -> tuple[Tail, int]:
    """The tail, and the frames that it took: `count`, and enough more to end a few walks."""
    if not isinstance(process, Independent):
        raise InputError(f"method='tilted' needs independent frames, and these come from {process.kind}")
    if decay == math.inf:
        raise InputError("every frame serves at least the arrivals, so the queue is always empty: there is no tail")
    steps = rare.TiltedSteps(process, service, solution.signal._curve.lost, arrival, decay)
    histograms, walks, state, used = empty_histograms(), np.zeros(BATCHES), np.array([0, 0, 0, math.inf]), 0

    def block(number: int) -> Floats:
        return steps.draw(stream(seed, _PURPOSE, number), process.block)

    sample = block(0)
    drift = max(
        float(sample.mean()) - 4 * float(sample.std()) / math.sqrt(len(sample)), decay * float(sample.var()) / 4
    )
    needed = _LEAST_WALKS * rare.DEPTH / (decay * max(drift, 1e-300))
    if needed > max(count, _MOST_UNASKED):
        raise InputError(
            f"this tail decays so slowly, by {decay:.2g} a frame of delay, that tilting needs up to {needed:.0e} "
            "frames; give that many, or use the plain method"
        )
    with progress.task("simulating", max(count, needed / 2)) as task:
        for drawn in ordered_map(block, itertools.count(), threads):
            rare.climb(drawn, decay, state, histograms, walks)
            used += len(drawn)
            task.advance(len(drawn))
            if used >= count and state[3] == math.inf:
                state[3] = max(state[2] + 1, _LEAST_WALKS)
            if state[2] >= state[3]:
                break
    return Tail(histograms, walks, 1.0), used
