"""Measure a large removal by pattern beside a load, and queries in one of many small graphs."""

import contextlib
import random
import threading

import quintstore
from benchmarks import graph
from benchmarks.engines.ours import Quintstore
from benchmarks.harness import median_ms, parser_for, print_header, print_row, scratch, timed, workspace
from benchmarks.memory import peaks

GRAPHS, GRAPH_SIZE = 10_000, 20


def removal(engine: Quintstore, size: int) -> None:
    done, seconds = threading.Event(), list[float]()

    def read() -> None:
        with quintstore.connect(engine.address) as db:
            while not done.wait(0.01):
                seconds.append(timed(lambda: list(db.query(f"SELECT * {{ person{len(seconds)} ?p ?o }}")))[1])

    (reader := threading.Thread(target=read)).start()
    try:
        with peaks(engine, "removal", size):
            report, took = timed(engine.client.update, "DELETE WHERE { ?s label ?o }")
    finally:
        done.set()
        reader.join()
    print_row(f"removal of {report.removed:,} statements by pattern, s", took)
    print_row("point lookups meanwhile, median and worst ms", f"{median_ms(seconds):.1f}, {1000 * max(seconds):.0f}")


def small_graphs(engine: Quintstore, rng: random.Random) -> None:
    with scratch() as folder:
        lines = (
            f"<person{rng.randrange(30_000)}> <reported> <event{n}> <source{n // GRAPH_SIZE}> .\n"
            for n in range(GRAPHS * GRAPH_SIZE)
        )
        (path := folder / "sources.nq").write_text("".join(lines))
        engine.load(path)
    texts = [f"SELECT * {{ GRAPH source{rng.randrange(GRAPHS)} {{ ?s ?p ?o }} }}" for _ in range(101)]
    answers, seconds = zip(*(timed(engine.run, text) for text in texts), strict=True)
    assert {len(each) for each in answers} == {GRAPH_SIZE}
    print_row(f"all of one of {GRAPHS:,} further graphs of {GRAPH_SIZE} statements, ms", median_ms(list(seconds)))


def main() -> None:
    options = parser_for(__doc__).parse_args()
    with workspace(options) as (root, table):
        print_header("measure", "value")
        fifth = graph.table_in(options.graphs or root, options.size // 5, options.seed)
        with contextlib.closing(Quintstore(root / "fifth")) as engine:
            took = timed(engine.load, fifth)[1]
            print_row(f"load of {engine.client.info().statements:,} statements into an empty store, s", took)
        with contextlib.closing(Quintstore(root)) as engine:
            engine.load(table)
            removal(engine, options.size)
            small_graphs(engine, random.Random(options.seed))


if __name__ == "__main__":
    main()
