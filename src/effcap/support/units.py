"""Values with units, such as `10ms`, and axes, such as `-10:30:0.5`."""

import functools
import math
import re
import unicodedata
from collections.abc import Callable
from typing import Any

from effcap.support.errors import InputError
from effcap.support.names import as_number

_QUANTITY = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|(?i:[+-]?inf(?:inity)?|nan))\s*(\S*)\s*")
_LARGE = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_SMALL = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9}
_USUAL = ("B", "kB", "bit", "s", "ms", "us", "ns", "bps", "kbps", "Mbps", "Gbps", "Hz", "kHz", "MHz", "GHz")
_EVERYDAY = ("kbps", "Mbps", "ms", "s", "Hz", "kHz", "bit", "kB", "dB", "dBm", "mW", "km/h", "Mbit/J", "Wh")
_IN_WORDS = (
    "h",
    "s",
    "ms",
    "us",
    "ns",
    "Gbit/s",
    "Mbit/s",
    "kbit/s",
    "bit/s",
    "GHz",
    "MHz",
    "kHz",
    "Hz",
    "MB",
    "kB",
    "B",
)
_LEAST_OF = {"h": 2.0, "s": 0.1}
_LONGEST_AXIS = 10_000_000


# In the order in which they are applied, so that `milliseconds` and `micro_s` shrink to their symbols.
_LONG_FORMS = {
    "millis$": "ms", "micros$": "us", "nanos$": "ns",
    "milli": "m", "micro|μ|^mu(?=s)": "u", "nano": "n", "kilo": "k", "mega": "M", "giga": "G",
    "kibi": "Ki", "mebi": "Mi", "per": "/", "sec(ond)?s?": "s", "min(ute)?s?": "min", "h(ou)?rs?": "h", "hertz": "Hz",
    "bytes?|octets?": "B", "bits?": "bit", "sym(bol)?s?|(channel)?use|cu$": "symbol",
}  # fmt: skip


class Dimension:
    """Every symbol that is allowed. A general parser would take `1mbps` as millibits and `3m/s` as milli-/s."""

    def __init__(self, example: str, units: dict[str, Callable[[float], float]]) -> None:
        self.example, self.units = example, units


@functools.lru_cache(maxsize=4096)
def symbol_of(spelling: str, dimension: Dimension, *, any_case: bool = False) -> str | None:
    """The key in `dimension.units` that the whole of `spelling` stands for: `ms` for `msec` or `milli seconds`.

    With `any_case`, as in a header, capitals count only where they decide: `b` is neither a bit nor a byte.
    """
    symbol = re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", spelling))
    for pattern, short in _LONG_FORMS.items():
        symbol = re.sub(pattern, short, symbol, flags=re.IGNORECASE)
    if symbol in dimension.units:
        return symbol
    if not any_case or re.search(r"(?<![diI])b$", symbol):
        return None
    return next((known for known in dimension.units if known.lower() == symbol.lower()), None)


def _scaled(prefixes: dict[str, float], *names: str, size: float = 1.0) -> dict[str, Callable[[float], float]]:
    def times(factor: float) -> Callable[[float], float]:
        return lambda value: float(f"{value * factor:.15g}")  # so that 10ms is exactly 0.01

    return {prefix + name: times(factor * size) for prefix, factor in prefixes.items() for name in names}


def _dbm(watts: float) -> float:
    return 10 * math.log10(watts) + 30 if watts > 0 else math.nan


_ONE = {"": 1.0}
_WATTS = _scaled(_SMALL, "W")
RATE = Dimension("1Mbps", _scaled(_LARGE, "bps", "bit/s", "b/s") | _scaled(_LARGE, "B/s", size=8))
TIME = Dimension("10ms", _scaled(_SMALL, "s") | _scaled(_ONE, "min", size=60) | _scaled(_ONE, "h", size=3600))
FREQUENCY = Dimension("180kHz", _scaled(_LARGE, "Hz", "hz"))
SIZE = Dimension(
    "64kbit",
    _scaled(_LARGE, "bit") | _scaled(_LARGE, "B", size=8) | _scaled({"Ki": 2**10, "Mi": 2**20}, "B", size=8),
)
EFFICIENCY = Dimension(
    "2bit/s/Hz",
    _scaled(
        _ONE, "bit/s/Hz", "b/s/Hz", "bps/Hz", "bpsHz", "bitHz", "bit/Hz", "bit/symbol", "b/symbol", "bpsymbol", "bit"
    ),
)
RATIO = Dimension("7dB", _scaled(_ONE, "dB", "db"))
SPEED = Dimension(
    "30km/h",
    _scaled({"": 1.0, "k": 1e3}, "m/s")
    | _scaled(_ONE, "km/h", "kph", size=1 / 3.6)
    | _scaled(_ONE, "mph", size=0.44704),
)
ENERGY = Dimension("2Mbit/J", _scaled(_LARGE, "bit/J", "b/J"))
STORED_ENERGY = Dimension("7.2Wh", _scaled(_LARGE, "J") | _scaled({"": 1.0, "m": 1e-3, "k": 1e3}, "Wh", size=3600))
WATTS = Dimension("100mW", _WATTS | {"dBm": lambda dbm: 10 ** (min(dbm, 3000) / 10 - 3)})
DBM = Dimension(
    "23dBm",
    {name: lambda value, convert=convert: _dbm(convert(value)) for name, convert in _WATTS.items()}
    | {"dBm": float, "dbm": float, "dBW": lambda dbw: dbw + 30},
)
FRACTION = Dimension("0.001", _scaled(_ONE, "") | _scaled(_ONE, "%", size=0.01))
NUMBER = Dimension("0.1", {"": float})
DECIBELS = Dimension("10", NUMBER.units | RATIO.units)


def quantity(what: str, text: Any, dimension: Dimension) -> Any:
    """The value in the library's unit, where `what` names it in an error. None stays None."""
    if text is None:
        return None
    match = _QUANTITY.fullmatch(re.sub(r"(?<=\d)_(?=\d)", "", str(text).replace("−", "-")))
    if match is None or (symbol := symbol_of(match[2], dimension)) is None:
        fault = (
            "is not a number"
            if match is None
            else f"has the unit {match[2]!r}, which does not fit"
            if match[2]
            else "has no unit"
        )
        raise InputError(f"{what} is {text!r}, which {fault}; write it like {dimension.example}")
    return dimension.units[symbol](float(match[1]))


def size_of(what: str, spelling: object, dimension: Dimension) -> float:
    """One of the unit that `spelling` names, in the library's unit."""
    if (symbol := symbol_of(str(spelling), dimension, any_case=True)) is None:
        usual = ", ".join(unit for unit in _USUAL if unit in dimension.units)
        raise InputError(f"{what} is {spelling!r}, which is not a unit that fits; give one such as {usual}")
    return dimension.units[symbol](1.0)


def in_words(value: float, dimension: Dimension) -> str:
    """To three digits, for people: `165 kbit/s`."""
    sizes = {unit: dimension.units[unit](1.0) for unit in _IN_WORDS if unit in dimension.units}
    unit = next(
        (unit for unit, size in sizes.items() if abs(value) >= size * _LEAST_OF.get(unit, 0.9995)), [*sizes][-1]
    )
    return f"{float(f'{value / sizes[unit]:.3g}'):,.12g} {unit}"


def long_time(seconds: float) -> str:
    """As `in_words`, in days or years where it is that long."""
    days = seconds / 86400
    return in_words(seconds, TIME) if days < 3 else f"{days:.3g} days" if days < 730 else f"{days / 365.25:.3g} years"


def spelt(value: float, dimension: Dimension) -> str:
    """The shortest way to write `value` with one of the dimension's usual units."""
    ways = [f"{value / dimension.units[unit](1):.12g}{unit}" for unit in _USUAL if unit in dimension.units]
    return min(ways, key=lambda text: (text.startswith("0."), "." in text and text.endswith("B"), len(text)))


def everyday_units(dimension: Dimension) -> list[str]:
    """A few of its spellings, to show beside a field."""
    return [unit for unit in _EVERYDAY if unit in dimension.units][:2]


def axis(what: str, text: Any, dimension: Dimension) -> Any:
    """One value, or a list from `a,b,c`, `first:last:step`, `first:last:50log` or `first:last:50lin`."""
    items = text if isinstance(text, list) else str(text).split(",")
    if not items:
        raise InputError(f"{what} is empty; it needs at least one value")
    if len(items) == 1 and ":" not in str(text) and not isinstance(text, list):
        return quantity(what, text, dimension)
    return [value for item in items for value in _range(what, str(item), dimension)]


def _range(what: str, text: str, dimension: Dimension) -> list[float]:
    parts = text.split(":")
    if len(parts) == 1:
        return [quantity(what, text, dimension)]
    wrong = InputError(f"{what} is {text!r}; a range is first:last:step, or first:last:50log above 0")
    first, last = (quantity(what, part, dimension) for part in parts[:2])
    if len(parts) != 3 or not math.isfinite(last - first):
        raise wrong
    if spaced := re.fullmatch(r"(.+)(log|lin)", parts[2].strip()):
        count = as_number(f"the count in {text!r}", spaced[1])
        if not (count >= 2 and count.is_integer()) or (spaced[2] == "log" and min(first, last) <= 0):
            raise wrong
        step = (last - first) / (count - 1)
    else:
        step = quantity(what, parts[2], RATIO if dimension is DBM else dimension)
        if step == 0 or (last - first) / step < 0:
            raise wrong
        count = (last - first) / step + 1 + 1e-9
    if count > _LONGEST_AXIS:
        raise InputError(f"{what} {text} has {count:,.0f} points; an axis may have at most {_LONGEST_AXIS:,}")
    if spaced and spaced[2] == "log":
        return [float(f"{first * (last / first) ** (index / (count - 1)):.14g}") for index in range(int(count))]
    digits = 12 - math.floor(math.log10(abs(step) or 1))  # so that -0.3:0.3:0.1 passes through 0
    return [round(first + index * step, digits) + 0.0 for index in range(int(count))]
