"""Calls another process's services, and turns its failures into catalogued errors."""

import itertools
import math
import queue
import random
import threading
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import grpc
from google.protobuf.descriptor import MethodDescriptor, ServiceDescriptor
from google.protobuf.message_factory import GetMessageClass

from quintstore_core.errors import CancelledError, QuintstoreError, UnavailableError
from quintstore_core.runtime import status
from quintstore_core.runtime.access import Tls, bearer, channel_credentials
from quintstore_core.runtime.call import Call

# Probing for bandwidth sends a ping with nearly every short query, so both sides use a large fixed window instead.
FIXED_WINDOW = (
    ("grpc.http2.bdp_probe", 0),
    ("grpc.http2.lookahead_bytes", 4 << 20),
    ("grpc.http2.max_frame_size", 1 << 20),
)
_SECONDS_SHUNNED = 2
_OPTIONS = (
    *FIXED_WINDOW,
    ("grpc.enable_channelz", 0),
    ("grpc.lb_policy_name", "round_robin"),
    ("grpc.max_receive_message_length", -1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.keepalive_time_ms", 10_000),  # with the next three, finds a machine that is gone within 20 s
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.enable_http_proxy", 0),
    ("grpc.enable_retries", 0),  # callers know which calls are safe to repeat
    ("grpc.use_local_subchannel_pool", 1),
    ("SingleThreadedUnaryStream", 1),  # spares each streamed answer a thread
)


@dataclass(frozen=True)
class Target:
    """A server, and how to be let in."""

    address: str
    token: str | None = field(default=None, repr=False)
    tls: Tls | None = None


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

    def __init__(self, target: Target, *services: ServiceDescriptor) -> None:
        self.address, self._metadata = target.address, bearer(target.token)
        self.failed_at = -math.inf
        if target.tls:
            self._channel = grpc.secure_channel(target.address, channel_credentials(target.tls), _OPTIONS)
        else:
            self._channel = grpc.insecure_channel(target.address, _OPTIONS)
        self._methods = {m.name: _bind(self._channel, m) for service in services for m in service.methods}

    def close(self) -> None:
        self._channel.close()

    def unary(self, method: str, request: Any, call: Call) -> Any:
        return self._await(self._methods[method].future(request, call.remaining(), self._headers(call)), call)

    def brief(self, method: str, request: Any, call: Call) -> Any:
        """For a call too short to be worth cancelling, which spares it a thread."""
        try:
            return self._methods[method](request, call.remaining(), self._headers(call))
        except grpc.RpcError as failure:
            raise self.error(failure, call) from None

    def stream(self, method: str, request: Any, call: Call) -> Generator[Any, None, None]:
        responses = self._methods[method](request, call.remaining(), self._headers(call))
        call.on_cancel(responses.cancel)
        try:
            yield from responses
        except grpc.RpcError as failure:
            raise self.error(failure, call) from None
        finally:
            responses.cancel()

    def upload(self, method: str, requests: Iterator[Any], call: Call) -> Any:
        """Stream requests. They are made on this thread, so an error in making them reaches the caller as it is."""
        outbox, room = queue.SimpleQueue[Any](), threading.Semaphore(2)

        def sent() -> Iterator[Any]:
            for request in iter(outbox.get, None):
                room.release()
                yield request

        answer = self._methods[method].future(sent(), call.remaining(), self._headers(call))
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
        return self._methods[method](requests, timeout, self._metadata)

    def error(self, failure: Exception, call: Call) -> QuintstoreError:
        call.check()
        error = status.to_error(failure, self.address)
        # This caller did not cancel, so the server did, on its way down.
        error = UnavailableError(f"{self.address} is stopping") if isinstance(error, CancelledError) else error
        if isinstance(error, UnavailableError):
            self.failed_at = time.monotonic()
        return error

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

    def __init__(self, target: Target, *services: ServiceDescriptor) -> None:
        is_list = not target.address.startswith(("ipv4:", "ipv6:", "unix:"))  # gRPC reads those itself
        addresses = target.address.split(",") if is_list else [target.address]
        self._all = [Channel(replace(target, address=address.strip()), *services) for address in addresses]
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
