"""Arrays whose first pages are mapped from files, and whose other pages are ordinary memory."""

import math
import mmap
import os
import weakref
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quintstore_core.kernels import pages
from quintstore_core.kernels.pages import FIXED, HUGE_PAGE, PAGE


class OpenFile:
    """A descriptor, which is closed when the last reference to it has gone."""

    def __init__(self, descriptor: int, *, is_temporary: bool = False) -> None:
        self.descriptor, self.is_temporary = descriptor, is_temporary
        weakref.finalize(self, os.close, descriptor)


class Extent(NamedTuple):
    """Whole pages of a file, in bytes. They must never change."""

    file: OpenFile
    offset: int
    size: int


class MappedBuffer:
    """The memory behind an array, and so its `base`. It is unmapped when the last array over it has gone.

    Kernels take only arrays that numpy marks as writable. But the system forbids a write to the extents, and in return
    does not count them as the process's memory.
    """

    def __init__(self, dtype: np.dtype[Any], shape: tuple[int, ...], extents: Iterable[Extent] = ()) -> None:
        self.extents, size = tuple(each for each in extents if each.size), dtype.itemsize * math.prod(shape)
        reserved = pages.map_pages(0, size + HUGE_PAGE + PAGE, 0, pages.ANONYMOUS)
        weakref.finalize(self, pages.unmap_pages, reserved, size + HUGE_PAGE + PAGE).atexit = False
        # A huge page needs an address that is aligned as its offset in the file is.
        self._start = reserved + ((self.extents[0].offset if self.extents else 0) - reserved) % HUGE_PAGE
        mapped = 0
        for extent in self.extents:
            self._map(mapped, extent)
            mapped += extent.size
        pages.map_pages(self._start + mapped, size - mapped + 1, pages.READ_WRITE, pages.ANONYMOUS | FIXED)
        self.__array_interface__ = {"version": 3, "data": (self._start, False), "shape": shape, "typestr": dtype.str}

    @property
    def mapped_bytes(self) -> int:
        return sum(extent.size for extent in self.extents)

    def extents_within(self, size: int) -> list[Extent]:
        """The extents, cut to the whole pages among the first `size` bytes."""
        within, left = [], size // PAGE * PAGE
        for extent in self.extents:
            within.append(extent._replace(size=min(extent.size, left)))
            left -= within[-1].size
        return within

    def replace_next(self, extent: Extent) -> None:
        """Map an extent over the first pages of ordinary memory, which is then free. They must hold the same bytes.

        The system swaps them in one step, so other threads may go on reading.
        """
        self._map(self.mapped_bytes, extent)
        earlier = self.extents
        if earlier and (last := earlier[-1]).file is extent.file and last.offset + last.size == extent.offset:
            earlier, extent = earlier[:-1], last._replace(size=last.size + extent.size)
        self.extents = *earlier, extent

    def _map(self, at: int, extent: Extent) -> None:
        flags = mmap.MAP_SHARED | FIXED
        pages.map_pages(self._start + at, extent.size, pages.READ, flags, extent.file.descriptor, extent.offset)


def bytes_of(array: NDArray[Any]) -> NDArray[np.uint8]:
    """A view of a contiguous array."""
    return array.reshape(-1).view(np.uint8)
