"""The plan cache. A query's shape is its tokens without the constants, and each shape is planned only once.

A new shape goes through `syntax/parser` to a tree, `syntax/translation` to the algebra, and `optimizer` to a plan.
`Prepared` then works out what does not depend on the constants, such as each pattern's Prune request.
"""

import itertools
import threading
from collections import Counter, OrderedDict
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from quintstore_core.errors import InvalidArgumentError
from quintstore_core.limits import Limits
from quintstore_core.model.schema import INTERVAL_SPACE, LOCATION_SPACE, TERM_SPACE
from quintstore_query import algebra
from quintstore_query.algebra import Apply, Bgp, Expression, Operator, parts_of, variables_in
from quintstore_query.algebra.updates import Modify, Operation
from quintstore_query.expressions.functions import FUNCTIONS, is_constant
from quintstore_query.expressions.signatures import PLACES, SPANS
from quintstore_query.planning.bgp_plan import BgpPlan
from quintstore_query.planning.diagnostics import samples_of, slots_that_take_no_literal
from quintstore_query.planning.facts import facts_needed
from quintstore_query.planning.identity import tests_of_identity
from quintstore_query.planning.join_conditions import join_conditions
from quintstore_query.planning.lookups import lookup_plans, suits_a_lookup
from quintstore_query.planning.optimizer import optimized
from quintstore_query.syntax.constants import Constants
from quintstore_query.syntax.parser import parse
from quintstore_query.syntax.scope import Scope
from quintstore_query.syntax.tokens import Tokens
from quintstore_query.syntax.translation import translate
from quintstore_query.syntax.updates import translate_update

_MOST_CACHED_TOKENS, _MOST_WIDENED = 200_000, 16
_SIMPLE = algebra.Filter | algebra.OrderBy | algebra.Project | algebra.Distinct | algebra.Slice
_CONSTRUCTORS = frozenset(("place", "date", "interval", "start", "end", "time", "+", "-"))


class Prepared:
    def __init__(self, query: algebra.Query, beside: tuple[str, ...] = ()) -> None:
        self.query = query = _widened(replace(query, root=optimized(query.root)), beside)
        operators = list(query.root.walk())
        expressions = [expression for operator in operators for expression in operator.expressions]
        self.constant_parts = {part for each in expressions for part in parts_of(each) if is_constant(part)}
        self.spaces = _spaces(operators)
        bindings = Counter(variable for operator in operators for variable in _bound_by(operator))
        # A value that is computed for one of these may meet a stored one, and must then have the same id.
        self.joined = {variable for variable, count in bindings.items() if count > 1}
        self.tests_of_identity = tests_of_identity(operators)
        shown = query.root.variables if query.form != "ask" else ()
        if query.form == "update":  # which takes locations and intervals as they are, and not as text
            shown = tuple(variable for variable in shown if not self.spaces.get(variable))
        needed = facts_needed(operators, shown, self.spaces, self.tests_of_identity)
        used = self.joined.union(*map(_used_by, operators))
        final, bgps = _only_read(query, expressions), (op for op in operators if isinstance(op, Bgp))
        self.patterns = {bgp: BgpPlan(bgp, needed, used, self.spaces, final=bgp is final) for bgp in bgps}
        for bgp, plan in self.patterns.items():
            if suits_a_lookup(bgp):
                plan.offer_lookup()
        self.lookups = lookup_plans(operators, needed, used, final)
        self.samples = {
            bgp: list(samples_of(bgp)) for bgp, plan in self.patterns.items() if plan.pushed or plan.exact_ranges
        }
        for sample, expression in itertools.chain(*self.samples.values()):
            read = facts_needed([algebra.Filter(sample, (expression,)), sample], (), self.spaces)
            self.patterns[sample] = BgpPlan(sample, read, set(sample.variables), self.spaces, final=False)
        self.join_conditions = join_conditions(operators)
        self.literal_slots = list(slots_that_take_no_literal(operators))


class PreparedUpdate:
    """Each DELETE or INSERT has the plan of its WHERE."""

    def __init__(self, operations: list[Operation], warnings: list[str]) -> None:
        self.operations = [(each, Prepared(each.where) if isinstance(each, Modify) else None) for each in operations]
        self.warnings = warnings


class Options(NamedTuple):
    """What decides a plan besides the text."""

    base: str = ""
    injective: bool = False
    geo_rewrite: bool = False
    beside: tuple[str, ...] = ()  # see `_widened`


class _Entry(NamedTuple):
    plan: Any
    constants: Constants
    size: int


class PreparedQueries:
    """The most recently used shapes. It holds no results."""

    def __init__(self, limits: Limits) -> None:
        self._limits, self._lock = limits, threading.Lock()
        self._cache, self._tokens = OrderedDict[Hashable, _Entry](), 0

    def prepare(self, text: str, parameters: Mapping[str, bytes], options: Options) -> tuple[Prepared, list[bytes]]:
        """The prepared query, and the keys of this text's constants."""
        return self._planned(text, parameters, options, is_update=False)

    def prepare_update(
        self, text: str, parameters: Mapping[str, bytes], options: Options
    ) -> tuple[PreparedUpdate, list[bytes]]:
        return self._planned(text, parameters, options, is_update=True)

    def _planned(
        self, text: str, parameters: Mapping[str, bytes], options: Options, *, is_update: bool
    ) -> tuple[Any, list[bytes]]:
        self._limits.enforce("query_bytes", len(text.encode()))
        base, injective, geo_rewrite, beside = options
        tokens = Tokens(text, is_update=is_update, geo_rewrite=geo_rewrite)
        key = tokens.shape, options, frozenset(parameters), is_update
        with self._lock:
            if entry := self._cache.get(key):
                self._cache.move_to_end(key)
        if entry is None:
            tree = parse(tokens, self._limits)
            scope = Scope(tokens, base, parameters, injective, self._limits, geo_rewrite)
            plan = (
                PreparedUpdate(translate_update(tree, scope), scope.warnings)
                if is_update
                else Prepared(translate(tree, scope), beside)
            )
            entry = _Entry(plan, scope.constants, len(tokens.kinds) + (len(text) + len(base)) // 16)
            self._keep(key, entry)
        return entry.plan, entry.constants.keys(tokens, parameters)

    def _keep(self, key: Hashable, entry: _Entry) -> None:
        if entry.size > _MOST_CACHED_TOKENS:  # it would push out all others, and then itself
            return
        with self._lock:
            self._tokens += entry.size * (self._cache.setdefault(key, entry) is entry)
            while self._tokens > _MOST_CACHED_TOKENS:
                self._tokens -= self._cache.popitem(last=False)[1].size


def _widened(query: algebra.Query, functions: tuple[str, ...]) -> algebra.Query:
    """A SELECT gets a column such as `place(town)` for each of the functions and each of its first variables."""
    if not functions or query.form != "select":
        return query
    root = query.root
    for variable, name in itertools.product(root.variables[:_MOST_WIDENED], functions):
        root = algebra.Extend(root, f"{name}({variable})", Apply(name, (variable,)), quiet=True)
    return replace(query, root=root)


def _spaces(operators: list[Operator]) -> dict[str, int]:
    """Which variables stand for locations or intervals."""
    graphs = (operator.name for operator in operators if isinstance(operator, algebra.Graph))
    spaces: dict[str, int] = {name: TERM_SPACE for name in graphs if isinstance(name, str)}
    for pattern in (pattern for operator in operators if isinstance(operator, Bgp) for pattern in operator.patterns):
        slots = [(term, TERM_SPACE) for term in pattern.triple]
        for term, space in (*slots, (pattern.location, LOCATION_SPACE), (pattern.interval, INTERVAL_SPACE)):
            if isinstance(term, str) and spaces.setdefault(term, space) != space:
                raise InvalidArgumentError(f"?{term} stands for more than one of a term, a location and an interval")
    return spaces


def _bound_by(operator: Operator) -> list[str]:
    if isinstance(operator, Bgp):
        return [variable for pattern in operator.patterns for variable in pattern.variables]
    if isinstance(operator, algebra.Extend):
        return [operator.variable]
    if isinstance(operator, algebra.Graph):
        return [operator.name] if isinstance(operator.name, str) else []
    if isinstance(operator, algebra.Holds):
        return [operator.assigned] if operator.assigned else []
    return [] if operator.inputs else list(operator.variables)


def _used_by(operator: Operator) -> set[str]:
    used = set(variables_in(*operator.expressions))
    if isinstance(operator, algebra.Window) and any(each.distinct and not each.arguments for each in operator.calls):
        return used.union(operator.input.variables)
    if isinstance(operator, algebra.Group):
        whole_rows = any(each.argument is None and each.distinct for each in operator.aggregates)
        return used.union(operator.keys, operator.input.variables if whole_rows else ())
    return used.union(operator.variables if isinstance(operator, algebra.Project) else ())


def _only_read(query: algebra.Query, expressions: list[Expression]) -> Operator | None:
    """The one operator that reads the store, if what comes along with its rows is all that the query can ask for."""
    source = query.root
    while isinstance(source, _SIMPLE):
        source = source.input
    has_exists = any(isinstance(part, algebra.Exists) for each in expressions for part in parts_of(each))
    if query.form in ("describe", "update") or has_exists:
        return None
    for call in (part for expression in expressions for part in parts_of(expression) if isinstance(part, Apply)):
        function, is_point = FUNCTIONS[call.name], call.name == "place" and len(call.arguments) == 2
        arguments = (each for each in call.arguments if not isinstance(each, str))
        computed = any(not isinstance(each, Apply) or each.name not in {*_CONSTRUCTORS, "box"} for each in arguments)
        if function.looks_up or (function.reads in (PLACES, SPANS) and computed and not is_point):
            return None
    return source
