"""Columns of text to and from Arrow, whose functions do most of the work on strings."""

from typing import Any

import numpy as np
import pyarrow as pa

from quintstore_core.columns.text import Text
from quintstore_core.kernels import Mask


def to_arrow(texts: Text) -> Any:
    """The texts must be UTF-8."""
    data, lengths = texts.pack()
    offsets = np.zeros(texts.size + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return pa.Array.from_buffers(pa.large_string(), texts.size, [None, pa.py_buffer(offsets), pa.py_buffer(data)])


def from_arrow(array: Any) -> Text:
    """A null becomes empty."""
    array = array.cast(pa.large_string()).fill_null("")
    _, offsets, data = array.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(array) + 1, 8 * array.offset)
    return Text(np.frombuffer(data or b"", np.uint8), bounds[:-1], bounds[1:])


def to_mask(booleans: Any) -> Mask:
    mask: Mask = booleans.to_numpy(zero_copy_only=False)
    return mask
