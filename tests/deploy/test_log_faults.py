"""A log that is restored or damaged, a replica that hangs, and a commit that no replica can apply."""

import contextlib
import shutil
import signal
import time
from dataclasses import replace

import pytest

import quintstore
from quintstore import Statement
from quintstore.client.database import Database
from quintstore_core.log import publishing
from quintstore_core.log.address import LogAddress
from quintstore_core.log.jet_stream import JetStream
from quintstore_core.wire.v1.log_pb2 import CommitRecord, OutcomeRequest, OutcomeResponse
from quintstore_index.replication import replica as following
from quintstore_index.service import IndexService
from quintstore_index.storage.snapshot import Position
from quintstore_index.storage.store import Store
from quintstore_loader.service import LoaderService
from quintstore_query.service import QueryService
from tests.deploy.nats_server import NatsServer, on_streams
from tests.support import Service, column, eventually, load_text


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setattr(publishing, "SECONDS_OF_PATIENCE", 2, raising=False)
    monkeypatch.setattr(following, "_SECONDS_OF_DOUBT", 0.5, raising=False)
    with NatsServer(tmp_path / "nats") as running:
        yield running


def log_of(server):
    return contextlib.closing(JetStream(LogAddress(server.url)))


@contextlib.contextmanager
def replica_in(folder, server, *, limits=None, **options):
    """A replica and a loader in this process, and a client of both."""
    with (
        log_of(server) as log,
        contextlib.closing(Store(folder)) as store,
        contextlib.closing(following.Replica(store, log, lambda: None, **options)) as replica,
    ):
        replica.catch_up()
        index, writer = IndexService(store), publishing.Publisher(log, *([limits] if limits else []))
        yield replica, Database(QueryService(index), LoaderService(index, None, writer), lambda: None, 30, 0)


def add(db, *names):
    return [db.add([Statement(name, "is", "written")]) for name in names]


def written(db):
    return column(db, "SELECT ?s { ?s is written }")


def large_table(rows=30_000):
    return "subject\tpredicate\tobject\n" + "".join(f"{n:040}\tbulk\to{n}\n" for n in range(rows))


def copy_log(server, copy):
    server.stop()
    shutil.copytree(server.folder, copy)
    server.start()


def restore_log(server, copy):
    server.stop()
    shutil.rmtree(server.folder)
    shutil.copytree(copy, server.folder)
    server.start()


def test_a_running_replica_acknowledges_nothing_from_a_restored_log(server, tmp_path):
    with replica_in(tmp_path / "a", server) as (replica, db):
        add(db, "kept")
        copy_log(server, tmp_path / "copy")
        add(db, "lost1", "lost2", "lost3")
        restore_log(server, tmp_path / "copy")
        with pytest.raises(quintstore.UnavailableError, match="no replica has acknowledged"):
            add(db, "new")
        assert "restored from an older copy" in str(eventually(lambda: replica.failure, 30))
        assert written(db) == ["kept", "lost1", "lost2", "lost3"]


@pytest.mark.parametrize("new_writes", [0, 2, 3])
def test_a_replica_does_not_start_on_a_restored_log_of_any_length(server, tmp_path, new_writes):
    with replica_in(tmp_path / "a", server) as (_, db):
        copy_log(server, tmp_path / "copy")
        add(db, "lost1", "lost2")
    restore_log(server, tmp_path / "copy")
    with replica_in(tmp_path / "b", server) as (_, db):
        add(db, *(f"new{n}" for n in range(new_writes)))
    with pytest.raises(quintstore.StoreError, match="restored from an older copy"), replica_in(tmp_path / "a", server):
        pass


def test_a_store_and_a_loader_from_before_digests_carry_on(server, tmp_path):
    with replica_in(tmp_path / "a", server) as (_, db):
        add(db, "first", "second")
    with contextlib.closing(Store(tmp_path / "a")) as store:
        position = Position(*store.snapshot.position[:2])
        assert len(replace(store.snapshot, position=position).contents().facts["position"]) == 2
        store.pass_over(position, following.Call())
    entry = on_streams(server.url, lambda streams: streams.get_msg("quintstore-commits", 2))
    tail = CommitRecord.FromString(entry.data).tail.replace(b"second", b"fourth")
    (change,) = following.unframed([tail])
    change.idempotency_key = "old"
    with replica_in(tmp_path / "a", server) as (_, db), log_of(server) as log:
        add(db, "third")
        record = CommitRecord(version=1, tail=publishing.framed(change)).SerializeToString()
        sequence = log.append("commits", record, lambda: None)
        question = OutcomeRequest(sequence=sequence, idempotency_key="old").SerializeToString()
        assert OutcomeResponse.FromString(eventually(lambda: log.ask(question), 30)).commit.revision == 4
        assert log.ask(OutcomeRequest(sequence=sequence, idempotency_key="another").SerializeToString()) is None
        assert written(db) == ["first", "fourth", "second", "third"]


@pytest.mark.parametrize("stream", ["commits", "chunks"])
def test_a_deleted_entry_stops_a_replica_that_needs_it(server, tmp_path, stream):
    with replica_in(tmp_path / "a", server) as (_, db):
        add(db, "first")
        load_text(db, tmp_path, large_table())
        add(db, "last")
    on_streams(server.url, lambda streams: streams.delete_msg(f"quintstore-{stream}", 2))
    with pytest.raises(quintstore.StoreError, match=f"gone from the {stream}"), replica_in(tmp_path / "b", server):
        pass


def test_a_chunk_from_another_history_is_not_applied(server, tmp_path):
    with replica_in(tmp_path / "a", server) as (_, db):
        load_text(db, tmp_path, large_table())

    async def swap_chunks(streams):
        info = await streams.stream_info("quintstore-chunks")
        chunks = [await streams.get_msg("quintstore-chunks", n + 1) for n in range(info.state.last_seq)]
        await streams.delete_stream("quintstore-chunks")
        await streams.add_stream(name="quintstore-chunks", subjects=["quintstore.chunks"], allow_direct=True)
        for chunk in chunks:
            await streams.publish("quintstore.chunks", chunk.data.replace(b"bulk", b"hulk"))

    on_streams(server.url, swap_chunks)
    with pytest.raises(quintstore.StoreError, match="is not the one that commit 1"), replica_in(tmp_path / "b", server):
        pass


def test_a_write_fails_as_unavailable_while_the_only_replica_is_frozen(server, tmp_path):
    with (
        Service(tmp_path, "index-service", "--data", tmp_path / "a", "--log", server.url) as index,
        log_of(server) as log,
    ):
        db = Database(None, LoaderService(None, None, publishing.Publisher(log)), lambda: None, 30, 0)
        index.ready().process.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(quintstore.UnavailableError, match="may still be applied"):
                add(db, "late")
            with pytest.raises(quintstore.UnavailableError, match="no replica applies writes"):
                add(db, "refused")
        finally:
            index.process.send_signal(signal.SIGCONT)
        eventually(log.poll, 30)
        assert add(db, "thawed") == [2]


def test_a_write_waits_for_as_long_as_a_replica_works_on_it(server, tmp_path, monkeypatch):
    write = Store.write
    monkeypatch.setattr(Store, "write", lambda *arguments: time.sleep(4) or write(*arguments))
    with replica_in(tmp_path / "a", server) as (_, db):
        assert add(db, "slow") == [1]


def test_a_commit_over_the_limit_never_enters_the_log(server, tmp_path):
    with replica_in(tmp_path / "a", server, limits=quintstore.Limits(commit_bytes=1 << 20)) as (_, db):
        with pytest.raises(quintstore.LimitExceededError, match="commit_bytes"):
            load_text(db, tmp_path, large_table())
        assert on_streams(server.url, lambda streams: streams.stream_info("quintstore-commits")).state.messages == 0
        assert add(db, "small") == [1]


@contextlib.contextmanager
def too_little_memory(monkeypatch):
    """Changes of 1,000 statements no longer fit."""
    write = Store.write

    def limited(store, steps, *rest):
        if sum(step.size for step in steps) >= 1000:
            raise MemoryError
        return write(store, steps, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "write", limited)
        yield


def test_a_skipped_commit_is_skipped_by_every_replica(server, tmp_path, monkeypatch):
    with replica_in(tmp_path / "stuck", server) as (_, db), too_little_memory(monkeypatch):
        add(db, "before")
        with pytest.raises(quintstore.UnavailableError, match="stuck at commit 2: out of memory"):
            load_text(db, tmp_path, large_table(1000))
        with replica_in(tmp_path / "told", server, skip_commit=2) as (_, told):
            assert add(told, "after") == [2]
        eventually(lambda: written(db) == ["after", "before"], 30)
    for name in ("told", "new"):
        with replica_in(tmp_path / name, server) as (_, db):
            assert (written(db), db.info().statements) == (["after", "before"], 2)


def test_a_skip_never_leaves_two_replicas_with_different_data(server, tmp_path):
    with replica_in(tmp_path / "a", server, skip_commit=1) as (_, db):
        assert add(db, "acknowledged") == [1]
        with (
            pytest.raises(quintstore.StoreError, match="another replica applied it"),
            replica_in(tmp_path / "b", server, skip_commit=1),
        ):
            pass
    with replica_in(tmp_path / "b", server, skip_commit=1) as (_, db):
        assert written(db) == []
    with pytest.raises(quintstore.StoreError, match="which the others skip"), replica_in(tmp_path / "a", server):
        pass
