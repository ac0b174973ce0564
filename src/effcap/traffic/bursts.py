"""What a transmitter should expect of its traffic, frame by frame, from a sample of it."""

import math

import numpy as np

from effcap.traffic.base import Traffic
from effcap.traffic.framing import Arrivals

_SAMPLE = 200_000  # packets


class Bursts:
    """A burst is all that arrives for one frame. `frame` is in seconds, and `deadline` in frames."""

    def __init__(self, traffic: Traffic, frame: float, deadline: float) -> None:
        arrivals = Arrivals(traffic, frame, deadline, np.random.default_rng(0))
        packets = arrivals.next(_SAMPLE)
        self.is_fluid, self.bits_per_frame = traffic.is_fluid, traffic.mean_rate * frame
        self.packet_sizes, self.allowed = packets.sizes, packets.due - packets.ready + 1
        """For each packet of the sample: its bits, and the frames that may carry it on time."""
        self.ready = packets.ready
        self.weights = packets.sizes if self.is_fluid else np.ones(len(packets.sizes))
        self.weights = self.weights / self.weights.sum()
        self.unit = 1.0 if self.is_fluid else float(packets.sizes.mean())
        """The mean bits of what the violation counts: a packet, or one bit of a fluid."""
        starts = np.flatnonzero(np.diff(packets.ready, prepend=-1))
        whole = slice(-1 if len(starts) > 2 else None)  # the last burst may be cut short
        self.sizes, self.gaps = np.add.reduceat(packets.sizes, starts)[whole], np.diff(packets.ready[starts])
        if len(starts) <= 2:
            self.sizes, self.gaps = np.array([self.bits_per_frame]), np.ones(1, np.int64)
        self.chance = min(self.bits_per_frame / float(self.sizes.mean()), 1.0)
        """Of a burst in a frame."""
        self._sorted_gaps = np.sort(self.gaps)
        self._gap_sums = np.append(0, np.cumsum(self._sorted_gaps))

    def hazard(self, low: float, high: float) -> float:
        """The chance of a burst in the next frame, when the last came from `low` to just under `high` frames ago."""
        ages = np.array([math.floor(low), min(max(math.ceil(min(high, 1e15)), math.floor(low) + 1), 1e15)])
        ended = np.searchsorted(self._sorted_gaps, ages, side="right")
        exposure = np.diff(self._gap_sums[ended] + ages * (len(self.gaps) - ended))[0]
        return float(np.diff(ended)[0] / exposure) if exposure > 0 else self.chance

    @property
    def period(self) -> int | None:
        """The frames between packets, if they are all alike and come at one whole period."""
        is_alike = not any(np.ptp(values) for values in (self.gaps, self.packet_sizes, self.sizes, self.allowed))
        return int(self.gaps[0]) if is_alike and not self.is_fluid else None

    @property
    def live_share(self) -> float:
        """The share of frames in which some packet may be sent on time, or a little more."""
        return min(float(np.minimum(self.gaps, max(self.allowed.max(), 1)).sum() / self.gaps.sum()), 1.0)
