"""Reads a table of modes, converting code rates and Eb/N0 where the file says enough."""

import math
import re
from collections.abc import Iterable

import numpy as np

from effcap.files import kinds, roles
from effcap.files.formats import cells, columns, limits
from effcap.files.formats.headers import scale_in
from effcap.files.formats.opening import PathLike, reading
from effcap.files.formats.table import SHARES, Column, Hints, Table
from effcap.files.signals.rates import best_rate_columns, in_bits_per_hertz, modulation_bits, numbers
from effcap.signals.rate_table import MOST_MODES, RateTable
from effcap.support.arrays import Floats, Integers, read_only
from effcap.support.errors import InputError
from effcap.support.names import listing
from effcap.support.source import as_read

_VARIANT = {"table", "layers", "rank", "streams", "nss", "channel", "profile", "blocklength", "cbs"}
_FEW_TIES = 2  # thresholds that a rate may have, as where two modulations meet


def read_rate_table(
    path: PathLike, *, variable: str | None = None, decimal: str | None = None, where: columns.Where = None
) -> RateTable:
    """The modes in a file with the columns `snr_db` and `rate`, in bit/s/Hz, or with just those two unnamed.

    A code rate beside its modulation, a bit rate beside its bandwidth, and thresholds in Eb/N0 are converted.
    """
    with reading(path) as file:
        table = columns.only_table(columns.narrowed(columns.pick_tables(file.tables(Hints(decimal)), variable), where))
        if table.doubt:
            raise InputError(table.doubt)
        _refuse_error_curves(table)
        threshold, rate = _choose(table)
        names, variants = [table.label(threshold), table.label(rate)], variants_of(table)
        warnings = [", and all were pooled into one table of modes. ".join(variants)] if variants else []
        thresholds, written = _rows(table, threshold, rate)
        used, notes = np.isfinite(thresholds), list(table.notes)
        if not used.all():
            notes.append(f"{np.sum(~used)} of its rows are no mode, and were skipped")
        rates = in_bits_per_hertz(table, rate, written, thresholds, notes, warnings)[used]
        thresholds = thresholds[used]
        _refuse_repeats(names[1], rates, bool(variants))
        if roles.PER_BIT.search(names[0].lower()):
            thresholds = thresholds + 10 * np.log10(np.where(rates > 0, rates, 1))
            notes.append("Eb/N0 was converted to SNR with each mode's rate")
        modes = RateTable(thresholds, rates)
        for index in roles.mode_columns(table, threshold, rate):
            if (own := indices_in(np.array(table.texts(index))[used])) is not None:
                modes.indices = read_only(own[modes.indices - 1])
                notes.append(f"its modes are numbered by column {table.label(index)}")
                break
    summary = (
        f": {len(rates)} modes, from {rates.min():.3g} to {rates.max():.3g} bit/s/Hz in column {names[1]}, with "
        f"thresholds from {thresholds.min():.3g} to {thresholds.max():.3g} dB in column {names[0]}"
    )
    fields = {"column": " and ".join(names), "rows": len(used), "used": len(rates)}
    return as_read(modes, file.source(summary, notes, warnings, **fields))


def _refuse_repeats(name: str, rates: Floats, has_variants: bool) -> None:
    values, counts = np.unique(rates[rates > 0], return_counts=True)
    if not has_variants and counts.max(initial=0) > _FEW_TIES and 2 * len(values) < len(rates):
        raise InputError(
            f"{counts.max()} of its rows have the rate {values[counts.argmax()]:g} in column {name}, so its SNRs are "
            "not thresholds. Give one row for each mode; or, for error curves, a column such as bler"
        )


def indices_in(names: Iterable[str]) -> Integers | None:
    """The number in each mode's name, such as `MCS 7`, if each has its own. A modulation's size is no index."""
    found = [re.fullmatch(r"\D*(\d{1,9})(?:[.,]0+)?\D*", name) for name in names]
    indices = {int(one[1]): None for one in found if one and math.isnan(modulation_bits(one[0]))}
    return np.array(list(indices)) if len(indices) == len(found) else None


def _refuse_error_curves(table: Table) -> None:
    for index in [*roles.error_columns(table), *(roles.count_columns(table) or ())] if kinds.has_errors(table) else ():
        raise InputError(
            f"column {table.label(index)} varies from row to row, so these are error curves, and their SNRs are "
            "not thresholds. Read them with read_error_curves, or give one row for each mode"
        )


def _choose(table: Table) -> tuple[int, int]:
    if table.names == ["", ""]:
        return 0, 1
    thresholds, rates = roles.threshold_columns(table), best_rate_columns(table)
    if len(thresholds) != 1 or len(rates) != 1:
        raise InputError(
            "a rate table needs one column named snr_db and one named rate, in bit/s/Hz; "
            f"its columns are {listing(map(table.label, range(len(table.names))))}"
        )
    return thresholds[0], rates[0]


def snr_column(table: Table, index: int) -> Column:
    """A column that must hold SNRs in dB."""
    name, part, texts = table.label(index), table.read([index], {index: SHARES})[0], table.texts(index)
    written = {number.unit for text in texts if (number := cells.parse(text) or cells.parse(text, ",")) and number.unit}
    others = {*written, *columns.words(name)} & {"dbm", "lin", "linear", "w", "mw", *roles.AMPLITUDE_WORDS}
    if others or scale_in(name):
        raise InputError(f"column {name} is not an SNR in dB; thresholds must be")
    return part


def _rows(table: Table, threshold: int, rate: int) -> tuple[Floats, Floats]:
    """The thresholds and the rates as written. A row with no rate, such as CQI 0, has NaN for both."""
    written = numbers(table, rate)
    limits.require_within("rows", len(written), MOST_MODES)
    part = snr_column(table, threshold)
    thresholds = part.values
    for row, text in enumerate(table.texts(rate)):
        has_threshold = math.isfinite(thresholds[row])
        if (written[row] > 0 and not has_threshold) or (
            math.isnan(written[row]) and has_threshold and not _is_no_mode(text)
        ):
            column = table.label(rate if has_threshold else threshold)
            raise InputError(f"{part.place(row)} has no finite value in column {column}; every mode needs one")
    return np.where(np.isnan(written), math.nan, thresholds), written


def _is_no_mode(text: str) -> bool:
    return bool(re.search(r"range|reserved|no\s*t|outage|off", text.lower()))


def variants_of(table: Table) -> tuple[str, str] | None:
    """If its rows are for different tables or numbers of layers: which, and how to keep one."""
    for index in columns.named(table, _VARIANT):
        if len(values := [text for text in dict.fromkeys(table.texts(index)) if not cells.is_missing(text)]) > 1:
            name = table.label(index)
            return (
                f"column {name} has {listing(values, 6)}",
                f"Keep one with {columns.keep_one(table, index, values[0])}",
            )
    return None
