"""How late a link may be."""

import math
from typing import Any, NamedTuple

from effcap.traffic.requirement import in_whole_frames


class Target(NamedTuple):
    """A delay in seconds or a buffer in bits, and how often it may be exceeded. Rates may be arrays."""

    violation: float
    delay: float | None
    buffer: float | None

    def backlog(self, rate: Any) -> Any:
        """The bits in the queue beyond which the target is missed."""
        return self.buffer if self.delay is None else rate * self.delay

    def theta(self, rate: Any) -> Any:
        """The exponent for which e^(−θ·backlog), a true bound on independent frames, equals the violation."""
        return -math.log(self.violation) / self.backlog(rate)

    def deadline(self, rate: Any, frame: float) -> Any:
        """The backlog in frames of arrivals."""
        return in_whole_frames(self.backlog(rate) / (rate * frame))
