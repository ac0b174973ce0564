"""The variables of an HDF5 file, by MATLAB's conventions or by netCDF's. It runs in the child that reads MAT files."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from effcap.files.formats import limits

OBJECT = "an object, such as a string, a table or a date; save plain numeric arrays"

_NUMERIC_CLASS = re.compile(r"double|single|u?int\d+|logical")
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_MOST_DENSE = 10_000_000


def dense(matrix: Any) -> Any:
    """A sparse matrix as an array, or words for one that is too large."""
    return matrix.toarray() if math.prod(matrix.shape) <= _MOST_DENSE else f"a sparse matrix of shape {matrix.shape}"


def _text(node: Any, key: str) -> str:
    value = node.attrs.get(key, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def walk_hdf5(group: Any, prefix: str, is_matlab: bool, size: int) -> Iterator[tuple[str, Any]]:
    """Each variable's dotted name, with its array or with words for what it is instead."""
    import h5py

    limits.require_within("levels of nesting", prefix.count("."), limits.MOST_NESTING)
    for key in group:
        # Links and external storage would read other files.
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        node, name = group[key], prefix + key
        kind = _text(node, "MATLAB_class")
        if "MATLAB_sparse" in node.attrs:
            yield name, _sparse(node, size)
        elif kind and kind not in ("struct", "cell", "char") and not _NUMERIC_CLASS.fullmatch(kind):
            yield name, OBJECT
        elif isinstance(node, h5py.Group):
            yield from walk_hdf5(node, f"{name}.", is_matlab, size)
        elif not isinstance(node, h5py.Dataset) or _text(node, "NAME").startswith("This is a netCDF dimension"):
            continue
        elif kind == "char" or h5py.check_string_dtype(node.dtype):
            yield name, "text"
        elif isinstance(array := _array(node, size), str):
            yield name, array
        elif is_matlab or kind:
            yield name, array.T  # MATLAB stores columns first
        else:
            unit = _text(node, "units").partition(" since ")[0]
            yield (f"{name} ({unit})" if unit not in ("", "1", "none") else name), _unpacked(array, node.attrs)


def _array(node: Any, size: int) -> Any:
    if node.external or node.is_virtual or "MATLAB_empty" in node.attrs:
        return "empty, or stored in another file"
    if node.dtype.hasobject or (node.dtype.kind not in "fiubc" and not node.dtype.names):
        return "a cell array, whose parts may differ in size; save one numeric matrix"
    limits.require_within("values", node.size, limits.MOST_VALUES)
    limits.require_unpackable(size, node.nbytes)
    array = np.asarray(node[()])
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array


def _sparse(group: Any, size: int) -> Any:
    import h5py
    from scipy import sparse

    if not all(isinstance(group.get(part, getlink=True), h5py.HardLink) for part in ("data", "ir", "jc")):
        return "a sparse matrix of zeros"
    values, rows, starts = (_array(group[part], size) for part in ("data", "ir", "jc"))
    matrix = sparse.csc_array((values, rows, starts), (int(group.attrs["MATLAB_sparse"]), len(starts) - 1))
    matrix.check_format()
    return dense(matrix)


def _unpacked(array: Any, attributes: Any) -> Any:
    """By the CF conventions: fill values are missing, and the rest are scaled and offset."""
    packing = {key: attributes[key] for key in _PACKING if key in attributes}
    if array.dtype.kind not in "fiu" or not packing:
        return array
    import xarray

    axes = [f"axis {number}" for number in range(array.ndim)]
    return xarray.decode_cf(xarray.Dataset({"packed": (axes, array, packing)}))["packed"].values
