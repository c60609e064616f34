"""The log's two streams, for threads. JetStream orders and replicates them; this only appends, and reads by number.

Commit records have a stream of their own, so their numbers have no gaps and a replica's position is one number.
"""

import asyncio
import concurrent.futures
import contextlib
import importlib.metadata
import json
import ssl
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
OUTCOME, PROGRESS = "outcome", "progress"  # the subjects on which replicas answer
RESERVE = "reserve"  # the subject on which writers tell each other of their reservations
SECONDS_OF_PATIENCE = 30.0
_T = TypeVar("_T")
_SECONDS_PER_TRY, _SECONDS_PER_POLL, _DAYS_KEPT = 2.0, 1.0, 7
_FIRST_CLIENT_TO_ENFORCE_TLS = (2, 17)
_FAILURES = (nats.errors.Error, TimeoutError, OSError)


class Extent(NamedTuple):
    first: int
    last: int
    metadata: dict[str, str]


class JetStream:
    """Each method tries again through an election or a reconnect, for as long as `check` lets it, up to 30 s."""

    def __init__(self, address: LogAddress) -> None:
        self._tls = _tls_context(address) if address.encrypted else None
        self._address, self._loop, self._client = address, asyncio.new_event_loop(), Client()
        self._streams = self._client.jetstream(timeout=_SECONDS_PER_TRY)
        self._direct_reads_from = 0.0
        self._troubles, self._logged_at = set[str](), dict[str, float]()
        self._thread = threading.Thread(target=self._loop.run_forever, name="log", daemon=True)
        self._thread.start()
        self._connecting = asyncio.run_coroutine_threadsafe(self._connect(), self._loop)

    def close(self) -> None:
        async def close() -> None:
            with contextlib.suppress(Exception):  # it may never have connected
                await asyncio.wait_for(self._client.close(), _SECONDS_PER_TRY)
            tasks = asyncio.all_tasks() - {asyncio.current_task()}
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            self._drop_unsent()

        self._connecting.cancel()
        concurrent.futures.wait([asyncio.run_coroutine_threadsafe(close(), self._loop)], 2 * _SECONDS_PER_TRY)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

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

    def note(self, name: str, value: str, check: Callable[[], None]) -> None:
        """Adds to the metadata of the commits. It edits plain JSON, to keep settings that the client does not know."""

        async def call(verb: str, body: bytes) -> Any:
            subject = f"$JS.API.STREAM.{verb}.{self._name(COMMITS)}"
            answer = json.loads((await self._client.request(subject, body, _SECONDS_PER_TRY)).data)
            if "error" in answer:
                raise nats.js.errors.APIError.from_error(answer["error"])
            return answer

        async def update() -> None:
            config = (await call("INFO", b""))["config"]
            config["metadata"][name] = value
            await call("UPDATE", json.dumps(config).encode())

        self._patiently(update, check)

    def append(self, stream: str, data: bytes, check: Callable[[], None]) -> int:
        """Its number, once a majority has it. The id keeps a second try from making a second entry."""
        headers = {"Nats-Msg-Id": uuid.uuid4().hex}
        return self._patiently(lambda: self._streams.publish(self._subject(stream), data, headers=headers), check).seq

    def read(self, stream: str, sequence: int, check: Callable[[], None]) -> bytes | None:
        """None if the leader does not have it. A direct read is cheaper, but goes to any server, which may lag."""

        async def get() -> bytes | None:
            if time.monotonic() > self._direct_reads_from:
                try:
                    return (await self._streams.get_msg(self._name(stream), sequence, direct=True)).data or b""
                except nats.js.errors.NotFoundError:
                    pass
                except _FAILURES:
                    # NATS goes on routing a share of direct reads to a frozen server, for a minute or more.
                    self._direct_reads_from = time.monotonic() + SECONDS_OF_PATIENCE
            try:
                return (await self._streams.get_msg(self._name(stream), sequence)).data or b""
            except nats.js.errors.NotFoundError:
                return None

        return self._patiently(get, check)

    def ask(self, question: bytes) -> bytes | None:
        """The first answer of any replica about an outcome, or None if one try brings none."""
        try:
            return self._once(lambda: self._client.request(self._subject(OUTCOME), question, _SECONDS_PER_TRY)).data
        except _FAILURES:
            return None

    def announce(self, subject: str, data: bytes) -> None:
        """To whoever listens now. It may be lost."""
        with contextlib.suppress(*_FAILURES):
            self._once(lambda: self._client.publish(self._subject(subject), data))

    def poll(self) -> list[bytes]:
        """The progress of each replica that answers within a second."""
        answers: list[bytes] = []

        async def received(message: Any) -> None:
            if not message.headers:  # NATS itself answers with a header if nobody listens
                answers.append(message.data)

        async def gather() -> None:
            inbox = await self._client.subscribe(self._client.new_inbox(), cb=received)
            try:
                await self._client.publish(self._subject(PROGRESS), reply=inbox.subject)
                await asyncio.sleep(_SECONDS_PER_POLL)
            finally:
                await inbox.unsubscribe()

        with contextlib.suppress(*_FAILURES):
            self._once(gather)
        return answers

    def listen(
        self, subject: str, handle: Callable[[bytes, Callable[[bytes], object]], None], check: Callable[[], None]
    ) -> None:
        """`handle` gets each question with a way to answer it from any thread, and must not block."""

        async def received(message: Any) -> None:
            handle(
                message.data,
                lambda answer: asyncio.run_coroutine_threadsafe(
                    self._client.publish(message.reply, answer), self._loop
                ),
            )

        self._patiently(lambda: self._client.subscribe(self._subject(subject), cb=received), check)

    def _name(self, stream: str) -> str:
        return f"{self._address.name}-{stream}"

    def _subject(self, part: str) -> str:
        return f"{self._address.name}.{part}"

    async def _connect(self) -> None:
        async def complain(error: Exception) -> None:
            self._troubles.add(cause := _cause_of(error))
            if cause not in self._logged_at or time.monotonic() > self._logged_at[cause] + SECONDS_OF_PATIENCE:
                self._logged_at[cause] = time.monotonic()
                logs.warning("trouble with the log", cause=cause)

        credentials = self._address.credentials and str(self._address.credentials)
        # Pings find a server that is frozen or cut off, which closes no connection.
        options: dict[str, Any] = {"ping_interval": 2, "max_reconnect_attempts": -1, "reconnect_time_wait": 0.2}
        await self._client.connect(
            self._address.servers, complain, user_credentials=credentials, tls=self._tls, **options
        )

    def _once(self, work: Callable[[], Awaitable[_T]]) -> _T:
        async def bounded() -> _T:
            if not self._client.is_connected:
                self._drop_unsent()
                raise ConnectionError("; ".join(sorted(self._troubles)) or "not connected yet")
            self._troubles.clear()
            # The client's own timeouts do not cover a send to a server that has stopped reading.
            async with asyncio.timeout(3 * _SECONDS_PER_TRY):
                return await work()

        if self._connecting.done() and (refusal := self._connecting.exception()):
            raise StoreError(f"cannot connect to the log: {refusal}")
        return asyncio.run_coroutine_threadsafe(bounded(), self._loop).result()

    def _drop_unsent(self) -> None:
        """The client reconnects only once its old socket has sent everything, which a frozen server never allows."""
        writer = getattr(self._client._transport, "_io_writer", None)
        if writer and writer.is_closing():
            writer.transport.abort()

    def _patiently(self, work: Callable[[], Awaitable[_T]], check: Callable[[], None]) -> _T:
        give_up = time.monotonic() + SECONDS_OF_PATIENCE
        while True:
            check()
            try:
                return self._once(work)
            except _FAILURES as failure:
                if time.monotonic() > give_up:
                    raise UnavailableError(f"the log cannot be reached: {_cause_of(failure)}") from None
            time.sleep(0.05)


def _tls_context(address: LogAddress) -> ssl.SSLContext:
    installed = importlib.metadata.version("nats-py")
    if tuple(map(int, installed.split(".")[:2])) < _FIRST_CLIENT_TO_ENFORCE_TLS:
        raise InvalidArgumentError(f"nats-py {installed} may connect to a tls:// address unencrypted: upgrade it")
    try:
        return ssl.create_default_context(cafile=address.ca)
    except OSError as error:
        raise InvalidArgumentError(f"cannot read the log's CA {address.ca} as PEM certificates: {error}") from None


def _cause_of(error: Exception) -> str:
    if isinstance(error, nats.errors.SecureConnWantedError):
        return "the address says tls://, but the server offers no TLS"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the server's certificate is not trusted ({error.verify_message}); --log-ca names a private CA"
    if isinstance(error, nats.errors.AuthorizationError) or "authorization violation" in str(error).lower():
        return "the server refused the user, password or credentials"
    return str(error) or type(error).__name__
