"""Where and for whom a process listens."""

import ipaddress
import os
import socket
from dataclasses import dataclass, field
from pathlib import Path

from quintstore_core.errors import InvalidArgumentError
from quintstore_core.limits import Limits
from quintstore_core.runtime.access import Tls, Tokens

_UNIX = "unix:"
BACKLOG = 2048  # connections that wait to be accepted; the default of 128 drops part of a burst


@dataclass(frozen=True)
class Listener:
    """Port 0 is any free one. A host of `unix:PATH` stands for socket files named `PATH.<port>`.

    `allowed_hosts` and `cors_origins` concern the HTTP port, and are spelled as `origins` parses them.
    """

    host: str = "127.0.0.1"
    port: int = 0
    http_port: int = 0
    tls: Tls | None = None
    tokens: Tokens = field(default_factory=Tokens)
    limits: Limits = field(default_factory=Limits)
    allowed_hosts: tuple[str, ...] = ()
    cors_origins: tuple[str, ...] = ()
    read_only: bool = False

    @property
    def is_local(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost" or self.is_socket_file

    @property
    def is_socket_file(self) -> bool:
        return self.host.startswith(_UNIX)

    def address(self, port: int) -> str:
        if self.is_socket_file:
            return f"{self.host}.{port}"
        return f"[{self.host}]:{port}" if ":" in self.host else f"{self.host}:{port}"

    def open_socket(self, port: int) -> socket.socket:
        try:
            if self.is_socket_file:
                path = Path(self.address(port).removeprefix(_UNIX))
                if path.is_socket():
                    path.unlink()
                return socket.create_server(str(path), family=socket.AF_UNIX, backlog=BACKLOG)
            family, *_, where = socket.getaddrinfo(self.host, port, type=socket.SOCK_STREAM)[0]
            return socket.create_server(where, family=family, backlog=BACKLOG)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or error
            raise InvalidArgumentError(f"cannot listen on {self.address(port)}: {cause}") from None
