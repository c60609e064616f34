"""The index service as the loader and the query service reach it over gRPC."""

import contextlib
import queue
import time
from collections import deque
from collections.abc import Generator, Iterator

import grpc

from quintstore_core.errors import UnavailableError
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.channel import Channel, Target
from quintstore_core.wire.v1 import index_pb2
from quintstore_core.wire.v1.index_pb2 import ReadRequest, ReadResponse

INDEX_SERVICE = index_pb2.DESCRIPTOR.services_by_name["IndexService"]
_MOST_IDLE_STREAMS = 16
_STREAM_SECONDS = 300  # then a new one is opened, so that load spreads to servers that came later


class RemoteIndex:
    def __init__(self, target: Target) -> None:
        self._channel = Channel(target, INDEX_SERVICE)
        self._idle = deque[_Stream]()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()
        self._channel.close()

    def reader(self, call: Call) -> "_Reader":
        return _Reader(self._channel, self._idle, call)

    def ingest(self, requests: Iterator[index_pb2.IngestRequest], call: Call) -> index_pb2.IngestResponse:
        response: index_pb2.IngestResponse = self._channel.upload("Ingest", requests, call)
        return response

    def describe(self, request: index_pb2.DescribeRequest, call: Call) -> index_pb2.DescribeResponse:
        response: index_pb2.DescribeResponse = self._channel.unary("Describe", request, call)
        return response

    def checkpoint(
        self, request: index_pb2.CheckpointRequest, call: Call
    ) -> Generator[index_pb2.CheckpointResponse, None, None]:
        return self._channel.stream("Checkpoint", request, call)


class _Stream:
    """An open `Read` stream. A message on it costs about half of what a call of its own would."""

    def __init__(self, channel: Channel) -> None:
        self.outbox = queue.SimpleQueue[ReadRequest | None]()
        self.responses = channel.duplex("Read", iter(self.outbox.get, None))
        self.expires = time.monotonic() + _STREAM_SECONDS

    def close(self) -> None:
        self.outbox.put(None)
        self.responses.cancel()


class _Reader:
    """Borrows a stream for the length of one query."""

    def __init__(self, channel: Channel, idle: deque[_Stream], call: Call) -> None:
        self._channel, self._idle, self._call = channel, idle, call
        self._stream: _Stream | None = None
        self._ended = False

    def ask(self, request: ReadRequest) -> ReadResponse:
        if self._stream is not None:
            return self._exchange(self._stream, request)
        with contextlib.suppress(IndexError):
            while True:
                # An idle stream may have outlived its server, which shows only on use.
                with contextlib.suppress(UnavailableError):
                    return self._exchange(self._idle.pop(), request)
        return self._exchange(_Stream(self._channel), request)

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream is None:
            return
        if len(self._idle) >= _MOST_IDLE_STREAMS or time.monotonic() > stream.expires:
            stream.close()
            return
        if not self._ended:
            stream.outbox.put(ReadRequest(end=True))
        self._idle.append(stream)

    def _exchange(self, stream: _Stream, request: ReadRequest) -> ReadResponse:
        self._stream = None
        self._call.on_cancel(stream.close)
        try:
            stream.outbox.put(request)
            response: ReadResponse | None = next(stream.responses, None)
            if response is None:
                raise UnavailableError(f"{self._channel.address} closed the stream")
        except BaseException as failure:
            stream.close()
            if isinstance(failure, grpc.RpcError):
                raise self._channel.error(failure, self._call) from None
            raise
        finally:
            self._call.on_cancel(None)
        self._stream, self._ended = stream, response.ended
        return response
