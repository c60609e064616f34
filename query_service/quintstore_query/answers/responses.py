"""Runs one query, and makes the messages of its answer."""

import time
from collections.abc import Generator, Iterator, Mapping

import numpy as np

from quintstore_core.errors import InvalidArgumentError, LimitExceededError
from quintstore_core.limits import Limits
from quintstore_core.model.keys import to_key
from quintstore_core.runtime.apis import IndexReader
from quintstore_core.runtime.call import Call
from quintstore_core.wire.terms import read_term
from quintstore_core.wire.v1 import query_pb2
from quintstore_core.wire.v1.index_pb2 import ReadRequest
from quintstore_core.wire.v1.model_pb2 import Step, Term
from quintstore_core.wire.v1.query_pb2 import QueryRequest, QueryResponse
from quintstore_query.answers.encoding import encode
from quintstore_query.execution.diagnosis import diagnose
from quintstore_query.execution.forms import TRIPLE, answer
from quintstore_query.execution.run import Run
from quintstore_query.execution.stopwatch import ENCODE, VERIFY, Stopwatch
from quintstore_query.planning.prepared import Options, PreparedQueries

_FORMS = {
    "select": query_pb2.FORM_SELECT,
    "ask": query_pb2.FORM_ASK,
    "construct": query_pb2.FORM_GRAPH,
    "describe": query_pb2.FORM_GRAPH,
}


def respond(
    request: QueryRequest,
    options: Options,
    queries: PreparedQueries,
    reader: IndexReader,
    call: Call,
    limits: Limits,
    watch: Stopwatch,
) -> Generator[QueryResponse, None, None]:
    """It closes the reader, and does so before the last message."""
    began, run = time.perf_counter(), None
    try:
        prepared, keys = queries.prepare(request.query, parameter_keys(request.parameters, limits), options)
        run = Run(prepared, keys, request, reader, call, limits, watch)
        if run.step is not None:
            run.child_step("Parse").seconds = time.perf_counter() - began
        watch.switch(VERIFY)
        response, rows, first = QueryResponse(), _encoded(run), True
        # One batch is held back, so that the last rows and the summary share a message.
        while True:
            with np.errstate(all="ignore"):
                encoded = next(rows, None)
            if encoded is None:
                break
            if response.HasField("rows"):
                stage = watch.switch(None)
                yield _headed(response, run) if first else response
                watch.switch(stage)
                response, first = QueryResponse(), False
            response.rows.MergeFromString(encoded)
        response = _headed(response, run) if first else response
        with np.errstate(all="ignore"):
            diagnose(run)
        _summarise(run, response.summary, time.perf_counter() - began)
    except RecursionError:
        raise LimitExceededError("the query is nested too deeply", limit="nesting") from None
    finally:
        if run is not None:
            run.spill_file.close()
        reader.close()
        watch.switch(None)
    yield response


def parameter_keys(given: Mapping[str, Term], limits: Limits) -> dict[str, bytes]:
    parameters = {}
    for name, message in given.items():
        try:
            key = parameters[name] = to_key(read_term(message))
        except InvalidArgumentError as error:
            raise InvalidArgumentError(f"the parameter {name!r} is invalid: {error}") from None
        limits.enforce("term_bytes", len(key) - 1)
    return parameters


def _encoded(run: Run) -> Iterator[bytes]:
    for batch in answer(run):
        run.watch.switch(ENCODE)
        for encoded in encode(batch, run.resolver):
            run.call.check()
            yield encoded
        run.watch.switch(VERIFY)


def _headed(response: QueryResponse, run: Run) -> QueryResponse:
    query = run.prepared.query
    variables = query.root.variables if query.form == "select" else () if query.form == "ask" else TRIPLE
    response.head.variables.extend(variables)
    response.head.form = _FORMS[query.form]
    response.head.revision = run.ask(ReadRequest()).revision if run.revision is None else run.revision
    response.head.replicated = run.replicated
    return response


def _summarise(run: Run, summary: query_pb2.Summary, seconds: float) -> None:
    summary.SetInParent()
    summary.warnings.extend(run.warnings)
    if run.step is not None:
        run.step.seconds, run.step.rows = seconds, max((child.rows for child in run.step.children), default=0)
        run.step.rpcs, run.step.bytes = _traffic(run.step)
        if size := run.spill_file.bytes:
            run.child_step("Temporary file", f"of {size:,} bytes")
        summary.plan.CopyFrom(run.step)


def _traffic(step: Step) -> tuple[int, int]:
    below = [_traffic(child) for child in step.children]
    return step.rpcs + sum(rpcs for rpcs, _ in below), step.bytes + sum(size for _, size in below)
