"""The two ways to a store: over gRPC, or in this process through the same services."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from quintstore.database import DEFAULT_TIMEOUT, Database
from quintstore.uploads import FilePath
from quintstore_core.limits import Limits
from quintstore_core.runtime.access import Tls
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.channel import Channel, Target
from quintstore_core.wire.v1 import loader_pb2, query_pb2

QUERY_SERVICE = query_pb2.DESCRIPTOR.services_by_name["QueryService"]
LOADER_SERVICE = loader_pb2.DESCRIPTOR.services_by_name["LoaderService"]


def connect(
    address: str = "127.0.0.1:7070",
    *,
    token: str | None = None,
    tls: Tls | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    retry_for: float = 3.0,
) -> Database:
    """Use a server. If the address resolves to several, calls go to each in turn.

    `timeout` is the default for each call. While the server is unavailable, a call is tried again for `retry_for` seconds.
    """
    channel = Channel(Target(address, token, tls), QUERY_SERVICE, LOADER_SERVICE)
    return Database(_Remote(channel), _Remote(channel), channel.close, timeout, retry_for)


def open(
    directory: FilePath,
    time_point: str | None = None,
    *,
    vocabulary: Mapping[str, Sequence[str]] | None = None,
    limits: Limits | None = None,
) -> Database:
    """Use the store in a folder, with no server, and create it if need be. One process at a time can.

    `vocabulary` replaces lists of the predicates that give places and life spans, such as `{"start": ["openedOn"]}`.
    """
    from quintstore_index.storage.store import Store
    from quintstore_index.storage.vocabulary import Vocabulary

    return embed(
        Store(Path(directory), time_point, None if vocabulary is None else Vocabulary.from_lists(vocabulary)), limits
    )


def embed(store: Any, limits: Limits | None = None) -> Database:
    from quintstore_index.service import IndexService
    from quintstore_loader.service import LoaderService
    from quintstore_query.service import QueryService

    index = IndexService(store, limits)
    return Database(QueryService(index, limits), LoaderService(index, limits), store.close, DEFAULT_TIMEOUT, 0)


class _Remote:
    """The query and loader services behind a channel."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel

    def query(self, request: query_pb2.QueryRequest, call: Call) -> Generator[query_pb2.QueryResponse, None, None]:
        return self._channel.stream("Query", request, call)

    def info(self, request: query_pb2.InfoRequest, call: Call) -> Any:
        return self._channel.unary("Info", request, call)

    def check(self, request: query_pb2.CheckRequest, call: Call) -> Any:
        return self._channel.unary("Check", request, call)

    def backup(self, request: query_pb2.BackupRequest, call: Call) -> Generator[query_pb2.BackupResponse, None, None]:
        return self._channel.stream("Backup", request, call)

    def load(self, requests: Iterator[loader_pb2.LoadRequest], call: Call) -> Any:
        return self._channel.upload("Load", requests, call)

    def write(self, request: loader_pb2.WriteRequest, call: Call) -> Any:
        return self._channel.unary("Write", request, call)
