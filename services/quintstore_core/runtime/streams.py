"""Open streams that carry one query after another. A message on one costs about half of what a call does."""

import contextlib
import math
import os
import queue
import time
import weakref
from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

import grpc

from quintstore_core.errors import UnavailableError
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.channel import Channel, left_behind
from quintstore_core.runtime.ownership import Owner
from quintstore_core.runtime.watchdog import WATCHDOG

STREAM_SECONDS = 120  # then a new one is opened, so that load spreads to servers that came later
_MOST_IDLE = 16
_SECONDS_TO_SETTLE = 0.02  # for gRPC's threads to end once their streams are closed


class Stream(Protocol):
    def send(self, request: Any) -> None: ...

    def receive(self, call: Call) -> Any:
        """Raises a catalogued error, after which the stream is of no more use."""

    def close(self) -> None: ...


class GrpcStream:
    def __init__(self, channel: Channel, method: str, timeout: float | None = None) -> None:
        self._channel, self._outbox, self._owner = channel, queue.SimpleQueue[Any](), Owner()
        self._responses = channel.duplex(method, iter(self._outbox.get, None), timeout)

    def send(self, request: Any) -> None:
        self._outbox.put(request)

    def receive(self, call: Call) -> Any:
        if not self._owner.is_running():
            raise left_behind()
        try:
            return next(self._responses)
        except StopIteration:
            raise UnavailableError(f"{self._channel.address} closed the stream") from None
        except grpc.RpcError as failure:
            raise self._channel.error(failure, call) from None

    def close(self) -> None:
        if self._owner.is_running():
            self._outbox.put(None)
            self._responses.cancel()


class StreamPool:
    def __init__(self, open_stream: Callable[[], Stream], servers: int = 1) -> None:
        self.open_stream, self.idle, self.servers = open_stream, deque[tuple[Stream, float]](), servers
        _POOLS[id(self)] = self

    def take(self) -> tuple[Stream, float] | None:
        """With several servers, as many streams take turns. Otherwise the last one is the warmest."""
        with contextlib.suppress(IndexError):
            if self.servers == 1:
                return self.idle.pop()
            if len(self.idle) >= self.servers:
                return self.idle.popleft()
        return None

    def close(self) -> None:
        with contextlib.suppress(IndexError):
            while True:
                self.idle.pop()[0].close()


_POOLS = weakref.WeakValueDictionary[int, StreamPool]()


def _close_idle_streams() -> None:
    """An open stream keeps a thread inside gRPC, which then skips its own preparations for a fork."""
    pools = [pool for reference in _POOLS.valuerefs() if (pool := reference()) and pool.idle]
    for pool in pools:
        pool.close()
    if pools:
        time.sleep(_SECONDS_TO_SETTLE)


os.register_at_fork(before=_close_idle_streams)


class Loan:
    """One query's use of a stream. A stream that fails or is interrupted is closed, and never lent again."""

    def __init__(self, pool: StreamPool, call: Call) -> None:
        self._pool, self._call, self._expires = pool, call, 0.0
        self.stream: Stream | None = None

    def exchange(self, request: Any) -> Any:
        """The first response to a request."""
        while self.stream is None:
            if (idle := self._pool.take()) is None:
                self.stream, self._expires = self._pool.open_stream(), time.monotonic() + STREAM_SECONDS
                break
            self.stream, self._expires = idle
            if time.monotonic() > self._expires:
                self.abandon()
                continue
            # An idle stream may have outlived its server, which shows only on use.
            with contextlib.suppress(UnavailableError):
                return self.receive(request)
            self._pool.close()
        return self.receive(request)

    def receive(self, request: Any = None) -> Any:
        """Ends at the call's deadline, even if the server is frozen."""
        stream, call = self.stream, self._call
        assert stream is not None
        call.on_cancel(stream.close)
        WATCHDOG.watch(self, call.deadline or math.inf, stream.close)
        try:
            if request is not None:
                stream.send(request)
            response = stream.receive(call)
            if not WATCHDOG.release(self):  # the response came just as the stream was being closed
                call.check()
            return response
        except BaseException as failure:
            WATCHDOG.release(self)
            self.abandon()
            if isinstance(failure, UnavailableError):
                call.check()
            raise
        finally:
            call.on_cancel(None)

    def give_back(self) -> None:
        if self.stream is not None and len(self._pool.idle) < _MOST_IDLE:
            self._pool.idle.append((self.stream, self._expires))
            self.stream = None
        self.abandon()

    def abandon(self) -> None:
        stream, self.stream = self.stream, None
        if stream is not None:
            stream.close()
