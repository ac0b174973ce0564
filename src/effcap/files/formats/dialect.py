"""Works out how a text table is laid out from its first lines: delimiter, header and decimal mark."""

import collections
import csv
import functools
import re
from typing import NamedTuple

from effcap.files.formats import cells
from effcap.files.formats.table import decimal_mark
from effcap.support.errors import InputError

SPACES, NO_DELIMITER = " ", "\x1f"
COMMENT = re.compile(r"\s*\"?(#(?!n/a|div/0|(?:value|num|ref|null)!|name\?)#*|%+|//|!|```)\s*", re.IGNORECASE)

_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_AFTER_NUMBER = rf"{cells.UNIT}|(?<=\d )(?:[munμµ]?s|[km]?b|k?bytes|k?bits?)"
# Between spaces, a unit or an imaginary part belongs to the word before it.
_WORD = re.compile(
    rf"\"[^\"]*\"|\[[^\]]*\]|\S+(?: [-+] ?\S+[ij]\b)?(?: (?:\([^)]*\)|\[[a-z/]+\]|(?:{_AFTER_NUMBER})(?!\S)))?",
    re.IGNORECASE,
)
_UNIT_CELL = re.compile(
    rf"[\[(].*[\])]|{cells.UNIT}|[munμ]?s|sec(onds?)?|[kmg]?hz|lin(ear)?|k?m(/[sh])?|m?v|%|deg|°c?|[kmg]?(bps|b|bytes?|bits?)|units?:?"
)
_ONE_DECIMAL = re.compile(r"[+-]?\d+(,\d+(e[+-]?\d+)?)? ?[a-z]*")


class Dialect(NamedTuple):
    """A text table's layout."""

    delimiter: str
    names: list[str]
    header: list[str]
    """The header's cells as written, so that a repeat of it can be skipped."""
    numeric: list[int]
    first: int
    """How many lines come before the data."""
    decimal: str
    ambiguous: bool
    """Whether lines such as `1,5` could be either two integers or one decimal."""


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells."""
    if delimiter == SPACES:
        return [word.strip('"') for word in _WORD.findall(line)]
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def without_spare_blanks(row: list[str], width: int) -> list[str]:
    """A row that is too long by just its blank cells, without them. Some loggers write a separator twice."""
    if "".join(row[width:]).strip():
        kept = [cell for cell in row if cell.strip()]
        return kept if len(kept) == width else row
    return row


def kinds_of(row: list[str]) -> str:
    """A letter for each cell: a number, a date, text, or a space for none."""
    return "".join(
        " " if cells.is_missing(cell) else "n" if cells.is_number(cell) else "d" if cells.is_date(cell) else "t"
        for cell in row
    )


@functools.lru_cache(maxsize=1024)
def is_shifted(first: str, other: str) -> bool:
    """Given two rows' `kinds_of`: whether the longer has its extra cells anywhere but at its end."""

    def clashes(one: str, two: str) -> int:
        return sum(a != b and " " not in (a, b) for a, b in zip(one, two, strict=False))

    short, long = sorted((first, other), key=len)
    cuts = (long[:place] + long[place + len(long) - len(short) :] for place in range(len(short)))
    return clashes(short, long) >= 2 and any(clashes(short, cut) == 0 for cut in cuts)


def detect(lines: list[str], decimal: str | None) -> Dialect:
    """The layout of a table that starts with `lines`."""
    content = [line for line in lines if line.strip() and not COMMENT.match(line)]
    delimiter, width = _delimiter(content)
    ambiguous = False
    if delimiter == "," and width == 2 and decimal != ".":
        data = [cells.tidy(line) for line in content if any(map(cells.is_number, split(line, ",")))]
        if all(map(_ONE_DECIMAL.fullmatch, data)):
            header = _layout(lines, ",", 2).header
            titled = not any(map(cells.is_number, split(content[0], ",")))
            if decimal == "," or (not header and (titled or not all("," in line for line in data))):
                delimiter, width = NO_DELIMITER, 1
            else:
                ambiguous = not header
    found = _layout(lines, delimiter, width)
    rows = [without_spare_blanks(split(line, delimiter), len(found.names)) for line in lines[found.first :]]
    voting = [index for index, cell in enumerate(rows[0]) if cells.is_date(cell)] + found.numeric
    mark = decimal_mark(row[index] for row in rows for index in voting if index < len(row))
    return found._replace(decimal=decimal or mark or ("," if delimiter == ";" else "."), ambiguous=ambiguous)


def _delimiter(content: list[str]) -> tuple[str, int]:
    """The first delimiter that splits most lines of numbers into equally many cells."""
    with_digits = [line for line in content if re.search(r"\d", line)]
    with_digits = with_digits[len(with_digits) // 4 :]  # past any preamble
    for delimiter in _DELIMITERS:
        rows = [split(line, delimiter) for line in with_digits]
        widths = [len(row) for row in rows if len(row) > 1 and any(map(cells.is_number, row))]
        if 2 * len(widths) <= len(rows):
            continue
        # In `1,5 2,5` the commas are decimal marks: split at them, the middle cell is no number.
        if delimiter == "," and sum(_spaced_decimals(line) for line in with_digits) > len(rows) / 2:
            continue
        return delimiter, collections.Counter(widths).most_common(1)[0][0]
    return NO_DELIMITER, 1


def _spaced_decimals(line: str) -> bool:
    words = split(line, SPACES)
    return (
        len(words) > 1
        and all(cells.parse(word, ",") is not None or "," not in word for word in words)
        and (not any(cells.is_date(word) for word in words[-1:]))
    )


def _layout(lines: list[str], delimiter: str, width: int) -> Dialect:
    rows = {number: split(line, delimiter) for number, line in enumerate(lines) if not COMMENT.match(line)}
    rows = {number: without_spare_blanks(row, width) for number, row in rows.items() if "".join(row).strip()}
    numbered = [row for row in rows.values() if len(row) >= width and any(map(cells.is_number, row))]
    filled = [[row[index] for row in numbered if not cells.is_missing(row[index])] for index in range(width)]
    numeric = [index for index, column in enumerate(filled) if 2 * sum(map(cells.is_number, column)) >= len(column) > 0]
    data = [number for number, row in rows.items() if _is_data(row, numeric, width, delimiter)]
    if not numeric or not data:
        raise InputError(f"no rows of numbers were found in its first {len(lines):,} lines")
    needed = min(2, sum(map(bool, filled)))
    headers = [number for number, row in rows.items() if number not in data and _is_header(row, width, needed)]
    # Lines such as `Frequency,2400` may come before the header, and pass for data.
    if width > 1 and headers and data[0] < headers[0] < data[-1]:
        preamble = [rows[number][0] for number in data if number < headers[0]]
        if not any(cells.is_number(cell) or cells.is_date(cell) for cell in preamble):
            data = data[len(preamble) :]
    first, above = data[0], [number for number in rows if number < data[0]]
    # A damaged first row of data must be reported, not taken for the header.
    while len(above) > 1 and any(map(_has_value, rows[above[-1]])) and _follows_header(above, rows, headers):
        first = above.pop()
    units = rows[above.pop()] if len(above) > 1 and _is_unit_row(rows[above[-1]]) else []
    comments = [split(COMMENT.sub("", line, 1), delimiter) for line in lines[:first] if COMMENT.match(line)]
    candidates = [
        row for row in [*comments[-1:], *(rows[number] for number in above)] if _is_header(row, width, needed)
    ]
    header = candidates[-1] if candidates else []
    if delimiter != SPACES and header and any(filled[len(header) :]):
        if not any("".join(without_spare_blanks(row, len(header))[len(header) :]).strip() for row in numbered):
            return _layout(lines, delimiter, len(header))
        raise InputError(
            f"line {first + 1:,} has {width} cells under a header of {len(header)}, so its values cannot be placed. "
            "Name every column, or if a comma is a decimal mark, quote the numbers or separate them with ';'"
        )
    names = [*(cell.strip() for cell in header), *[""] * width][: max(width, len(header))]
    if delimiter != SPACES or len(units) == width:
        for index, unit in enumerate(units[: len(names)]):
            names[index] += "" if cells.is_missing(unit) else f" ({unit.strip(' ()[]')})"
    if delimiter == SPACES and len(names) != width:
        names, header = [""] * width, []
    late = [index for index, column in enumerate(filled) if not column and names[index]]  # values may come later
    return Dialect(delimiter, names, header, sorted(numeric + late), first, ".", False)


def _has_value(cell: str) -> bool:
    return cells.is_number(cell) or bool(re.search(r"\d[.,]\d+\W*$", cell))


def _follows_header(above: list[int], rows: dict[int, list[str]], headers: list[int]) -> bool:
    return any(number in headers and not any(map(_has_value, rows[number])) for number in above[:-1])


def _is_data(row: list[str], numeric: list[int], width: int, delimiter: str) -> bool:
    values = [row[index] for index in numeric if index < len(row)]
    numbers = sum(map(cells.is_number, values))
    texts = len(values) - numbers - sum(map(cells.is_missing, values))
    if len(row) < width and (delimiter == SPACES or not (cells.is_number(row[0]) or cells.is_date(row[0]))):
        return False
    # A frame with unnamed columns is saved with the header `,0,1`.
    if width > 1 and [cell.strip() for cell in row] == ["", *map(str, range(width - 1))]:
        return False
    if not numbers and _is_unit_row(row):
        return False
    if numbers:
        return numbers > texts or (numbers == texts and cells.is_number(row[0]))
    return not texts and (any(cell.strip() for cell in values) or cells.is_date(row[0]))


def _is_header(row: list[str], width: int, needed: int) -> bool:
    named = sum(bool(cell.strip()) for cell in row)
    return named > 0 and named >= needed - (not row[0].strip()) and len(row) >= max(width - 1, needed)


def _is_unit_row(row: list[str]) -> bool:
    units = [bool(_UNIT_CELL.fullmatch(cells.tidy(cell))) for cell in row if not cells.is_missing(cell)]
    return 2 * sum(units) >= len(units) > 0 or (len(row) > 1 and {cell.strip() for cell in row} <= {"-", ""})
