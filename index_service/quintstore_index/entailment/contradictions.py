"""Answers the Contradictions call: lists the sets of statements about a triple that cannot all be true.

Only a triple with a counted statement can have such a set, so only those are checked.
"""

from collections.abc import Iterator

import numpy as np

from quintstore_core.kernels import I64Table, U32Table, kernel
from quintstore_core.model.keys import from_key
from quintstore_core.model.schema import INTERVAL, LOCATION, OBJECT, PREDICATE, TRIPLE, TRIPLE_WIDTH, WIDTH
from quintstore_core.runtime.call import Call
from quintstore_core.time.counts import print_count
from quintstore_core.time.printing import print_dates
from quintstore_core.wire.terms import write_term
from quintstore_core.wire.v1.index_pb2 import ContradictionsRequest, ContradictionsResponse
from quintstore_core.wire.v1.model_pb2 import Statement
from quintstore_index.entailment.checking import AT_LEAST, check_entailment, under_relatives
from quintstore_index.entailment.constraints import conflicting
from quintstore_index.entailment.evidence import HOW_OFTEN, ROW, SEGMENT, Evidence, statements_about
from quintstore_index.segments.rows import COUNT, sorted_rows, stacked
from quintstore_index.storage.snapshot import Snapshot

_TRIPLES_PER_CALL, _PAGE = 1 << 14, 500
_ANY_WINDOW = np.array([[0, 1]])


def list_contradictions(
    snapshot: Snapshot, request: ContradictionsRequest, response: ContradictionsResponse, call: Call
) -> None:
    triples = stacked(
        [segment.rows[np.setdiff1d(segment.counted, segment.removed.array)] for segment in snapshot.segments]
    )
    triples, evidence = under_relatives(snapshot, triples)
    triples[:, TRIPLE_WIDTH:] = 0
    # By subject and object, since one conflict can show under several predicates of a hierarchy and is listed once.
    swapped = list(range(WIDTH))
    swapped[PREDICATE], swapped[OBJECT] = OBJECT, PREDICATE
    triples = sorted_rows(triples.take(swapped, axis=1)).take(swapped, axis=1)
    ends, seen = None, set[bytes]()
    for start in range(min(request.offset, len(triples)), len(triples), _TRIPLES_PER_CALL):
        call.check()
        for row in (
            start + check_entailment(evidence, triples[start : start + _TRIPLES_PER_CALL], _ANY_WINDOW, AT_LEAST, 0)[1]
        ).tolist():
            subject, predicate, target = triples[row].take(TRIPLE).tolist()
            if ends != (subject, target) and len(response.contradictions) >= _PAGE:
                response.next_offset = row
                return
            ends = subject, target
            for causes in _conflicts(_statements(evidence, subject, predicate, target), call):
                rows = sorted_rows(
                    np.array([snapshot.segments[at].rows[position] for at, position in causes[:, SEGMENT:].tolist()])
                )
                if rows.tobytes() not in seen:
                    seen.add(rows.tobytes())
                    contradiction = response.contradictions.add()
                    _write_statement(snapshot, triples[row], contradiction.triple)
                    for cause in rows:
                        _write_statement(snapshot, cause, contradiction.statements.add())


def _conflicts(statements: I64Table, call: Call) -> Iterator[I64Table]:
    """Yields conflicting sets until none is left. After each it drops one counted statement, an `at most` if it can."""
    while (causes := conflicting(statements)).any():
        call.check()
        yield statements[causes]
        counted = np.flatnonzero(causes & (statements[:, HOW_OFTEN] != 0))
        statements = np.delete(statements, counted[statements[counted, HOW_OFTEN].argmin()], axis=0)


def _write_statement(snapshot: Snapshot, row: U32Table, message: Statement) -> None:
    dictionaries = snapshot.dictionaries
    keys = dictionaries.terms.take(row.take(TRIPLE)).to_bytes()
    for key, term in zip(keys, (message.subject, message.predicate, message.object), strict=True):
        write_term(from_key(key), term)
    if row[LOCATION]:
        message.location.lat, message.location.lon = dictionaries.points[row[LOCATION]].tolist()
    span = dictionaries.spans[row[INTERVAL]]
    message.start, message.end = (text.decode().strip(".") for text in print_dates(span[:COUNT]).to_bytes())
    message.holds = print_count(int(span[COUNT]))


@kernel
def _statements(evidence: Evidence, subject: int, predicate: int, target: int) -> I64Table:
    """Returns the table of all statements about a triple, whose predicate `evidence` must cover.

    It costs at most two calls of `statements_about`, of which the first finds the size.
    """
    size = 1
    while True:
        statements = np.empty((size, ROW + 1), np.int64)
        size = statements_about(evidence, subject, predicate, target, statements)[0]
        if size <= len(statements):
            return statements[:size]
