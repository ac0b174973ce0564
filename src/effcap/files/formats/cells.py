"""Reads one cell as people write it: `−12,5 dB`, `0.3-1.2i`, `n/a`."""

import functools
import math
import re
import unicodedata
from typing import Any, NamedTuple

from effcap.support import units

MISSING = frozenset(
    {
        *("", "-", "--", "---", "?", "nan", "-nan", "na", "n/a", "n.a.", "<na>", "null", "none", "nil", "missing"),
        *("#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#na", "#n/a n/a"),
        *(sign + word for sign in ("", "-") for word in ("1.#ind", "1.#qnan", "nan(ind)")),  # as Windows prints NaN
    }
)
UNSAVED = "<formula>"
"""Stands for a workbook's formula whose result was not saved."""
UNIT = r"db(?:m|w|fs|u?v|-?hz)?|[munpμ]?w"

_DASHES = dict.fromkeys(map(ord, "−‐‑‒–—"), "-") | dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?)"
_WITH_UNIT = re.compile(rf"([<>]=?|[≤≥])? ?([+-]? ?{_REAL}) ?({UNIT})?")
_COMPLEX = re.compile(rf"([+-]?{_REAL}(?=[+-]))?\+?([+-]?)(?:({_REAL})?\*?[ij]|[ij]\*?({_REAL}))")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?(?: ?[a-z]+)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?(?: ?[a-z]+)?"),
}
_MEASURE = re.compile(r"([+-]?[\d.,' ]*\d(?:[eE][+-]?\d+)?) ?([^\W\d_]+)")
_DATE = re.compile(r"\d+[-/.:]\d+[-/.:]\d+.*")


class Number(NamedTuple):
    """A cell's value, NaN if it is missing, and the unit written after it."""

    value: complex
    unit: str = ""
    is_bound: bool = False
    """Whether the cell says only that the value is at most, or at least, this."""


def tidy(text: str) -> str:
    """The cell in lower case, without quotes, padding or typographic characters."""
    return unicodedata.normalize("NFKC", text).translate(_DASHES).strip().lstrip("=").strip("\"' ").lower()


def is_missing(text: str) -> bool:
    """Whether the cell says that it has no value."""
    return tidy(text) in MISSING


@functools.lru_cache(maxsize=1 << 16)
def parse(text: str, decimal: str = ".") -> Number | None:
    """The number in a cell whose decimal mark is `decimal`, or None if the cell holds other text."""
    text = tidy(text)
    if text in MISSING:
        return Number(math.nan)
    other = "," if decimal == "." else "."
    if _GROUPED[decimal].fullmatch(text) and (other not in text or decimal in text):
        text = re.sub(rf"[{other}' ]", "", text)
    elif other in text:
        return None
    text = re.sub(r"(?<=[\d.])d(?=[+-]?\d)", "e", text.replace(",", "."))  # Fortran writes 1.0D+00
    if match := _WITH_UNIT.fullmatch(text):
        return Number(float(match[2].replace(" ", "")), match[3] or "", bool(match[1]))
    match = _COMPLEX.fullmatch(text.replace(" ", "").removeprefix("(").removesuffix(")"))
    if match is None or text in ("i", "j"):  # a lone letter is a column's name
        return None
    return Number(complex(float(match[1] or 0), float(match[2] + (match[3] or match[4] or "1"))))


def is_grouped(text: str, decimal: str) -> bool:
    """Whether the cell could be a number with its thousands set apart."""
    return bool(_GROUPED[decimal].fullmatch(tidy(text)))


def is_number(text: str) -> bool:
    """Whether the cell holds a value under either decimal mark."""
    if text == UNSAVED or any(measure(text, dimension) for dimension in (units.TIME, units.SIZE)):
        return True
    return not is_missing(text) and (parse(text) is not None or parse(text, ",") is not None)


def measure(text: str, dimension: units.Dimension) -> tuple[str, float] | None:
    """For a cell such as `12 ms` or `1.5kB`: its number as written, and the size of its unit."""
    match = _MEASURE.fullmatch(unicodedata.normalize("NFKC", text).strip("\"' "))
    symbol = match and units.symbol_of(match[2], dimension, any_case=True)
    return (match[1], dimension.units[symbol](1.0)) if match and symbol else None


def amount(text: str, decimal: str) -> float:
    """A real number with no unit, whose thousands may be set apart, as in `1,469` beside decimal points. Or NaN."""
    other = "," if decimal == "." else "."
    number = parse(text.replace(other, "") if is_grouped(text, decimal) else text, decimal) or parse(text, other)
    return number.value if number and not number.unit and isinstance(number.value, float) else math.nan


def share(text: str) -> float:
    """A cell that may also be written as `90%` or `3/4`. It is NaN if it holds no real number."""
    top, slash, bottom = text.strip().removesuffix("%").partition("/")
    numbers = [parse(part) or parse(part, ",") for part in ([top, bottom] if slash else [top, "1"])]
    if is_missing(text) or not all(number and isinstance(number.value, float) for number in numbers):
        return math.nan
    numerator, denominator = (number.value.real for number in numbers if number)
    return numerator / (denominator or math.nan) / (100 if text.strip().endswith("%") else 1)


def label(text: str) -> str:
    """The cell as a name to compare: `7`, `7.0` and ` 07` are the same."""
    text = tidy(text)
    if text.isdecimal():
        return text.lstrip("0") or "0"
    number = None if text in MISSING else parse(text)
    return text if number is None or number.unit else f"{number.value:.15g}"


def is_date(text: str) -> bool:
    """Whether the cell looks like a date or a time of day."""
    return bool(_DATE.fullmatch(text.strip()))


def as_text(value: Any) -> str:
    """A workbook's or a JSON document's value as a cell of text."""
    return "" if value is None else value.decode(errors="replace") if isinstance(value, bytes) else str(value)
