"""The index service's `Read` stream over a private socket file, for the two processes of `serve`.

The messages are the same, each behind its length. That costs a quarter of what gRPC does between two Python processes.
"""

import contextlib
import select
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterator

from quintstore_core.errors import UnavailableError
from quintstore_core.runtime import status
from quintstore_core.runtime.admission import Admission
from quintstore_core.runtime.call import Call
from quintstore_core.wire.v1.index_pb2 import ReadRequest, ReadResponse

_HEADER = struct.Struct("<q")  # the length, negated for an error
_SECONDS_BETWEEN_LOOKS = 0.02


class _Connection:
    def __init__(self, connected: socket.socket) -> None:
        self.socket = connected
        connected.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)

    def write(self, data: bytes, *, is_error: bool = False) -> None:
        self.socket.sendall(_HEADER.pack(-len(data) if is_error else len(data)) + data)

    def read(self) -> tuple[bytes, bool]:
        (size,) = _HEADER.unpack(self._exactly(_HEADER.size))
        return self._exactly(abs(size)), size < 0

    def _exactly(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            if not (more := self.socket.recv(size - len(data), socket.MSG_WAITALL)):
                raise ConnectionResetError
            data += more
        return data


class SocketStream:
    def __init__(self, path: str) -> None:
        self._connection = _Connection(socket.socket(socket.AF_UNIX))
        with contextlib.suppress(OSError):  # the first use will tell
            self._connection.socket.setblocking(False)  # or a frozen server's full backlog would hold this for ever
            self._connection.socket.connect(path)
        self._connection.socket.setblocking(True)

    def send(self, request: ReadRequest) -> None:
        try:
            self._connection.write(request.SerializeToString())
        except OSError:
            raise UnavailableError("cannot reach the index service") from None

    def receive(self, call: Call) -> ReadResponse:
        try:
            data, is_error = self._connection.read()
        except OSError:
            call.check()
            raise UnavailableError("the index service went away") from None
        if is_error:
            raise status.from_bytes(data) or UnavailableError("the index service failed")
        return ReadResponse.FromString(data)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._connection.socket.shutdown(socket.SHUT_RDWR)  # wakes a thread that is reading
        self._connection.socket.close()


class _SocketCall(Call):
    """Cancelled once the other side has closed."""

    def __init__(self, connected: socket.socket) -> None:
        super().__init__()
        self._poll, self._next_look = select.poll(), 0.0
        self._poll.register(connected, select.POLLHUP)

    def check(self) -> None:
        if (now := time.monotonic()) > self._next_look:
            self._next_look = now + _SECONDS_BETWEEN_LOOKS
            if self._poll.poll(0):
                self.cancel()
        super().check()


def serve_reads(
    listening: socket.socket,
    read: Callable[[Iterator[ReadRequest], Call], Iterator[ReadResponse]],
    admission: Admission,
) -> None:
    """Serve each connection on a thread of its own, until the process ends."""

    def serve(connection: _Connection) -> None:
        call, failure = _SocketCall(connection.socket), None
        with connection.socket, contextlib.suppress(OSError):
            try:
                for response in read(iter(lambda: ReadRequest.FromString(connection.read()[0]), None), call):
                    connection.write(response.SerializeToString())
            except OSError:
                return
            except Exception as error:
                failure = error
            if refusal := admission.finish(call, "IndexService/Read", failure):
                connection.write(status.to_bytes(refusal), is_error=True)

    def accept() -> None:
        while True:
            threading.Thread(target=serve, args=[_Connection(listening.accept()[0])], name="read", daemon=True).start()

    threading.Thread(target=accept, name="accept", daemon=True).start()
