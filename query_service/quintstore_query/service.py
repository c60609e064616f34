"""The query service's RPCs. It keeps no data: each query reads one snapshot of the index service.

How a query travels from text to rows:

1. `answers/responses` runs it, and streams the messages of its answer.
2. `planning/prepared` finds its plan by its shape, or has `syntax/` parse it and `planning/optimizer` rewrite it.
3. `execution/operators` runs the plan as a stream of batches, which are the tables of ids in `solutions/`.
4. At each leaf, `execution/matching` asks the index service for candidates, joins them and tests the filters.
5. `expressions/` computes on whole columns. `solutions/resolver` fetches what an id stands for, if that is needed.
6. `answers/encoding` writes the rows. `http/` and `console/` call the same methods as gRPC does.

An update is planned in the same way. `updates/running` tells how it becomes a change.
"""

import contextlib
from collections.abc import Generator, Iterator

from quintstore_core.errors import LimitExceededError
from quintstore_core.limits import SLOW_QUERY_SECONDS, Limits
from quintstore_core.runtime import logs
from quintstore_core.runtime.access import Tokens
from quintstore_core.runtime.admission import Admission
from quintstore_core.runtime.apis import IndexApi, Writer, begin_read
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.failover import failing_over, stream_failing_over
from quintstore_core.runtime.tracing import Trace
from quintstore_core.wire.v1 import query_pb2
from quintstore_core.wire.v1.index_pb2 import (
    CheckpointRequest,
    CompleteRequest,
    CompleteResponse,
    DescribeRequest,
    IngestRequest,
    ReadRequest,
)
from quintstore_core.wire.v1.query_pb2 import QueryRequest, QueryResponse
from quintstore_query.answers.responses import parameter_keys, respond
from quintstore_query.execution.stopwatch import VERIFY, Stopwatch
from quintstore_query.places.ranking import search_places
from quintstore_query.planning.prepared import Options, PreparedQueries
from quintstore_query.syntax.tokens import without_constants
from quintstore_query.updates.attempts import Attempt
from quintstore_query.updates.running import commit_update


class QueryService:
    def __init__(
        self,
        index: IndexApi,
        limits: Limits | None = None,
        admission: Admission | None = None,
        slow_seconds: float = SLOW_QUERY_SECONDS,
        log: Writer | None = None,
        geo_rewrite: bool = False,
    ) -> None:
        self._writer, self._geo_rewrite = log or index, geo_rewrite
        self._index, self._limits, self._slow_seconds = index, limits or Limits(), slow_seconds
        self._admission = admission or Admission(Tokens(), self._limits)
        self._prepared = PreparedQueries(self._limits)
        self.local_socket: query_pb2.LocalSocket | None = None  # offered at the start of each session

    def query(
        self, request: QueryRequest, call: Call, beside: tuple[str, ...] = ()
    ) -> Generator[QueryResponse, None, None]:
        """`beside` names functions whose value for each selected variable should come along, for the console."""
        watch, options = Stopwatch(), Options(request.base, request.injective, self._rewrites(request), beside)
        try:
            yield from stream_failing_over(
                lambda: respond(request, options, self._prepared, self._index.reader(call), call, self._limits, watch)
            )
        finally:
            watch.stop(call, self._slow_seconds, lambda: without_constants(request.query[: self._limits.query_bytes]))

    def session(self, requests: Iterator[query_pb2.SessionRequest], call: Call) -> Iterator[query_pb2.SessionResponse]:
        call.idle, offer = True, self.local_socket
        for request in requests:
            own, failure, call.idle = (
                Call(request.timeout_seconds or None, trace=Trace.from_message(request.trace)),
                None,
                False,
            )
            call.on_cancel(own.cancel)
            try:
                self._admission.admit(own)
                for messages, response in enumerate(self.query(request.query, own), 1):  # noqa: B007
                    yield query_pb2.SessionResponse(answer=response, local_socket=offer)
                    offer = None
            except Exception as error:
                failure = error
            finally:
                refusal = self._admission.finish(own, "QueryService/Query", failure)
            call.idle = refusal is not None or messages == 1
            if refusal:
                raise refusal
            if not call.idle:
                return  # the client may still be reading, and would lose the rest if a stopping server reset the stream

    def update(self, request: query_pb2.UpdateRequest, call: Call) -> query_pb2.UpdateResponse:
        call.require_write()
        watch, limits = Stopwatch(), self._limits
        options = Options(request.base, geo_rewrite=self._rewrites(request))
        try:
            update, keys = self._prepared.prepare_update(
                request.update, parameter_keys(request.parameters, limits), options
            )
            watch.switch(VERIFY)

            def begin(own: query_pb2.UpdateRequest) -> Attempt:
                return Attempt(update, keys, own, self._index.reader(call), call, limits, watch)

            return query_pb2.UpdateResponse(commit=commit_update(request, begin, self._writer, call))
        except RecursionError:
            raise LimitExceededError("the update is nested too deeply", limit="nesting") from None
        finally:
            watch.stop(call, self._slow_seconds, lambda: without_constants(request.update[: limits.query_bytes]))

    def _rewrites(self, request: QueryRequest | query_pb2.UpdateRequest) -> bool:
        return request.geo_rewrite if request.HasField("geo_rewrite") else self._geo_rewrite

    def search_places(self, request: query_pb2.SearchPlacesRequest, call: Call) -> query_pb2.SearchPlacesResponse:
        def attempt() -> query_pb2.SearchPlacesResponse:
            with contextlib.closing(self._index.reader(call)) as reader:
                return search_places(request, reader, call, self._limits)

        response = failing_over(attempt)
        if response.plan.seconds >= self._slow_seconds:
            figures = {"k": request.k, "words": len(request.words), "when": request.WhichOneof("time")}
            logs.warning("slow search", seconds=round(response.plan.seconds, 6), **figures, **call.trace.log_fields)
        if not request.explain:
            response.ClearField("plan")
        return response

    def complete(self, prefix: str, call: Call) -> CompleteResponse:
        def attempt() -> CompleteResponse:
            asked = begin_read(ReadRequest(complete=CompleteRequest(prefix=prefix)), call)
            with contextlib.closing(self._index.reader(call)) as reader:
                return reader.ask(asked).complete

        return failing_over(attempt)

    def info(self, request: query_pb2.InfoRequest, call: Call) -> query_pb2.InfoResponse:
        return query_pb2.InfoResponse(
            store=failing_over(lambda: self._index.describe(DescribeRequest(graphs=True), call)).store
        )

    def check(self, request: query_pb2.CheckRequest, call: Call) -> query_pb2.CheckResponse:
        call.require_write_token()
        return query_pb2.CheckResponse(store=self._index.describe(DescribeRequest(verify=True), call).store)

    def compact(self, request: query_pb2.CompactRequest, call: Call) -> query_pb2.CompactResponse:
        """It travels as a change, so that it reaches every replica."""
        call.require_write()
        self._writer.ingest(iter([IngestRequest(compact=True, commit=True)]), call)
        return query_pb2.CompactResponse(
            store=failing_over(lambda: self._index.describe(DescribeRequest(), call)).store
        )

    def check_consistency(
        self, request: query_pb2.CheckConsistencyRequest, call: Call
    ) -> Generator[query_pb2.CheckConsistencyResponse, None, None]:
        asked = begin_read(ReadRequest(), call, request.min_revision)
        asked.contradictions.SetInParent()
        with contextlib.closing(self._index.reader(call)) as reader:
            while True:
                page = (answer := reader.ask(asked)).contradictions
                yield query_pb2.CheckConsistencyResponse(revision=answer.revision, contradictions=page.contradictions)
                if not page.next_offset:
                    return
                asked.ClearField("begin")
                asked.contradictions.offset = page.next_offset

    def backup(self, request: query_pb2.BackupRequest, call: Call) -> Generator[query_pb2.BackupResponse, None, None]:
        call.require_write_token()
        for response in self._index.checkpoint(CheckpointRequest(), call):
            yield query_pb2.BackupResponse(chunk=response.chunk)
