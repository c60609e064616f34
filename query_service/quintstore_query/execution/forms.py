"""What each query form makes of the solutions. CONSTRUCT and DESCRIBE give triples, as rows of three."""

import numpy as np

from quintstore_core.columns.hash_tables import RowNumbers
from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64
from quintstore_core.model import keys as tags
from quintstore_core.wire.columns import read_array
from quintstore_core.wire.v1.index_pb2 import ReadRequest
from quintstore_query.algebra import Constant, Query, is_named
from quintstore_query.execution.evaluation import Evaluator
from quintstore_query.execution.operators import execute
from quintstore_query.execution.run import Batches, Demand, Run
from quintstore_query.solutions.tables import BATCH_ROWS, Table

TRIPLE = ("subject", "predicate", "object")


def answer(run: Run) -> Batches:
    query = run.prepared.query
    if query.form == "select":
        return execute(run, query.root, Demand())
    if query.form == "ask":
        first = next(execute(run, query.root, Demand(rows=1)), None)
        return iter([] if first is None else [first.project(()).between(0, 1)])
    return _constructed(run, query) if query.form == "construct" else _described(run, query)


def _constructed(run: Run, query: Query) -> Batches:
    seen = RowNumbers(len(TRIPLE))
    for batch in execute(run, query.root, Demand()):
        evaluator, columns = Evaluator(run, batch), dict[str | Constant, tuple[I64, np.ndarray]]()
        for term in dict.fromkeys(term for pattern in query.template for term in pattern.triple):
            is_blank = isinstance(term, str) and not is_named(term)
            keys = (evaluator.blank_nodes(None) if is_blank else evaluator.value(term)).keys
            columns[term] = np.broadcast_to(run.resolver.computed_ids(keys), batch.size), split_keys(keys)[0]
        for pattern in query.template:
            (subjects, first), (predicates, second), (objects, third) = (columns[term] for term in pattern.triple)
            legal = ((first == tags.IRI_TAG) | (first == tags.BLANK)) & (second == tags.IRI_TAG) & (third != 0)
            triples = Table(TRIPLE, np.array([subjects, predicates, objects])).where(legal)
            yield from triples.where(seen.add(triples.ids)[1]).batches()
            run.hold(seen, seen.bytes)


def _described(run: Run, query: Query) -> Batches:
    """The triples about each resource, and about the blank nodes that they lead to."""
    seen = RowNumbers(1)
    named = Text.of([run.keys[term.number] for term in query.described if isinstance(term, Constant)])
    yield from _descriptions(run, run.resolver.stored_ids(named), seen)
    variables = tuple(term for term in query.described if isinstance(term, str))
    for batch in execute(run, query.root, Demand()) if variables else ():
        resources = run.resolver.keys(batch.project(variables).ids.reshape(-1))
        yield from _descriptions(run, run.resolver.stored_ids(resources), seen)


def _descriptions(run: Run, resources: I64, seen: RowNumbers) -> Batches:
    while len(resources := resources[seen.add(resources.reshape(1, -1))[1]]):
        run.hold(seen, seen.bytes)
        request, blanks = ReadRequest(), [np.empty(0, np.int64)]
        request.prune.patterns.add(subject=1, predicate=2, object=3)
        request.prune.bindings.add(variable=1, ids=resources.tobytes())
        request.prune.page_size = BATCH_ROWS
        while True:
            page = run.ask(request).prune
            for relation in page.relations:
                triples = Table(TRIPLE, read_array(relation.ids, np.int64).reshape(len(TRIPLE), -1))
                blanks.append(triples.ids[2, split_keys(run.resolver.keys(triples.ids[2]))[0] == tags.BLANK])
                yield triples
            if not page.next_offset:
                break
            request.ClearField("begin")
            request.prune.offset = page.next_offset
        resources = np.concatenate(blanks)
