"""One try at an update: runs its operations on one snapshot, and gives the messages of its change.

The change has a step wherever an operation must see the outcome of those before it. If such an operation also reads
the store, the steps before it are staged in the index service, on a snapshot that only this try sees.
"""

from collections.abc import Iterator

import numpy as np

from quintstore_core.errors import InvalidArgumentError
from quintstore_core.limits import Limits
from quintstore_core.runtime.apis import IndexReader, begin_read
from quintstore_core.runtime.call import Call
from quintstore_core.wire.graphs import ALL_GRAPHS, NAMED_GRAPHS, UNNAMED_GRAPH, Graphs
from quintstore_core.wire.v1.index_pb2 import GraphCopy, IngestRequest, Precondition, ReadRequest, ReadResponse
from quintstore_core.wire.v1.model_pb2 import DEFAULT_GRAPH_UNNAMED, Commit
from quintstore_core.wire.v1.query_pb2 import QueryRequest, UpdateRequest
from quintstore_query.algebra import Constant
from quintstore_query.algebra.printing import spell
from quintstore_query.algebra.updates import Clear, Modify, Operation, Quad, Transfer
from quintstore_query.execution.diagnosis import diagnose
from quintstore_query.execution.operators import execute
from quintstore_query.execution.run import Demand, Run
from quintstore_query.execution.spill_file import SpillFile
from quintstore_query.execution.stopwatch import Stopwatch
from quintstore_query.expressions.vectors import Vector
from quintstore_query.planning.prepared import Prepared, PreparedUpdate
from quintstore_query.updates.read_sets import note_reads
from quintstore_query.updates.templates import Template

_CLEARED = {"DEFAULT": UNNAMED_GRAPH, "NAMED": NAMED_GRAPHS, "ALL": ALL_GRAPHS}


class Attempt:
    """It is also the reader of each operation's run, so that they all read one revision."""

    def __init__(
        self,
        update: PreparedUpdate,
        keys: list[bytes],
        request: UpdateRequest,
        reader: IndexReader,
        call: Call,
        limits: Limits,
        watch: Stopwatch,
    ) -> None:
        self._update, self._keys, self._request, self._reader = update, keys, request, reader
        self._call, self._limits, self._watch = call, limits, watch
        self._revision: int | None = None  # once something has been read
        self._reads = Precondition()
        self._now: Vector | None = None
        self._spill_files: list[SpillFile] = []  # of the operation at work
        self.warnings = list(update.warnings)

    def ask(self, request: ReadRequest) -> ReadResponse:
        request.ClearField("begin")
        if self._revision is None:
            begin_read(request, self._call, self._request.min_revision, self._limits.query_memory_bytes)
        response = self._reader.ask(request)
        self._revision = response.revision
        return response

    def close(self) -> None:
        for file in self._spill_files:
            file.close()
        self._reader.close()

    def messages(self) -> Iterator[IngestRequest]:
        """The last one commits."""
        readers = (at for at, (operation, _) in enumerate(self._update.operations) if _reads(operation))
        yield from self._steps(staged_until=max(readers, default=0))
        last = IngestRequest(commit=True, idempotency_key=self._request.idempotency_key)
        if self._revision is not None:
            last.precondition.CopyFrom(self._reads)
            last.precondition.revision = self._revision
        self.close()
        yield last

    def dry_run(self) -> Commit:
        for _ in self._steps(staged_until=len(self._update.operations)):
            self._call.check()
        return self.ask(ReadRequest(stage=IngestRequest(end_step=True))).stage

    def _steps(self, staged_until: int) -> Iterator[IngestRequest]:
        """What the operations before a position do is also staged."""
        is_open = has_additions = False
        for position, (operation, prepared) in enumerate(self._update.operations):
            if is_open and not _joins_step(operation, has_additions=has_additions):
                yield self._staged(IngestRequest(end_step=True), position <= staged_until)
                is_open = has_additions = False
            for message in self._run(operation, prepared):
                is_open, has_additions = True, has_additions or _adds(message)
                yield self._staged(message, position < staged_until)

    def _staged(self, message: IngestRequest, is_wanted: bool) -> IngestRequest:
        if is_wanted:
            self.ask(ReadRequest(stage=message))
        return message

    def _run(self, operation: Operation, prepared: Prepared | None) -> Iterator[IngestRequest]:
        if isinstance(operation, Clear):
            target = operation.target
            cleared = Graphs.one(self._keys[target.number]) if isinstance(target, Constant) else _CLEARED[target]
            yield IngestRequest(clear=cleared.message())
        elif isinstance(operation, Transfer):
            yield from self._transfer(operation)
        else:
            assert prepared is not None
            messages = self._modify(operation, prepared)
            while True:
                with np.errstate(all="ignore"):
                    message = next(messages, None)
                if message is None:
                    return
                yield message

    def _transfer(self, transfer: Transfer) -> Iterator[IngestRequest]:
        """A source that does not exist is likely to be a slip, for which the target must not be emptied."""
        source, target = (self._keys[each.number] if each else b"" for each in (transfer.source, transfer.target))
        if source == target:
            return
        if transfer.source:
            self._reads.patterns.add(graph=source)
            listed = self.ask(ReadRequest(list_graphs=Graphs.one(source).message())).list_graphs
            if not listed.sizes:
                if transfer.silent:
                    return
                name = spell(transfer.source, self._keys)
                raise InvalidArgumentError(f"cannot {transfer.verb} the graph {name}, as it has no statements")
        message = IngestRequest(copy=GraphCopy(source=source, target=target))
        if transfer.verb != "ADD":
            cleared = Graphs.one(target)
            message.clear.CopyFrom(
                (cleared.united(Graphs.one(source)) if transfer.verb == "MOVE" else cleared).message()
            )
        yield message

    def _modify(self, modify: Modify, prepared: Prepared) -> Iterator[IngestRequest]:
        run = self._new_run(modify, prepared)
        note_reads(run, modify, self._reads)

        def template(quads: list[Quad]) -> Template:
            quads = [quad._replace(graph=quad.graph or modify.graph) for quad in quads] if modify.graph else quads
            return Template(run, quads, self._limits, is_data=modify.is_data)

        triples, statements = (
            [quad for quad in modify.deleted if quad.per_statement == each] for each in (False, True)
        )
        kinds = (triples, True, True), (statements, True, False), (list(modify.inserted), False, False)
        templates = [(template(quads), remove, whole) for quads, remove, whole in kinds if quads]
        only_unnamed = self._request.default_graph == DEFAULT_GRAPH_UNNAMED
        self._spill_files.append(run.spill_file)
        for solutions in execute(run, prepared.query.root, Demand()):
            for each, remove, whole_triples in templates:
                for batch in each.batches(solutions):
                    batch.remove, batch.whole_triples, batch.only_unnamed = (
                        remove,
                        whole_triples,
                        remove and only_unnamed,
                    )
                    yield IngestRequest(batches=[batch])
        diagnose(run)
        self._spill_files.pop().close()
        self.warnings += (each for each in run.warnings if each not in self.warnings)

    def _new_run(self, modify: Modify, prepared: Prepared) -> Run:
        request = QueryRequest(base=self._request.base, default_graph=self._request.default_graph)
        if self._request.HasField("dataset") and not modify.is_data:
            if modify.graph or prepared.query.dataset:
                raise InvalidArgumentError("a request that names its own graphs cannot also have USING or WITH")
            request.dataset.CopyFrom(self._request.dataset)
        run = Run(prepared, self._keys, request, self, self._call, self._limits, self._watch)
        if modify.graph and not prepared.query.dataset:
            run.active_graph = Graphs.one(self._keys[modify.graph.number])
        self._now = run.now = self._now or run.now
        return run


def _reads(operation: Operation) -> bool:
    return isinstance(operation, Transfer) or (isinstance(operation, Modify) and operation.reads)


def _adds(message: IngestRequest) -> bool:
    return message.HasField("copy") or any(not batch.remove for batch in message.batches)


def _joins_step(operation: Operation, *, has_additions: bool) -> bool:
    """Whether it comes to the same in the step so far, in which all is removed before anything is added."""
    if isinstance(operation, Modify):
        return not _reads(operation) and not (operation.deleted and has_additions)
    return isinstance(operation, Clear) and not has_additions
