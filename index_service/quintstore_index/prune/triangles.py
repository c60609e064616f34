"""Filters one edge of a triangle by the other two, without joining them."""

import numpy as np

from quintstore_core.kernels import U32, Out, U32Table, kernel, mix, wide
from quintstore_core.model.schema import (
    OBJECT,
    SUBJECT,
)
from quintstore_index.segments.rows import copy_row


@kernel
def _sketch(rows: U32Table, column: int, salt: int) -> U32:
    """For each hashed node in a column, a Bloom filter of 32 bits over its neighbours. One pass."""
    size = 64
    while size < len(rows):
        size *= 2
    sketch = np.zeros(size, np.uint32)
    for row in range(len(rows)):
        neighbour = mix(mix(wide(rows[row, OBJECT if column == SUBJECT else SUBJECT])) + salt) & 31
        sketch[mix(wide(rows[row, column]) + salt) & size - 1] |= 1 << neighbour
    return sketch


@kernel
def keep_closing(
    rows: Out[U32Table], first: U32Table, first_column: int, second: U32Table, second_column: int, salt: int
) -> U32Table:
    """Keeps the rows whose subject in `first` and object in `second` may share a neighbour.

    It overwrites `rows`. It never drops a row that closes a triangle; another `salt` drops others of the rest. Linear
    in the three tables.
    """
    subjects, objects, count = _sketch(first, first_column, salt), _sketch(second, second_column, salt), 0
    for row in range(len(rows)):
        shared = subjects[mix(wide(rows[row, SUBJECT]) + salt) & len(subjects) - 1]
        shared &= objects[mix(wide(rows[row, OBJECT]) + salt) & len(objects) - 1]
        copy_row(rows, row, rows, count)
        count += shared != 0
    return rows[:count]
