"""Reads a column of times: numbers in some unit, times of day, or dates."""

import datetime
import functools
import math
import re
from typing import NamedTuple

import numpy as np

from effcap.files.formats import cells
from effcap.files.formats.headers import stated_unit
from effcap.files.formats.table import Parser, Table
from effcap.support import units
from effcap.support.arrays import Floats

TIME_WORDS = {"t", "time", "timestamp", "ts", "datetime", "clock", "epoch", "elapsed", "seconds", "millis", "micros"}
GAP_WORDS = {"gap", "gaps", "interval", "delta", "iat", "interarrival", "inter", "next", "since", "previous"}
DAY = 86400

_NOUNS = TIME_WORDS | GAP_WORDS | {"times", "timestamps", "arrival", "arrivals", "start", "end", "pts", "dts", "date"}
# The seconds are kept from the library, which stops at microseconds. That also leaves it few distinct texts.
_TIME_OF_DAY = re.compile(
    r"(?P<date>.*?)(?<![\d.:])(?P<hour>\d\d?)[:.](?P<minute>\d\d)[:.](?P<second>\d\d(?:[.,]\d+)?)"
    r" ?(?P<half>[AP]M)? ?[A-Z ]*?(?P<zone>[+-]\d\d:?\d\d)?\Z",
    re.IGNORECASE,
)
_HAS_DATE = re.compile(r"\d+[-/.]\w+[-/.]\d+|[A-Za-z]{3}.*\d{4}")
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d+")
_ORIGIN = datetime.datetime(2000, 1, 1)
_UNIX_TIMES = (1e9, 2.5e9)  # seconds: the years 2001 to 2049
_EXACT_BELOW = 1e6  # a float holds smaller times to well under a nanosecond
_JITTER = 0.25  # of the interval
_MOST_UNEVEN = 0.3  # of the steps: a clock in whole seconds makes a quarter of them 0 or 2


class Clock(NamedTuple):
    """How to read a column of times."""

    parser: Parser | None
    """None for plain numbers. Dates and great numbers count from the first, so that they keep every digit."""
    seconds: float | None
    """In one unit of what the parser gives, if the file says."""
    unclear: str = ""
    """Text in the column's name that may be a unit, and is not understood."""
    is_fixed: bool = False
    """Whether the cells themselves give the unit."""


def clock_of(table: Table, index: int) -> Clock:
    """The unit comes from the cells, else from the column's name, else from the size of a Unix time."""
    first = next((cell.strip(' "') for cell in table.head(index) if cells.is_number(cell) or _is_moment(cell)), "0")
    stated = stated_unit(table.names[index], units.TIME, _NOUNS)
    if any(cells.measure(cell, units.TIME) for cell in table.head(index)):
        return Clock(measured(units.TIME, table.decimal, stated.size, "a time with its unit"), 1.0, is_fixed=True)
    if _is_moment(first):
        return Clock(_moments(first, _has_day_first(table, index, first)), 1.0, is_fixed=True)
    number = cells.share(first)
    unix = next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if _UNIX_TIMES[0] < number * unit < _UNIX_TIMES[1]), None)
    parser = _great_numbers(first) if abs(number) >= _EXACT_BELOW else None
    return Clock(parser, stated.size or (None if stated.unclear else unix), stated.unclear)


def measured(dimension: units.Dimension, decimal: str, bare: float | None, expects: str) -> Parser:
    """Reads cells such as `12 ms` in the library's unit. A bare number counts `bare` of those, if known."""

    def parse(text: str) -> float:
        number, size = cells.measure(text, dimension) or (text, bare or math.nan)
        return (value := cells.amount(number, decimal)) and value * size

    return Parser(parse, keeps_numbers=False, expects=expects)


def is_time_of_day(cell: str) -> bool:
    """Whether the cell has hours, minutes and seconds, and no date."""
    return bool((match := _TIME_OF_DAY.match(cell.strip(' "'))) and not match["date"])


def _is_moment(cell: str) -> bool:
    return not cells.is_number(cell) and math.isfinite(_moment(cell, day_first=False)[0])


@functools.lru_cache(maxsize=4096)
def _whole_seconds(text: str, day_first: bool) -> float:
    from dateutil import parser

    try:
        moment = parser.parse(text, default=_ORIGIN, dayfirst=day_first)
        return (moment.replace(tzinfo=None) - _ORIGIN - (moment.utcoffset() or datetime.timedelta())).total_seconds()
    except (ValueError, OverflowError):
        return math.nan


def _moment(text: str, day_first: bool) -> tuple[float, float]:
    """The seconds since 2000 to the start of the minute, and those after it."""
    if not (match := _TIME_OF_DAY.match(text := text.strip(' "'))):
        return _whole_seconds(text, day_first) if _HAS_DATE.match(text) else math.nan, 0.0
    date, half = match["date"].rstrip("T_, -"), (match["half"] or "").upper()
    hour = int(match["hour"]) % 12 + 12 * (half == "PM") if half else int(match["hour"])
    midnight = _whole_seconds(f"{date} 00:00 {match['zone'] or ''}", day_first)
    return midnight + 3600 * hour + 60 * int(match["minute"]), float(match["second"].replace(",", "."))


def _moments(first: str, day_first: bool) -> Parser:
    start = _moment(first, day_first)[0]

    def parse(text: str) -> float:
        minute, seconds = _moment(text, day_first)
        return minute - start + seconds

    return Parser(parse, keeps_numbers=False, expects=f"a time like {first[:40]!r}")


def _has_day_first(table: Table, index: int, first: str) -> bool:
    """Of the two ways to read dates such as 01/02/2024, the one under which the log's days lie closer together."""
    if not _YEAR_LAST.match(first) or is_time_of_day(first):
        return False
    dates = dict.fromkeys(match[0] for text in table.texts(index) if (match := _YEAR_LAST.match(text.strip(' "'))))
    spans = [np.nansum(np.abs(np.diff([_whole_seconds(date, order) for date in dates]))) for order in (True, False)]
    return bool(spans[0] <= spans[1])


def _great_numbers(first: str) -> Parser:
    def split(text: str) -> tuple[float, float]:
        match = re.fullmatch(r"(\d+)(?:[.,](\d+))?", text.strip(' "'))
        return (int(match[1]), float(f".{match[2] or 0}")) if match else (cells.share(text), 0.0)

    start = split(first)[0]

    def parse(text: str) -> float:
        whole, part = split(text)
        return whole - start + part

    return Parser(parse, keeps_numbers=False, expects="a time")


def even_time_column(table: Table, candidates: list[int]) -> tuple[int, Parser, float] | None:
    """The first of the columns whose unit is known and that starts evenly, its parser, and the seconds in its unit."""
    for index in candidates:
        clock = clock_of(table, index)
        # Steps need no more digits than a float has, and a cell that is no time only makes them uneven.
        parser = clock.parser._replace(expects="") if clock.parser and clock.is_fixed else Parser(cells.share)
        if clock.seconds and even_step(np.array(list(map(parser.function, table.head(index))))) is not None:
            return index, parser, clock.seconds
    return None


def even_step(times: Floats) -> float | None:
    """The step between times that mostly rise evenly, but for jitter or rounding, and never fall."""
    if len(times) < 3 or times.dtype.kind != "f":
        return None
    step, steps = (times[-1] - times[0]) / (len(times) - 1), np.diff(times)
    if not uneven_steps(times, step):
        return float(step)
    step = np.median(steps)
    return float(step) if steps.min() >= 0 and uneven_steps(times, step) <= _MOST_UNEVEN * len(steps) else None


def uneven_steps(times: Floats, step: float) -> int:
    """How many are not about this long."""
    return int(np.count_nonzero(~(np.abs(np.diff(times) - step) < _JITTER * step)))
