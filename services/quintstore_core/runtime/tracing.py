"""Request ids and W3C trace context. They are passed on as they came, and stand in the logs."""

import contextlib
import contextvars
import random
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from quintstore_core.wire.v1 import model_pb2

_HEADERS = ("x-request-id", "traceparent", "tracestate")
_REQUEST_ID = re.compile(r"[!-~]{1,128}")
_TRACEPARENT = re.compile(r"(?!ff)[0-9a-f]{2}-(?!0{32})[0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}(-[!-~]{1,200})?")
_TRACESTATE = re.compile(r"[ -~]{1,512}")
_IDS = random.Random()


class Trace(NamedTuple):
    request_id: str = ""
    traceparent: str = ""
    tracestate: str = ""

    @classmethod
    def checked(cls, request_id: str, traceparent: str, tracestate: str) -> "Trace":
        """What is malformed is dropped, and a missing request id is made up."""
        request_id = request_id if request_id and _REQUEST_ID.fullmatch(request_id) else f"{_IDS.getrandbits(64):016x}"
        if not traceparent or not _TRACEPARENT.fullmatch(traceparent):
            return cls(request_id)
        return cls(request_id, traceparent, tracestate if _TRACESTATE.fullmatch(tracestate) else "")

    @classmethod
    def from_headers(cls, headers: Mapping[str, Any]) -> "Trace":
        return cls.checked(*(str(headers.get(name, "")) for name in _HEADERS))

    @classmethod
    def from_message(cls, message: model_pb2.Trace) -> "Trace":
        return cls.checked(message.request_id, message.traceparent, message.tracestate)

    def write(self, message: model_pb2.Trace) -> None:
        if self.request_id:
            message.request_id = self.request_id
        if self.traceparent:
            message.traceparent, message.tracestate = self.traceparent, self.tracestate

    @property
    def headers(self) -> tuple[tuple[str, str], ...]:
        return tuple((name, value) for name, value in zip(_HEADERS, self, strict=True) if value)

    @property
    def is_sampled(self) -> bool:
        return bool(self.traceparent) and int(self.traceparent[53:55], 16) & 1 == 1

    @property
    def log_fields(self) -> dict[str, str]:
        fields = {
            "request_id": self.request_id,
            "trace_id": self.traceparent[3:35],
            "parent_id": self.traceparent[36:52],
        }
        return {name: value for name, value in fields.items() if value}


NO_TRACE = Trace()
current_trace = contextvars.ContextVar("trace", default=NO_TRACE)


@contextlib.contextmanager
def traced(request_id: str = "", traceparent: str = "", tracestate: str = "") -> Iterator[None]:
    """Give the calls that this thread or task makes within the block a request id or a W3C trace context.

    with quintstore.traced(request_id="checkout-7f3a"):
        db.query(text)
    """
    token = current_trace.set(Trace.checked(request_id, traceparent, tracestate))
    try:
        yield
    finally:
        current_trace.reset(token)
