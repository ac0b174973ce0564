"""What a design was made for, beyond its policy."""

from typing import NamedTuple

from effcap.traffic.base import Traffic
from effcap.traffic.tdd import NO_TDD, Tdd


class Requirement(NamedTuple):
    """It goes with the policy into a file. One from release 0.1 has only the first four fields."""

    arrival: float
    """In bit/s/Hz."""
    frame: float
    doppler: float | None
    deadline: float
    """In frames, at that arrival rate."""
    buffer: float | None = None
    """In bits, if the target is a buffer's size rather than a delay."""
    violation: float | None = None
    peak_db: float | None = None
    """The amplifier's limit, over the noise."""
    method: str | None = None
    """How the violation is judged: `"bound"`, `"decay rate"`, `"exact law"` or `"simulation"`."""
    traffic: Traffic | None = None
    """If it is not steady."""
    drop_late: bool = False
    round_trip: int = 1
    """The frames until a loss is known."""
    tdd: Tdd = NO_TDD
    least_power: float = 0.0
    """Of a frame that is not silent, in units of the noise."""

    def deadline_at(self, arrival: float) -> float:
        """The deadline in frames at another arrival rate, which fills a buffer sooner or later."""
        return self.deadline if self.buffer is None else in_whole_frames(self.deadline * self.arrival / arrival)


def in_whole_frames(frames: float) -> float:
    """`frames` without its rounding error, so that 10 ms over 1 ms is exactly 10. It takes arrays too."""
    return (frames * 2.0**30 + 0.5) // 1 / 2.0**30
