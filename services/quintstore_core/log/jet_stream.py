"""The log's two streams, for threads. JetStream orders and replicates them; this only appends, and reads by number.

Commit records have a stream of their own, so their numbers have no gaps and a replica's position is one number.
"""

import asyncio
import concurrent.futures
import threading
import time
import uuid
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple, TypeVar

from quintstore_core.errors import InvalidArgumentError, StoreError, UnavailableError
from quintstore_core.log.address import LogAddress
from quintstore_core.runtime import logs

try:
    import nats.errors
    import nats.js.errors
    from nats.aio.client import Client
    from nats.js.api import StreamConfig
except ImportError:
    raise InvalidArgumentError("--log needs the extra `replicas`: pip install '.[replicas]' in a clone") from None

COMMITS, CHUNKS = "commits", "chunks"
_T = TypeVar("_T")
_SECONDS_PER_TRY, _SECONDS_OF_PATIENCE, _DAYS_KEPT = 2.0, 30.0, 7
_FAILURES = (nats.errors.Error, TimeoutError, OSError)


class Extent(NamedTuple):
    first: int
    last: int
    metadata: dict[str, str]


class JetStream:
    """Each method tries again through an election or a reconnect, for as long as `check` lets it, up to 30 s."""

    def __init__(self, address: LogAddress) -> None:
        self._address, self._loop, self._client = address, asyncio.new_event_loop(), Client()
        self._streams, self._complained = self._client.jetstream(timeout=_SECONDS_PER_TRY), 0.0
        self._thread = threading.Thread(target=self._loop.run_forever, name="log", daemon=True)
        self._thread.start()
        self._connecting = asyncio.run_coroutine_threadsafe(self._connect(), self._loop)

    def close(self) -> None:
        self._connecting.cancel()
        concurrent.futures.wait([asyncio.run_coroutine_threadsafe(self._client.close(), self._loop)], _SECONDS_PER_TRY)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()

    def create(self, metadata: dict[str, str], check: Callable[[], None]) -> None:
        """Unless it exists. It gets three copies on a cluster."""

        async def create() -> None:
            copies = 3 if self._client._server_info.get("cluster") else 1
            for stream in (CHUNKS, COMMITS):
                try:
                    await self._streams.stream_info(self._name(stream))
                except nats.js.errors.NotFoundError:
                    config = StreamConfig(self._name(stream), subjects=[self._subject(stream)], metadata=metadata)
                    config.num_replicas, config.max_age, config.allow_direct = copies, _DAYS_KEPT * 86_400, True
                    await self._streams.add_stream(config)

        self._patiently(create, check)

    def extent(self, stream: str, check: Callable[[], None]) -> Extent:
        """As its leader sees it."""

        async def ask() -> Extent:
            info = await self._streams.stream_info(self._name(stream))
            if info.cluster and not info.cluster.leader:
                raise TimeoutError("the log has no leader")
            return Extent(info.state.first_seq, info.state.last_seq, info.config.metadata or {})

        return self._patiently(ask, check)

    def append(self, stream: str, data: bytes, check: Callable[[], None]) -> int:
        """Its number, once a majority has it. The id keeps a second try from making a second entry."""
        headers = {"Nats-Msg-Id": uuid.uuid4().hex}
        return self._patiently(lambda: self._streams.publish(self._subject(stream), data, headers=headers), check).seq

    def read(self, stream: str, sequence: int, check: Callable[[], None]) -> bytes | None:
        """None if the server that was asked does not have it: not yet, or no longer."""

        async def get() -> bytes | None:
            try:
                return (await self._streams.get_msg(self._name(stream), sequence, direct=True)).data or b""
            except nats.js.errors.NotFoundError:
                return None

        return self._patiently(get, check)

    def ask(self, question: bytes, check: Callable[[], None]) -> bytes | None:
        """The first answer of any replica, or None if they are all still at work."""

        async def request() -> bytes | None:
            try:
                return (await self._client.request(self._subject("outcome"), question, _SECONDS_PER_TRY)).data
            except nats.errors.TimeoutError:
                if not self._client.is_connected:
                    raise
                return None

        return self._patiently(request, check)

    def listen(self, handle: Callable[[bytes, Callable[[bytes], object]], None], check: Callable[[], None]) -> None:
        """`handle` gets each question with a way to answer it from any thread, and must not block."""

        async def received(message: Any) -> None:
            handle(
                message.data,
                lambda answer: asyncio.run_coroutine_threadsafe(
                    self._client.publish(message.reply, answer), self._loop
                ),
            )

        self._patiently(lambda: self._client.subscribe(self._subject("outcome"), cb=received), check)

    def _name(self, stream: str) -> str:
        return f"{self._address.name}-{stream}"

    def _subject(self, part: str) -> str:
        return f"{self._address.name}.{part}"

    async def _connect(self) -> None:
        async def complain(error: Exception) -> None:
            if time.monotonic() > self._complained + _SECONDS_OF_PATIENCE:
                self._complained = time.monotonic()
                logs.warning("trouble with the log", cause=type(error).__name__)

        credentials = self._address.credentials and str(self._address.credentials)
        reconnects: dict[str, Any] = {"max_reconnect_attempts": -1, "reconnect_time_wait": 0.2, "ping_interval": 3}
        await self._client.connect(self._address.servers, complain, user_credentials=credentials, **reconnects)

    def _patiently(self, work: Callable[[], Awaitable[_T]], check: Callable[[], None]) -> _T:
        async def once() -> _T:
            if not self._client.is_connected:
                raise nats.errors.NoServersError
            return await work()

        give_up = time.monotonic() + _SECONDS_OF_PATIENCE
        while True:
            check()
            if self._connecting.done() and (refusal := self._connecting.exception()):
                raise StoreError(f"cannot connect to the log: {refusal}")
            try:
                return asyncio.run_coroutine_threadsafe(once(), self._loop).result()
            except _FAILURES as failure:
                if time.monotonic() > give_up:
                    raise UnavailableError(f"the log or its replicas cannot be reached: {failure}") from None
            time.sleep(0.05)
