"""Streams the body of an HTTP request into a load, which runs on another thread than the event loop."""

import asyncio
import concurrent.futures
import itertools
from collections.abc import AsyncIterator, Iterator

from aiohttp import BodyPartReader, web
from aiohttp.http import HttpProcessingError

from quintstore_core.errors import CancelledError, InvalidArgumentError
from quintstore_core.limits import MIB
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.gateway import HEADERS
from quintstore_core.wire.v1.loader_pb2 import FileStart, LoadRequest

MEDIA_TYPES = {
    "ttl": "text/turtle",
    "nt": "application/n-triples",
    "trig": "application/trig",
    "nq": "application/n-quads",
    "tsv": "text/tab-separated-values",
    "csv": "text/csv",
    "rdfxml": "application/rdf+xml",
    "jsonld": "application/ld+json",
}
ALIASES = {"application/x-turtle": "text/turtle", "text/n3": "text/turtle", "text/plain": "application/n-triples"}
_FORMATS = {media_type: name for name, media_type in MEDIA_TYPES.items()}
_MULTIPART = "multipart/form-data"
_SECONDS_BETWEEN_CHECKS = 0.25


def format_of(request: web.Request) -> str:
    """The body's format, which is empty if only its content can tell."""
    # The loader knows these by their first bytes.
    if request.headers.get("Content-Encoding", "identity").lower() not in ("identity", "gzip", "zstd"):
        raise web.HTTPUnsupportedMediaType(text="send the body as it is, or with gzip or zstd\n", headers=HEADERS)
    if request.content_type in (_MULTIPART, "application/octet-stream"):  # the second stands for a missing header too
        return ""
    if name := _FORMATS.get(ALIASES.get(request.content_type, request.content_type)):
        return name
    types = ", ".join((*MEDIA_TYPES.values(), _MULTIPART))
    raise web.HTTPUnsupportedMediaType(text=f"send a graph as one of {types}\n", headers=HEADERS)


def file_requests(request: web.Request, loop: asyncio.AbstractEventLoop, call: Call) -> Iterator[LoadRequest]:
    """The messages for the body's files. Each is read only when it is asked for, so a slow load slows its sender."""
    messages = _parts(request) if request.content_type == _MULTIPART else _whole(request)

    async def following() -> LoadRequest | None:
        try:
            return await anext(messages, None)
        except ConnectionError:
            raise CancelledError("the request ended early, so nothing was stored") from None
        # These are what aiohttp raises for a broken chunk or part.
        except (ValueError, AssertionError, HttpProcessingError, web.RequestPayloadError) as error:
            raise InvalidArgumentError(f"the request's body is malformed, so nothing was stored: {error}") from None

    while True:
        future = asyncio.run_coroutine_threadsafe(following(), loop)
        try:
            while not concurrent.futures.wait([future], _SECONDS_BETWEEN_CHECKS).done:
                call.check()
        finally:
            future.cancel()
        if (message := future.result()) is None:
            return
        yield message


async def _whole(request: web.Request) -> AsyncIterator[LoadRequest]:
    yield LoadRequest(file=FileStart(name="the request's body"))
    async for data in request.content.iter_chunked(MIB):
        yield LoadRequest(data=data)


async def _parts(request: web.Request) -> AsyncIterator[LoadRequest]:
    """A load has one format for all its files, so a part's media type becomes the suffix of its name."""
    numbers = itertools.count(1)
    async for part in await request.multipart():
        if not isinstance(part, BodyPartReader):
            raise ValueError("a part has parts of its own")
        suffix = _FORMATS.get(part.headers.get("Content-Type", "").partition(";")[0].strip().lower())
        name = f"part {next(numbers)}" + (f".{suffix}" if suffix else "")
        yield LoadRequest(file=FileStart(name=(part.filename or name).encode(errors="replace").decode()))
        while not part.at_eof():
            yield LoadRequest(data=bytes(await part.read_chunk(MIB)))
