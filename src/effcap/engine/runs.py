"""Draws a scenario's frames and runs its queue, in bits.

Blocks are drawn on threads, and the queue takes them in order. A policy that ignores the queue decides for a whole
block on its thread. Any that sees the queue, carries packets or can lose frames runs in closed loop.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.engine.closed_loop import ClosedLoop
from effcap.engine.measurement import Run, standard_error
from effcap.engine.queue import delay_of, net_arrivals
from effcap.engine.scenario import SIMULATION, TRAFFIC, Scenario, stream
from effcap.engine.tails import BATCHES, Tail, bin_of, empty_histograms
from effcap.engine.transmitter import Transmitter
from effcap.jit import kernel
from effcap.policies.base import Decisions, GainPolicy
from effcap.support import progress
from effcap.support.arrays import Floats
from effcap.support.threads import ordered_map

_Block = TypeVar("_Block")


def drawn_blocks(
    channel: Channel,
    prepare: Callable[[Frames, np.random.Generator], _Block],
    frames: int,
    seed: int,
    purpose: int,
    workers: int,
) -> Iterator[_Block]:
    """What `prepare` makes of each block of the channel's first `frames` frames, with the rest of its stream."""

    def block(number: int) -> _Block:
        rng, count = stream(seed, purpose, number), frames - number * channel.block
        return prepare(channel.frames(number, rng, count), rng)

    return ordered_map(block, range(-(-frames // channel.block)), 1 if channel.in_order else workers)


class _OpenLoop:
    """For steady arrivals and a policy that ignores the queue."""

    late, is_flooded = 0.0, False

    def __init__(self, scenario: Scenario, policy: GainPolicy, frames: int) -> None:
        self._scenario, self._backlog, self._delivered, self._spent = scenario, 0.0, 0.0, np.zeros(BATCHES)
        self._transmitter = Transmitter(policy, scenario.receiver.signal, scenario.symbols, scenario.channel, frames)
        self._histograms = empty_histograms()

    def prepare(self, frames: Frames, rng: np.random.Generator) -> Decisions:
        powers, bits = self._transmitter.decide(frames.seen, rng)
        if (lost := self._scenario.receiver.losses(len(bits), rng)) is not None:
            bits[lost] = 0
        return Decisions(powers, bits)

    def serve(self, block: Decisions, first: int, part: slice, batch: int) -> None:
        self._delivered += float(block.bits[part].sum())
        self._spent[batch] += block.powers[part].sum()
        self._backlog = _serve(self._scenario.bits_per_frame, block.bits[part], self._backlog, self._histograms[batch])

    def result(self) -> Run:
        sizes = self._histograms.sum(axis=1)
        tail, frames = Tail(self._histograms, sizes, self._scenario.channel.memory), int(sizes.sum())
        return Run(
            tail,
            frames,
            self._delivered / frames,
            float(self._spent.sum()) / frames,
            None,
            standard_error(self._spent, sizes),
        )


@kernel(cost=lambda arrivals, served, *_: 4e-6 * len(served))
def _serve(arrivals: float, served: Floats, backlog: float, counts: Floats) -> float:
    for frame in range(len(served)):
        backlog = max(backlog + net_arrivals(arrivals, served[frame]), 0.0)
        counts[np.uint64(bin_of(delay_of(backlog, arrivals)))] += 1
    return backlog


def run(
    scenario: Scenario, frames: int, seed: int, workers: int, purpose: int = SIMULATION, enough: float = math.inf
) -> Run:
    """The queue from empty, for `frames` frames. In closed loop it stops early once `enough` have been late."""
    channel, policy = scenario.channel, scenario.policy
    loop: Any = (
        _OpenLoop(scenario, policy, frames)
        if isinstance(policy, GainPolicy) and scenario.is_open_loop
        else ClosedLoop(scenario, frames, stream(seed, TRAFFIC + purpose, 0))
    )
    bounds = [frames * batch // BATCHES for batch in range(BATCHES + 1)]
    with progress.task("simulating", frames) as task:
        for number, block in enumerate(drawn_blocks(channel, loop.prepare, frames, seed, purpose, workers)):
            first = number * channel.block
            count = min(channel.block, frames - first)
            for batch, (start, end) in enumerate(itertools.pairwise(bounds)):
                if (part := slice(max(start - first, 0), min(end - first, count))).stop > part.start:
                    loop.serve(block, first, part, batch)
            task.advance(count)
            if loop.is_flooded or (enough < math.inf and loop.late > enough):
                break
    result: Run = loop.result()
    return result
