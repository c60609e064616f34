"""What the engines share."""

import socket
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.workload import Filters, Patterns

Rows = list[tuple[str, ...]]
EARTH_KM = 6371.0088
BASE = "http://example.org/"
XSD = "http://www.w3.org/2001/XMLSchema#"


def variables(patterns: Patterns) -> list[str]:
    return list(dict.fromkeys(term for pattern in patterns for term in pattern if term[0] == "?"))


def annotated(filters: Filters) -> set[int]:
    """Positions of the patterns whose own place or time a filter reads."""
    operands = [f[1:3] if f[0] == "near" else (f[1], f[3][0]) for f in filters]
    return {x for pair in operands for x in pair if isinstance(x, int)}


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def retry(action: Callable[[], Any], seconds: float = 300) -> Any:
    deadline = time.monotonic() + seconds
    while True:
        try:
            return action()
        except Exception:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def read_table(path: Path) -> str:
    return f"""read_csv('{path}', delim='\t', quote='', header=true, columns={{'s':'text','p':'text',
        'o':'text','lat':'double','lon':'double','start':'date','end':'date'}})"""
