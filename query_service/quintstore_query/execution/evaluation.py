"""Evaluates expressions on a batch of solutions.

Where a large batch repeats the values of a variable, what depends on that variable alone is computed once for each.
"""

from collections.abc import Callable, Iterable

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, Mask
from quintstore_core.model.schema import TERM_SPACE
from quintstore_query.algebra import Apply, Constant, Exists, Expression, parts_of
from quintstore_query.algebra.printing import spell
from quintstore_query.execution.run import Run
from quintstore_query.expressions import vectors
from quintstore_query.expressions.comparisons import truth
from quintstore_query.expressions.functions import FUNCTIONS, is_volatile
from quintstore_query.expressions.numbers import Numbers
from quintstore_query.expressions.strings import is_plain, mapped
from quintstore_query.expressions.times import Spans, without_stamps
from quintstore_query.expressions.vectors import Booleans, Bound, Literal, Terms, Vector, only
from quintstore_query.solutions import inline_ids
from quintstore_query.solutions.resolver import Resolver, greatest_id
from quintstore_query.solutions.tables import Table

ExistsTest = Callable[[Run, Exists, Table], Mask]
_ONE_ROW = Table((), np.empty((0, 1), np.int64))
_CONSTRUCTORS = frozenset(("place", "box", "date", "interval", "duration"))
_PROVIDES_FOR_ERRORS = frozenset(("coalesce", "if", "||", "&&"))
# These cost no more than finding the distinct values, or give a type that only their callers can use.
_LOOKUPS = frozenset(("start", "end", "time", "place", "box", "duration", "bound"))
_FEW_ARGUMENTS, _BYTES_PER_VALUE = 16, 16
BLANK_SCOPE = ".blank scope"


class Evaluator:
    def __init__(self, run: Run, table: Table = _ONE_ROW, exists: ExistsTest | None = None) -> None:
        self._run, self._table, self._exists = run, table, exists
        self._variables: dict[str, Vector] = {}
        self._is_large = table.size >= vectors.MANY_ROWS
        self._distinct: dict[str, tuple[Evaluator, I64] | None] = {}  # of a variable's values, with each row's position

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
            if self._is_large and expression.name not in _LOOKUPS and (repeated := self._repeated(expression)):
                vector = repeated[0].value(expression)
                if isinstance(vector, Booleans | Numbers | Spans | Terms):
                    return vector.take(repeated[1]) if len(vector.validity()) > 1 else vector
            return self._apply(expression)
        if expression not in run.constants:
            run.constants[expression] = self._apply(expression)
        return run.constants[expression]

    def ids(self, expression: Expression, variable: str, reuses_name: bool = False) -> I64:
        """An expression's values as ids for a variable."""
        if isinstance(expression, str) and variable not in self._run.prepared.joined:
            return self.ids_of(self.value(expression), variable, reuses_name)
        vector, positions = self.distinct_value(expression)
        ids = self.ids_of(vector, variable, reuses_name)
        return ids if positions is None or len(ids) == 1 else ids[positions]

    def distinct_value(self, expression: Expression) -> tuple[Vector, I64 | None]:
        """The values for the distinct inputs and each row's position among them, or else for all rows and None."""
        if self._is_large and (repeated := self._repeated(expression)):
            return repeated[0].value(expression), repeated[1]
        return self.value(expression), None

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

    def _repeated(self, expression: Expression) -> "tuple[Evaluator, I64] | None":
        """An evaluator of the distinct values of the expression's only variable, if they are few."""
        parts = list(parts_of(expression))
        names = {part for part in parts if isinstance(part, str)}
        if len(names) != 1 or any(isinstance(part, Exists) or is_volatile(part) for part in parts):
            return None
        if (name := names.pop()) not in self._distinct:
            vector, self._distinct[name] = self.value(name), None
            if isinstance(vector, Bound) and _is_quick_on(expression, vector):
                del self._distinct[name]
                return None
            if isinstance(vector, Bound) and (repeated := vector.distinct()):
                evaluator = Evaluator(self._run, Table((name,), repeated[0].ids.reshape(1, -1)))
                evaluator._is_large = False
                self._distinct[name] = evaluator, repeated[1]
        return self._distinct[name]

    def _apply(self, call: Apply) -> Vector:
        run, errors = self._run, self._run.type_errors
        failures = len(errors.failed)
        on_ids = call in run.prepared.tests_of_identity
        arguments = list(map(self.value, call.arguments)) if on_ids else self._arguments(call)
        warnings = len(run.warnings)
        vector = self._compare_ids(call) if on_ids else FUNCTIONS[call.name].run(self, *arguments)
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

    def _compare_ids(self, call: Apply) -> Vector:
        left, right = (self._table.column(str(variable)) for variable in call.arguments)
        return Booleans.of(left != right if call.name == "!=" else left == right, np.logical_and(left, right))

    def _arguments(self, call: Apply) -> list[Vector]:
        function = FUNCTIONS[call.name]
        if len(call.arguments) > _FEW_ARGUMENTS:
            self._run.reserve(_BYTES_PER_VALUE * self.size * sum(isinstance(each, Apply) for each in call.arguments))
        arguments = [self.value(argument) for argument in call.arguments]
        if function.copies_text:
            sizes = [self._text_bytes(each) for each in arguments]
            growth = int(arguments[2].keys.lengths.max(initial=1)) if call.name == "replace" else 1
            self._run.reserve(2 * sum(sizes) + sum(sizes[:1]) * growth)
        self.check()
        return list(map(without_stamps, arguments)) if function.reads_dates else arguments

    def _text_bytes(self, vector: Vector) -> int:
        """About how long its keys are for all rows. It prints no values just to measure them."""
        if isinstance(vector, Booleans | Spans) or (isinstance(vector, Numbers) and vector.long is None):
            return _BYTES_PER_VALUE * self.size
        return vector.keys.total_length * (self.size if vector.keys.size == 1 else 1)


def _is_quick_on(expression: Expression, vector: Bound) -> bool:
    """Whether it takes less time for every row than finding the distinct values would."""
    if not isinstance(expression, Apply) or not any(isinstance(each, str) for each in expression.arguments):
        return False
    if expression.name in ("start", "end"):
        return vector.are_intervals()
    return expression.name in ("<", "<=", ">", ">=") and inline_ids.is_duration(greatest_id(vector.ids))


def new_blank_scopes(run: Run, count: int) -> I64:
    run.blank_scopes += count
    return np.arange(run.blank_scopes - count, run.blank_scopes) + 1


def filtered(run: Run, table: Table, conditions: Iterable[Expression], exists: ExistsTest | None = None) -> Table:
    for condition in conditions:
        if table.size:
            vector, positions = Evaluator(run, table, exists).distinct_value(condition)
            verdict = truth(vector)
            if verdict is not vector and verdict.validity().any():
                run.type_errors.decided.add(condition)
            elif verdict is not vector:
                run.type_errors.note_condition(condition, vector)
            table = table.where(
                verdict.true if positions is None or len(verdict.true) == 1 else verdict.true[positions]
            )
    return table
