"""The index service as the loader and the query service reach it over gRPC."""

import contextlib
from collections.abc import Generator, Iterator

from quintstore_core.errors import UnavailableError
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.channel import IMPATIENT, Channels, Target
from quintstore_core.runtime.socket_streams import SocketStream
from quintstore_core.runtime.streams import GrpcStream, Loan, StreamPool
from quintstore_core.wire.v1 import index_pb2
from quintstore_core.wire.v1.index_pb2 import ReadRequest, ReadResponse

INDEX_SERVICE = index_pb2.DESCRIPTOR.services_by_name["IndexService"]
READ = INDEX_SERVICE.methods_by_name["Read"]
_STREAMS_TO_REPLICAS = 6


class RemoteIndex:
    def __init__(self, target: Target, read_socket: str | None = None) -> None:
        """With `read_socket`, the calls of queries go through that socket file instead of gRPC."""
        self._channels = channels = Channels(target, INDEX_SERVICE)
        if not target.is_one_server:
            # Reads leave a silent server within seconds. Loads, checks and backups are too costly to give up so soon.
            channels = Channels(target, INDEX_SERVICE, patience=IMPATIENT)
        self._read_channels = channels
        self._streams = StreamPool(
            lambda: (
                SocketStream(read_socket, READ, "the index service")
                if read_socket
                else GrpcStream(channels.next(), "Read")
            ),
            len(channels),
        )

    def close(self) -> None:
        self._streams.close()
        self._channels.close()
        self._read_channels.close()

    def reader(self, call: Call) -> "_Reader":
        return _Reader(self._streams, call)

    def ingest(self, requests: Iterator[index_pb2.IngestRequest], call: Call) -> index_pb2.IngestResponse:
        response: index_pb2.IngestResponse = self._channels.next().upload("Ingest", requests, call)
        return response

    def apply(self, request: index_pb2.ApplyRequest, call: Call) -> index_pb2.ApplyResponse:
        response: index_pb2.ApplyResponse = self._channels.next().brief("Apply", request, call)
        return response

    def reserve(self, request: index_pb2.ReserveRequest, call: Call) -> index_pb2.ReserveResponse:
        response: index_pb2.ReserveResponse = self._channels.next().unary("Reserve", request, call)
        return response

    def describe(self, request: index_pb2.DescribeRequest, call: Call) -> index_pb2.DescribeResponse:
        channels = self._channels if request.verify else self._read_channels
        response: index_pb2.DescribeResponse = channels.next().unary("Describe", request, call)
        return response

    def checkpoint(
        self, request: index_pb2.CheckpointRequest, call: Call
    ) -> Generator[index_pb2.CheckpointResponse, None, None]:
        return self._channels.next().stream("Checkpoint", request, call)


class _Reader:
    def __init__(self, streams: StreamPool, call: Call) -> None:
        self._streams, self._loan, self._trace, self._ended = streams, Loan(streams, call), call.trace, False

    def ask(self, request: ReadRequest) -> ReadResponse:
        if request.HasField("begin"):
            self._trace.write(request.begin.trace)
        response: ReadResponse = self._loan.exchange(request)
        if response.replicated:  # one address may stand for several
            self._streams.servers = max(self._streams.servers, _STREAMS_TO_REPLICAS)
        self._ended = response.ended
        return response

    def close(self) -> None:
        if self._loan.stream and not self._ended:
            with contextlib.suppress(UnavailableError):
                self._loan.stream.send(ReadRequest(end=True))
        self._loan.give_back()
