"""Reads error curves: a row for each point, a column for each mode, or a simulator's output."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from effcap.files import kinds, roles
from effcap.files.formats import cells, columns, limits
from effcap.files.formats.opening import DataFile, PathLike, reading
from effcap.files.formats.table import Hints, Table
from effcap.files.formats.text import TextTable
from effcap.files.signals import aff3ct, rate_tables
from effcap.files.signals.nested import stacked
from effcap.files.signals.rates import best_rate_columns, in_bits_per_hertz, modulation_bits, numbers
from effcap.signals.error_curves import MOST_POINTS, ErrorCurves
from effcap.signals.rate_table import RateTable
from effcap.signals.registry import as_signal
from effcap.support.arrays import Floats
from effcap.support.checks import POSITIVE, reals
from effcap.support.errors import InputError
from effcap.support.names import as_number, flag_of, listing, option
from effcap.support.source import as_read

_OF_BITS = {"ber", "ser", "bit", "symbol"}
_COUNTS = {"count", "counts", "num", "errors", "target"}
_FADED = re.compile(r"(?i)rayleigh|ric(e|ian)|nakagami|[tc]dl|\be(pa|va|tu)|fading")
_ASK = "--mode-rates (rates= in Python)"


class _Points(NamedTuple):
    """By point. Each has a `mode` as the file calls it, and a rate if the file tells it, or NaN."""

    modes: list[str]
    rates: Floats
    snrs: Floats
    errors: Floats
    origin: str
    has_indices: bool
    """Whether a number in a mode's name is its index."""


def read_error_curves(
    path: PathLike,
    *,
    rates: Sequence[float] | str | None = None,
    variable: str | None = None,
    decimal: str | None = None,
    where: columns.Where = None,
) -> ErrorCurves:
    """The block error rates in a table, or in the output of AFF3CT.

    A table has a column of SNRs in dB. Beside it is either a column such as `bler` or `fer`, with a row for each point,
    or a column of errors for each mode. Counts of errors and of trials are divided. Eb/N0 and per cents are converted.

    Args:
        path: The file, or `-` for standard input.
        rates: If the file gives none: one in bit/s/Hz for each mode, in the file's order, or the table that its
            indices refer to, such as `"nr-mcs1"`.
        variable: The sheet or variable, in a file that has several.
        decimal: The decimal mark, where the text could be read either way.
        where: Keep only the rows with these values, such as one block length's.
    """
    with reading(path) as file:
        table = columns.only_table(columns.narrowed(columns.pick_tables(_tables(file, decimal), variable), where))
        if len(snrs := [0] if table.names == ["", ""] else roles.threshold_columns(table)) != 1:
            raise InputError(f"error curves need one column of SNRs, such as snr_db; its columns are {_labels(table)}")
        notes, warnings = list(table.notes), _about_channel(table, where)
        per_bit = roles.PER_BIT.search(table.names[snrs[0]].lower())
        is_long = table.names == ["", ""] or _counts(table) or (len(_error_columns(table)) == 1 and not _is_wide(table))
        points = (_by_row if is_long else _by_column)(table, snrs[0], notes, warnings)
        own = _rates_of(points, rates, notes)
        notes += ["Eb/N0 was converted to SNR with each mode's rate"] * bool(per_bit)
        _refuse_pooled(table, points, own)
        curves = ErrorCurves(rates=own, snr_db=points.snrs + 10 * np.log10(own) * bool(per_bit), errors=points.errors)
    indices = rate_tables.indices_in(points.modes[int(np.argmax(own == rate))] for rate in curves.waterfalls.rates)
    if indices is not None and points.has_indices:
        curves.indices = indices
    warnings += _about(curves, notes)
    count, name = len(np.unique(own)), table.label(snrs[0])
    rated = f"{own.min():.3g} to " * (count > 1) + f"{own.max():.3g} bit/s/Hz"
    summary = (
        f": {count} error curve{'s' * (count > 1)} for {rated}, with SNRs in dB from column {name} and {points.origin}"
    )
    fields = {"rows": len(table.texts(snrs[0])), "used": len(own), "zeros": int(np.sum(points.errors == 0))}
    return as_read(curves, file.source(summary, notes, warnings, column=name, **fields))


def _tables(file: DataFile, decimal: str | None) -> list[Table]:
    if kinds.is_aff3ct(file):
        return [TextTable(aff3ct.as_table(file.text), Hints("."))]
    return stacked(file.tables(Hints(decimal)))


def holds_error_curves(file: DataFile, variable: str | None = None, decimal: str | None = None) -> bool:
    """Whether it has errors that vary over an SNR."""
    return kinds.is_aff3ct(file) or any(
        kinds.kind_of(table) is kinds.Kind.CURVES
        or (len(roles.threshold_columns(table)) == 1 and kinds.has_errors(table))
        for table in columns.pick_tables(_tables(file, decimal), variable)
    )


def _about_channel(table: Table, where: columns.Where) -> list[str]:
    """The library adds the fading itself."""
    chosen = columns.conditions_of([table], where)[1] if where else {}
    for index in (one for one in columns.named(table, {"channel", "fading", "profile"}) if one not in chosen):
        if faded := [text for text in table.head(index) if _FADED.search(text)]:
            return [
                f"its curves were simulated on the channel {faded[0]}, and are read as if on AWGN, so with --fading "
                "the fading counts twice. Simulate them on AWGN; or to use them as they are, give "
                + columns.keep_one(table, index, faded[0])
            ]
    return []


def _counts(table: Table) -> tuple[int, int] | None:
    """The columns of failed blocks and of all blocks, if no column gives their ratio."""
    counts = roles.count_columns(table)
    shares = set(roles.error_columns(table)) - set(columns.named(table, _OF_BITS | _COUNTS))
    return counts if counts and not shares - {counts[0]} else None


def _labels(table: Table) -> str:
    return listing(map(table.label, range(len(table.names))))


def _error_columns(table: Table) -> list[int]:
    """Those of blocks, if any are named so, and not counts of errors if there are shares."""
    found = [index for index in roles.error_columns(table) if index not in roles.threshold_columns(table)]
    of_blocks = [index for index in found if index not in columns.named(table, _OF_BITS)]
    if found and not of_blocks:
        raise InputError(
            f"column {table.label(found[0])} counts bits or symbols, and it is whole blocks that are lost; give their "
            "error rate, in a column such as bler or fer"
        )
    return [index for index in of_blocks if index not in columns.named(table, _COUNTS)] or of_blocks


def _curve_columns(table: Table) -> list[int]:
    """In a table with a column for each mode."""
    named = _error_columns(table) if roles.error_columns(table) else []
    others = {*roles.threshold_columns(table), *columns.named(table, {"eb", "ebn", "ebno"})}
    return named or [
        index for index in table.numeric if index not in others and not columns.is_counter(table.names[index])
    ]


def _is_wide(table: Table) -> bool:
    """Whether several columns each hold errors that fall, or one does that is named after a mode."""
    return bool(kinds.mode_named_columns(table))


def _errors(table: Table, index: int, snrs: Any, notes: list[str]) -> Floats:
    """NaN for a blank cell."""
    name, errors, texts = table.label(index), numbers(table, index), table.texts(index)
    limits.require_within("rows", len(errors), MOST_POINTS)
    if re.search(r"%|per\W?cent|pct", name.lower()) and not any("%" in text for text in texts):
        errors = errors / 100
        notes.append(f"{name} is in per cent")
    for row, (text, error) in enumerate(zip(texts, errors.tolist(), strict=True)):
        if not (cells.is_missing(text) or (0 <= error <= 1 and math.isfinite(snrs.values[row]))):
            cause = "no SNR" if 0 <= error <= 1 else f"{text[:40]!r} in column {name}, which is not a share from 0 to 1"
            raise InputError(
                f"{snrs.place(row)} has {cause}" + ". If it is in per cent, put % in its name" * (1 < error <= 100)
            )
    return errors


def _by_row(table: Table, snr: int, notes: list[str], warnings: list[str]) -> _Points:
    snrs, rated = rate_tables.snr_column(table, snr), best_rate_columns(table)
    if counts := _counts(table):
        error, origin = counts[0], " over ".join(map(table.label, counts))
        failures, trials = (numbers(table, index) for index in counts)
        if (is_wrong := (failures < 0) | (failures > trials)).any():
            raise InputError(f"{snrs.place(int(is_wrong.argmax()))} has more errors than trials, in {origin}")
        errors = failures / np.where(trials > 0, trials, math.nan)
    else:
        error = _error_columns(table)[0] if any(table.names) else 1
        errors, origin = _errors(table, error, snrs, notes), table.label(error)
    kept, named = np.isfinite(errors), roles.mode_columns(table, snr, error)
    if len(rated) > 1:
        raise InputError(f"columns {listing(map(table.label, rated))} could each be the rate; name one efficiency")
    rates = np.full(len(errors), math.nan)
    if rated:
        written = numbers(table, rated[0])
        if np.any(unrated := kept & ~(written > 0)):
            raise InputError(f"{snrs.place(int(unrated.argmax()))} has no rate in column {table.label(rated[0])}")
        rates = in_bits_per_hertz(table, rated[0], written, snrs.values, notes, warnings)
    modes = np.array(table.texts((named or rated)[0]) if named or rated else [""] * len(errors))
    notes += [f"{np.sum(~kept)} of its rows have no error, and were skipped"] * (not kept.all())
    return _Points(
        modes[kept].tolist(),
        rates[kept],
        snrs.values[kept],
        errors[kept],
        f"errors from {origin}",
        bool(named),
    )


def _by_column(table: Table, snr: int, notes: list[str], warnings: list[str]) -> _Points:
    snrs, found = rate_tables.snr_column(table, snr), _curve_columns(table)
    if not found or (len(found) > 1 and not _is_wide(table) and roles.rate_columns(table)):
        raise InputError(
            f"error curves need one column such as bler or fer, or one for each mode; it has {_labels(table)}"
        )
    errors = np.array([_errors(table, index, snrs, notes) for index in found])
    owners, rows = np.nonzero(np.isfinite(errors))
    names = [table.label(index) for index in found]
    rates = np.array(list(map(_rate_in, names)))[owners]
    return _Points(
        [names[owner] for owner in owners],
        rates,
        snrs.values[rows],
        errors[owners, rows],
        "a column of errors for each",
        bool(np.isnan(rates).all()),
    )


def _rate_in(name: str) -> float:
    """Of a column called `16QAM 3/4` or `se=1.5`, or NaN."""
    text, bits = name.lower(), modulation_bits(re.sub(r"[\W_]*(r\W?)?\d+/\d+.*", "", name.lower()))
    if (fraction := re.search(r"(\d+)/([1-9]\d*)", text)) and 0 < int(fraction[1]) <= int(fraction[2]):
        return bits * int(fraction[1]) / int(fraction[2])
    stated = re.search(r"(?<![a-z])(?:se|efficiency)[\W_]*(\d+\.?\d*)|(\d+\.?\d*) ?(?:bits?/s/hz|bps/?hz|bpcu)", text)
    return float(stated[1] or stated[2]) if stated else math.nan


def _rates_of(points: _Points, given: Any, notes: list[str]) -> Floats:
    modes = list(dict.fromkeys(points.modes))
    if not modes:
        raise InputError("it has no point with both an SNR and an error")
    if given is None:
        if np.isnan(points.rates).any():
            raise InputError(
                f"it does not give the rate of {listing(filter(None, modes), 6) or 'its curve'}. With {_ASK}, give one "
                f"in bit/s/Hz for each of its {len(modes)}, or name the table of its indices, such as nr-mcs1"
            )
        return points.rates
    if isinstance(given, str) and re.match(r"\s*[\d.]", given):
        given = [as_number("each of rates", text) for text in given.split(",")]
    listed = _from_table(modes, given) if isinstance(given, str) else np.atleast_1d(reals("rates", given, POSITIVE))
    if listed.shape != (len(modes),):
        raise InputError(f"{_ASK} gives {listed.size} rates, and it has {len(modes)} modes: {listing(modes, 8)}")
    notes.append(f"its rates are those of {given}" if isinstance(given, str) else "its rates were given")
    by_mode = dict(zip(modes, listed.tolist(), strict=True))
    return np.array([by_mode[mode] for mode in points.modes])


def _from_table(modes: list[str], name: str) -> Floats:
    if not isinstance(table := as_signal(name), RateTable):
        raise InputError(f"{_ASK} is {name!r}, which is no table of modes; give one such as nr-mcs1")
    by_index, rates = dict(zip(table.indices.tolist(), table.rates.tolist(), strict=True)), []
    for mode in modes:
        if len(found := re.findall(r"\d+(?:\.\d+)?", mode)) != 1 or float(found[0]) not in by_index:
            raise InputError(
                f"its mode {mode!r} is no index of {table.name}, which has {min(by_index)} to {max(by_index)}"
            )
        rates.append(by_index[int(float(found[0]))])
    return np.array(rates)


def _refuse_pooled(table: Table, points: _Points, rates: Floats) -> None:
    """Two curves with one rate would be taken for one that zigzags."""
    _, first, counts = np.unique(np.column_stack([rates, points.snrs]), axis=0, return_index=True, return_counts=True)
    shared = [
        rate for rate in np.unique(rates) if len({points.modes[row] for row in np.flatnonzero(rates == rate)}) > 1
    ]
    if variants := rate_tables.variants_of(table):
        raise InputError(", and their curves would be pooled. ".join(variants))
    if shared or counts.max() > 1:
        raise InputError(
            f"it has more than one curve for {shared[0] if shared else rates[first[counts.argmax()]]:g} bit/s/Hz. Keep "
            f"one with {option('where')}; its columns are {_labels(table)}",
            flag_of("where"),
        )


def _about(curves: ErrorCurves, notes: list[str]) -> list[str]:
    """Warnings about what the rules for curves did to these."""
    modes = [(rate, curves.errors[curves.rates == rate]) for rate in np.unique(curves.rates).tolist()]
    rising = [f"{rate:g}" for rate, errors in modes if np.any(np.diff(np.maximum(errors, curves.least_error)) > 0)]
    poor = [f"{rate:g}" for rate, errors in modes if errors[-1] > 0.1]
    if zeros := int(np.sum(curves.errors == 0)):
        notes.append(f"{zeros} points saw no error, and count as {curves.least_error:.2g}")
    found = [f"the curves of {listing(rising, 6)} bit/s/Hz rise again, and were lifted until they only fall"] * bool(
        rising
    )
    return found + [f"the curves of {listing(poor, 6)} bit/s/Hz end above an error of 0.1, and stay there"] * bool(poor)
