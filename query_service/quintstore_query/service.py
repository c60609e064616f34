"""The query service's calls."""

import contextlib
import time
from collections.abc import Generator, Iterator

import numpy as np

from quintstore_core.errors import InvalidArgumentError, LimitExceededError
from quintstore_core.keys import to_key
from quintstore_core.limits import Limits
from quintstore_core.runtime.access import Tokens
from quintstore_core.runtime.admission import Admission
from quintstore_core.runtime.apis import IndexApi
from quintstore_core.runtime.call import Call
from quintstore_core.wire.terms import read_term
from quintstore_core.wire.v1 import query_pb2
from quintstore_core.wire.v1.index_pb2 import Begin, CheckpointRequest, DescribeRequest, ReadRequest
from quintstore_core.wire.v1.model_pb2 import Step
from quintstore_core.wire.v1.query_pb2 import QueryRequest, QueryResponse
from quintstore_query.encoding import encode
from quintstore_query.execution.forms import TRIPLE, answer
from quintstore_query.execution.run import Run
from quintstore_query.places.ranking import search_places
from quintstore_query.planning.prepared import PreparedQueries

_FORMS = {
    "select": query_pb2.FORM_SELECT,
    "ask": query_pb2.FORM_ASK,
    "construct": query_pb2.FORM_GRAPH,
    "describe": query_pb2.FORM_GRAPH,
}


class QueryService:
    def __init__(self, index: IndexApi, limits: Limits | None = None, admission: Admission | None = None) -> None:
        self._index, self._limits = index, limits or Limits()
        self._admission = admission or Admission(Tokens(), self._limits)
        self._prepared = PreparedQueries(self._limits)

    def query(self, request: QueryRequest, call: Call) -> Generator[QueryResponse, None, None]:
        began, reader = time.perf_counter(), self._index.reader(call)
        try:
            prepared, keys = self._prepared.prepare(
                request.query, request.base, request.injective, self._parameters(request)
            )
            run = Run(prepared, keys, request, reader, call, self._limits)
            if run.step is not None:
                run.child_step("Parse").seconds = time.perf_counter() - began
            response, rows, first = QueryResponse(), _encoded(run), True
            # One batch is held back, so that the last rows and the summary share a message.
            while True:
                with np.errstate(all="ignore"):
                    encoded = next(rows, None)
                if encoded is None:
                    break
                if response.HasField("rows"):
                    yield _headed(response, run) if first else response
                    response, first = QueryResponse(), False
                response.rows.MergeFromString(encoded)
            response = _headed(response, run) if first else response
            _summarise(run, response.summary, time.perf_counter() - began)
        except RecursionError:
            raise LimitExceededError("the query is nested too deeply", limit="nesting") from None
        finally:
            reader.close()
        yield response

    def session(self, requests: Iterator[query_pb2.SessionRequest], call: Call) -> Iterator[query_pb2.SessionResponse]:
        call.idle = True
        for request in requests:
            own, failure, call.idle = Call(request.timeout_seconds or None), None, False
            call.on_cancel(own.cancel)
            try:
                self._admission.admit(own)
                for messages, response in enumerate(self.query(request.query, own), 1):  # noqa: B007
                    yield query_pb2.SessionResponse(answer=response)
            except Exception as error:
                failure = error
            finally:
                refusal = self._admission.finish(own, "QueryService/Query", failure)
            call.idle = refusal is not None or messages == 1
            if refusal:
                raise refusal
            if not call.idle:
                return  # the client may still be reading, and would lose the rest if a stopping server reset the stream

    def search_places(self, request: query_pb2.SearchPlacesRequest, call: Call) -> query_pb2.SearchPlacesResponse:
        with contextlib.closing(self._index.reader(call)) as reader:
            response = search_places(request, reader, call, self._limits)
        if not request.explain:
            response.ClearField("plan")
        return response

    def info(self, request: query_pb2.InfoRequest, call: Call) -> query_pb2.InfoResponse:
        return query_pb2.InfoResponse(store=self._index.describe(DescribeRequest(), call).store)

    def check(self, request: query_pb2.CheckRequest, call: Call) -> query_pb2.CheckResponse:
        call.require_write()
        return query_pb2.CheckResponse(store=self._index.describe(DescribeRequest(verify=True), call).store)

    def check_consistency(
        self, request: query_pb2.CheckConsistencyRequest, call: Call
    ) -> Generator[query_pb2.CheckConsistencyResponse, None, None]:
        asked = ReadRequest(begin=Begin(min_revision=request.min_revision, timeout_seconds=call.remaining()))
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
        call.require_write()
        for response in self._index.checkpoint(CheckpointRequest(), call):
            yield query_pb2.BackupResponse(chunk=response.chunk)

    def _parameters(self, request: QueryRequest) -> dict[str, bytes]:
        parameters = {}
        for name, message in request.parameters.items():
            try:
                key = parameters[name] = to_key(read_term(message))
            except InvalidArgumentError as error:
                raise InvalidArgumentError(f"the parameter {name!r} is invalid: {error}") from None
            self._limits.enforce("term_bytes", len(key) - 1)
        return parameters


def _encoded(run: Run) -> Iterator[bytes]:
    for batch in answer(run):
        for encoded in encode(batch, run.lexicon):
            run.call.check()
            yield encoded


def _headed(response: QueryResponse, run: Run) -> QueryResponse:
    query = run.prepared.query
    variables = query.root.variables if query.form == "select" else () if query.form == "ask" else TRIPLE
    response.head.variables.extend(variables)
    response.head.form = _FORMS[query.form]
    response.head.revision = run.ask(ReadRequest()).revision if run.revision is None else run.revision
    return response


def _summarise(run: Run, summary: query_pb2.Summary, seconds: float) -> None:
    summary.SetInParent()
    summary.warnings.extend(run.warnings)
    if run.step is not None:
        run.step.seconds, run.step.rows = seconds, max((child.rows for child in run.step.children), default=0)
        run.step.rpcs, run.step.bytes = _traffic(run.step)
        summary.plan.CopyFrom(run.step)


def _traffic(step: Step) -> tuple[int, int]:
    below = [_traffic(child) for child in step.children]
    return step.rpcs + sum(rpcs for rpcs, _ in below), step.bytes + sum(size for _, size in below)
