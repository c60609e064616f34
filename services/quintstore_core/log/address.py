"""Where a log is."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from quintstore_core.errors import InvalidArgumentError

_SERVER = re.compile(r"(?:(nats|tls)://)?([^/\s]+)(?:/([\w-]*))?", re.ASCII)


@dataclass(frozen=True)
class LogAddress:
    """Such as `nats://one:4222,nats://two:4222/name`. It may hold a password, so it is never logged."""

    url: str = field(repr=False)
    credentials: Path | None = None
    ca: Path | None = None

    def __post_init__(self) -> None:
        if not self.url.startswith(("nats://", "tls://")) or not all(map(_SERVER.fullmatch, self.url.split(","))):
            raise InvalidArgumentError(
                "a log is nats://HOST:PORT, or several with commas, and perhaps /NAME at the end"
            )
        if self.ca and not self.encrypted:
            raise InvalidArgumentError("a CA for the log needs an address with tls://")

    @property
    def encrypted(self) -> bool:
        """One `tls://` counts for all servers, since any of them may get the password and the data."""
        return any(server.startswith("tls://") for server in self.url.split(","))

    @property
    def servers(self) -> list[str]:
        scheme = "tls" if self.encrypted else "nats"
        return [f"{scheme}://{match[2]}" for match in map(_SERVER.fullmatch, self.url.split(",")) if match]

    @property
    def name(self) -> str:
        return next(
            (match[3] for match in map(_SERVER.fullmatch, self.url.split(",")) if match and match[3]), "quintstore"
        )
