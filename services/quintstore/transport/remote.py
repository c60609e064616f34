"""The query and loader services as a client reaches them: over gRPC, and for queries also by a local socket file."""

import os
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

from quintstore_core.runtime.call import Call
from quintstore_core.runtime.channel import Channels, Target
from quintstore_core.runtime.socket_streams import SocketStream
from quintstore_core.runtime.streams import STREAM_SECONDS, GrpcStream, Loan, Stream, StreamPool
from quintstore_core.wire.v1 import loader_pb2, query_pb2

QUERY_SERVICE = query_pb2.DESCRIPTOR.services_by_name["QueryService"]
LOADER_SERVICE = loader_pb2.DESCRIPTOR.services_by_name["LoaderService"]
SESSION, SESSION_SOCKET = QUERY_SERVICE.methods_by_name["Session"], "session"
_LOOPBACK = ("127.0.0.1", "localhost", "[::1]")
_KEYED = "quintstore-keyed", "true"  # tells a proxy, which cannot see the idempotency key, that it may retry


class Remote:
    def __init__(self, target: Target, timeout: float) -> None:
        self._channels, self._timeout = Channels(target, QUERY_SERVICE, LOADER_SERVICE), timeout
        self._sessions, self._address, self._socket_file = StreamPool(self._open_session), target.address, ""
        self._one_server = target.is_one_server

    def close(self) -> None:
        self._sessions.close()
        self._channels.close()

    def query(self, request: query_pb2.QueryRequest, call: Call) -> Generator[query_pb2.QueryResponse, None, None]:
        # A session is quicker, but only a call of its own is balanced over servers and has its own gRPC deadline.
        if self._one_server and (call.timeout or float("inf")) == self._timeout:
            return self._in_session(request, call)
        return self._channels.next().stream("Query", request, call)

    def update(self, request: query_pb2.UpdateRequest, call: Call) -> Any:
        return self._channels.next().unary("Update", request, call, *([_KEYED] if request.idempotency_key else []))

    def search_places(self, request: query_pb2.SearchPlacesRequest, call: Call) -> Any:
        return self._channels.next().unary("SearchPlaces", request, call)

    def info(self, request: query_pb2.InfoRequest, call: Call) -> Any:
        return self._channels.next().unary("Info", request, call)

    def check(self, request: query_pb2.CheckRequest, call: Call) -> Any:
        return self._channels.next().unary("Check", request, call)

    def compact(self, request: query_pb2.CompactRequest, call: Call) -> Any:
        return self._channels.next().unary("Compact", request, call)

    def check_consistency(self, request: query_pb2.CheckConsistencyRequest, call: Call) -> Generator[Any, None, None]:
        return self._channels.next().stream("CheckConsistency", request, call)

    def backup(self, request: query_pb2.BackupRequest, call: Call) -> Generator[query_pb2.BackupResponse, None, None]:
        return self._channels.next().stream("Backup", request, call)

    def load(self, requests: Iterator[loader_pb2.LoadRequest], call: Call) -> Any:
        return self._channels.next().upload("Load", requests, call)

    def write(self, request: loader_pb2.WriteRequest, call: Call) -> Any:
        return self._channels.next().brief("Write", request, call)

    def export(self, request: loader_pb2.ExportRequest, call: Call) -> Generator[Any, None, None]:
        return self._channels.next().stream("Export", request, call)

    def _open_session(self) -> Stream:
        if path := self._socket_file:
            if (stream := SocketStream(path, SESSION, self._address)).is_connected:
                return stream
            stream.close()
            self._socket_file = ""  # the server has gone, and another may have its port
        return GrpcStream(
            self._channels.next(), "Session", STREAM_SECONDS + self._timeout if self._timeout < 1e8 else None
        )

    def _takes_up(self, offer: query_pb2.LocalSocket) -> bool:
        """True if later sessions are to use this socket file. It must be of the very server that was dialled."""
        (host, _, port), path = self._address.rpartition(":"), Path(offer.path)
        if offer.path == self._socket_file or host not in _LOOPBACK or port != str(offer.port):
            return False
        try:
            is_ours = path.name == SESSION_SOCKET and path.is_socket() and path.parent.stat().st_uid == os.getuid()
        except (OSError, AttributeError):  # Windows has no user ids
            return False
        self._socket_file = offer.path if is_ours else ""
        return is_ours

    def _in_session(
        self, request: query_pb2.QueryRequest, call: Call
    ) -> Generator[query_pb2.QueryResponse, None, None]:
        loan = Loan(self._sessions, call)
        try:
            message = query_pb2.SessionRequest(query=request, timeout_seconds=call.remaining())
            call.trace.write(message.trace)
            first = loan.exchange(message)
            answer = first.answer
            # With replicas this may be a proxy, which should get to balance each query.
            self._one_server &= not answer.head.replicated
            is_moving = first.HasField("local_socket") and self._takes_up(first.local_socket)
            if answer.HasField("summary") and not is_moving:
                loan.give_back()
            while not answer.HasField("summary"):
                yield answer
                answer = loan.receive().answer
            yield answer
        finally:
            loan.abandon()
