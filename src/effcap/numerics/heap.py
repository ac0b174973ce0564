"""A binary heap of indices, in a kernel. The greatest key comes out first, and among equals the least index."""

from effcap.jit import inlined
from effcap.support.arrays import Floats, Integers


@inlined
def _is_before(keys: Floats, first: int, second: int) -> bool:
    return bool(keys[first] > keys[second] or (keys[first] == keys[second] and first < second))


@inlined
def push(heap: Integers, keys: Floats, count: int, index: int) -> None:
    """Add to a heap of `count`."""
    while count and _is_before(keys, index, heap[(count - 1) >> 1]):
        heap[count], count = heap[(count - 1) >> 1], (count - 1) >> 1
    heap[count] = index


@inlined
def pop(heap: Integers, keys: Floats, count: int) -> int:
    """Take the first from a heap of `count`."""
    first, last, place, child = heap[0], heap[count - 1], 0, 1
    while child < count - 1:
        child += child < count - 2 and _is_before(keys, heap[child + 1], heap[child])
        if _is_before(keys, last, heap[child]):
            break
        heap[place], place, child = heap[child], child, 2 * child + 1
    heap[place] = last
    return int(first)
