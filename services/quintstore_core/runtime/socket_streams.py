"""A streaming RPC over a socket file that only one user can reach, between processes on one machine.

The messages are the same as over gRPC, each behind its length. gRPC passes a message through several threads in each
Python process, and waking them costs more than a small query does. `serve` uses this for the `Read` stream to its index
service, and offers it to clients for the `Session` stream.
"""

import contextlib
import os
import select
import socket
import struct
import threading
import time
from typing import Any

from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message_factory import GetMessageClass

from quintstore_core.errors import LimitExceededError, UnavailableError
from quintstore_core.runtime import status
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.channel import left_behind
from quintstore_core.runtime.ownership import Owner

_HEADER = struct.Struct("<q")  # the length, negated for an error
_POLLING, _POLLING_SECONDS = threading.Lock(), 0.002
_FIRST_READ = 1 << 16  # most messages come whole with their header


class Connection:
    """Either end of the socket, as whole messages."""

    def __init__(self, connected: socket.socket) -> None:
        self.socket, self._unread = connected, b""
        self._readable = select.poll()
        self._readable.register(connected, select.POLLIN)
        connected.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)

    def write(self, data: bytes, *, is_error: bool = False) -> None:
        header = _HEADER.pack(-len(data) if is_error else len(data))
        for part in (header + data,) if len(data) < _FIRST_READ else (header, data):
            self.socket.sendall(part)

    def read(self, most: float = float("inf")) -> tuple[bytes, bool]:
        data = self._unread
        while len(data) < _HEADER.size:
            data += self._receive(_FIRST_READ, 0)
        (size,) = _HEADER.unpack_from(data)
        if abs(size) > most:
            raise LimitExceededError(f"a message has {abs(size):,} bytes, and may have {most:,}", limit="message")
        parts, self._unread = [data[_HEADER.size : _HEADER.size + abs(size)]], data[_HEADER.size + abs(size) :]
        missing = abs(size) - len(parts[0])
        while missing:
            parts.append(self._receive(missing, socket.MSG_WAITALL))
            missing -= len(parts[-1])
        return b"".join(parts), size < 0

    def poll_briefly(self) -> None:
        """Waits for an answer without sleeping, for a moment, unless this process has other answers to wait for.

        A core that has gone idle can take half a millisecond to wake in a virtual machine, which is as long as a small
        query takes. This yields the core and the GIL on every turn.
        """
        if self._unread or not _POLLING.acquire(blocking=False):
            return
        try:
            deadline = time.perf_counter() + _POLLING_SECONDS
            while not self._readable.poll(0) and time.perf_counter() < deadline:
                os.sched_yield()
        finally:
            _POLLING.release()

    def shut_down(self) -> None:
        """Wakes a thread that is reading or writing."""
        with contextlib.suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)

    def _receive(self, size: int, flags: int) -> bytes:
        if not (data := self.socket.recv(size, flags)):
            raise ConnectionResetError
        return data


class SocketStream:
    """The client's side. `is_connected` is False if nobody listens, in which case its first use fails too."""

    def __init__(self, path: str, method: MethodDescriptor, server: str) -> None:
        self._parse, self._server, self._owner = GetMessageClass(method.output_type).FromString, server, Owner()
        self._connection = Connection(socket.socket(socket.AF_UNIX))
        self._connection.socket.setblocking(False)  # or a frozen server's full backlog would hold this for ever
        self.is_connected = not self._connection.socket.connect_ex(path)
        self._connection.socket.setblocking(True)

    def send(self, request: Any) -> None:
        if not self._owner.is_running():
            raise left_behind()
        try:
            self._connection.write(request.SerializeToString())
        except OSError:
            raise UnavailableError(f"cannot reach {self._server}") from None

    def receive(self, call: Call) -> Any:
        if not self._owner.is_running():
            raise left_behind()
        try:
            self._connection.poll_briefly()
            data, is_error = self._connection.read()
        except OSError:
            call.check()
            raise UnavailableError(f"{self._server} went away") from None
        if is_error:
            raise status.from_bytes(data) or UnavailableError(f"{self._server} failed")
        return self._parse(data)

    def close(self) -> None:
        if self._owner.is_running():  # a forked child shares the connection with its parent
            self._connection.shut_down()
        self._connection.socket.close()

    def __del__(self) -> None:
        self._connection.socket.close()
