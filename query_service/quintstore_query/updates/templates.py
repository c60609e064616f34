"""Fills in the templates of DELETE and INSERT, as batches of statements for the index service."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.hash_tables import distinct_ids
from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.text import Text
from quintstore_core.errors import BadDataError, excerpt
from quintstore_core.kernels import I64, Mask
from quintstore_core.limits import Limits
from quintstore_core.model import keys as tags
from quintstore_core.model.schema import INTERVAL, LOCATION, TRIPLE_WIDTH, WIDTH
from quintstore_core.time.calendar import NO_DATE
from quintstore_core.values.literals import tag_set
from quintstore_core.wire.columns import write_text
from quintstore_core.wire.v1.index_pb2 import StatementBatch
from quintstore_query.algebra import Constant, Expression, Term, is_named, parts_of
from quintstore_query.algebra.printing import spell
from quintstore_query.algebra.updates import Quad
from quintstore_query.execution.evaluation import Evaluator
from quintstore_query.execution.run import Run
from quintstore_query.expressions.places import as_points
from quintstore_query.expressions.times import as_spans
from quintstore_query.solutions.tables import BATCH_ROWS, Table

_IS_NAME = tag_set(tags.IRI_TAG, tags.BLANK)


class Template:
    """Terms are numbered in this order: no graph, the constants, the variables, and the blank nodes."""

    def __init__(self, run: Run, quads: Sequence[Quad], limits: Limits, *, is_data: bool) -> None:
        self._run, self._quads, self._limits, self._is_data = run, quads, limits, is_data
        terms = dict.fromkeys(term for quad in quads for term in quad.terms)
        constants = [term for term in terms if isinstance(term, Constant)]
        self._variables = tuple(term for term in terms if isinstance(term, str) and is_named(term))
        self._blanks = [term for term in terms if isinstance(term, str) and not is_named(term)]
        ordered: list[Term | None] = [None, *constants, *self._variables, *self._blanks]
        numbers = {term: number for number, term in enumerate(ordered)}
        self._terms = np.array([[numbers[term] for term in quad.terms] for quad in quads], np.int64).T
        self._fixed = Text.of([b"", *(run.keys[constant.number] for constant in constants)])

    def batches(self, solutions: Table) -> Iterator[StatementBatch]:
        for part in solutions.batches(max(BATCH_ROWS // len(self._quads), 1)):
            self._run.call.check()
            if (batch := self._batch(part)).rows:
                yield batch

    def _batch(self, solutions: Table) -> StatementBatch:
        """It has a row for each quad and solution, but for those in which a variable is unbound."""
        keys, cells = self._cells(solutions)
        kept = self._legal(keys, cells)
        evaluator, rows = Evaluator(self._run, solutions), np.zeros((np.count_nonzero(kept), WIDTH), np.uint32)
        points = self._slots(evaluator, solutions, [quad.location for quad in self._quads], kept, LOCATION)
        spans = self._slots(evaluator, solutions, [quad.interval for quad in self._quads], kept, INTERVAL)
        located, timed = ~np.isnan(points[:, 0]), (spans != NO_DATE).any(axis=1)
        rows[:, LOCATION], rows[:, INTERVAL] = np.cumsum(located) * located, np.cumsum(timed) * timed
        cells, used = cells[:, kept], np.zeros(keys.size, np.bool_)
        used[cells], used[0] = True, False
        numbers, keys = np.cumsum(used, dtype=np.uint32)[cells], keys.take(np.flatnonzero(used))
        self._limits.enforce("term_bytes", int(keys.lengths.max(initial=1)) - 1)
        rows[:, :TRIPLE_WIDTH] = numbers[:TRIPLE_WIDTH].T
        batch = StatementBatch(
            rows=rows.tobytes(), locations=points[located].tobytes(), intervals=spans[timed].tobytes()
        )
        write_text(keys, batch.terms)
        batch.graphs = numbers[-1].tobytes() if numbers[-1].any() else b""
        return batch

    def _cells(self, solutions: Table) -> tuple[Text, I64]:
        """Some keys, and the position among them of each statement's subject, predicate, object and graph."""
        values, positions = distinct_ids(solutions.project(self._variables).ids.reshape(-1))
        parts = [self._fixed, self._run.resolver.keys(values)]
        if self._blanks:
            fresh = Table((), np.empty((0, len(self._blanks) * solutions.size), np.int64))
            parts.append(Evaluator(self._run, fresh).blank_nodes(None).keys)
        keys, fixed = Text.chained(parts), self._fixed.size
        by_term = np.arange(fixed).repeat(solutions.size), positions + fixed, np.arange(fixed + len(values), keys.size)
        return keys, np.concatenate(by_term).reshape(-1, solutions.size)[self._terms].reshape(len(self._terms), -1)

    def _legal(self, keys: Text, cells: I64) -> Mask:
        subject, predicate, _, graph = kinds = split_keys(keys)[0].take(cells)
        bound = kinds[:TRIPLE_WIDTH].all(axis=0) & ((graph != 0) | (cells[-1] == 0))
        legal: Mask = bound & _IS_NAME[subject] & (predicate == tags.IRI_TAG) & (_IS_NAME[graph] | (graph == 0))
        if len(wrong := np.flatnonzero(bound & ~legal)):
            terms = " ".join(str(tags.from_key(key)) for key in keys.take(cells[:, wrong[0]]).to_bytes() if key)
            fault = f"only an object may be a literal, and no predicate a blank node, unlike in {excerpt(terms)}"
            if self._is_data:
                raise BadDataError(f"{fault}; nothing was changed")
            self._run.warn(f"statements of a template were left out: {fault}")
        return legal

    def _slots(
        self, evaluator: Evaluator, solutions: Table, slots: list[Expression | None], kept: Mask, column: int
    ) -> NDArray[Any]:
        """The location or interval of each statement that is kept. Quads that share an expression share its values."""
        values = np.full((len(slots), solutions.size, 2), np.nan if column == LOCATION else NO_DATE)
        computed, wanted = dict[Expression, tuple[NDArray[Any], Mask]](), kept.reshape(len(slots), -1)
        for number, slot in enumerate(slots):
            if slot is not None:
                if slot not in computed:
                    computed[slot] = self._slot(evaluator, solutions, slot, column)
                values[number], failed = computed[slot]
                if (failed & wanted[number]).any():
                    kind = "location" if column == LOCATION else "interval"
                    raise BadDataError(f"{spell(slot, self._run.keys)} is no {kind}, so nothing was changed")
        return values.reshape(-1, 2)[kept]

    def _slot(self, evaluator: Evaluator, solutions: Table, slot: Expression, column: int) -> tuple[NDArray[Any], Mask]:
        """Its values, and where it fails to have one though all its variables are bound."""
        vector = evaluator.value(slot)
        if column == LOCATION:
            values = as_points(vector, self._run.resolver)
            failed = np.isnan(values[:, 0])
        else:
            spans = as_spans(vector, self._run.resolver)
            values, failed = np.column_stack((spans.side(0), spans.side(1))), ~spans.validity()
        for variable in (part for part in parts_of(slot) if isinstance(part, str)):
            failed = failed & (solutions.column(variable) != 0)
        return values, failed
