"""Measure `quintstore serve` by itself: small and large answers, concurrency, and writes."""

import contextlib
import multiprocessing
import random
import re
import statistics
import time
from collections.abc import Callable

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

import quintstore
from benchmarks import soak, workload
from benchmarks.engines.ours import Quintstore
from benchmarks.harness import median_ms, parser_for, print_header, print_row, timed, workspace
from benchmarks.memory import own_bytes

MB = 1e6
CROSS_PRODUCT = "SELECT (COUNT(*) AS ?n) { ?a wasBornIn ?b . ?c diedIn ?d . ?e label ?f }"
SMALL: dict[str, Callable[[random.Random], str]] = {
    "`?s ?p ?o LIMIT 10`": lambda _: "SELECT * { ?s ?p ?o } LIMIT 10",
    "point lookup": lambda rng: f"SELECT * {{ person{rng.randrange(30_000)} ?p ?o }}",
    "10 nearest cities": lambda rng: (
        "SELECT ?c { ?c type_star city } "
        f"ORDER BY distance(?c, place({rng.uniform(40, 55):.3f}, {rng.uniform(0, 20):.3f})) LIMIT 10"
    ),
    "outside the data's span": lambda rng: (
        f'SELECT * {{ ?s ?p ?o [] ?t FILTER(start(?t) > date("{rng.randint(2500, 2900)}")) }}'
    ),
}
ENTITY = re.compile(r"(person|place)\d")


def cpu_seconds(engine: Quintstore) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in engine.front_and_index())


def large_pattern(engine: Quintstore, rng: random.Random) -> str:
    """35 connected nodes, found by a random walk, of which a fifth stay constants."""
    names = {f"person{rng.randrange(30_000)}": "?n0"}
    patterns: set[tuple[str, str, str]] = set()
    for _ in range(3000):
        subject = rng.choice([name for name in names if ENTITY.match(name)])
        predicate, target = rng.choice(engine.run(f"SELECT ?p ?o {{ {subject} ?p ?o FILTER(isIRI(?o)) }}"))
        if len(names) < 35 and not any(each[:2] == (subject, predicate) for each in patterns):
            names.setdefault(target, f"?n{len(names)}")
            patterns.add((subject, predicate, target))
        if len(names) == 35:
            terms = {
                name: name if number % 5 == 0 else variable for number, (name, variable) in enumerate(names.items())
            }
            return (
                "SELECT * { "
                + " . ".join(f"{terms[s]} {p} {terms[o]}" for s, p, o in sorted(patterns))
                + " } LIMIT 100"
            )
    return large_pattern(engine, rng)


def answers(engine: Quintstore, rng: random.Random) -> None:
    with grpc.insecure_channel(engine.address) as channel:
        check, request = health_pb2_grpc.HealthStub(channel).Check, health_pb2.HealthCheckRequest()
        print_row("for comparison, a gRPC health check, ms", median_ms([timed(check, request)[1] for _ in range(201)]))
    for name, text in SMALL.items():
        print_row(f"{name}, ms", median_ms([timed(engine.run, text(rng))[1] for _ in range(201)]))
    seconds = [timed(engine.run, text)[1] for text in [large_pattern(engine, rng) for _ in range(15)]]
    print_row("a new pattern of 35 nodes, median and worst ms", f"{median_ms(seconds):.0f}, {1000 * max(seconds):.0f}")
    rounds = [workload.queries(rng) for _ in range(6)]
    times = ([timed(engine.run, engine.spell(*each[name]))[1] for each in rounds][1:] for name in rounds[0])
    print_row("the race's queries alone, geometric mean, ms", statistics.geometric_mean(map(median_ms, times)))
    front = engine.front_and_index()[:1]
    before = own_bytes(front)
    count, took = timed(lambda: sum(1 for _ in engine.client.query("SELECT * { ?s type_star ?o } LIMIT 1000000")))
    print_row(f"a result of {count:,} rows, thousand rows/s", round(count / took / 1000))
    print_row("growth of the query process over that result, MB", (own_bytes(front) - before) / MB)


def client(address: str, start: float, seconds: float) -> int:
    rng, done = random.Random(), 0
    with quintstore.connect(address) as db:
        time.sleep(max(start - time.time(), 0))
        while time.time() < start + seconds:
            name, shape = rng.choice(list(workload.queries(rng).items()))
            done += name != "cycle" and list(db.query(Quintstore.spell(*shape))) is not None
    return done


def endless(address: str, seconds: float) -> None:
    with quintstore.connect(address) as db, contextlib.suppress(quintstore.DeadlineExceededError):
        db.query(CROSS_PRODUCT, timeout=seconds)


def concurrency(engine: Quintstore, rng: random.Random) -> None:
    with multiprocessing.get_context("spawn").Pool(8) as pool:
        for clients, wait in ((1, 6), (8, 1)):
            done = pool.starmap(client, [(engine.address, time.time() + wait, 5)] * clients, 1)
            print_row(f"queries/s from {clients} client{'s' * (clients > 1)}", round(sum(done) / 5))
        long = pool.apply_async(endless, (engine.address, 4))
        time.sleep(1)
        beside = [timed(engine.run, SMALL["point lookup"](rng))[1] for _ in range(201)]
        print_row(
            "point lookup beside a cross product, median and worst ms",
            f"{median_ms(beside):.1f}, {1000 * max(beside):.0f}",
        )
        long.get()
    time.sleep(1)
    deadline = time.monotonic() + 1
    endless(engine.address, 1)
    used = list[tuple[float, float]]()
    while time.monotonic() < deadline + 1:
        used.append((time.monotonic(), cpu_seconds(engine)))
        time.sleep(0.01)
    # CPU time is counted in ticks of 10 ms, and an idle service takes one now and then.
    calm = next(moment for moment, cpu in used if used[-1][1] - cpu <= 0.03)
    print_row("from a cross product's deadline until the CPU is free, ms", round(1000 * (calm - deadline)))


def writes(engine: Quintstore) -> None:
    pings = [quintstore.Statement(f"sensor{n}", "reported", "ok", (n % 90, 0), 2000 + n) for n in range(201)]
    print_row("single write, median ms", median_ms([timed(engine.client.add, [ping])[1] for ping in pings]))
    seconds = [timed(engine.client.add, soak.batch(number))[1] for number in range(9)]
    print_row("batches of 20,000, median statements/s", round(4 * soak.BATCH_VEHICLES / statistics.median(seconds)))


def main() -> None:
    options = parser_for(__doc__).parse_args()
    with workspace(options) as (root, table), contextlib.closing(Quintstore(root)) as engine:
        engine.load(table)
        print_header("measure", "value")
        answers(engine, rng := random.Random(options.seed))
        concurrency(engine, rng)
        writes(engine)


if __name__ == "__main__":
    main()
