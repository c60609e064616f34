"""A lookup: all solutions of a small pattern and its OPTIONALs, found with no statistics and no plan.

For a few hundred rows, planning and a call for each pattern cost more than the reads. So one kernel joins a whole group
of patterns, and gives up as soon as a step has too many rows. The request then goes the usual way.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from quintstore_core.columns.hash_tables import distinct_ids
from quintstore_core.columns.text import Text
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.kernels import I64, U32, I64Table, U32Table
from quintstore_core.model.schema import SPACE_OF, TERM_SPACE, TRIPLE_WIDTH
from quintstore_core.wire.columns import read_array, with_spaces
from quintstore_core.wire.v1.index_pb2 import PatternGroup, PruneRequest
from quintstore_core.wire.v1.model_pb2 import Step
from quintstore_index.prune.query_graph import slots_of
from quintstore_index.pushdown.nested_loops import join_patterns, left_join, numbered
from quintstore_index.segments.rows import DERIVED
from quintstore_index.storage.snapshot import Snapshot
from quintstore_index.walks.adjacency import segment_table

MOST_ROWS = 2048
_MOST_PATTERNS, _MOST_VARIABLES, _BYTES_PER_CELL = 64, 512, 32


class _Group(NamedTuple):
    patterns: I64Table
    first: int  # the position of its first pattern among all, in the order of the text
    marker: int
    optionals: tuple["_Group", ...]


class _Program(NamedTuple):
    root: _Group
    spaces: I64  # for each column of a table, the dictionary of its ids
    seeds: frozenset[int]  # the variables that the root's triples bind
    constants: int
    patterns: int


class Solutions(NamedTuple):
    ids: I64Table  # a row for each variable, from 1 on
    steps: Iterator[Step]


def look_up_solutions(snapshot: Snapshot, request: PruneRequest, memory_bytes: int) -> Solutions | None:
    """None if they are too many."""
    program = _program(request.lookup.SerializeToString())
    if (constants := _constants(snapshot, request, program.constants)) is None:
        return None
    most = min(MOST_ROWS, memory_bytes // (_BYTES_PER_CELL * len(program.spaces)))
    trace = np.zeros((program.patterns, 2), np.int64)
    triples, statements = segment_table(snapshot), segment_table(snapshot, "hidden_statements")

    def solutions(group: _Group, given: U32Table) -> "U32Table | None":
        table, is_whole = join_patterns(
            triples, statements, group.patterns, constants, given, most, trace[group.first :]
        )
        for optional in group.optionals if is_whole and len(table) else ():
            if (matches := solutions(optional, numbered(table, optional.marker))) is None:
                return None
            if len(table := left_join(table, matches, optional.marker)) > most:
                return None
        return table if is_whole else None

    for given in _starts(snapshot, request, program, most):
        trace[:] = 0
        if (table := solutions(program.root, given)) is not None:
            ids = with_spaces(np.ascontiguousarray(table.T[1:]), program.spaces[1:])
            return Solutions(ids, _steps(program.root, trace))
    return None


def _constants(snapshot: Snapshot, request: PruneRequest, needed: int) -> U32 | None:
    """One that is not stored gets an id that no row has. None for a language tag, which may be stored in any case."""
    keys, terms = request.constants[:], snapshot.dictionaries.terms
    if len(keys) < needed:
        raise InvalidArgumentError("the lookup refers to a constant that the request lacks")
    if any(key.startswith(b"@") for key in keys):
        return None
    ids = terms.find(Text.of(keys))
    ids[ids <= DERIVED] = terms.size
    return ids


def _starts(snapshot: Snapshot, request: PruneRequest, program: _Program, most: int) -> Iterator[U32Table]:
    """The tables to try from: the shortest list of values that a join has passed sideways, and then one empty row."""
    lists = [(each.ids, each.variable) for each in request.bindings if each.variable in program.seeds]
    if lists:
        data, variable = min(lists, key=lambda each: len(each[0]))
        if len(ids := read_array(data, np.int64)) <= most:
            ids = distinct_ids(ids[(ids > DERIVED) & (ids < snapshot.dictionaries.terms.size)])[0]
            table = np.zeros((len(ids), len(program.spaces)), np.uint32)
            table[:, variable] = ids
            yield table
    yield np.zeros((1, len(program.spaces)), np.uint32)


def _steps(group: _Group, trace: I64Table) -> Iterator[Step]:
    for pattern, rows in trace[group.first : group.first + len(group.patterns)].tolist():
        if pattern:
            name = "Probe optional" if group.marker else "Probe"
            yield Step(name=name, detail=f"#{group.first + pattern - 1}", index="lookup", rows=rows)
    for optional in group.optionals:
        yield from _steps(optional, trace)


@functools.lru_cache(256)
def _program(message: bytes) -> _Program:
    """Checks all that the kernels rely on. A query's shape always gives the same message."""
    root, spaces, slots, count = PatternGroup.FromString(message), dict[int, int](), [0], 0
    markers = list[int]()

    def read(group: PatternGroup) -> _Group:
        nonlocal count
        first, count = count, count + len(group.patterns)
        table = [(*slots_of(pattern), pattern.per_statement) for pattern in group.patterns]
        if not table or count > _MOST_PATTERNS or any(pattern.HasField("claim") for pattern in group.patterns):
            raise InvalidArgumentError(
                f"a lookup has up to {_MOST_PATTERNS} patterns, some in each group, and no claim"
            )
        for row in table:
            if not all(row[:TRIPLE_WIDTH]) or min(row[TRIPLE_WIDTH:]) < 0:
                raise InvalidArgumentError("a pattern has three terms, and only variables after them")
            for slot, space in zip(row, SPACE_OF, strict=False):
                slots.append(slot)
                if slot > 0 and spaces.setdefault(slot, space) != space:
                    raise InvalidArgumentError("a variable stands for terms, locations or intervals, not for several")
        markers.extend(optional.marker for optional in group.optionals)
        return _Group(np.array(table, np.int64), first, group.marker, tuple(map(read, group.optionals)))

    top, variables = read(root), sorted([*spaces, *markers])
    if len(variables) > _MOST_VARIABLES or variables != list(range(1, len(variables) + 1)):
        raise InvalidArgumentError("a lookup's variables and markers must be numbered from 1, without gaps or repeats")
    by_column = np.array([spaces.get(each, TERM_SPACE) for each in range(len(variables) + 1)], np.int64)
    seeds = frozenset(slot for slot in top.patterns[:, :TRIPLE_WIDTH].reshape(-1).tolist() if slot > 0)
    return _Program(top, by_column, seeds, -min(slots), count)
