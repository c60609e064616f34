"""Evaluates expressions on a batch of solutions."""

from collections.abc import Callable, Iterable

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, Mask
from quintstore_core.model.schema import TERM_SPACE
from quintstore_query.algebra import Apply, Constant, Exists, Expression
from quintstore_query.algebra.printing import spell
from quintstore_query.execution.run import Run
from quintstore_query.expressions.comparisons import truth
from quintstore_query.expressions.functions import FUNCTIONS
from quintstore_query.expressions.strings import is_plain, mapped
from quintstore_query.expressions.times import without_stamps
from quintstore_query.expressions.vectors import Booleans, Bound, Literal, Terms, Vector, only
from quintstore_query.solutions.resolver import Resolver
from quintstore_query.solutions.tables import Table

ExistsTest = Callable[[Run, Exists, Table], Mask]
_ONE_ROW = Table((), np.empty((0, 1), np.int64))
_CONSTRUCTORS = frozenset(("place", "box", "date", "interval", "duration"))
_PROVIDES_FOR_ERRORS = frozenset(("coalesce", "if", "||", "&&"))
_FEW_ARGUMENTS, _BYTES_PER_VALUE = 16, 16
BLANK_SCOPE = ".blank scope"


class Evaluator:
    def __init__(self, run: Run, table: Table = _ONE_ROW, exists: ExistsTest | None = None) -> None:
        self._run, self._table, self._exists = run, table, exists
        self._variables: dict[str, Vector] = {}

    def value(self, expression: Expression) -> Vector:
        run = self._run
        if isinstance(expression, str):
            if expression not in self._variables:
                self._variables[expression] = self._variable(expression)
            return self._variables[expression]
        if isinstance(expression, Constant):
            return Literal(run.keys[expression.number])
        if isinstance(expression, Exists):
            assert self._exists is not None
            return Booleans.of(self._exists(run, expression, self._table))
        if expression not in run.prepared.constant_parts:
            return self._apply(expression)
        if expression not in run.constants:
            run.constants[expression] = self._apply(expression)
        return run.constants[expression]

    def ids(self, expression: Expression, variable: str, reuses_name: bool = False) -> I64:
        """An expression's values as ids for a variable."""
        return self.ids_of(self.value(expression), variable, reuses_name)

    def ids_of(self, vector: Vector, variable: str, reuses_name: bool = False) -> I64:
        prepared = self._run.prepared
        if reuses_name and isinstance(vector, Bound) and not self.resolver.has_computed(vector.ids):
            return vector.ids
        if variable in prepared.joined:
            space = TERM_SPACE if reuses_name else prepared.spaces.get(variable, TERM_SPACE)
            return self.resolver.canonical_ids(vector.keys, space)
        return vector.to_ids(self.resolver)

    @property
    def resolver(self) -> Resolver:
        return self._run.resolver

    @property
    def size(self) -> int:
        return self._table.size

    def check(self) -> None:
        self._run.call.check()

    def warn(self, message: str) -> None:
        self._run.warn(message)

    def now(self) -> Vector:
        return self._run.now

    def blank_nodes(self, labels: Vector | None) -> Vector:
        """New blank nodes. Within one solution, equal labels give the same one."""
        if labels is None or BLANK_SCOPE not in self._table.variables:
            scopes = new_blank_scopes(self._run, self.size)
        else:
            scopes = self._table.column(BLANK_SCOPE)
        keys = Text.of([self._run.blank_prefix]).followed_by(Text.of_fixed(scopes.astype("S20")))
        if labels is None:
            return Terms(keys)
        return Terms(
            only(keys.followed_by(mapped(labels.texts, lambda label: b"_" + label.hex().encode())), is_plain(labels))
        )

    def _variable(self, name: str) -> Vector:
        return Bound(self._table.column(name), self.resolver) if name in self._table.variables else Literal(b"")

    def _apply(self, call: Apply) -> Vector:
        run, errors = self._run, self._run.type_errors
        failures = len(errors.failed)
        arguments = self._arguments(call)
        warnings = len(run.warnings)
        vector = FUNCTIONS[call.name].run(self, *arguments)
        if call.name in _PROVIDES_FOR_ERRORS and len(errors.failed) > failures and vector.validity().all():
            errors.forget_since(failures)
        if call in errors.valued:
            return vector
        is_constant = call in run.prepared.constant_parts
        if not vector.is_error() if is_constant else vector.validity().any():
            errors.valued.add(call)
        elif is_constant and call.name in _CONSTRUCTORS:
            run.warn(f"{spell(call, run.keys)} has no value, so each use of it is an error")
        elif len(run.warnings) == warnings:  # otherwise the function has said why
            errors.note_call(call, arguments)
        return vector

    def _arguments(self, call: Apply) -> list[Vector]:
        function = FUNCTIONS[call.name]
        if len(call.arguments) > _FEW_ARGUMENTS:
            self._run.reserve(_BYTES_PER_VALUE * self.size * sum(isinstance(each, Apply) for each in call.arguments))
        arguments = [self.value(argument) for argument in call.arguments]
        if function.copies_text:
            sizes = [each.keys.total_length * (self.size if each.keys.size == 1 else 1) for each in arguments]
            growth = int(arguments[2].keys.lengths.max(initial=1)) if call.name == "replace" else 1
            self._run.reserve(2 * sum(sizes) + sum(sizes[:1]) * growth)
        self.check()
        return list(map(without_stamps, arguments)) if function.reads_dates else arguments


def new_blank_scopes(run: Run, count: int) -> I64:
    run.blank_scopes += count
    return np.arange(run.blank_scopes - count, run.blank_scopes) + 1


def filtered(run: Run, table: Table, conditions: Iterable[Expression], exists: ExistsTest | None = None) -> Table:
    for condition in conditions:
        if table.size:
            vector = Evaluator(run, table, exists).value(condition)
            verdict = truth(vector)
            if verdict is not vector and verdict.validity().any():
                run.type_errors.decided.add(condition)
            elif verdict is not vector:
                run.type_errors.note_condition(condition, vector)
            table = table.where(verdict.true)
    return table
