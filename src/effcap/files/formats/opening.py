"""Opens any supported file as tables. The format is told from the content, never from the name."""

import contextlib
import functools
import io
import os
import re
import reprlib
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from effcap.files.formats import archives, limits
from effcap.files.formats.documents import json_arrays
from effcap.files.formats.encodings import to_utf8
from effcap.files.formats.matlab import is_mat, read_mat
from effcap.files.formats.table import Hints, Table, array_tables
from effcap.files.formats.text import TextTable
from effcap.files.traffic.captures import is_capture
from effcap.support.errors import EffcapError, InputError
from effcap.support.source import FileIdentity

PathLike: TypeAlias = str | os.PathLike[str]

_ZIP = b"PK\x03\x04"
_CHUNK = 1 << 26
_JSON_START = re.compile(rb'\s*(\{|\[\s*([-\d\[\]{"]|null|NaN))')
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as XLSX or CSV",
    b"\x80\x04\x95": "a Python pickle, which is never loaded; save it as NPY or CSV",
    b"\x80\x05\x95": "a Python pickle, which is never loaded; save it as NPY or CSV",
    b"PAR1": "a Parquet file; save it as CSV or NPY",
    b"CDF\x01": "a classic netCDF file; save it as netCDF-4, CSV or NPY",
    b"CDF\x02": "a classic netCDF file; save it as netCDF-4, CSV or NPY",
    b"%PDF": "a PDF document, not data",
}


class DataFile(os.PathLike[str]):
    """A file that is loaded and parsed once, however often it is looked at. A pipe allows no more."""

    def __init__(self, path: PathLike) -> None:
        self._path, self._tables = path, dict[Hints, list[Table]]()
        self.name = "standard input" if os.fspath(path) == "-" else Path(path).name
        self.identity = identity_of(path)

    def __fspath__(self) -> str:
        return os.fspath(self._path)

    @functools.cached_property
    def content(self) -> bytes:
        """The bytes, unpacked."""
        if self._path == "-":
            content = _drain(sys.stdin.buffer, 0)
        else:
            with expanded(self._path).open("rb") as stream:
                content = _drain(stream, os.fstat(stream.fileno()).st_size)
        return archives.gunzip(content) if content.startswith(b"\x1f\x8b") else content

    @functools.cached_property
    def arrays(self) -> tuple[dict[str, Any], list[str]] | None:
        """For a format that holds arrays: those by name, and words for whatever else it holds."""
        content = self.content
        for mark, kind in _UNSUPPORTED.items():
            if content.startswith(mark):
                raise InputError(f"it is {kind}")
        if is_capture(content):
            raise InputError("it is a packet capture, which is read as --traffic")
        if content.startswith(b"\x93NUMPY"):
            return {"": archives.read_npy(io.BytesIO(content), len(content))}, []
        if is_mat(content):
            return read_mat(content)
        if content.startswith(_ZIP):
            archive = archives.open_zip(content)
            return None if "xl/workbook.xml" in archive.namelist() else (archives.read_npz(archive), [])
        return (json_arrays(self.text), []) if _JSON_START.match(self.text) else None

    @functools.cached_property
    def text(self) -> bytes:
        """The content as UTF-8."""
        text = to_utf8(self.content)
        if not text or text.isspace():
            raise InputError("it is empty")
        return text

    def tables(self, hints: Hints) -> list[Table]:
        """Every table of numbers in it."""
        if hints.decimal not in (None, ".", ","):
            raise InputError(f"decimal is {hints.decimal!r}; it must be '.' or ','")
        if hints not in self._tables:
            if self.arrays is not None:
                self._tables[hints] = array_tables(*self.arrays, hints)
            elif self.content.startswith(_ZIP):
                self._tables[hints] = _sheet_tables(self.content, hints)
            else:
                self._tables[hints] = [TextTable(self.text, hints)]
        return self._tables[hints]


def expanded(path: PathLike) -> Path:
    """The path with any `~` replaced. One that names no user stays as it is, as in a shell."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path's own would raise


def identity_of(path: PathLike) -> FileIdentity | None:
    """Which file the path leads to, if it leads to a plain one. `-` is standard input."""
    try:
        status = os.fstat(sys.stdin.fileno()) if path == "-" else expanded(path).stat()
    except (OSError, ValueError, AttributeError):
        return None
    return FileIdentity(status.st_dev, status.st_ino, status.st_mtime_ns) if stat.S_ISREG(status.st_mode) else None


@contextlib.contextmanager
def reading(path: PathLike) -> Iterator[DataFile]:
    """The file. Whatever goes wrong in the block is an `InputError` that names it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {reprlib.repr(path)}; it must be a file's path, or '-' for standard input")
    file = path if isinstance(path, DataFile) else DataFile(path)
    try:
        yield file
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    except (EffcapError, Warning):
        raise
    except Exception as error:  # each format's library has its own ways to fail on damaged bytes
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from None
        reason = f"{type(error).__name__}: {error}"[:200]
        raise InputError(f"{file.name}: it is damaged or cut short ({reason})") from error


def _drain(stream: BinaryIO, size: int) -> bytes:
    limits.require_within("bytes", size, limits.MOST_BYTES)
    chunks = [stream.read(size + 1)]
    while chunk := stream.read(_CHUNK):  # a pipe has no size
        chunks.append(chunk)
        limits.require_within("bytes or more", sum(map(len, chunks)), limits.MOST_BYTES)
    return b"".join(chunks)


def _sheet_tables(content: bytes, hints: Hints) -> list[Table]:
    tables: list[Table] = []
    for title, text in archives.read_sheets(content).items():
        with contextlib.suppress(InputError):  # a sheet of notes or charts
            tables.append(TextTable(text, hints, title=title, line_word="row"))
    if not tables:
        raise InputError("no sheet has rows of numbers; formulas count only if their results were saved")
    return tables
