"""What every service process does: take its ports, serve, and stop gracefully."""

import contextlib
import gc
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor

from aiohttp import web
from google.protobuf.descriptor import ServiceDescriptor

from quintstore_core.limits import MESSAGE_BYTES
from quintstore_core.runtime import logs
from quintstore_core.runtime.http import HttpServer
from quintstore_core.runtime.listener import Listener
from quintstore_core.runtime.memory import releasing_freed_memory, tune_allocator
from quintstore_core.runtime.server import Server
from quintstore_core.runtime.socket_server import SocketServer

GRACE_SECONDS = 20.0


class Ports:
    """A gRPC and an HTTP port, taken at once so that a clash shows before any slow start-up."""

    def __init__(self, listener: Listener, message_bytes: int = MESSAGE_BYTES) -> None:
        tune_allocator()
        sys.setswitchinterval(0.0002)  # a kernel that returns waits this long for the GIL while another thread computes
        self.grpc, self.http = Server(listener, message_bytes), HttpServer(listener)
        self.sockets: SocketServer | None = None

    @contextlib.contextmanager
    def serving(
        self,
        servicers: Mapping[ServiceDescriptor, object],
        routes: Iterable[web.AbstractRouteDef] = (),
        prepare: Callable[[], None] = lambda: None,
    ) -> Iterator[None]:
        """Health checks and metrics answer during `prepare`, and all else after it."""
        gc.set_threshold(20_000)
        gc.collect()
        gc.freeze()  # the compiler leaves many objects, which would make each full collection a long pause
        self.grpc.start(servicers)
        self.http.start(routes, GRACE_SECONDS)
        try:
            prepare()
            self.grpc.become_ready()
            logs.info("serving", address=self.grpc.address, http=self.http.address)
            with releasing_freed_memory():
                yield
        finally:
            logs.info("stopping")
            with ThreadPoolExecutor(thread_name_prefix="stop") as threads:
                threads.submit(self.http.stop)
                if self.sockets:
                    threads.submit(self.sockets.stop, GRACE_SECONDS)
                self.grpc.stop(GRACE_SECONDS)

    def serve(self, servicers: Mapping[ServiceDescriptor, object], routes: Iterable[web.AbstractRouteDef] = ()) -> None:
        """Until a signal comes."""
        stop = stop_signal()
        with self.serving(servicers, routes):
            await_stop(stop)


def stop_signal(event: threading.Event | None = None) -> threading.Event:
    """An event that SIGTERM or SIGINT sets. A second signal ends the process at once."""
    stop = event or threading.Event()

    def handle(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        stop.set()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, handle)
    return stop


def await_stop(stop: threading.Event) -> None:
    """In the main thread, wait until the event is set.

    `Event.wait` could sleep for ever, as a signal that reaches another thread, or comes just before the wait, does not
    wake it. It also takes the lock that the handler needs.
    """
    while not stop.is_set():
        time.sleep(0.05)
