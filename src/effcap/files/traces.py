"""Reads a measured channel."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from effcap.fading.finite import Surrendered
from effcap.fading.trace import Trace
from effcap.files import cells, columns, levels
from effcap.files.opening import PathLike, file_name, pick_tables, reading, tables_in
from effcap.files.table import Column, Hints, Table
from effcap.support.errors import InputError, warn
from effcap.support.names import choose, listing, option
from effcap.support.source import Source

_CHANNEL_WORDS = {
    *("gain", "gains", "power", "h", "z", "csi", "fading"),
    *(levels.SNR_WORDS | levels.STRENGTH_WORDS | levels.LOSS_WORDS | levels.AMPLITUDE_WORDS),
} - {"dbm"}
_NOT_THE_CHANNEL = {"tx", "transmit", "noise", "antenna", "agc", "battery", "packet", "ping"}


def read_trace(
    path: PathLike,
    *,
    column: str | int | Sequence[str | int] | None = None,
    unit: str | None = None,
    normalize: bool = True,
    variable: str | None = None,
    missing: float | str | Iterable[float | str] | None = None,
    decimal: str | None = None,
    interval: float | None = None,
) -> Trace:
    """The channel measured in a text, XLSX, JSON, NPY, NPZ or MAT file, gzipped or not.

    The result's `source` says what was chosen and what was skipped.

    Args:
        path: The file, or `"-"` for standard input.
        column: A name, an index from 0, or a pair of them for I and Q. Needed if several could be meant.
        unit: `"db"`, `"power"` or `"amplitude"`. Needed if the file does not make it clear.
        normalize: Scale the gains to mean 1. `mean_db` keeps the level that is removed.
        variable: The sheet or the variable, in a file that has several.
        missing: Codes or words that mean "no value". `()` says that no number is such a code.
        decimal: `"."` or `","`, for text that could be read either way.
        interval: The seconds between samples.
    """
    unit = None if unit is None else choose("unit", unit, levels.UNITS)
    declared = [missing] if isinstance(missing, str | int | float) else list(() if missing is None else missing)
    hints = Hints(decimal, frozenset(cells.tidy(str(code)) for code in declared))
    with reading(path) as content:
        table, indices = _choose(pick_tables(tables_in(content, hints), variable), column, variable)
        if table.doubt and indices == [0]:
            raise InputError(table.doubt)
        name = " and ".join(map(table.label, indices))
        data, notes = _combine(table.read(indices), hints), list(table.notes)
        present = ~np.isnan(data.values)
        if not present.any():
            raise InputError(f"column {name} has no values in its {len(present):,} rows")
        warnings: list[str]
        if data.values.dtype.kind == "c":
            if unit not in (None, "amplitude"):
                raise InputError(f"column {name} is complex, so it is an amplitude and cannot be read as {unit}")
            data, unit, warnings = data._replace(values=np.abs(data.values)), "amplitude", []
            notes.append("complex values count by their magnitude")
        else:
            unit, warnings = _settle_unit(name, data, unit, notes)
        warnings += levels.screen(name, data, unit, codes_possible=missing is None or bool(declared))
        values = data.values if present.all() else data.values[present]
        if unit == "db" and levels.LOSS_WORDS & set(columns.words(name)) and values.mean() > 0:
            values = -values
            notes.append("the column is a loss, so its negative is the gain")
        gains = levels.to_gains(values, unit)
        mean = float(gains.mean())
        if mean == 0:
            raise InputError(f"column {name} is all zero; at least one gain must be above 0")
        mean_db = 10 * math.log10(mean) if normalize else 0.0
        if normalize:
            gains /= mean
        trace = Trace(gains.view(Surrendered), interval=interval, mean_db=mean_db, name=file_name(path))
    zeros = len(gains) - int(np.count_nonzero(gains))
    parts = [
        f"column {name}: used {len(gains):,} of {len(present):,} rows, read as {levels.UNITS[unit]}"
        + (f" and scaled to mean 1 (from {mean_db:.4g} dB)" if normalize else ""),
        f"{len(present) - len(gains):,} with no value skipped" if len(gains) < len(present) else "",
        f"{zeros:,} zero gains kept" if zeros else "",
        *notes,
    ]
    trace._source = Source(
        file=trace.name,
        column=name,
        unit=unit,
        is_snr=bool(levels.SNR_WORDS & set(columns.words(name))),
        rows=len(present),
        used=len(gains),
        zeros=zeros,
        notes=tuple(notes),
        summary=f"{trace.name}, {'; '.join(filter(None, parts))}",
        warnings=tuple(f"{trace.name}: {text}" for text in warnings),
    )
    for text in trace._source.warnings:
        warn(text)
    return trace


def _choose(tables: list[Table], column: object, variable: str | None) -> tuple[Table, list[int]]:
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
    named = [(table, found) for table, found in singles if _names_channel(table.names[found[0]])]
    candidates = pairs + named or singles or [(table, [index]) for table in tables for index in table.numeric]
    if len(candidates) == 1:
        return candidates[0]
    if tables[0].doubt:
        raise InputError(tables[0].doubt)
    if len(tables) == 1 and not any(tables[0].names):
        raise InputError(
            f"{tables[0].title or 'it'} has {len(tables[0].names)} unnamed columns, and pooling them would mislead. "
            f"Choose one by its index from 0, or two for I and Q as in 0,1, with {option('column')}"
        )
    names = dict.fromkeys(
        (f"{table.title}: " if len(tables) > 1 and table.title else "")
        + (",".join(table.names[index] for index in found) or f"0 to {len(table.names) - 1}")
        for table, found in candidates
    )
    also = f" and {option('variable')}" if len(tables) > 1 and any(table.title for table in tables) else ""
    raise InputError(f"several columns could be the channel: {listing(names)}. Choose with {option('column')}{also}")


def _names_channel(name: str) -> bool:
    said = set(columns.words(name))
    return bool(said & _CHANNEL_WORDS) and not said & _NOT_THE_CHANNEL


def _counts_rows(table: Table, index: int) -> bool:
    name = table.names[index]
    if _names_channel(name):
        return False
    return columns.is_counter(name) or (index == 0 and not name and any(table.names))


def _combine(parts: list[Column], hints: Hints) -> Column:
    """One column, with the declared codes blanked. Two columns are I and Q."""
    numbers = (cells.parse(code) for code in hints.missing)
    codes = [number.value for number in numbers if number is not None]
    arrays: list[Any] = [
        np.where(np.isin(part.values, codes), math.nan, part.values) if codes else part.values for part in parts
    ]
    if len(arrays) == 2 and any(array.dtype.kind == "c" for array in arrays):
        raise InputError("a pair of columns must be real, one for I and one for Q")
    with np.errstate(invalid="ignore"):
        return parts[0]._replace(values=arrays[0] if len(arrays) == 1 else arrays[0] + 1j * arrays[1])


def _settle_unit(name: str, data: Column, unit: str | None, notes: list[str]) -> tuple[str, list[str]]:
    stated = levels.stated_unit(name, data)
    if unit is None and stated is None:
        unit, reason = levels.infer_unit(name, data.values)
        if reason:
            notes.append(reason)
    elif unit and stated and unit != stated:
        return unit, [f"column {name} says that it is {levels.UNITS[stated]}, but was read as {levels.UNITS[unit]}"]
    return unit or str(stated), []
