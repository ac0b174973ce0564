"""Bit labels of constellation points."""

import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from effcap.support.arrays import Integers
from effcap.support.checks import numeric
from effcap.support.errors import InputError

_MOST_BITS = 32


def gray(count: int) -> Integers | None:
    """The reflected Gray code of `count` words, if that is a power of two."""
    index = np.arange(count)
    return index ^ (index >> 1) if count & (count - 1) == 0 else None


def label_bits(labels: Any, count: int) -> NDArray[np.uint8]:
    """`count` different labels as rows of bits."""
    array = numeric("labels", labels, kinds="fiubU")
    if array.ndim not in (1, 2) or len(array) != count:
        raise InputError(f"labels has shape {array.shape}; it needs one label for each of {count} points")
    if array.dtype.kind == "U":
        words = array.ravel().tolist()
        if array.ndim != 1 or len({len(word) for word in words}) != 1 or set("".join(words)) - set("01"):
            raise InputError(f"labels {reprlib.repr(words)} must be strings of 0s and 1s, all of one length")
        array = np.array([[int(bit) for bit in word] for word in words])
    elif array.ndim == 1:
        if not ((array >= 0) & (array < 2**_MOST_BITS) & (array == np.floor(array))).all():
            raise InputError(f"labels {reprlib.repr(array.tolist())} must be whole numbers, 0 or more")
        width = max(1, int(array.max()).bit_length())
        array = array.astype(np.int64)[:, None] >> np.arange(width)[::-1] & 1
    if not np.isin(array, (0, 1)).all() or not 1 <= array.shape[1] <= _MOST_BITS:
        raise InputError(f"each row of labels must hold 1 to {_MOST_BITS} bits, each 0 or 1")
    bits: NDArray[np.uint8] = array.astype(np.uint8)
    words, uses = np.unique(bits, axis=0, return_counts=True)
    if uses.max() > 1:
        word = "".join(map(str, words[uses.argmax()]))
        raise InputError(f"labels gives {word} to {uses.max()} points; each point needs its own label")
    return bits
