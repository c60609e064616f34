"""Race Quintstore against its peers on one graph, and check every answer. Exits 1 if one of Quintstore's is wrong.

The engines take turns on each query, so each starts with caches that the others have filled.
"""

import contextlib
import random
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks import workload
from benchmarks.engines.common import Rows
from benchmarks.engines.ours import Quintstore, Separate
from benchmarks.engines.rdf import Oxigraph, Virtuoso
from benchmarks.engines.sql import DuckDB, PostGIS
from benchmarks.harness import OURS, Times, parser_for, print_header, print_race, print_row, timed, workspace

ENGINES = {engine.__name__.lower(): engine for engine in (DuckDB, PostGIS, Virtuoso, Oxigraph, Quintstore, Separate)}


def plain(rows: Rows) -> Rows:
    """Rows in a form that every engine shares: sorted, literals without quotes or datatype, unbound as nothing."""
    return sorted(tuple(re.sub(r'^"(.*)".*|^None$', r"\1", cell) for cell in row) for row in rows)


def race(
    engines: dict[str, Any], rounds: int, texts: Callable[[], dict[str, Callable[[Any], str]]]
) -> tuple[Times, set[str]]:
    """The first engine is the referee. One more round comes first, to warm up."""
    seconds, sizes, wrong = dict[str, dict[str, list[float]]](), {}, set[str]()
    for _ in range(1 + rounds):
        for query, spell in texts().items():
            expected = None
            for name, engine in engines.items():
                rows, took = timed(engine.run, spell(engine))
                seconds.setdefault(query, {}).setdefault(name, []).append(took)
                if expected is None:
                    expected, sizes[query] = plain(rows), len(rows)
                elif plain(rows) != expected:
                    wrong.add(f"{name}:{query}")
    return print_race(seconds, sizes, wrong), wrong


def draw(times: Times, path: Path) -> None:
    from matplotlib.figure import Figure

    axes = (figure := Figure(figsize=(8, 0.26 * len(times) + 1), layout="constrained")).subplots()
    for name, marker in zip(next(iter(times.values())), "s^Do+x", strict=False):
        axes.scatter([row[name] for row in times.values()], list(times), label=name, marker=marker, s=24)
    axes.set(xscale="log", xlabel="median milliseconds", ylim=(len(times), -1))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=len(ENGINES), frameon=False)
    figure.savefig(path, dpi=110, metadata={"Software": None})


def main() -> bool:
    parser = parser_for(__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument(
        "--engines", nargs="+", choices=ENGINES, default=["quintstore"], help="DuckDB always takes part"
    )
    parser.add_argument("--chart", type=Path, help="where to write a PNG")
    options = parser.parse_args()
    with workspace(options) as (root, table), contextlib.ExitStack() as stack:
        engines: dict[str, Any] = {}
        print_header("load", "seconds")
        for name in [name for name in ENGINES if name in ("duckdb", *options.engines)]:
            (root / name).mkdir()
            engine = engines[name] = stack.enter_context(contextlib.closing(ENGINES[name](root / name)))
            if hasattr(engine, "prepare"):
                engine.prepare(table)
            print_row(name, timed(engine.load, table)[1])

        rng = random.Random(options.seed)
        # Oxigraph has no spatial index, and would take hours over these.
        times, wrong = race(
            {name: engine for name, engine in engines.items() if name != "oxigraph"},
            options.rounds,
            lambda: {name: lambda e, shape=shape: e.spell(*shape) for name, shape in workload.queries(rng).items()},
        )
        if options.chart:
            draw(times, options.chart)
        if "oxigraph" in engines:
            wrong |= race(
                {name: engines[name] for name in ("oxigraph", "virtuoso", *OURS) if name in engines},
                options.rounds,
                lambda: {
                    name: lambda e, text=text: e.spell_sparql(text)
                    for name, text in workload.sparql_queries(rng).items()
                },
            )[1]
    return any(entry.startswith(OURS) for entry in wrong)


if __name__ == "__main__":
    sys.exit(main())
