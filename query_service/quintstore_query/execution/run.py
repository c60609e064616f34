"""The state of one running query."""

import datetime
import time
import uuid
import weakref
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

from quintstore_core.kernels import I64, F64Table, I64Table
from quintstore_core.limits import Limits
from quintstore_core.model import keys as tags
from quintstore_core.model.namespaces import resolve
from quintstore_core.runtime.apis import IndexReader, begin_read
from quintstore_core.runtime.call import Call
from quintstore_core.wire.graphs import ALL_GRAPHS, NAMED_GRAPHS, UNNAMED_GRAPH, Graphs
from quintstore_core.wire.v1 import index_pb2
from quintstore_core.wire.v1.index_pb2 import Nearest, ReadRequest, ReadResponse
from quintstore_core.wire.v1.model_pb2 import DEFAULT_GRAPH_UNNAMED, INDEX_LOOKUP, IndexHints, Step
from quintstore_core.wire.v1.query_pb2 import QueryRequest
from quintstore_query.algebra import Bgp, Dataset, Expression, Group
from quintstore_query.execution.spill_file import SpillFile, Spool
from quintstore_query.execution.stopwatch import INDEX, Stopwatch
from quintstore_query.execution.type_errors import TypeErrors
from quintstore_query.expressions.vectors import Literal, Vector
from quintstore_query.planning.prepared import Prepared
from quintstore_query.solutions.resolver import Resolver
from quintstore_query.solutions.tables import Table

_MOST_WARNINGS = 20
_WORKING_SHARE, _FEWEST_WORKING_BYTES = 4, 1 << 18
_UNSPILLED_SHARE, _FEWEST_SPILLED_BYTES = 16, 1 << 16
Batches = Iterator[Table]


class Neighbourhood:
    """A request for the solutions nearest to a point. The pattern that serves it sets how far they are complete."""

    def __init__(self, variable: str, nearest: Nearest) -> None:
        self.variable, self.nearest, self.horizon = variable, nearest, float("inf")


class Top:
    """A request for the solutions that come first by a variable. The pattern that serves it sets where they end."""

    def __init__(self, variable: str, message: index_pb2.Top) -> None:
        self.variable, self.message = variable, message
        self.until: int | None = None


class TimeWindows(NamedTuple):
    """One of the four instants of a variable lies in one of some windows."""

    instant: int  # START_FIRST to END_LAST
    windows: I64Table  # the first and last millisecond of each
    until: int | None = None  # instead, the stretch from `instant` to this one meets a window
    subjects: I64 | None = None  # for each window, the only subject of the interval's pattern that it is for


class NearPoints(NamedTuple):
    """The place of a variable is within a distance of one of some points."""

    points: F64Table
    km: float


class Demand(NamedTuple):
    """What an operator's consumer will do with its solutions. Heeding any of it but `outer` only saves work."""

    # Passed sideways by a join. Solutions that give one of these variables another value are of no use.
    bindings: dict[str, I64] = {}  # noqa: RUF012
    rows: int | None = None  # about how many are needed
    exactly: bool = False  # whether none beyond that many is looked at
    outer: Table | None = None  # within EXISTS, the rows whose values stand in for their variables
    near: Neighbourhood | None = None
    top: Top | None = None
    # Passed sideways too. Solutions that bind a variable to what is not in each of its ranges are of no use.
    ranges: dict[str, tuple[TimeWindows | NearPoints, ...]] = {}  # noqa: RUF012
    distinct: tuple[str, ...] = ()  # of a basic graph pattern: only these variables' distinct values matter


class Run:
    def __init__(
        self,
        prepared: Prepared,
        keys: list[bytes],
        request: QueryRequest,
        reader: IndexReader,
        call: Call,
        limits: Limits,
        watch: Stopwatch,
    ) -> None:
        self.watch, self.replicated, self.ended = watch, False, False
        self.prepared, self.keys, self.request, self.call = prepared, keys, request, call
        # For what the run itself holds. In a cycle, its arrays would stay until the next garbage collection.
        self.weak: Run = weakref.proxy(self)
        self.resolver = Resolver(partial(Run.ask, self.weak), partial(Run.hold, self.weak))
        self.type_errors = TypeErrors(keys, self.resolver)
        self.pruned_to_nothing: dict[Bgp, bool] = {}  # whether no run of a pattern has had candidates
        self.constants: dict[Expression, Vector] = {}
        self.warnings = list(prepared.query.warnings)
        self.active_graph, self.named_graphs = _dataset(prepared.query.dataset, keys, request)
        self.revision: int | None = None
        self.step = Step(name="Query") if request.explain else None  # that of the operator at work
        self.allows_lookups = not request.HasField("hints") or _allow_lookups(request.hints)
        self.blank_scopes = 0
        self.chosen: dict[Bgp, dict[str, I64]] = {}  # the bindings that follow from each pattern's `choices`
        self.shared: dict[object, list[Table] | None] = {}  # the rows of subqueries; None for those with too many
        self.right_sides: dict[object, Any] = {}  # of each EXISTS, which keeps them from one outer batch to the next
        self._reader, self._limits = reader, limits
        self._held: dict[object, int] = {}
        self.memory_bytes, self.may_spill = limits.query_memory_bytes, limits.query_disk_bytes > 0
        self.spill_file = SpillFile(limits, call.check)  # whoever makes the run closes it
        self.spilled_groups: set[Group] = set()
        self._spillable: dict[object, int] = {}

    def ask(self, request: ReadRequest) -> ReadResponse:
        self.call.check()
        if self.revision is None:
            begin_read(request, self.call, self.request.min_revision, self._limits.query_memory_bytes)
        if self.active_graph is not ALL_GRAPHS:
            request.graphs.CopyFrom(self.active_graph.message())
        began, stage = time.perf_counter(), self.watch.switch(INDEX)
        response = self._reader.ask(request)
        self.watch.switch(stage)
        self.revision, self.replicated, self.ended = response.revision, response.replicated, response.ended
        if self.step is not None:
            name = (request.WhichOneof("call") or "begin").capitalize().replace("_", " ")
            step = self.child_step(name)
            step.rpcs, step.bytes = step.rpcs + 1, step.bytes + request.ByteSize() + response.ByteSize()
            step.seconds += time.perf_counter() - began
        return response

    def child_step(self, name: str, detail: str = "", parent: Step | None = None) -> Step:
        """The step of that name below the one at work. A step that runs again adds to its figures."""
        parent = parent or self.step
        assert parent is not None
        known = next((child for child in parent.children if child.name == name and child.detail == detail), None)
        return known or parent.children.add(name=name, detail=detail)

    def hold(self, owner: object, size: int) -> None:
        """Note how many bytes something keeps now, and stop the query if that is too much in all."""
        if size:
            self._held[owner] = size
            self._limits.enforce("query_memory_bytes", sum(self._held.values()))
        else:
            self._held.pop(owner, None)

    def try_hold(self, owner: object, size: int) -> bool:
        """As `hold`, for what can go to disk. False says that it must, and then be released.

        These bytes never make `hold` fail. A small owner may stay, as it would free little.
        """
        if not self.may_spill:
            self.hold(owner, size)
            return True
        self._spillable[owner] = size
        if size <= _FEWEST_SPILLED_BYTES or size <= self.memory_bytes // _UNSPILLED_SHARE:
            return True
        return sum(self._held.values()) + sum(self._spillable.values()) <= self.memory_bytes

    def release(self, owner: object) -> None:
        self._held.pop(owner, None)
        self._spillable.pop(owner, None)

    @property
    def working_bytes(self) -> int:
        """What one step of an operator that has gone to disk may take."""
        return max(self.memory_bytes // _WORKING_SHARE, _FEWEST_WORKING_BYTES)

    def spool(self, purpose: str) -> Spool:
        return Spool(self.spill_file, None if self.step is None else self.child_step("Spill", purpose))

    def reserve(self, size: int) -> None:
        """Stop the query before a step that would need too many bytes for a moment."""
        self._limits.enforce("query_memory_bytes", sum(self._held.values()) + size)

    def warn(self, message: str) -> None:
        if message not in self.warnings and len(self.warnings) < _MOST_WARNINGS:
            self.warnings.append(message)

    def count(self, number: int) -> int:
        """The value of a constant that is a whole number."""
        return min(int(self.keys[number][1:]), 1 << 60)

    @cached_property
    def now(self) -> Vector:
        moment = datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        return Literal(b"%c%b" % (tags.DATE_TIME, moment.encode()))

    @cached_property
    def blank_prefix(self) -> bytes:
        return b"_q%b_" % uuid.uuid4().hex[:16].encode()


def _allow_lookups(hints: IndexHints) -> bool:
    """A lookup would pass over the indexes that the hints are about."""
    return INDEX_LOOKUP in hints.always or not (hints.always or hints.never)


def _dataset(own: Dataset | None, keys: list[bytes], request: QueryRequest) -> tuple[Graphs, Graphs]:
    """The graphs whose union is the default graph, and the named graphs."""
    if request.HasField("dataset"):
        given = request.dataset.default_graphs, request.dataset.named_graphs
        default, named = (frozenset(b"<" + resolve(iri, request.base).encode() for iri in each) for each in given)
    elif own is not None:
        default, named = (frozenset(keys[graph.number] for graph in each) for each in own)
    else:
        return UNNAMED_GRAPH if request.default_graph == DEFAULT_GRAPH_UNNAMED else ALL_GRAPHS, NAMED_GRAPHS
    return Graphs(default), Graphs(named)
