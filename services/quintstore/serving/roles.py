"""Each service, ready to serve. Their modules are imported late, so that a process has only its own."""

import contextlib
import json
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from aiohttp import web
from google.protobuf.descriptor import ServiceDescriptor

from quintstore.serving.process import Ports, stop_signal
from quintstore.transport.remote import LOADER_SERVICE, QUERY_SERVICE
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.limits import SLOW_QUERY_SECONDS, Limits
from quintstore_core.log.address import LogAddress
from quintstore_core.runtime import logs
from quintstore_core.runtime.apis import IndexApi, Writer
from quintstore_core.runtime.channel import Target
from quintstore_core.runtime.gateway import Gateway
from quintstore_core.runtime.listener import Listener
from quintstore_core.runtime.remote_index import INDEX_SERVICE, READ, RemoteIndex
from quintstore_core.runtime.socket_server import SocketServer

if TYPE_CHECKING:
    from quintstore_core.log.jet_stream import JetStream

_INDEX_MESSAGE_BYTES = 1 << 30
READ_SOCKET = 0  # stands beside the ports in the names of socket files


@dataclass(frozen=True)
class StoreOptions:
    data: Path
    time_point: str | None = None
    vocabulary: Path | None = None
    log: LogAddress | None = None
    skip_commit: int | None = None
    memory: int | None = None

    def vocabulary_lists(self) -> dict[str, list[str]] | None:
        if self.vocabulary is None:
            return None
        try:
            return dict(json.loads(self.vocabulary.read_bytes()))
        except (OSError, ValueError, TypeError) as error:
            raise InvalidArgumentError(
                f"cannot read the vocabulary {self.vocabulary} as a JSON object: {error}"
            ) from None


@dataclass(frozen=True)
class QueryOptions:
    slow_seconds: float = SLOW_QUERY_SECONDS
    tile_url: str = ""
    geo_rewrite: bool = False


@contextlib.contextmanager
def index_service(listener: Listener, options: StoreOptions, *, warm: bool = True) -> Iterator[threading.Event]:
    """Gives the event that a signal sets, and also a log that can no longer be followed."""
    ports, lists = Ports(listener, _INDEX_MESSAGE_BYTES), options.vocabulary_lists()
    logs.info("loading kernels")
    from quintstore_index.segments.vocabulary import Vocabulary
    from quintstore_index.service import IndexService
    from quintstore_index.storage.store import Store
    from quintstore_index.storage.tuning import Tuning

    if warm:
        load_kernels("quintstore_index")
    vocabulary = None if lists is None else Vocabulary.from_lists(lists)
    with contextlib.ExitStack() as stack:
        log, stop = _opened(options.log, stack), threading.Event()
        store = Store(
            options.data, options.time_point, vocabulary, Tuning(memory_bytes=options.memory), replicated=bool(log)
        )
        stack.callback(store.close)
        service, replica = IndexService(store, listener.limits, replicated=bool(log)), None
        service.export_metrics()
        logs.info("opened the store", revision=store.snapshot.revision, statements=store.snapshot.statements)
        if log:
            from quintstore_index.replication.replica import Replica

            replica = stack.enter_context(contextlib.closing(Replica(store, log, stop.set, options.skip_commit)))

        def prepare() -> None:
            if replica:
                replica.catch_up()
            if listener.is_socket_file and not listener.tokens and not listener.tls:
                SocketServer(
                    listener.open_socket(READ_SOCKET), READ, service.read, ports.grpc.admission, _INDEX_MESSAGE_BYTES
                )
            stop_signal(stop)

        with ports.serving({INDEX_SERVICE: service}, (), prepare):
            yield stop
        if replica and replica.failure:
            raise replica.failure


@contextlib.contextmanager
def stateless(listener: Listener, index: Target) -> Iterator[tuple[Ports, IndexApi, contextlib.ExitStack]]:
    ports = Ports(listener)
    logs.info("loading kernels")
    with contextlib.ExitStack() as stack:
        yield ports, stack.enter_context(contextlib.closing(RemoteIndex(index))), stack


def query_servicer(
    index: IndexApi, ports: Ports, limits: Limits, options: QueryOptions, log: Writer | None
) -> tuple[dict[ServiceDescriptor, object], Iterable[web.AbstractRouteDef]]:
    from quintstore_query.service import QueryService
    from quintstore_query.web.routes import http_routes

    service = QueryService(index, limits, ports.grpc.admission, options.slow_seconds, log, options.geo_rewrite)
    return {QUERY_SERVICE: service}, http_routes(service, ports.grpc.admission, limits, options.tile_url)


def loader_servicer(
    index: IndexApi, ports: Ports, limits: Limits, log: Writer | None
) -> tuple[dict[ServiceDescriptor, object], Iterable[web.AbstractRouteDef]]:
    from quintstore_loader.http.graph_store import GraphStore
    from quintstore_loader.service import LoaderService

    service = LoaderService(index, limits, log)
    return {LOADER_SERVICE: service}, GraphStore(service, Gateway(ports.grpc.admission, limits)).routes()


def load_kernels(*packages: str) -> None:
    """Call it once the services' modules are imported, so that no request has to wait for a kernel."""
    from quintstore_core.kernels import warming

    warming.load_kernels(*packages)


def log_writer(address: LogAddress | None, limits: Limits, stack: contextlib.ExitStack) -> Writer | None:
    if (opened := _opened(address, stack)) is None:
        return None
    from quintstore_core.log.publishing import Publisher

    return Publisher(opened, limits)


def _opened(address: LogAddress | None, stack: contextlib.ExitStack) -> "JetStream | None":
    if address is None:
        return None
    from quintstore_core.log.jet_stream import JetStream

    return stack.enter_context(contextlib.closing(JetStream(address)))
