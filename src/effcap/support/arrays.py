"""Array types and small helpers that every layer shares."""

from collections.abc import Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
Booleans: TypeAlias = NDArray[np.bool_]
Values: TypeAlias = Any
"""A float where the inputs were scalars, otherwise an array of their broadcast shape."""

_Array = TypeVar("_Array", bound=NDArray[Any])


def read_only(array: _Array) -> _Array:
    """The same array, locked so that an immutable object can hand it out."""
    array.flags.writeable = False
    return array


def plain(array: NDArray[Any]) -> Values:
    """A Python scalar for a 0-d array, otherwise the array."""
    return array.item() if array.ndim == 0 else array


def records(columns: Mapping[str, Any]) -> Any:
    """A read-only record array, whose fields are also attributes."""
    fields = [(name, np.asarray(column).dtype) for name, column in columns.items()]
    return read_only(np.rec.fromarrays(list(columns.values()), dtype=fields))


def floats(values: Any) -> Floats:
    """`values` as a float array, where NumPy's own types lose track of that."""
    return np.asarray(values, dtype=float)
