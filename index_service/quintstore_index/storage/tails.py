"""Moves what small writes have appended to an array from memory to a temporary file, so that memory stays flat.

RocksDB has these rows too, and an opening reads them from there. So the file needs no name, checksum or sync, and it
goes with its generation, or with the process.
"""

import os
import tempfile
from pathlib import Path

from quintstore_core.columns.growing import Growing
from quintstore_core.columns.mapped import Extent, OpenFile, bytes_of
from quintstore_core.kernels.pages import PAGE


def bytes_in_memory(array: Growing) -> int:
    """Those of the whole pages that `move_to_file` would free."""
    return array.array.nbytes // PAGE * PAGE - mapped.mapped_bytes if (mapped := array.mapped) else 0


def move_to_file(array: Growing, folder: Path) -> None:
    """Its rows must be committed, and some in memory. The array keeps its address. An OSError leaves it as it was."""
    mapped, size = array.mapped, bytes_in_memory(array)
    assert mapped is not None
    if mapped.extents and (last := mapped.extents[-1]).file.is_temporary:
        extent = Extent(last.file, last.offset + last.size, size)
    else:
        with tempfile.TemporaryFile(dir=folder) as file:
            extent = Extent(OpenFile(os.dup(file.fileno()), is_temporary=True), 0, size)
    rows, written = bytes_of(array.array)[mapped.mapped_bytes :][:size], 0
    while written < size:
        written += os.pwrite(extent.file.descriptor, rows[written:].data, extent.offset + written)
    mapped.replace_next(extent)
