"""What a write promises: it is synced, it is safe to repeat, and it stays within the store's bounds."""

import fcntl
import os
import re
from dataclasses import replace

import pytest

import quintstore
from quintstore import Statement
from quintstore.client.connecting import embed
from quintstore_core.runtime.call import Call
from quintstore_index.segments import capacity
from quintstore_index.segments.vocabulary import Vocabulary
from quintstore_index.storage import compaction, database, idempotency
from quintstore_index.storage.snapshot import OUTSIDE_A_LOG, Position
from quintstore_index.storage.store import Store
from quintstore_index.storage.tuning import Tuning
from quintstore_index.writes.ingestion import ingest
from tests.storage.batches import batch_of, change_of
from tests.storage.test_durability import copied_at_rest, numbered
from tests.support import EVERYTHING, TINY, eventually, open_tiny, rows


def logged_and_synced(store):
    """RocksDB's own count of the writes to its log, and of the syncs of it."""
    figures = store._database._family().property_value("rocksdb.dbstats")
    return tuple(map(int, re.search(r"Cumulative WAL: (\d+) writes, (\d+) syncs", figures).groups()))


@pytest.mark.parametrize("kind", ["small", "large", "bulk", "unchanged"])
def test_a_write_is_synced_before_it_is_acknowledged(kind, tmp_path, monkeypatch):
    store = Store(tmp_path / "store", tuning=Tuning(background=False))
    with embed(store) as db:
        db.add(numbered(0, 10))
        if kind == "large":  # it goes past the log, but into the same generation
            monkeypatch.setattr(database, "_BATCH_BYTES", 1000)
        (logged, synced), generation = logged_and_synced(store), store.snapshot.generation
        added = {"small": 1, "large": 500, "bulk": 2000, "unchanged": 0}[kind]
        db.add(numbered(9, 1 + added))
        assert (store.snapshot.generation != generation) == (kind == "bulk")
        writes = 2 if kind == "large" else 1
        records = kind == "bulk"  # of the mapped file, which needs no sync
        assert logged_and_synced(store) == (logged + writes + records, synced + writes)
        # What went past the log must be in table files by now, which RocksDB syncs as it writes them.
        eventually(lambda: copied_at_rest(tmp_path / "store", tmp_path / "copy"), 30)
    with quintstore.open(tmp_path / "copy") as copy:
        assert copy.check().statements == 10 + added


def test_on_macos_the_drive_is_flushed_too(tmp_path, monkeypatch):
    store, db = open_tiny(tmp_path / "store")
    flushes = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(
        fcntl, "fcntl", lambda file, command: flushes.append((command, os.fstat(file).st_ino, logged_and_synced(store)))
    )
    with db:
        here, before = (tmp_path / "store").stat().st_ino, logged_and_synced(store)
        db.add(numbered(0, 100))  # once for the tables, and again for the manifest that lists them
        # The mapped file's record is logged meanwhile, and is not synced.
        assert flushes[0] in [(51, here, before), (51, here, (before[0] + 1, before[1]))]
        assert flushes[1:] == [(51, here, after := logged_and_synced(store))]
        db.add(numbered(100, 1))
        assert flushes[2:] == [(51, here, logged_and_synced(store))] != [(51, here, after)]
        db.backup(tmp_path / "backup")
        assert [file for _, file, _ in flushes[3:]] == [each.stat().st_ino for each in (tmp_path / "backup", tmp_path)]


def triples(count):
    return [(b"<s%d" % number, b"<p", b"<o") for number in range(count)]


@pytest.mark.parametrize("then", ["nothing", "a restart", "a major compaction"])
@pytest.mark.parametrize(("remove", "count"), [(True, 1), (False, 1), (True, 100), (False, 100)])
def test_a_write_that_changed_nothing_is_not_applied_later(remove, count, then, tmp_path):
    def write(remove, key):
        return ingest(store, iter([change_of(batch_of(triples(count), remove=remove), key=key)]), Call())

    store, db = open_tiny(tmp_path)
    if not remove:
        write(False, "")
    first = write(remove, "the key")
    assert (first.added, first.removed, write(not remove, "").revision) == (0, 0, first.revision + 1)
    if then == "a restart":
        db.close()
        store, db = open_tiny(tmp_path)
    elif then == "a major compaction":
        store.compact_major()
    with db:
        assert write(remove, "the key") == first
        assert db.check().statements == count * remove


def test_the_keys_of_such_writes_do_not_pile_up(tmp_path, monkeypatch):
    for module in (idempotency, compaction):
        monkeypatch.setattr(module, "REMEMBERED", 4)
    store = Store(tmp_path, tuning=replace(TINY, bulk_rows=5, background=True))
    with embed(store) as db:
        for _ in range(40):
            assert db.remove(numbered(0, 1)) == 0
        eventually(lambda: store.snapshot.idempotency_keys.size < 14, 30)


def test_a_replica_keeps_its_vocabulary(tmp_path):
    other, position = Vocabulary(start=("openedOn",)), Position("a log", 1)
    store = Store(tmp_path)
    ingest(store, iter([change_of(batch_of(triples(1)))]), Call(), position)
    store.close()
    with pytest.raises(quintstore.InvalidArgumentError, match="follows a log with another vocabulary"):
        Store(tmp_path, vocabulary=other, replicated=True)
    for same in (None, Vocabulary()):
        (store := Store(tmp_path, vocabulary=same, replicated=True)).close()
        assert (store.snapshot.position, store.snapshot.settings.vocabulary) == (position, Vocabulary())
    # Opened by itself it may change, but it can then no longer pass for a replica of that log.
    for given in (other, None):
        (store := Store(tmp_path, vocabulary=given)).close()
        assert (store.snapshot.position, store.snapshot.settings.vocabulary) == (OUTSIDE_A_LOG, other)


GROWTH = {
    "statements": lambda n: Statement(f"s{n % 9}", f"p{n // 9 % 9}", f"o{n // 81}"),
    "terms": lambda n: Statement(f"s{n}", "p", f"o{n}"),
    "intervals": lambda n: Statement("s", "p", "o", None, 1000 + n),
}


@pytest.mark.parametrize(
    ("what", "held", "more"),
    [("statements", 150, 1), ("statements", 90, 61), ("terms", 74, 1), ("terms", 10, 70), ("intervals", 0, 151)],
)
def test_a_store_refuses_to_outgrow_its_ids(what, held, more, tmp_path, monkeypatch):
    monkeypatch.setattr(capacity, "MOST", 150)
    statements = list(map(GROWTH[what], range(held + more)))
    with open_tiny(tmp_path)[1] as db:
        db.add(statements[:held])
        before = rows(db, EVERYTHING)
        with pytest.raises(quintstore.LimitExceededError, match=f"at most 150 {what}") as refusal:
            db.add(statements[held:])
        assert (refusal.value.details["limit"], rows(db, EVERYTHING)) == (what, before)
        db.remove(statements[:1])
        db.add(statements[:1])
        assert db.check().statements == max(held, 1)
