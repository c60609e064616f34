"""The SPARQL algebra. A variable is its name; names that no user can write start with a dot."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple


@dataclass(frozen=True, slots=True)
class Constant:
    number: int  # among the query's constants


Term = str | Constant


@dataclass(frozen=True, eq=False)
class Apply:
    """An operator, or a function by its lower-case name or its IRI."""

    name: str
    arguments: tuple["Expression", ...]


@dataclass(frozen=True, eq=False)
class Exists:
    pattern: "Operator"


Expression = str | Constant | Apply | Exists


def parts_of(expression: Expression) -> Iterator[Expression]:
    """The expression and all within it, but not within the pattern of an EXISTS."""
    waiting = [expression]
    while waiting:
        yield (part := waiting.pop())
        if isinstance(part, Apply):
            waiting += part.arguments


def variables_in(*expressions: Expression) -> frozenset[str]:
    found = set[str]()
    for expression in expressions:
        for part in parts_of(expression):
            found |= {part} if isinstance(part, str) else part.pattern.mentioned if isinstance(part, Exists) else set()
    return frozenset(found)


class Claim(NamedTuple):
    """What HOLDS says of its triples. With no quantifier, just that a statement is about each."""

    quantifier: Literal["THROUGHOUT", "AT LEAST", "AT MOST"] | None = None
    points: Constant | None = None
    interval: Expression | None = None


class Pattern(NamedTuple):
    subject: Term
    predicate: Term
    object: Term
    location: str | None = None
    interval: str | None = None
    per_statement: bool = False
    claim: Claim | None = None  # whose interval is a constant

    @property
    def triple(self) -> tuple[Term, Term, Term]:
        return self.subject, self.predicate, self.object

    @property
    def terms(self) -> tuple[Term | None, ...]:
        """As they are written: three, or five with None for `[]`."""
        return (*self.triple, self.location, self.interval) if self.per_statement else self.triple

    @property
    def variables(self) -> list[str]:
        return [term for term in self.terms if isinstance(term, str)]


@dataclass(frozen=True)
class Path:
    """A property path. A `link` or `except` has predicates as parts, and the others have paths."""

    kind: Literal["link", "except", "inverse", "sequence", "alternative", "?", "*", "+"]
    parts: tuple["Path | Constant", ...]


@dataclass(frozen=True, eq=False)
class Operator:
    @property
    def inputs(self) -> tuple["Operator", ...]:
        return ()

    def with_inputs(self, inputs: tuple["Operator", ...]) -> "Operator":
        return self

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return ()

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """Those in scope, in order of first appearance."""
        return tuple(dict.fromkeys(variable for each in self.inputs for variable in each.variables))

    @cached_property
    def certain(self) -> frozenset[str]:
        """Those that every solution binds."""
        return self.inputs[0].certain if self.inputs else frozenset()

    @cached_property
    def mentioned(self) -> frozenset[str]:
        return variables_in(*self.expressions).union(self.variables, *(each.mentioned for each in self.inputs))

    @cached_property
    def tested(self) -> frozenset[str]:
        """Those in the interval of a HOLDS. They take their values from earlier patterns, also from outside a group."""
        return frozenset[str]().union(*(each.tested for each in self.inputs if not isinstance(self, Project)))

    def walk(self) -> Iterator["Operator"]:
        """This operator and all below it, also within EXISTS."""
        waiting = [self]
        while waiting:
            yield (operator := waiting.pop())
            waiting += operator.inputs
            waiting += (p.pattern for each in operator.expressions for p in parts_of(each) if isinstance(p, Exists))


COUNT_COLUMN = ".count"
"""In a batch from a partial aggregation, how many solutions each row stands for. These are numbers, and no ids."""


def measure_column(aggregate: "Aggregate") -> str:
    """In such a batch, the column that may hold an aggregate's partial result in place of its one variable.

    For SUM and AVG that is the sum over the row's solutions. For MIN and MAX it is the variable's value in the solution
    where the aggregate's argument is least or greatest. For COUNT it is 0 where the variable is unbound.
    """
    return f".partial{aggregate.variable}"


class Truncation(NamedTuple):
    """All that is read of an interval: one side, to a resolution that also divides the widths of some buckets."""

    side: str
    milliseconds: int
    widths: tuple[Expression, ...]


class Partial(NamedTuple):
    """How a basic graph pattern's solutions may be grouped before the operators above it see them."""

    keys: tuple[str, ...]
    truncated: tuple[tuple[str, Truncation], ...]  # of interval keys
    measures: tuple["Aggregate", ...]


class Leaders(NamedTuple):
    """Only so many solutions of each partition matter: the first by a variable's value, or by its start."""

    partition: tuple[str, ...]
    variable: str
    descending: bool
    most: Expression | None  # a constant; None if all matter, and had best come in that order


@dataclass(frozen=True, eq=False)
class Bgp(Operator):
    """A basic graph pattern, with the filters that need no other variables."""

    patterns: tuple[Pattern, ...]
    filters: tuple[Expression, ...] = ()
    distinct_nodes: tuple[str, ...] = ()  # under injective matching
    choices: tuple[tuple[str, tuple[Constant, ...]], ...] = ()  # by the filters, each variable equals one of these
    partial: Partial | None = None
    leaders: Leaders | None = None
    graph: str | None = None  # a variable for the one of the active graphs that has all of a solution's statements

    @property
    def expressions(self) -> tuple[Expression, ...]:
        intervals = (pattern.claim.interval for pattern in self.patterns if pattern.claim and pattern.claim.interval)
        return *self.filters, *dict.fromkeys(intervals)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        own = (variable for pattern in self.patterns for variable in pattern.variables)
        return tuple(dict.fromkeys(filter(None, (*own, self.graph))))

    @cached_property
    def certain(self) -> frozenset[str]:
        terms = (term for pattern in self.patterns for term in pattern.triple)
        return frozenset(term for term in (*terms, self.graph) if isinstance(term, str))


@dataclass(frozen=True, eq=False)
class Closure(Operator):
    """A path with `?`, `*` or `+` outermost."""

    subject: Term
    path: Path
    object: Term

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(term for term in (self.subject, self.object) if isinstance(term, str)))

    @cached_property
    def certain(self) -> frozenset[str]:
        return frozenset(self.variables)


@dataclass(frozen=True, eq=False)
class Values(Operator):
    names: tuple[str, ...] = ()
    rows: tuple[tuple[Constant | None, ...], ...] = ((),)  # by default, the one solution that binds nothing

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return self.names

    @cached_property
    def certain(self) -> frozenset[str]:
        return frozenset(name for column, name in enumerate(self.names) if all(row[column] for row in self.rows))


@dataclass(frozen=True, eq=False)
class MultiJoin(Operator):
    """An inner join whose order is still to be chosen. The planner leaves none."""

    operands: tuple[Operator, ...]

    def __post_init__(self) -> None:
        # Each step of a group stands on one of these, so caching as they are built keeps later recursion shallow.
        _ = self.variables, self.certain, self.mentioned, self.tested

    @property
    def inputs(self) -> tuple[Operator, ...]:
        return self.operands

    def with_inputs(self, inputs: tuple[Operator, ...]) -> Operator:
        return MultiJoin(inputs)

    @cached_property
    def certain(self) -> frozenset[str]:
        return frozenset[str]().union(*(each.certain for each in self.operands))


@dataclass(frozen=True, eq=False)
class Binary(Operator):
    left: Operator
    right: Operator

    @property
    def inputs(self) -> tuple[Operator, ...]:
        return self.left, self.right

    def with_inputs(self, inputs: tuple[Operator, ...]) -> Operator:
        return replace(self, left=inputs[0], right=inputs[1])


@dataclass(frozen=True, eq=False)
class Join(Binary):
    @cached_property
    def certain(self) -> frozenset[str]:
        return self.left.certain | self.right.certain


@dataclass(frozen=True, eq=False)
class Lateral(Join):
    """Its right side runs once for each set of values of some variables, which stand there as constants."""

    given: tuple[str, ...]
    constants: tuple[Constant, ...]

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return self.given


@dataclass(frozen=True, eq=False)
class LeftJoin(Binary):
    filters: tuple[Expression, ...] = ()
    fused: bool = False  # this and the LeftJoin on its left each read one property of the same subject

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return self.filters


@dataclass(frozen=True, eq=False)
class Minus(Binary):
    @cached_property
    def variables(self) -> tuple[str, ...]:
        return self.left.variables


@dataclass(frozen=True, eq=False)
class Union(Operator):
    branches: tuple[Operator, ...]

    @property
    def inputs(self) -> tuple[Operator, ...]:
        return self.branches

    def with_inputs(self, inputs: tuple[Operator, ...]) -> Operator:
        return Union(inputs)

    @cached_property
    def certain(self) -> frozenset[str]:
        return frozenset.intersection(*(branch.certain for branch in self.branches))


@dataclass(frozen=True, eq=False)
class Unary(Operator):
    input: Operator

    @property
    def inputs(self) -> tuple[Operator, ...]:
        return (self.input,)

    def with_inputs(self, inputs: tuple[Operator, ...]) -> Operator:
        return replace(self, input=inputs[0])


@dataclass(frozen=True, eq=False)
class Filter(Unary):
    filters: tuple[Expression, ...]

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return self.filters


@dataclass(frozen=True, eq=False)
class Extend(Unary):
    variable: str
    expression: Expression
    reuses_name: bool = False  # of a variable that grouping has hidden, as in `(SAMPLE(?o) AS ?o)`
    quiet: bool = False  # the query's author did not write it, so its errors give no warning

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return (self.expression,)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return *self.input.variables, self.variable


@dataclass(frozen=True, eq=False)
class Holds(Unary):
    """Tests a claim whose interval has variables, on triples that the input has matched."""

    patterns: tuple[Pattern, ...]
    claim: Claim

    @property
    def expressions(self) -> tuple[Expression, ...]:
        assert self.claim.interval is not None
        return (self.claim.interval,)

    @property
    def assigned(self) -> str | None:
        """The variable that gets each maximal interval, in the rows that have no value for it."""
        quantifier, _, interval = self.claim
        return interval if quantifier == "THROUGHOUT" and isinstance(interval, str) else None

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(filter(None, (*self.input.variables, self.assigned))))

    @cached_property
    def tested(self) -> frozenset[str]:
        return self.input.tested | variables_in(*self.expressions)


@dataclass(frozen=True, eq=False)
class Graph(Unary):
    """Its input reads one named graph at a time, and does not see the variable that is bound to the graph's name."""

    name: Term
    source: str | None = None  # if the input reads all graphs at once, its variable for the graph
    choices: tuple[Constant, ...] | None = None  # by the filters, the name equals one of these

    @cached_property
    def variables(self) -> tuple[str, ...]:
        terms = (self.name, *self.input.variables)
        return tuple(dict.fromkeys(term for term in terms if isinstance(term, str) and term != self.source))

    @cached_property
    def certain(self) -> frozenset[str]:
        return frozenset(self.variables) & (self.input.certain | {self.name})

    @cached_property
    def needs_statements(self) -> bool:
        return needs_statements(self.input)


def needs_statements(operator: Operator) -> bool:
    """Whether each solution surely comes from a statement of the active graph, so that an empty graph gives none."""
    match operator:
        case Bgp():
            return bool(operator.patterns)
        case Join() | MultiJoin():
            return any(map(needs_statements, operator.inputs))
        case Union():
            return all(map(needs_statements, operator.inputs))
        case LeftJoin() | Minus() | Filter() | Extend() | Holds() | Project() | Distinct():
            return needs_statements(operator.inputs[0])
    return False


class Aggregate(NamedTuple):
    variable: str
    name: str
    argument: Expression | None  # None for COUNT(*)
    distinct: bool
    separator: Constant | None = None
    order: Expression | None = None  # the time of a track
    ratio: Expression | None = None  # of a concave hull; it has no variables

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return tuple(each for each in (self.argument, self.order, self.ratio) if each is not None)


TRACK_METRES = "track metres"
"""The aggregate that stands for `geof:metricLength(track(...))`, so that no line is written only to be read again."""


@dataclass(frozen=True, eq=False)
class Group(Unary):
    keys: tuple[str, ...]
    aggregates: tuple[Aggregate, ...]

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return tuple(each for aggregate in self.aggregates for each in aggregate.expressions)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return *self.keys, *(aggregate.variable for aggregate in self.aggregates)

    @cached_property
    def certain(self) -> frozenset[str]:
        return self.input.certain.intersection(self.keys)


CURRENT_ROW = "current row"  # the planner's window function, which gives its argument


class WindowCall(NamedTuple):
    variable: str
    name: str
    arguments: tuple[Expression, ...]
    distinct: bool


@dataclass(frozen=True, eq=False)
class Window(Unary):
    """The window functions that share one OVER clause."""

    partition: tuple[Expression, ...]
    keys: tuple[Expression, ...]
    descending: tuple[bool, ...]
    calls: tuple[WindowCall, ...]

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return *self.partition, *self.keys, *(each for call in self.calls for each in call.arguments)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return *self.input.variables, *(call.variable for call in self.calls)


@dataclass(frozen=True, eq=False)
class OrderBy(Unary):
    keys: tuple[Expression, ...]
    descending: tuple[bool, ...]

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return self.keys


@dataclass(frozen=True, eq=False)
class Project(Unary):
    names: tuple[str, ...]

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return self.names

    @cached_property
    def certain(self) -> frozenset[str]:
        return self.input.certain.intersection(self.names)


@dataclass(frozen=True, eq=False)
class Distinct(Unary):
    pass


@dataclass(frozen=True, eq=False)
class Slice(Unary):
    offset: Constant | None
    limit: Constant | None


@dataclass(frozen=True, eq=False)
class Shared(Unary):
    """A subquery with the same rows as any other of its form whose constants have the same keys."""

    form: int
    constants: tuple[Constant, ...]


class Dataset(NamedTuple):
    """The graphs of FROM and FROM NAMED, or of USING."""

    default: tuple[Constant, ...]
    named: tuple[Constant, ...]


@dataclass(frozen=True, eq=False)
class Query:
    form: Literal["select", "ask", "construct", "describe", "update"]  # the last is the WHERE of an operation
    root: Operator
    template: tuple[Pattern, ...] = ()  # of CONSTRUCT; its blank nodes are variables that `root` lacks
    described: tuple[Term, ...] = ()
    warnings: list[str] = field(default_factory=list)
    dataset: Dataset | None = None


def is_named(variable: str) -> bool:
    """Whether it is a variable of the query's text, not a blank node or a helper."""
    return not variable.startswith(".")
