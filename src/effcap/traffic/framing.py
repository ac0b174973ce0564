"""Places packets in frames: the first that may carry each, and the last in which it is on time."""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.support.arrays import Floats, Integers
from effcap.support.errors import InputError
from effcap.traffic.base import Grain, Traffic

_SAME_TIME = 1e-9  # seconds
_NEVER = 1e15  # frames
_MOST_AT_ONCE = 1 << 22  # packets, of 32 bytes each


class Framed(NamedTuple):
    """Packets in order of arrival. Times are in frames, and frame k runs from k to k + 1."""

    times: Floats
    sizes: Floats
    ready: Integers
    due: Integers

    def part(self, which: Any) -> "Framed":
        """Some of the packets."""
        return Framed._make(column[which] for column in self)


NO_PACKETS = Framed(np.empty(0), np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64))


def joined(parts: list[Framed]) -> Framed:
    """The packets of all parts."""
    return Framed._make(np.concatenate(columns) for columns in zip(*parts, strict=True))


class Arrivals:
    """A traffic's packets, handed out as the frames go by. `frame` is in seconds, and `deadline` in frames."""

    def __init__(self, traffic: Traffic, frame: float, deadline: float | None, rng: np.random.Generator) -> None:
        self._frame, self._deadline = frame, _NEVER if deadline is None else deadline
        self._chunks = traffic.packets(rng, Grain(frame, -self._deadline % 1 * frame))
        self._ahead, self._name = NO_PACKETS, traffic.name

    def _draw(self) -> Framed | None:
        if (chunk := next(self._chunks, None)) is None:
            return None
        times = chunk.times / self._frame
        slack = min(_SAME_TIME / self._frame, 0.01) + 4 * math.ulp(times.max(initial=0))
        whole = np.round(times)
        times = np.where(np.abs(times - whole) <= slack, whole, times)
        due = np.floor(times + (self._deadline + slack)).astype(np.int64) - 1
        return Framed(times, chunk.sizes, np.ceil(times).astype(np.int64), due)

    def before(self, frame: int) -> Framed:
        """The next packets, up to those that may be sent in the frame before this one."""
        parts, count = [self._ahead], 0
        while not (len(parts[-1].ready) and parts[-1].ready[-1] >= frame) and (drawn := self._draw()) is not None:
            parts.append(drawn)
            if (count := count + len(drawn.ready)) > _MOST_AT_ONCE:
                rate = count / max(drawn.times[-1] - parts[1].times[0], 1e-9)
                raise InputError(
                    f"{self._name} brings about {rate:.2g} packets in a frame, too many to follow one by one; "
                    "give larger packets, or its rate as a steady one"
                )
        return self._split(parts, lambda packets: np.searchsorted(packets.ready, frame))

    def next(self, count: int) -> Framed:
        """The next `count` packets."""
        parts = [self._ahead]
        while sum(len(part.ready) for part in parts) < count and (drawn := self._draw()) is not None:
            parts.append(drawn)
        return self._split(parts, lambda _: count)

    def _split(self, parts: list[Framed], place: Any) -> Framed:
        packets = joined(parts) if len(parts) > 1 else parts[0]
        count = place(packets)
        self._ahead = packets.part(slice(count, None))
        return packets.part(slice(count))
