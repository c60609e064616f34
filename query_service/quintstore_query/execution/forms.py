"""What each query form makes of the solutions. CONSTRUCT and DESCRIBE give triples, as rows of three."""

from collections.abc import Generator

import numpy as np

from quintstore_core.columns.hash_tables import RowNumbers, distinct_ids
from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64
from quintstore_core.model import keys as tags
from quintstore_core.wire.columns import SPACE_SHIFT
from quintstore_query.algebra import Constant, Query, is_named
from quintstore_query.execution.evaluation import Evaluator
from quintstore_query.execution.operators import execute
from quintstore_query.execution.properties import columns_of, request_about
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
    seen, slots = RowNumbers(len(TRIPLE)), [term for pattern in query.template for term in pattern.triple]
    terms = dict.fromkeys(slots)
    constants = [term for term in terms if isinstance(term, Constant)]
    named = tuple(term for term in terms if isinstance(term, str) and is_named(term))
    blanks = [term for term in terms if isinstance(term, str) and not is_named(term)]
    numbers = {term: number for number, term in enumerate((*constants, *named, *blanks))}
    template = np.array([numbers[term] for term in slots], np.int64).reshape(-1, len(TRIPLE)).T
    fixed = Text.of([run.keys[constant.number] for constant in constants])
    for whole in execute(run, query.root, Demand()):
        for batch in whole.batches(max(BATCH_ROWS // len(query.template), 1)) if slots else ():
            run.call.check()
            # `cells` has a row for each term, with the position among `keys` of its value in each solution.
            values, positions = distinct_ids(batch.project(named).ids.reshape(-1))
            fresh = (Evaluator(run, batch).blank_nodes(None).keys for _ in blanks)
            keys = Text.chained([fixed, run.resolver.keys(values), *fresh])
            parts = (
                np.arange(fixed.size).repeat(batch.size),
                positions + fixed.size,
                np.arange(fixed.size + len(values), keys.size),
            )
            cells = np.concatenate(parts).reshape(-1, batch.size)[template].reshape(len(TRIPLE), -1)
            first, second, third = split_keys(keys)[0].take(cells)
            legal = ((first == tags.IRI_TAG) | (first == tags.BLANK)) & (second == tags.IRI_TAG) & (third != 0)
            triples = Table(TRIPLE, run.resolver.computed_ids(keys).take(cells)).where(legal)
            yield from triples.where(seen.add(triples.ids)[1]).batches()
            run.hold(seen, seen.bytes)


def _described(run: Run, query: Query) -> Batches:
    """The triples about each resource, and about the blank nodes that they lead to."""
    seen = RowNumbers(1)
    named = [run.keys[term.number] for term in query.described if isinstance(term, Constant)]
    variables = tuple(term for term in query.described if isinstance(term, str))
    if len(named) == 1 and not variables and named[0][0] == tags.IRI_TAG:
        # Nothing can lead back to a lone IRI, so its id need not be looked up.
        blanks = yield from _triples_about(run, named[0])
        yield from _descriptions(run, blanks, seen)
    elif named:
        yield from _descriptions(run, run.resolver.stored_ids(Text.of(named)), seen)
    for batch in execute(run, query.root, Demand()) if variables else ():
        resources = batch.project(variables).ids.reshape(-1)
        if (resources >> SPACE_SHIFT).any():
            resources = run.resolver.stored_ids(run.resolver.keys(resources))
        yield from _descriptions(run, resources, seen)


def _descriptions(run: Run, resources: I64, seen: RowNumbers) -> Batches:
    while len(resources) and len(resources := resources[seen.add(resources.reshape(1, -1))[1]]):
        run.hold(seen, seen.bytes)
        resources = yield from _triples_about(run, resources)


def _triples_about(run: Run, subjects: I64 | bytes) -> Generator[Table, None, I64]:
    """Of some ids or one key. It returns the blank nodes among the objects."""
    request, blanks = request_about(run, subjects, BATCH_ROWS), [np.empty(0, np.int64)]
    while True:
        page = run.ask(request).prune
        if page.relations or page.solutions.count:
            run.resolver.learn(page.facts)
            ids = columns_of(page, len(TRIPLE) - isinstance(subjects, bytes))
            if isinstance(subjects, bytes):
                ids = np.vstack((run.resolver.computed_ids(Text.of([subjects])).repeat(ids.shape[1]), ids))
            blanks.append(ids[2, split_keys(run.resolver.keys(ids[2]))[0] == tags.BLANK])
            yield Table(TRIPLE, ids)
        if not page.next_offset:
            return np.concatenate(blanks)
        request.ClearField("begin")
        request.prune.offset = page.next_offset
