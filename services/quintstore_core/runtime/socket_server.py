"""The server's side of a streaming RPC over a socket file. `socket_streams` describes the protocol."""

import contextlib
import select
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message_factory import GetMessageClass

from quintstore_core.runtime import status
from quintstore_core.runtime.admission import Admission
from quintstore_core.runtime.call import DEFAULT_TIMEOUT, Call
from quintstore_core.runtime.socket_streams import Connection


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
        self._open, self._is_stopping = dict[Call, Connection](), False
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
                connection, call = Connection(self._listening.accept()[0]), Call()
            except OSError:  # such as too many open files
                time.sleep(0.05)
                continue
            self._open[call] = connection
            threading.Thread(target=self._serve, args=[connection, call], name="stream", daemon=True).start()

    def _serve(self, connection: Connection, call: Call) -> None:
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

    def _answer(self, connection: Connection, call: Call) -> None:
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


def _cancel_on_hang_up(connection: Connection, call: Call) -> None:
    waiting = select.poll()
    waiting.register(connection.socket, select.POLLHUP)
    waiting.poll()
    call.cancel()
