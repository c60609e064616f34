"""After a query has run, warns of what may have emptied its answer without its author knowing."""

import contextlib

from quintstore_core.model import keys as tags
from quintstore_query.algebra import Bgp, Expression
from quintstore_query.algebra.printing import spell, spell_pattern
from quintstore_query.execution.evaluation import Evaluator
from quintstore_query.execution.matching import match
from quintstore_query.execution.run import Demand, Run

_FIRST_ROWS, _MOST_ROWS = 8, 1 << 18


def diagnose(run: Run) -> None:
    _warn_of_literals(run)
    step, run.step = run.step, None  # the samples are no part of the plan
    for bgp, samples in run.prepared.samples.items():
        for sample, expression in samples if run.pruned_to_nothing.get(bgp) and not run.ended else ():
            _try_on_rows(run, sample, expression)
    run.step = step
    for warning in run.type_errors.warnings():
        run.warn(warning)


def _try_on_rows(run: Run, sample: Bgp, expression: Expression) -> None:
    """An index drops a row with no place or date just as one that is out of range, so the filter never meets it.

    This shows the filter some rows of one pattern. Nearly always the first has a value, which ends the search.
    """
    seen = 0
    with contextlib.closing(match(run, sample, Demand(rows=_FIRST_ROWS))) as batches:
        for batch in batches:
            seen += batch.size
            if Evaluator(run, batch).value(expression).validity().any() or seen >= _MOST_ROWS:
                return


def _warn_of_literals(run: Run) -> None:
    for pattern, slot, constants in run.prepared.literal_slots:
        if run.keys[constants[0].number][0] == tags.IRI_TAG:  # as nearly all are
            continue
        if all(run.keys[each.number][0] not in (tags.IRI_TAG, tags.BLANK) for each in constants):
            literal, name = spell(constants[0], run.keys), str(tags.from_key(run.keys[constants[0].number]))[:100]
            run.warn(
                f"the pattern {spell_pattern(pattern, run.keys)} can never match: its {slot} {literal} is a literal. "
                f"As a name it is written <{name}>"
            )
