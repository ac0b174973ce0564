"""Large arrays in JSON: little-endian bytes, compressed with zlib, in Base64."""

import base64
import math
import zlib
from typing import Any

import numpy as np

from effcap.files.formats import limits
from effcap.support.checks import Range, reals, whole
from effcap.support.errors import InputError


def packed(array: Any, dtype: str) -> dict[str, Any]:
    """`dtype` is as NumPy writes it, such as `<f8`."""
    data = zlib.compress(np.ascontiguousarray(array, dtype).tobytes())
    return {"type": dtype, "shape": list(array.shape), "zlib": base64.b64encode(data).decode()}


def unpacked(name: str, part: dict[str, Any], dtype: str, axes: int) -> Any:
    """The reverse. It never inflates more than the shape says."""
    shape = [whole(f"each length of {name}", length, 1, 1e9) for length in part["shape"]]
    limits.require_within(f"entries of {name}", math.prod(shape), limits.MOST_VALUES // 10)
    size = math.prod(shape) * np.dtype(dtype).itemsize
    inflater = zlib.decompressobj()
    data = inflater.decompress(base64.b64decode(part["zlib"]), size + 1)
    if part["type"] != dtype or len(shape) != axes or len(data) != size or not inflater.eof:
        raise InputError(f"its {name} are not {axes} axes of {dtype} that fill the shape {tuple(shape)}")
    return np.frombuffer(data, dtype).reshape(shape).astype(dtype[1:])


def palette_packed(array: Any) -> dict[str, Any]:
    """An array that repeats few values: those, and each entry's index among them."""
    values, indices = np.unique(array, return_inverse=True)
    return {"values": packed(values, "<f8"), "indices": packed(indices.reshape(array.shape), _index_type(len(values)))}


def palette_unpacked(name: str, part: dict[str, Any], allowed: Range, shape: tuple[int, ...]) -> Any:
    """The reverse, for an array that must have this shape."""
    values = reals(name, unpacked(name, part["values"], "<f8", 1), allowed)
    indices = unpacked(name, part["indices"], _index_type(len(values)), len(shape))
    if indices.shape != shape or indices.max() >= len(values):
        raise InputError(f"its {name} do not fill its states and cells")
    return values[indices]


def _index_type(count: int) -> str:
    return "<u2" if count <= 1 << 16 else "<u4"
