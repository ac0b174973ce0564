"""Opens any supported file as tables. The format is told from the content, never from the name."""

import contextlib
import functools
import io
import os
import re
import reprlib
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, TypeAlias

from effcap.files import archives, limits
from effcap.files.documents import json_arrays
from effcap.files.matlab import HDF5_MARK, read_mat
from effcap.files.table import Hints, Table, array_tables
from effcap.files.text import TextTable, to_utf8
from effcap.support.errors import EffcapError, InputError
from effcap.support.names import listing, option, simplify, unknown

PathLike: TypeAlias = str | os.PathLike[str]

_CHUNK = 1 << 26
_JSON_START = re.compile(rb'\s*(\{|\[\s*([-\d\[\]{"]|null|NaN))')
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as XLSX or CSV",
    b"\x80\x04\x95": "a Python pickle, which is never loaded; save it as NPY or CSV",
    b"\x80\x05\x95": "a Python pickle, which is never loaded; save it as NPY or CSV",
    b"PAR1": "a Parquet file; save it as CSV or NPY",
    b"%PDF": "a PDF document, not data",
}


class Reread(os.PathLike[str]):
    """A path whose bytes are loaded once, for looking at a file before reading it. A pipe allows no more."""

    def __init__(self, path: PathLike) -> None:
        self._path = path

    def __fspath__(self) -> str:
        return os.fspath(self._path)

    @functools.cached_property
    def content(self) -> bytes:
        """The bytes, unpacked."""
        return _load(self._path)


def file_name(path: PathLike) -> str:
    """What to call the file in results."""
    return "standard input" if os.fspath(path) == "-" else Path(path).name


@contextlib.contextmanager
def reading(path: PathLike) -> Iterator[bytes]:
    """The file's bytes, unpacked. Whatever goes wrong in the block is an `InputError` that names the file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {reprlib.repr(path)}; it must be a file's path, or '-' for standard input")
    try:
        yield _load(path)
    except InputError as error:
        raise InputError(f"{file_name(path)}: {error}") from None
    except (EffcapError, Warning):
        raise
    except Exception as error:  # each format's library has its own ways to fail on damaged bytes
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from None
        reason = f"{type(error).__name__}: {error}"[:200]
        raise InputError(f"{file_name(path)}: it is damaged or cut short ({reason})") from error


def _load(path: PathLike) -> bytes:
    if isinstance(path, Reread):
        return path.content
    if path == "-":
        content = _drain(sys.stdin.buffer, 0)
    else:
        with Path(path).expanduser().open("rb") as stream:
            content = _drain(stream, os.fstat(stream.fileno()).st_size)
    return archives.gunzip(content) if content.startswith(b"\x1f\x8b") else content


def _drain(stream: BinaryIO, size: int) -> bytes:
    limits.require_within("bytes", size, limits.MOST_BYTES)
    chunks = [stream.read(size + 1)]
    while chunk := stream.read(_CHUNK):  # a pipe has no size
        chunks.append(chunk)
        limits.require_within("bytes or more", sum(map(len, chunks)), limits.MOST_BYTES)
    return b"".join(chunks)


def is_mat(content: bytes) -> bool:
    """Whether the bytes are a MAT file's."""
    return content.startswith(HDF5_MARK) or (content.startswith(b"MATLAB") and b"MAT-file" in content[:32])


def tables_in(content: bytes, hints: Hints) -> list[Table]:
    """Every table of numbers in a file's content."""
    if hints.decimal not in (None, ".", ","):
        raise InputError(f"decimal is {hints.decimal!r}; it must be '.' or ','")
    for mark, kind in _UNSUPPORTED.items():
        if content.startswith(mark):
            raise InputError(f"it is {kind}")
    if content.startswith(b"\x93NUMPY"):
        return array_tables({"": archives.read_npy(io.BytesIO(content), len(content))}, [], hints)
    if is_mat(content):
        return array_tables(*read_mat(content), hints)
    if content.startswith(b"PK\x03\x04"):
        archive = archives.open_zip(content)
        if "xl/workbook.xml" in archive.namelist():
            return _sheet_tables(content, hints)
        return array_tables(archives.read_npz(archive), [], hints)
    text = to_utf8(content)
    if not text or text.isspace():
        raise InputError("it is empty")
    return array_tables(json_arrays(text), [], hints) if _JSON_START.match(text) else [TextTable(text, hints)]


def _sheet_tables(content: bytes, hints: Hints) -> list[Table]:
    tables: list[Table] = []
    for title, text in archives.read_sheets(content).items():
        with contextlib.suppress(InputError):  # a sheet of notes or charts
            tables.append(TextTable(text, hints, title=title, line_word="row"))
    if not tables:
        raise InputError("no sheet has rows of numbers; formulas count only if their results were saved")
    return tables


def titles(tables: Sequence[Table]) -> list[str]:
    """The variables or sheets that can be chosen."""
    return [name for table in tables for name in ([table.title] if table.title else table.names) if name]


def pick_tables(tables: list[Table], variable: str | None) -> list[Table]:
    """The tables that hold `variable`, or all of them."""
    if variable is None:
        return tables
    for spell in (str, simplify):
        if found := [table for table in tables if spell(variable) in map(spell, titles([table]))]:
            return found
    raise unknown("variable", variable, titles(tables), allowed=listing(titles(tables)) or "none")


def only_table(tables: list[Table]) -> Table:
    """The table, if there is just one."""
    if len(tables) > 1:
        names = titles(tables)
        raise InputError(f"it holds {len(names)} tables: {listing(names, 40)}. Choose with {option('variable')}")
    return tables[0]
