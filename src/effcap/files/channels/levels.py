"""Turns a measured column into power gains, and asks where its values belie the unit that its name suggests."""

import re

import numpy as np

from effcap.files.formats import cells
from effcap.files.formats.columns import words
from effcap.files.formats.headers import scale_in
from effcap.files.formats.table import BOUND, Column
from effcap.files.roles import AMPLITUDE_WORDS, LOSS_WORDS, SNR_WORDS, STRENGTH_WORDS
from effcap.support.arrays import Floats
from effcap.support.errors import InputError
from effcap.support.names import flag_of, option

UNITS = {"db": "dB", "power": "linear power", "amplitude": "amplitude"}
_HIGHEST_SNR_DB, _LOWEST_DBM = 60.0, -200.0  # as typical values
_TINY = 1e-3
_SAMPLE = 20_000


def stated_unit(name: str, column: Column) -> str | None:
    """The unit that the file itself gives, in its cells or in the column's name."""
    if len(units := column.units - {BOUND}) > 1:
        raise InputError(f"column {name} mixes the units {' and '.join(sorted(units))}; use one")
    said = set(words(name))
    units = units or {word for word in said if re.fullmatch(cells.UNIT, word)}
    if any(unit.startswith("db") for unit in units) or said & {"decibel", "decibels"}:
        return "db"
    if said & AMPLITUDE_WORDS:
        return "amplitude"
    return "power" if units or said & {"lin", "linear"} else None


def refuse_scaled(name: str) -> None:
    """A name that scales its unit is not in that unit."""
    if found := scale_in(name):
        raise InputError(
            f"column {name} seems to count steps of its unit ({found!r}). Give the size of a step with "
            f"{option('scale')}: 0.1 for tenths of a dB, or 1 if it needs none"
        )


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
        f"could be db, power or amplitude. Say which with {option('unit')}",
        flag_of("unit"),
    )


def doubts_about_db(name: str, values: Floats, *, is_stated: bool, beside_watts: bool) -> list[str]:
    """Refuse a column that cannot be in dB as it stands, and give warnings for one that hardly is.

    `values` hold no codes. `beside_watts` says that another column of the log is a linear power.
    """
    values, said = values[:: len(values) // _SAMPLE + 1], set(words(name))
    if not len(values := values[np.isfinite(values)]):
        return []
    low, middle, high = np.quantile(values, [0, 0.5, 1]).tolist()
    is_whole, about = bool((values == values.round()).all()), f"column {name} runs from {low:g} to {high:g}"
    linear = "If it is linear, pass --unit power (unit='power' in Python)"
    scaled = "If it counts tenths of a dB, pass --scale 0.1 (scale=0.1 in Python)"
    as_it_is = "if it is in dB, pass --unit db"
    is_snr, is_strength = bool(said & SNR_WORDS), bool(said & STRENGTH_WORDS)
    if not is_stated and low >= 0 and (0 < high < _TINY or (beside_watts and not is_whole)):
        raise InputError(f"{about}, as a linear power would, and its name gives no unit. {linear}; {as_it_is}")
    if (is_snr and middle > _HIGHEST_SNR_DB) or (is_strength and middle < _LOWEST_DBM):
        cures = [linear] * (low >= 0 and not is_stated) + [scaled] * (is_whole or low < 0 or is_stated)
        raise InputError(f"{about}, which no radio measures in dB. {'. '.join(cures)}; {as_it_is}")
    if is_strength and low >= 0 and (not is_stated or ("dbm" in said and middle > 30)):
        return [
            f"{about} and is never negative, so it may be a modem's index or have lost its sign; it was read as dB. "
            f"Give the dB in a step with {option('scale')}, such as 2 or -1; {as_it_is}"
        ]
    if is_snr and not is_stated and low > 0 and len(values) >= 20 and _piles_up_at_zero(values, middle, is_whole):
        return [f"{about} and is skewed as a linear ratio is, but it was read as dB. {linear}; {as_it_is}"]
    return []


def _piles_up_at_zero(values: Floats, middle: float, is_whole: bool) -> bool:
    """In dB, fading has its long tail below. A linear ratio has it above."""
    lower, upper = np.quantile(values, [0.03, 0.97]).tolist()
    skewed = upper - middle > 2 * (middle - lower) and lower < 0.3 * middle
    return (skewed and not is_whole) or (upper > _HIGHEST_SNR_DB and upper - middle > 1.3 * (middle - lower))


def to_gains(values: Floats, unit: str) -> Floats:
    """Linear power gains, in place: a long trace's copies would cost as much time as reading it."""
    if unit == "db":
        values *= np.log(10) / 10
        np.exp(values, out=values)
    elif unit == "amplitude":
        values *= values
    return values
