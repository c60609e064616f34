"""The one catalogue of failures. Each class names its gRPC status code and the reason in its `ErrorInfo` detail."""

from typing import ClassVar


class QuintstoreError(Exception):
    """Any failure of Quintstore. `details` holds its machine-readable parts, the same embedded and remote."""

    code: ClassVar[str] = "INTERNAL"
    reason: ClassVar[str] = "INTERNAL"

    def __init__(self, message: str, /, **details: object) -> None:
        super().__init__(message)
        self.details = {name: str(value) for name, value in details.items()}


class InvalidArgumentError(QuintstoreError):
    """A request or setting makes no sense."""

    code, reason = "INVALID_ARGUMENT", "INVALID_ARGUMENT"


class QuerySyntaxError(InvalidArgumentError):
    """A query cannot be read. Details: `line`, `column`."""

    reason = "QUERY_SYNTAX"


class BadDataError(InvalidArgumentError):
    """A file or statement is invalid, and nothing was stored. Details, for a file: `file`, `line`, `column`."""

    reason = "BAD_DATA"


class UnsupportedError(QuintstoreError):
    """The request is understood, but Quintstore does not offer it."""

    code, reason = "UNIMPLEMENTED", "UNSUPPORTED"


class LimitExceededError(QuintstoreError):
    """A request is larger than allowed. Details: `limit`, `given`, `allowed`."""

    code, reason = "RESOURCE_EXHAUSTED", "LIMIT_EXCEEDED"


class DeadlineExceededError(QuintstoreError):
    """The time limit passed. A write may or may not have been applied."""

    code, reason = "DEADLINE_EXCEEDED", "DEADLINE_EXCEEDED"


class CancelledError(QuintstoreError):
    """The caller gave up."""

    code, reason = "CANCELLED", "CANCELLED"


class UnavailableError(QuintstoreError):
    """A service cannot be reached or is not ready. Trying again may help."""

    code, reason = "UNAVAILABLE", "UNAVAILABLE"


class UnauthenticatedError(QuintstoreError):
    """The token is missing or unknown."""

    code, reason = "UNAUTHENTICATED", "UNAUTHENTICATED"


class PermissionDeniedError(QuintstoreError):
    """The token may read but not write."""

    code, reason = "PERMISSION_DENIED", "PERMISSION_DENIED"


class StoreError(QuintstoreError):
    """A store cannot be opened or written: it is locked, of a newer format, or its disk is full."""

    code, reason = "FAILED_PRECONDITION", "STORE"


class CorruptStoreError(StoreError):
    """Stored data is damaged. The message names the part."""

    code, reason = "DATA_LOSS", "CORRUPT_STORE"


CATALOGUE: tuple[type[QuintstoreError], ...] = (
    QuintstoreError,
    InvalidArgumentError,
    QuerySyntaxError,
    BadDataError,
    UnsupportedError,
    LimitExceededError,
    DeadlineExceededError,
    CancelledError,
    UnavailableError,
    UnauthenticatedError,
    PermissionDeniedError,
    StoreError,
    CorruptStoreError,
)


def excerpt(text: str, length: int = 60) -> str:
    """Users' text as it may stand in a message: quoted, short, and with control characters escaped."""
    return repr(text if len(text) <= length else text[:length] + "…")
