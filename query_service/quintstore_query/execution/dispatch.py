"""Starts an operator as a stream of batches. No batch is empty."""

import time
from collections.abc import Callable
from typing import Any

from quintstore_query import algebra
from quintstore_query.algebra import Operator
from quintstore_query.algebra.printing import spell_operator
from quintstore_query.execution.hash_join import Joiner, known_values
from quintstore_query.execution.run import Batches, Demand, Run
from quintstore_query.solutions.tables import Table

# The function that runs each kind of operator. `operators.py` fills it in, since those functions call `execute`.
RUNNERS: dict[type[Operator], Callable[[Run, Any, Demand], Batches]] = {}
# Within EXISTS, these run by themselves and are then joined with the outer rows.
UNCORRELATED = (
    algebra.Bgp | algebra.Closure | algebra.Values | algebra.Project | algebra.Distinct | algebra.Slice | algebra.Shared
)


def execute(run: Run, operator: Operator, demand: Demand) -> Batches:
    if demand.outer is not None and isinstance(operator, UNCORRELATED):
        bindings = known_values(demand.outer, operator.variables) | demand.bindings
        return joined(run, demand.outer, execute(run, operator, Demand(bindings, demand.rows)))
    batches = RUNNERS[type(operator)](run, operator, demand)
    return batches if run.step is None else _explained(run, operator, batches)


def _explained(run: Run, operator: Operator, batches: Batches) -> Batches:
    name = "Match" if isinstance(operator, algebra.Bgp) else type(operator).__name__
    step = run.child_step(name, spell_operator(operator, run.keys))
    while True:
        parent, run.step, began = run.step, step, time.perf_counter()
        batch = next(batches, None)
        run.step, step.seconds = parent, step.seconds + time.perf_counter() - began
        if batch is None:
            return
        step.rows += batch.size
        yield batch


def joined(run: Run, left: Table, rights: Batches) -> Batches:
    joiner = Joiner(left)
    for right in rights:
        for rows, found in joiner.pairs(right):
            run.call.check()
            if len(rows):
                yield left.merged(rows, right, found)
