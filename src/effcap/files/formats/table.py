"""The one shape in which every format reaches the readers: tables of named columns."""

import itertools
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from effcap.files.formats import cells, limits
from effcap.support.errors import InputError
from effcap.support.names import option

_SAMPLE = 200
_SECONDS = re.compile(r"\d:\d\d:(\d\d[.,]\d{4,})")  # of a time of day

Missing: TypeAlias = float | str | Iterable[float | str] | None


class Hints(NamedTuple):
    """What the user said about how values are written."""

    decimal: str | None = None
    missing: frozenset[str] | None = None
    """The codes and words for "no value". It is None for a reader that cannot be told any."""

    @classmethod
    def given(cls, decimal: str | None, missing: Missing) -> "Hints":
        """From a reader's arguments."""
        declared = [missing] if isinstance(missing, str | int | float) else list(() if missing is None else missing)
        return cls(decimal, frozenset(cells.tidy(str(code)) for code in declared))

    def blanked(self, values: Any) -> Any:
        """The values, with NaN for the declared codes."""
        codes = [number.value for number in map(cells.parse, self.missing or ()) if number is not None]
        return np.where(np.isin(values, codes), math.nan, values) if codes else values


class Parser(NamedTuple):
    """Reads a column that is not one of plain numbers. What it cannot read is NaN."""

    function: Callable[[str], float]
    keeps_numbers: bool = True
    """Whether a plain number stands for itself."""
    expects: str = ""
    """What every cell must be, such as "a time", if one that is not is an error."""


Parsers: TypeAlias = Mapping[int, Parser]
Conditions: TypeAlias = Mapping[int, frozenset[str]]
"""For some columns, the labels of the rows to keep."""

NO_PARSERS: Parsers = MappingProxyType({})
SHARES = Parser(cells.share)
SUM_TOLERANCE = 1e-3
"""How far from 1 printed probabilities may sum, since they are rounded."""
BOUND = "bound"
"""Stands among a column's units if some of its cells are only bounds."""


class Labels:
    """Numbers a column's distinct labels as they are read."""

    def __init__(self) -> None:
        self.codes: dict[str, int] = {}
        counter = itertools.count()
        self.parser = Parser(lambda text: self.codes.setdefault(cells.label(text), next(counter)), False)


class Column(NamedTuple):
    """Real or complex values, with NaN for missing ones."""

    values: Any
    units: set[str]
    """The units that were written in its cells."""
    place: Callable[[int], str]
    """Where the value at an index stands in the file."""


class Table(ABC):
    """Columns that are read only when asked for. A column without a name has ""."""

    title: str
    """The sheet or variable, or ""."""
    names: list[str]
    numeric: list[int]
    """The columns that hold numbers."""
    notes: list[str]
    decimal: str = "."
    doubt: str | None = None
    """Why the first column might be only the whole part of a number."""

    @abstractmethod
    def read(self, indices: Sequence[int], parsers: Parsers = NO_PARSERS) -> list[Column]:
        """The columns at `indices`, in one pass."""

    @abstractmethod
    def head(self, index: int) -> list[str]:
        """A column's first few hundred cells."""

    @abstractmethod
    def is_shorter_than(self, rows: int) -> bool:
        """Whether it may have fewer than this many rows. It is quick, and errs toward yes."""

    @abstractmethod
    def keeping(self, conditions: Conditions) -> "Table":
        """The table with only the rows that meet the conditions."""

    @abstractmethod
    def texts(self, index: int) -> list[str]:
        """One column as it was written, for bit labels, whose leading zeros matter."""

    def full_columns(self, indices: Sequence[int], most: int) -> list[Any]:
        """The values of columns that may have no gaps, and at most `most` rows."""
        parts = self.read(indices)
        for index, part in zip(indices, parts, strict=True):
            limits.require_within("rows", len(part.values), most)
            if not np.isfinite(part.values).all():
                place = part.place(int(np.isfinite(part.values).argmin()))
                raise InputError(f"{place} has no finite value in column {self.label(index)}; every row needs one")
        return [part.values for part in parts]

    def label(self, index: int) -> str:
        """What to call a column."""
        return self.names[index] or f"{self.title} {index}".strip()


def convert(
    texts: Sequence[str],
    name: str,
    decimal: str,
    hints: Hints,
    units: set[str],
    place: Callable[[int], str],
    parser: Parser | None = None,
) -> Any:
    """Cells as an array. Their units are added to `units`."""
    if parser is not None:
        parsed = np.array(list(map(parser.function, texts)), float)
        for index in np.flatnonzero(np.isnan(parsed)).tolist() if parser.expects else ():
            _require_missing(texts[index], f"{place(index)} has", name, parser.expects, hints)
        return parsed
    values = []
    for index, text in enumerate(texts):
        if (number := cells.parse(text, decimal)) is None:
            other_mark = "," if decimal == "." else "."
            cure = f"The decimal mark was taken to be {decimal!r}; set it with {option('decimal', other_mark)}"
            _require_missing(
                text, f"{place(index)} has", name, "a number", hints, cure * bool(cells.parse(text, other_mark))
            )
        values.append(math.nan if number is None else number.value)
        if number is not None and (number.unit or number.is_bound):
            units.update(filter(None, (number.unit, BOUND * number.is_bound)))
    return np.array(values) if values else np.empty(0)


def _require_missing(text: str, opening: str, name: str, expected: str, hints: Hints, cure: str = "") -> None:
    if cells.is_missing(text) or cells.tidy(text) in (hints.missing or ()):
        return
    if text == cells.UNSAVED:
        raise InputError(
            f"{opening} a formula in column {name} whose result was not saved; open the workbook in a spreadsheet and "
            "save it again"
        )
    if not cure and hints.missing is not None:
        cure = f"If that means 'no value', declare it with {option('missing', text.strip()[:40])}"
    raise InputError(f"{opening} {text[:40]!r} in column {name}, which is not {expected}. {cure or 'Mend the cell'}")


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark that most of the cells need, if any needs one. Cells such as `1,469` count only if no others do."""
    votes: dict[bool, list[int]] = {False: [], True: []}
    for text in (match[1] if (match := _SECONDS.search(text)) else text for text in texts):
        if vote := (cells.parse(text) is None) - (cells.parse(text, ",") is None):
            votes[cells.is_grouped(text, ",") or cells.is_grouped(text, ".")].append(vote)
    decisive = votes[False] or votes[True]
    return None if not decisive else "," if sum(decisive) > 0 else "."


class ArrayTable(Table):
    """Columns that are already in memory, as numbers or as cells."""

    def __init__(self, title: str, names: list[str], columns: Any, hints: Hints, rows: Any = None) -> None:
        self.title, self.names, self.notes, self.decimal = title, names, [], hints.decimal or "."
        self._columns, self._hints, self._rows = columns, hints, rows
        self.numeric = [index for index in range(len(names)) if _holds_numbers(columns[index])]

    def read(self, indices: Sequence[int], parsers: Parsers = NO_PARSERS) -> list[Column]:
        return [self._column(index, parsers.get(index)) for index in indices]

    def texts(self, index: int) -> list[str]:
        return [cells.as_text(value) for value in self._columns[index].tolist()]

    def head(self, index: int) -> list[str]:
        return [cells.as_text(value) for value in self._columns[index][:_SAMPLE].tolist()]

    def is_shorter_than(self, rows: int) -> bool:
        return len(self._columns[0]) < rows

    def keeping(self, conditions: Conditions) -> Table:
        kept = np.ones(len(self._columns[0]), bool)
        for index, wanted in conditions.items():
            kept &= np.array([cells.label(text) in wanted for text in self.texts(index)], bool)
        columns = [column[kept] for column in self._columns]
        return ArrayTable(self.title, self.names, columns, self._hints, np.flatnonzero(kept))

    def _column(self, index: int, parser: Parser | None) -> Column:
        def place(row: int) -> str:
            return f"row {(row if self._rows is None else self._rows[row]) + 1:,}"

        values, units = self._columns[index], set[str]()
        if values.dtype.kind in "fiubc" and (parser is None or parser.keeps_numbers):
            with np.errstate(all="ignore"):
                return Column(values.astype(complex if values.dtype.kind == "c" else float), units, place)
        texts = self.texts(index)
        decimal = self._hints.decimal or decimal_mark(texts[:_SAMPLE]) or "."
        return Column(convert(texts, self.label(index), decimal, self._hints, units, place, parser), units, place)


def _holds_numbers(column: Any) -> bool:
    if column.dtype.kind in "fiubc":
        return True
    present = (text for text in map(cells.as_text, column) if not cells.is_missing(text))
    return any(cells.is_number(text) for text, _ in zip(present, range(_SAMPLE), strict=False))


def array_tables(arrays: Mapping[str, Any], others: Sequence[str], hints: Hints) -> list[Table]:
    """Named arrays as tables. Vectors of one length are one table. `others` describes what else is there."""
    tables: list[Table] = []
    vectors: dict[int, dict[str, Any]] = {}
    unused = list(others)
    for name, whole in arrays.items():
        array = np.squeeze(whole)
        if array.dtype.names and array.ndim == 1:
            fields = [field for field in array.dtype.names if array[field].ndim == 1]
            tables.append(ArrayTable(name, fields, [array[field] for field in fields], hints))
        elif array.size < 2 or array.ndim > 2 or array.dtype.kind not in "fiubcUO":
            kind = "a single value" if array.size == 1 else f"a {array.dtype} array of shape {array.shape}"
            unused.append(f"{name or 'its content'} is {kind}")
        elif array.ndim == 1:
            vectors.setdefault(len(array), {})[name] = array
        else:
            tables.append(ArrayTable(name, [""] * array.shape[1], array.T, hints))
    tables += [ArrayTable("", list(group), list(group.values()), hints) for group in vectors.values()]
    tables = [table for table in tables if table.numeric]
    if not tables:
        raise InputError(f"it holds no vector or matrix of numbers{': ' if unused else ''}{'; '.join(unused[:8])}")
    return tables
