"""What a node of the ST-tree knows of the entities below it, as one row of int32.

| columns   | summary                                                                               |
|-----------|---------------------------------------------------------------------------------------|
| SIGNATURE | 128 bits: no place (1), hashed predicates of out-edges (63), common predicate-object pairs (64) |
| MEMBERS   | 128 bits: the buckets that the entities are in. A bucket is a stretch of the packed tree |
| TARGETS   | 128 bits: the buckets that their out-edges point into                                 |
| OWN       | a box and a time segment around their places and life spans                           |
| EDGES     | the same around the locations and intervals of their out-edges                        |

A box is in ten-millionths of a degree and a segment in days. Upper bounds are negated, so a union is a minimum.
"""

import math

import numpy as np

from quintstore_core.kernels import (
    I64,
    U8,
    F64Table,
    I32Table,
    I64Table,
    Out,
    U32Table,
    inline,
    kernel,
    mix,
    prefetch,
    wide,
)
from quintstore_core.model.schema import INTERVAL, LOCATION, OBJECT, PREDICATE, SUBJECT
from quintstore_core.time.calendar import DAY_MS, span_instants
from quintstore_index.segments.rows import DERIVED, SHAPE

SIGNATURE, MEMBERS, TARGETS, OWN, EDGES, FIRST, COUNT, NODE_WIDTH = 0, 4, 8, 12, 18, 24, 25, 26
WORDS = 4
SEGMENT = 4  # where the time segment lies after OWN or EDGES
NO_PLACE_BIT = 0
BUCKETS = 128
ELSEWHERE = BUCKETS - 1  # the bucket of every term that was not packed
EMPTY = 2**31 - 1
UNITS = 1e7


def new_nodes(count: int) -> I32Table:
    nodes = np.zeros((count, NODE_WIDTH), np.int32)
    nodes[:, OWN:FIRST] = EMPTY
    return nodes


@inline
def set_bit(table: Out[I32Table], row: int, column: int, bit: int) -> None:
    table[row, column + (bit >> 5)] |= 1 << (bit & 31)


@inline
def add_edge(table: Out[I32Table], row: int, pairs: I64, predicate: int, target: int) -> None:
    """Add an edge to a signature. Only common pairs get a bit: hashing rare ones too would soon set every bit."""
    set_bit(table, row, SIGNATURE, 1 + (mix(predicate) & 0xFFFF) % 63)
    wanted, base, size = predicate << 32 | target, 0, len(pairs)
    while size > 1:
        half = size >> 1
        base, size = base + half * (pairs[base + half] <= wanted), size - half
    if size and pairs[base] == wanted:
        set_bit(table, row, SIGNATURE, 64 + base)


@inline
def absorb(nodes: Out[I32Table], node: int, others: I32Table, other: int) -> None:
    """Widens the summary of `nodes[node]` to cover that of `others[other]`."""
    for column in range(OWN):
        nodes[node, column] |= others[other, column]
    for column in range(OWN, FIRST):
        nodes[node, column] = min(nodes[node, column], others[other, column])


@inline
def clear(nodes: Out[I32Table], node: int) -> None:
    """Makes a node's summary empty, and leaves its children as they are."""
    for column in range(FIRST):
        nodes[node, column] = 0 if column < OWN else EMPTY


@inline
def box_of(nodes: I32Table, node: int, part: int) -> tuple[float, float, float, float]:
    """South, west, north and east in degrees. An empty box has its south beyond the north pole."""
    south, west = nodes[node, part] / UNITS, nodes[node, part + 1] / UNITS
    return south, west, -wide(nodes[node, part + 2]) / UNITS, -wide(nodes[node, part + 3]) / UNITS


@inline
def day_of(instant: int) -> int:
    """The day of an instant, clamped so that it and its negation fit an int32 and differ from EMPTY."""
    return min(max(instant // DAY_MS, 1 - EMPTY), EMPTY - 1)


@inline
def bucket_of_term(buckets: U8, term: int) -> int:
    return wide(buckets[term]) if term < len(buckets) else ELSEWHERE


@inline
def _lower(nodes: Out[I32Table], node: int, column: int, value: int) -> None:
    nodes[node, column] = min(wide(nodes[node, column]), value)


@kernel
def signatures_of(rows: U32Table, runs: I64, pairs: I64) -> I32Table:
    """Returns the signature of each subject.

    `runs` has the start of each subject's sorted rows, and then the end. `pairs` must be sorted, with at most 64
    entries. It costs one pass over the rows, with a search among the pairs for each.
    """
    signatures = np.zeros((len(runs) - 1, WORDS), np.int32)
    for entity in range(len(signatures)):
        first = runs[entity]
        if rows[first, PREDICATE] != DERIVED or not rows[first, LOCATION] or rows[first, OBJECT] == SHAPE:
            set_bit(signatures, entity, SIGNATURE, NO_PLACE_BIT)
        for row in range(runs[entity], runs[entity + 1]):
            if rows[row, PREDICATE] != DERIVED:
                add_edge(signatures, entity, pairs, wide(rows[row, PREDICATE]), wide(rows[row, OBJECT]))
    return signatures


@kernel
def summarise(
    rows: U32Table,
    runs: I64,
    signatures: I32Table,
    owners: I64,
    points: F64Table,
    spans: I64Table,
    buckets: U8,
    nodes: Out[I32Table],
) -> None:
    """Widens the summary of node `owners[n]` to cover the nth subject and all its rows.

    `runs` is as for `signatures_of`, and `signatures` is its result. Summaries only grow, and are rounded outwards, so
    that pruning by them loses no match. It costs one pass over the rows.
    """
    for entity in range(len(owners)):
        node = owners[entity]
        prefetch(nodes, owners[min(entity + 4, len(owners) - 1)])
        for word in range(WORDS):
            nodes[node, SIGNATURE + word] |= signatures[entity, word]
        set_bit(nodes, node, MEMBERS, bucket_of_term(buckets, wide(rows[runs[entity], SUBJECT])))
        for row in range(runs[entity], runs[entity + 1]):
            ahead = min(row + 24, len(rows) - 1)
            prefetch(points, rows[ahead, LOCATION])
            prefetch(spans, rows[ahead, INTERVAL])
            prefetch(buckets, rows[ahead, OBJECT])
            part = OWN if rows[row, PREDICATE] == DERIVED else EDGES
            if part == EDGES:
                set_bit(nodes, node, TARGETS, bucket_of_term(buckets, wide(rows[row, OBJECT])))
            if rows[row, LOCATION]:
                for axis in range(2):
                    # One unit wider on each side, which rounding cannot undo.
                    units = math.floor(points[rows[row, LOCATION], axis] * UNITS)
                    _lower(nodes, node, part + axis, units - 1)
                    _lower(nodes, node, part + 2 + axis, -units - 2)
            if rows[row, INTERVAL]:
                instants = span_instants(spans[rows[row, INTERVAL], 0], spans[rows[row, INTERVAL], 1])
                _lower(nodes, node, part + SEGMENT, day_of(min(instants[0], instants[2])))
                _lower(nodes, node, part + SEGMENT + 1, -day_of(max(instants[1], instants[3])))
