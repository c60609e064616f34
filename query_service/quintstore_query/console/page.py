"""Serves the console's files. They hold no data, and so need no token."""

import hashlib
import re
from importlib import resources
from importlib.resources.abc import Traversable

from aiohttp import web

from quintstore_core.errors import InvalidArgumentError

_MEDIA_TYPES = {
    "html": "text/html; charset=utf-8",
    "css": "text/css; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "svg": "image/svg+xml",
    "json": "application/json",
}
_TILE_URL = re.compile(r"(https?://(?:\{s\}\.)?[\w.-]+(?::\d+)?)/(?=.*\{z\})(?=.*\{x\})(?=.*\{-?y\})\S+", re.ASCII)
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self' data:{tiles}; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def page_routes(tile_url: str) -> list[web.RouteDef]:
    policy = _POLICY.format(tiles=f" {tile_origin(tile_url)}" if tile_url else "")
    static = resources.files("quintstore_query.console") / "static"
    files = {f"/console/{each.name}": each for each in static.iterdir() if each.is_file()}
    files |= {f"/console/vendor/{each.name}": each for each in (static / "vendor").iterdir()}
    files["/"] = files.pop("/console/index.html")
    return [_route(path.removesuffix(".gz"), file, policy) for path, file in files.items()]


def tile_origin(url: str) -> str:
    """As a source in a content security policy."""
    if not (match := _TILE_URL.fullmatch(url)):
        raise InvalidArgumentError("a tile URL looks like https://HOST/{z}/{x}/{y}.png")
    return match[1].replace("{s}", "*")


def _route(path: str, file: Traversable, policy: str) -> web.RouteDef:
    body, suffix = file.read_bytes(), file.name.removesuffix(".gz").rpartition(".")[2]
    headers = {
        "Content-Type": _MEDIA_TYPES.get(suffix, "text/plain; charset=utf-8"),
        "Content-Security-Policy": policy,
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "strict-origin",
        "Cache-Control": "no-cache",
        "ETag": f'"{hashlib.sha256(body).hexdigest()[:20]}"',
    } | ({"Content-Encoding": "gzip"} if file.name.endswith(".gz") else {})

    async def serve(request: web.Request) -> web.Response:
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return web.Response(status=304, headers=headers)
        return web.Response(body=body, headers=headers)

    return web.get(path, serve)
