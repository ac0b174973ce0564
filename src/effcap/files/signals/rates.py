"""A column of rates in bit/s/Hz: converted where the table says enough, and asked about where it does not."""

import math
import re

import numpy as np

from effcap.files import roles
from effcap.files.formats import cells, columns
from effcap.files.formats.headers import stated_unit
from effcap.files.formats.table import SHARES, Table
from effcap.support import units
from effcap.support.arrays import Floats, floats
from effcap.support.errors import InputError

_NOUNS = roles.RATE_WORDS | roles.EFFICIENCY_WORDS
_MODULATION = {"qm", "order", "modulation", "mod", "constellation", "nbpsc", "nbpscs"}
_USUAL_MOST, _MOST = 16.0, 64.0  # bit/s/Hz, where the column's name does not give that unit
_MOST_BITS = 12  # in a symbol; a greater number counts points
_PAST_SHANNON = 2.0  # times log2(1 + SNR); two layers may reach it
_NEEDED = "Give a column named efficiency, in bit/s/Hz"


def numbers(table: Table, index: int) -> Floats:
    """A column whose cells may also be fractions or per cents."""
    values: Floats = table.read([index], {index: SHARES})[0].values
    return values


def best_rate_columns(table: Table) -> list[int]:
    """The columns that are named as rates, of the kind that says most: per hertz, else code rates, else per second."""
    rates = roles.rate_columns(table)
    plain = [index for index in rates if not _is_code_rate(table.names[index])]
    per_hertz = [index for index in plain if _per_second(table.names[index]) is None]
    return per_hertz or [index for index in rates if index not in plain] or plain


def _is_code_rate(name: str) -> bool:
    return bool({"code", "coding", "coderate", "fec", "1024"} & set(columns.words(name)))


def _per_second(name: str) -> float | None:
    return stated_unit(re.sub(r"(?i)(?<=[kmg]bit)s?(?![a-z/_ ])", "/s", name), units.RATE, _NOUNS).size


def in_bits_per_hertz(
    table: Table, index: int, written: Floats, snrs_db: Floats, notes: list[str], warnings: list[str]
) -> Floats:
    """The rates as `written` in the column at `index`, for modes that work at about `snrs_db`."""
    name, most = table.label(index), float(np.nanmax(written, initial=0))
    per_1024 = "1024" in columns.words(name)
    stated = stated_unit(table.names[index], units.EFFICIENCY, _NOUNS)
    if stated.size:
        return written
    if per_second := _per_second(name):
        for column in columns.named(table, {"bandwidth", "bw"}):
            if hertz := stated_unit(table.names[column], units.FREQUENCY, {"bandwidth", "bw"}).size:
                notes.append(f"{name} was divided by {table.label(column)}")
                return written * per_second / (numbers(table, column) * hertz)
        raise InputError(f"column {name} is a bit rate, and no column gives the bandwidth. {_NEEDED}")
    if stated.unclear and not _is_code_rate(name):
        raise InputError(f"in the name of column {name}, {stated.unclear!r} is not understood. {_NEEDED}")
    if index in columns.named(table, roles.EFFICIENCY_WORDS):
        return written / (1024 if per_1024 else 1)
    bits = _bits_per_symbol(table, written) if _is_code_rate(name) or most <= 1 else None
    has_modulation = bits is not None and bool(np.nanmax(bits, initial=0) > 1)
    steps = np.diff(written[np.argsort(snrs_db)])
    if _is_code_rate(name) or has_modulation:
        if bits is None or (most > 1 and not per_1024):
            lacks = "no column gives the modulation" if bits is None else "it passes 1 with no sign of its scale"
            raise InputError(f"column {name} is a code rate, and {lacks}. {_NEEDED}")
        if _is_code_rate(name) or np.nanmax(bits, initial=0) >= 3 or not (steps > 0).all():
            notes.append(f"{name} is a code rate, and was multiplied by the modulation's bits")
            return written * bits / (1024 if per_1024 else 1)
    if most > _MOST:
        raise InputError(f"column {name} reaches {most:g}, which is not a rate in bit/s/Hz. {_NEEDED}")
    warnings += [
        f"column {name} {doubt}, but it was read as bit/s/Hz; if it is, name it efficiency"
        for doubt in _doubts(written, snrs_db, has_modulation)[:1]
    ]
    return written


def _doubts(rates: Floats, snrs_db: Floats, has_modulation: bool) -> list[str]:
    """Why rates with no stated unit may not be in bit/s/Hz."""
    known = np.isfinite(rates) & np.isfinite(snrs_db)
    rates, snrs_db = rates[known], np.clip(snrs_db[known], -400, 400)
    if not len(rates):
        return []
    tops = np.array([snrs_db[rates == rate].max() for rate in rates])  # a curve's rate is carried at its far end
    shannon = np.log2(1 + 10 ** (tops / 10))
    signs = {
        f"reaches {rates.max():g}": rates.max() > _USUAL_MOST,
        "may be a code rate": rates.max() <= 1
        and (has_modulation or (np.ptp(tops) > 12 and shannon.max() > 5 and rates.min() > 0.05)),
        "passes Shannon's limit at its SNRs, as a bit rate would": np.median(rates / shannon) > _PAST_SHANNON,
    }
    return [words for words, is_seen in signs.items() if is_seen]


def modulation_bits(text: str) -> float:
    """The bits in a symbol of a name such as 16QAM, or NaN."""
    text = cells.tidy(text)
    if size := re.search(r"(\d+)\W?(?:qam|a?psk|pam)|(?:qam|a?psk|pam)(\d+)$", text):
        return math.log2(max(int(size[1] or size[2]), 1))
    return 1.0 if "bpsk" in text else 2.0 if "qpsk" in text else math.nan


def _bits_per_symbol(table: Table, written: Floats) -> Floats | None:
    """From a column of names such as 16QAM, or of numbers that count a symbol's bits or its points."""
    for index in range(len(table.names)):
        found = np.array(list(map(modulation_bits, table.texts(index))))
        if np.isfinite(found[written > 0]).all():
            return found
    for index, name in enumerate(table.names):
        said = set(columns.words(name))
        counts_bits = bool(said & {"qm", "order", "nbpsc", "nbpscs"} or {"bits", "symbol"} <= said)
        if (
            not (counts_bits or said & _MODULATION or name == "M")
            or not np.isfinite((found := numbers(table, index))[written > 0]).all()
        ):
            continue
        used = found[written > 0]
        may_be_points = bool((np.log2(np.maximum(used, 1.5)) % 1 == 0).all())
        may_be_bits = bool(((used >= 1) & (used <= _MOST_BITS) & (used % 1 == 0)).all())
        if may_be_bits and (counts_bits or not may_be_points):
            return found
        if may_be_points and (name == "M" or not may_be_bits):
            return floats(np.log2(np.maximum(found, 1)))
        raise InputError(
            f"column {table.label(index)} could count a symbol's bits or its points, or be an index. Name it Qm for "
            "bits or M for points, or write the modulations as in 16QAM"
        )
    return None
