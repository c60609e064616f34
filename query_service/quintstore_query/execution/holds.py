"""HOLDS. A constant interval travels with the Prune call; any other takes an Entail call for each batch."""

import numpy as np

from quintstore_core.columns.key_parts import tagged
from quintstore_core.kernels import I64, I64Table
from quintstore_core.model import keys as tags
from quintstore_core.time.calendar import END_LAST, FOREVER, START_FIRST
from quintstore_core.time.printing import print_intervals
from quintstore_core.wire.columns import read_array
from quintstore_core.wire.v1 import index_pb2
from quintstore_query.algebra import Claim, Holds
from quintstore_query.algebra.printing import spell
from quintstore_query.execution.evaluation import Evaluator, ExistsTest
from quintstore_query.execution.run import Batches, Run
from quintstore_query.expressions import times
from quintstore_query.expressions.vectors import Terms
from quintstore_query.solutions.tables import Table

_QUANTIFIERS = {
    None: index_pb2.QUANTIFIER_UNSPECIFIED,
    "THROUGHOUT": index_pb2.QUANTIFIER_THROUGHOUT,
    "AT LEAST": index_pb2.QUANTIFIER_AT_LEAST,
    "AT MOST": index_pb2.QUANTIFIER_AT_MOST,
}


def constant_claim(run: Run, claim: Claim) -> index_pb2.Claim | None:
    """None if its interval is none."""
    message = _message(run, claim)
    if claim.interval is not None:
        spans = times.as_spans(Evaluator(run).value(claim.interval), run.resolver)
        if spans.is_error():
            run.warn(f"{spell(claim.interval, run.keys)} is no interval or date, so its HOLDS matches nothing")
            return None
        message.first, message.last = spans.table.item(START_FIRST), spans.table.item(END_LAST)
    return message


def holding(run: Run, holds: Holds, batch: Table, exists: ExistsTest) -> Batches:
    variable, (interval,) = holds.assigned, holds.expressions
    if variable:
        unbound, batch = batch.where(batch.column(variable) == 0), batch.where(batch.column(variable) != 0)
        if unbound.size:
            yield from _with_maximal_intervals(run, holds, unbound, variable).batches()
    elif isinstance(interval, str) and interval not in batch.variables:
        run.warn(f"no earlier pattern binds ?{interval}, so its HOLDS matches nothing")
    if batch.size:
        spans = times.as_spans(Evaluator(run, batch, exists).value(interval), run.resolver)
        rows = np.flatnonzero(np.broadcast_to(spans.validity(), batch.size))
        instants = np.broadcast_to(spans.table[[START_FIRST, END_LAST]].T, (batch.size, 2))[rows]
        if len(rows):
            yield from batch.take(rows[_entail(run, holds, batch.take(rows), instants, maximal=False)[0]]).batches()


def _with_maximal_intervals(run: Run, holds: Holds, batch: Table, variable: str) -> Table:
    rows, spans = _entail(run, holds, batch, np.tile((-FOREVER, FOREVER), (batch.size, 1)), maximal=True)
    keys, batch = tagged(tags.INTERVAL, print_intervals(spans)), batch.take(rows)
    ids = Evaluator(run).ids_of(Terms(keys), variable) if len(rows) else rows
    return batch.project(tuple(each for each in batch.variables if each != variable)).extended(variable, ids)


def _message(run: Run, claim: Claim) -> index_pb2.Claim:
    return index_pb2.Claim(
        quantifier=_QUANTIFIERS[claim.quantifier], count=run.count(claim.points.number) if claim.points else 0
    )


def _entail(run: Run, holds: Holds, batch: Table, instants: I64Table, *, maximal: bool) -> tuple[I64, I64Table]:
    request, columns = index_pb2.ReadRequest(), dict[str, int]()
    entail = request.entail
    for pattern in holds.patterns:
        slots = []
        for term in pattern.triple:
            if isinstance(term, str):
                slots.append(columns.setdefault(term, len(columns) + 1))
            else:
                entail.constants.append(run.keys[term.number])
                slots.append(-len(entail.constants))
        entail.patterns.add(subject=slots[0], predicate=slots[1], object=slots[2])
    entail.ids, entail.intervals, entail.maximal = (
        batch.project(tuple(columns)).ids.tobytes(),
        instants.tobytes(),
        maximal,
    )
    entail.claim.CopyFrom(_message(run, holds.claim))
    response = run.ask(request).entail
    for warning in response.warnings:
        run.warn(warning)
    return read_array(response.rows, np.int64), read_array(response.spans, np.int64, 2)
