"""Link adaptation that ignores the queue, as a solution holds it: an MCS and a power for each gain that is seen."""

import functools
import math
from typing import Any

import numpy as np

from effcap.jit import helper, kernel
from effcap.policies.base import PADDED, Backlog, Decision, GainFunction, GainPolicy, Policy
from effcap.policies.frame_policy import as_frames
from effcap.policies.queue_table import QueueTable
from effcap.signals.base import Signal
from effcap.support.arrays import Floats, Values, floats
from effcap.support.errors import InputError
from effcap.traffic.framing import NO_PACKETS, Framed

_POWER, _RATE = 0, 1


@helper
def _decide(tables: Any, seen: Any, packets: Framed, queue: Backlog) -> Decision:
    raise NotImplementedError


@helper
def _streams_for(tables: Any, seen: Any, frame: int, bits: float) -> int:
    raise NotImplementedError


@kernel(cost=lambda tables, seen, packets, rows: 5e-5 * rows.shape[1], allocates=False)
def _decide_all(tables: Any, seen: Any, packets: Framed, rows: Floats) -> None:
    for frame in range(rows.shape[1]):
        power, bits, _ = _decide(tables, seen, packets, Backlog(frame, PADDED, 0, 0, 0.0, PADDED, 1.0))
        rows[0, frame], rows[1, frame] = power, bits
        rows[2, frame] = (
            _streams_for(tables.link.allocator, seen.gains, frame, bits) if bits > 0 else tables.link.streams
        )


class LinkAdaptation(GainPolicy):
    """`members` is an array of `QueueTable`, with None for a point that has none."""

    def __init__(self, members: Any, frame_shape: tuple[int, int] | None) -> None:
        self.members, self.frame_shape, self.shape = members, frame_shape, members.shape

    def for_engine(self) -> Policy:
        policy: QueueTable = self.members.item()
        return policy

    def pick(self, shape: tuple[int, ...], index: Any) -> "LinkAdaptation":
        return LinkAdaptation(np.array(np.broadcast_to(self.members, shape)[index], object), self.frame_shape)

    def levels(self) -> list[tuple[Values, GainFunction]]:
        policy: QueueTable = self.members.item()
        shares = (1 - policy.observer.quantiser.second_share, policy.observer.quantiser.second_share)[
            : policy.observer.quantiser.copies
        ]
        return [(share, functools.partial(self._of_copy, policy, copy, _POWER)) for copy, share in enumerate(shares)]

    def power_at(self, gains: Floats) -> Floats:
        return self._mean(gains, _POWER)

    def rate_at(self, gains: Floats, signal: Signal) -> Floats:
        return self._mean(gains, _RATE)

    def _mean(self, gains: Floats, figure: int) -> Floats:
        if not self.shape:
            return self._of_member(self.members.item(), figure, gains)
        if self.frame_shape is not None:
            raise InputError(f"this needs one solution, not an array of shape {self.shape}; pick one with [i]")
        shape = self.shape_with(gains)
        owners = np.broadcast_to(np.arange(self.members.size).reshape(self.shape), shape)
        values, gains = np.empty(shape), np.broadcast_to(gains, shape)
        for owner, policy in enumerate(self.members.flat):
            values[owners == owner] = self._of_member(policy, figure, gains[owners == owner])
        return values

    def _of_member(self, policy: QueueTable | None, figure: int, gains: Floats) -> Floats:
        if policy is None:
            return np.full(gains.shape, math.nan)
        first, share = self._of_copy(policy, 0, figure, gains), policy.observer.quantiser.second_share
        return first + share * (self._of_copy(policy, 1, figure, gains) - first) if share else first

    def _of_copy(self, policy: QueueTable, copy: int, figure: int, gains: Floats) -> Floats:
        frames = gains.ravel() if self.frame_shape is None else as_frames(gains, self.frame_shape, "z")
        allocator, rows = policy.allocator, np.empty((3, len(frames)))
        if len(frames):
            loop = _decide_all.calling(_decide=policy.decide, _streams_for=allocator.helpers.streams_for)
            loop(
                policy.tables,
                policy.observer.each_alone(np.ascontiguousarray(frames), allocator, copy),
                NO_PACKETS,
                rows,
            )
        if figure == _POWER:
            return allocator.spread(frames, rows[0], rows[2]).reshape(gains.shape)
        axes = next(axes for axes in range(gains.ndim + 1) if math.prod(gains.shape[:axes]) == len(frames))
        return floats(rows[1] / allocator.symbols).reshape(
            gains.shape if self.frame_shape is None else gains.shape[:axes]
        )
