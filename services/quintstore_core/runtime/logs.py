"""Structured logs: one JSON object a line, on standard error. Embedded use stays silent unless it sets up logging."""

import datetime
import json
import logging

from quintstore_core.runtime.tracing import Trace

_LOGGER = logging.getLogger("quintstore")
_LOGGER.addHandler(logging.NullHandler())


def request(event: str, trace: Trace, **fields: object) -> None:
    """A step of a request. It shows at the level `debug`, or at `info` if the caller samples the trace."""
    if _LOGGER.isEnabledFor(level := logging.INFO if trace.is_sampled else logging.DEBUG):
        _LOGGER.log(level, event, extra={"fields": fields | trace.log_fields})


def info(event: str, **fields: object) -> None:
    _LOGGER.info(event, extra={"fields": fields})


def warning(event: str, **fields: object) -> None:
    _LOGGER.warning(event, extra={"fields": fields})


def exception(event: str, failure: BaseException | None = None, /, **fields: object) -> None:
    """Logs the traceback of `failure`, which may be left out only inside an `except` block."""
    _LOGGER.error(event, exc_info=failure or True, extra={"fields": fields})


def write_to_stderr(service: str, level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter(service))
    logging.basicConfig(handlers=[handler], force=True)
    _LOGGER.setLevel(level.upper())


class _JsonFormatter(logging.Formatter):
    def __init__(self, service: str) -> None:
        super().__init__()
        self._service = service

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.datetime.fromtimestamp(record.created, datetime.UTC).isoformat(timespec="milliseconds")
        entry = {"time": time, "level": record.levelname.lower(), "service": self._service}
        entry |= {"event": record.getMessage(), **getattr(record, "fields", {})}
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)
