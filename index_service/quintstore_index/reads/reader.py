"""Pins a snapshot for one query, and dispatches each of its calls to the package that answers it."""

from collections.abc import Iterator
from dataclasses import replace

from quintstore_core.errors import InvalidArgumentError, UnavailableError
from quintstore_core.limits import Limits
from quintstore_core.runtime.call import Call
from quintstore_core.wire.graphs import ALL_GRAPHS, Graphs
from quintstore_core.wire.v1.index_pb2 import Begin, ReadRequest, ReadResponse, StatementBatch
from quintstore_index.entailment.answers import entail
from quintstore_index.entailment.contradictions import list_contradictions
from quintstore_index.reads import pruning
from quintstore_index.reads.completion import complete
from quintstore_index.reads.graphs import list_graphs
from quintstore_index.reads.scanning import scan
from quintstore_index.search.exploring import Exploration
from quintstore_index.search.look_ups import look_up
from quintstore_index.storage.idempotency import find_commit
from quintstore_index.storage.snapshot import Snapshot
from quintstore_index.storage.store import Store
from quintstore_index.storage.views import view_of
from quintstore_index.walks.paths import walk
from quintstore_index.writes.drafts import Draft

_SECONDS_FOR_A_REVISION = 2.0


class Reader:
    """Holds one snapshot from a query's first call to its last."""

    def __init__(self, store: Store, limits: Limits, call: Call, replicated: bool) -> None:
        self._store, self._limits, self._call, self._replicated = store, limits, call, replicated
        self._snapshot: Snapshot | None = None
        self._pruner: pruning.Pruner | None = None
        self._exploration: Exploration | None = None
        self._scan: Iterator[StatementBatch] | None = None
        self._draft: Draft | None = None
        self._memory_bytes = 0

    @property
    def is_open(self) -> bool:
        return self._snapshot is not None

    def ask(self, request: ReadRequest) -> ReadResponse:
        if request.HasField("begin"):
            self._begin(request.begin)
        if (snapshot := self._snapshot) is None:
            raise InvalidArgumentError("a query's first call must have `begin`")
        response, call, memory_bytes = (
            ReadResponse(revision=snapshot.revision, replicated=self._replicated),
            self._call,
            self._memory_bytes,
        )
        graphs = Graphs.read(request.graphs) if request.HasField("graphs") else ALL_GRAPHS
        match request.WhichOneof("call"):
            case "prune":
                self._pruner = self._pruner or pruning.Pruner(call, memory_bytes)
                is_whole, page = self._pruner.prune(snapshot, graphs, request.prune, response.prune), response.prune
                # With no candidates, the query service may go on to ask why.
                has_rows = page.HasField("solutions") or bool(page.relations or page.groups.keys.count)
                response.ended = is_whole and request.prune.final and has_rows
            case "resolve":
                pruning.resolve(snapshot, request.resolve, response.resolve, memory_bytes)
            case "walk":
                walk(view_of(snapshot, graphs), request.walk, response.walk, call, memory_bytes)
            case "look_up":
                look_up(snapshot, request.look_up, response.look_up, call)
            case "entail":
                entail(view_of(snapshot, graphs), request.entail, response.entail, call, memory_bytes)
            case "contradictions":
                list_contradictions(snapshot, request.contradictions, response.contradictions, call)
            case "complete":
                complete(snapshot, request.complete, response.complete, call)
            case "scan":
                self._scan = self._scan or scan(view_of(snapshot, graphs), graphs is ALL_GRAPHS, call.check)
                response.scan.CopyFrom(next(self._scan, StatementBatch()))
            case "list_graphs":
                list_graphs(snapshot, Graphs.read(request.list_graphs), response.list_graphs)
            case "stage":
                call.require_write()
                self._draft = self._draft or Draft(snapshot, self._store.tuning)
                with self._store.budget.applied(snapshot.statements, call.check):
                    self._draft.add(request.stage)
                if request.stage.end_step:
                    self._snapshot, self._pruner = self._draft.snapshot, None
                response.stage.CopyFrom(self._draft.outcome)
            case "find_commit":
                if (commit := find_commit(snapshot.idempotency_keys, request.find_commit)) is not None:
                    response.find_commit.CopyFrom(commit)
            case "explore":
                limits = replace(self._limits, query_memory_bytes=memory_bytes)
                self._exploration = Exploration(snapshot, request.explore, call, limits)
                response.ended = self._exploration.run(response.explore)
            case "trace":
                if self._exploration is None:
                    raise InvalidArgumentError("`trace` must follow `explore`")
                self._exploration.trace(request.trace.places[:], response.trace)
        if response.ended:
            self.close()
        return response

    def close(self) -> None:
        if self._exploration is not None:
            self._exploration.close()
        self._snapshot = self._pruner = self._exploration = self._scan = self._draft = None

    def _begin(self, begin: Begin) -> None:
        self.close()
        most, snapshot = self._limits.query_memory_bytes, self._store.latest()
        if snapshot.revision < begin.min_revision:
            seconds = min(_SECONDS_FOR_A_REVISION, (self._call.remaining() or 1e9) / 2)
            snapshot = self._store.await_revision(begin.min_revision, seconds)
            if snapshot.revision < begin.min_revision:
                raise UnavailableError(
                    f"the store is at revision {snapshot.revision}, not yet at {begin.min_revision}",
                    replicated=self._replicated,
                )
        self._snapshot, self._memory_bytes = snapshot, min(begin.memory_bytes or most, most)
