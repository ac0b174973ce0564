"""Reads a table of modes, converting code rates and Eb/N0 where the file says enough."""

import math
import re
from collections.abc import Iterable

import numpy as np

from effcap.files.channels import levels
from effcap.files.formats import cells, columns, limits
from effcap.files.formats.opening import PathLike, reading
from effcap.files.formats.table import SHARES, Column, Hints, Table
from effcap.signals.rate_table import MOST_MODES, RateTable
from effcap.support.arrays import Floats, Integers, read_only
from effcap.support.errors import InputError
from effcap.support.names import listing
from effcap.support.source import Source, as_read

_THRESHOLD = {*levels.SNR_WORDS, "threshold", "thresholds"}
_PER_SYMBOL, PER_BIT = re.compile(r"(?<![a-z])(es\W?_?n[0o]|c/n)(?![a-z])"), re.compile(r"(?<![a-z])eb\W?_?n[0o]")
_EFFICIENCY, _RATE = {"efficiency", "se"}, {"rate", "rates", "throughput", "bitrate", "datarate", "coderate"}
_ERROR = {"bler", "fer", "per", "ber", "ser", "wer", "error", "errors"}
_MODE = {"mcs", "cqi", "mode", "modcod", "curve", "scheme"}
_VARIANT = {"table", "layers", "rank", "streams", "nss", "channel", "profile", "blocklength"}
_PER_HERTZ = re.compile(r"/\s*hz|per\W?(hz|symbol)|/\s*sym|bpcu|bpshz|bps_hz")
_PER_SECOND = re.compile(r"(?<![a-z])([kmg]?)(?:bps|b(?:its?)?\s*(?:/|_per_|_)\s*s(?:ec)?|(?<=[kmg])bits?)(?![a-z])")
_HERTZ = re.compile(r"(?<![a-z])([kmg]?)hz")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_USUAL_MOST, _MOST = 16.0, 64.0  # bit/s/Hz, where the column's name does not give that unit
_NEEDED = "Give a column named efficiency, in bit/s/Hz"


def threshold_columns(table: Table) -> list[int]:
    """The columns that are named as SNRs. Where there are both, Es/N0 is taken before Eb/N0."""
    names = [name.lower() for name in table.names]
    per_bit = [index for index, name in enumerate(names) if PER_BIT.search(name)]
    named = {
        *columns.named(table, _THRESHOLD),
        *(index for index, name in enumerate(names) if _PER_SYMBOL.search(name)),
    }
    return sorted(named - set(per_bit)) or per_bit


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
        if PER_BIT.search(names[0].lower()):
            thresholds = thresholds + 10 * np.log10(np.where(rates > 0, rates, 1))
            notes.append("Eb/N0 was converted to SNR with each mode's rate")
        modes = RateTable(thresholds, rates)
        for index in mode_columns(table, threshold, rate):
            if (own := indices_in(np.array(table.texts(index))[used])) is not None:
                modes.indices = read_only(own[modes.indices - 1])
                notes.append(f"its modes are numbered by column {table.label(index)}")
                break
    summary = (
        f"{file.name}: {len(rates)} modes, with thresholds in dB from column {names[0]} and bit/s/Hz from {names[1]}"
    )
    source = Source(
        file=file.name,
        column=" and ".join(names),
        rows=len(used),
        used=len(rates),
        notes=tuple(notes),
        summary="; ".join([summary, *notes]),
        warnings=tuple(f"{file.name}: {text}" for text in warnings),
        identity=file.identity,
    )
    return as_read(modes, source)


def numbers(table: Table, index: int) -> Floats:
    """A column whose cells may also be fractions or per cents."""
    values: Floats = table.read([index], {index: SHARES})[0].values
    return values


def mode_columns(table: Table, *taken: int) -> list[int]:
    """Those that say what each row's mode is called, and not which table it is from."""
    found = (index for index in columns.named(table, _MODE) if index not in taken)
    return [index for index in found if "table" not in columns.words(table.names[index])]


def indices_in(names: Iterable[str]) -> Integers | None:
    """The number in each mode's name, such as `MCS 7`, if each has its own. A modulation's size is no index."""
    found = [re.fullmatch(r"\D*(\d{1,9})(?:[.,]0+)?\D*", name) for name in names]
    indices = {int(one[1]): None for one in found if one and math.isnan(modulation_bits(one[0]))}
    return np.array(list(indices)) if len(indices) == len(found) else None


def error_columns(table: Table) -> list[int]:
    """Not a `per` that only joins two units."""
    return [index for index in columns.named(table, _ERROR) if not re.search(r"\w[\s_]per[\s_]\w", table.names[index])]


def _refuse_error_curves(table: Table) -> None:
    for index in error_columns(table):
        errors = numbers(table, index)
        if len(np.unique(errors[np.isfinite(errors)])) > 1 and index not in threshold_columns(table):
            raise InputError(
                f"column {table.label(index)} varies from row to row, so these are error curves, and their SNRs are "
                "not thresholds. Read them with read_error_curves, or give one row for each mode"
            )


def _choose(table: Table) -> tuple[int, int]:
    if table.names == ["", ""]:
        return 0, 1
    thresholds, rates = threshold_columns(table), rate_columns(table)
    if len(thresholds) != 1 or len(rates) != 1:
        raise InputError(
            "a rate table needs one column named snr_db and one named rate, in bit/s/Hz; "
            f"its columns are {listing(map(table.label, range(len(table.names))))}"
        )
    return thresholds[0], rates[0]


def rate_columns(table: Table) -> list[int]:
    """The columns that are named as rates, of the kind that says most."""
    others = {*threshold_columns(table), *error_columns(table)}
    rates = [index for index in columns.named(table, _EFFICIENCY) or columns.named(table, _RATE) if index not in others]
    plain = [index for index in rates if not _is_code_rate(table.names[index])]
    per_hertz = [
        index
        for index in plain
        if _PER_HERTZ.search(table.names[index].lower()) or not _PER_SECOND.search(table.names[index].lower())
    ]
    return per_hertz or [index for index in rates if index not in plain] or plain


def _is_code_rate(name: str) -> bool:
    return bool({"code", "coding", "coderate", "fec", "1024"} & set(columns.words(name)))


def snr_column(table: Table, index: int) -> Column:
    """A column that must hold SNRs in dB."""
    name, part, texts = table.label(index), table.read([index], {index: SHARES})[0], table.texts(index)
    units = {number.unit for text in texts if (number := cells.parse(text) or cells.parse(text, ",")) and number.unit}
    if levels.stated_unit(name, part._replace(units=units)) not in (None, "db") or "dbm" in {
        *units,
        *columns.words(name),
    }:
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


def in_bits_per_hertz(
    table: Table, index: int, written: Floats, thresholds: Floats, notes: list[str], warnings: list[str]
) -> Floats:
    """The rates as `written` in the column at `index`, converted where the table says enough."""
    name, most, bits = table.label(index), float(np.nanmax(written, initial=0)), _bits_per_symbol(table, written)
    if _PER_HERTZ.search(name.lower()):
        return written
    if per_second := _PER_SECOND.search(name.lower()):
        for column in columns.named(table, {"bandwidth", "bw"}):
            if unit := _HERTZ.search(table.names[column].lower()):
                notes.append(f"{name} was divided by {table.label(column)}")
                return written * _PREFIXES[per_second[1]] / (numbers(table, column) * _PREFIXES[unit[1]])
        raise InputError(f"column {name} is a bit rate, and no column gives the bandwidth. {_NEEDED}")
    is_efficiency, per_1024 = index in columns.named(table, _EFFICIENCY), "1024" in columns.words(name)
    if is_efficiency:
        return written / (1024 if per_1024 else 1)
    may_be_code_rate = bits is not None and most <= 1 and np.nanmax(bits, initial=0) > 1
    if _is_code_rate(name) or may_be_code_rate:
        if bits is None or (most > 1 and not per_1024):
            lacks = "no column gives the modulation" if bits is None else "it passes 1 with no sign of its scale"
            raise InputError(f"column {name} is a code rate, and {lacks}. {_NEEDED}")
        if (
            not _is_code_rate(name)
            and np.nanmax(bits, initial=0) < 3
            and (np.diff(written[np.argsort(thresholds)]) > 0).all()
        ):
            warnings.append(f"column {name} may be a code rate, but it was read as bit/s/Hz; name it code_rate if so")
            return written
        notes.append(f"{name} is a code rate, and was multiplied by the modulation's bits")
        return written * bits / (1024 if per_1024 else 1)
    if most > _MOST:
        raise InputError(f"column {name} reaches {most:g}, which is not a rate in bit/s/Hz. {_NEEDED}")
    if most > _USUAL_MOST:
        warnings.append(f"column {name} reaches {most:g}, and was read as bit/s/Hz; if it is, name it efficiency")
    return written


def modulation_bits(text: str) -> float:
    """The bits in a symbol of a name such as 16QAM, or NaN."""
    text = cells.tidy(text)
    if size := re.search(r"(\d+)\W?(?:qam|a?psk|pam)|(?:qam|a?psk|pam)(\d+)$", text):
        return math.log2(max(int(size[1] or size[2]), 1))
    return 1.0 if "bpsk" in text else 2.0 if "qpsk" in text else math.nan


def _bits_per_symbol(table: Table, written: Floats) -> Floats | None:
    """From a column of names such as 16QAM, or of the modulation's order Qm."""
    for index, name in enumerate(table.names):
        found = np.array(list(map(modulation_bits, table.texts(index))))
        if np.isnan(found).all() and {"qm", "order"} & set(columns.words(name)):
            found = numbers(table, index)
            found = np.log2(np.maximum(found, 1)) if np.nanmax(found, initial=0) > 12 else found
        if np.isfinite(found[written > 0]).all():
            return found
    return None


def variants_of(table: Table) -> tuple[str, str] | None:
    """If its rows are for different tables or numbers of layers: which, and how to keep one."""
    for index in columns.named(table, _VARIANT):
        if len(values := [text for text in dict.fromkeys(table.texts(index)) if not cells.is_missing(text)]) > 1:
            name = table.label(index)
            return (
                f"column {name} has {listing(values, 6)}",
                f"Keep one with --where {name}={values[0]} (where= in Python)",
            )
    return None
