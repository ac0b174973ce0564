"""Large arrays in JSON: little-endian bytes, compressed with zlib, in Base64."""

import base64
import math
import zlib
from typing import Any

import numpy as np

from effcap.files.formats import limits
from effcap.support.checks import whole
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
