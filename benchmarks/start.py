"""Measure the start: one query from the command line, and the demo with an empty cache of kernels."""

import os
import resource
import statistics
import subprocess
import sys
from pathlib import Path

from benchmarks.harness import parser_for, print_header, print_row, timed, workspace

ROOT = Path(__file__).parent.parent
SOURCES = ("services", "index_service", "query_service", "loader")
IMPORTS = "import numpy, pyarrow, grpc"
Seconds = tuple[float, float]  # on the clock, and of the processor


def measure(arguments: list[str], environment: dict[str, str]) -> Seconds:
    """Runs Python. The processor's time includes that of the processes that it starts."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done, wall = timed(lambda: subprocess.run([sys.executable, *arguments], env=environment, capture_output=True))
    if done.returncode:
        sys.exit(done.stderr.decode())
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def environment_for(checkout: Path, folder: Path) -> dict[str, str]:
    """An installed package has bytecode, so Python may write it here, whatever the caller's settings."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    path = os.pathsep.join(str(checkout / each) for each in SOURCES)
    return environment | {"PYTHONPATH": path, "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}


def print_comparison(title: str, rows: dict[str, Seconds]) -> None:
    print_header(title, "wall, s", "CPU, s")
    for name, seconds in rows.items():
        print_row(name, *(f"{each:.2f}" for each in seconds))
    if len(rows) == 2:
        print_row("ratio", *(f"{ours / other:.2f}" for ours, other in zip(*rows.values(), strict=True)))


def one_query(folder: Path, table: Path, rounds: int) -> None:
    environment, store = environment_for(ROOT, folder), f"--data={folder / 'store'}"
    measure(["-m", "quintstore", "load", store, str(table)], environment)
    commands = {
        "`quintstore query --data`": ["-m", "quintstore", "query", store, "SELECT * { person1 ?p ?o }"],
        f"`{IMPORTS}`": ["-c", IMPORTS],
    }
    # The commands take turns, and the first round fills the caches.
    runs = [{name: measure(command, environment) for name, command in commands.items()} for _ in range(rounds + 1)][1:]
    medians = {name: tuple(statistics.median(run[name][kind] for run in runs) for kind in (0, 1)) for name in commands}
    print_comparison("median of a start", medians)


def first_demo(folder: Path, against: str | None) -> None:
    checkouts = {"this checkout": ROOT}
    if against:
        checkouts[against] = folder / "against"
        checkouts[against].mkdir()
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", against, *SOURCES])
        subprocess.run(["tar", "-x", "-C", checkouts[against]], input=archive, check=True)
    rows = {}
    for number, (name, checkout) in enumerate(checkouts.items()):
        environment = environment_for(checkout, folder) | {"QUINTSTORE_CACHE_DIR": str(folder / f"kernels-{number}")}
        measure(["-c", "import numba.np.arraymath, pyarrow.compute, shapely, quintstore.serving.roles"], environment)
        rows[name] = measure(["-m", "quintstore", "demo"], environment)
    print_comparison("the demo with no cached kernel", rows)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--only", choices=["query", "demo"])
    parser.add_argument("--rounds", type=int, default=9, help="of the query")
    parser.add_argument("--against", metavar="COMMIT", help="run this commit's demo too")
    options = parser.parse_args()
    with workspace(options) as (folder, table):
        if options.only != "demo":
            one_query(folder, table, options.rounds)
        if options.only != "query":
            first_demo(folder, options.against)


if __name__ == "__main__":
    main()
