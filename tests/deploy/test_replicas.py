"""Replicas on one NATS server: catching up, and refusing what they cannot follow."""

import contextlib
import uuid

import pytest

import quintstore
from quintstore import Statement
from tests.deploy.nats_server import NatsServer, on_streams
from tests.support import EVERYTHING, Service, column, eventually, load_text, rows, run


@pytest.fixture(scope="module")
def nats_url(tmp_path_factory):
    with NatsServer(tmp_path_factory.mktemp("nats")) as server:
        yield server.url


@pytest.fixture(scope="module")
def first(nats_url, tmp_path_factory):
    """A store that was in use before it joined the log."""
    folder = tmp_path_factory.mktemp("first")
    with quintstore.open(folder / "store") as db:
        db.add([Statement("before", "the", "log")])
        db.backup(folder / "seed")
    with Service(folder, "serve", "--data", folder / "store", "--log", nats_url, "--slow-seconds", 0) as service:
        service.seed = folder / "seed"
        yield service.ready()


def refusal_of(folder, store, url, *options):
    with Service(folder, "index-service", "--data", store, "--log", url, *options) as replica:
        assert replica.process.wait(240) == 1
        assert not any(entry["event"] == "serving" for entry in replica.entries)
        return replica.log


def test_a_large_load_goes_in_chunks_and_a_failed_one_leaves_nothing(first, nats_url, tmp_path):
    table = "subject\tpredicate\tobject\tstart\n" + "".join(
        f"{uuid.UUID(int=n)}\tbulk\to{n}\t1999\n" for n in range(40_000)
    )
    with first.connect() as db:
        before = db.info().revision
        with pytest.raises(quintstore.BadDataError):
            load_text(db, tmp_path, table + "s\tbulk\to\tnever\n")
        assert db.info().revision == before
        assert load_text(db, tmp_path, table).added == 40_000
    assert on_streams(nats_url, lambda streams: streams.stream_info("quintstore-chunks")).state.messages > 1


def test_an_entry_that_is_no_commit_is_passed_over(first, nats_url):
    on_streams(nats_url, lambda streams: streams.publish("quintstore.commits", b"\xff not a record"))
    with first.connect() as db:
        db.add([Statement("after", "the", "noise")])
        assert column(db, "SELECT ?o { after the ?o }") == ["noise"]


def test_a_slow_query_is_logged_without_its_constants(first):
    with first.connect() as db, quintstore.traced(request_id="slow-1"):
        list(db.query('SELECT ?s { ?s label "a secret" }'))
    (entry,) = eventually(lambda: [each for each in first.entries if each.get("request_id") == "slow-1"], 10)
    assert (entry["event"], entry["stages"].keys()) == ("slow query", {"parse", "index", "verify", "encode"})
    assert "SELECT ?s" in entry["shape"]
    assert "secret" not in first.log


def test_a_new_replica_is_ready_only_once_it_has_caught_up(first, nats_url, tmp_path):
    with quintstore.open(first.seed) as seed:
        seed.backup(tmp_path / "second")
    with first.connect() as db:
        db.write(remove=[Statement("before", "the", "log")], add=[Statement("in", "the", "log")])
        with Service(tmp_path, "serve", "--data", tmp_path / "second", "--log", nats_url) as second:
            with second.ready().connect() as other:
                assert rows(other, EVERYTHING) == rows(db, EVERYTHING)
                revision = other.add([Statement("through", "the", "second")])
            assert column(db, "SELECT ?o { through the ?o }", min_revision=revision) == ["second"]


def test_a_query_service_spreads_over_a_list_of_replicas_and_fails_over(first, nats_url, tmp_path):
    with first.connect() as db, contextlib.ExitStack() as stack:
        for name in "ab":
            db.backup(tmp_path / name)
        replicas = [
            stack.enter_context(Service(tmp_path, "index-service", "--data", tmp_path / name, "--log", nats_url))
            for name in "ab"
        ]
        query = stack.enter_context(
            Service(tmp_path, "query-service", "--index", ",".join(each.address for each in replicas))
        )
        reader = stack.enter_context(query.ready().connect(retry_for=0))
        for replica in replicas:
            replica.ready()
        for number in range(24):
            if number == 12:
                assert all("Read.Prune" in each.get("/metrics") for each in replicas)
                replicas[0].kill()
            revision = db.add([Statement("count", "reaches", number)])
            assert len(column(reader, "SELECT ?n { count reaches ?n }", min_revision=revision)) == number + 1
        with pytest.raises(quintstore.UnavailableError, match="not yet at"):
            reader.query("ASK { ?s ?p ?o }", min_revision=revision + 1, timeout=1)


def test_a_store_that_was_written_to_beside_the_log_cannot_join(first, nats_url, tmp_path):
    with first.connect() as db:
        db.backup(tmp_path / "copy")
    with quintstore.open(tmp_path / "copy") as alone:
        alone.add([Statement("beside", "the", "log")])
    assert "the log starts from other statements" in refusal_of(tmp_path, tmp_path / "copy", nats_url)


def test_a_replica_does_not_start_with_another_vocabulary(first, nats_url, tmp_path):
    with first.connect() as db:
        db.add([Statement("under", "the", "vocabulary")])
        db.backup(tmp_path / "copy")
    (tmp_path / "words.json").write_text('{"start": ["openedOn"]}')
    assert "another vocabulary" in refusal_of(
        tmp_path, tmp_path / "copy", nats_url, "--vocabulary", tmp_path / "words.json"
    )


def test_past_the_end_of_the_log_only_a_backup_helps(first, nats_url, tmp_path):
    with first.connect() as db:
        db.add([Statement("in", "the", "backup")])
        db.backup(tmp_path / "backup")
        db.add([Statement("in", "the", "tail")])
        on_streams(nats_url, lambda streams: streams.purge_stream("quintstore-commits", keep=1))
        assert "and the log starts at" in refusal_of(tmp_path, first.seed, nats_url)
        with (
            Service(tmp_path, "serve", "--data", tmp_path / "backup", "--log", nats_url) as restored,
            restored.ready().connect() as other,
        ):
            assert rows(other, EVERYTHING) == rows(db, EVERYTHING)


def test_a_log_address_is_checked(tmp_path):
    done = run("index-service", "--data", tmp_path, "--log", "debug")
    assert (done.returncode, "nats://HOST:PORT" in done.stderr) == (2, True)
