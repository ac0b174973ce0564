"""Feeds blocks of frames and packets to the compiled loop, and sums up what it counted."""

import math
from typing import Any

import numpy as np

from effcap.channels.base import Frames
from effcap.engine import loop
from effcap.engine.loop import POWER_SHIFT, Spans
from effcap.engine.measurement import Run, Service, standard_error
from effcap.engine.packet_queue import PacketQueue, empty_buffers
from effcap.engine.scenario import Scenario
from effcap.engine.state import MISSING, QUEUE, TALLY, Counts, Drawn, Phy, Setup, Trace
from effcap.engine.step import judge_for, step_for
from effcap.engine.tails import BATCHES, Tail, bins_of, empty_histograms
from effcap.engine.trimmed import Trimmed
from effcap.phy.losses import Tries
from effcap.policies.base import GainPolicy, never, stateless
from effcap.support.arrays import Floats, Integers
from effcap.traffic.framing import Arrivals, Framed

_AT_ONCE, _MOST_WAITING = 1 << 17, 1 << 22  # packets
_BEHIND_SHARE, _BEHIND_TIMES = 0.005, 30  # of a run's arrivals; and times what a stable queue may hold


class ClosedLoop:
    """For a policy that sees the queue or can lose frames, and any with packets. Only packets that wait are kept."""

    def __init__(self, scenario: Scenario, frames: int, rng: np.random.Generator, *, records: bool = False) -> None:
        policy, traffic, receiver, channel = scenario.policy, scenario.traffic, scenario.receiver, scenario.channel
        self.scenario = scenario
        self._policy = own = Trimmed(policy, scenario, frames) if isinstance(policy, GainPolicy) else policy
        self.allocator = own.allocator
        is_decodable = own.is_decodable and channel.knowledge.is_perfect and receiver.is_prompt
        retransmit = never if is_decodable else own.retransmit
        step = step_for(own.decide, retransmit, own.update, judge_for(None if is_decodable else own.allocator.helpers))
        self._loop, self._phy = loop.serve.calling(_step=step), Phy(own.allocator.tables, receiver.decoder)
        self.setup = Setup(
            loss_probability=float(receiver.loss_probability),
            symbols=float(scenario.symbols),
            bits_per_frame=float(scenario.bits_per_frame),
            steady_bits=0.0 if traffic.has_packets else float(scenario.bits_per_frame),
            deadline=math.inf if scenario.deadline is None else float(scenario.deadline),
            counts_bits=traffic.is_fluid,
            drop_late=bool(scenario.drop_late),
            most_attempts=receiver.tries,
            round_trip=receiver.round_trip,
            age=float(channel.age),
            pads=own.ignores_queue and not traffic.has_packets,
            is_decodable=is_decodable,
            least_power=float(scenario.least_power),
            has_own_queue=own.has_own_queue,
        )
        self._tables = own.start()
        self._arrivals = Arrivals(traffic, scenario.frame or 1.0, scenario.deadline, rng)
        self._queue, self._stride = np.zeros(1, QUEUE), 64
        self._tallies, self._delays, self._backlogs = np.zeros(BATCHES, TALLY), empty_histograms(), empty_histograms()
        self._powers, self._record = np.zeros(1 << 63 - POWER_SHIFT), np.zeros((len(Trace._fields), frames * records))
        self._packets, self.is_flooded = self._empty_queue(self._queue), False

    def _empty_queue(self, queue: Any) -> PacketQueue:
        subchannels, hears = math.prod(self.scenario.channel.fading.shape or ()), self._policy.update is not stateless
        return PacketQueue(empty_buffers(self.setup, subchannels, hears), queue[0])

    @property
    def late(self) -> float:
        """How many have been late so far: packets, the bits of a fluid, or frames."""
        return float(self._tallies["late"].sum() + self._tallies["dropped"].sum())

    @property
    def trace(self) -> Trace:
        """If it `records`."""
        return Trace._make(self._record)

    def prepare(self, frames: Frames, rng: np.random.Generator, error_draws: Floats | None = None) -> Drawn:
        """All that can be done for a block before the queue reaches it. By default its `error_draws` is drawn."""
        channel, seen = self.scenario.channel, self.scenario.channel.as_seen(frames)
        observed = self._policy.observe(channel, seen, rng)
        error_draws = self.scenario.receiver.error_draws(len(frames.gains), rng) if error_draws is None else error_draws
        truth = (
            observed.gains if seen is frames and not self._policy.reads_reports else self.allocator.view(frames.gains)
        )
        tdd = self.scenario.tdd
        return Drawn(
            observed, truth, error_draws, np.empty(0) if tdd.is_full else tdd.shares[frames.clock(len(tdd.pattern))]
        )

    def serve_episodes(self, block: Drawn, length: int, skipped: int, packets: Framed, tags: Integers) -> Any:
        """A tally for each episode of the block, which starts empty after `skipped` frames. Threads may share this."""
        tallies, (delays, backlogs) = np.zeros(len(tags), TALLY), empty_histograms()[:2]
        tallies["tag"] = tags
        counts = Counts(tallies, delays, backlogs, np.zeros(len(self._powers)), self._record)
        own, spans = self._empty_queue(queue := np.zeros(1, QUEUE)), Spans(skipped, length, length, True)
        packets = own.add(packets, 0)
        self._loop(self.setup, self._policy.start(), self._phy, own.buffers, block, spans, packets, queue, counts)
        return tallies

    def serve(self, block: Drawn, first: int, part: slice, batch: int) -> None:
        """Run a part of the block whose first frame is `first`."""
        counts = Counts(
            self._tallies[batch : batch + 1], self._delays[batch], self._backlogs[batch], self._powers, self._record
        )
        start = part.start
        while start < part.stop and not self.is_flooded:
            stop = min(start + self._stride, part.stop)
            packets = self._packets.add(new := self._arrivals.before(first + stop), first)
            spans, buffers = Spans(start, stop, 0, False), self._packets.buffers
            self._loop(self.setup, self._tables, self._phy, buffers, block, spans, packets, self._queue, counts)
            self._packets.forget_the_finished()
            self._stride = max(1, min(4 * self._stride, _AT_ONCE * (stop - start) // max(len(new.ready), 1)))
            start, self.is_flooded = stop, len(self._packets.waiting.ready) > _MOST_WAITING

    def result(self) -> Run:
        """What was measured."""
        tally, channel, setup = self._tallies, self.scenario.channel, self.setup
        frames, awake = int(tally["frames"].sum()), float(tally["awake"].sum())
        backlog = tail = Tail(self._backlogs, tally["frames"], channel.memory)
        counted, mean_delay = float(frames), float(tally["backlog"].sum()) / frames / setup.bits_per_frame
        if not setup.steady_bits:
            self._count_overdue(frames)
            sizes = tally["on_time"] + tally["late"] + tally["dropped"]
            counted, used = float(sizes.sum()), sizes > 0
            mean_delay = float(tally["delay"].sum() / (counted - tally["dropped"].sum() or math.nan))
            if counted:
                together = max(counted / frames * channel.memory, setup.bits_per_frame if setup.counts_bits else 1.0)
                tail = Tail(self._delays, sizes, together)
                tail = tail.with_deadline(self.scenario.deadline, tally["late"][used], tally["dropped"][used])
        top = int(np.max(bins := np.flatnonzero(self._powers), initial=0))
        service = Service(
            backlog=backlog,
            mean_backlog=float(tally["backlog"].sum()) / frames,
            awake_share=awake / frames,
            peak_power=float(tally["peak"].max()),
            near_peak_share=float(self._powers[max(top - 4, 0) :].sum()) / frames,
            powers=((bins << POWER_SHIFT | 1 << POWER_SHIFT - 1).view(float), self._powers[bins] / frames),
            tries=Tries._make(float(tally[name].sum()) for name in Tries._fields),
            counted=counted,
            late_share=self.late / (counted or math.nan),
            dropped_share=float(tally["dropped"].sum()) / (counted or math.nan),
            mean_delay=mean_delay,
            is_flooded=self.is_flooded or self._ends_behind(frames),
            policy_state=self._tables,
        )
        delivered, spent = (float(tally[name].sum()) / frames for name in ("delivered", "spent"))
        return Run(tail, frames, delivered, spent, service, standard_error(tally["spent"], tally["frames"]))

    def _ends_behind(self, frames: int) -> bool:
        """Whether a real share of the arrivals still waits, more than a fade or a deadline would explain."""
        setup, channel = self.setup, self.scenario.channel
        if setup.steady_bits:
            waiting = frames - float(self._tallies["delivered"].sum()) / setup.steady_bits
        else:
            waiting = float(self._packets.buffers.shares[MISSING].sum()) / setup.bits_per_frame
        burst = float(self._packets.waiting.sizes.max(initial=0)) / setup.bits_per_frame
        passing = max(self.scenario.deadline or 1, burst, 1 if channel.fading.is_measured else channel.memory)
        return not setup.drop_late and waiting > max(_BEHIND_SHARE * frames, _BEHIND_TIMES * passing)

    def _count_overdue(self, frames: int) -> None:
        """Packets that still wait count if they are already late, with the least delay that they can have."""
        weights, delays = self._packets.overdue(frames, self.setup.counts_bits)
        batch = np.flatnonzero(self._tallies["frames"])[-1]
        self._tallies["dropped" if self.setup.drop_late else "late"][batch] += weights.sum()
        if not self.setup.drop_late:
            np.add.at(self._delays[batch], bins_of(delays), weights)
            self._tallies["delay"][batch] += weights @ delays
