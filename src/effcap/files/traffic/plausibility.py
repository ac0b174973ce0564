"""Values must fit their role: times rise and gaps need not, sizes are no running total, and a clock does not jump."""

from collections.abc import Callable

import numpy as np

from effcap.files.formats import cells
from effcap.files.formats.table import Column, Table
from effcap.support import units
from effcap.support.arrays import Floats
from effcap.support.errors import InputError
from effcap.support.names import flag_of, option

_FEWEST = 8  # values, before their order is a sign of anything
_MOSTLY = 0.9
_SET_BACK = 0.25  # of the whole span; a reordered packet is early by a few gaps
# A pause is a jump of the clock if it is long by any standard, rare, and far beyond every other gap.
_LEAST_JUMP, _MOST_JUMPS, _JUMP_RATIO = 60.0, 8, 100.0
_WRAPS = (2**31 * 1e-6, 2**32 * 1e-6)  # seconds, of a counter of microseconds
_LONGEST_SPAN = 1e8  # seconds


def _only_rises(values: Floats) -> bool:
    """But for a few falls, where a counter starts again."""
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rises >= _FEWEST - 1 and rises >= _MOSTLY * (rises + falls) + (falls > 0))


def require_whole(table: Table, index: int, sizes: Column) -> None:
    """Bytes and bits are counted, so `1,469` is hardly one and a half."""
    marked = [cell for cell in table.head(index) if table.decimal in cell]
    other = "," if table.decimal == "." else "."
    if (
        marked
        and all(cells.is_grouped(cell, other) for cell in marked)
        and len(marked) < len(table.head(index)) + (sizes.values % 1 > 0).any()
    ):
        raise InputError(
            f"column {table.label(index)} has {marked[0]!r}, which may be a fraction or have its thousands set apart. "
            f"Give the decimal mark with {option('decimal', other)} for thousands, or {table.decimal} for a fraction",
            flag_of("decimal"),
        )


def require_gaps(name: str, gaps: Floats) -> None:
    """Refuse gaps that only rise."""
    if _only_rises(gaps):
        raise InputError(
            f"column {name} is named as gaps, but only rises, as times do. Say which it holds with "
            f"{option('clock', 'times')}, or gaps"
        )


def require_times(label: str, times: Floats, place: Callable[[int], str]) -> None:
    """Refuse times that go nowhere, as gaps do, or that start again. The newest may come first."""
    if len(times) < _FEWEST:
        return
    half = len(times) // 2
    advances, steps = times[half:] - times[:-half], np.diff(times)
    is_ordered = (steps >= 0).all() and np.count_nonzero(steps) > 1
    if not is_ordered and max(np.mean(advances > 0), np.mean(advances < 0)) < _MOSTLY:
        raise InputError(
            f"in {label}, the times do not rise from row to row. If each is the gap since the packet before, give "
            f"{option('clock', 'gaps')}; if they are times out of order, give times instead"
        )
    against = steps * np.sign(np.median(advances))
    if against.min() < -max(_SET_BACK * np.ptp(times), _FEWEST * np.median(np.abs(steps))):
        raise InputError(
            _about_jump(steps, int(against.argmin()), 1, place) + f", or {option('clock', 'times')} to sort them"
        )


def require_sizes(label: str, sizes: Floats) -> None:
    """Refuse sizes that only rise."""
    if _only_rises(sizes):
        raise InputError(
            f"in {label}, the sizes only rise, as a running total does. If they are one, give "
            f"{option('sizes', 'total')}; if each is a packet's own, give each instead"
        )


def about_jumps(times: Floats, place: Callable[[int], str]) -> list[str]:
    """A warning about steps that are too long to be pauses. One that no record could span is refused."""
    steps = np.diff(times)
    lengths = np.sort(np.abs(steps))[::-1]
    wraps = sum(np.count_nonzero(np.abs(lengths / wrap - 1) < 1e-3) for wrap in _WRAPS)
    is_edge = (lengths[:-1] >= _LEAST_JUMP) & (lengths[:-1] > _JUMP_RATIO * lengths[1:]) & (lengths[1:] > 0)
    edges = np.flatnonzero(is_edge[: min(max(_MOST_JUMPS, wraps), len(steps) // 4)])
    if not len(edges) and np.ptp(times) < _LONGEST_SPAN:
        return []
    count = int(edges[-1]) + 1 if len(edges) else 1
    words = _about_jump(steps, int(np.argmax(np.abs(steps) >= lengths[count - 1])), count, place)
    if np.ptp(times) >= _LONGEST_SPAN:
        raise InputError(words)
    return [f"{words}, or a longer one than the jumps if they are real pauses"]


def _about_jump(steps: Floats, at: int, count: int, place: Callable[[int], str]) -> str:
    others = np.sort(np.abs(steps))[::-1][count:]
    usual = others[others < abs(steps[at]) / 4]
    longest = float(f"{2 * usual.max():.1g}") if len(usual) and usual.max() > 0 else 1.0
    return (
        f"its clock jumps {'back ' * bool(steps[at] < 0)}by {abs(steps[at]):,.6g} s at {place(at + 1)}"
        f"{f', the first of {count:,} jumps' * (count > 1)}. If those timestamps are wrong, close the jumps with "
        f"{option('max_gap', units.spelt(longest, units.TIME))}"
    )


def without_jumps(times: Floats, max_gap: float, notes: list[str]) -> Floats:
    """Each step that is longer than `max_gap` seconds, forward or back, becomes the median of the others."""
    steps = np.diff(times)
    if not (is_jump := np.abs(steps) > max_gap).any():
        return times
    if is_jump.all():
        raise InputError(f"every gap is longer than {option('max_gap')}")
    steps[is_jump] = np.median(steps[~is_jump])
    notes.append(f"{np.sum(is_jump):,} jumps of over {max_gap:g} s were closed")
    return np.append(0, np.cumsum(steps, dtype=np.longdouble).astype(float))
