"""Work beyond the memory budget goes to temporary files, and gives the same store."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import quintstore
from quintstore_core.runtime.memory import memory_limit, release_freed_memory, releasing_freed_memory
from quintstore_index.runtime import budget as budget_module
from quintstore_index.runtime.budget import Budget, threads_within_budget
from quintstore_index.segments.segment import expand_ranges
from quintstore_index.storage import staging
from tests.storage.test_durability import numbered
from tests.support import EVERYTHING, Service, eventually, rows

MIB, MANY = 1 << 20, 10**9
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def temporary_files(folder):
    return [line for line in Path("/proc/self/maps").read_text().splitlines() if f"{folder}/#" in line]


def nothing():
    pass


@on_linux
def test_arrays_fill_the_budget_and_then_go_to_files(tmp_path):
    with Budget(8 * MIB, tmp_path).applied(MANY, nothing):
        held = [np.full(2 * MIB, n, np.uint8) for n in range(6)]
        assert (len(temporary_files(tmp_path)), list(tmp_path.iterdir())) == (3, [])
        assert [int(each.sum()) for each in held] == [2 * MIB * n for n in range(6)]
        del held[0]
        held.append(np.zeros(2 * MIB, np.uint8))
        assert (len(temporary_files(tmp_path)), held[-1].any()) == (3, False)
    outside = np.ones(64 * MIB, np.uint8)
    assert (len(temporary_files(tmp_path)), outside.all()) == (3, True)
    del held
    assert temporary_files(tmp_path) == []


@on_linux
def test_kernels_and_their_threads_are_under_the_budget(tmp_path):
    ranges = np.array([[0, MIB]])
    with Budget(MIB, tmp_path).applied(MANY, nothing), threads_within_budget(1, "test") as pool:
        made = [
            expand_ranges(ranges),
            pool.submit(expand_ranges, ranges).result(),
            pool.submit(np.arange, MIB).result(),
        ]
        made.append(np.fromiter(iter(range(MIB)), np.int32))  # which grows by reallocation
    assert len(temporary_files(tmp_path)) == len(made)
    assert all(np.array_equal(each, np.arange(MIB)) for each in made)
    del made
    assert temporary_files(tmp_path) == []


@on_linux
def test_every_thread_of_a_pool_is_under_the_budget(tmp_path):
    together = threading.Barrier(3)
    with Budget(MIB, tmp_path).applied(MANY, nothing), threads_within_budget(3, "test") as pool:
        made = list(pool.map(lambda _: np.full(MIB, together.wait()), range(3)))
    assert len(temporary_files(tmp_path)) == len(made)


def test_arrays_may_outlive_the_interpreter(tmp_path):
    program = f"""if True:
        import numpy, pathlib
        from quintstore_index.runtime.budget import Budget
        with Budget(1 << 22, pathlib.Path({str(tmp_path)!r})).applied(10**9, lambda: None):
            numpy.kept = [numpy.ones(size) for size in (1, 1 << 14, 1 << 20)]"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stderr == b""


def test_the_least_budget_gives_the_same_store(tmp_path, monkeypatch):
    files, in_file = [], Budget._in_file
    monkeypatch.setattr(Budget, "_in_file", lambda *given: files.append(given) or in_file(*given))
    monkeypatch.setattr(staging, "_ROWS_OF_A_LARGE_CHUNK", 2)
    for n in range(4):
        lines = (f"_:b{i % 50} <p{i % 3}> <o{i + 5000 * n}> .\n" for i in range(8000))
        (tmp_path / f"{n}.ttl").write_text("".join(lines))
    answers = []
    for memory in (None, MIB):
        assert not files
        with quintstore.open(tmp_path / f"store {memory}", memory=memory) as db:
            db.add(numbered(0, 20_000))
            db.load(sorted(tmp_path.glob("*.ttl")))
            db.update("DELETE WHERE { ?s p o3 } ; INSERT { ?s q ?o } WHERE { ?s p o4 ; p ?o }")
            db.compact()
            answers.append(
                (db.check().statements, rows(db, EVERYTHING), [hit.place for hit in db.places("o5", (9, 9))])
            )
    assert (answers[0], bool(files)) == (answers[1], True)


def test_no_room_for_a_temporary_file_fails_the_load_and_loses_nothing(tmp_path, monkeypatch):
    def no_room(*_, **__):
        raise OSError(28, os.strerror(28))

    with quintstore.open(tmp_path, memory=MIB) as db:
        db.add(numbered(0, 10))
        with monkeypatch.context() as patch:
            patch.setattr(budget_module.tempfile, "TemporaryFile", no_room)
            with pytest.raises(quintstore.StoreError, match=r"temporary file .* No space left on device"):
                db.add(numbered(10, 30_000))
        assert db.check().statements == 10
        db.add(numbered(10, 30_000))
        assert db.info().statements == 30_010


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/pod/app", {"pod/app/memory.max": "max", "pod/memory.max": "5000"}, 5000),
        ("0::/", {"memory.max": "7000"}, 7000),
        ("5:cpu:/x\n4:memory:/docker/a", {"memory/memory.limit_in_bytes": "9000"}, 9000),
    ],
)
def test_the_default_heeds_the_container(tmp_path, groups, files, expected):
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{name}": files[name] for name in files}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert memory_limit(tmp_path) == expected


def test_a_server_takes_a_size(tmp_path):
    with Service(tmp_path, "serve", "--memory", "1.5MiB") as service, quintstore.connect(service.ready().address) as db:
        db.add(numbered(0, 30_000))
        assert db.check().statements == 30_000


@pytest.mark.parametrize(("size", "message"), [("much", "no size"), ("512", "less than 1M")])
def test_a_bad_size_is_refused(size, message):
    done = subprocess.run(
        [sys.executable, "-m", "quintstore", "serve", "--memory", size], capture_output=True, text=True
    )
    assert (done.returncode, message in done.stderr) == (2, True)


def test_freed_memory_is_released_again_and_again_until_the_block_ends(monkeypatch):
    threads = []

    def release():
        release_freed_memory()
        threads.append(threading.current_thread())

    monkeypatch.setattr("quintstore_core.runtime.memory.release_freed_memory", release)
    with releasing_freed_memory(0.001):
        eventually(lambda: len(threads) > 2)
    assert not threads[0].is_alive()
