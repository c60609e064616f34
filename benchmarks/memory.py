"""Measure the memory, disk and restart of `quintstore serve`, and the race's queries with cold files. Linux only."""

import contextlib
import os
import random
import re
import resource
import shutil
import statistics
import threading
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks import workload
from benchmarks.engines.ours import Quintstore
from benchmarks.harness import median_ms, parser_for, print_header, print_row, timed, workspace
from benchmarks.places import Drawer

MIB = 1 << 20


def own_bytes(processes: tuple[psutil.Process, ...]) -> int:
    """Anonymous and shared memory. Mapped files do not count, as the system can drop them."""
    texts = (Path(f"/proc/{process.pid}/status").read_text() for process in processes)
    return 1024 * sum(int(each) for text in texts for each in re.findall(r"Rss(?:Anon|Shmem):\s*(\d+)", text))


@contextlib.contextmanager
def peaks(engine: Quintstore, name: str, statements: int) -> Iterator[None]:
    done, memory, free = threading.Event(), list[int](), list[int]()
    processes = engine.front_and_index()

    def sample() -> None:
        while not free or not done.wait(0.05):
            memory.append(own_bytes(processes))
            free.append(shutil.disk_usage(engine.store).free)

    (sampler := threading.Thread(target=sample)).start()
    try:
        yield
    finally:
        done.set()
        sampler.join()
    print_row(f"{name}, peak memory, MiB", max(memory) // MIB)
    print_row(f"{name}, peak of further disk, bytes a statement", (free[0] - min(free)) // statements)


def drop_from_cache(folder: Path) -> None:
    """No process may have the files mapped."""
    for path in folder.iterdir():
        with path.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def restart(engine: Quintstore) -> float:
    """The median of five times until the first answer."""
    seconds = []
    for _ in range(5):
        engine.close()
        seconds.append(timed(engine.start)[1])
    return statistics.median(seconds)


def race(engine: Quintstore, rng: random.Random) -> list[float]:
    return [timed(engine.run, engine.spell(*each))[1] for each in workload.queries(rng).values()]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--cap", type=float, metavar="GIB", help="limit each process of the server by RLIMIT_DATA")
    parser.add_argument(
        "--no-check", action="store_true", help="leave out `check`, which takes about as long as the load"
    )
    options = parser.parse_args()
    rng = random.Random(options.seed)
    with workspace(options) as (root, table):
        if options.cap:
            resource.setrlimit(resource.RLIMIT_DATA, (int(options.cap * 2**30), resource.RLIM_INFINITY))
        with contextlib.closing(Quintstore(root)) as engine:
            print_header("measure", "value")
            print_row("restart to first answer when empty, s", restart(engine))
            with peaks(engine, "load", options.size):
                print_row("load, s", timed(engine.load, table)[1])
            print_row("statements", (info := engine.client.info()).statements)
            print_row("disk, bytes a statement", info.disk_bytes / info.statements)
            print_row("restart to first answer, s", restart(engine))
            warm = [median_ms(list(each)[1:]) for each in zip(*(race(engine, rng) for _ in range(6)), strict=True)]
            print_row("the race's queries, geometric mean, ms", statistics.geometric_mean(warm))
            named = zip(workload.queries(random.Random()), warm, strict=True)
            print_row("each of them, ms", ", ".join(f"{name} {ms:.1f}" for name, ms in named))
            searches = Drawer(engine.client, options.size, options.seed).searches("kSP", 21)
            print_row(
                "place search, ms", median_ms([timed(lambda s: engine.client.places(**s), s)[1] for s in searches])
            )
            print_row("memory after those, MiB", own_bytes(engine.front_and_index()) // MIB)
            engine.close()
            drop_from_cache(engine.store)
            print_row("cold files: restart to first answer, s", timed(engine.start)[1])
            for name in ("first", "second"):
                cold = [1000 * each for each in race(engine, rng)]
                figures = f"{statistics.geometric_mean(cold):,.1f}, {max(cold):,.0f}"
                print_row(f"cold files: {name} round of the race, geometric mean and worst ms", figures)
            if not options.no_check:
                with peaks(engine, "check", options.size):
                    print_row("check, s", timed(engine.client.check)[1])


if __name__ == "__main__":
    main()
