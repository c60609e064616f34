"""Encodes batches of solutions as `Rows` messages. Kernels write the repeated fields in protobuf's wire format."""

import functools
from collections.abc import Iterator

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.hash_tables import distinct_ids
from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.text import Text, copy_bytes
from quintstore_core.kernels import I64, U8, U32, Out, inline, kernel
from quintstore_core.limits import MIB
from quintstore_core.model.keys import from_key
from quintstore_core.wire.terms import write_term
from quintstore_core.wire.v1.model_pb2 import Term
from quintstore_core.wire.v1.query_pb2 import Rows, TermGroup
from quintstore_query.solutions.resolver import Resolver
from quintstore_query.solutions.tables import Table

_MOST_CELLS, _MOST_TEXT_BYTES = 1 << 16, 2 * MIB  # together well below the 4 MB that gRPC clients accept by default
_DELIMITED = 2
_TERMS, _CELLS = Rows.TERMS_FIELD_NUMBER << 3 | _DELIMITED, Rows.CELLS_FIELD_NUMBER << 3 | _DELIMITED
_VALUES, _COUNT = TermGroup.VALUES_FIELD_NUMBER << 3 | _DELIMITED, Rows.COUNT_FIELD_NUMBER << 3


def encode(table: Table, resolver: Resolver) -> Iterator[bytes]:
    """Serialised `Rows` of bounded size."""
    for batch in table.batches(max(_MOST_CELLS // max(len(table.variables), 1), 1)):
        ids, positions = distinct_ids(batch.ids.reshape(-1))
        keys = resolver.keys(ids)
        if batch.size > 1 and keys.total_length > _MOST_TEXT_BYTES:
            for half in batch.batches((batch.size + 1) // 2):
                yield from encode(half, resolver)
            continue
        _, heads, texts = split_keys(keys)
        heads, groups = distinct(heads)
        headers = Text.of([_group_header(heads.item(group)) for group in range(heads.size)])
        yield _write(*headers, groups, *texts, positions, batch.size).tobytes()


@functools.lru_cache(256)
def _group_header(head: bytes) -> bytes:
    """The other fields of the group of the terms whose keys have this head. Empty for unbound."""
    term = Term()
    if head:
        write_term(from_key(head), term)
    return TermGroup(kind=term.kind, datatype=term.datatype, language=term.language).SerializeToString()


@inline
def _varint_size(value: int) -> int:
    size = 1
    while value >> 7 * size:
        size += 1
    return size


@inline
def _put_field(out: Out[U8], at: int, tag: int, value: int) -> int:
    out[at], at = tag, at + 1
    while value >= 0x80:
        out[at], at, value = value & 0x7F | 0x80, at + 1, value >> 7
    out[at] = value
    return at + 1


@kernel
def _write(
    headers: U8,
    header_starts: I64,
    header_ends: I64,
    groups: U32,
    data: U8,
    starts: I64,
    ends: I64,
    positions: I64,
    rows: int,
) -> U8:
    """Writes a `Rows` message: the terms by group, then the number of each cell's term.

    `groups` has each term's group, whose header is empty if the term is unbound. `positions` has each cell's term,
    column after column. The buffer is sized in a first pass, so the cost is linear in the text and the cells.
    """
    sizes, numbers = np.zeros(len(header_starts), np.int64), np.zeros(len(header_starts), np.int64)
    room = 32 + 4 * len(positions) + len(headers) + 16 * len(sizes)
    for term in range(len(groups)):
        size = 1 + _varint_size(ends[term] - starts[term]) + ends[term] - starts[term]
        sizes[groups[term]], numbers[groups[term]], room = (
            sizes[groups[term]] + size,
            numbers[groups[term]] + 1,
            room + size,
        )
    out, cursors, at, counted = np.empty(room, np.uint8), np.full(len(sizes), -1), 0, 0
    for group in range(len(sizes)):
        if header_ends[group] > header_starts[group]:
            at = _put_field(out, at, _TERMS, header_ends[group] - header_starts[group] + sizes[group])
            cursors[group] = copy_bytes(headers, header_starts[group], header_ends[group], out, at)
            at, numbers[group], counted = cursors[group] + sizes[group], counted, counted + numbers[group]
    number_of = np.zeros(len(groups), np.int64)
    for term in range(len(groups)):
        group = groups[term]
        if cursors[group] >= 0:
            after = _put_field(out, cursors[group], _VALUES, ends[term] - starts[term])
            cursors[group] = copy_bytes(data, starts[term], ends[term], out, after)
            numbers[group] += 1
            number_of[term] = numbers[group]
    at = _put_field(out, at, _CELLS, 4 * len(positions))
    for row in range(rows):
        for cell in range(row, len(positions), rows):
            for byte in range(4):
                out[at + byte] = number_of[positions[cell]] >> 8 * byte
            at += 4
    return out[: _put_field(out, at, _COUNT, rows)]
