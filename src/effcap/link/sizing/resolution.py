"""How finely an MDP on reports or estimates tells its states apart, so that it is solved in about a second."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from effcap.link.link import Link
from effcap.phy.phases import phase_chain
from effcap.traffic.bursts import Bursts

# States times groups. Backward induction over a period meets each once, and any other queue takes many sweeps.
_MOST_PERIODIC, _MOST_OTHER = 700_000, 300_000
_SWEPT = 30  # frames in a deadline and a fade: with more, the sweeps multiply, so the states must be fewer
_ROWS_FOR_A_FRAME, _MOST_PERIODIC_ROWS, _ENOUGH_ROWS = 10, 1000, 300  # of the queue


class Resolution(NamedTuple):
    """The parts of each index, but for the queue's."""

    levels: int
    """Of the predicted gain."""
    bins: int
    """Of the newest report's age."""
    errors: int
    """Of the prediction's error."""
    block_sizes: int
    attempts: int
    """Of a block that waits to be sent again."""

    def harq_states(self, link: Link) -> int:
        """With that of no block."""
        return 1 + (self.block_sizes + 1) * min(link.harq - 1, self.attempts)

    def most_rows(self, link: Link, bursts: Bursts | None, is_moving: bool) -> int:
        """Of the queue. Only a channel that `is_moving` has a group for each level and error."""
        is_known = link.channel.knowledge.is_perfect and link.fading.shape is None
        phases = len(phase_chain(link.tdd.shares, link.channel.timing, self.bins if is_moving else 1).bins)
        groups = phases * (self.levels * (1 if is_known else self.errors) if is_moving else 1)
        frames = (bursts.allowed.max() if bursts else 0) + link.channel.memory
        most = _MOST_PERIODIC if _periodic_rows(link, bursts) else _MOST_OTHER * np.clip(_SWEPT / frames, 0.25, 1)
        return int(most // (groups * self.harq_states(link)))


# Telling a part of what is urgent from all of it is worth up to 1 dB more than telling attempts apart.
_LADDER = tuple(
    Resolution(*counts)
    for counts in (
        (28, 5, 7, 2, 2),
        (20, 5, 7, 1, 2),
        (16, 5, 7, 1, 2),
        (16, 3, 5, 1, 2),
        (16, 3, 5, 1, 1),
        (12, 2, 5, 1, 1),
        (14, 1, 5, 1, 1),
        (12, 1, 4, 0, 1),
        (8, 1, 3, 0, 1),
        (4, 1, 3, 0, 1),
    )
)
COARSEST_USEFUL = _LADDER[-2]


def _periodic_rows(link: Link, bursts: Bursts | None) -> int:
    """Those that periodic packets need, or 0 if a phase for each frame is out of the question."""
    if bursts is None or not bursts.period:
        return 0
    packets = -(-int(bursts.allowed[0]) // bursts.period) + (not link.drop_late)
    rows = _ROWS_FOR_A_FRAME * bursts.period * packets
    return rows * (rows <= _MOST_PERIODIC_ROWS)


def resolutions(link: Link, bursts: Bursts | None, is_moving: bool) -> Iterator[Resolution]:
    """From the finest that leaves the queue enough rows."""
    rows = _periodic_rows(link, bursts) or _ENOUGH_ROWS
    return (one for one in _LADDER if one.most_rows(link, bursts, is_moving) >= rows or one <= COARSEST_USEFUL)
