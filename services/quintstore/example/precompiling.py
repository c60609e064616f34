"""Has spare cores compile the demo's kernels, from the last that it needs, while the demo itself begins with the first.

`kernels.txt` lists them in the order of their first call. It only saves time, so it need not be exact.
`python scripts/list_demo_kernels.py` renews it.
"""

import contextlib
import gc
import importlib
import os
import subprocess
import sys
from collections.abc import Iterator
from importlib import resources

from quintstore_core import compiling

_MOST_PROCESSES = 3


def listed_kernels() -> list[str]:
    return resources.files(__package__).joinpath("kernels.txt").read_text(encoding="utf-8").split()


@contextlib.contextmanager
def on_spare_cores() -> Iterator[None]:
    """The processes start only if a kernel turns out not to be cached. They pass on their work through the cache."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count, processes = min(cores - 1, _MOST_PROCESSES), list[subprocess.Popen[bytes]]()

    def start() -> None:
        for number in range(count):
            command = [sys.executable, "-P", "-m", __name__, *listed_kernels()[::-1][number::count]]
            with contextlib.suppress(OSError):
                processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))

    compiling.on_start(start)
    try:
        yield
    finally:
        count = 0  # a later compilation starts none
        for process in processes:
            process.terminate()
            process.wait()


def _compile(names: list[str]) -> None:
    gc.set_threshold(50_000)  # the compiler makes many objects that live to the end
    for name in names:
        module, _, kernel = name.rpartition(".")
        with contextlib.suppress(ImportError, AttributeError):
            getattr(importlib.import_module(module), kernel).load()


if __name__ == "__main__":
    _compile(sys.argv[1:])
