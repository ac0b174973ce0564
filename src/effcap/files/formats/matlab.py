"""MAT files, v4 to v7.3, and the other HDF5 files that look like them, such as netCDF.

The compiled readers can crash on damaged bytes, so they run in a child process. It takes the file on
its standard input, and answers with an NPZ archive or with the reason for its refusal.
"""

import io
import os
import re
import struct
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from effcap.files.formats import limits
from effcap.files.formats.hdf5 import OBJECT, dense, walk_hdf5
from effcap.support.errors import InputError

HDF5_MARK = b"\x89HDF\r\n\x1a\n"

_REFUSED = 2
_OTHERS = "\tothers"  # no variable can have this name
_COMPRESSED = 15
_BYTES_PER_SECOND = 1e6  # far slower than any sound file is read


def is_mat(content: bytes) -> bool:
    """Whether the bytes are a MAT file's, or any HDF5 file's."""
    is_named = content.startswith(b"MATLAB") and b"MAT-file" in content[:32]
    return is_named or HDF5_MARK in (content[:8], content[512:520]) or _is_v4(content)


def _is_v4(content: bytes) -> bool:
    """It has no mark, but starts with a type, a shape, a flag and a name that ends in a zero byte."""
    for order, machine in (("<", 0), (">", 1)) if len(content) > 20 else ():
        kind, rows, columns, is_complex, length = struct.unpack_from(f"{order}5i", content)
        if kind // 1000 == machine and kind % 1000 <= 52 and min(rows, columns) >= 0 and is_complex in (0, 1):
            return bool(1 < length <= 64 and re.fullmatch(rb"[A-Za-z]\w*\0", content[20 : 20 + length]))
    return False


def read_mat(content: bytes) -> tuple[dict[str, Any], list[str]]:
    """The numeric arrays, with a struct's fields under dotted names, and words for the other variables."""
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=content,
            capture_output=True,
            timeout=30 + len(content) / _BYTES_PER_SECOND,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))},
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise InputError("it is a damaged MAT file: reading it never ends") from None
    if child.returncode == _REFUSED:
        raise InputError(child.stdout.decode())
    if child.returncode:
        reason = child.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "the reader crashed"
        raise InputError(f"it is a damaged MAT file ({reason[:200]})")
    arrays = dict(np.load(io.BytesIO(child.stdout), allow_pickle=False))
    return arrays, arrays.pop(_OTHERS).tolist()


def _check_compression(content: bytes) -> None:
    """Unpack each compressed variable once, keeping nothing, to learn its size."""
    order, start, unpacked = "<" if content[126:128] == b"IM" else ">", 128, 0
    while start + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, start)
        rest, stream = (content[start + 8 : start + 8 + size] if kind == _COMPRESSED else b"", zlib.decompressobj())
        while rest and not stream.eof:
            unpacked += len(stream.decompress(rest, 1 << 24))
            limits.require_unpackable(len(content), unpacked)
            rest = stream.unconsumed_tail
        start += 8 + size


def _walk_v5(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    from scipy import sparse

    limits.require_within("levels of nesting", name.count("."), limits.MOST_NESTING)
    if sparse.issparse(value):
        yield name, dense(value)
    elif type(value) is not np.ndarray:  # its content is only a handle, though that looks like numbers
        yield name, OBJECT
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _walk_v5(f"{name}.{field}", value.flat[0][field])
    elif value.dtype.kind in "fiubc":
        yield name, value
    elif value.dtype.kind == "U":
        yield name, "text"
    else:
        kind = "a cell array" if value.dtype.names is None else "an array of structs"
        yield name, f"{kind} of shape {value.shape}, whose parts may differ in size; save one numeric matrix"


def _variables(content: bytes) -> Iterator[tuple[str, Any]]:
    if HDF5_MARK in (content[:8], content[512:520]):
        import h5py

        yield from walk_hdf5(h5py.File(io.BytesIO(content)), "", content.startswith(b"MATLAB"), len(content))
        return
    from scipy.io import loadmat

    if not _is_v4(content):
        _check_compression(content)
    stream: Any = io.BytesIO(content)
    for name, value in loadmat(stream).items():
        if not name.startswith("__"):
            yield from _walk_v5(name, value)


def _serve() -> int:
    content = sys.stdin.buffer.read()
    arrays, others, size = {}, [], 0
    try:
        for name, value in _variables(content):
            if isinstance(value, str):
                others.append(f"{name} is {value}")
            else:
                arrays[name], size = value, size + value.nbytes
            limits.require_within("variables or more", len(arrays) + len(others), limits.MOST_ARRAYS)
            limits.require_unpackable(len(content), size)
    except InputError as error:
        sys.stdout.buffer.write(str(error).encode())
        return _REFUSED
    answer = io.BytesIO()
    with zipfile.ZipFile(answer, "w") as archive:
        for name, value in {**arrays, _OTHERS: np.array(others, dtype=str)}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, value)
    sys.stdout.buffer.write(answer.getbuffer())
    return 0


if __name__ == "__main__":
    sys.exit(_serve())
