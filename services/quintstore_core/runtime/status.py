"""Carries catalogued errors over gRPC: a status code, and a `google.rpc.ErrorInfo` with the reason and details."""

import re
from typing import Any, NoReturn

import grpc

from quintstore_core.errors import CATALOGUE, QuintstoreError
from quintstore_core.wire.rich_errors import ErrorInfo, Status

_DOMAIN = "quintstore"
_DETAILS_KEY = "grpc-status-details-bin"
_MOST_TEXT_BYTES = 1400  # it travels twice, once percent-encoded, and gRPC drops trailers above 8 KiB
_BY_REASON = {error.reason: error for error in CATALOGUE}
_BY_CODE = {error.code: error for error in reversed(CATALOGUE)}


def abort(context: grpc.ServicerContext, error: QuintstoreError) -> NoReturn:
    context.set_trailing_metadata(((_DETAILS_KEY, to_bytes(error)),))
    context.abort(grpc.StatusCode[error.code], _shortened(str(error), _MOST_TEXT_BYTES))


def to_bytes(error: QuintstoreError) -> bytes:
    """A serialised `google.rpc.Status`."""
    status = Status(code=grpc.StatusCode[error.code].value[0], message=_shortened(str(error), _MOST_TEXT_BYTES))
    details = {name: _shortened(value, 200) for name, value in error.details.items()}
    status.details.add().Pack(ErrorInfo(reason=error.reason, domain=_DOMAIN, metadata=details))
    return bytes(status.SerializeToString())


def from_bytes(data: bytes) -> QuintstoreError | None:
    status, info = Status.FromString(data), ErrorInfo()
    known = any(detail.Unpack(info) for detail in status.details) and info.reason in _BY_REASON
    return _BY_REASON[info.reason](status.message, **info.metadata) if known else None


def to_error(failure: Any, target: str) -> QuintstoreError:
    """The catalogued error behind a failed call to `target`."""
    for key, value in failure.trailing_metadata() or ():
        if key == _DETAILS_KEY and (error := from_bytes(value)):
            return error
    code = failure.code().name
    if code in ("INTERNAL", "UNKNOWN") and re.search("RST_STREAM|Stream removed", failure.details() or ""):
        code = "UNAVAILABLE"  # how a proxy tells that the server behind it went away
    lead = {"UNAVAILABLE": "cannot reach", "DEADLINE_EXCEEDED": "the time limit passed while waiting for"}
    return _BY_CODE.get(code, QuintstoreError)(f"{lead.get(code, 'a call failed at')} {target}: {failure.details()}")


def _shortened(text: str, most: int) -> str:
    data = text.encode(errors="replace")
    return data.decode() if len(data) <= most else data[:most].decode(errors="ignore") + "…"
