"""After `compact`, no file of a store holds what was removed."""

import contextlib
import struct
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import quintstore
from quintstore import Literal, Statement
from quintstore_core.runtime.call import Call
from quintstore_index.storage import store as store_module
from quintstore_index.storage.checkpoints import verified_checkpoint
from tests.storage.searching import files_holding
from tests.support import EVERYTHING, eventually, open_tiny, rows, run

# The repeat makes LZ4 break the text up, so that only a search that decodes can find it in a table.
NAME, TEXT, GRAPH = "Zebedee_Quixwell", "Xylophagous xylophagous xylophagous Wombat", "Vqz_informant"
LAT, START, START_MS = 12.3456789012, "1987-06-05T04:03:02.001", 549_864_182_001
SECRET = Statement(NAME, "label", Literal(TEXT), (LAT, 45.5), START)
TRACES = {
    "name": NAME.encode(),
    "word": b"quixwell",
    "text": TEXT.encode(),
    "graph": GRAPH.encode(),
    "location": struct.pack("<d", LAT),
    "interval": struct.pack("<q", 16 * START_MS)[1:6],  # the lowest bits hold the precision
}
FORGET = f"DELETE WHERE {{ {NAME} ?p ?o }}"


def others(count):
    return [Statement(f"s{n}", "label", Literal(f"kept {n}"), (n % 80, n % 170), 1000 + n) for n in range(count)]


def traces_in(folder):
    return {kind for kind, needle in TRACES.items() if files_holding(folder, needle)}


def add_secret(db):
    db.add([SECRET, Statement(NAME, "hasPosition", Literal("1 2"))])
    db.update(f"INSERT DATA {{ GRAPH {GRAPH} {{ {NAME} knows s1 }} }}")


@pytest.mark.parametrize("where", ["log", "tables", "both"])
def test_no_file_holds_what_was_removed(tmp_path, where):
    store, db = open_tiny(tmp_path)
    with db:
        db.add(others(200))
        kept = rows(db, EVERYTHING)
        add_secret(db)
        if where != "log":
            store.compact_major(reopen=True)
            assert not any(TEXT.encode() in path.read_bytes() for path in tmp_path.glob("*.sst"))
        if where == "both":
            db.add([SECRET._replace(predicate="comment")])
        revision = db.update(FORGET).revision
        assert traces_in(tmp_path) >= TRACES.keys() - ({"word"} if where == "log" else set())
        after = db.compact()
        assert traces_in(tmp_path) == set()
        assert files_holding(tmp_path, b"kept 199")
        assert (after.revision, after.statements, after.segments) == (revision, 200, 1)
        assert rows(db, EVERYTHING) == kept
        assert db.add([Statement("a", "later", "write")]) == revision + 1
    with quintstore.open(tmp_path) as db:
        assert db.check().statements == 201


def test_an_emptied_store_and_a_later_backup_hold_nothing(tmp_path):
    with quintstore.open(tmp_path / "store") as db:
        add_secret(db)
        db.update("DROP ALL")
        db.backup(tmp_path / "before")
    done = run("compact", "--data", tmp_path / "store")
    assert (done.returncode, "0 statements" in done.stdout) == (0, True)
    with quintstore.open(tmp_path / "store") as db:
        db.backup(tmp_path / "after")
    assert traces_in(tmp_path / "store") == traces_in(tmp_path / "after") == set()
    assert "name" in traces_in(tmp_path / "before")


def test_a_compaction_that_began_before_the_removal_does_not_count(tmp_path, monkeypatch):
    building, may_finish, build = threading.Event(), threading.Event(), store_module.build

    def held_up(*arguments):
        building.set()
        may_finish.wait(60)
        return build(*arguments)

    store, db = open_tiny(tmp_path)
    with db, ThreadPoolExecutor() as threads:
        db.add(others(200))
        add_secret(db)
        monkeypatch.setattr(store_module, "build", held_up)
        earlier = threads.submit(store.compact_major)
        building.wait(60)
        db.update(FORGET)
        with pytest.raises(quintstore.DeadlineExceededError):
            db.compact(timeout=0.2)
        asked = threads.submit(db.compact)
        db.add([Statement("written", "in", "between")])
        may_finish.set()
        assert (earlier.result(), asked.result().statements) == (True, 201)
        assert traces_in(tmp_path) == set()


def test_it_waits_for_a_running_backup(tmp_path):
    store, db = open_tiny(tmp_path)
    with db, ThreadPoolExecutor() as threads:
        add_secret(db)
        with contextlib.ExitStack() as backup:
            verified_checkpoint(store, Call(), backup)
            db.update(FORGET)
            generation, asked = store.snapshot.generation, threads.submit(db.compact)
            eventually(lambda: store.snapshot.generation != generation)
            db.add([Statement("writes", "go", "on")])
            assert ("name" in traces_in(tmp_path), asked.done()) == (True, False)
        asked.result()
        assert traces_in(tmp_path) == set()
