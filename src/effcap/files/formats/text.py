"""Delimited text. Tidy blocks go through pandas, and the others are read line by line."""

import bisect
import copy
import functools
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from effcap.files.formats import cells, dialect, limits
from effcap.files.formats.table import (
    NO_PARSERS,
    Column,
    Conditions,
    Hints,
    Parser,
    Parsers,
    Table,
    convert,
    decimal_mark,
)
from effcap.support.errors import InputError, library_warnings_off
from effcap.support.names import option
from effcap.support.threads import ordered_map, worker_count

_BLOCK = 1 << 21
_WORTH_PANDAS = 1 << 18  # importing it takes as long as reading this many bytes by hand
_SAMPLE_LINES = 400
_LONGEST_LINE = 1 << 20
_SUMMARY = re.compile(r"(grand |sub)?total|sum|average|avg|mean|median|min(imum)?|max(imum)?|std(ev)?|count")
# pandas' quick reader keeps 17 digits, and counts leading zeros among them.
_LEADING_ZEROS = re.compile(rb"00000(?<![1-9][.,]00000)[\d.,]{11}")
_MISSING_SPELLINGS = sorted(
    {spell(word) for word in cells.MISSING for spell in (str.lower, str.upper, str.title)} | {"NaN"}
)
_QUOTED_CELL = re.compile(rb'(?<![^\n,;\t|])"[^"]{0,4096}"(?![^\n,;\t|])')


class TextTable(Table):
    """A table in UTF-8 text. `line_word` is what the user calls its lines."""

    def __init__(self, content: bytes, hints: Hints, *, title: str = "", line_word: str = "line") -> None:
        if b'"' in content[:_BLOCK] and any(line.count(b'"') % 2 for line in content[:_BLOCK].split(b"\n")):
            content = _QUOTED_CELL.sub(lambda cell: cell[0].replace(b"\n", b" "), content)
        turned = _one_row_as_column(content, hints)
        self.title, self._hints = title, hints
        self._content, self._line_word = turned or content, "value" if turned else line_word
        self._is_long = len(self._content) > _WORTH_PANDAS
        lines = _first_lines(self._content)
        self._dialect = dialect.detect(lines, hints.decimal)
        self._start = sum(len(line.encode()) + 1 for line in lines[: self._dialect.first])
        self.names, self.numeric, self.decimal = self._dialect.names, self._dialect.numeric, self._dialect.decimal
        self._conditions: Conditions = {}
        self._sample = range(self._dialect.first + 1, len(lines) + 1), lines[self._dialect.first :]
        self._first_row = dialect.split(lines[self._dialect.first], self._dialect.delimiter)
        self.notes = ["the values are in one row"] if turned else []
        if self._dialect.ambiguous:
            self.doubt = (
                f"lines such as {lines[self._dialect.first]!r} could be two whole numbers or one with a decimal "
                f"comma; say which with {option('decimal')}: '.' for two, ',' for one"
            )

    def read(self, indices: Sequence[int], parsers: Parsers = NO_PARSERS) -> list[Column]:
        wanted = [(index, parsers.get(index), set[str]()) for index in indices]
        blocks = list(self._blocks())
        most = sum(len(lines) for lines, _ in blocks)
        limits.require_within("lines", most, limits.MOST_VALUES)
        columns, starts, numbering = [np.empty(most) for _ in indices], [0], []

        def attempt(block: tuple[range, slice]) -> tuple[Sequence[int], list[Any]] | None:
            return self._read_tidy(block[0], self._content[block[1]], wanted) if self._is_long else None

        for (lines, span), tidy in zip(blocks, ordered_map(attempt, blocks, worker_count(None)), strict=True):
            if tidy is None:
                found, rows = self._rows(lines, self._content[span].decode().split("\n"))
                tidy = found, [self._convert(rows, found, *column) for column in wanted]
            starts.append(starts[-1] + len(tidy[0]))
            numbering.append(tidy[0])
            for index, array in enumerate(tidy[1]):
                columns[index] = columns[index].astype(np.result_type(array, columns[index]), copy=False)
                columns[index][starts[-2] : starts[-1]] = array

        def place(index: int) -> str:
            block = bisect.bisect_right(starts, index) - 1
            return f"{self._line_word} {numbering[block][index - starts[block]]:,}"

        return [Column(column[: starts[-1]], units, place) for column, (*_, units) in zip(columns, wanted, strict=True)]

    def texts(self, index: int) -> list[str]:
        blocks = ((lines, self._content[span].decode().split("\n")) for lines, span in self._blocks())
        return [row[index].strip() for block in blocks for row in self._rows(*block)[1]]

    def head(self, index: int) -> list[str]:
        return [row[index].strip() for row in self._first_rows]

    @functools.cached_property
    def _first_rows(self) -> list[list[str]]:
        return self._rows(*self._sample)[1]

    def is_shorter_than(self, rows: int) -> bool:
        if self._conditions:
            return len(self.read([0], {0: Parser(lambda _: 0.0)})[0].values) < rows
        return len(self._content[self._start : self._start + (1 << 26)].split(b"\n", 2 * rows + 50)) <= 2 * rows + 50

    def keeping(self, conditions: Conditions) -> Table:
        narrowed = copy.copy(self)
        vars(narrowed).pop("_first_rows", None)
        narrowed._conditions, narrowed.notes = conditions, list(self.notes)
        return narrowed

    def _convert(
        self, rows: list[list[str]], numbers: Sequence[int], index: int, parser: Parser | None, units: set[str]
    ) -> Any:
        texts = [row[index] for row in rows]
        decimal = self._dialect.decimal
        # The first lines may have held only whole numbers, which settle nothing.
        if self._hints.decimal is None and decimal == "," and not any("," in text for text in texts):
            could_be_thousands = all(cells.is_grouped(text, ",") for text in texts if "." in text)
            if not (could_be_thousands and decimal_mark(cell for row in self._first_rows for cell in row) == ","):
                decimal = "."
        return convert(
            texts,
            self.label(index),
            decimal,
            self._hints,
            units,
            lambda row: f"{self._line_word} {numbers[row]:,}",
            parser,
        )

    def _blocks(self) -> Iterator[tuple[range, slice]]:
        """Runs of whole lines, without the last line end, and each run's line numbers."""
        start, line, size = self._start, self._dialect.first + 1, len(self._content)
        while size > start and self._content[size - 1] == ord("\n"):
            size -= 1
        while start < size:
            end = self._content.find(b"\n", start + _BLOCK, size)
            span = slice(start, size if end < 0 else end)
            count = int(np.count_nonzero(np.frombuffer(self._content, np.uint8)[span] == ord("\n"))) + 1
            yield range(line, line + count), span
            start, line = span.stop + 1, line + count

    def _read_tidy(
        self, lines: range, block: bytes, wanted: list[tuple[int, Parser | None, set[str]]]
    ) -> tuple[Sequence[int], list[Any]] | None:
        """The line numbers and the columns, if every line is a full row with numbers where they are wanted."""
        import pandas as pd

        frame = self._frame(block, len(lines))
        if frame is None or any(labels & cells.MISSING for labels in self._conditions.values()):
            return None
        numbers: Any = lines
        for index, labels in self._conditions.items():
            codes, texts = pd.factorize(frame[index])
            kept = np.array([*(cells.label(str(text)) in labels for text in texts.tolist()), False])[codes]
            frame, numbers = frame[kept], np.asarray(numbers)[kept]
        arrays = []
        for index, parser, units in wanted:
            if frame[index].dtype.kind in "fi" and (parser is None or parser.keeps_numbers):
                arrays.append(frame[index].to_numpy(float))
                continue
            codes, texts = pd.factorize(frame[index])  # a log repeats its values, so each is parsed once
            distinct = [*map(str, texts.tolist()), ""]
            try:
                values = convert(distinct, "", self._dialect.decimal, self._hints, units, str, parser)
            except InputError:
                return None
            arrays.append(values[codes])
        return numbers, arrays

    def _frame(self, block: bytes, count: int) -> Any:
        """The block as pandas reads it, or None if that might differ from reading it line by line."""
        import pandas as pd

        delimiter, width = self._dialect.delimiter, len(self.names)
        if len(self._first_row) != width:
            return None
        try:
            with library_warnings_off():  # about columns of mixed types
                frame = pd.read_csv(
                    io.BytesIO(block),
                    sep=r"\s+" if delimiter == dialect.SPACES else delimiter,
                    decimal=self._dialect.decimal,
                    header=None,
                    na_values=_MISSING_SPELLINGS,
                    keep_default_na=False,
                    float_precision="round_trip" if _LEADING_ZEROS.search(block) else None,
                )
        except ValueError:
            return None
        if frame.shape != (count, width):
            return None
        if width > 1 and frame[width - 1].isna().any():  # a row may be short, or blank
            full = delimiter != dialect.SPACES and block.count(delimiter.encode()) == count * (width - 1)
            if not full or frame.isna().all(axis=1).any():
                return None
        if frame[0].dtype.kind not in "fi":
            openings = frame[0].dropna().unique()
            if any(_is_aside(text) for text in map(str, openings.tolist()) if not text[:1].isdigit()):
                return None
        return frame

    def _rows(self, lines: range, texts: list[str]) -> tuple[list[int], list[list[str]]]:
        """The rows of data that meet the conditions, padded to the table's width, and their line numbers."""
        delimiter, width = self._dialect.delimiter, len(self.names)
        numbers, rows = [], []
        for number, line in zip(lines, texts, strict=True):
            limits.require_within("characters in one line", len(line), _LONGEST_LINE)
            row = dialect.split(re.sub(r"\s+#\s.*", "", line) if "#" in line else line, delimiter)
            if dialect.COMMENT.match(line) or row == self._dialect.header or not "".join(row).strip():
                continue
            if _is_aside(row[0]) or self._is_remark(row):
                note = f"{self._line_word} {number:,} is not data and was skipped"
                if note not in self.notes and len(self.notes) < 10:
                    self.notes.append(note)
                continue
            if len(row) > width:
                row = dialect.without_spare_blanks(row, width)
            if "".join(row[width:]).strip() or (delimiter == dialect.SPACES and len(row) < width):
                raise InputError(
                    f"{self._line_word} {number:,} has {len(row)} cells where the table has {width}, "
                    f"so its values cannot be placed: {line[:60]!r}"
                )
            if len(row) != len(self._first_row) <= width:
                self._require_aligned(row, number)
            row += [""] * (width - len(row))
            if all(cells.label(row[index]) in labels for index, labels in self._conditions.items()):
                numbers.append(number)
                rows.append(row)
        return numbers, rows

    def _require_aligned(self, row: list[str], number: int) -> None:
        if dialect.is_shifted(dialect.kinds_of(self._first_row), dialect.kinds_of(row)):
            raise InputError(
                f"{self._line_word} {number:,} has {len(row)} cells and {self._line_word} {self._dialect.first + 1:,} "
                f"has {len(self._first_row)}, and their numbers and text do not line up: the cells of one are shifted "
                "under the wrong names. Mend the rows, or keep only one layout"
            )

    def _is_remark(self, row: list[str]) -> bool:
        """Whether the row is a line of prose, such as a footer, in a table of several columns."""
        if len(self.names) == 1 or not re.match(r"\s*[^\W\d]|\s*[-=*_]{4}", row[0]) or cells.is_missing(row[0]):
            return False
        if self._dialect.delimiter == dialect.SPACES:
            return len(row) != len(self.names) and 0 in self.numeric
        return not "".join(row[1:]).strip() and (0 in self.numeric or len(row) == 1)


def _is_aside(first_cell: str) -> bool:
    return bool(dialect.COMMENT.match(first_cell) or _SUMMARY.fullmatch(first_cell.strip(' :"').lower()))


def _first_lines(content: bytes) -> list[str]:
    head = content[: 2 * _LONGEST_LINE]
    lines = head.split(b"\n", _SAMPLE_LINES)
    if len(lines) > _SAMPLE_LINES or len(head) < len(content):
        limits.require_within("characters or more in one line", len(lines[0]), _LONGEST_LINE)
        lines.pop()
    return [line.decode() for line in lines]


def _one_row_as_column(content: bytes, hints: Hints) -> bytes | None:
    """The content with one value on each line, if all its numbers stand in a single row."""
    if len(content[:_LONGEST_LINE].rstrip().split(b"\n", 40)) > 40:
        return None
    lines = content.split(b"\n", 40)
    filled = [line for line in lines if line.strip(b" \t,;") and not dialect.COMMENT.match(line[:9].decode("latin1"))]
    if (len(lines) > 40 and lines[-1].strip()) or not filled:
        return None
    *titles, row = filled
    start = row[:4096].decode(errors="ignore")
    marks = [mark for mark in ("\t", ";", "|", ", ", " " if hints.decimal == "," else ",", " ") if mark in start]
    values = start.split(marks[0]) if marks else []
    if sum(map(cells.is_number, values)) < 3:
        return None
    for title in titles:
        words = [word for word in title.decode().split(marks[0]) if word.strip()]
        if (len(words) > 1 and (marks[0] != " " or len(words) == len(values))) or any(map(cells.is_number, words)):
            return None
    return b"\n".join([*titles[-1:], row.strip(b"[] ").replace(marks[0].encode(), b"\n")])
