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
from collections.abc import Callable, Iterator
from typing import Any

from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message_factory import GetMessageClass

from quintstore_core.errors import LimitExceededError, UnavailableError
from quintstore_core.runtime import status
from quintstore_core.runtime.admission import Admission
from quintstore_core.runtime.call import DEFAULT_TIMEOUT, Call
from quintstore_core.runtime.channel import left_behind
from quintstore_core.runtime.ownership import Owner

_HEADER = struct.Struct("<q")  # the length, negated for an error
_POLLING, _POLLING_SECONDS = threading.Lock(), 0.002
_FIRST_READ = 1 << 16  # most messages come whole with their header


class _Connection:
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
        self._connection = _Connection(socket.socket(socket.AF_UNIX))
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


class SocketServer:
    """Serves each connection on a thread of its own. A second thread cancels its call when the other side closes."""

    def __init__(
        self,
        listening: socket.socket,
        method: MethodDescriptor,
        work: Callable[[Iterator[Any], Call], Iterator[Any]],
        admission: Admission,
        message_bytes: int,
    ) -> None:
        self._listening, self._work, self._admission, self._most = listening, work, admission, message_bytes
        self._parse = GetMessageClass(method.input_type).FromString
        self._label = f"{method.containing_service.name}/{method.name}"
        self._open, self._is_stopping = dict[Call, _Connection](), False
        threading.Thread(target=self._accept, name="accept", daemon=True).start()

    def stop(self, grace: float) -> None:
        """Refuses new connections, and gives running calls `grace` seconds."""
        self._is_stopping, deadline = True, time.monotonic() + grace
        with contextlib.suppress(OSError):
            self._listening.shutdown(socket.SHUT_RDWR)
        self._listening.close()
        while self._open and time.monotonic() < deadline:
            for call, connection in self._open.copy().items():
                if call.idle:
                    connection.shut_down()
            time.sleep(0.02)
        for connection in self._open.copy().values():
            connection.shut_down()

    def _accept(self) -> None:
        while not self._is_stopping:
            try:
                connection, call = _Connection(self._listening.accept()[0]), Call()
            except OSError:  # such as too many open files
                time.sleep(0.05)
                continue
            self._open[call] = connection
            threading.Thread(target=self._serve, args=[connection, call], name="stream", daemon=True).start()

    def _serve(self, connection: _Connection, call: Call) -> None:
        # A client that stops reading must not hold its query's memory for ever.
        connection.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, struct.pack("ll", int(DEFAULT_TIMEOUT), 0))
        watcher = threading.Thread(target=_cancel_on_hang_up, args=[connection, call], name="hang-up", daemon=True)
        watcher.start()
        try:
            self._answer(connection, call)
        except OSError:
            call.cancel()
        finally:
            connection.shut_down()
            watcher.join()
            connection.socket.close()
            del self._open[call]

    def _answer(self, connection: _Connection, call: Call) -> None:
        responses, failure = self._work(iter(lambda: self._parse(connection.read(self._most)[0]), None), call), None
        try:
            with contextlib.closing(responses):  # type: ignore[type-var]
                for response in responses:
                    connection.write(response.SerializeToString())
        except OSError:
            raise
        except Exception as error:
            failure = error
        if refusal := self._admission.finish(call, self._label, failure):
            connection.write(status.to_bytes(refusal), is_error=True)


def _cancel_on_hang_up(connection: _Connection, call: Call) -> None:
    waiting = select.poll()
    waiting.register(connection.socket, select.POLLHUP)
    waiting.poll()
    call.cancel()
