"""Delimited text. Tidy blocks go through pandas, and the others are read line by line."""

import bisect
import codecs
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from effcap.files import cells, dialect, limits
from effcap.files.table import Column, Hints, Table, convert
from effcap.support.errors import InputError
from effcap.support.names import option
from effcap.support.threads import ordered_map, worker_count

_BLOCK = 1 << 21
_WORTH_PANDAS = 1 << 18  # importing it takes as long as reading this many bytes by hand
_SAMPLE_LINES = 400
_LONGEST_LINE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SUMMARY = re.compile(r"(grand |sub)?total|sum|average|avg|mean|median|min(imum)?|max(imum)?|std(ev)?|count")
_QUOTED_CELL = re.compile(rb'(?<![^\n,;\t|])"[^"]{0,4096}"(?![^\n,;\t|])')


def to_utf8(content: bytes) -> bytes:
    """Text in any usual encoding as UTF-8 with plain line ends."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    if encoding or not content.isascii():
        try:
            content = content.decode(encoding or "utf-8").encode()
        except UnicodeDecodeError:
            if encoding:
                raise InputError(f"it starts as {encoding} text, but is damaged or not text at all") from None
            content = content.decode("cp1252", errors="replace").encode()
    content = content.rstrip(b"\x1a")  # the end-of-file mark of DOS
    if b"\0" in content:
        raise InputError("it is neither text nor an NPY, NPZ, MAT, XLSX or gzip file, or it is damaged")
    if b"\r" not in content:
        return content
    if _only_before_newlines(content):
        return content.translate(None, b"\r")
    return re.sub(rb"\r+\n?", b"\n", content)


def _only_before_newlines(content: bytes) -> bool:
    codes = np.frombuffer(content, np.uint8)
    return not content.endswith(b"\r") and bool((codes[1:][codes[:-1] == ord("\r")] == ord("\n")).all())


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
        self.names, self.numeric = self._dialect.names, self._dialect.numeric
        self.notes = ["the values are in one row"] if turned else []
        if self._dialect.ambiguous:
            self.doubt = (
                f"lines such as {lines[self._dialect.first]!r} could be two whole numbers or one with a decimal "
                f"comma; say which with {option('decimal')}: '.' for two, ',' for one"
            )

    def read(self, indices: Sequence[int]) -> list[Column]:
        units: list[set[str]] = [set() for _ in indices]
        blocks = list(self._blocks())
        most = sum(len(lines) for lines, _ in blocks)
        limits.require_within("lines", most, limits.MOST_VALUES)
        columns, starts, numbering = [np.empty(most) for _ in indices], [0], []

        def attempt(block: tuple[range, slice]) -> list[Any] | None:
            return self._read_tidy(self._content[block[1]], len(block[0]), indices, units) if self._is_long else None

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Columns .* have mixed types")
            for (lines, span), arrays in zip(blocks, ordered_map(attempt, blocks, worker_count(None)), strict=True):
                numbers: Sequence[int] = lines
                if arrays is None:
                    numbers, rows = self._rows(lines, span)
                    arrays = [self._convert(rows, numbers, *wanted) for wanted in zip(indices, units, strict=True)]
                starts.append(starts[-1] + len(numbers))
                numbering.append(numbers)
                for index, array in enumerate(arrays):
                    columns[index] = columns[index].astype(np.result_type(array, columns[index]), copy=False)
                    columns[index][starts[-2] : starts[-1]] = array

        def place(index: int) -> str:
            block = bisect.bisect_right(starts, index) - 1
            return f"{self._line_word} {numbering[block][index - starts[block]]:,}"

        return [Column(column[: starts[-1]], found, place) for column, found in zip(columns, units, strict=True)]

    def texts(self, index: int) -> list[str]:
        return [row[index].strip() for block in self._blocks() for row in self._rows(*block)[1]]

    def _convert(self, rows: list[list[str]], numbers: Sequence[int], index: int, units: set[str]) -> Any:
        texts = [row[index] for row in rows]
        decimal = self._dialect.decimal
        # The first lines may have held only whole numbers, which settle nothing.
        if self._hints.decimal is None and decimal == "," and not any("," in text for text in texts):
            decimal = "."
        return convert(
            texts, self.label(index), decimal, self._hints, units, lambda row: f"{self._line_word} {numbers[row]:,}"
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

    def _read_tidy(self, block: bytes, count: int, indices: Sequence[int], units: list[set[str]]) -> list[Any] | None:
        """The columns, if every line is a full row with numbers in them."""
        import pandas as pd

        delimiter, width = self._dialect.delimiter, len(self.names)
        spellings = {spell(word) for word in cells.MISSING for spell in (str.lower, str.upper, str.title)}
        try:
            frame = pd.read_csv(
                io.BytesIO(block),
                sep=r"\s+" if delimiter == dialect.SPACES else delimiter,
                decimal=self._dialect.decimal,
                header=None,
                na_values=[*spellings, "NaN"],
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
        arrays = []
        for index, found in zip(indices, units, strict=True):
            if frame[index].dtype.kind in "fi":
                arrays.append(frame[index].to_numpy(float))
                continue
            codes, texts = pd.factorize(frame[index])  # a log repeats its values, so each is parsed once
            try:
                values = convert(map(str, texts.tolist()), "", self._dialect.decimal, self._hints, found, str)
            except InputError:
                return None
            arrays.append(np.append(values, np.nan)[codes])
        return arrays

    def _rows(self, lines: range, span: slice) -> tuple[list[int], list[list[str]]]:
        """The rows of data, padded to the table's width, and their line numbers."""
        delimiter, width = self._dialect.delimiter, len(self.names)
        numbers, rows = [], []
        for number, line in zip(lines, self._content[span].decode().split("\n"), strict=True):
            limits.require_within("characters in one line", len(line), _LONGEST_LINE)
            row = dialect.split(re.sub(r"\s+#\s.*", "", line) if "#" in line else line, delimiter)
            if dialect.COMMENT.match(line) or row == self._dialect.header or not "".join(row).strip():
                continue
            if _is_aside(row[0]) or self._is_remark(row):
                note = f"{self._line_word} {number:,} is not data and was skipped"
                if note not in self.notes and len(self.notes) < 10:
                    self.notes.append(note)
                continue
            if "".join(row[width:]).strip() or (delimiter == dialect.SPACES and len(row) < width):
                raise InputError(
                    f"{self._line_word} {number:,} has {len(row)} cells where the table has {width}, "
                    f"so its values cannot be placed: {line[:60]!r}"
                )
            numbers.append(number)
            rows.append(row + [""] * (width - len(row)))
        return numbers, rows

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
