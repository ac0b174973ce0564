"""A TDD pattern: which frames a link may use."""

import reprlib
from typing import Any, NamedTuple

import numpy as np

from effcap.support.arrays import Floats, floats
from effcap.support.errors import InputError
from effcap.support.names import choose, option
from effcap.support.options import DIRECTION

SPECIAL_SHARE = 10 / 14
"""Of a special slot's symbols, those that go down. Its two uplink symbols carry control, and no data."""
LONGEST_PATTERN = 40

_SHARES = {"downlink": {"D": 1.0, "S": SPECIAL_SHARE, "U": 0.0}, "uplink": {"D": 0.0, "S": 0.0, "U": 1.0}}


class Tdd(NamedTuple):
    """One letter a frame, repeating from frame 0."""

    pattern: str = "D"
    direction: str = "downlink"

    @property
    def shares(self) -> Floats:
        """By slot: the share of a frame's symbols that the link has."""
        return np.array([_SHARES[self.direction][letter] for letter in self.pattern])

    @property
    def is_full(self) -> bool:
        """Whether the link has every frame whole."""
        return all(_SHARES[self.direction][letter] == 1 for letter in self.pattern)

    @property
    def waits(self) -> Any:
        """By slot: the frames until one that is usable, which is 0 for those."""
        usable, slots = np.flatnonzero(np.tile(self.shares, 2)), np.arange(len(self.pattern))
        return usable[np.searchsorted(usable, slots)] - slots

    def usable(self, first: Any, count: Any) -> Floats:
        """The sum of the shares of `count` frames from each `first`."""
        sums, ends = np.append(0, np.cumsum(self.shares)), np.array([first, first + np.maximum(count, 0)])
        cycles, slots = np.divmod(ends, len(self.pattern))
        return floats(np.diff(cycles * sums[-1] + sums[slots], axis=0)[0].round(9))


NO_TDD = Tdd()


def as_tdd(pattern: Any, direction: Any) -> Tdd:
    """The checked arguments `tdd` and `direction`."""
    if pattern is None:
        if direction is not None:
            choose("direction", direction, DIRECTION.choices)
        return NO_TDD
    letters = pattern.strip().upper() if isinstance(pattern, str) else ""
    if not 0 < len(letters) <= LONGEST_PATTERN or set(letters) - set("DSU"):
        raise InputError(
            f"tdd is {reprlib.repr(pattern)}; it must be 1 to {LONGEST_PATTERN} of the letters D, S and U, as in DDDSU",
            "tdd",
        )
    if direction is None:
        raise InputError(f"{option('tdd')} needs {option('direction')}: uplink or downlink", "direction")
    tdd = Tdd(letters, choose("direction", direction, DIRECTION.choices))
    if not tdd.shares.any():
        needed = "a U" if tdd.direction == "uplink" else "a D or an S"
        raise InputError(f"{letters} has no frame for the {tdd.direction}; it needs {needed}, as in DDDSU", "tdd")
    return tdd
