"""Loads kernels ahead of their first call, for a server that must answer at once, or to fill the cache.

`python -m quintstore_core.kernels.warming PACKAGE...` compiles those of the packages that the cache lacks.
"""

import importlib
import sys
from collections.abc import Iterator
from pathlib import Path

from quintstore_core import compiling
from quintstore_core.kernels.loading import KERNELS


def load_kernels(*packages: str) -> None:
    """All in these packages, and in any other module that has been imported."""
    for package in packages:
        for module in _modules_with_kernels(package):
            importlib.import_module(module)
    waiting = [kernel for kernel in KERNELS if not kernel.is_loaded]
    for done, kernel in enumerate(waiting):
        with compiling.step(done + 1, len(waiting)):
            kernel.load()


def _modules_with_kernels(package: str) -> Iterator[str]:
    """It reads the sources, as other modules may need an extra that is not installed."""
    for folder in importlib.import_module(package).__path__:
        for path in sorted(Path(folder).rglob("*.py")):
            if b"\n@kernel" in path.read_bytes():
                yield ".".join((package, *path.relative_to(folder).with_suffix("").parts)).removesuffix(".__init__")


if __name__ == "__main__":
    load_kernels(*sys.argv[1:])
