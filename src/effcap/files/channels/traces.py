"""Reads a measured channel's column as a trace."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from effcap.fading.finite import OwnedArray
from effcap.fading.trace import Trace
from effcap.files import kinds, roles
from effcap.files.channels import codes, levels
from effcap.files.formats import cells, columns, timestamps
from effcap.files.formats.opening import DataFile
from effcap.files.formats.table import BOUND, Column, Hints, Labels, Missing, Table
from effcap.files.links import link_columns, pooled_links
from effcap.support import options, units
from effcap.support.arrays import Booleans, Floats
from effcap.support.errors import InputError, WrongKindError
from effcap.support.names import choose, listing, option
from effcap.support.source import as_read

_FEWEST_STEPS, _MOSTLY = 8, 0.95  # of a column that only rises or only falls
_LONG_GAP, _LONG_GAP_SHARE = 10, 0.01  # rows, and of all rows


class TraceOptions(NamedTuple):
    """The arguments of `read_trace`."""

    column: str | int | Sequence[str | int] | None = None
    unit: str | None = None
    normalize: bool = True
    variable: str | None = None
    missing: Missing = None
    decimal: str | None = None
    interval: float | None = None
    where: columns.Where = None
    scale: float | None = None
    wrap: float | None = None

    def hints(self) -> Hints:
        """How the cells are written."""
        return Hints.given(self.decimal, self.missing)


def trace_from(file: DataFile, tables: list[Table], hints: Hints, asked: TraceOptions) -> Trace:
    """The trace in one of the file's `tables`."""
    is_chosen = asked.column is not None or (asked.variable is not None and not tables[0].title)
    if not is_chosen:
        kinds.refuse_other_kinds(tables, f"to take a column of it as a trace, give {option('column')}")
    table, indices = choose_column(tables, asked.column, asked.variable)
    if table.doubt and indices == [0]:
        raise InputError(table.doubt)
    name = " and ".join(map(table.label, indices))
    clock = timestamps.even_time_column(
        table, [one for one in columns.named(table, timestamps.TIME_WORDS) if one not in indices]
    )
    links = {index: Labels() for index in link_columns(table, [*indices, *(clock or ())[:1]])}
    parsers = {index: labels.parser for index, labels in links.items()}
    if clock:
        parsers[clock[0]] = clock[1]
    read = dict(zip([*indices, *parsers], table.read([*indices, *parsers], parsers), strict=True))
    data, notes = _combine([read[index] for index in indices], hints), list(table.notes)
    present = ~np.isnan(data.values)
    if not present.any():
        raise InputError(f"column {name} has no values in its {len(present):,} rows")
    data, unit, warnings = _in_its_unit(table, name, data, asked, notes)
    warnings += codes.screen(name, data, unit, codes_possible=asked.missing is None or bool(hints.missing))
    gains = _as_gains(name, data.values if present.all() else data.values[present], unit, notes)
    for index, labels in links.items():
        warnings += pooled_links(table, index, labels, read[index].values[present], gains)
    warnings += [] if is_chosen else _about_order(table, indices[0], gains)
    step = timestamps.even_step(read[clock[0]].values) if clock else None
    uneven = timestamps.uneven_steps(read.pop(clock[0]).values, step) if clock and step else 0
    logged = float(f"{step * clock[2]:.6g}") if step and clock else None
    interval = logged if asked.interval is None else options.INTERVAL.checked(asked.interval)
    if clock and logged and interval and not math.isclose(logged, interval, rel_tol=0.05):
        warnings.append(f"column {table.label(clock[0])} has samples {logged:g} s apart, but {interval:g} s was used")
    timed_by = table.label(clock[0]) if clock and logged and asked.interval is None else None
    if interval:
        notes.append(
            f"samples {interval:g} s apart, over {units.in_words(interval * len(gains), units.TIME)}"
            + f", from column {timed_by}" * bool(timed_by)
            + f", in which {uneven:,} of {len(present) - 1:,} steps differ and were taken as even"
            * bool(timed_by and uneven)
        )
    mean = float(gains.mean())
    mean_db = 10 * math.log10(mean) if asked.normalize else 0.0
    if asked.normalize:
        gains /= mean
    notes += _long_gaps(present, data)
    zeros = len(gains) - int(np.count_nonzero(gains))
    parts = [
        f"column {name}: used {len(gains):,} of {len(present):,} rows, read as {levels.UNITS[unit]}"
        + (f" and scaled to mean 1 (from {mean_db:.4g} dB)" if asked.normalize else ""),
        f"{len(present) - len(gains):,} with no value skipped" if len(gains) < len(present) else "",
        f"{zeros:,} zero gains kept" if zeros else "",
    ]
    source = file.source(
        f", {'; '.join(filter(None, parts))}",
        notes,
        warnings,
        column=name,
        unit=unit,
        is_snr=bool(roles.SNR_WORDS & set(columns.words(name))),
        rows=len(present),
        used=len(gains),
        zeros=zeros,
        timestamps=timed_by,
    )
    return as_read(Trace(gains.view(OwnedArray), interval=interval, mean_db=mean_db), source)


def _about_order(table: Table, index: int, gains: Floats) -> list[str]:
    """Fading goes up and down."""
    steps = np.diff(gains[:1000])
    if len(steps) < _FEWEST_STEPS or max(np.mean(steps > 0), np.mean(steps < 0)) < _MOSTLY:
        return []
    return [
        f"column {table.label(index)} only {'rises' if gains[1] > gains[0] else 'falls'}, as an axis, a counter or a "
        f"sorted list does. If it is the channel, say so with {option('column', table.names[index] or index)}"
    ]


def _in_its_unit(
    table: Table, name: str, data: Column, asked: TraceOptions, notes: list[str]
) -> tuple[Column, str, list[str]]:
    """The real values, their unit and any warnings."""
    unit = None if asked.unit is None else choose("unit", asked.unit, levels.UNITS)
    if asked.scale is None:
        levels.refuse_scaled(name)
    data = data._replace(values=rescaled(data.values, asked, notes))
    if BOUND in data.units:
        notes.append("some cells are only bounds, as in <=-113, and were taken at the bound")
    if data.values.dtype.kind == "c":
        if unit not in (None, "amplitude"):
            raise InputError(f"column {name} is complex, so it is an amplitude and cannot be read as {unit}")
        notes.append("complex values count by their magnitude")
        return data._replace(values=np.abs(data.values)), "amplitude", []
    stated = levels.stated_unit(name, data)
    if unit is not None:
        said = f"column {name} says that it is {levels.UNITS[stated or unit]}, but was read as {levels.UNITS[unit]}"
        return data, unit, [said] if stated not in (None, unit) else []
    unit, reason = (stated, "") if stated else levels.infer_unit(name, data.values)
    notes += filter(None, [reason])
    if unit != "db" or asked.scale is not None:
        return data, unit, []
    sample = data.values[:: len(data.values) // 100_000 + 1]
    measured, beside_watts = sample[~np.isin(sample, codes.CODES)], _has_watts(table)
    return data, unit, levels.doubts_about_db(name, measured, is_stated=bool(stated), beside_watts=beside_watts)


def rescaled(values: Any, asked: TraceOptions, notes: list[str]) -> Any:
    """The values, unwrapped and scaled as was asked."""
    if asked.wrap is not None:
        wrap = options.WRAP.checked(asked.wrap)
        values = values - wrap * (values.real >= wrap / 2)
        notes.append(f"values from {wrap / 2:g} up had {wrap:g} taken off")
    if asked.scale is not None:
        if (scale := options.SCALE.checked(asked.scale)) == 0:
            raise InputError("scale is 0, which would leave nothing of the column")
        values = values * scale
        notes.append(f"multiplied by {scale:g}")
    return values


def _has_watts(table: Table) -> bool:
    heads = ([*map(cells.share, table.head(index))] for index in columns.named(table, roles.STRENGTH_WORDS))
    return any(head and all(0 < value < 1e-4 for value in head) for head in heads)


def _as_gains(name: str, values: Floats, unit: str, notes: list[str]) -> Floats:
    if unit == "db" and roles.LOSS_WORDS & set(columns.words(name)) and values.mean() > 0:
        values = -values
        notes.append("the column is a loss, so its negative is the gain")
    gains = levels.to_gains(values, unit)
    if not gains.any():
        raise InputError(f"column {name} is all zero; at least one gain must be above 0")
    return gains


def _long_gaps(present: Booleans, data: Column) -> list[str]:
    if present.all():
        return []
    starts, ends = np.flatnonzero(np.diff(present, prepend=True, append=True)).reshape(-1, 2).T
    lengths = ends - starts
    count = int(np.sum(lengths >= max(_LONG_GAP, min(_LONG_GAP_SHARE * len(present), 100))))
    longest = f"{lengths.max():,} rows from {data.place(int(starts[lengths.argmax()]))}"
    gaps = f"a long gap of {longest}" if count == 1 else f"{count:,} long gaps, the longest of {longest}"
    return [f"the skipped rows form {gaps}: if the link was down there, its worst is missing"] if count else []


def choose_column(tables: list[Table], column: object, variable: str | None) -> tuple[Table, list[int]]:
    """The table and the column, or the pair, that holds the channel."""
    if column is None and variable is not None and not tables[0].title:
        column = variable
    if column is not None:
        return columns.find(tables, column)
    pairs = [(table, pair) for table in tables for pair in columns.complex_pairs(table)]
    paired = {(id(table), index) for table, pair in pairs for index in pair}
    singles = [
        (table, [index])
        for table in tables
        for index in table.numeric
        if (id(table), index) not in paired and not _counts_rows(table, index)
    ]
    named = [(table, found) for table, found in singles if roles.names_channel(table.names[found[0]])]
    candidates = pairs + named or singles or [(table, [index]) for table in tables for index in table.numeric]
    candidates = [one for one in candidates if not columns.is_in_list(one[0].names[one[1][0]])] or candidates
    if len(candidates) == 1:
        return candidates[0]
    if tables[0].doubt:
        raise InputError(tables[0].doubt)
    if len(tables) == 1 and not any(tables[0].names):
        raise WrongKindError(
            f"{tables[0].title or 'it'} has {len(tables[0].names)} unnamed columns, and pooling them would mislead. "
            f"Choose one by its index from 0, or two for I and Q as in 0,1, with {option('column')}"
        )
    names = dict.fromkeys(
        (f"{table.title}: " if len(tables) > 1 and table.title else "")
        + (",".join(table.names[index] for index in found) or f"0 to {len(table.names) - 1}")
        for table, found in candidates
    )
    also = f" and {option('variable')}" if len(tables) > 1 and any(table.title for table in tables) else ""
    error = InputError if named else WrongKindError
    raise error(
        f"several columns could be the channel: {listing(names)}. Choose with {option('column')}{also}", "column"
    )


def _counts_rows(table: Table, index: int) -> bool:
    name = table.names[index]
    if roles.names_channel(name):
        return False
    return columns.is_counter(name) or (index == 0 and not name and any(table.names))


def _combine(parts: list[Column], hints: Hints) -> Column:
    """One column, with the declared codes blanked. Two columns are I and Q."""
    arrays = [hints.blanked(part.values) for part in parts]
    if len(arrays) == 2 and any(array.dtype.kind == "c" for array in arrays):
        raise InputError("a pair of columns must be real, one for I and one for Q")
    with np.errstate(invalid="ignore"):
        return parts[0]._replace(values=arrays[0] if len(arrays) == 1 else arrays[0] + 1j * arrays[1])
