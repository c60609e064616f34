"""Decides claims about triples. Only those with a counted statement need more than coalescing."""

from collections.abc import Callable

import numpy as np

from quintstore_core.errors import excerpt
from quintstore_core.kernels import I64, I64Table, Out, U32Table, inline, kernel, subroutine, wide
from quintstore_core.keys import from_key
from quintstore_core.wire.v1 import index_pb2
from quintstore_index.entailment.constraints import constraints, forced_runs, shortest_paths
from quintstore_index.entailment.evidence import END, FIRST, Evidence, coalesce, statements_about
from quintstore_index.indexes.lists import first_pair
from quintstore_index.storage.rows import LOCATION, OBJECT, PREDICATE, SUBJECT
from quintstore_index.storage.segment import expand_ranges
from quintstore_index.storage.view import View
from quintstore_index.walks.adjacency import prefetch_subjects

ANY, THROUGHOUT = int(index_pb2.QUANTIFIER_UNSPECIFIED), int(index_pb2.QUANTIFIER_THROUGHOUT)
AT_LEAST, AT_MOST = int(index_pb2.QUANTIFIER_AT_LEAST), int(index_pb2.QUANTIFIER_AT_MOST)
MAXIMAL = -1
READ_UNDER = LOCATION  # a triple that was found under each of several relatives counts only under the least
_CONTRADICTORY = -1
_TRIPLES_PER_CALL, _MOST_WARNINGS, _MOST_COUNTED = 1 << 16, 5, 1 << 40


class Judge:
    """Serves one call, and remembers the contradictory triples that it met."""

    def __init__(self, view: View, check: Callable[[], None]) -> None:
        self._view, self._check, self.warnings = view, check, list[str]()

    def holding(
        self, evidence: Evidence, triples: U32Table, windows: I64Table, quantifier: int, count: int
    ) -> I64Table:
        """Each position that holds, with its window or each MAXIMAL one in that. One window may serve all."""
        parts, count = [], min(count, _MOST_COUNTED)
        for start in range(0, max(len(triples), 1), _TRIPLES_PER_CALL):
            self._check()
            own = windows if len(windows) == 1 else windows[start : start + _TRIPLES_PER_CALL]
            found, contradictory = judge(evidence, triples[start : start + _TRIPLES_PER_CALL], own, quantifier, count)
            for row in contradictory[: _MOST_WARNINGS - len(self.warnings)].tolist():
                keys = self._view.dictionaries.terms.take(triples[start + row, :LOCATION]).to_bytes()
                triple = excerpt(" ".join(str(from_key(key)) for key in keys), 160)
                self.warnings.append(
                    f"HOLDS left out {triple}, whose statements conflict; see `quintstore check --consistency`"
                )
            if start:
                found[:, 0] += start
            parts.append(found)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def under_relatives(view: View, rows: U32Table) -> tuple[U32Table, Evidence]:
    """The triples that some statements may be about, each with the predicate that it was READ_UNDER."""
    own = Evidence.of(view, np.unique(rows[:, PREDICATE]).tolist())
    slots = np.searchsorted(own.predicates, rows[:, PREDICATE])
    ranges = np.column_stack((own.starts[slots], own.starts[slots + 1]))
    triples = np.repeat(rows, ranges[:, 1] - ranges[:, 0], axis=0)
    triples[:, READ_UNDER] = triples[:, PREDICATE]
    triples[:, PREDICATE] = own.relatives[expand_ranges(ranges)]
    return triples, Evidence.of(view, own.relatives.tolist())


@inline
def _meets(quantifier: int, count: int, length: int, least: int, greatest: int) -> bool:
    return greatest <= count if quantifier == AT_MOST else least >= (count if quantifier == AT_LEAST else length)


@subroutine
def _solved(
    statements: I64Table, runs: Out[I64Table], size: int, first: int, end: int, quantifier: int, count: int
) -> int:
    """_CONTRADICTORY, or whether the claim holds, or for MAXIMAL the new number of runs."""
    points, arcs = constraints(statements, runs[:size], first, end)
    solution, _, cycle = shortest_paths(arcs, len(points), -1)
    if cycle >= 0:
        return _CONTRADICTORY
    if quantifier == MAXIMAL:
        return forced_runs(points, arcs, solution, runs)
    source, target = first_pair(points, first), first_pair(points, end)
    source, target = (source, target) if quantifier == AT_MOST else (target, source)
    distance = shortest_paths(arcs, len(points), source)[0][target]
    return int(_meets(quantifier, count, end - first, -distance, distance))


@subroutine
def _doubled(table: I64Table) -> I64Table:
    larger = np.empty((2 * len(table), table.shape[1]), np.int64)
    for row in range(len(table)):
        for column in range(table.shape[1]):
            larger[row, column] = table[row, column]
    return larger


@kernel
def judge(
    evidence: Evidence, triples: U32Table, windows: I64Table, quantifier: int, count: int
) -> tuple[I64Table, I64]:
    """As `Judge.holding`, and the positions that are contradictory."""
    found, contradictory = np.empty((len(triples) + 1, 3), np.int64), np.empty(len(triples), np.int64)
    statements, heap, runs = np.empty((8, 5), np.int64), np.empty((8, 3)), np.empty((18, 2), np.int64)
    row = held = failed = 0
    while row < len(triples):
        last = len(triples) - 1
        prefetch_subjects(
            evidence.segments, wide(triples[min(row + 12, last), SUBJECT]), wide(triples[min(row + 6, last), SUBJECT])
        )
        subject, predicate, target = (
            wide(triples[row, SUBJECT]),
            wide(triples[row, PREDICATE]),
            wide(triples[row, OBJECT]),
        )
        size, least = statements_about(evidence, subject, predicate, target, statements)
        if size > len(statements):
            statements, heap, runs = (
                np.empty((size, 5), np.int64),
                np.empty((size, 3)),
                np.empty((2 * size + 2, 2), np.int64),
            )
            continue
        first, end = windows[min(row, len(windows) - 1), FIRST], windows[min(row, len(windows) - 1), END]
        outcome = int(size > 0 and wide(triples[row, READ_UNDER]) in (0, least))
        if outcome and quantifier != ANY:
            outcome, counted = coalesce(statements, size, heap, runs)
            if counted:
                outcome = _solved(statements[:size], runs, outcome, first, end, quantifier, count)
            elif quantifier != MAXIMAL:
                covered = 0
                for run in range(outcome):
                    covered += max(min(runs[run, END], end) - max(runs[run, FIRST], first), 0)
                outcome = int(_meets(quantifier, count, end - first, covered, end - first))
        contradictory[failed], failed = row, failed + (outcome == _CONTRADICTORY)
        for run in range(outcome):
            if held == len(found):
                found = _doubled(found)
            found[held, 0] = row
            found[held, 1] = max(first, runs[run, FIRST]) if quantifier == MAXIMAL else first
            found[held, 2] = min(end, runs[run, END]) if quantifier == MAXIMAL else end
            held += found[held, 1] < found[held, 2]
        row += 1
    return found[:held], contradictory[:failed]
