"""Turns a measured column into power gains: which unit it is in, and which values are only codes."""

import re
from collections.abc import Sequence

import numpy as np

from effcap.files import cells
from effcap.files.columns import words
from effcap.files.table import Column
from effcap.support.arrays import Floats
from effcap.support.errors import InputError
from effcap.support.names import option

UNITS = {"db": "dB", "power": "linear power", "amplitude": "amplitude"}
SNR_WORDS = {"snr", "sinr", "cinr", "cnr", "esn", "esno", "rssnr"}
STRENGTH_WORDS = {"rssi", "rsrp", "rss", "rscp", "rxlev", "dbm"}
LOSS_WORDS = {"loss", "pathloss", "attenuation"}
AMPLITUDE_WORDS = {"amplitude", "amp", "magnitude", "mag", "envelope"}

_CODES = [
    *(99, 127, 255, 999, 9999, 99999, 999999, 32767, 65535, 2**31 - 1, 2**32 - 1, 2.0**63),
    *(-99, -127, -128, -200, -255, -256, -999),
]
_IMPOSSIBLE_DB = 400
_GAP_ABOVE, _GAP_BELOW = 25.0, 40.0  # dB between a code and all other values; deep fades are real
_STRAY_GAP = 40.0


def stated_unit(name: str, column: Column) -> str | None:
    """The unit that the file itself gives, in its cells or in the column's name."""
    if len(column.units) > 1:
        raise InputError(f"column {name} mixes the units {' and '.join(sorted(column.units))}; use one")
    said = set(words(name))
    units = column.units or {word for word in said if re.fullmatch(cells.UNIT, word)}
    if any(unit.startswith("db") for unit in units) or said & {"decibel", "decibels"}:
        return "db"
    if said & AMPLITUDE_WORDS:
        return "amplitude"
    return "power" if units or said & {"lin", "linear"} else None


def infer_unit(name: str, values: Floats) -> tuple[str, str]:
    """The unit of a column that states none, and the reason for it."""
    said = set(words(name))
    if said & (SNR_WORDS | STRENGTH_WORDS | LOSS_WORDS):
        return "db", ""
    if np.nanmin(values) < 0:
        return "db", "dB was assumed because some values are negative"
    if "power" in said:
        return "power", "linear power was assumed from the column's name"
    raise InputError(
        f"the unit of column {name} is not clear: its values, {np.nanmin(values):g} to {np.nanmax(values):g}, "
        f"could be db, power or amplitude. Say which with {option('unit')}"
    )


def screen(name: str, column: Column, unit: str, *, codes_possible: bool) -> list[str]:
    """Refuse impossible values and "unavailable" codes. Returns warnings about other strays."""
    values = column.values
    low, high = np.nanmin(values), np.nanmax(values)

    def cite(flagged: Sequence[bool]) -> str:
        index, count = int(np.argmax(flagged)), int(np.sum(flagged))
        others = f" (and {count - 1:,} more like it)" if count > 1 else ""
        return f"{column.place(index)} has {values[index]:.12g} in column {name}{others}"

    declare = f"If it means 'unavailable', declare it with {option('missing')}"
    least, most = (-_IMPOSSIBLE_DB, _IMPOSSIBLE_DB) if unit == "db" else (0, 1e50)
    if low < least or high > most:
        impossible = (values > most) | ((values < least) & ((values > -np.inf) | (unit != "db")))
        if impossible.any():
            raise InputError(f"{cite(impossible)}, which is impossible as {UNITS[unit]}. {declare}")
    if not codes_possible:
        return []

    def in_db(value: float) -> float:
        with np.errstate(divide="ignore"):
            return value if unit == "db" else float((10 if unit == "power" else 20) * np.log10(value))

    codes = _CODES + [0] * bool(unit == "db" and STRENGTH_WORDS & set(words(name)))
    coded = np.isin(values, codes) if low in codes or high in codes else np.zeros(len(values), bool)
    rest = values[~coded & np.isfinite(values)] if coded.any() else values
    if unit == "db" and coded.any() and not len(rest) and (high >= 99 or low <= -127):
        raise InputError(f"{cite(values == high)}, and the column holds nothing but such 'unavailable' codes")
    if coded.any() and len(rest):
        for extreme, gap in (
            (high, in_db(high) - in_db(rest.max()) - _GAP_ABOVE),
            (low, in_db(rest.min()) - in_db(low) - _GAP_BELOW),
        ):
            if extreme in codes and gap > 0 and rest.any():
                raise InputError(
                    f"{cite(values == extreme)}, far from the other values ({rest.min():g} to {rest.max():g}). "
                    f"{declare}; if it is a measurement, pass --missing none (missing=() in Python)"
                )
    second = np.max(values, where=values < high, initial=-np.inf)
    if len(values) > 2 and second > (-np.inf if unit == "db" else 0) and in_db(high) - in_db(second) > _STRAY_GAP:
        return [f"{cite(values == high)}, {in_db(high) - in_db(second):.0f} dB above every other value. {declare}"]
    return []


def to_gains(values: Floats, unit: str) -> Floats:
    """Linear power gains, in place: a long trace's copies would cost as much time as reading it."""
    if unit == "db":
        values *= np.log(10) / 10
        np.exp(values, out=values)
    elif unit == "amplitude":
        values *= values
    return values
