"""What every benchmark needs: its options, a scratch folder, the graph, and a clock."""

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


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--size", type=lambda text: int(float(text)), default=10**7, help="about how many statements")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--graphs", type=Path, help="a folder in which to keep generated graphs between runs")
    return parser


@contextlib.contextmanager
def workspace(options: argparse.Namespace) -> Iterator[tuple[Path, Path]]:
    """A scratch folder, and the graph's file."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)  # PostgreSQL runs as another user
        yield Path(name), graph.table_in(options.graphs or Path(name), options.size, options.seed)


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
