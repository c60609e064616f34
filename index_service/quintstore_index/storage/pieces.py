"""Cuts an array into pieces, each of which is one RocksDB value, and encodes those so that they compress well."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.mapped import bytes_of
from quintstore_core.kernels import U8, Out, kernel

_SMALLEST_BYTES = 2048


def row_bytes(array: NDArray[Any]) -> int:
    return array.itemsize * (array.shape[1] if array.ndim > 1 else 1)


def pieces(rows: int, width: int, since: int = 0) -> Iterator[tuple[int, int]]:
    """The (start, end) rows of the pieces of an array that end after row `since`.

    There are blocks of about 512, 32 and 2 KiB, as many of each as fit, and then the rest. So the cut follows from
    the length alone, and an array that grows by a few rows rewrites little.
    """
    unit, done = max(_SMALLEST_BYTES // width, 1), 0
    for size in (256 * unit, 16 * unit, unit):
        end = rows // size * size
        for start in range(max(done, since // size * size), end, size):
            yield start, start + size
        done = end
    if rows > max(done, since):
        yield done, rows


def encode(rows: NDArray[Any]) -> bytes:
    width = row_bytes(rows)
    return (rows if width == 1 else _to_planes(bytes_of(rows), width)).tobytes()


def decode(value: bytes, rows: NDArray[Any]) -> None:
    """Fill `rows` from a value of the same size."""
    width, target = row_bytes(rows), bytes_of(rows)
    if width == 1:
        target[:] = np.frombuffer(value, np.uint8)
    else:
        _from_planes(np.frombuffer(value, np.uint8), width, target)


@kernel
def _to_planes(data: U8, width: int) -> U8:
    """Shuffle and delta-encode rows of `width` bytes: byte 0 of every row, then byte 1, and so on.

    Each byte is stored as its difference from that of the row before, so sorted ids compress well. The length must be a
    multiple of `width`. It takes linear time.
    """
    planes, rows = np.empty(len(data), np.uint8), len(data) // width
    for plane in range(width):
        previous = np.uint8(0)
        for row in range(rows):
            byte = data[np.uint64(row * width + plane)]
            planes[np.uint64(plane * rows + row)], previous = byte - previous, byte
    return planes


@kernel
def _from_planes(planes: U8, width: int, data: Out[U8]) -> None:
    """Undo `_to_planes` into `data`, which must be as long as `planes`. It takes linear time."""
    rows = len(data) // width
    for plane in range(width):
        byte = np.uint8(0)
        for row in range(rows):
            byte = np.uint8(byte + planes[np.uint64(plane * rows + row)])
            data[np.uint64(row * width + plane)] = byte
