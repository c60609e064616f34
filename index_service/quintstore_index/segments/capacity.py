"""How much a store can hold. Ids and row numbers have 32 bits, and some kernels keep them signed."""

from quintstore_core.errors import LimitExceededError

MOST = 2**31 - 1


def require_room(what: str, count: int) -> None:
    """Refuse a change that would bring the statements, or one of the dictionaries, to this count."""
    if count > MOST:
        raise LimitExceededError(
            f"a store holds at most {MOST:,} {what}, and this change would make {count:,}. Nothing was stored",
            limit=what,
            given=count,
            allowed=MOST,
        )
