"""The system's calls that map memory. Python's `mmap` cannot choose an address, and keeps a descriptor for each map."""

import contextlib
import ctypes
import mmap
import os

PAGE, HUGE_PAGE = mmap.PAGESIZE, 2 << 20
READ, READ_WRITE = mmap.PROT_READ, mmap.PROT_READ | mmap.PROT_WRITE
ANONYMOUS, FIXED = mmap.MAP_PRIVATE | mmap.MAP_ANON, 0x10

_LIBC = ctypes.CDLL(None, use_errno=True)
_SPAN = ctypes.c_void_p, ctypes.c_size_t
_LIBC.mmap.argtypes, _LIBC.mmap.restype = (*_SPAN, *[ctypes.c_int] * 3, ctypes.c_int64), ctypes.c_ssize_t
_LIBC.munmap.argtypes, _LIBC.madvise.argtypes = _SPAN, (*_SPAN, ctypes.c_int)


def map_pages(address: int, size: int, protection: int, flags: int, descriptor: int = -1, offset: int = 0) -> int:
    """As mmap(2). Huge pages are asked for, as they make random reads of a large array much faster."""
    mapped: int = _LIBC.mmap(address, size, protection, flags, descriptor, offset)
    if mapped == -1:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    with contextlib.suppress(AttributeError):  # only Linux has them
        _LIBC.madvise(mapped, size, mmap.MADV_HUGEPAGE)
    return mapped


def unmap_pages(address: int, size: int) -> None:
    _LIBC.munmap(address, size)
