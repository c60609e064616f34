"""What every benchmark needs: its options, a scratch folder, the graph, a clock, and tables."""

import argparse
import contextlib
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from benchmarks import graph

_T = TypeVar("_T")
OURS = ("quintstore", "separate")
Times = dict[str, dict[str, float]]  # median milliseconds, by query and engine


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--size", type=lambda text: int(float(text)), default=10**7, help="about how many statements")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--graphs", type=Path, help="a folder in which to keep generated graphs between runs")
    return parser


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)  # PostgreSQL runs as another user
        yield Path(name)


@contextlib.contextmanager
def workspace(options: argparse.Namespace) -> Iterator[tuple[Path, Path]]:
    """A scratch folder, and the graph's file."""
    with scratch() as root:
        yield root, graph.table_in(options.graphs or root, options.size, options.seed)


def timed(action: Callable[..., _T], *arguments: Any) -> tuple[_T, float]:
    began = time.perf_counter()
    return action(*arguments), time.perf_counter() - began


def median_ms(seconds: list[float]) -> float:
    return 1000 * statistics.median(seconds)


def print_row(*cells: object) -> None:
    """One row of a Markdown table."""
    texts = (
        f"{cell:,.1f}" if isinstance(cell, float) else f"{cell:,}" if isinstance(cell, int) else cell for cell in cells
    )
    print("|", " | ".join(map(str, texts)), "|", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print_row("---", *["---:"] * (len(cells) - 1))


def print_race(seconds: dict[str, dict[str, list[float]]], sizes: dict[str, int], wrong: set[str]) -> Times:
    """The medians without the first round, which warms up, and how we compare with the fastest peer on each query.

    An engine may sit out a query. It then has no geometric mean, which would not compare with the others'.
    """
    times = {query: {name: median_ms(each[1:]) for name, each in row.items()} for query, row in seconds.items()}
    engines = list(max(times.values(), key=len, default={}))
    print_header("median ms", "rows", *engines)
    for query, row in times.items():
        print_row(query, sizes.get(query, ""), *(row.get(name, "") for name in engines))
    columns = ([row[name] for row in times.values() if name in row] for name in engines)
    print_row("geometric mean", "", *(statistics.geometric_mean(ms) if len(ms) == len(times) else "" for ms in columns))
    print(f"\nwrong answers: {', '.join(sorted(wrong)) or 'none'}")
    for ours in (name for name in engines if name in OURS):
        peers = {query: [ms for name, ms in row.items() if name not in OURS] for query, row in times.items()}
        if gains := {query: min(ms) / times[query][ours] for query, ms in peers.items() if ms}:
            noticeable = {query: gain for query, gain in gains.items() if times[query][ours] >= 3}
            slower = ", ".join(query for query, gain in noticeable.items() if gain < 1) or "none"
            worst = f"{min(noticeable.values()):.3f}x" if noticeable else "none"
            print(
                f"{ours}: {statistics.geometric_mean(gains.values()):.2f}x the fastest peer;"
                f" worst over 3 ms: {worst}; slower, and over 3 ms: {slower}"
            )
    return times
