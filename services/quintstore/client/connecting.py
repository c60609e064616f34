"""The two ways to a store: over gRPC, or in this process through the same services."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from quintstore.client.database import Database
from quintstore.transport.remote import Remote
from quintstore.transport.uploads import FilePath
from quintstore_core.limits import Limits
from quintstore_core.runtime.access import Tls
from quintstore_core.runtime.call import DEFAULT_TIMEOUT
from quintstore_core.runtime.channel import Target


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
) -> Database:
    """Use the store in a folder, with no server, and create it if need be. One process at a time can.

    `vocabulary` replaces lists of the predicates that give places and life spans, such as `{"start": ["openedOn"]}`.
    """
    from quintstore_index.segments.vocabulary import Vocabulary
    from quintstore_index.storage.store import Store

    return embed(
        Store(Path(directory), time_point, None if vocabulary is None else Vocabulary.from_lists(vocabulary)), limits
    )


def embed(store: Any, limits: Limits | None = None) -> Database:
    from quintstore_index.service import IndexService
    from quintstore_loader.service import LoaderService
    from quintstore_query.service import QueryService

    index = IndexService(store, limits)
    return Database(QueryService(index, limits), LoaderService(index, limits), store.close, DEFAULT_TIMEOUT, 0)
