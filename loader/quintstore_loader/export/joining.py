"""Joins constant strings and dictionary-encoded columns into the text of many rows, with one copy of each byte."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8, I64Table, Mask, Out, i64_pointer, inline, kernel, wide, word_at

_BLOCK = 16
_PADDING = Text.of([bytes(_BLOCK)])


class Cells(NamedTuple):
    """A column of text."""

    texts: Text
    positions: I64  # of each row's text, or -1 for none

    @property
    def present(self) -> Mask:
        return self.positions >= 0


Clause = tuple[Mask | None, Sequence[Cells | str]]
"""The rows in which some parts are written, or None for all, and those parts. An absent cell writes nothing."""


def join_rows(clauses: Sequence[Clause], size: int) -> memoryview:
    """Row after row, each with the clauses that apply to it."""
    clauses = [(rows, parts) for rows, parts in clauses if rows is None or rows.any()]
    parts = [part for _, own in clauses for part in own]
    columns = {id(part): part for part in parts if isinstance(part, Cells)}
    texts = {id(column.texts): column.texts for column in columns.values()}
    constants = Text.of([part.encode() if isinstance(part, str) else b"" for part in parts])
    pool = Text.chained([constants, *texts.values(), _PADDING])
    firsts = dict(zip(texts, np.cumsum([len(parts), *(each.size for each in texts.values())]).tolist(), strict=False))
    steps = [
        (list(columns).index(id(part)), firsts[id(part.texts)]) if isinstance(part, Cells) else (-1, number)
        for number, part in enumerate(parts)
    ]
    positions = np.array([column.positions for column in columns.values()], np.int64).reshape(len(columns), size)
    chosen = np.concatenate([np.ones(size, np.bool_) if rows is None else rows for rows, _ in clauses])
    plan = np.array(steps, np.int64), np.cumsum([0, *(len(own) for _, own in clauses)]), chosen, positions
    out = np.empty(_measure(pool.lengths, *plan) + _BLOCK, np.uint8)
    _write(pool.data, pool.starts, pool.ends, *plan, out)
    return out[:-_BLOCK].data


@kernel
def _measure(lengths: I64, steps: I64Table, bounds: I64, chosen: Mask, positions: I64Table) -> int:
    """How many bytes `_write` gives for the same plan. O(rows * steps)."""
    total, size = 0, positions.shape[1]
    for clause in range(len(bounds) - 1):
        rows = chosen[clause * size : (clause + 1) * size]
        count = np.count_nonzero(rows)
        for step in range(bounds[clause], bounds[clause + 1]):
            column, first = steps[step, 0], steps[step, 1]
            if column < 0:
                total += count * lengths[first]
                continue
            for row in range(size):
                position = positions[column, row]
                total += lengths[np.uint64(first + position)] * (rows[row] & (position >= 0))
    return total


@inline
def _copy_blocks(source: U8, start: int, end: int, target: Out[U8], at: int) -> int:
    """Copy a span and up to a block more, for which both arrays must have room. Returns where the span ends.

    Most spans fit in one block, so the branch is easy to predict.
    """
    offset = 0
    while True:
        low, high = word_at(source, start + offset), word_at(source, start + offset + 8)
        words = i64_pointer(wide(target.ctypes.data) + at + offset)
        words[0], words[1], offset = low, high, offset + _BLOCK
        if offset >= end - start:
            return at + end - start


@kernel
def _write(
    data: U8, starts: I64, ends: I64, steps: I64Table, bounds: I64, chosen: Mask, positions: I64Table, out: Out[U8]
) -> None:
    """Write the rows into `out`. It and `data` must have a block of room beyond their text. O(rows * steps + bytes).

    Clause c has the steps from `bounds[c]` to `bounds[c + 1]`, and applies to row r if `chosen[c * rows + r]`. A step
    is a row of `positions` and the string that its positions count from, or else -1 and a constant string.
    """
    at, size = 0, positions.shape[1]
    for row in range(size):
        for clause in range(len(bounds) - 1):
            if not chosen[np.uint64(clause * size + row)]:
                continue
            for step in range(np.uint64(bounds[clause]), np.uint64(bounds[clause + 1])):
                column = steps[step, 0]
                position = 0 if column < 0 else positions[np.uint64(column), row]
                if position >= 0:
                    string = np.uint64(steps[step, 1] + position)
                    at = _copy_blocks(data, starts[string], ends[string], out, at)
