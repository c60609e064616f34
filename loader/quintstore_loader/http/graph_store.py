"""The SPARQL 1.1 Graph Store HTTP Protocol. A read is an export of one graph, and a write is a load into it."""

import asyncio
import itertools
import urllib.parse
import uuid
from collections.abc import Iterable, Iterator
from typing import Any

from aiohttp import web

from quintstore_core.errors import InvalidArgumentError, UnsupportedError, excerpt
from quintstore_core.runtime import warning_fields
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.gateway import HEADERS, Fields, Gateway, revision_in
from quintstore_core.runtime.negotiation import preferred
from quintstore_core.wire.terms import write_term
from quintstore_core.wire.v1.loader_pb2 import ExportRequest, ExportResponse, LoadOptions, LoadRequest
from quintstore_core.wire.v1.model_pb2 import DEFAULT_GRAPH_UNNAMED, Commit, Term
from quintstore_loader.http.bodies import ALIASES, MEDIA_TYPES, file_requests, format_of
from quintstore_loader.service import LoaderService

_PATH = "/graph-store"
_OFFERED = {name: MEDIA_TYPES[name] for name in ("ttl", "nt", "trig", "nq", "tsv")}


class GraphStore:
    def __init__(self, loader: LoaderService, gateway: Gateway) -> None:
        self._loader, self._gateway = loader, gateway

    def routes(self) -> list[web.RouteDef]:
        answers = {"GET": self._get, "HEAD": self._get, "PUT": self._store, "POST": self._store, "DELETE": self._delete}
        return [self._gateway.streaming_route(method, _PATH, answer) for method, answer in answers.items()]

    async def _get(self, request: web.Request, fields: Fields, call: Call, response: web.StreamResponse) -> None:
        graph = _graph_in(request, fields)
        if (format := preferred(request.headers.get("Accept", ""), _OFFERED, ALIASES)) is None:
            raise web.HTTPNotAcceptable(text=f"a graph is offered as {', '.join(_OFFERED.values())}\n", headers=HEADERS)
        export = ExportRequest(format=format, base=_base_in(fields), min_revision=revision_in(fields), **_naming(graph))
        pieces = self._loader.export(export, call)
        held = await self._gateway.run(_until_a_statement, pieces)
        if graph is not None and not held[-1].statements:
            await self._gateway.run(pieces.close)
            raise _not_found(graph)
        response.content_type, response.charset = _OFFERED[format], "utf-8"
        response.headers["Quintstore-Revision"] = str(held[0].revision)
        await response.prepare(request)
        rest = (piece.data for piece in itertools.chain(held, pieces) if piece.data)
        while request.method == "GET" and (data := await self._gateway.run(next, rest, b"")):
            await response.write(data)
        await self._gateway.run(pieces.close)

    async def _store(self, request: web.Request, fields: Fields, call: Call, response: web.StreamResponse) -> bytes:
        call.require_write()
        key = _idempotency_key(request)
        is_minted = request.method == "POST" and not request.query.keys() & {"graph", "default"}
        # The name follows from the key, so that a retry is told of the graph that the first attempt made.
        graph = uuid.uuid5(uuid.NAMESPACE_URL, key).urn if is_minted else _graph_in(request, fields)
        options = _options(graph, fields, key, replace=request.method == "PUT")
        options.format, options.encoding = format_of(request), (request.charset or "").encode(errors="replace").decode()
        is_new = graph is not None and not await self._gateway.run(self._loader.has_graph, options, call)
        files = file_requests(request, asyncio.get_running_loop(), call)
        commit = await self._gateway.run(self._load, options, files, call)
        _report(commit, response)
        if graph is not None and commit.added and (is_new or is_minted):
            response.set_status(201)
            response.headers["Location"] = f"{_PATH}?graph={urllib.parse.quote(graph, safe='')}"
        return b""

    async def _delete(self, request: web.Request, fields: Fields, call: Call, response: web.StreamResponse) -> bytes:
        call.require_write()
        graph = _graph_in(request, fields)
        options = _options(graph, fields, _idempotency_key(request), replace=True)
        commit = await self._gateway.run(self._load, options, (), call)
        if graph is not None and not commit.removed:
            raise _not_found(graph)
        _report(commit, response)
        return b""

    def _load(self, options: LoadOptions, files: Iterable[LoadRequest], call: Call) -> Commit:
        requests = itertools.chain([LoadRequest(options=options)], files, [LoadRequest(commit=True)])
        return self._loader.load(requests, call, confined=True).commit


def _graph_in(request: web.Request, fields: Fields) -> str | None:
    """The graph's name, or None for the unnamed graph. `fields` lacks those with no value, such as `default`."""
    names = len(request.query.getall("graph", ()))
    if names + ("default" in request.query) != 1 or names != len(fields.get("graph", ())):
        raise InvalidArgumentError("name one graph, with ?graph=IRI or with ?default")
    return fields["graph"][0] if names else None


def _naming(graph: str | None) -> dict[str, Any]:
    if graph is None:
        return {"default_graph": DEFAULT_GRAPH_UNNAMED}
    write_term(graph, term := Term())
    return {"graph": term}


def _options(graph: str | None, fields: Fields, key: str, *, replace: bool) -> LoadOptions:
    if fields.keys() & {"dry-run", "dry_run"}:
        raise UnsupportedError("the Graph Store Protocol has no dry run; use quintstore load --dry-run")
    return LoadOptions(base=_base_in(fields), idempotency_key=key, replace=replace, **_naming(graph))


def _base_in(fields: Fields) -> str:
    return fields.get("base", [""])[0]


def _idempotency_key(request: web.Request) -> str:
    return request.headers.get("Idempotency-Key", "").encode(errors="replace").decode() or uuid.uuid4().hex


def _until_a_statement(pieces: Iterator[ExportResponse]) -> list[ExportResponse]:
    """The status depends on whether there is one, and a file's header comes before it."""
    held = [next(pieces)]
    while not (held[-1].statements or held[-1].done):
        held.append(next(pieces))
    return held


def _report(commit: Commit, response: web.StreamResponse) -> None:
    response.set_status(204)
    response.headers["Quintstore-Revision"] = str(commit.revision)
    warning_fields.add_headers(response, commit.warnings)


def _not_found(graph: str) -> web.HTTPNotFound:
    return web.HTTPNotFound(text=f"the graph {excerpt(graph)} has no statements\n", headers=HEADERS)
