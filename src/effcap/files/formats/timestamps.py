"""Reads a column of times, in seconds."""

import datetime
import math
import re

import numpy as np

from effcap.files.formats import cells
from effcap.files.formats.columns import words
from effcap.files.formats.table import Parser, Table
from effcap.support.arrays import Floats

TIME_WORDS = {"t", "time", "timestamp", "ts", "datetime", "clock", "epoch", "elapsed", "seconds", "millis", "micros"}

_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanoseconds"), 1e-9),
}
_CLOCK = re.compile(
    r"(?:(\d{4})[-/.](\d\d)[-/.](\d\d)[T _])?(?:(\d\d?)[:.](\d\d)[:.])(\d\d(?:[.,]\d+)?) ?(?:Z|UTC|([+-]\d\d):?(\d\d))?"
)
_WITH_UNIT = re.compile(rf"(.*\d) ?({'|'.join(_UNITS)})")
_EPOCH = datetime.date(2000, 1, 1).toordinal()
_JITTER = 0.25  # of the interval


def clock_seconds(text: str) -> float:
    """A number, perhaps with its unit; a time of day; or a date and a time, the year first. Anything else is NaN."""
    if match := _WITH_UNIT.fullmatch(text.strip(' "')):
        return cells.share(match[1]) * _UNITS[match[2]]
    if not (match := _CLOCK.fullmatch(text.strip(' "'))):
        return cells.share(text)
    year, month, day, hours, minutes, seconds, zone_hours, zone_minutes = match.groups()
    try:
        days = datetime.date(int(year), int(month), int(day)).toordinal() - _EPOCH if year else 0
    except ValueError:
        return math.nan
    zone = int(zone_hours) * 60 + math.copysign(int(zone_minutes), float(zone_hours)) if zone_hours else 0
    return ((days * 24 + int(hours)) * 60 + int(minutes) - zone) * 60 + float(seconds.replace(",", "."))


CLOCK = Parser(clock_seconds)


def has_unit(cell: str) -> bool:
    """Whether the cell is like `12 ms`."""
    return bool(_WITH_UNIT.fullmatch(cell.strip(' "')))


def seconds_per_unit(name: str, first_cell: str) -> float | None:
    """What the column counts, if its name, its form or the size of a Unix time says so."""
    if has_unit(first_cell) or _CLOCK.fullmatch(first_cell.strip(' "')):
        return 1.0
    if stated := [_UNITS[word] for word in words(name) if word in _UNITS]:
        return stated[-1]
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 1e9 < cells.share(first_cell) * unit < 2.5e9), None)


def even_time_column(table: Table) -> tuple[int, float] | None:
    """The first column of times whose unit is known and that starts evenly, and its seconds in a unit."""
    for index, name in enumerate(table.names):
        if TIME_WORDS & set(words(name)) and (head := table.head(index)):
            unit = seconds_per_unit(name, head[0])
            if unit is not None and even_step(np.array(list(map(clock_seconds, head)))) is not None:
                return index, unit
    return None


def even_step(times: Floats) -> float | None:
    """The step between times that rise evenly, but for jitter or rounding."""
    if len(times) < 3 or times.dtype.kind != "f":
        return None
    step, steps = (times[-1] - times[0]) / (len(times) - 1), np.diff(times)
    return float(step) if (1 - _JITTER) * step < steps.min() <= steps.max() < (1 + _JITTER) * step else None
