"""The entailment check: whether a triple's statements imply a claim about a window of time.

Most triples need only the union of their intervals. One with a counted statement (`at least` or `at most`) is solved as
a system of difference constraints.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from quintstore_core.errors import excerpt
from quintstore_core.kernels import I64, F64Table, I64Table, Out, U32Table, inline, kernel, subroutine, wide
from quintstore_core.model.keys import from_key
from quintstore_core.model.schema import LOCATION, OBJECT, PREDICATE, SUBJECT, TRIPLE
from quintstore_core.wire.v1 import index_pb2
from quintstore_index.entailment.constraints import constraints, forced_runs, shortest_paths
from quintstore_index.entailment.evidence import (
    END,
    FIRST,
    ROW,
    Evidence,
    coalesce,
    has_relatives,
    prefetch_intervals,
    statements_about,
)
from quintstore_index.indexes.csr import lower_bound
from quintstore_index.segments.segment import expand_ranges
from quintstore_index.storage.snapshot import Snapshot
from quintstore_index.walks.adjacency import prefetch_subjects

ANY, THROUGHOUT = int(index_pb2.QUANTIFIER_UNSPECIFIED), int(index_pb2.QUANTIFIER_THROUGHOUT)
AT_LEAST, AT_MOST = int(index_pb2.QUANTIFIER_AT_LEAST), int(index_pb2.QUANTIFIER_AT_MOST)
MAXIMAL = -1
# A triple has no location, so that column is free to hold the predicate that the triple was read under, or 0.
# A triple that was read under several related predicates counts only under the least, so that it is reported once.
READ_UNDER = LOCATION
_CONTRADICTORY = -1
_TRIPLES_PER_CALL, _MOST_WARNINGS, _MOST_COUNTED = 1 << 16, 5, 1 << 40


class _Buffers(NamedTuple):
    """The scratch arrays for one triple, and the results so far in `found`."""

    statements: I64Table
    heap: F64Table
    runs: I64Table
    found: I64Table


class EntailmentChecker:
    """Checks claims for one call, and collects warnings about the contradictory triples that it meets."""

    def __init__(self, snapshot: Snapshot, check: Callable[[], None]) -> None:
        self._snapshot, self._check, self.warnings = snapshot, check, list[str]()

    def entailed(
        self, evidence: Evidence, triples: U32Table, windows: I64Table, quantifier: int, count: int
    ) -> I64Table:
        """Returns a row (position, first, end) for each triple of which the claim is entailed in its window.

        `windows` has one window for each triple, or one for all. With the quantifier MAXIMAL, a triple gets a row for
        each maximal part of its window throughout which it holds. A contradictory triple gets no row, and a warning.
        """
        parts, count = [], min(count, _MOST_COUNTED)
        for start in range(0, max(len(triples), 1), _TRIPLES_PER_CALL):
            self._check()
            own = windows if len(windows) == 1 else windows[start : start + _TRIPLES_PER_CALL]
            found, contradictory = check_entailment(
                evidence, triples[start : start + _TRIPLES_PER_CALL], own, quantifier, count
            )
            for row in contradictory[: _MOST_WARNINGS - len(self.warnings)].tolist():
                keys = self._snapshot.dictionaries.terms.take(triples[start + row].take(TRIPLE)).to_bytes()
                triple = excerpt(" ".join(str(from_key(key)) for key in keys), 160)
                self.warnings.append(
                    f"HOLDS left out {triple}, whose statements conflict; see `quintstore check --consistency`"
                )
            if start:
                found[:, 0] += start
            parts.append(found)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def under_relatives(snapshot: Snapshot, rows: U32Table) -> tuple[U32Table, Evidence]:
    """Repeats each row under every relative of its predicate, and returns these triples with their evidence.

    They are the triples that the statements may be about. The column READ_UNDER keeps the original predicate.
    """
    own = Evidence.of(snapshot, np.unique(rows[:, PREDICATE]).tolist())
    slots = np.searchsorted(own.predicates, rows[:, PREDICATE])
    ranges = np.column_stack((own.starts[slots], own.starts[slots + 1]))
    triples = np.repeat(rows, ranges[:, 1] - ranges[:, 0], axis=0)
    triples[:, READ_UNDER] = triples[:, PREDICATE]
    triples[:, PREDICATE] = own.relatives[expand_ranges(ranges)]
    return triples, Evidence.of(snapshot, own.relatives.tolist())


@inline
def _meets(quantifier: int, count: int, length: int, least: int, greatest: int) -> bool:
    """Whether a claim follows if a triple holds at `least` to `greatest` of a window's `length` time points."""
    return greatest <= count if quantifier == AT_MOST else least >= (count if quantifier == AT_LEAST else length)


@subroutine
def _solved(
    statements: I64Table, runs: Out[I64Table], size: int, first: int, end: int, quantifier: int, count: int
) -> int:
    """Decides a claim about a triple with a counted statement, by one or two runs of `shortest_paths`.

    The first `size` rows of `runs` must be the result of `coalesce`. Returns _CONTRADICTORY, or 1 or 0 for whether the
    claim follows. For MAXIMAL it rewrites `runs` with the windows that are entailed, and returns their number.
    """
    points, arcs = constraints(statements, runs[:size], first, end)
    solution, _, cycle = shortest_paths(arcs, len(points), -1)
    if cycle >= 0:
        return _CONTRADICTORY
    if quantifier == MAXIMAL:
        return forced_runs(points, arcs, solution, runs)
    source, target = lower_bound(points, first), lower_bound(points, end)
    source, target = (source, target) if quantifier == AT_MOST else (target, source)
    distance = shortest_paths(arcs, len(points), source)[0][target]
    return int(_meets(quantifier, count, end - first, -distance, distance))


@inline
def _report(
    found: Out[I64Table], held: int, row: int, first: int, end: int, runs: I64Table, outcome: int, quantifier: int
) -> int:
    """Appends the result rows of one triple after the `held` earlier ones, and returns their new number."""
    for run in range(outcome):
        found[held, 0] = row
        found[held, 1] = max(first, runs[run, FIRST]) if quantifier == MAXIMAL else first
        found[held, 2] = min(end, runs[run, END]) if quantifier == MAXIMAL else end
        held += found[held, 1] < found[held, 2]
    return held


@inline
def _check_uncounted(
    evidence: Evidence,
    triples: U32Table,
    windows: I64Table,
    quantifier: int,
    count: int,
    room: _Buffers,
    row: int,
    held: int,
) -> tuple[int, int, int, int]:
    """The fast path, which allocates nothing: checks triples from `row` on for as long as coalescing decides them.

    Returns the row at which it stopped, the number of results, and that triple's numbers of statements and of runs. The
    last is -1 if the buffers are too small for the triple, or if no triple is left.
    """
    statements, runs, last = room.statements, room.runs, len(triples) - 1
    while row <= last:
        later, sooner, next_ = (
            triples[min(row + 16, last), SUBJECT],
            triples[min(row + 8, last), SUBJECT],
            min(row + 4, last),
        )
        prefetch_subjects(evidence.segments, wide(later), wide(sooner))
        if next_ and triples[next_, SUBJECT] != triples[next_ - 1, SUBJECT]:
            prefetch_intervals(evidence, wide(triples[next_, SUBJECT]))
        subject, predicate, target = (
            wide(triples[row, SUBJECT]),
            wide(triples[row, PREDICATE]),
            wide(triples[row, OBJECT]),
        )
        size, least = 1, predicate  # a triple that was read under its only relative has a statement
        if quantifier != ANY or has_relatives(evidence, predicate) or not triples[row, READ_UNDER]:
            size, least = statements_about(evidence, subject, predicate, target, statements)
        if size > len(statements) or held + 2 * size + 2 > len(room.found):
            return row, held, size, -1
        first, end = windows[min(row, len(windows) - 1), FIRST], windows[min(row, len(windows) - 1), END]
        outcome = int(size > 0 and (triples[row, READ_UNDER] == 0 or triples[row, READ_UNDER] == least))
        if outcome and quantifier != ANY:
            outcome, counted = coalesce(statements, size, room.heap, runs)
            if counted:
                return row, held, size, outcome
            if quantifier != MAXIMAL:
                covered = 0
                for run in range(outcome):
                    covered += max(min(runs[run, END], end) - max(runs[run, FIRST], first), 0)
                outcome = int(_meets(quantifier, count, end - first, covered, end - first))
        row, held = row + 1, _report(room.found, held, row, first, end, runs, outcome, quantifier)
    return row, held, 0, -1


@subroutine
def _new_buffers(statements: int, found: int) -> _Buffers:
    tables = np.empty((statements, ROW + 1), np.int64), np.empty((2 * statements + 2, 2), np.int64)
    return _Buffers(tables[0], np.empty((statements, 3)), tables[1], np.empty((found, 3), np.int64))


@kernel
def check_entailment(
    evidence: Evidence, triples: U32Table, windows: I64Table, quantifier: int, count: int
) -> tuple[I64Table, I64]:
    """Returns the rows that `EntailmentChecker.entailed` describes, and the positions of the contradictory triples.

    `evidence` must cover every triple's predicate. A triple with n statements costs a look-up in each segment and O(n
    log n) to coalesce them. If one of them is counted, it costs O(n ** 2) at worst.
    """
    room, contradictory = _new_buffers(16, len(triples) + 34), np.empty(len(triples), np.int64)
    row = held = failed = 0
    while True:
        row, held, size, runs = _check_uncounted(evidence, triples, windows, quantifier, count, room, row, held)
        if row == len(triples):
            return room.found[:held], contradictory[:failed]
        if runs < 0:
            earlier, room = (
                room.found,
                _new_buffers(max(size, len(room.statements)), 2 * (held + size + 1) + len(triples)),
            )
            for cell in range(3 * held):
                room.found[cell // 3, cell % 3] = earlier[cell // 3, cell % 3]
            continue
        first, end = windows[min(row, len(windows) - 1), FIRST], windows[min(row, len(windows) - 1), END]
        outcome = _solved(room.statements[:size], room.runs, runs, first, end, quantifier, count)
        contradictory[failed], failed = row, failed + (outcome == _CONTRADICTORY)
        row, held = row + 1, _report(room.found, held, row, first, end, room.runs, outcome, quantifier)
