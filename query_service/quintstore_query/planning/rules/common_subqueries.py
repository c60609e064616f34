"""Marks the subqueries that differ only in their variables' names and their constants, so that they can run once.

    Join                                       Join
      Project(?a ?n) ...          becomes        Shared(Project(?a ?n) ...)
      Group(MAX(?m))                             Group(MAX(?m))
        Project(?b ?m) ...                         Shared(Project(?b ?m) ...)

A run shares the rows of those whose constants are equal too. It must not fire on a subquery with a function such as
RAND. Unlike the other rules, it takes the whole plan.
"""

import dataclasses
from collections import Counter
from collections.abc import Hashable

from quintstore_query.algebra import Constant, Distinct, Graph, Operator, Project, Shared, Slice, parts_of
from quintstore_query.algebra.rewriting import rewritten
from quintstore_query.expressions.functions import is_volatile

_NO_VARIABLES = frozenset(("name", "kind", "quantifier", "side"))  # fields whose text is no variable


def share_subqueries(root: Operator) -> Operator:
    subqueries = [each for operator in root.walk() for each in operator.inputs if _is_subquery(each, operator)]
    if len(subqueries) < 2:
        return root
    counts = Counter(_Form(each).value for each in subqueries)
    numbers = {form: number for number, (form, count) in enumerate(counts.items()) if count > 1}

    def shared(subquery: Operator) -> Operator:
        form = _Form(subquery)
        parts = (part for operator in subquery.walk() for each in operator.expressions for part in parts_of(each))
        if form.value not in numbers or any(map(is_volatile, parts)):
            return subquery
        return Shared(subquery, numbers[form.value], tuple(form.constants))

    def share_inputs(operator: Operator) -> Operator:
        inputs = tuple(shared(each) if _is_subquery(each, operator) else each for each in operator.inputs)
        return operator if inputs == operator.inputs else operator.with_inputs(inputs)

    return rewritten(root, share_inputs) if numbers else root


def _is_subquery(operator: Operator, parent: Operator) -> bool:
    return isinstance(operator, Project | Distinct | Slice) and not isinstance(parent, Distinct | Slice)


class _Form:
    """A subquery as nested tuples, with its variables numbered in order of appearance and its constants set aside."""

    def __init__(self, subquery: Operator) -> None:
        self.constants, self._numbers = list[Constant](), dict[str, int]()
        self.value = self._of(subquery)

    def _of(self, part: object, field: str = "") -> Hashable:
        if isinstance(part, Shared):
            return self._of(part.input)
        if isinstance(part, Constant):
            self.constants.append(part)
            return Constant
        if isinstance(part, str):
            return (
                part
                if field in _NO_VARIABLES
                else (part.startswith("."), self._numbers.setdefault(part, len(self._numbers)))
            )
        if isinstance(part, Graph):  # whose `name` may be a variable
            return "Graph", *map(self._of, (part.input, part.name, part.source, part.choices))
        if dataclasses.is_dataclass(part):
            return type(part).__name__, *(
                self._of(getattr(part, each.name), each.name) for each in dataclasses.fields(part)
            )
        if isinstance(part, tuple):
            return tuple(map(self._of, part, getattr(part, "_fields", [""] * len(part))))
        return part if isinstance(part, Hashable) else id(part)
