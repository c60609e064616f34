"""When kernels are compiled, and what the user hears of it."""

import os
import subprocess
import sys

from tests.support import run

MODULE = """
from quintstore_core import compiling
from quintstore_core.kernels import kernel

compiling.on_start(lambda: print("compiling"))

@kernel
def double(number: int) -> int:
    return 2 * number

@kernel
def triple(number: int) -> int:
    return 3 * number
"""


def test_compiling_is_announced_once_and_checked_kernels_are_cached_apart(tmp_path):
    (tmp_path / "quintstore_sample.py").write_text(MODULE)

    def start(bounds_check):
        settings = {"QUINTSTORE_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_BOUNDSCHECK": bounds_check}
        command = [sys.executable, "-c", "import quintstore_sample"]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | settings, text=True)

    assert [start(each) for each in "0011"] == ["compiling\n", "", "compiling\n", ""]


def test_a_start_with_cached_kernels_does_not_speak_of_compiling(server):
    done = run("demo")
    assert (done.returncode, "compil" in done.stderr.lower()) == (0, False)
