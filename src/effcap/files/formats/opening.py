"""Opens any supported file as tables. The format is told from the content, never from the name."""

import contextlib
import functools
import gzip
import io
import math
import os
import re
import reprlib
import stat
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from effcap.files.formats import archives, limits
from effcap.files.formats.documents import json_arrays
from effcap.files.formats.matlab import is_mat, read_mat
from effcap.files.formats.table import Hints, Table, array_tables
from effcap.files.formats.text import TextTable
from effcap.support.errors import EffcapError, InputError, WrongKindError
from effcap.support.source import FileIdentity, Source

PathLike: TypeAlias = str | os.PathLike[str]

_ZIP = b"PK\x03\x04"
_NPY = b"\x93NUMPY"
_CAPTURE = re.compile(
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|M<\xb2\xa1|\xa1\xb2<M|\n\r\r\n....(M<\+\x1a|\x1a\+<M)", re.DOTALL
)
# Left to choose among all that it knows, the library takes short Western files for Big5.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_HEAD, _CHUNK = 1 << 16, 1 << 26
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
        return _drain(gzip.open(io.BytesIO(content)), 0, len(content)) if content.startswith(b"\x1f\x8b") else content

    @property
    def is_capture(self) -> bool:
        """Whether it starts as a pcap or pcapng file does."""
        return bool(_CAPTURE.match(self.content))

    @functools.cached_property
    def arrays(self) -> tuple[dict[str, Any], list[str]] | None:
        """For a format that holds arrays: those by name, and words for whatever else it holds."""
        content = self.content
        for mark, kind in _UNSUPPORTED.items():
            if content.startswith(mark):
                raise InputError(f"it is {kind}")
        if self.is_capture:
            raise WrongKindError("it is a packet capture, which is read as --traffic")
        if content.startswith(_NPY):
            return {"": archives.read_npy(io.BytesIO(content), len(content))}, []
        if is_mat(content):
            return read_mat(content)
        if content.startswith(_ZIP):
            archive = archives.open_zip(content)
            return None if "xl/workbook.xml" in archive.namelist() else (archives.read_npz(archive), [])
        return (json_arrays(self.text), []) if _JSON_START.match(self.text) else None

    @functools.cached_property
    def text(self) -> bytes:
        """The content as UTF-8, with plain line ends."""
        from charset_normalizer import from_bytes

        # A table of numbers is mostly punctuation, which the library would otherwise reject as garbled.
        matches = from_bytes(self.content, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
        # Its ranking is for prose: it puts UTF-8 last that is rich in minus signs or has a control character.
        decoded = max(
            matches, key=lambda one: "utf_8" in one.could_be_from_charset and b"\0" not in one.raw, default=""
        )
        text = str(decoded).removeprefix("\ufeff").encode().rstrip(b"\x1a")  # the end-of-file mark of DOS
        if b"\0" in text:
            raise InputError("it is neither text nor an NPY, NPZ, MAT, XLSX or gzip file, or it is damaged")
        if b"\r" in text:
            text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if not text or text.isspace():
            raise InputError("it is empty")
        return text

    def source(self, summary: str, notes: Sequence[str], warnings: Sequence[str], **fields: Any) -> Source:
        """The record of a reading. `summary` follows the file's name, so it starts with a comma or a colon."""
        return Source(
            file=self.name,
            notes=tuple(notes),
            summary="; ".join([self.name + summary, *notes]),
            warnings=tuple(f"{self.name}: {text}" for text in warnings),
            identity=self.identity,
            **fields,
        )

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
        raise type(error)(f"{file.name}: {error}", error.argument) from None
    except (EffcapError, Warning):
        raise
    except Exception as error:  # each format's library has its own ways to fail on damaged bytes
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from None
        reason = f"{type(error).__name__}: {error}"[:200]
        raise InputError(f"{file.name}: it is damaged or cut short ({reason})") from error


def _drain(stream: Any, size: int, packed: int = 0) -> bytes:
    """All of a stream, which is refused as soon as it is known to pass a limit. A pipe's `size` is 0."""
    chunks = [stream.read(_HEAD)]
    if chunks[0].startswith(_NPY):
        archives.npy_bytes(io.BytesIO(chunks[0]))
    is_json = _JSON_START.match(chunks[0].removeprefix(b"\xef\xbb\xbf"))
    what, most = (" of JSON", limits.MOST_JSON_BYTES) if is_json else ("", limits.MOST_BYTES)
    limits.require_within(f"bytes{what}", size, most)
    if size and stream.seekable():  # in one piece, since joining would hold it twice
        stream.seek(0)
        chunks = [stream.read(size)]
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk)
        limits.require_within(f"bytes or more{what}", total := sum(map(len, chunks)), most)
        if packed:
            limits.require_unpackable(packed, total)
    return b"".join(chunks)


def _sheet_tables(content: bytes, hints: Hints) -> list[Table]:
    tables: list[Table] = []
    for title, text in archives.read_sheets(content).items():
        with contextlib.suppress(InputError):  # a sheet of notes or charts
            tables.append(TextTable(text, hints, title=title, line_word="row"))
    if not tables:
        raise InputError("no sheet has rows of numbers; formulas count only if their results were saved")
    return tables
