"""Puts the steps of matching a pattern into a query's plan: those that the index service reports, and the tests."""

import re
from collections.abc import Sequence

from quintstore_core.wire.v1.index_pb2 import PruneResponse
from quintstore_query.algebra import Expression, Pattern
from quintstore_query.algebra.printing import spell, spell_pattern
from quintstore_query.execution.evaluation import filtered
from quintstore_query.execution.run import Run
from quintstore_query.solutions.tables import Table


def explain_pruning(run: Run, patterns: Sequence[Pattern], names: Sequence[str], page: PruneResponse) -> None:
    """`names` has each variable at its number."""
    call = run.child_step("Prune")
    call.rows += page.solutions.count + page.groups.keys.count + sum(relation.count for relation in page.relations)
    for given in page.steps:
        detail = re.sub(r"\?(\d+)", lambda found: f"?{''.join(names[int(found[1]) :][:1])}", given.detail)
        detail = spell_pattern(patterns[int(detail[1:])], run.keys) if detail.startswith("#") else detail
        step = run.child_step(given.name, detail, call)
        step.index, step.rows, step.seconds = given.index, step.rows + given.rows, step.seconds + given.seconds
        if given.HasField("estimated_rows"):
            step.estimated_rows = given.estimated_rows
        for rule, count in given.removed.items():
            step.removed[rule] += count


def tested(run: Run, table: Table, filters: Sequence[Expression]) -> Table:
    """The rows that pass, with a step for the test."""
    table = filtered(run, table, filters)
    if filters and run.step is not None:
        run.child_step("Test", " ".join(f"FILTER {spell(each, run.keys)}" for each in filters)).rows += table.size
    return table
