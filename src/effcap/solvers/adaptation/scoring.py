"""Scores link adaptation on drawn frames, with a queue that never runs empty: for HARQ, and for a sampled CSI model."""

import math
from typing import NamedTuple

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.engine.closed_loop import ClosedLoop
from effcap.engine.scenario import Scenario
from effcap.phy.losses import Losses
from effcap.phy.receiver import Receiver
from effcap.policies.queue_table import QueueTable
from effcap.support.arrays import Floats
from effcap.traffic.base import Steady

_BATCHES = 16


class Score(NamedTuple):
    """Rates are in bits a frame."""

    capacity: float
    mean_rate: float
    power: float
    peak_power: float
    silent: float
    losses: Losses
    standard_error: float | None = None


class SaturatedRun:
    """The same frames for every policy: about `gains` gains in all, or the whole of a trace."""

    def __init__(self, channel: Channel, receiver: Receiver, gains: int, seed: int) -> None:
        count = int(channel.length if channel.length < math.inf else gains // math.prod(channel.fading.shape or ()))
        rng, count = np.random.default_rng([seed, 1]), max(count, 1 << 14) if channel.length == math.inf else count
        blocks = [channel.draw(number, rng) for number in range(-(-count // channel.block))]
        truth, seen = (np.concatenate(parts)[:count] for parts in zip(*(block[:2] for block in blocks), strict=True))
        self._frames = Frames(truth, seen, past=blocks[0].past)
        self._channel, self._receiver, self._error_draws, self._seed = (
            channel,
            receiver,
            receiver.error_draws(count, rng),
            seed,
        )

    def score(self, policy: QueueTable, theta: float) -> Score:
        """`theta` is per bit. A cycle of the renewal process ends wherever no block waits to be sent again."""
        count, rng = len(self._error_draws), np.random.default_rng([self._seed, 2])
        receiver, symbols = Receiver(self._receiver.signal, self._receiver.tries), policy.allocator.symbols
        scenario = Scenario(
            traffic=Steady(1.0), policy=policy, channel=self._channel, receiver=receiver, symbols=symbols
        )
        loop = ClosedLoop(scenario, count, rng, records=True)
        loop.serve(loop.prepare(self._frames, rng, self._error_draws), 0, slice(0, count), 0)
        trace, service = loop.trace, loop.result().service
        assert service is not None
        delivered, ends = np.cumsum(trace.bits * (1 - trace.is_lost)), np.flatnonzero(trace.pending == 0)
        capacity, error = _capacity(
            np.diff(ends, prepend=-1.0), np.diff(delivered[ends], prepend=0), theta, receiver.tries
        )
        return Score(
            capacity,
            float(delivered[-1]) / count,
            float(trace.power.mean()),
            service.peak_power,
            1 - service.awake_share,
            service.tries.losses(receiver.tries > 1, receiver.has_curves),
            error,
        )


def renewal_capacity(chances: Floats, frames: Floats, bits: Floats, theta: float) -> float:
    """Where cycles of these lengths and bits follow each other at random: the C with E[e^(θ(C·frames − bits))] = 1."""
    capacity = float(chances @ bits / (chances @ frames))
    for _ in range(100 if theta * bits.max() > 1e-9 else 0):  # Newton's method comes down a convex function
        logs = theta * (capacity * frames - bits) + np.log(np.maximum(chances, 1e-300))
        terms = np.exp(logs - logs.max())
        step = (logs.max() + math.log(terms.sum())) * terms.sum() / (theta * terms @ frames)
        if (capacity := capacity - step) <= 0 or step < 1e-12 * capacity:
            break
    return max(float(capacity), 0.0)


def _capacity(frames: Floats, bits: Floats, theta: float, tries: int) -> tuple[float, float]:
    """With its standard error. One lost block is added, since a loss that was never seen is not impossible."""
    frames, bits = np.append(frames, tries), np.append(bits, 0.0)
    capacity = renewal_capacity(np.full(len(bits), 1 / len(bits)), frames, bits, theta)
    drift = capacity * frames - bits
    terms, slope = (np.expm1(theta * drift) / theta if theta else drift), frames @ np.exp(theta * drift)
    sums = [part.sum() for part in np.array_split(terms, _BATCHES)]
    return capacity, float(np.std(sums, ddof=1) * math.sqrt(_BATCHES) / slope)
