"""The two ways to a store: over gRPC, or in this process through the same services."""

import time
from collections.abc import Generator, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from quintstore.client.database import Database
from quintstore.transport.remote import Remote
from quintstore.transport.uploads import FilePath
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.installation import require_full_distribution
from quintstore_core.limits import MIB, Limits
from quintstore_core.runtime.access import Tls
from quintstore_core.runtime.apis import IndexApi, LoaderApi
from quintstore_core.runtime.call import DEFAULT_TIMEOUT, Call
from quintstore_core.runtime.channel import Target
from quintstore_core.wire.v1 import loader_pb2


def connect(
    address: str = "127.0.0.1:7070",
    *,
    token: str | None = None,
    tls: Tls | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    retry_for: float = 3.0,
) -> Database:
    """Use a server. If the address is a list with commas, or resolves to several, calls go to each in turn.

    `timeout` is the default for each call. A call that finds the server unavailable is retried for `retry_for` seconds.
    """
    remote = Remote(Target(address, token, tls), timeout)
    return Database(remote, remote, remote.close, timeout, retry_for)


def open(
    directory: FilePath,
    time_point: str | None = None,
    *,
    vocabulary: Mapping[str, Sequence[str]] | None = None,
    limits: Limits | None = None,
    memory: int | None = None,
) -> Database:
    """Use the store in a folder, with no server, and create it if need be. One process at a time can.

    `vocabulary` replaces lists of the predicates that give places and life spans, such as `{"start": ["openedOn"]}`.
    `memory` is the bytes that loads, compactions and checks may take before they use temporary files.
    """
    require_full_distribution("quintstore.open()")
    from quintstore_index.segments.vocabulary import Vocabulary
    from quintstore_index.storage.store import Store
    from quintstore_index.storage.tuning import Tuning

    if memory is not None and not (isinstance(memory, int) and memory >= MIB):
        raise InvalidArgumentError(f"memory is a whole number of bytes, at least {MIB}, and not {memory!r}")
    lists = None if vocabulary is None else Vocabulary.from_lists(vocabulary)
    return embed(Store(Path(directory), time_point, lists, Tuning(memory_bytes=memory)), limits)


def embed(store: Any, limits: Limits | None = None) -> Database:
    from quintstore_index.service import IndexService
    from quintstore_query.service import QueryService

    index = IndexService(store, limits)
    return Database(QueryService(index, limits), _LazyLoader(index, limits), store.close, DEFAULT_TIMEOUT, 0)


class _LazyLoader:
    """Imports the loader and its readers on first use, since many programs only query."""

    def __init__(self, index: IndexApi, limits: Limits | None) -> None:
        self._index, self._limits = index, limits
        self._loader: LoaderApi | None = None

    def load(self, requests: Iterator[loader_pb2.LoadRequest], call: Call) -> loader_pb2.LoadResponse:
        return self._imported(call).load(requests, call)

    def write(self, request: loader_pb2.WriteRequest, call: Call) -> loader_pb2.WriteResponse:
        return self._imported(call).write(request, call)

    def export(self, request: loader_pb2.ExportRequest, call: Call) -> Generator[loader_pb2.ExportResponse, None, None]:
        return self._imported(call).export(request, call)

    def _imported(self, call: Call) -> LoaderApi:
        if self._loader is None:
            began = time.monotonic()
            from quintstore_loader.service import LoaderService

            self._loader = LoaderService(self._index, self._limits)
            if call.deadline is not None:  # like compiling, the import is no part of the call's own work
                call.deadline += time.monotonic() - began
        return self._loader
