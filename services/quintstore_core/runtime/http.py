"""A process's HTTP port: `/metrics`, and whatever routes its services add."""

import asyncio
import ssl
import threading
from collections.abc import Iterable

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from quintstore_core.errors import InvalidArgumentError, PermissionDeniedError, excerpt
from quintstore_core.runtime import cross_origin, origins
from quintstore_core.runtime.access import Tls
from quintstore_core.runtime.listener import BACKLOG, Listener
from quintstore_core.runtime.metrics import exposition

_ALLOWED_HEADERS = "Accept, Authorization, Content-Type, Idempotency-Key, X-Request-Id, Traceparent, Tracestate"
_EXPOSED_HEADERS = (
    "Quintstore-Revision, Quintstore-Warning, Quintstore-Error, Quintstore-Details, Retry-After, X-Request-Id"
)


class HttpServer:
    """Takes its port at once, and answers from `start` on, on a thread of its own."""

    def __init__(self, listener: Listener) -> None:
        self._tls, self._limits = _context(listener.tls) if listener.tls else None, listener.limits
        self._socket = listener.open_socket(listener.http_port)
        self.address = listener.address(listener.http_port or self._socket.getsockname()[1])
        self._cors_origins = frozenset(listener.cors_origins)
        on_loopback = not listener.is_socket_file and origins.is_loopback(self._socket.getsockname()[0])
        checks_host = (on_loopback or listener.allowed_hosts) and origins.ANY not in listener.allowed_hosts
        self._hosts = frozenset([listener.host.lower(), *listener.allowed_hosts]) if checks_host else None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="http", daemon=True)
        self._runner: web.AppRunner | None = None

    def start(self, routes: Iterable[web.AbstractRouteDef], grace: float) -> None:
        most = 3 * self._limits.query_bytes + 4096  # percent-encoded
        application = web.Application(client_max_size=most)
        application.add_routes([web.get("/metrics", _metrics), *routes])
        application[cross_origin.CORS_ORIGINS] = self._cors_origins
        if self._hosts:
            application.middlewares.append(_host_check(self._hosts))
        if self._cors_origins:
            _allow_origins(application, self._cors_origins)

        async def serve() -> None:
            options = {"access_log": None, "max_line_size": most, "auto_decompress": False}
            self._runner = web.AppRunner(application, handler_cancellation=True, shutdown_timeout=grace, **options)  # type: ignore[arg-type]
            await self._runner.setup()
            await web.SockSite(self._runner, self._socket, ssl_context=self._tls, backlog=BACKLOG).start()

        self._thread.start()
        asyncio.run_coroutine_threadsafe(serve(), self._loop).result()

    def stop(self) -> None:
        if self._runner:
            asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result()
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
        self._loop.close()
        self._socket.close()


def _host_check(allowed: frozenset[str]) -> Middleware:
    """Stops DNS rebinding, in which a web page points its own name at this machine to pass for the same origin."""

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host") or "localhost"  # a browser always sends one
        name = origins.host_name(host)
        if name and (name in allowed or origins.is_loopback(name)):
            return await handler(request)
        return web.Response(
            status=403,
            text=f"this server does not answer to the host {excerpt(host)}; name it with --allowed-host\n",
            headers={"Quintstore-Error": PermissionDeniedError.reason, "X-Content-Type-Options": "nosniff"},
        )

    return check


def _allow_origins(application: web.Application, allowed: frozenset[str]) -> None:
    """Lets pages from these origins read answers and errors. A token travels in a header, so cookies stay out."""

    def is_allowed(origin: str) -> bool:
        return origin in allowed or origins.ANY in allowed

    @web.middleware
    async def preflight(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.method != "OPTIONS" or not (origin := request.headers.get("Origin")):
            return await handler(request)
        if not is_allowed(origin):
            return web.Response(status=403, text=f"the origin {excerpt(origin)} is not named by --cors-origin\n")
        headers = {
            "Access-Control-Allow-Methods": "GET, POST, PUT, DELETE",
            "Access-Control-Allow-Headers": _ALLOWED_HEADERS,
            "Access-Control-Max-Age": "600",
        }
        return web.Response(status=204, headers=headers)

    async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
        response.headers["Vary"] = ", ".join([*response.headers.getall("Vary", ()), "Origin"])
        if (origin := request.headers.get("Origin")) and is_allowed(origin):
            response.headers["Access-Control-Allow-Origin"] = origins.ANY if origins.ANY in allowed else origin
            response.headers["Access-Control-Expose-Headers"] = _EXPOSED_HEADERS

    application.middlewares.append(preflight)
    application.on_response_prepare.append(add_headers)


async def _metrics(_: web.Request) -> web.Response:
    content_type = "text/plain; version=0.0.4; charset=utf-8"
    return web.Response(body=exposition(), headers={"Content-Type": content_type})


def _context(tls: Tls) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(tls.cert or "", tls.key)
        if tls.ca:
            context.load_verify_locations(tls.ca)
            context.verify_mode = ssl.CERT_REQUIRED
    except OSError as error:
        raise InvalidArgumentError(f"cannot use the TLS certificate {tls.cert} and its key: {error}") from None
    return context
