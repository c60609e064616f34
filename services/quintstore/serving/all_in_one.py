"""`serve`: the query and loader services on one port, and the index service in a child process."""

import contextlib
import dataclasses
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import aiohttp
from aiohttp import web

from quintstore.client.database import Database
from quintstore.serving import roles
from quintstore.serving.process import Ports
from quintstore.transport.remote import LOADER_SERVICE, QUERY_SERVICE, SESSION, SESSION_SOCKET
from quintstore_core import compiling
from quintstore_core.errors import StoreError
from quintstore_core.limits import MESSAGE_BYTES
from quintstore_core.log.address import LogAddress
from quintstore_core.runtime import logs
from quintstore_core.runtime.call import DEFAULT_TIMEOUT
from quintstore_core.runtime.channel import Target
from quintstore_core.runtime.listener import BACKLOG, Listener
from quintstore_core.runtime.remote_index import RemoteIndex
from quintstore_core.runtime.socket_server import SocketServer
from quintstore_core.wire.v1.query_pb2 import LocalSocket

READY, COMPILING = "ready", "compiling"  # what the child says on its standard output
_GRPC, _HTTP = 1, 2
_METRICS_TIMEOUT = aiohttp.ClientTimeout(total=10)


@contextlib.contextmanager
def all_services(
    listener: Listener,
    store: roles.StoreOptions,
    files: Sequence[Path],
    log_level: str,
    queries: roles.QueryOptions | None = None,
    *,
    warm: bool = True,
) -> Iterator[Ports]:
    """Unless `warm`, each kernel is loaded by the first request that needs it."""
    ports = Ports(listener)
    with contextlib.ExitStack() as stack:
        # The two processes talk through socket files that only this user can reach.
        sockets = Path(stack.enter_context(_private_folder(store.data))) / "index"
        arguments = [*_arguments(listener, store, sockets, log_level), "--warm" if warm else "--no-warm"]
        child = stack.enter_context(contextlib.closing(_IndexProcess(arguments, store.log)))
        index = stack.enter_context(
            contextlib.closing(RemoteIndex(Target(f"unix:{sockets}.{_GRPC}"), f"{sockets}.{roles.READ_SOCKET}"))
        )
        log = roles.log_writer(store.log, listener.limits, stack)
        servicers, routes = roles.query_servicer(index, ports, listener.limits, queries or roles.QueryOptions(), log)
        loader, loader_routes = roles.loader_servicer(index, ports, listener.limits, log)
        servicers |= loader
        if warm:
            roles.load_kernels("quintstore_query", "quintstore_loader")
        child.await_ready()
        if files:
            db = Database(servicers[QUERY_SERVICE], servicers[LOADER_SERVICE], lambda: None, DEFAULT_TIMEOUT, 0)  # type: ignore[arg-type]
            logs.info("loaded", **dataclasses.asdict(db.load(files)))
        if listener.is_local and not (listener.tls or listener.tokens or listener.is_socket_file):
            _offer_local_sessions(ports, servicers[QUERY_SERVICE], sockets.with_name(SESSION_SOCKET))
        with ports.serving(servicers, [*routes, *loader_routes, _index_metrics(f"{sockets}.{_HTTP}")]):
            yield ports


class _IndexProcess:
    """Starts the index service again if it dies. It stops when its standard input closes, so it never outlives us."""

    def __init__(self, arguments: list[str], log: LogAddress | None) -> None:
        self._secrets = {"QUINTSTORE_LOG": log.url} if log else {}  # which a command line would show to everyone
        self._arguments, self._closing, self._lock = arguments, threading.Event(), threading.Lock()
        self._process = self._start()

    def await_ready(self) -> None:
        assert self._process.stdout
        while (said := self._process.stdout.readline().strip()) == COMPILING:
            compiling.announce()
        if said != READY:
            raise StoreError(said or "the index service did not start")
        threading.Thread(target=self._supervise, name="supervisor", daemon=True).start()

    def close(self) -> None:
        with self._lock:
            self._closing.set()
        self._process.terminate()
        self._process.send_signal(signal.SIGCONT)  # a stopped process would never act on the first
        self._finish()

    def _start(self) -> "subprocess.Popen[str]":
        own = {name for name in os.environ if name.startswith("QUINTSTORE_")} - {"QUINTSTORE_CACHE_DIR"}
        environment = {name: value for name, value in os.environ.items() if name not in own} | self._secrets
        command = [sys.executable, "-P", "-m", "quintstore", "index-service", "--supervised", *self._arguments]
        pipes = subprocess.PIPE
        return subprocess.Popen(command, stdin=pipes, stdout=pipes, text=True, env=environment, start_new_session=True)

    def _finish(self) -> None:
        with self._process:
            self._process.wait()

    def _supervise(self) -> None:
        while True:
            status = self._process.wait()
            if self._closing.wait(0.2):
                return
            logs.warning("the index service ended, and is started again", status=status)
            with self._lock:
                if not self._closing.is_set():
                    self._finish()
                    self._process = self._start()


def _offer_local_sessions(ports: Ports, queries: Any, path: Path) -> None:
    listening = socket.create_server(str(path), family=socket.AF_UNIX, backlog=BACKLOG)
    ports.sockets = SocketServer(listening, SESSION, queries.session, ports.grpc.admission, MESSAGE_BYTES)
    queries.local_socket = LocalSocket(path=str(path), port=int(ports.grpc.address.rpartition(":")[2]))


def _private_folder(fallback: Path) -> "tempfile.TemporaryDirectory[str]":
    try:
        return tempfile.TemporaryDirectory(prefix="quintstore-")
    except OSError:
        fallback.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(prefix=".sockets-", dir=fallback)


def _arguments(listener: Listener, store: roles.StoreOptions, sockets: Path, log_level: str) -> list[str]:
    options = {"host": f"unix:{sockets}", "port": _GRPC, "http-port": _HTTP, "log-level": log_level}
    options |= {
        "data": store.data,
        "time-point": store.time_point,
        "vocabulary": store.vocabulary,
        "memory": store.memory,
    }
    options["log-ca"] = store.log and store.log.ca
    options["log-credentials"] = store.log and store.log.credentials
    limits = (f"--limit={name}={value}" for name, value in dataclasses.asdict(listener.limits).items())
    return [*(f"--{name}={value}" for name, value in options.items() if value is not None), *limits]


def _index_metrics(socket_path: str) -> web.RouteDef:
    async def forward(_: web.Request) -> web.Response:
        try:
            async with (
                aiohttp.ClientSession(connector=aiohttp.UnixConnector(socket_path)) as session,
                session.get("http://localhost/metrics", timeout=_METRICS_TIMEOUT) as answer,
            ):
                return web.Response(body=await answer.read(), headers={"Content-Type": answer.headers["Content-Type"]})
        except (aiohttp.ClientError, TimeoutError):
            raise web.HTTPServiceUnavailable from None

    return web.get("/metrics/index", forward)
