"""Which web pages may read from the HTTP port: the check of `Host`, and cross-origin resource sharing (CORS)."""

import ipaddress
import re

from quintstore_core.errors import InvalidArgumentError, excerpt

ANY = "*"
_NAME = r"[a-z0-9_.-]+|\[[0-9a-f:.]+\]"
_HOST = re.compile(rf"({_NAME})(?::\d*)?", re.ASCII)
_ORIGIN = re.compile(rf"([a-z][a-z0-9+.-]*)://({_NAME})(?::(\d+))?/?", re.ASCII)
_DEFAULT_PORTS = {"http": "80", "https": "443"}


def host_name(host: str) -> str | None:
    """The name or address in a `Host` header, without its port. None if the header is malformed."""
    match = _HOST.fullmatch(host.lower())
    return match[1].strip("[]").removesuffix(".") if match else None


def is_loopback(name: str) -> bool:
    """Whether this can only mean the local machine, whatever a name server says."""
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name == "localhost" or name.endswith(".localhost")


def parse_host(text: str) -> str:
    if name := ANY if text == ANY else host_name(text):
        return name
    raise InvalidArgumentError(f"expected a host's name, such as db.example.org, or *; not {excerpt(text)}")


def parse_origin(text: str) -> str:
    """An origin as browsers spell it: in lower case, with no path and no default port."""
    if text == ANY:
        return ANY
    if not (match := _ORIGIN.fullmatch(text.lower())):
        raise InvalidArgumentError(f"expected an origin, such as https://app.example.org, or *; not {excerpt(text)}")
    scheme, name, port = match.groups()
    return f"{scheme}://{name}" + ("" if port in (None, _DEFAULT_PORTS.get(scheme)) else f":{port}")
