"""TLS and bearer tokens, for the side that serves and the side that calls."""

import hashlib
import hmac
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

import grpc

from quintstore_core.errors import InvalidArgumentError, UnauthenticatedError

FilePath = str | os.PathLike[str]
_TOKEN = re.compile(r"[\x21-\x7e]+")


@dataclass(frozen=True)
class Tls:
    """PEM files. A server needs `cert` and `key`; given `ca`, it also demands a client certificate signed by it.

    A client trusts `ca`, or the usual public roots without it, and presents `cert` and `key` if they are given.
    """

    ca: FilePath | None = None
    cert: FilePath | None = None
    key: FilePath | None = None

    def __post_init__(self) -> None:
        if (self.cert is None) != (self.key is None):
            raise InvalidArgumentError("a TLS certificate and its key must be given together")


def server_credentials(tls: Tls) -> grpc.ServerCredentials:
    if tls.cert is None or tls.key is None:
        raise InvalidArgumentError("a server needs a certificate and its key for TLS")
    chain = [(_read(tls.key), _read(tls.cert))]
    return grpc.ssl_server_credentials(chain, _read(tls.ca) if tls.ca else None, require_client_auth=bool(tls.ca))


def channel_credentials(tls: Tls) -> grpc.ChannelCredentials:
    ca, key, cert = (_read(path) if path else None for path in (tls.ca, tls.key, tls.cert))
    return grpc.ssl_channel_credentials(ca, key, cert)


def read_tokens(path: FilePath) -> list[str]:
    """The tokens in a file, one a line. Several let a new one come in before the old one goes."""
    tokens = _read(path).decode("utf-8-sig", errors="replace").split()
    if not tokens or not all(map(_TOKEN.fullmatch, tokens)):
        raise InvalidArgumentError(f"{path} must hold tokens of printable ASCII, one a line")
    return tokens


def bearer(token: str | None) -> tuple[tuple[str, str], ...]:
    """The metadata that presents a token."""
    if token is not None and not _TOKEN.fullmatch(token):
        raise InvalidArgumentError("a token is printable ASCII without spaces")
    return (("authorization", f"Bearer {token}"),) if token else ()


@dataclass(frozen=True)
class Tokens:
    """Who may call. With no tokens at all, anyone may read and write."""

    digests: tuple[tuple[bytes, bool], ...] = field(default=(), repr=False)

    @classmethod
    def from_files(cls, read_only: FilePath | None, read_write: FilePath | None) -> "Tokens":
        files = [(path, may_write) for path, may_write in ((read_only, False), (read_write, True)) if path]
        return cls(tuple((_digest(token), may_write) for path, may_write in files for token in read_tokens(path)))

    def __bool__(self) -> bool:
        return bool(self.digests)

    def may_write(self, authorization: str) -> bool:
        """Whether the holder of this header may write as well as read. Raises if they may do neither."""
        scheme, _, token = authorization.partition(" ")
        # Digests have one length, and all are compared, so the time taken tells nothing about the tokens.
        given = _digest(token.strip())
        rights = [may_write for digest, may_write in self.digests if hmac.compare_digest(digest, given)]
        if scheme.lower() != "bearer" or not rights:
            raise UnauthenticatedError("a valid bearer token is required")
        return any(rights)


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


def _read(path: FilePath) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InvalidArgumentError(f"cannot read {path}: {error.strerror}") from None
