"""Bounds on what one request may ask for."""

from dataclasses import dataclass

from quintstore_core.errors import LimitExceededError

MIB = 1 << 20
MESSAGE_BYTES = 64 * MIB  # from a client; calls between services are bounded by `query_memory_bytes`
SLOW_QUERY_SECONDS = 1.0  # by default, a query that takes this long is logged


@dataclass(frozen=True)
class Limits:
    """The limits that a service enforces. The defaults lie well above real use."""

    query_bytes: int = 8 * MIB
    nesting: int = 100
    patterns: int = 256
    query_memory_bytes: int = 1024 * MIB
    term_bytes: int = 16 * MIB
    line_bytes: int = 32 * MIB
    concurrent_requests: int = 64
    keywords: int = 64
    commit_bytes: int = 512 * MIB
    queued_requests: int = 1024
    query_disk_bytes: int = 8192 * MIB

    def enforce(self, name: str, given: int) -> None:
        """Refuse a value above the limit of that name."""
        allowed = getattr(self, name)
        if given > allowed:
            raise exceeded(name, given, allowed)


def exceeded(name: str, given: int, allowed: int, where: str = "") -> LimitExceededError:
    message = f"{where}the limit {name} is exceeded: {given:,} given, {allowed:,} allowed"
    message += f". Raise it with the service's --limit {name}=NUMBER, or with Limits in quintstore.open"
    return LimitExceededError(message, limit=name, given=given, allowed=allowed)
