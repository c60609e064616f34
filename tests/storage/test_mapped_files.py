"""The mapped copies of the arrays: they are used, they follow writes, and damage to one never reaches an answer."""

import os
import shutil

import pytest

import quintstore
from quintstore import Statement
from quintstore_core.columns.mapped import OpenFile
from quintstore_core.runtime.call import Call
from quintstore_index.storage import array_file, mapping, tails
from quintstore_index.storage.array_file import ArrayFile
from quintstore_index.storage.database import Database
from tests.storage.test_durability import numbered
from tests.support import EVERYTHING, column, open_tiny, rows


def files_of(store):
    return sorted(store.glob("*.arrays"))


@pytest.fixture
def stored(tmp_path):
    """A store with a file, later writes that the file lacks, and all that it holds."""
    with quintstore.open(tmp_path / "store") as db:
        db.add(numbered(0, 6000))
        db.add(numbered(6000, 300))
        db.remove(numbered(10, 5))
        return tmp_path / "store", rows(db, EVERYTHING)


def overwrite(path):
    with path.open("r+b") as file:
        for offset in range(0, path.stat().st_size - 8, 512):
            os.pwrite(file.fileno(), b"\xff" * 8, offset)


def overwrite_in_secret(path):
    before = path.stat()
    overwrite(path)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def cut(path):
    os.truncate(path, path.stat().st_size // 2)


def test_an_opening_reads_neither_the_file_nor_its_arrays_in_rocksdb(stored, monkeypatch):
    path, expected = stored
    read, value_of = [], Database._value_of
    monkeypatch.delattr(ArrayFile, "is_sound")
    monkeypatch.setattr(Database, "_value_of", lambda *given: read.append(value_of(*given)) or read[-1])
    with quintstore.open(path) as db:
        assert rows(db, EVERYTHING) == expected
    assert sum(map(len, read)) < files_of(path)[0].stat().st_size / 4


@pytest.mark.parametrize("damage", [os.unlink, cut, overwrite, overwrite_in_secret])
def test_a_damaged_file_is_made_again(stored, damage, monkeypatch):
    path, expected = stored
    (file,) = files_of(path)
    damage(file)
    with quintstore.open(path) as db:
        assert rows(db, EVERYTHING) == expected
        db.add(numbered(7000, 1))
    monkeypatch.delattr(ArrayFile, "written")
    with quintstore.open(path) as db:
        assert db.check().statements == len(expected) + 1


@pytest.mark.parametrize("damage", [cut, overwrite])
@pytest.mark.parametrize("first", ["read", "write"])
def test_damage_while_the_store_is_open(stored, damage, first):
    path, expected = stored
    with quintstore.open(path) as db:
        damage(files_of(path)[0])
        if first == "write":
            db.add(numbered(20, 1))
        assert rows(db, EVERYTHING) == expected
        assert db.check().statements == len(expected)


@pytest.mark.parametrize("finder", ["check", "compact", "load"])
def test_damage_that_leaves_the_times_alone_does_not_reach_rocksdb(stored, finder):
    path, expected = stored
    with quintstore.open(path) as db:
        overwrite_in_secret(files_of(path)[0])
        db.add(numbered(20, 3000)) if finder == "load" else getattr(db, finder)()
        assert rows(db, EVERYTHING) == expected


def test_a_copied_store_keeps_its_file_and_verifies_it_once(stored, tmp_path, monkeypatch):
    path, expected = stored
    shutil.copytree(path, tmp_path / "copy")
    for unused in ("written", "is_sound"):
        monkeypatch.delattr(ArrayFile, unused)
        with quintstore.open(tmp_path / "copy") as db:
            assert rows(db, EVERYTHING) == expected


def test_a_file_that_was_not_synced_is_verified_after_a_reboot(stored, monkeypatch):
    path, verified, is_sound = stored[0], [], ArrayFile.is_sound
    monkeypatch.setattr(ArrayFile, "is_sound", lambda *given: verified.append(given) or is_sound(*given))
    for boot in ("second", "third"):
        monkeypatch.setattr(array_file, "_boot", lambda boot=boot: boot)
        quintstore.open(path).close()
    assert len(verified) == 1


def test_the_file_of_another_store_is_not_taken(stored, tmp_path):
    path, expected = stored
    with quintstore.open(tmp_path / "other") as db:
        db.add(numbered(1, 6000))
    shutil.copy2(files_of(tmp_path / "other")[0], files_of(path)[0])
    with quintstore.open(path) as db:
        assert rows(db, EVERYTHING) == expected


def test_without_room_the_arrays_stay_in_memory(stored, monkeypatch):
    path, expected = stored
    files_of(path)[0].unlink()
    monkeypatch.setattr(mapping, "_SPARE_BYTES", 1 << 60)
    with quintstore.open(path) as db:
        db.compact()
        assert (rows(db, EVERYTHING), files_of(path)) == (expected, [])


def test_files_come_and_go_with_segments_and_generations(tmp_path):
    store, db = open_tiny(tmp_path)
    with db:
        db.add(numbered(0, 400))
        for start in (400, 450, 500):
            db.add(numbered(start, 50))
            db.remove(numbered(start, 1))
            store.compact_minor()
            assert len(files_of(tmp_path)) == len(store.snapshot.segments) > 1
        expected = rows(db, EVERYTHING)
    (tmp_path / "generation-9-base.arrays").write_bytes(b"left by a crash")
    store, db = open_tiny(tmp_path)
    with db:
        assert len(files_of(tmp_path)) == len(store.snapshot.segments)
        assert rows(db, EVERYTHING) == expected
        before = store.snapshot
        store.compact_major(call=Call())
        assert [each.name for each in files_of(tmp_path)] == [f"generation-{store.snapshot.generation}-base.arrays"]
        assert len(before.statement_rows()) == len(expected)


def test_writes_leave_the_file_as_it_is_even_past_its_spare_room(stored):
    path, expected = stored
    before, long = files_of(path)[0].read_bytes(), [Statement("s", "q", f"{n}" + "x" * 9000) for n in range(50)]
    for batch in (long[:1], long[1:]):
        with quintstore.open(path) as db:
            db.add(batch)
    with quintstore.open(path) as db:
        assert column(db, "SELECT ?o { s q ?o }") == sorted(each.object for each in long)
        assert db.check().statements == len(expected) + 50
    assert files_of(path)[0].read_bytes() == before


def write_steadily(store, db, starts):
    """Small writes of long terms, each followed by what the background thread would do."""
    for start in starts:
        db.add([Statement(f"s{n}", "q", f"{n}" + "x" * 700, (n % 90, 0)) for n in range(start, start + 20)])
        store.compact_minor()


def test_what_small_writes_append_leaves_memory_and_still_answers(tmp_path):
    store, db = open_tiny(tmp_path)
    with db:
        db.add(numbered(0, 2000))
        write_steadily(store, db, [0])
        early, files = store.snapshot, set(tmp_path.glob("*"))
        keys = early.dictionaries.terms.strings.to_bytes()
        write_steadily(store, db, range(20, 400, 20))
        assert store.snapshot.generation == early.generation
        assert not any(map(tails.bytes_in_memory, store.snapshot.growing_arrays()))
        assert [each.file.is_temporary for each in store.snapshot.dictionaries.terms.data.mapped.extents] == [
            False,
            True,
        ]
        assert {each.suffix for each in set(tmp_path.glob("*")) - files} <= {".arrays", ".sst", ".log"}
        assert early.dictionaries.terms.strings.to_bytes() == keys
        assert column(db, "SELECT ?o { ?s q ?o }") == sorted(f"{n}" + "x" * 700 for n in range(400))
        expected = rows(db, EVERYTHING)
    store, db = open_tiny(tmp_path)
    with db:
        store.compact_minor()
        assert not any(map(tails.bytes_in_memory, store.snapshot.growing_arrays()))
        assert (rows(db, EVERYTHING), db.check().statements) == (expected, 2400)


def test_an_update_that_reads_its_own_writes_shares_the_moved_rows(tmp_path):
    store, db = open_tiny(tmp_path)
    with db:
        db.add(numbered(0, 2000))
        write_steadily(store, db, range(0, 100, 20))
        db.update("INSERT DATA { s7 mark new } ; INSERT { ?s copy ?o } WHERE { ?s mark new ; q ?o }")
        write_steadily(store, db, range(100, 140, 20))
        assert rows(db, "SELECT * { ?s copy ?o }") == [("s7", "7" + "x" * 700)]
        assert db.check().statements == 2142


def read_only(descriptor, **_):
    os.close(descriptor)
    return OpenFile(os.open(os.devnull, os.O_RDONLY))


@pytest.mark.parametrize("obstacle", ["no room", "a failed write"])
def test_appended_rows_stay_in_memory_until_the_disk_takes_them(tmp_path, monkeypatch, obstacle):
    store, db = open_tiny(tmp_path)
    with db:
        db.add(numbered(0, 2000))
        with monkeypatch.context() as patched:
            if obstacle == "no room":
                patched.setattr(mapping, "_SPARE_BYTES", 1 << 60)
            else:
                patched.setattr(tails, "OpenFile", read_only)
            write_steadily(store, db, range(0, 60, 20))
            assert tails.bytes_in_memory(store.snapshot.dictionaries.terms.data)
        write_steadily(store, db, [60])
        assert not tails.bytes_in_memory(store.snapshot.dictionaries.terms.data)
        assert len(column(db, "SELECT DISTINCT ?o { ?s q ?o }")) == 80
