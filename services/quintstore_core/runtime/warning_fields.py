"""Sends warnings as HTTP fields, since most result formats have no place for them."""

import json
from collections.abc import Sequence
from typing import cast

from aiohttp import web
from aiohttp.http import StreamWriter

FIELD = "Quintstore-Warning"
_MOST_CHARACTERS = 500
_MOST_BYTES = 3000  # in all: proxies commonly allow 4 KiB of response headers


def add_headers(response: web.StreamResponse, warnings: Sequence[str]) -> None:
    response.headers.extend((FIELD, value) for value in _values(warnings))


async def end_with_trailers(request: web.Request, warnings: Sequence[str]) -> None:
    """Ends a chunked body. aiohttp has no call for trailers, so the last chunk is written here in place of its own."""
    writer = cast(StreamWriter, request.writer)
    if warnings and writer.chunked:
        writer.chunked = False
        trailers = "".join(f"{FIELD}: {value}\r\n" for value in _values(warnings))
        await writer.write(f"0\r\n{trailers}\r\n".encode())


def _values(warnings: Sequence[str]) -> list[str]:
    """Each is a JSON string, which keeps it to one line of ASCII."""
    values, size = list[str](), 0
    for warning in warnings:
        value = json.dumps(warning if len(warning) <= _MOST_CHARACTERS else warning[:_MOST_CHARACTERS] + "…")
        size += len(FIELD) + len(value) + 4
        if values and size > _MOST_BYTES:
            return [*values, json.dumps(f"and {len(warnings) - len(values)} more")]
        values.append(value)
    return values
