"""Feeds blocks of frames and packets to the loop with feedback, and sums up what it counted."""

import math
from typing import Any

import numpy as np

from effcap.channels.base import Frames
from effcap.policies.base import GainPolicy
from effcap.queueing import feedback_loop
from effcap.queueing.feedback_loop import POWER_SHIFT, QUEUE, TALLY, Counts, Drawn, Link, Spans
from effcap.queueing.measurement import Run, Service
from effcap.queueing.scenario import Scenario
from effcap.queueing.steps import steps_for
from effcap.queueing.tails import BATCHES, Tail, bins_of, empty_histograms
from effcap.queueing.trimmed import Trimmed
from effcap.receivers.losses import Tries
from effcap.support.arrays import Floats, Integers
from effcap.traffic.framing import NO_PACKETS, Arrivals, Framed, joined

_AT_ONCE, _MOST_WAITING = 1 << 17, 1 << 22  # packets

_BEHIND_SHARE, _BEHIND_TIMES = 0.005, 30  # of a run's arrivals; and times what a stable queue may hold


class Feedback:
    """For a policy that sees the queue, and for any policy with packets. Only the packets that wait are kept."""

    def __init__(self, scenario: Scenario, frames: int, rng: np.random.Generator, *, records: bool = False) -> None:
        policy, traffic = scenario.policy, scenario.traffic
        self.scenario = scenario
        self._policy = Trimmed(policy, scenario, frames) if isinstance(policy, GainPolicy) else policy
        self.carrier = self._policy.carrier
        self.steps = steps_for(scenario, self._policy)
        self._loop = feedback_loop.serve.calling(_step=self.steps.step)
        self._link = Link(
            tables=self._policy.tables,
            bits_per_frame=float(scenario.bits_per_frame),
            steady_bits=0.0 if traffic.has_packets else float(scenario.bits_per_frame),
            deadline=math.inf if scenario.deadline is None else float(scenario.deadline),
            counts_bits=traffic.is_fluid,
            drop_late=bool(scenario.drop_late),
            receiver=self.steps.receiver,
        )
        self._arrivals = Arrivals(traffic, scenario.frame or 1.0, scenario.deadline, rng)
        self._waiting, self._queue, self._stride = NO_PACKETS, np.zeros(1, QUEUE), 64
        self._tallies, self._delays, self._backlogs = np.zeros(BATCHES, TALLY), empty_histograms(), empty_histograms()
        self._powers, self.record = np.zeros(1 << 63 - POWER_SHIFT), np.zeros((6, frames * records))
        self.is_flooded = False

    @property
    def late(self) -> float:
        """How many have been late so far: packets, the bits of a fluid, or frames."""
        return float(self._tallies["late"].sum() + self._tallies["dropped"].sum())

    def prepare(self, frames: Frames, rng: np.random.Generator, luck: Floats | None = None) -> Drawn:
        """All that can be done for a block before the queue reaches it. By default its `luck` is drawn."""
        channel, seen = self.scenario.channel, self.scenario.channel.as_seen(frames)
        observed = self._policy.observe(channel, seen, rng)
        luck = self.scenario.receiver.luck(len(frames.gains), rng) if luck is None else luck
        return Drawn(observed, self.steps.truth(frames, seen, luck))

    def serve_stretches(self, block: Drawn, length: int, skipped: int, packets: Framed, tags: Integers) -> Any:
        """A tally for each stretch of the block, which starts empty after `skipped` frames. Threads may share this."""
        steps, tallies = steps_for(self.scenario, self._policy), np.zeros(len(tags), TALLY)
        steps.follow(0, packets)
        tallies["tag"] = tags
        delays, backlogs = empty_histograms()[:2]
        counts = Counts(tallies, delays, backlogs, np.zeros(len(self._powers)), self.record)
        link, spans = self._link._replace(receiver=steps.receiver), Spans(skipped, length, length, True)
        self._loop(link, block, spans, packets, np.zeros(1, QUEUE), counts)
        return tallies

    def serve(self, block: Drawn, first: int, part: slice, batch: int) -> None:
        """Run a part of the block whose first frame is `first`."""
        counts = Counts(
            self._tallies[batch : batch + 1], self._delays[batch], self._backlogs[batch], self._powers, self.record
        )
        start, queue = part.start, self._queue[0]
        while start < part.stop and not self.is_flooded:
            stop = min(start + self._stride, part.stop)
            packets = joined([self._waiting, new := self._arrivals.before(first + stop)])
            local = packets._replace(times=packets.times - first, ready=packets.ready - first, due=packets.due - first)
            self.steps.follow(0, new)
            self._loop(
                self._link._replace(receiver=self.steps.receiver),
                block,
                Spans(start, stop, 0, False),
                local,
                self._queue,
                counts,
            )
            self._waiting = packets.part(slice(queue["first"], None))
            self.steps.follow(int(queue["first"]), NO_PACKETS)
            queue["first"], queue["last"] = 0, len(self._waiting.ready)
            self._stride = max(1, min(4 * self._stride, _AT_ONCE * (stop - start) // max(len(new.ready), 1)))
            start, self.is_flooded = stop, len(self._waiting.ready) > _MOST_WAITING

    def result(self) -> Run:
        """What was measured."""
        tally, channel, link = self._tallies, self.scenario.channel, self._link
        frames, awake = int(tally["frames"].sum()), float(tally["awake"].sum())
        backlog = tail = Tail(self._backlogs, tally["frames"], channel.memory)
        counted, mean_delay = float(frames), float(tally["backlog"].sum()) / frames / link.bits_per_frame
        if not link.steady_bits:
            self._count_overdue(frames)
            sizes = tally["on_time"] + tally["late"] + tally["dropped"]
            counted, used = float(sizes.sum()), sizes > 0
            mean_delay = float(tally["delay"].sum() / (counted - tally["dropped"].sum() or math.nan))
            if counted:
                together = max(counted / frames * channel.memory, link.bits_per_frame if link.counts_bits else 1.0)
                tail = Tail(self._delays, sizes, together)
                tail = tail.with_deadline(self.scenario.deadline, tally["late"][used], tally["dropped"][used])
        top = int(np.max(np.flatnonzero(self._powers), initial=0))
        service = Service(
            backlog=backlog,
            mean_backlog=float(tally["backlog"].sum()) / frames,
            awake_share=awake / frames,
            peak_power=float(tally["peak"].max()),
            near_peak_share=float(self._powers[max(top - 4, 0) :].sum()) / frames,
            tries=Tries._make(float(tally[name].sum()) for name in Tries._fields),
            counted=counted,
            late_share=self.late / (counted or math.nan),
            dropped_share=float(tally["dropped"].sum()) / (counted or math.nan),
            mean_delay=mean_delay,
            is_flooded=self.is_flooded or self._ends_behind(frames),
        )
        return Run(
            tail, frames, float(tally["delivered"].sum()) / frames, float(tally["spent"].sum()) / frames, service
        )

    def _ends_behind(self, frames: int) -> bool:
        """Whether a real share of the arrivals still waits, more than a fade or a deadline would explain."""
        link, channel = self._link, self.scenario.channel
        if link.steady_bits:
            waiting = frames - float(self._tallies["delivered"].sum()) / link.steady_bits
        else:
            waiting = float(self.steps.missing(self._waiting, self._queue[0]).sum()) / link.bits_per_frame
        burst = float(self._waiting.sizes.max(initial=0)) / link.bits_per_frame
        passing = max(self.scenario.deadline or 1, burst, 1 if channel.fading.is_measured else channel.memory)
        return not link.drop_late and waiting > max(_BEHIND_SHARE * frames, _BEHIND_TIMES * passing)

    def _count_overdue(self, frames: int) -> None:
        """Packets that still wait count if they are already late, with the least delay that they can have."""
        missing, batch = self.steps.missing(self._waiting, self._queue[0]), np.flatnonzero(self._tallies["frames"])[-1]
        overdue = self._waiting.part(is_overdue := (self._waiting.due < frames) & (missing > 0))
        weights = missing[is_overdue]
        weights, delays = weights if self._link.counts_bits else np.ones(len(weights)), frames + 1 - overdue.times
        self._tallies["dropped" if self._link.drop_late else "late"][batch] += weights.sum()
        if not self._link.drop_late:
            np.add.at(self._delays[batch], bins_of(delays), weights)
            self._tallies["delay"][batch] += weights @ delays
