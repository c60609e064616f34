"""The kernels of a lookup: a whole small join by index nested loops in one call, and the left join of its results.

A table has a row for each solution and a column for each variable, in which 0 is unbound. Column 0 is not used.
"""

import numpy as np

from quintstore_core.kernels import U32, I64Table, Out, U32Table, inline, kernel, prefetch, wide
from quintstore_core.model.schema import OBJECT, PREDICATE, SUBJECT, TRIPLE_WIDTH, WIDTH
from quintstore_index.segments.bitmaps import is_live
from quintstore_index.segments.orders import POSITION, first_at_least, slot_of
from quintstore_index.segments.rows import DERIVED, compare_rows, first_with_object
from quintstore_index.walks.adjacency import (
    entries_in,
    outgoing,
    predicates_in,
    prefetch_subjects,
    rows_in,
    runs_in,
    tombstones_in,
)

PER_STATEMENT = WIDTH  # the column of a pattern that follows its slots, which are as in the `Pattern` message
PATTERN, SOLUTIONS = range(2)  # the columns of the trace
_TOO_MANY, _SAMPLED_ROWS, _READS_PER_ROW = 1 << 40, 4, 4


@inline
def _value(patterns: I64Table, pattern: int, column: int, constants: U32, table: U32Table, row: int) -> int:
    """What a slot must match in one solution, or 0 for anything."""
    slot = patterns[pattern, column]
    return wide(constants[-1 - slot]) if slot < 0 else wide(table[row, slot])


@inline
def _range(segments: I64Table, segment: int, subject: int, predicate: int, target: int) -> tuple[int, int]:
    """A range that holds a triple's matches: of the rows if it has a subject, and otherwise of the object order."""
    if subject:
        low, high = outgoing(segments, segment, subject, predicate)
        if predicate and target:
            low = first_with_object(rows_in(segments, segment), low, high, target)
            high = first_with_object(rows_in(segments, segment), low, high, target + 1)
        return low, high
    if not predicate:
        return 0, _TOO_MANY
    slot = slot_of(predicates_in(segments, segment), predicate)
    if slot < 0:
        return 0, 0
    low, high = runs_in(segments, segment)[slot], runs_in(segments, segment)[slot + 1]
    if target:
        low = first_at_least(entries_in(segments, segment), low, high, target)
        high = first_at_least(entries_in(segments, segment), low, high, target + 1)
    return low, high


@inline
def _is_first_of_its_triple(segments: I64Table, segment: int, position: int) -> bool:
    """Whether no live row before this one, here or in an earlier segment, has its triple."""
    rows = rows_in(segments, segment)
    at = position - 1
    while at >= 0 and compare_rows(rows, at, rows, position, TRIPLE_WIDTH) == 0:
        if is_live(tombstones_in(segments, segment), at):
            return False
        at -= 1
    for earlier in range(segment):
        subject, predicate = wide(rows[position, SUBJECT]), wide(rows[position, PREDICATE])
        low, high = _range(segments, earlier, subject, predicate, wide(rows[position, OBJECT]))
        for at in range(low, high):
            if is_live(tombstones_in(segments, earlier), at):
                return False
    return True


@inline
def _expected_rows(segments: I64Table, patterns: I64Table, pattern: int, constants: U32, table: U32Table) -> int:
    """How many rows a pattern has for all of a table's solutions, going by a few of them."""
    total, sampled = 0, min(len(table), _SAMPLED_ROWS)
    for sample in range(sampled):
        row = sample * len(table) // sampled
        subject = _value(patterns, pattern, SUBJECT, constants, table, row)
        predicate = _value(patterns, pattern, PREDICATE, constants, table, row)
        target = _value(patterns, pattern, OBJECT, constants, table, row)
        for segment in range(len(segments)):
            low, high = _range(segments, segment, subject, predicate, target)
            total += high - low
    return min(total, _TOO_MANY) * len(table) // sampled


@inline
def _bind(
    rows: U32Table, position: int, patterns: I64Table, pattern: int, constants: U32, table: Out[U32Table], row: int
) -> bool:
    """Gives a solution the values of a statement. False if they contradict it or the pattern's constants."""
    agrees = rows[position, PREDICATE] != DERIVED
    for column in range(WIDTH):
        wanted = _value(patterns, pattern, column, constants, table, row)
        agrees &= wanted == 0 or wanted == rows[position, column]
        if patterns[pattern, column] > 0:
            table[row, patterns[pattern, column]] = rows[position, column]
    return bool(agrees)


@inline
def _extend(
    segments: I64Table, patterns: I64Table, pattern: int, constants: U32, table: U32Table, joined: Out[U32Table]
) -> int:
    """Writes each solution once for each of its matches, in order. Returns how many, or -1 if they do not fit."""
    count, reads, last = 0, 0, len(table) - 1
    for row in range(len(table)):
        later = _value(patterns, pattern, SUBJECT, constants, table, min(row + 16, last))
        prefetch_subjects(segments, later, _value(patterns, pattern, SUBJECT, constants, table, min(row + 8, last)))
        subject = _value(patterns, pattern, SUBJECT, constants, table, row)
        predicate = _value(patterns, pattern, PREDICATE, constants, table, row)
        target = _value(patterns, pattern, OBJECT, constants, table, row)
        for segment in range(len(segments)):
            low, high = _range(segments, segment, subject, predicate, target)
            reads += high - low
            if reads > _READS_PER_ROW * len(joined):
                return -1
            rows, entries = rows_in(segments, segment), entries_in(segments, segment)
            for at in range(low, high):
                position = at
                if not subject:
                    position = wide(entries[at, POSITION])
                    prefetch(rows, entries[min(at + 16, high - 1), POSITION])
                if count == len(joined):
                    return -1
                for variable in range(table.shape[1]):
                    joined[count, variable] = table[row, variable]
                count += (
                    _bind(rows, position, patterns, pattern, constants, joined, count)
                    and is_live(tombstones_in(segments, segment), position)
                    and (patterns[pattern, PER_STATEMENT] != 0 or _is_first_of_its_triple(segments, segment, position))
                )
    return count


@kernel
def join_patterns(
    triples: I64Table,
    statements: I64Table,
    patterns: I64Table,
    constants: U32,
    given: U32Table,
    most: int,
    trace: Out[I64Table],
) -> tuple[U32Table, bool]:
    """Extends the given solutions by all the patterns, and keeps their order. False if a step has over `most` rows.

    `triples` and `statements` are the segments' addresses as three-term and five-term patterns see them. Slots must lie
    within `constants` and the table, and no constant may be 0. Each step takes the pattern with the fewest rows in a
    sample, and is noted in `trace`, whose zeros must have a row for each. For n patterns it costs O(n² + n most).
    """
    table, is_done = given.copy(), np.zeros(len(patterns), np.bool_)
    for step in range(len(patterns)):
        if not len(table):
            break
        best, fewest = -1, 0
        for pattern in range(len(patterns)):
            if not is_done[pattern]:
                expected = _expected_rows(triples, patterns, pattern, constants, table)
                if best < 0 or expected < fewest:
                    best, fewest = pattern, expected
        if fewest > most:
            return table, False
        joined = np.empty((most + 1, table.shape[1]), np.uint32)
        segments = statements if patterns[best, PER_STATEMENT] else triples
        count = _extend(segments, patterns, best, constants, table, joined)
        if count < 0:
            return table, False
        table, is_done[best], trace[step, PATTERN], trace[step, SOLUTIONS] = joined[:count], True, best + 1, count
    return table, True


@kernel
def numbered(table: U32Table, marker: int) -> U32Table:
    """A copy in which a column has twice each row's number, counted from 1. One pass."""
    copy = table.copy()
    for row in range(len(copy)):
        copy[row, marker] = 2 * (row + 1)
    return copy


@kernel
def left_join(left: U32Table, matches: U32Table, marker: int) -> U32Table:
    """Each left row's matches, or the row itself if it has none. The first match of each gets 1 added to its marker.

    The matches must extend the rows of `numbered(left, marker)`, in their order. One pass.
    """
    joined, count, match = np.empty((len(left) + len(matches), left.shape[1]), np.uint32), 0, 0
    for row in range(len(left)):
        first = count
        while match < len(matches) and matches[match, marker] == 2 * (row + 1):
            for variable in range(left.shape[1]):
                joined[count, variable] = matches[match, variable]
            count, match = count + 1, match + 1
        if count > first:
            joined[first, marker] += 1
        else:
            for variable in range(left.shape[1]):
                joined[count, variable] = left[row, variable]
            count += 1
    return joined[:count]
