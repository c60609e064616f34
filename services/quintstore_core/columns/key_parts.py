"""Takes columns of term keys apart. An empty key stands for no term."""

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8, inline, kernel
from quintstore_core.model.keys import LANGUAGE, TYPED


@inline
def text_start(data: U8, start: int, end: int) -> int:
    """Where a key's text begins, after its tag and any datatype or language."""
    if start < end and (data[start] == LANGUAGE or data[start] == TYPED):
        while start < end and data[start]:
            start += 1
    return min(start + 1, end)


@kernel
def _split(data: U8, starts: I64, ends: I64) -> tuple[U8, I64]:
    """Each key's tag, and the position at which its text begins. It reads only the heads of the keys, once."""
    tags, middles = np.zeros(len(starts), np.uint8), np.empty(len(starts), np.int64)
    for row in range(len(starts)):
        if starts[row] < ends[row]:
            tags[row] = data[starts[row]]
        middles[row] = text_start(data, starts[row], ends[row])
    return tags, middles


def split_keys(keys: Text) -> tuple[U8, Text, Text]:
    """Each key's tag (0 for none), its head (the tag with any datatype or language), and its text."""
    tags, middles = _split(*keys)
    return tags, Text(keys.data, keys.starts, middles), Text(keys.data, middles, keys.ends)


def tagged(tag: int, texts: Text) -> Text:
    """The keys of terms that share one tag."""
    return Text.of([bytes([tag])]).followed_by(texts)
