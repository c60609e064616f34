"""Kills and freezes processes under reads, writes and updates, and checks that no acknowledged write is lost."""

import contextlib
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import quintstore
from deploy.local.cluster import REPLICAS, SINGLE_PROCESSES, Cluster
from deploy.local.counter import ADDITIONS, CLIENTS, Counter
from quintstore import Literal, Statement

_COUNT = "SELECT (COUNT(*) AS ?n) { ?beat beatOf drill ?where [] FILTER(distance(?where, place(0, 0)) < 20000) }"
_POSITIONS = 'quintstore_replica{figure="position"}'


@dataclass
class Tally:
    """The seconds that each successful call took, how many calls failed in an outage, and the counter's last value."""

    writes: list[float] = field(default_factory=list)
    reads: list[float] = field(default_factory=list)
    failed: int = 0
    counted: int = 0


def run_drill(
    cluster: Cluster,
    killed: Sequence[Sequence[str]],
    frozen: Sequence[Sequence[str]],
    seconds_down: float,
    additions: int = ADDITIONS,
) -> Tally:
    """Kills and restarts one group of processes after another, and then freezes and resumes one after another.

    Raises if a read misses an acknowledged write, or if a call fails. Only while a process that has no second
    instance is down may a call fail, and it is then repeated. Each client of a counter makes `additions` updates, a
    share of them at each fault.
    """
    tally, done, outage = Tally(), threading.Event(), threading.Event()

    faults = len(killed) + len(frozen)
    shares = (additions * number // faults for number in range(1, faults + 1))

    def write() -> None:
        n = len(tally.writes)
        beat, point = f"beat_{n}", (n % 80, n % 170)
        db.add(
            [
                Statement(beat, "beatOf", "drill", point, "2020"),
                Statement(beat, "hasPosition", Literal(f"{point[0]} {point[1]}")),
            ]
        )

    def read() -> None:
        acknowledged = len(tally.writes)
        ((count,),) = db.query(_COUNT)
        if int(str(count)) < acknowledged:
            raise AssertionError(f"a read saw {count} of {acknowledged} acknowledged writes")
        if acknowledged and not db.places("drill", near=(0, 0), k=1):
            raise AssertionError("a search found no place")

    def repeat(call: Callable[[], None], seconds: list[float]) -> None:
        while not done.wait(0.02):
            began = time.monotonic()
            try:
                call()
            except quintstore.UnavailableError:
                if not outage.is_set():
                    raise
                tally.failed += 1
            else:
                seconds.append(time.monotonic() - began)

    def await_progress() -> None:
        writes, reads = len(tally.writes) + 10, len(tally.reads) + 10
        while len(tally.writes) < writes or len(tally.reads) < reads:
            for client in filter(lambda each: each.done(), clients):
                client.result()
            time.sleep(0.05)

    def stay_down(names: Sequence[str]) -> None:
        time.sleep(seconds_down)
        if set(names).isdisjoint(SINGLE_PROCESSES):
            await_progress()
            counter.await_value()

    def prepare(names: Sequence[str]) -> None:
        await_progress()
        counter.await_value()
        (outage.clear if set(names).isdisjoint(SINGLE_PROCESSES) else outage.set)()
        counter.allow(next(shares))
        time.sleep(0.2)  # so that the fault meets updates in flight

    with (
        quintstore.connect(cluster.address("envoy", 7070), timeout=60) as db,
        ThreadPoolExecutor(CLIENTS + 3) as threads,
    ):
        counter = Counter(threads, db, is_excused=outage.is_set)
        clients = [
            threads.submit(repeat, write, tally.writes),
            *(threads.submit(repeat, read, tally.reads) for _ in range(2)),
        ]
        try:
            for group in killed:
                prepare(group)
                for name in group:
                    cluster.kill(name)
                stay_down(group)
                cluster.start(*group)
            for group in frozen:
                prepare(group)
                with contextlib.ExitStack() as thaw:
                    for name in group:
                        thaw.enter_context(cluster.frozen(name))
                    stay_down(group)
                cluster.await_ready(*group)
            await_progress()
            tally.counted = counter.await_value()
        finally:
            done.set()
            counter.close()
        for client in clients:
            client.result()
        read()
    return tally


def final_exports(cluster: Cluster) -> list[bytes]:
    """Lets the replicas draw level, stops the cluster, and exports each replica's folder."""
    time.sleep(2)
    cluster.wait("index-1", lambda _: len({each["value"][1] for each in cluster.measure(_POSITIONS)}) == 1)
    cluster.stop()
    for name in REPLICAS:
        with quintstore.open(cluster.folder / name) as db:
            db.export(cluster.folder / f"{name}.tsv")
    return [(cluster.folder / f"{name}.tsv").read_bytes() for name in REPLICAS]
