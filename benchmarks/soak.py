"""Reads and writes against `quintstore serve` for a long time, with every answer checked. Exits 1 on a wrong one.

The writer keeps a window of generated vehicles in the store. They use predicates of their own, so the race's queries
must keep their answers; and a revision tells exactly which vehicles a query must see.
"""

import contextlib
import multiprocessing
import random
import statistics
import sys
import time
from multiprocessing.connection import Connection

import quintstore
from benchmarks import workload
from benchmarks.engines.ours import Quintstore
from benchmarks.harness import median_ms, parser_for, print_header, print_row, timed, workspace
from benchmarks.memory import own_bytes
from quintstore import Statement

SINGLES, BATCH_VEHICLES, BATCHES_KEPT = 100, 5000, 20
SECONDS_BETWEEN_SINGLES = 0.04
REST_FACTOR = 1.0  # after a query the reader rests this many times as long as it took
FLEET = """SELECT (COUNT(*) AS ?n) { ?v parkedAt ?lot ?l ?t
  FILTER(within(?v, box(-60, -170, 60, 170)) && distance(?v, ?l) < 1 && start(?t) > date("1999")) }"""


def batch(number: int) -> list[Statement]:
    rng, statements = random.Random(number), list[Statement]()
    for vehicle in (f"vehicle{number}_{each}" for each in range(BATCH_VEHICLES)):
        lat, lon = rng.uniform(-59, 59), rng.uniform(-169, 169)
        statements += (
            Statement(vehicle, "lat", lat),
            Statement(vehicle, "long", lon),
            Statement(vehicle, "model", "van"),
        )
        statements.append(
            Statement(vehicle, "parkedAt", f"lot{rng.randrange(999)}", (lat, lon), rng.randint(2000, 2030))
        )
    return statements


def fleet_size(revision: int) -> int:
    """After the load, each cycle is a batch added, `SINGLES` single writes, and from some cycle on a batch removed."""
    cycles, step = divmod(revision - 1, SINGLES + 2)
    return (min(cycles, BATCHES_KEPT) + (step > 0)) * BATCH_VEHICLES


def write(address: str, until: float, report: Connection) -> None:
    singles, batches, number = [], [], 0
    with quintstore.connect(address) as db:
        while time.time() < until:
            batches.append(timed(db.add, batch(number))[1])
            for step in range(SINGLES):
                time.sleep(SECONDS_BETWEEN_SINGLES)
                ping = Statement(f"sensor{step}", "reported", "ok", (step % 90, 0), 2000 + number // 2)
                singles.append(timed(db.remove if number % 2 else db.add, [ping])[1])
            db.write(
                remove=batch(number - BATCHES_KEPT) * (number >= BATCHES_KEPT), add=[Statement("soak", "cycle", number)]
            )
            number += 1
    report.send((singles, batches))


def main() -> bool:
    parser = parser_for(__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    options = parser.parse_args()
    with workspace(options) as (root, table), contextlib.closing(Quintstore(root)) as engine:
        engine.load(table)
        texts = [engine.spell(*shape) for shape in workload.queries(random.Random(options.seed)).values()]
        expected, wrong, processes = [sorted(engine.run(text)) for text in texts], 0, engine.front_and_index()

        def one_round(seconds: list[list[float]]) -> None:
            nonlocal wrong
            for text, answer, times in zip(texts, expected, seconds, strict=True):
                rows, took = timed(engine.run, text)
                times.append(took)
                wrong += sorted(rows) != answer
                time.sleep(REST_FACTOR * took)
            fleet = engine.client.query(FLEET)
            wrong += [str(count) for (count,) in fleet] != [str(fleet_size(fleet.revision))]

        idle, busy, memory = [list[float]() for _ in texts], [list[float]() for _ in texts], []
        for _ in range(30):
            one_round(idle)
        until, (receiver, sender) = time.time() + options.seconds, multiprocessing.Pipe(False)
        (
            writer := multiprocessing.get_context("spawn").Process(target=write, args=(engine.address, until, sender))
        ).start()
        while time.time() < until:
            one_round(busy)
            memory.append([own_bytes((process,)) / 1e6 for process in processes])
        sender.close()
        singles, batches = receiver.recv()
        writer.join()
        print_header("measure", "value")
        print_row("queries, and wrong answers", f"{len(memory) * (len(texts) + 1):,}, {wrong}")
        print_row("revisions, all verified by `check`", engine.client.check().revision)
        print_row(
            "single write, median and 99th percentile ms",
            f"{median_ms(singles):.1f}, {1000 * statistics.quantiles(singles, n=100)[-1]:.0f}",
        )
        print_row("batches of 20,000, median statements/s", round(4 * BATCH_VEHICLES / statistics.median(batches)))
        ratios = [median_ms(under_writes) / median_ms(alone) for under_writes, alone in zip(busy, idle, strict=True)]
        print_row(
            "query medians over idle, geometric mean and worst",
            f"{statistics.geometric_mean(ratios):.2f}, {max(ratios):.2f}",
        )
        for column, name in enumerate(("loader and query", "index")):
            fifths = (memory[len(memory) * n // 5 : len(memory) * (n + 1) // 5] for n in range(5))
            print_row(
                f"{name} memory in each fifth, median MB",
                ", ".join(f"{statistics.median(r[column] for r in part):.0f}" for part in fifths),
            )
    return wrong > 0


if __name__ == "__main__":
    sys.exit(main())
