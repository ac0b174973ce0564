"""Finds the times and the sizes of packets in a table, such as Wireshark or ffprobe writes."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from effcap.files import links, roles
from effcap.files.formats import cells, columns, timestamps
from effcap.files.formats.headers import stated_unit
from effcap.files.formats.table import Hints, Labels, Parser, Table
from effcap.files.kinds import head_of
from effcap.files.traffic import plausibility
from effcap.support import units
from effcap.support.arrays import Floats, Integers
from effcap.support.errors import InputError
from effcap.support.names import flag_of, listing, option


class TableOptions(NamedTuple):
    """What the user said about a table of packets."""

    columns: object
    unit: str | None
    time_unit: str | None
    clock: str | None
    where: columns.Where
    hints: Hints


class Packets(NamedTuple):
    """All that a file holds, in seconds and bits. A packet with no time has NaN there."""

    times: Floats
    sizes: Floats
    label: str
    unit: str
    place: Callable[[int], str]
    flow_names: list[str]
    flows: list[list[Any]]
    """Each flow's value for each of `flow_names`."""
    flow_of: Integers
    suspects: Callable[[Any], list[str]] = lambda _: []
    """Gives warnings if the packets with these indices seem to be several flows all the same."""


def _unnamed_roles(table: Table) -> tuple[list[int], list[int]]:
    heads = {index: head for index in table.numeric if len(head := head_of(table, index))}
    has_point = {index: any("." in cell or "," in cell for cell in table.head(index)) for index in heads}
    rises = {index: bool(np.diff(head).min(initial=0) >= 0 < head.max()) for index, head in heads.items()}
    if len(heads) == 1 and all(rises.values()) and not any(has_point.values()):
        raise InputError(
            "it has one rising column and no sizes. If it is a mahimahi trace, its lines are chances to deliver a "
            "packet, not arrivals; a table of traffic needs times and sizes"
        )
    varies = [index for index, head in heads.items() if np.ptp(head) > 0]
    times = [index for index in varies if has_point[index] and (rises[index] or roles.is_ffprobe(table))]
    times = [index for index in times if rises[index]][-1:] or times[:1]
    whole = [index for index, head in heads.items() if index not in times and (head % 1 == 0).all() and head.min() > 1]
    return times, [index for index in whole if not rises[index] or index not in varies]


def _chosen_columns(tables: list[Table], chosen: object) -> tuple[Table, int, int]:
    if chosen is not None:
        table, found = columns.find(tables, chosen)
        if len(found) != 2:
            raise InputError(f"columns is {chosen!r}; it must name two, the times or gaps and then the sizes")
        return table, found[0], found[1]
    table = columns.only_table([table for table in tables if roles.size_columns(table)] or tables)
    if any(table.names):
        times, sizes = roles.time_columns(table) or roles.gap_columns(table), roles.size_columns(table)
    else:
        times, sizes = _unnamed_roles(table)
    if len(times) != 1 or len(sizes) != 1:
        raise InputError(
            f"it is not clear which of its columns ({listing(map(table.label, range(len(table.names))))}) hold the "
            f"times or gaps and the sizes; name them with {option('columns')}, as in time,size",
            flag_of("columns"),
        )
    return table, times[0], sizes[0]


def _unit_beside(table: Table, dimension: units.Dimension) -> float | None:
    """From a column such as `time_unit`, whose cells all give one unit of this dimension."""
    for index in columns.named(table, {"unit", "units"}):
        symbols = {units.symbol_of(cell, dimension, any_case=True) for cell in table.head(index)}
        if len(symbols) == 1 and (symbol := symbols.pop()):
            return dimension.units[symbol](1.0)
    return None


def _time_reading(table: Table, index: int, asked: str | None, notes: list[str]) -> tuple[Parser | None, float]:
    """The column's parser, and the seconds in one unit of what that gives."""
    name, clock = table.label(index), timestamps.clock_of(table, index)
    if asked is not None and clock.is_fixed:
        raise InputError(f"the times in column {name} carry their own unit, so it takes no time unit")
    if asked is not None:
        seconds = units.size_of("time_unit", asked, units.TIME)
        notes += [f"the file says otherwise, but times were read in {asked}"] * (clock.seconds not in (None, seconds))
        return clock.parser, seconds
    if stated := clock.seconds or _unit_beside(table, units.TIME):
        return clock.parser, stated
    if clock.unclear or not any(re.search(r"[.,]\d|\de-", cell.lower()) for cell in table.head(index)):
        cause = (
            f"{clock.unclear!r} in its name, which is not understood" if clock.unclear else "whole numbers and no unit"
        )
        raise InputError(
            f"column {name} has {cause}; give the unit with {option('time_unit')}: s, ms, us or ns",
            flag_of("time_unit"),
        )
    notes.append("times were taken to be in seconds")
    return clock.parser, 1.0


def _size_reading(table: Table, index: int, asked: str | None, notes: list[str]) -> tuple[Parser, float]:
    """The column's parser, and the bits in one unit of what that gives."""
    name, stated = table.label(index), stated_unit(table.names[index], units.SIZE, roles.SIZE_WORDS)
    names = {own.lower() for own in table.names}
    is_known_tool = roles.is_ffprobe(table) or {"no.", "time", "length"} <= names or name.endswith("frame.len")
    own = stated.size or _unit_beside(table, units.SIZE) or (8.0 if is_known_tool and not stated.unclear else None)
    bits = own if asked is None else units.size_of("unit", asked, units.SIZE)
    notes += [f"the file says otherwise, but sizes were read in {asked}"] * (own not in (None, bits))
    if any(cells.measure(cell, units.SIZE) for cell in table.head(index)):
        return timestamps.measured(units.SIZE, table.decimal, bits, "a size with its unit"), 1.0
    if bits is None:
        cause = f"has {stated.unclear!r} in its name, and so " * bool(stated.unclear)
        raise InputError(
            f"column {name} {cause}does not say whether it counts bytes or bits; give {option('unit')}", flag_of("unit")
        )
    return Parser(lambda text: cells.amount(text, table.decimal), expects="a number"), bits


def packets_in(tables: list[Table], asked: TableOptions, notes: list[str]) -> Packets:
    """The packets in one of the file's tables, in the rows that `asked.where` keeps."""
    table, clock, size = _chosen_columns(columns.narrowed(tables, asked.where), asked.columns)
    notes += table.notes
    if all(map(cells.is_missing, table.head(clock))):
        raise InputError(f"column {table.label(clock)} starts with no times")
    (size_parser, bits), (time_parser, seconds) = (
        _size_reading(table, size, asked.unit, notes),
        _time_reading(table, clock, asked.time_unit, notes),
    )
    is_named_gap = clock in roles.gap_columns(table)
    kind = asked.clock or (
        "times" if not is_named_gap else "gaps-to-next" if "next" in roles.said(table, clock) else "gaps"
    )
    if kind != "times" and time_parser is not None and not timestamps.clock_of(table, clock).is_fixed:
        time_parser = None  # a long gap is no moment to count from
    chosen = list(columns.conditions_of(tables, asked.where)[1]) if asked.where else []
    named, suspected = links.flow_columns(table, [clock, size])
    labels = {index: Labels() for index in (*named, *(one for one in suspected if one not in chosen))}
    parsers = {index: own.parser for index, own in labels.items()} | {size: size_parser}
    moments, lengths, *codes = table.read(
        [clock, size, *labels], parsers | ({clock: time_parser} if time_parser else {})
    )
    times, sizes = asked.hints.blanked(moments.values) * seconds, asked.hints.blanked(lengths.values) * bits
    if sizes.dtype.kind == "c" or times.dtype.kind == "c" or moments.units:
        raise InputError("times and sizes must be real numbers, with no unit of power")
    if (bad := (sizes < 0) | np.isinf(sizes) | np.isinf(times) | ((kind != "times") & (times < 0))).any():
        raise InputError(f"{lengths.place(int(bad.argmax()))} has a negative or infinite size or gap")
    if bits in (1, 8) and size_parser.keeps_numbers and asked.hints.decimal is None:
        plausibility.require_whole(table, size, lengths)
    if kind != "times":
        if asked.clock is None:
            plausibility.require_gaps(table.label(clock), times)
        all_gaps, kept = (
            (times, slice(None)) if not asked.where else _gaps_of_all_rows(tables, asked, clock, time_parser)
        )
        gaps = np.nan_to_num(all_gaps) * (seconds if asked.where else 1)
        times = (np.cumsum(gaps, dtype=np.longdouble).astype(float) - gaps * (kind == "gaps-to-next"))[kept]
        notes.append(f"each gap is the time {'since the last' if kind == 'gaps' else 'to the next'} packet")
    elif timestamps.is_time_of_day(next(cell for cell in table.head(clock) if not cells.is_missing(cell))):
        times += timestamps.DAY * np.cumsum(np.diff(times, prepend=math.nan) < -timestamps.DAY / 2)  # past midnight
    elif roles.said(table, clock) & {"start", "begin"}:
        notes.append("each row counts as one packet, at the start of its interval")
    by_column = dict(zip(labels, (column.values for column in codes), strict=True))

    def suspects(rows: Any) -> list[str]:
        others = (index for index in labels if index not in named)
        return [
            text for index in others for text in links.pooled_flows(table, index, labels[index], by_column[index][rows])
        ]

    label, unit = f"columns {table.label(clock)} and {table.label(size)}", "bits" if bits == 1 else "bytes"
    flows = _flows([labels[index] for index in named], [by_column[index] for index in named], len(times))
    return Packets(times, sizes, label, unit, lengths.place, list(map(table.label, named)), *flows, suspects)


def _gaps_of_all_rows(
    tables: list[Table], asked: TableOptions, clock: int, parser: Parser | None
) -> tuple[Floats, Any]:
    """Time also passes in the rows that are not kept. Gives every row's gap as written, and which rows are kept."""
    table, conditions = columns.conditions_of(tables, asked.where)
    tests = {
        index: Parser(lambda text, own=own: float(cells.label(text) in own), keeps_numbers=False)  # type: ignore[misc]
        for index, own in conditions.items()
    }
    gaps = table.read([clock], {clock: parser} if parser else {})[0].values
    return asked.hints.blanked(gaps), np.all([part.values > 0 for part in table.read(list(tests), tests)], axis=0)


def _flows(labels: list[Labels], codes: list[Floats], count: int) -> tuple[list[list[Any]], Integers]:
    """The distinct rows of labels, and which of them each packet has."""
    if not labels:
        return [[]], np.zeros(count, np.int64)
    distinct, flow_of = np.unique(np.column_stack(codes), axis=0, return_inverse=True)
    texts = [{code: text for text, code in own.codes.items()} for own in labels]
    return [
        [own.get(code, "") for own, code in zip(texts, row, strict=True)] for row in distinct.tolist()
    ], flow_of.ravel()
