"""Draws a scenario's frames and runs its queue, in bits.

Blocks are drawn on threads, and the queue takes them in order. A policy that ignores the queue decides for a whole
block on its thread. Any that sees the queue, carries packets or can lose frames runs in closed loop.
"""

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


def gains_in_chunks(channel: Channel, frames: int, size: int, seed: int, purpose: int) -> Iterator[Floats]:
    """The true gains of the first `frames` frames, `size` at a time, so that several channels can run in step."""
    held: list[Floats] = []
    for block in drawn_blocks(channel, lambda own, _: own.gains, frames, seed, purpose, 1):
        gains = np.concatenate([*held, block]) if held else block
        whole = len(gains) // size * size
        yield from (gains[first : first + size] for first in range(0, whole, size))
        held = [gains[whole:]] * (whole < len(gains))
    yield from held


def batches_in(frames: int, first: int, count: int) -> Iterator[tuple[slice, int]]:
    """The parts of a block of a run of `frames`, and the batch that each lies in."""
    for batch in range(BATCHES):
        start, end = (frames * bound // BATCHES - first for bound in (batch, batch + 1))
        if min(end, count) > max(start, 0):
            yield slice(max(start, 0), min(end, count)), batch


class FluidQueue:
    """Steady arrivals, and a service that ignores the queue. A fade lasts about `memory` frames."""

    late, is_flooded = 0.0, False

    def __init__(self, bits_per_frame: float, memory: float) -> None:
        self._arrivals, self._memory, self._backlog, self._delivered = bits_per_frame, memory, 0.0, 0.0
        self._histograms, self._spent = empty_histograms(), np.zeros(BATCHES)

    def serve(self, block: Decisions, first: int, part: slice, batch: int) -> None:
        """Take in a part of a block."""
        self._delivered += float(block.bits[part].sum())
        self._spent[batch] += block.powers[part].sum()
        self._backlog = _serve(self._arrivals, block.bits[part], self._backlog, self._histograms[batch])

    def result(self) -> Run:
        """What was measured."""
        sizes = self._histograms.sum(axis=1)
        tail, frames = Tail(self._histograms, sizes, self._memory), int(sizes.sum())
        return Run(
            tail,
            frames,
            self._delivered / frames,
            float(self._spent.sum()) / frames,
            None,
            standard_error(self._spent, sizes),
        )


class _OpenLoop(FluidQueue):
    def __init__(self, scenario: Scenario, policy: GainPolicy, frames: int) -> None:
        super().__init__(scenario.bits_per_frame, scenario.channel.memory)
        self._receiver = scenario.receiver
        self._transmitter = Transmitter(policy, scenario.receiver.signal, scenario.symbols, scenario.channel, frames)

    def prepare(self, frames: Frames, rng: np.random.Generator) -> Decisions:
        powers, bits = self._transmitter.decide(frames.seen, rng)
        if (lost := self._receiver.losses(len(bits), rng)) is not None:
            bits[lost] = 0
        return Decisions(powers, bits)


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
    with progress.task("simulating", frames) as task:
        for number, block in enumerate(drawn_blocks(channel, loop.prepare, frames, seed, purpose, workers)):
            first = number * channel.block
            count = min(channel.block, frames - first)
            for part, batch in batches_in(frames, first, count):
                loop.serve(block, first, part, batch)
            task.advance(count)
            if loop.is_flooded or (enough < math.inf and loop.late > enough):
                break
    result: Run = loop.result()
    return result
