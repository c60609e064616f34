"""Updates, graphs and compaction on two replicas, each with a query service and a loader of its own."""

import re

import pytest

import quintstore
from tests.deploy.nats_server import NatsServer
from tests.services.contention import assert_a_key_applies_once, assert_not_starved, count_together
from tests.storage.searching import files_holding
from tests.support import Service, rows

QUADS = "SELECT * { GRAPH ?g { ?s ?p ?o ?l ?t } }"


@pytest.fixture(scope="module")
def replicas(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replicas")
    with (
        NatsServer(folder / "nats") as log,
        Service(folder, "serve", "--data", folder / "a", "--log", log.url) as a,
        Service(folder, "serve", "--data", folder / "b", "--log", log.url) as b,
    ):
        a.store, b.store = folder / "a", folder / "b"
        yield a.ready(), b.ready()


@pytest.fixture
def both(replicas):
    with replicas[0].connect() as a, replicas[1].connect() as b:
        yield a, b


def conflicts_at(service):
    return float(re.search(r"^quintstore_update_conflicts_total (.*)", service.get("/metrics"), re.MULTILINE)[1])


def test_no_update_is_lost(both):
    assert count_together(15, *both) == 120


def test_writes_through_another_server_do_not_starve_a_slow_update(replicas, both):
    before = conflicts_at(replicas[0])
    assert_not_starved(*both)
    assert conflicts_at(replicas[0]) > before


def test_a_repeated_key_applies_once(both):
    assert_a_key_applies_once(*both)


def test_replicas_and_backups_keep_graphs(both, tmp_path):
    a, b = both
    a.update(
        'INSERT DATA { GRAPH g1 { Ada worksAt Acme place(1, 2) interval("2019", "") } GRAPH g2 { Bea knows Ada } }'
    )
    revision = a.update("ADD g1 TO g3; MOVE g2 TO g1").revision
    expected = rows(a, QUADS)
    assert [row[:2] for row in expected] == [("g1", "Bea"), ("g3", "Ada")]
    assert rows(b, QUADS, min_revision=revision) == expected
    b.backup(tmp_path / "copy")
    with quintstore.open(tmp_path / "copy") as copy:
        assert (rows(copy, QUADS), copy.info().graphs) == (expected, a.info().graphs)


def test_compact_reaches_every_replica_also_one_that_is_down(replicas, both):
    (a, b), secret = both, b"Zebedee_Quixwell"
    a.update("INSERT DATA { Zebedee_Quixwell knows Ada }")
    b.query("ASK {}", min_revision=a.update("DELETE WHERE { Zebedee_Quixwell ?p ?o }").revision)
    assert all(files_holding(each.store, secret) for each in replicas)
    b.close()
    replicas[1].stop()
    a.compact()
    assert not files_holding(replicas[0].store, secret)
    replicas[1].start()
    assert not files_holding(replicas[1].ready().store, secret)
