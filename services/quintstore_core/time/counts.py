"""How often a statement holds in its interval, as one int64: 0 for throughout, and otherwise a sign and N + 1."""

import re

THROUGHOUT = 0
MOST_POINTS = 10**9
_COUNTED = re.compile(r"at[\s_]+(least|most)\s+0*(\d{1,10})", re.IGNORECASE | re.ASCII)


def parse_count(text: str) -> int | None:
    """None if it is not empty, `throughout`, `at least N` or `at most N`."""
    if text.strip().lower() in ("", "throughout"):
        return THROUGHOUT
    if not (match := _COUNTED.fullmatch(text.strip())) or int(match[2]) > MOST_POINTS:
        return None
    return (int(match[2]) + 1) * (1 if match[1].lower() == "least" else -1)


def print_count(count: int) -> str:
    return f"at {'least' if count > 0 else 'most'} {abs(count) - 1}" if count else ""
