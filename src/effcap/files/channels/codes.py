"""Finds the values in a log that are not measurements: "unavailable" codes, wrapped negatives and strays."""

import itertools
from typing import Any

import numpy as np

from effcap.files.channels.levels import UNITS
from effcap.files.formats.columns import words
from effcap.files.formats.table import Column
from effcap.files.roles import STRENGTH_WORDS
from effcap.support.arrays import Floats
from effcap.support.errors import InputError
from effcap.support.names import listing, option

CODES = [
    *(99, 127, 255, 999, 9999, 99999, 999999, 32767, 65535, 2**31 - 1, 2**32 - 1, 2.0**63),
    *(-99, -127, -128, -200, -255, -256, -999),
]

_IMPOSSIBLE_DB = 400
_GAP_ABOVE, _GAP_BELOW = 25.0, 40.0  # dB between a code and all measurements; deep fades are real
_GAP_TO_MOST = 30.0  # between a code and all but the two weakest measurements
_STRAY_ABOVE, _STRAY_BELOW = 40.0, 60.0
_WRAPS = (64, 128, 256)
_DECLARE = f"If it means 'unavailable', declare it with {option('missing')}"
_KEEP = "if it is a measurement, pass --missing none (missing=() in Python)"


def screen(name: str, column: Column, unit: str, *, codes_possible: bool) -> list[str]:
    """Refuse impossible values and codes. Returns warnings about other strays."""
    values = column.values

    def cite(flagged: Any) -> str:
        index, count, distinct = int(np.argmax(flagged)), int(np.sum(flagged)), np.unique(values[flagged])
        like = "like it" if len(distinct) == 1 else f"among {listing((f'{value:.12g}' for value in distinct), 6)}"
        others = f" (and {count - 1:,} more {like})" if count > 1 else ""
        return f"{column.place(index)} has {values[index]:.12g} in column {name}{others}"

    low, high = np.nanmin(values), np.nanmax(values)
    least, most = (-_IMPOSSIBLE_DB, _IMPOSSIBLE_DB) if unit == "db" else (0, 1e50)
    if low < least or high > most:
        impossible = (values > most) | ((values < least) & ((values > -np.inf) | (unit != "db")))
        if impossible.any():
            linear = ". If the column is linear, pass --unit power" if unit == "db" and low > 0 else ""
            raise InputError(f"{cite(impossible)}, which is impossible as {UNITS[unit]}. {_DECLARE}{linear}")
    if not codes_possible or high == (-np.inf if unit == "db" else 0):
        return []
    codes = CODES + [0] * bool(unit == "db" and STRENGTH_WORDS & set(words(name)))
    if (
        unit == "db"
        and (high >= 99 or low <= -127)
        and high in codes
        and np.isin(values[values == values], codes).all()
    ):
        raise InputError(f"{cite(values == high)}, and the column holds nothing but such 'unavailable' codes")
    with np.errstate(divide="ignore"):
        levels = values if unit == "db" else (10 if unit == "power" else 20) * np.log10(values)
    first, last, lowest = _body(levels)
    warnings = []
    for is_above, edge, outer in ((True, last, high), (False, first, low)):
        if unit == "db" and first <= outer <= last:
            continue
        apart = levels > edge if is_above else (levels < edge) & (levels > -np.inf)
        if not apart.any():
            continue
        gap, inner = float(np.abs(levels[apart] - edge).min()), values[(levels >= first) & (levels <= last)]
        far = f"{cite(apart)}, far from the other values ({inner.min():g} to {inner.max():g})"
        wraps = [wrap for wrap in _WRAPS if is_above and unit == "db" and low >= 0 and wrap - 8 <= high < wrap]
        if wraps and not np.isin(values[apart], codes).all():
            raise InputError(
                f"{far}. If negative values wrapped around, pass --wrap {wraps[0]} (wrap= in Python). "
                f"{_DECLARE}; {_KEEP}"
            )
        if np.isin(values[apart], codes).any():
            raise InputError(f"{far}. {_DECLARE}; {_KEEP}")
        if gap > (_STRAY_ABOVE if is_above else _STRAY_BELOW) and len(inner) > 1 and (is_above or unit == "db"):
            side = "above" if is_above else "below"
            warnings.append(f"{cite(apart)}, {gap:.0f} dB {side} every other value. {_DECLARE}")
    if unit == "db" and low in codes and low < lowest - _GAP_TO_MOST:
        raise InputError(f"{cite(values == low)}, far below nearly all other values. {_DECLARE}; {_KEEP}")
    return warnings


def _body(levels: Floats) -> tuple[float, float, float]:
    """The ends of the run of levels, between wide gaps, that takes the most distinct whole dB.

    Also the level that all but two of those above the lowest whole dB reach, in a log that is long enough to tell.
    """
    finite = levels if np.isfinite(levels.sum()) else levels[np.isfinite(levels)]
    start = np.floor(finite.min())
    counts = np.bincount((finite - start).astype(np.intp))
    filled = np.flatnonzero(counts)
    steps = np.diff(filled)
    cuts = [0, *(np.flatnonzero(steps > _GAP_ABOVE) + 1), len(filled)]
    runs = [filled[begin:end] for begin, end in itertools.pairwise(cuts)]
    body = max(runs, key=lambda run: (len(run), not np.isin(run + start, CODES).any(), counts[run].sum()))
    below = np.flatnonzero((steps > _GAP_BELOW) & (filled[1:] <= body[0]))
    first = filled[below[-1] + 1] if len(below) else filled[0]
    others = np.cumsum(counts[1:])
    lowest = start + 1 + np.searchsorted(others, 3) if len(others) and others[-1] >= 20 else -np.inf
    return float(start + first), float(np.nextafter(start + body[-1] + 1, -np.inf)), float(lowest)
