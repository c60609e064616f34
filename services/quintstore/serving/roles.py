"""Each service, ready to serve. Their modules are imported late, as that loads or compiles their kernels."""

import contextlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from aiohttp import web
from google.protobuf.descriptor import ServiceDescriptor

from quintstore.remote import LOADER_SERVICE, QUERY_SERVICE
from quintstore.serving.process import Ports
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.limits import Limits
from quintstore_core.runtime import logs
from quintstore_core.runtime.apis import IndexApi
from quintstore_core.runtime.listener import Listener
from quintstore_core.runtime.read_socket import serve_reads
from quintstore_core.runtime.remote_index import INDEX_SERVICE

_INDEX_MESSAGE_BYTES = 1 << 30
READ_SOCKET = 0  # stands beside the ports in the names of socket files
LOADING_KERNELS = "loading kernels; the first start compiles them, which takes a minute or two"


@dataclass(frozen=True)
class StoreOptions:
    data: Path
    time_point: str | None = None
    vocabulary: Path | None = None

    def vocabulary_lists(self) -> dict[str, list[str]] | None:
        if self.vocabulary is None:
            return None
        try:
            return dict(json.loads(self.vocabulary.read_bytes()))
        except (OSError, ValueError, TypeError) as error:
            raise InvalidArgumentError(
                f"cannot read the vocabulary {self.vocabulary} as a JSON object: {error}"
            ) from None


@contextlib.contextmanager
def index_service(listener: Listener, options: StoreOptions) -> Iterator[Ports]:
    ports, lists = Ports(listener, _INDEX_MESSAGE_BYTES), options.vocabulary_lists()
    logs.info(LOADING_KERNELS)
    from quintstore_index.service import IndexService
    from quintstore_index.storage.store import Store
    from quintstore_index.storage.vocabulary import Vocabulary

    vocabulary = None if lists is None else Vocabulary.from_lists(lists)
    with contextlib.closing(Store(options.data, options.time_point, vocabulary)) as store:
        service = IndexService(store, listener.limits)
        service.export_metrics()
        logs.info("opened the store", revision=store.view.revision, statements=store.view.statements)
        if listener.is_socket_file and not listener.tokens and not listener.tls:
            serve_reads(listener.open_socket(READ_SOCKET), service.read, ports.grpc.admission)
        with ports.serving({INDEX_SERVICE: service}):
            yield ports


def query_servicer(
    index: IndexApi, ports: Ports, limits: Limits
) -> tuple[dict[ServiceDescriptor, object], Iterable[web.AbstractRouteDef]]:
    from quintstore_query.http.routes import http_routes
    from quintstore_query.service import QueryService

    service = QueryService(index, limits, ports.grpc.admission)
    return {QUERY_SERVICE: service}, http_routes(service, ports.grpc.admission, limits)


def loader_servicer(index: IndexApi, limits: Limits) -> dict[ServiceDescriptor, object]:
    from quintstore_loader.service import LoaderService

    return {LOADER_SERVICE: LoaderService(index, limits)}
