"""Unicode's spaces, which web pages and word processors leave in cells, where nobody can see them."""

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8, Out, inline, kernel, wide

_SPACE, _QUOTE, _LESS = b' "<'


def trimmed(cells: Text) -> Text:
    """Without spaces of any kind at either end. Those of no width, such as a byte-order mark, go too."""
    return Text(cells.data, *_trim(*cells))


@inline
def _space_at(data: U8, at: int, end: int, zero_width: bool) -> int:
    """The length in bytes of the space that starts at a position before `end`, or 0."""
    first = wide(data[at])
    if first < 0xC2:
        return int(first == _SPACE)
    if first == 0xC2:
        return 2 if at + 1 < end and data[at + 1] == 0xA0 else 0
    if first >> 4 != 0xE or at + 2 >= end:
        return 0
    code = (first & 0x0F) << 12 | (wide(data[at + 1]) & 0x3F) << 6 | wide(data[at + 2]) & 0x3F
    if 0x2000 <= code <= 0x200A or code in (0x202F, 0x205F, 0x3000):
        return 3
    return 3 if zero_width and code in (0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF) else 0


@kernel
def _trim(data: U8, starts: I64, ends: I64) -> tuple[I64, I64]:
    """The spans without Unicode spaces at either end.

    The cells must be UTF-8. It reads only the spaces, and one more character at each end.
    """
    starts, ends = starts.copy(), ends.copy()
    for row in range(len(starts)):
        start, end = starts[row], ends[row]
        while start < end and _space_at(data, start, end, True):
            start += _space_at(data, start, end, True)
        while start < end:
            last = end - 1
            while last > start and data[last] & 0xC0 == 0x80:
                last -= 1
            if not _space_at(data, last, end, True):
                break
            end = last
        starts[row], ends[row] = start, end
    return starts, ends


@kernel
def plain_spaces(data: Out[U8], starts: I64, ends: I64) -> I64:
    """Make each space a plain one in place, and return the new ends. Literals and IRIs in brackets stay as written.

    Assumes UTF-8 and cells that do not overlap. It reads each byte once.
    """
    ends = ends.copy()
    for row in range(len(starts)):
        at, written, end = starts[row], starts[row], ends[row]
        if at == end or data[at] == _QUOTE or data[at] == _LESS:
            continue
        while at < end:
            length = _space_at(data, at, end, False)
            data[written] = np.uint8(_SPACE) if length else data[at]
            at, written = at + max(length, 1), written + 1
        ends[row] = written
    return ends
