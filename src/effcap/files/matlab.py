"""MAT files, v5 and v7.3.

The compiled readers can crash on damaged bytes, so they run in a child process. It takes the file on
its standard input, and answers with an NPZ archive or with the reason for its refusal.
"""

import io
import os
import struct
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from effcap.files import limits
from effcap.support.errors import InputError

HDF5_MARK = b"\x89HDF\r\n\x1a\n"

_REFUSED = 2
_OTHERS = "\tothers"  # no variable can have this name
_COMPRESSED = 15
_BYTES_PER_SECOND = 1e6  # far slower than any sound file is read


def read_mat(content: bytes) -> tuple[dict[str, Any], list[str]]:
    """The numeric arrays, with a struct's fields under dotted names, and words for the other variables."""
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=content,
            capture_output=True,
            timeout=30 + len(content) / _BYTES_PER_SECOND,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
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
    limits.require_within("levels of nesting", name.count("."), limits.MOST_NESTING)
    if not isinstance(value, np.ndarray):
        yield name, "a sparse matrix or an object"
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


def _walk_hdf5(group: Any, prefix: str, size: int) -> Iterator[tuple[str, Any]]:
    import h5py

    limits.require_within("levels of nesting", prefix.count("."), limits.MOST_NESTING)
    for key in group:
        # Links and external storage would read other files.
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        node, name = group[key], prefix + key
        if isinstance(node, h5py.Group):
            yield from _walk_hdf5(node, f"{name}.", size)
        elif node.external or node.is_virtual or "MATLAB_empty" in node.attrs:
            yield name, "empty, or stored in another file"
        elif node.attrs.get("MATLAB_class") in (b"char", "char"):
            yield name, "text"
        elif node.dtype.kind in "fiubc" or node.dtype.names == ("real", "imag"):
            limits.require_within("values", node.size, limits.MOST_VALUES)
            limits.require_unpackable(size, node.nbytes)
            array = np.asarray(node[()]).T  # MATLAB stores columns first
            yield name, array["real"] + 1j * array["imag"] if array.dtype.names else array
        else:
            yield name, "a cell array, whose parts may differ in size; save one numeric matrix"


def _variables(content: bytes) -> Iterator[tuple[str, Any]]:
    if HDF5_MARK in (content[:8], content[512:520]):
        import h5py

        yield from _walk_hdf5(h5py.File(io.BytesIO(content)), "", len(content))
        return
    from scipy.io import loadmat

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
