"""The SPARQL 1.1 Protocol."""

import itertools
import json
from collections.abc import Callable, Generator

from aiohttp import web

from quintstore_core.errors import InvalidArgumentError, UnsupportedError
from quintstore_core.results.formats import FORMATS, serialize
from quintstore_core.runtime.call import Call
from quintstore_core.wire.v1.query_pb2 import QueryRequest, QueryResponse
from quintstore_query.http import negotiation
from quintstore_query.http.serving import HEADERS, Door, Fields, revision_in


async def answer_sparql(
    query: Callable[[QueryRequest, Call], Generator[QueryResponse, None, None]],
    door: Door,
    request: web.Request,
    fields: Fields,
    call: Call,
    response: web.StreamResponse,
) -> None:
    responses = query(query_in(fields), call)
    first = await door.run(next, responses)
    name = negotiation.choose(request.headers.get("Accept", ""), first.head.form)
    if name is None:
        types = ", ".join(FORMATS[each].media_type for each in negotiation.offered(first.head.form))
        raise web.HTTPNotAcceptable(text=f"this query's answer is offered as {types}\n", headers=HEADERS)
    response.content_type, response.charset = FORMATS[name].media_type, "utf-8"
    response.headers["Quintstore-Revision"] = str(first.head.revision)
    for warning in first.summary.warnings:
        response.headers.add("Quintstore-Warning", json.dumps(warning[:200]))
    chunks = _chunks(name, first, responses)
    while chunk := await door.run(next, chunks, b""):
        await response.prepare(request)
        await response.write(chunk)
    await response.prepare(request)


def _chunks(
    name: str, first: QueryResponse, rest: Generator[QueryResponse, None, None]
) -> Generator[bytes, None, None]:
    batches = (response.rows for response in itertools.chain([first], rest) if response.HasField("rows"))
    texts = serialize(name, first.head, batches)
    yield from map(str.encode, ["".join(texts)] if first.HasField("summary") else texts)


def query_in(fields: Fields) -> QueryRequest:
    if "update" in fields:
        raise UnsupportedError("SPARQL Update is not supported; write with load, add and remove")
    if fields.keys() & {"default-graph-uri", "named-graph-uri"}:
        raise UnsupportedError("default-graph-uri and named-graph-uri are not supported: a store is one graph")
    if len(fields.get("query", ())) != 1:
        raise InvalidArgumentError("a request needs exactly one query")
    revision, injective = revision_in(fields), fields.get("injective") == ["true"]
    return QueryRequest(
        query=fields["query"][0], base=fields.get("base", [""])[0], injective=injective, min_revision=revision
    )
