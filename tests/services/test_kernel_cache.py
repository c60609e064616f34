"""When kernels are compiled, what is kept of them, and what the user hears of it."""

import os
import pty
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest

from quintstore.example import precompiling
from tests.support import run

CALLEE = """
from quintstore_core.kernels import inline, kernel

STEP = 1

@inline
def next_to(number):
    return number + STEP

@kernel
def double(number: int) -> int:
    return 2 * number
"""
SAMPLE = """
import quintstore_callee
from quintstore_callee import double
from quintstore_core.kernels import I64, kernel

FACTOR = 3

@kernel
def triple(number: int) -> int:
    return FACTOR * number

@kernel
def quadruple(number: int) -> int:
    return double(double(number))

@kernel
def successor(number: int) -> int:
    return quintstore_callee.next_to(number)

@kernel
def first(numbers: I64) -> int:
    return numbers[0]
"""
PRELUDE = """
import os, threading, time
import quintstore_sample as sample
from quintstore_core import compiling
from quintstore_core.kernels.loading import KERNELS
"""
LOADED = "print(*(kernel.__name__ for kernel in KERNELS if kernel.is_loaded))"
TELL = "compiling.on_start(lambda: print('compiling'))"


@pytest.fixture
def start(tmp_path):
    """Runs code in a process that has the sample modules and a cache of its own, and gives the words that it prints."""
    (tmp_path / "quintstore_callee.py").write_text(CALLEE)
    (tmp_path / "quintstore_sample.py").write_text(SAMPLE)

    def start(*code, stderr=None, **settings):
        command = [sys.executable, "-B", "-c", "\n".join([PRELUDE, *map(textwrap.dedent, code)])]
        environment = os.environ | {"QUINTSTORE_CACHE_DIR": str(tmp_path / "cache")} | settings
        return subprocess.check_output(command, cwd=tmp_path, env=environment, stderr=stderr, text=True).split()

    return start


def python(code, *arguments):
    return subprocess.check_output([sys.executable, "-c", textwrap.dedent(code), *arguments], text=True).split()


@pytest.mark.timeout(1800)
def test_every_kernel_compiles_and_loads_from_the_cache():
    code = """
        import pkgutil, sys
        from quintstore_core.kernels import loading, warming

        packages = "quintstore_core", "quintstore_index", "quintstore_query", "quintstore_loader"
        warming.load_kernels(*packages)
        for package in packages:
            for module in pkgutil.walk_packages(sys.modules[package].__path__, package + "."):
                __import__(module.name)
        print(len(loading.KERNELS), sum(kernel.is_loaded for kernel in loading.KERNELS))
        print(sum(len(kernel.stats.cache_hits) for kernel in loading.KERNELS))
    """
    declared, loaded, _ = python(code)
    assert int(loaded) == int(declared) > 200
    assert python(code) == [declared] * 3


def test_a_call_loads_only_its_kernel_and_those_that_it_calls(start):
    assert start(LOADED, "print(sample.quadruple(5))", LOADED) == ["20", "double", "quadruple"]
    assert start("print(sample.quadruple(5))", LOADED) == ["20", "quadruple"]  # cached with its callee's code


def test_compiling_is_announced_once_and_checked_kernels_are_cached_apart(start):
    said = [start(TELL, "sample.double(1), sample.triple(1)", NUMBA_BOUNDSCHECK=each) for each in "0011"]
    assert said == [["compiling"], [], ["compiling"], []]


def test_a_first_call_is_held_to_the_annotations(start):
    code = """
        import numpy as np
        try:
            sample.first(np.ones(1, np.uint8))
        except TypeError as error:
            print(*str(error).split()[:3])
        print(sample.first(np.array([7])), sample.triple(np.int32(2)), len(sample.triple.signatures))
    """
    assert start(code) == ["No", "matching", "definition", "7", "6", "1"]


def test_an_edit_of_a_callee_compiles_its_callers_again(start, tmp_path):
    code = "print(sample.quadruple(1), sample.successor(1))"
    assert start(code) == ["4", "2"]
    (tmp_path / "quintstore_callee.py").write_text(CALLEE.replace("2 *", "3 *").replace("STEP = 1", "STEP = 5"))
    assert start(code) == ["9", "6"]


def test_changes_after_the_import_do_not_reach_the_cache(start):
    edit = f"open('quintstore_sample.py', 'w').write({SAMPLE.replace('FACTOR * number', 'FACTOR + number')!r})"
    assert start(edit, "sample.FACTOR = 4", "print(sample.triple(10))") == ["30"]
    assert start("print(sample.triple(10))") == ["13"]


def test_a_first_call_may_come_from_deep_in_the_stack(start):
    code = """
        import sys
        def nested(depth):
            return nested(depth - 1) if depth else sample.quadruple(1)
        print(nested(950), sys.getrecursionlimit())
    """
    assert start(code) == ["4", "1000"]


def test_threads_that_race_to_a_first_call_compile_once(start):
    code = """
        from concurrent.futures import ThreadPoolExecutor
        barrier = threading.Barrier(8)
        def call(number):
            barrier.wait()
            return (sample.double if number % 2 else sample.quadruple)(number)
        print(*ThreadPoolExecutor(8).map(call, range(8)), sum(sample.double.stats.cache_misses.values()))
    """
    assert start(code) == ["0", "2", "8", "6", "16", "10", "24", "14", "1"]


def test_a_child_that_is_forked_while_a_thread_compiles_can_compile(start):
    code = """
        import signal
        begun = threading.Event()
        compiling.on_start(begun.set)
        threading.Thread(target=sample.quadruple, args=[1]).start()
        begun.wait()
        if not os.fork():
            signal.alarm(120)
            print(sample.quadruple(1), sample.triple(1), flush=True)
            os._exit(0)
        print(os.wait()[1])
    """
    assert start(code) == ["4", "3", "0"]


def test_compiling_does_not_count_against_a_deadline(start):
    code = """
        from quintstore_core.errors import DeadlineExceededError
        from quintstore_core.runtime.call import Call
        compiling.on_start(lambda: time.sleep(1))
        call = Call(1)
        sample.triple(1)
        call.check()
        print(call.remaining() > 0.001)
        time.sleep(1)
        try:
            call.check()
        except DeadlineExceededError:
            print("late")
    """
    assert start(code) == ["True", "late"]


def test_progress_shows_only_on_a_terminal(start, tmp_path):
    screen, terminal = pty.openpty()
    start("sample.triple(1)", stderr=terminal, TERM="xterm")
    shown = os.read(screen, 4096).decode()
    os.close(screen), os.close(terminal)
    assert "Compiling kernel 1 " in shown
    assert shown.endswith("quintstore_sample.triple\r\x1b[K\r")
    assert start("sample.double(1)", stderr=subprocess.STDOUT, TERM="xterm") == []


@pytest.mark.parametrize("suffix", ["nbi", "nbc", "lalr"])
def test_a_damaged_file_is_made_again(start, tmp_path, suffix):
    code = """
        from quintstore_query.syntax.parse_table import cached_parser
        print(sample.triple(2), cached_parser('start: "a"').parse("a").data)
    """
    start(code)
    (path,) = tmp_path.glob(f"cache/*/*.{suffix}")
    path.write_bytes(path.read_bytes()[:40])
    assert start(code) == ["6", "start"]
    assert path.stat().st_size > 40


def test_only_our_own_unused_folders_are_removed(start, tmp_path):
    cache = tmp_path / "cache"

    def age(path, days):
        os.utime(path, (time.time() - days * 86_400,) * 2)
        return path

    def folder(name, days, file="module.kernel-1.py311.nbi"):
        (cache / name).mkdir()
        (cache / name / file).touch()
        return age(cache / name, days)

    start("sample.triple(1)")
    (current,) = cache.iterdir()
    folder(f"quintstore_sample-{'0' * 16}", 31)
    folder(f"quintstore_core.dropped-{'0' * 16}", 400)
    link = cache / f"quintstore_sample-{'1' * 16}"
    link.symlink_to(folder("elsewhere", 400))
    kept = {
        age(current, 400),
        link,
        link.resolve(),
        folder(f"quintstore_sample-{'2' * 16}", 29),
        folder(f"quintstore_sample-{'3' * 16}", 400, "notes.txt"),
        folder(f"quintstore_core.seldom_used-{'0' * 16}", 100),
        folder(f"other-{'0' * 16}", 400),
    }
    assert start(TELL, "sample.triple(1)") == []
    assert {each for each in cache.iterdir() if any(each.iterdir())} == set(cache.iterdir()) == kept


def test_a_query_loads_few_kernels_and_no_module_that_it_does_not_need(db, tmp_path):
    db.add([("a", "b", "c")])
    db.close()
    code = """
        import sys, quintstore
        from quintstore_core.kernels.loading import KERNELS

        with quintstore.open(sys.argv[1]) as db:
            rows = list(db.query("SELECT * { ?s ?p ?o }"))
        print(len(rows), sum(each.is_loaded for each in KERNELS) < len(KERNELS) / 4)
        print(*{"aiohttp", "pyoxigraph", "quintstore_loader"} & sys.modules.keys())
    """
    assert python(code, tmp_path / "store") == ["1", "True"]


@pytest.mark.timeout(1800)
@pytest.mark.parametrize("command", ["serve", "index-service", "query-service", "loader-service"])
def test_a_server_has_its_kernels_before_it_is_ready(command, tmp_path):
    code = """
        import logging, os, signal, sys
        from quintstore.cli import main
        from quintstore_core.kernels.loading import KERNELS

        def watch(record):
            if record.getMessage() == "serving":
                print(len(KERNELS), sum(kernel.is_loaded for kernel in KERNELS))
                os.kill(os.getpid(), signal.SIGTERM)

        logging.getLogger("quintstore").addFilter(watch)
        try:
            main()
        except SystemExit:
            pass
    """
    data = [f"--data={tmp_path}/store"] * (command in ("serve", "index-service"))
    declared, loaded = python(code, command, "--port=0", "--http-port=0", *data)
    assert int(loaded) == int(declared) > 20


def test_the_demo_lists_most_of_its_kernels_for_spare_cores(tmp_path):
    script = Path(__file__).parents[2] / "scripts/list_demo_kernels.py"
    subprocess.run([sys.executable, script, "--output", tmp_path / "called"], check=True)
    called, listed = set((tmp_path / "called").read_text().split()), set(precompiling.listed_kernels())
    assert len(called & listed) > 0.75 * len(called | listed), f"run {script.name}"


def test_a_spare_core_fills_the_cache_and_skips_kernels_that_are_gone(start, tmp_path):
    names = ["quintstore_gone.kernel", "quintstore_sample.gone", "quintstore_sample.triple"]
    command = [sys.executable, "-m", precompiling.__name__, *names]
    subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"QUINTSTORE_CACHE_DIR": str(tmp_path / "cache")}, check=True
    )
    assert start(TELL, "print(sample.triple(1))") == ["3"]


def test_a_start_with_cached_kernels_does_not_speak_of_compiling(server):
    done = run("demo")
    assert (done.returncode, "compil" in done.stderr.lower()) == (0, False)
