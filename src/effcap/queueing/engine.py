"""The one engine: draws a scenario's frames and runs its queue, in bits.

Blocks are drawn on threads, and the queue takes them in order. A policy that ignores the queue decides for a whole
block on its thread. One that sees the queue is compiled into a loop with feedback.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.jit import helper, kernel
from effcap.numerics.piecewise import Piecewise
from effcap.policies.base import GainPolicy, QueuePolicy
from effcap.queueing.queue import delay_of, net_arrivals
from effcap.queueing.scenario import SIMULATION, TRAFFIC, Scenario, stream
from effcap.queueing.tails import BATCHES, Tail, bin_of, empty_histograms
from effcap.queueing.transmitter import Transmitter
from effcap.receivers.receiver import decodes
from effcap.support import progress
from effcap.support.arrays import Booleans, Floats
from effcap.support.threads import ordered_map

_Block = TypeVar("_Block")


class Run(NamedTuple):
    """What a run measured."""

    tail: Tail
    frames: int
    mean_bits: float
    """Delivered in a frame. A policy that ignores the queue counts what it could have delivered."""
    average_power: float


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
        gains, seen = channel.draw(number, rng)
        return prepare(Frames(gains[:count], seen[:count]), rng)

    return ordered_map(block, range(-(-frames // channel.block)), 1 if channel.in_order else workers)


class _OpenLoop:
    """For a policy that ignores the queue."""

    def __init__(self, scenario: Scenario, policy: GainPolicy, frames: int) -> None:
        self._scenario, self.backlog, self.delivered, self.spent = scenario, 0.0, 0.0, 0.0
        self._transmitter = Transmitter(policy, scenario.receiver.signal, scenario.symbols, scenario.channel, frames)

    def prepare(self, frames: Frames, rng: np.random.Generator) -> tuple[Floats, float, float]:
        powers, bits = self._transmitter.decide(frames.seen, rng)
        if (lost := self._scenario.receiver.losses(len(bits), rng)) is not None:
            bits[lost] = 0
        return bits, float(bits.sum()), float(powers.sum())

    def serve(self, block: tuple[Floats, float, float], part: slice, arrivals: Floats, counts: Floats) -> None:
        if part.start == 0:
            self.delivered, self.spent = self.delivered + block[1], self.spent + block[2]
        self.backlog = _serve(arrivals, block[0][part], self._scenario.bits_per_frame, self.backlog, counts)


@kernel(cost=lambda arrivals, *_: 4e-6 * len(arrivals))
def _serve(arrivals: Floats, served: Floats, bits_per_frame: float, backlog: float, counts: Floats) -> float:
    for frame in range(len(served)):
        backlog = max(backlog + net_arrivals(arrivals[frame], served[frame]), 0.0)
        counts[np.uint64(bin_of(delay_of(backlog, bits_per_frame)))] += 1
    return backlog


class _Drawn(NamedTuple):
    gains: Floats
    seen: Any
    lost: Booleans


class _Link(NamedTuple):
    tables: Any
    curve: Piecewise
    symbols: float
    bits_per_frame: float


class _Feedback:
    """For a policy that sees the queue."""

    def __init__(self, scenario: Scenario, policy: QueuePolicy) -> None:
        self._receiver, self.backlog, self.delivered, self.spent = scenario.receiver, 0.0, 0.0, 0.0
        curve = scenario.receiver.signal.curve.table
        self._link = _Link(policy.tables, curve, float(scenario.symbols), scenario.bits_per_frame)
        self._loop = _serve_with_feedback.calling(_decide=policy.decide)

    def prepare(self, frames: Frames, rng: np.random.Generator) -> _Drawn:
        lost = self._receiver.losses(len(frames.gains), rng)
        return _Drawn(*frames, np.zeros(len(frames.gains), bool) if lost is None else lost)

    def serve(self, block: _Drawn, part: slice, arrivals: Floats, counts: Floats) -> None:
        frames = _Drawn._make(column[part] for column in block)
        self.backlog, delivered, spent = self._loop(self._link, frames, arrivals, self.backlog, counts)
        self.delivered, self.spent = self.delivered + delivered, self.spent + spent


@helper
def _decide(tables: Any, seen: Any, backlog: float) -> tuple[float, float]:
    """Stands for the policy's own `decide`."""
    raise NotImplementedError


@kernel(cost=lambda link, frames, *_: 2e-5 * len(frames.gains))
def _serve_with_feedback(
    link: _Link, frames: _Drawn, arrivals: Floats, backlog: float, counts: Floats
) -> tuple[float, float, float]:
    delivered = spent = 0.0
    for frame in range(len(arrivals)):
        waiting = backlog + arrivals[frame]
        power, bits = _decide(link.tables, frames.seen[frame], waiting)
        arrives = not frames.lost[frame] and decodes(link.curve, power * frames.gains[frame], bits / link.symbols)
        served = min(bits, waiting) if arrives else 0.0
        backlog = max(backlog + net_arrivals(arrivals[frame], served), 0.0)
        counts[np.uint64(bin_of(delay_of(backlog, link.bits_per_frame)))] += 1
        delivered, spent = delivered + served, spent + power
    return backlog, delivered, spent


def run(scenario: Scenario, frames: int, seed: int, workers: int) -> Run:
    """The queue from empty, counted after each of `frames` frames."""
    channel, policy = scenario.channel, scenario.policy
    loop: Any = _OpenLoop(scenario, policy, frames) if isinstance(policy, GainPolicy) else _Feedback(scenario, policy)
    bounds, histograms = [frames * batch // BATCHES for batch in range(BATCHES + 1)], empty_histograms()
    traffic_rng = stream(seed, TRAFFIC + SIMULATION, 0)
    with progress.task("simulating", frames) as task:
        for number, block in enumerate(drawn_blocks(channel, loop.prepare, frames, seed, SIMULATION, workers)):
            first = number * channel.block
            count = min(channel.block, frames - first)
            arrivals = scenario.traffic.arrivals(scenario.frame or 1.0, count, traffic_rng)
            for counts, start, end in zip(histograms, bounds, bounds[1:], strict=False):
                if (part := slice(max(start - first, 0), min(end - first, count))).stop > part.start:
                    loop.serve(block, part, arrivals[part], counts)
            task.advance(count)
    mean_bits = loop.delivered / frames
    tail = Tail(histograms, np.diff(bounds).astype(float), channel.memory)
    return Run(tail, frames, mean_bits, loop.spent / frames)
