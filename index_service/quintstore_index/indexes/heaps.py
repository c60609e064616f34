"""Binary min-heaps for kernels. A heap is a table whose rows hold a key, a key that breaks ties, and an item.

The least row is the first. The caller keeps the heap's size. Items are stored as floats, and are exact up to 2**53.
"""

from quintstore_core.kernels import F64Table, Out, inline


@inline
def exceeds(key: float, tie: float, other_key: float, other_tie: float) -> bool:
    return key > other_key or (key == other_key and tie > other_tie)


@inline
def _move(heap: Out[F64Table], source: int, target: int) -> None:
    heap[target, 0], heap[target, 1], heap[target, 2] = heap[source, 0], heap[source, 1], heap[source, 2]


@inline
def push(heap: Out[F64Table], size: int, key: float, tie: float, item: int) -> int:
    """Adds a row and returns the new size. The table must have room for it. It costs O(log size)."""
    at = size
    while at and exceeds(heap[(at - 1) >> 1, 0], heap[(at - 1) >> 1, 1], key, tie):
        _move(heap, (at - 1) >> 1, at)
        at = (at - 1) >> 1
    heap[at, 0], heap[at, 1], heap[at, 2] = key, tie, item
    return size + 1


@inline
def drop_least(heap: Out[F64Table], size: int) -> int:
    """Removes the first row and returns the new size. The heap must not be empty. It costs O(log size)."""
    size, at = size - 1, 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and exceeds(heap[child, 0], heap[child, 1], heap[child + 1, 0], heap[child + 1, 1])
        if not exceeds(heap[size, 0], heap[size, 1], heap[child, 0], heap[child, 1]):
            break
        _move(heap, child, at)
        at = child
    _move(heap, size, at)
    return size
