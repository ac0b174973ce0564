"""Binary containers: NumPy's arrays and workbooks. Nothing is ever unpickled."""

import io
import math
import re
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from effcap.files.formats import cells, limits
from effcap.support.errors import InputError, library_warnings_off


def open_zip(content: bytes) -> zipfile.ZipFile:
    """The archive, if what it declares is within the limits. Reading past that fails."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    limits.require_within("members", len(archive.infolist()), limits.MOST_ARRAYS)
    limits.require_unpackable(len(content), sum(member.file_size for member in archive.infolist()))
    return archive


def npy_bytes(stream: IO[bytes]) -> int:
    """The size of the array that an NPY header declares, if that is plain and within the limit."""
    version = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are never loaded; save plain numeric arrays")
    limits.require_within("values", math.prod(shape), limits.MOST_VALUES)
    return math.prod(shape) * dtype.itemsize


def read_npy(stream: IO[bytes], size: int) -> Any:
    """The array in an NPY stream of `size` bytes."""
    if (declared := npy_bytes(stream)) > size:
        raise InputError(f"it is cut short: an array of {declared:,} bytes cannot fit in {size:,}")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def read_npz(archive: zipfile.ZipFile) -> dict[str, Any]:
    """Every array of an NPZ archive."""
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError("it is a ZIP archive, but neither NPZ nor XLSX; unpack it and name one file")
    return {member.filename[:-4]: read_npy(archive.open(member), member.file_size) for member in members}


def read_sheets(content: bytes) -> dict[str, bytes]:
    """Each sheet of a workbook as tab-separated text, so that one reader finds every table's layout."""
    import openpyxl

    sheets, count = {}, 0
    with library_warnings_off():  # about styles and extensions, which do not matter here
        book, written = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)
        )
        has_formulas = _has_formulas(content)
        for sheet in book.worksheets:
            rows = []
            for row in _values(sheet, written[sheet.title] if has_formulas else None):
                count += len(row) + 1
                limits.require_unpackable(len(content), count)
                rows.append([" ".join(cells.as_text(value).replace('"', "").split()) for value in row])
            width = max(map(len, rows), default=0)
            limits.require_unpackable(len(content), width * len(rows))
            sheets[sheet.title] = "\n".join("\t".join(row + [""] * (width - len(row))) for row in rows).encode()
    return sheets


def _has_formulas(content: bytes) -> bool:
    archive = zipfile.ZipFile(io.BytesIO(content))
    sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
    return any(re.search(rb"<(\w+:)?f[ >/]", archive.read(name)) for name in sheets)


def _values(sheet: Any, written: Any) -> Iterator[Any]:
    """Each row's values. `written` is the sheet with its formulas, whose results may never have been saved."""
    sheet.reset_dimensions()  # some writers declare a wrong size
    if written is None:
        yield from sheet.iter_rows(values_only=True)
        return
    written.reset_dimensions()
    for results, formulas in zip(sheet.iter_rows(), written.iter_rows(), strict=True):
        yield [
            cells.UNSAVED if (result.value, result.data_type, own.data_type) == (None, "n", "f") else result.value
            for result, own in zip(results, formulas, strict=True)
        ]
