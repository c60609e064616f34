"""A process's HTTP port: `/metrics`, and whatever routes its services add."""

import asyncio
import ssl
import threading
from collections.abc import Iterable

from aiohttp import web

from quintstore_core.errors import InvalidArgumentError
from quintstore_core.runtime.access import Tls
from quintstore_core.runtime.listener import Listener
from quintstore_core.runtime.metrics import exposition


class HttpServer:
    """Takes its port at once, and answers from `start` on, on a thread of its own."""

    def __init__(self, listener: Listener) -> None:
        self._tls, self._limits = _context(listener.tls) if listener.tls else None, listener.limits
        self._socket = listener.open_socket(listener.http_port)
        self.address = listener.address(listener.http_port or self._socket.getsockname()[1])
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="http", daemon=True)
        self._runner: web.AppRunner | None = None

    def start(self, routes: Iterable[web.AbstractRouteDef], grace: float) -> None:
        most = 3 * self._limits.query_bytes + 4096  # percent-encoded
        application = web.Application(client_max_size=most)
        application.add_routes([web.get("/metrics", _metrics), *routes])

        async def serve() -> None:
            options = {"access_log": None, "max_line_size": most, "auto_decompress": False}
            self._runner = web.AppRunner(application, handler_cancellation=True, shutdown_timeout=grace, **options)  # type: ignore[arg-type]
            await self._runner.setup()
            await web.SockSite(self._runner, self._socket, ssl_context=self._tls).start()

        self._thread.start()
        asyncio.run_coroutine_threadsafe(serve(), self._loop).result()

    def stop(self) -> None:
        if self._runner:
            asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result()
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
        self._loop.close()
        self._socket.close()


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
