"""Calls another process's services, and turns its failures into catalogued errors."""

import itertools
import math
import queue
import random
import re
import threading
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import grpc
from google.protobuf.descriptor import MethodDescriptor, ServiceDescriptor
from google.protobuf.message_factory import GetMessageClass

from quintstore_core.errors import CancelledError, QuintstoreError, UnavailableError
from quintstore_core.runtime import status
from quintstore_core.runtime.access import Tls, bearer, channel_credentials
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.failover import OneOfSeveralError
from quintstore_core.runtime.ownership import Owner, track

# Probing for bandwidth sends a ping with nearly every short query, so both sides use a large fixed window instead.
FIXED_WINDOW = (
    ("grpc.http2.bdp_probe", 0),
    ("grpc.http2.lookahead_bytes", 4 << 20),
    ("grpc.http2.max_frame_size", 1 << 20),
)
_SECONDS_SHUNNED = 2
_SECONDS_BETWEEN_REOPENINGS = 1
_ONE_SERVER = re.compile(r"(localhost|[\d.]+|\[[\da-fA-F:]+\]):\d+|unix:.*")
_NOT_RESOLVED = re.compile("errors resolving|DNS resolution failed|empty address list")
_OPTIONS = (
    *FIXED_WINDOW,
    ("grpc.enable_channelz", 0),
    ("grpc.lb_policy_name", "round_robin"),
    ("grpc.max_receive_message_length", -1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.dns_min_time_between_resolutions_ms", 250),  # a lost connection prompts a look-up; the default is 30 s
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.enable_http_proxy", 0),
    ("grpc.enable_retries", 0),  # callers know which calls are safe to repeat
    ("grpc.use_local_subchannel_pool", 1),
    ("SingleThreadedUnaryStream", 1),  # spares each streamed answer a thread
)


class Patience(NamedTuple):
    """How long a silent server is waited for. gRPC answers pings without the GIL, so a busy server is not silent."""

    ping_interval_ms: int
    ping_timeout_ms: int
    connect_timeout_ms: int

    def options(self) -> tuple[tuple[str, int], ...]:
        return (
            ("grpc.keepalive_time_ms", self.ping_interval_ms),
            ("grpc.keepalive_timeout_ms", self.ping_timeout_ms),
            ("grpc.http2.ping_timeout_ms", self.ping_timeout_ms),
            ("grpc.min_reconnect_backoff_ms", self.connect_timeout_ms),  # despite its name
        )


PATIENT = Patience(10_000, 10_000, 20_000)
IMPATIENT = Patience(1000, 2000, 2000)  # for reads that another replica can take over


@dataclass(frozen=True)
class Target:
    """A server, and how to be let in."""

    address: str
    token: str | None = field(default=None, repr=False)
    tls: Tls | None = None

    @property
    def is_one_server(self) -> bool:
        """False for a list, and for a name, which may stand for several servers."""
        return "," not in self.address and bool(_ONE_SERVER.fullmatch(self.address))


def left_behind() -> UnavailableError:
    return UnavailableError("this answer belongs to the process that asked for it; ask again after a fork")


def _bind(channel: grpc.Channel, method: MethodDescriptor) -> Any:
    shape = "_".join("stream" if side else "unary" for side in (method.client_streaming, method.server_streaming))
    return getattr(channel, shape)(
        f"/{method.containing_service.full_name}/{method.name}",
        GetMessageClass(method.input_type).SerializeToString,
        GetMessageClass(method.output_type).FromString,
        _registered_method=True,
    )


class Channel:
    """A connection to the servers that one address resolves to, taken in turn."""

    def __init__(self, target: Target, *services: ServiceDescriptor, patience: Patience = PATIENT) -> None:
        self.address, self._metadata = target.address, bearer(target.token)
        self.failed_at = -math.inf
        self._target, self._services, self._patience = target, services, patience
        self._is_closed = False
        self._open()

    def close(self) -> None:
        self._is_closed = True
        if self._owner.is_running():
            self._channel.close()

    def unary(self, method: str, request: Any, call: Call, *more_headers: tuple[str, str]) -> Any:
        headers = (*(self._headers(call) or ()), *more_headers)
        return self._await(track(self._method(method).future(request, call.remaining(), headers)), call)

    def brief(self, method: str, request: Any, call: Call) -> Any:
        """For a call too short to be worth cancelling, which spares it a thread."""
        try:
            return self._method(method)(request, call.remaining(), self._headers(call))
        except grpc.RpcError as failure:
            raise self.error(failure, call) from None

    def stream(self, method: str, request: Any, call: Call) -> Generator[Any, None, None]:
        start = self._method(method)  # holding it keeps the channel open, should `_open` replace that
        responses, owner = track(start(request, call.remaining(), self._headers(call))), self._owner
        call.on_cancel(lambda: owner.is_running() and responses.cancel())
        try:
            for response in responses:
                yield response
                if not owner.is_running():
                    raise left_behind()
        except grpc.RpcError as failure:
            raise self.error(failure, call) from None
        finally:
            if owner.is_running():
                responses.cancel()

    def upload(self, method: str, requests: Iterator[Any], call: Call) -> Any:
        """Stream requests. They are made on this thread, so an error in making them reaches the caller as it is."""
        outbox, room = queue.SimpleQueue[Any](), threading.Semaphore(2)

        def sent() -> Iterator[Any]:
            for request in iter(outbox.get, None):
                room.release()
                yield request

        answer = track(self._method(method).future(sent(), call.remaining(), self._headers(call)))
        answer.add_done_callback(lambda _: room.release(2))
        call.on_cancel(answer.cancel)
        try:
            for request in requests:
                room.acquire()
                if answer.done():
                    break
                outbox.put(request)
        except BaseException:
            answer.cancel()
            raise
        finally:
            outbox.put(None)
        return self._await(answer, call)

    def duplex(self, method: str, requests: Iterator[Any], timeout: float | None) -> Any:
        return track(self._method(method)(requests, timeout, self._metadata))

    def error(self, failure: Exception, call: Call) -> QuintstoreError:
        call.check()
        error = status.to_error(failure, self.address)
        # This caller did not cancel, so the server did, on its way down.
        error = UnavailableError(f"{self.address} is stopping") if isinstance(error, CancelledError) else error
        if not isinstance(error, UnavailableError):
            return error
        self.failed_at = time.monotonic()
        if _NOT_RESOLVED.search(str(error)) and self.failed_at > self._opened_at + _SECONDS_BETWEEN_REOPENINGS:
            self._open()  # after failed look-ups gRPC waits ever longer, up to two minutes, before the next
        return OneOfSeveralError(str(error), **error.details) if self._patience is IMPATIENT else error

    def _open(self) -> None:
        """Calls that still run on the previous channel keep it alive until they end."""
        if self._is_closed:
            return
        tls, options = self._target.tls, (*_OPTIONS, *self._patience.options())
        if tls:
            channel = grpc.secure_channel(self.address, channel_credentials(tls), options)
        else:
            channel = grpc.insecure_channel(self.address, options)
        self._methods = {m.name: _bind(channel, m) for service in self._services for m in service.methods}
        self._channel, self._owner, self._opened_at = track(channel), Owner(), time.monotonic()

    def _method(self, name: str) -> Any:
        if not self._owner.is_running():  # a forked child needs a connection of its own
            self._open()
        return self._methods[name]

    def _headers(self, call: Call) -> Any:
        return (*(self._metadata or ()), *call.trace.headers) if call.trace.request_id else self._metadata

    def _await(self, answer: Any, call: Call) -> Any:
        call.on_cancel(answer.cancel)
        try:
            return answer.result()
        except grpc.RpcError as failure:
            raise self.error(failure, call) from None
        except grpc.FutureCancelledError:
            call.check()
            raise CancelledError("the call was cancelled") from None
        finally:
            answer.cancel()


class Channels:
    """One for each address of a list with commas. They take turns, without those that failed just now."""

    def __init__(self, target: Target, *services: ServiceDescriptor, patience: Patience = PATIENT) -> None:
        is_list = not target.address.startswith(("ipv4:", "ipv6:", "unix:"))  # gRPC reads those itself
        addresses = target.address.split(",") if is_list else [target.address]
        self._all = [
            Channel(replace(target, address=address.strip()), *services, patience=patience) for address in addresses
        ]
        self._turns = itertools.count(random.randrange(len(self._all)))

    def __len__(self) -> int:
        return len(self._all)

    def next(self) -> Channel:
        if len(self._all) == 1:
            return self._all[0]
        sound = [each for each in self._all if each.failed_at < time.monotonic() - _SECONDS_SHUNNED]
        return sound[next(self._turns) % len(sound)] if sound else min(self._all, key=lambda each: each.failed_at)

    def close(self) -> None:
        for channel in self._all:
            channel.close()
