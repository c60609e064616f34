"""What every HTTP route shares with gRPC: tokens, limits, deadlines and errors."""

import asyncio
import json
import math
import urllib.parse
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from aiohttp import web

from quintstore_core.errors import InvalidArgumentError, QuintstoreError
from quintstore_core.limits import Limits, exceeded
from quintstore_core.runtime import cross_origin
from quintstore_core.runtime.admission import Admission
from quintstore_core.runtime.call import DEFAULT_TIMEOUT, Call
from quintstore_core.runtime.tracing import Trace

_T = TypeVar("_T")
_STATUSES = {
    "INVALID_ARGUMENT": 400,
    "UNAUTHENTICATED": 401,
    "PERMISSION_DENIED": 403,
    "RESOURCE_EXHAUSTED": 413,
    "UNIMPLEMENTED": 501,
    "UNAVAILABLE": 503,
    "DEADLINE_EXCEEDED": 504,
}
HEADERS = {"X-Content-Type-Options": "nosniff", "Content-Security-Policy": "default-src 'none'", "Vary": "Accept"}
_FORM, _DIRECT, _UPDATE = "application/x-www-form-urlencoded", "application/sparql-query", "application/sparql-update"
_SMALL_BODY_BYTES = 1 << 16
Fields = dict[str, list[str]]
Answer = Callable[[web.Request, Fields, Call, web.StreamResponse], Awaitable[bytes | None]]
"""Sets the response's headers. It then streams the body, or returns all of it, which takes a single write."""


class Gateway:
    """Makes routes that take their fields from the URL, or from a form."""

    def __init__(self, admission: Admission, limits: Limits) -> None:
        self._admission, self._limits = admission, limits
        self._threads = ThreadPoolExecutor(2 * limits.concurrent_requests, "http")

    def routes(self, path: str, answer: Answer) -> list[web.RouteDef]:
        async def handle(request: web.Request) -> web.StreamResponse:
            return await self._handle(request, f"HTTP{path}", answer, self._fields)

        return [web.get(path, handle, allow_head=False), web.post(path, handle)]

    def streaming_route(self, method: str, path: str, answer: Answer) -> web.RouteDef:
        """A route that takes its fields from the URL alone, and leaves the request's body to `answer`."""

        async def handle(request: web.Request) -> web.StreamResponse:
            return await self._handle(request, f"HTTP{path}", answer, _url_fields)

        return web.route(method, path, handle, **({"allow_head": False} if method == "GET" else {}))

    async def run(self, work: Callable[..., _T], *arguments: Any) -> _T:
        """Off the event loop."""
        return await asyncio.get_running_loop().run_in_executor(self._threads, work, *arguments)

    async def _handle(
        self, request: web.Request, label: str, answer: Answer, read_fields: Callable[[web.Request], Awaitable[Fields]]
    ) -> web.StreamResponse:
        call, response, failure = (
            Call(DEFAULT_TIMEOUT, trace=Trace.from_headers(request.headers)),
            web.StreamResponse(headers=HEADERS),
            None,
        )
        response.headers["X-Request-Id"] = call.trace.request_id
        try:
            call.write_ban = cross_origin.write_ban(request, has_tokens=bool(self._admission.tokens))
            self._admission.authenticate(call, request.headers.get("Authorization", ""))
            # A small body is read first, so that its `timeout` also bounds the wait. A large one costs no memory there.
            is_small = not request.body_exists or (request.content_length or math.inf) <= _SMALL_BODY_BYTES
            if not is_small:
                await self._admission.admit_async(call)
            async with asyncio.timeout(DEFAULT_TIMEOUT):
                fields = await read_fields(request)
            call.set_timeout(number_in(fields, "timeout") or DEFAULT_TIMEOUT)
            if is_small:
                await self._admission.admit_async(call)
            async with asyncio.timeout(call.remaining()):
                if (body := await answer(request, fields, call, response)) is not None:
                    response = web.Response(body=body, status=response.status, headers=response.headers)
        except (asyncio.CancelledError, ConnectionError):
            call.cancel()
            raise
        except web.HTTPException:
            raise
        except Exception as error:
            call.cancel()
            failure = error
        finally:
            refusal = self._admission.finish(call, label, failure)
        if refusal and response.prepared and request.transport:
            request.transport.abort()  # the missing last chunk tells the client that the answer is not whole
        return _refused(refusal, call) if refusal and not response.prepared else response

    async def _fields(self, request: web.Request) -> Fields:
        fields = await _url_fields(request)
        try:
            if request.method == "GET":
                return fields
            if request.content_type not in (_FORM, _DIRECT, _UPDATE):
                advice = f"send a query as {_DIRECT}, an update as {_UPDATE}, or either as {_FORM}\n"
                raise web.HTTPUnsupportedMediaType(text=advice, headers=HEADERS)
            body = (await request.read()).decode()
            if request.content_type == _FORM:
                return fields | _parsed(body)
            name = "query" if request.content_type == _DIRECT else "update"
            return fields | {name: [*fields.get(name, ()), body]}
        except UnicodeError:
            raise InvalidArgumentError("the request is not UTF-8") from None
        except web.HTTPRequestEntityTooLarge:
            raise exceeded(
                "query_bytes", request.content_length or 3 * self._limits.query_bytes, self._limits.query_bytes
            ) from None


async def _url_fields(request: web.Request) -> Fields:
    try:
        return _parsed(request.rel_url.raw_query_string)
    except UnicodeError:
        raise InvalidArgumentError("the request is not UTF-8") from None


def _parsed(text: str) -> Fields:
    """An empty field counts as absent, unless a write would then do more than was meant."""
    fields: Fields = {}
    for name, value in urllib.parse.parse_qsl(text, keep_blank_values=True, errors="strict"):
        if value or name in ("dry-run", "dry_run"):
            fields.setdefault(name, []).append(value)
    return fields


def revision_in(fields: Fields) -> int:
    return int(min(number_in(fields, "min-revision"), 2**53))


def number_in(fields: Fields, name: str) -> float:
    try:
        value = float(fields.get(name, ["0"])[0])
    except ValueError:
        value = -1
    if not 0 <= value < 1e18:
        raise InvalidArgumentError(f"{name} must be a positive number")
    return value


def _refused(error: QuintstoreError, call: Call) -> web.Response:
    status = 429 if error.details.get("limit") == "concurrent_requests" else _STATUSES.get(error.code, 500)
    headers = HEADERS | {"Quintstore-Error": error.reason, "X-Request-Id": call.trace.request_id}
    headers |= {"Quintstore-Details": json.dumps(dict(error.details), default=str)} if error.details else {}
    headers |= {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    headers |= {"Retry-After": "1"} if status in (429, 503) else {}
    return web.Response(status=status, text=f"{error}\n", headers=headers)
