"""The SPARQL 1.1 Protocol at `/sparql`, with the tokens, limits and deadlines of gRPC."""

import asyncio
import itertools
import json
import urllib.parse
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor

from aiohttp import web

from quintstore_core.errors import InvalidArgumentError, QuintstoreError, UnsupportedError
from quintstore_core.limits import Limits, exceeded
from quintstore_core.results.formats import FORMATS, serialize
from quintstore_core.runtime.admission import Admission
from quintstore_core.runtime.apis import QueryApi
from quintstore_core.runtime.call import DEFAULT_TIMEOUT, Call
from quintstore_core.wire.v1.query_pb2 import QueryRequest, QueryResponse
from quintstore_query.http import negotiation

_STATUSES = {
    "INVALID_ARGUMENT": 400,
    "UNAUTHENTICATED": 401,
    "PERMISSION_DENIED": 403,
    "RESOURCE_EXHAUSTED": 413,
    "UNIMPLEMENTED": 501,
    "UNAVAILABLE": 503,
    "DEADLINE_EXCEEDED": 504,
}
_HEADERS = {"X-Content-Type-Options": "nosniff", "Content-Security-Policy": "default-src 'none'", "Vary": "Accept"}
_FORM, _DIRECT, _UPDATE = "application/x-www-form-urlencoded", "application/sparql-query", "application/sparql-update"


class SparqlEndpoint:
    def __init__(self, queries: QueryApi, admission: Admission, limits: Limits) -> None:
        self._queries, self._admission, self._limits = queries, admission, limits
        self._threads = ThreadPoolExecutor(2 * limits.concurrent_requests, "sparql")

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/sparql", self._handle, allow_head=False), web.post("/sparql", self._handle)]

    async def _handle(self, request: web.Request) -> web.StreamResponse:
        call, response, failure = Call(DEFAULT_TIMEOUT), web.StreamResponse(headers=_HEADERS), None
        try:
            self._admission.authenticate(call, request.headers.get("Authorization", ""))
            self._admission.admit(call)
            async with asyncio.timeout(DEFAULT_TIMEOUT):
                fields = await self._fields(request)
            call.set_timeout(_number(fields, "timeout") or DEFAULT_TIMEOUT)
            async with asyncio.timeout(call.remaining()):
                await self._answer(request, _to_request(fields), call, response)
        except (asyncio.CancelledError, ConnectionError):
            call.cancel()
            raise
        except web.HTTPException:
            raise
        except Exception as error:
            call.cancel()
            failure = error
        finally:
            refusal = self._admission.finish(call, "HTTP/sparql", failure)
        if refusal and response.prepared and request.transport:
            request.transport.abort()  # the missing last chunk tells the client that the answer is not whole
        return _refused(refusal) if refusal and not response.prepared else response

    async def _answer(
        self, request: web.Request, query: QueryRequest, call: Call, response: web.StreamResponse
    ) -> None:
        loop, responses = asyncio.get_running_loop(), self._queries.query(query, call)
        first = await loop.run_in_executor(self._threads, next, responses)
        name = negotiation.choose(request.headers.get("Accept", ""), first.head.form)
        if name is None:
            types = ", ".join(FORMATS[each].media_type for each in negotiation.offered(first.head.form))
            raise web.HTTPNotAcceptable(text=f"this query's answer is offered as {types}\n", headers=_HEADERS)
        response.content_type, response.charset = FORMATS[name].media_type, "utf-8"
        response.headers["Quintstore-Revision"] = str(first.head.revision)
        for warning in first.summary.warnings:
            response.headers.add("Quintstore-Warning", json.dumps(warning[:200]))
        chunks = _chunks(name, first, responses)
        while chunk := await loop.run_in_executor(self._threads, next, chunks, b""):
            await response.prepare(request)
            await response.write(chunk)
        await response.prepare(request)

    async def _fields(self, request: web.Request) -> dict[str, list[str]]:
        try:
            fields = urllib.parse.parse_qs(request.rel_url.raw_query_string, errors="strict")
            if request.method == "GET":
                return fields
            if request.content_type == _UPDATE:
                return {"update": []}
            if request.content_type not in (_FORM, _DIRECT):
                raise web.HTTPUnsupportedMediaType(text=f"send a query as {_DIRECT} or {_FORM}\n", headers=_HEADERS)
            body = (await request.read()).decode()
            if request.content_type == _FORM:
                return fields | urllib.parse.parse_qs(body, errors="strict")
            return fields | {"query": [*fields.get("query", ()), body]}
        except UnicodeError:
            raise InvalidArgumentError("the request is not UTF-8") from None
        except web.HTTPRequestEntityTooLarge:
            raise exceeded(
                "query_bytes", request.content_length or 3 * self._limits.query_bytes, self._limits.query_bytes
            ) from None


def _chunks(
    name: str, first: QueryResponse, rest: Generator[QueryResponse, None, None]
) -> Generator[bytes, None, None]:
    batches = (response.rows for response in itertools.chain([first], rest) if response.HasField("rows"))
    texts = serialize(name, first.head, batches)
    yield from map(str.encode, ["".join(texts)] if first.HasField("summary") else texts)


def _to_request(fields: dict[str, list[str]]) -> QueryRequest:
    if "update" in fields:
        raise UnsupportedError("SPARQL Update is not supported; write with load, add and remove")
    if fields.keys() & {"default-graph-uri", "named-graph-uri"}:
        raise UnsupportedError("default-graph-uri and named-graph-uri are not supported: a store is one graph")
    if len(fields.get("query", ())) != 1:
        raise InvalidArgumentError("a request needs exactly one query")
    revision, injective = int(min(_number(fields, "min-revision"), 2**53)), fields.get("injective") == ["true"]
    return QueryRequest(
        query=fields["query"][0], base=fields.get("base", [""])[0], injective=injective, min_revision=revision
    )


def _number(fields: dict[str, list[str]], name: str) -> float:
    try:
        value = float(fields.get(name, ["0"])[0])
    except ValueError:
        value = -1
    if not 0 <= value < 1e18:
        raise InvalidArgumentError(f"{name} must be a positive number")
    return value


def _refused(error: QuintstoreError) -> web.Response:
    status = 429 if error.details.get("limit") == "concurrent_requests" else _STATUSES.get(error.code, 500)
    headers = _HEADERS | {"Quintstore-Error": error.reason} | ({"WWW-Authenticate": "Bearer"} if status == 401 else {})
    return web.Response(status=status, text=f"{error}\n", headers=headers)
