"""The law of a user's mean SINR."""

import reprlib
from typing import Any, NamedTuple

import numpy as np

from effcap.fading.base import Fading
from effcap.support import units
from effcap.support.arrays import Floats, floats
from effcap.support.checks import Range, real, reals, vector
from effcap.support.errors import InputError, about
from effcap.support.names import choose, parse_options
from effcap.support.source import Source

_LEVELS, _SPREAD = Range(-60, 100, "an SINR from -60 to 100 dB"), Range(0, 40, "from 0 to 40 dB")
_LAWS = {"uniform": ("low", "high"), "normal": ("mean", "sigma")}


class Geometry(NamedTuple):
    """A law in dB with its two parameters, or a `list` of levels that are equally likely."""

    name: str
    law: str
    values_db: Floats
    source: Source | None = None

    def quantiles_db(self, shares: Floats) -> Floats:
        """For shares between 0 and 1."""
        from scipy.special import ndtri

        if self.law == "list":
            return floats(self.values_db[(shares * len(self.values_db)).astype(int)])
        first, second = self.values_db
        return floats(first + ((second - first) * shares if self.law == "uniform" else second * ndtri(shares)))


@about("geometry")
def as_geometry(geometry: Any) -> Geometry:
    """The argument `geometry`."""
    if isinstance(geometry, Geometry):
        return geometry
    if isinstance(geometry, Fading):
        if not hasattr(geometry, "mean_db"):
            raise InputError(
                f"{geometry.name} is a law of fading; a geometry is uniform, normal, a list in dB or a log"
            )
        with np.errstate(divide="ignore"):
            levels_db = np.maximum(10 * np.log10(geometry.gains) + geometry.mean_db, -1e3)  # type: ignore[attr-defined]
        if np.median(levels_db) < _LEVELS.low / 2:
            raise InputError(
                f"{geometry.name} lies near {np.median(levels_db):.0f} dB, so it is no SINR; choose that column"
            )
        return Geometry(geometry.name, "list", np.sort(levels_db.clip(_LEVELS.low, _LEVELS.high)), geometry.source)
    if isinstance(geometry, str) and geometry.strip()[:1].isalpha():
        return _named(geometry)
    if isinstance(geometry, str):
        geometry = [_decibels("geometry", text) for text in geometry.split(",")]
    vector("geometry", levels_db := np.atleast_1d(reals("geometry", geometry, _LEVELS)))
    return Geometry(f"{reprlib.repr(levels_db.tolist())} dB", "list", np.sort(levels_db))


def _decibels(what: str, text: str) -> float:
    return float(units.quantity(what, text, units.DECIBELS))


def _named(name: str) -> Geometry:
    law = choose("geometry", name.partition(":")[0], _LAWS)
    if len(given := parse_options(name, keys := _LAWS[law])) < 2:
        raise InputError(f"{law} needs {' and '.join(keys)}, as in {law}:{keys[0]}=2dB,{keys[1]}=9dB")
    first = real(keys[0], _decibels(keys[0], given[keys[0]]), _LEVELS)
    allowed = _SPREAD if law == "normal" else Range(first, _LEVELS.high, f"from low to {_LEVELS.high:g} dB")
    second = real(keys[1], _decibels(keys[1], given[keys[1]]), allowed)
    return Geometry(f"{law}:{keys[0]}={first:g}dB,{keys[1]}={second:g}dB", law, np.array([first, second]))
