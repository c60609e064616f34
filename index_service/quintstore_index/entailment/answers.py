"""Answers the Entail call: for which rows of bindings, and in which windows, all the triples of a HOLDS are
entailed.
"""

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.limits import exceeded
from quintstore_core.model.schema import PREDICATE, TRIPLE, TRIPLE_WIDTH, WIDTH
from quintstore_core.runtime.call import Call
from quintstore_core.wire.columns import read_array
from quintstore_core.wire.v1.index_pb2 import EntailRequest, EntailResponse
from quintstore_index.entailment.checking import MAXIMAL, EntailmentChecker
from quintstore_index.entailment.evidence import Evidence
from quintstore_index.entailment.time_points import to_spans, to_windows
from quintstore_index.storage.snapshot import Snapshot

_BYTES_PER_ROW = 128


def entail(snapshot: Snapshot, request: EntailRequest, response: EntailResponse, call: Call, memory_bytes: int) -> None:
    instants, ids = read_array(request.intervals, np.int64, 2), read_array(request.ids, np.int64)
    constants, size = snapshot.dictionaries.terms.find(Text.of(request.constants)), len(instants)
    # A negative slot names one of the constants, and a positive one a column of the ids.
    patterns = [(each.subject, each.predicate, each.object) for each in request.patterns]
    slots = np.array(patterns, np.int64).reshape(-1, TRIPLE_WIDTH)
    if not size or len(ids) % size or not slots.all() or ((slots < -len(constants)) | (slots > len(ids) // size)).any():
        raise InvalidArgumentError("the request refers to a constant or column that it lacks")
    columns = np.where((ids > 0) & (ids < snapshot.dictionaries.terms.size), ids, 0).astype(np.uint32).reshape(-1, size)
    predicate_slots = slots[:, TRIPLE.index(PREDICATE)].tolist()
    used = ([constants[-1 - slot]] if slot < 0 else np.unique(columns[slot - 1]) for slot in predicate_slots)
    evidence, checker = (
        Evidence.of(snapshot, (int(each) for some in used for each in some)),
        EntailmentChecker(snapshot, call.check),
    )
    rows, windows = np.arange(size), to_windows(instants, evidence.precision)
    quantifier = MAXIMAL if request.maximal else request.claim.quantifier
    # Each triple narrows the windows that the ones before it left.
    for pattern in slots.tolist():
        triples = np.zeros((len(rows), WIDTH), np.uint32)
        for column, slot in zip(TRIPLE, pattern, strict=True):
            triples[:, column] = constants[-1 - slot] if slot < 0 else columns[slot - 1][rows]
        found = checker.entailed(evidence, triples, windows, quantifier, request.claim.count)
        if len(found) * _BYTES_PER_ROW > memory_bytes:
            raise exceeded("query_memory_bytes", len(found) * _BYTES_PER_ROW, memory_bytes)
        rows, windows = rows[found[:, 0]], found[:, 1:].copy()
    response.rows = rows.tobytes()
    response.spans = to_spans(windows, evidence.precision).tobytes() if request.maximal else b""
    response.warnings.extend(checker.warnings)
