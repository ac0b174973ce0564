"""Finds the times and the sizes of packets in a table, such as Wireshark or ffprobe writes."""

import math
import re
from typing import NamedTuple

import numpy as np

from effcap.files.formats import cells, columns, timestamps
from effcap.files.formats.columns import words
from effcap.files.formats.table import Labels, Parser, Table
from effcap.support.arrays import Floats
from effcap.support.errors import InputError
from effcap.support.names import choose, listing

BITS_IN = {"bytes": 8.0, "bits": 1.0}

_SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SIZE = {"size", "sizes", "length", "len", "bytes", "byte", "octets", "bits"}
_NOT_SIZE = {"cap", "captured", "caplen", "hdr", "header", "window", "pos", "cumulative", "per", "rate"}
_TIME = timestamps.TIME_WORDS | {"times", "timestamps", "arrival", "arrivals"}
_GAP = {"gap", "gaps", "interval", "delta", "iat", "interarrival", "inter", "next", "since", "previous"}
_FLOW = {"source", "src", "destination", "dst", "port", "srcport", "dstport", "flow", "stream", "direction"}
_MEDIA = {"video", "audio", "subtitle", "data"}
_FRACTION = re.compile(r"(.*?\d)[.,](\d+)((?: ?(?:Z|UTC|[+-]\d\d:?\d\d))?)")
_DAY = 86400


class PacketColumns(NamedTuple):
    """What a table holds, in seconds and bits. Each packet's flow has a value in each of `flow_names`."""

    times: Floats
    sizes: Floats
    label: str
    unit: str
    flow_names: list[str]
    flow_values: list[list[str]]
    flow_of: np.ndarray
    notes: list[str]


def _said(table: Table, index: int) -> set[str]:
    return set(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", table.names[index])))


def size_columns(table: Table) -> list[int]:
    """The columns whose names say that they hold sizes."""
    found = [index for index in table.numeric if _said(table, index) & _SIZE and not _said(table, index) & _NOT_SIZE]
    return [index for index in found if table.names[index].lower() in ("frame.len", "length")] or found


def time_columns(table: Table) -> list[int]:
    """Likewise for times, or else for gaps. Of ffprobe's, the decoding time is the order of sending."""
    named = [index for index in range(len(table.names)) if not _said(table, index) & {"duration", "base", "effort"}]
    gaps = [index for index in named if _said(table, index) & _GAP]
    times = [index for index in named if _said(table, index) & _TIME and index not in gaps]
    for preferred in ({"dts"}, {"epoch", "relative"}):
        times = [index for index in times if _said(table, index) & preferred][:1] or times
    return times or gaps


def is_ffprobe(table: Table) -> bool:
    """Whether it has ffprobe's names; or no names, and its sections' words or its six decimals."""
    if any(table.names):
        return any(_said(table, index) & {"pts", "dts"} for index in range(len(table.names)))
    heads = [table.head(index) for index in range(len(table.names))]
    is_timed = any(all(re.fullmatch(r"-?\d+\.\d{6}|N/A", cell) for cell in head) for head in heads)
    return is_timed and any(not any(map(cells.is_number, head)) for head in heads)


def _unnamed_roles(table: Table) -> tuple[list[int], list[int]]:
    heads = {index: np.array([*map(cells.share, table.head(index))]) for index in table.numeric}
    has_point = {index: any("." in cell for cell in table.head(index)) for index in heads}
    rises = {index: bool(np.nanmin(np.diff(head), initial=0) >= 0 < np.nanmax(head)) for index, head in heads.items()}
    if len(heads) == 1 and all(rises.values()) and not any(has_point.values()):
        raise InputError(
            "it has one rising column and no sizes. If it is a mahimahi trace, its lines are chances to deliver a "
            "packet, not arrivals; a table of traffic needs times and sizes"
        )
    varies = [index for index, head in heads.items() if np.nanmax(head) > np.nanmin(head)]
    times = [index for index in varies if has_point[index] and (rises[index] or is_ffprobe(table))]
    times = [index for index in times if rises[index]][-1:] or times[:1]
    whole = [index for index, head in heads.items() if index not in times and (head % 1 == 0).all() and head.min() > 1]
    return times, [index for index in whole if not rises[index] or index not in varies]


def _roles(tables: list[Table], chosen: object) -> tuple[Table, int, int]:
    if chosen is not None:
        table, found = columns.find(tables, chosen)
        if len(found) != 2:
            raise InputError(f"columns is {chosen!r}; it must name two, the times or gaps and then the sizes")
        return table, found[0], found[1]
    table = columns.only_table([table for table in tables if size_columns(table)] or tables)
    times, sizes = (time_columns(table), size_columns(table)) if any(table.names) else _unnamed_roles(table)
    if len(times) != 1 or len(sizes) != 1:
        raise InputError(
            f"it is not clear which of its columns ({listing(map(table.label, range(len(table.names))))}) hold the "
            "times or gaps and the sizes; name them with --traffic-columns (columns= in Python), as in time,size"
        )
    return table, times[0], sizes[0]


def _exact_times(first_cell: str) -> Parser:
    """Reads times less the first one's whole part, so that an epoch or a date keeps every digit."""

    def split(text: str) -> tuple[float, float]:
        match = _FRACTION.fullmatch(text := text.strip(' "'))
        whole, part = (match[1] + match[3], float(f".{match[2]}")) if match else (text, 0.0)
        return int(whole) if whole.isdecimal() else timestamps.clock_seconds(whole), part

    start = split(first_cell)[0]

    def parse(text: str) -> float:
        whole, part = split(text)
        return whole - start + part

    return Parser(parse, keeps_numbers=False)


def _seconds_in_a_unit(table: Table, index: int, asked: str | None, notes: list[str]) -> float:
    head = [cell for cell in table.head(index) if not cells.is_missing(cell)]
    if asked is not None and timestamps.has_unit(head[0]):
        raise InputError(f"the times in column {table.label(index)} carry their own unit, so it takes no time unit")
    if asked is not None:
        return _SECONDS_IN[choose("time_unit", asked, _SECONDS_IN)]
    if stated := timestamps.seconds_per_unit(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", table.names[index]), head[0]):
        return stated
    if not any(re.search(r"[.,]\d|\de-", cell.lower()) for cell in head):
        raise InputError(
            f"column {table.label(index)} has whole numbers and no unit; give it with --traffic-time-unit "
            "(time_unit= in Python): s, ms, us or ns"
        )
    notes.append("times were taken to be in seconds")
    return 1.0


def _size_unit(table: Table, index: int, asked: str | None, notes: list[str]) -> str:
    said, names = _said(table, index), {name.lower() for name in table.names}
    is_known_tool = is_ffprobe(table) or {"no.", "time", "length"} <= names or table.names[index].endswith("frame.len")
    stated = "bits" if "bits" in said else "bytes" if said & {"bytes", "byte", "octets", "b"} or is_known_tool else None
    if asked is None and stated is None:
        raise InputError(
            f"column {table.label(index)} does not say whether it counts bytes or bits; give --traffic-unit "
            "(unit= in Python)"
        )
    unit = choose("unit", asked or stated, BITS_IN)
    notes += [f"the file says {stated}"] * (stated not in (None, unit))
    return unit


def packet_columns(tables: list[Table], chosen: object, unit: str | None, time_unit: str | None) -> PacketColumns:
    """The packets in one of the file's tables. A row with no time has NaN there."""
    table, clock, size = _roles(tables, chosen)
    others, notes = [index for index in range(len(table.names)) if index not in (clock, size)], list(table.notes)
    flows = {
        index: Labels()
        for index in others
        if _said(table, index) & _FLOW or set(map(cells.tidy, table.head(index))) <= _MEDIA
    }
    if not (head := [cell for cell in table.head(clock) if not cells.is_missing(cell)]):
        raise InputError(f"column {table.label(clock)} starts with no times")
    unit, seconds = _size_unit(table, size, unit, notes), _seconds_in_a_unit(table, clock, time_unit, notes)
    parsers, is_gap = {index: labels.parser for index, labels in flows.items()}, _said(table, clock) & _GAP
    if timestamps.has_unit(head[0]):
        parsers[clock] = timestamps.CLOCK
    elif not is_gap and not abs(cells.share(head[0])) < 1e6:
        parsers[clock] = _exact_times(head[0])
    moments, lengths, *codes = table.read([clock, size, *flows], parsers)
    times, sizes = moments.values * seconds, lengths.values * BITS_IN[unit]
    if sizes.dtype.kind == "c" or times.dtype.kind == "c":
        raise InputError("times and sizes must be real numbers")
    if (bad := (sizes < 0) | np.isinf(sizes) | np.isinf(times) | (bool(is_gap) & (times < 0))).any():
        raise InputError(f"{lengths.place(int(bad.argmax()))} has a negative or infinite size or gap")
    if is_gap:
        gaps = np.nan_to_num(times)
        times = np.cumsum(gaps, dtype=np.longdouble).astype(float) - gaps * ("next" in is_gap)
        notes.append(f"each gap is the time {'to the next packet' if 'next' in is_gap else 'since the last packet'}")
    elif re.fullmatch(r"\d\d?:\d\d:[\d.,]+", head[0].strip(' "')):  # a time of day starts again at midnight
        times += _DAY * np.cumsum(np.diff(times, prepend=math.nan) < -_DAY / 2)
    keys = np.column_stack([np.zeros(len(times)), *(column.values for column in codes)])
    distinct, flow_of = np.unique(keys, axis=0, return_inverse=True) if flows else (keys[:1], np.zeros(len(times), int))
    texts = [{code: text for text, code in labels.codes.items()} for labels in flows.values()]
    values = [[own.get(code, "") for own, code in zip(texts, row[1:], strict=True)] for row in distinct.tolist()]
    label = f"columns {table.label(clock)} and {table.label(size)}"
    return PacketColumns(times, sizes, label, unit, list(map(table.label, flows)), values, flow_of.ravel(), notes)
