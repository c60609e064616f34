"""Columns of text to and from Arrow, whose string functions do most of the work on strings."""

from typing import Any

import numpy as np
import pyarrow as pa

from quintstore_core.columns.text import Text
from quintstore_core.kernels import Mask


def to_arrow(text: Text) -> Any:
    packed = Text.packed(*text.pack())
    offsets = np.append(0, packed.ends)
    return pa.Array.from_buffers(pa.large_string(), text.size, [None, pa.py_buffer(offsets), pa.py_buffer(packed.data)])


def from_arrow(strings: Any) -> Text:
    strings = strings.cast(pa.large_string())
    _, offsets, data = strings.buffers()
    bounds = np.frombuffer(offsets, np.int64)[strings.offset : strings.offset + len(strings) + 1]
    return Text(np.frombuffer(data or b"", np.uint8), bounds[:-1], bounds[1:])


def to_mask(booleans: Any) -> Mask:
    mask: Mask = booleans.to_numpy(zero_copy_only=False)
    return mask
