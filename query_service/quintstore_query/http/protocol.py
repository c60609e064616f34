"""The query operation of the SPARQL 1.1 Protocol."""

import itertools
from collections.abc import Callable, Generator, Iterator

from aiohttp import HttpVersion11, web

from quintstore_core.errors import InvalidArgumentError
from quintstore_core.results.formats import FORMATS, serialize
from quintstore_core.runtime import warning_fields
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.gateway import HEADERS, Fields, Gateway, revision_in
from quintstore_core.wire.v1.query_pb2 import QueryRequest, QueryResponse
from quintstore_query.http import negotiation
from quintstore_query.http.datasets import OF_QUERY, choice_in, choose_graphs

_MOST_BYTES_HELD = 4 << 20


async def answer_sparql(
    query: Callable[[QueryRequest, Call], Generator[QueryResponse, None, None]],
    gateway: Gateway,
    request: web.Request,
    fields: Fields,
    call: Call,
    response: web.StreamResponse,
) -> bytes | None:
    responses = query(query_in(fields), call)
    held, name, body = await gateway.run(_beginning, responses, request.headers.get("Accept", ""))
    first, is_whole = held[0], held[-1].HasField("summary")
    if name is None:
        types = ", ".join(FORMATS[each].media_type for each in negotiation.offered(first.head.form))
        raise web.HTTPNotAcceptable(text=f"this query's answer is offered as {types}\n", headers=HEADERS)
    response.content_type, response.charset = FORMATS[name].media_type, "utf-8"
    response.headers["Quintstore-Revision"] = str(first.head.revision)
    warning_fields.add_headers(response, held[-1].summary.warnings)
    if body is not None:
        return body
    if not is_whole and request.version >= HttpVersion11:
        response.headers["Trailer"] = warning_fields.FIELD
    late_warnings = list[str]()
    chunks = _chunks(name, held, _noting_warnings(responses, late_warnings))
    while chunk := await gateway.run(next, chunks, b""):
        await response.prepare(request)
        await response.write(chunk)
    await response.prepare(request)
    await warning_fields.end_with_trailers(request, late_warnings)
    return None


def _beginning(responses: Iterator[QueryResponse], accept: str) -> tuple[list[QueryResponse], str | None, bytes | None]:
    """The whole answer unless it is very large, the format to give it in, and the body if the answer is one message.

    Warnings come last, and few clients read trailers. Doing all this at once wakes the worker thread only once.
    """
    held, size = [next(responses)], 0
    while not held[-1].HasField("summary") and (size := size + held[-1].ByteSize()) < _MOST_BYTES_HELD:
        held.append(next(responses))
    name, is_small = negotiation.choose(accept, held[0].head.form), held[0].HasField("summary")
    return held, name, b"".join(_chunks(name, held, responses)) if name and is_small else None


def _noting_warnings(responses: Iterator[QueryResponse], warnings: list[str]) -> Iterator[QueryResponse]:
    for response in responses:
        warnings.extend(response.summary.warnings)
        yield response


def _chunks(name: str, held: list[QueryResponse], rest: Iterator[QueryResponse]) -> Generator[bytes, None, None]:
    batches = (response.rows for response in itertools.chain(held, rest) if response.HasField("rows"))
    yield from map(str.encode, filter(None, serialize(name, held[0].head, batches)))


def query_in(fields: Fields) -> QueryRequest:
    if "update" in fields:
        raise InvalidArgumentError("this route only reads; send an update to /sparql")
    if len(fields.get("query", ())) != 1:
        raise InvalidArgumentError("a request needs exactly one query")
    revision, injective = revision_in(fields), fields.get("injective") == ["true"]
    request = QueryRequest(
        query=fields["query"][0], base=fields.get("base", [""])[0], injective=injective, min_revision=revision
    )
    choose_graphs(fields, OF_QUERY, request)
    if "geo-rewrite" in fields:
        request.geo_rewrite = choice_in(fields, "geo-rewrite", ("false", "true")) == "true"
    return request
