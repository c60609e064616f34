"""Keeps web pages of other origins from writing, which is known as cross-site request forgery."""

from aiohttp import web

from quintstore_core.errors import excerpt
from quintstore_core.runtime.origins import ANY

CORS_ORIGINS = web.AppKey("cors_origins", frozenset[str])
# Any page can post these, or no type at all, without the browser asking the server first.
_SIMPLE_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data", "text/plain")


def write_ban(request: web.Request, *, has_tokens: bool) -> str:
    """Why this request may not write, or nothing. A page must be let in by `--cors-origin`, after a preflight."""
    if _is_own(request):
        return ""
    origin, allowed = request.headers.get("Origin", ""), request.app.get(CORS_ORIGINS, frozenset())
    if origin not in allowed and not (ANY in allowed and has_tokens):
        return f"a page of another origin ({excerpt(origin or 'unknown')}) may not write unless --cors-origin names it"
    if request.method == "POST" and (request.content_type in _SIMPLE_TYPES or not request.headers.get("Content-Type")):
        return "a page of another origin may not write by a form or as plain text; send the body's own media type"
    return ""


def _is_own(request: web.Request) -> bool:
    """Whether it comes from no page, or from one of ours. Browsers send `Sec-Fetch-Site` to secure hosts only."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is None or origin.lower().partition("://")[2] == request.host.lower()
