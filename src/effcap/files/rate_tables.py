"""Reads a table of modes."""

import contextlib

from effcap.files import columns, levels
from effcap.files.opening import PathLike, file_name, only_table, pick_tables, reading, tables_in
from effcap.files.table import Hints, Table
from effcap.signals.rate_table import MOST_MODES, RateTable
from effcap.support.errors import InputError
from effcap.support.names import listing
from effcap.support.source import Source

_THRESHOLD = {*levels.SNR_WORDS, "threshold", "thresholds"}
_EFFICIENCY, _RATE = {"efficiency", "se"}, {"rate", "rates"}
_NOT_PER_HERTZ = {"code", "coding", "error", "kbps", "mbps", "gbps", "kbit", "mbit"}


def holds_rate_table(path: PathLike, *, variable: str | None = None, decimal: str | None = None) -> bool:
    """Whether the file has a column of SNR thresholds, so that it must not be taken for points."""
    with contextlib.suppress(InputError), reading(path) as content:
        tables = pick_tables(tables_in(content, Hints(decimal)), variable)
        return any(columns.named(table, _THRESHOLD) for table in tables)
    return False


def read_rate_table(path: PathLike, *, variable: str | None = None, decimal: str | None = None) -> RateTable:
    """The modes in a file with the columns `snr_db` and `rate`, in bit/s/Hz, or with just those two unnamed."""
    with reading(path) as content:
        table = only_table(pick_tables(tables_in(content, Hints(decimal)), variable))
        indices = _choose(table)
        names = [table.label(index) for index in indices]
        if levels.stated_unit(names[0], table.read(indices[:1])[0]) not in (None, "db"):
            raise InputError(f"column {names[0]} is not in dB; thresholds must be")
        thresholds, rates = table.full_columns(indices, MOST_MODES)
        modes = RateTable(thresholds, rates, name=file_name(path))
    summary = (
        f"{modes.name}: {len(rates)} modes, with thresholds in dB from column {names[0]} and bit/s/Hz from {names[1]}"
    )
    modes._source = Source(
        file=modes.name, column=" and ".join(names), rows=len(rates), used=len(rates), summary=summary
    )
    return modes


def _choose(table: Table) -> list[int]:
    if table.doubt:
        raise InputError(table.doubt)
    if table.names == ["", ""]:
        return [0, 1]
    others = columns.named(table, _NOT_PER_HERTZ)
    rates = columns.named(table, _EFFICIENCY) or [index for index in columns.named(table, _RATE) if index not in others]
    thresholds = columns.named(table, _THRESHOLD)
    if len(thresholds) != 1 or len(rates) != 1:
        raise InputError(
            "a rate table needs one column named snr_db and one named rate, in bit/s/Hz; "
            f"its columns are {listing(map(table.label, range(len(table.names))))}"
        )
    return [*thresholds, *rates]
