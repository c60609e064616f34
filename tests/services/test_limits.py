"""Deadlines, cancellation and limits."""

import asyncio
import math
import time

import psutil
import pytest

import quintstore
import quintstore.aio
from quintstore import Limits, Literal, Statement
from quintstore_core.errors import CATALOGUE
from quintstore_core.runtime import status
from tests.storage.test_durability import numbered
from tests.support import HEADER, Service, column, eventually, load_text

CROSS = "{ ?a p ?b . ?c p ?d . ?e p ?f }"
ENDLESS = "SELECT (COUNT(*) AS ?n) { ?a p ?b . ?c p ?d . ?e p ?f . ?g p ?h . ?i p ?j }"  # the index counts one pattern
SMALL = Limits(
    query_bytes=2000,
    nesting=5,
    patterns=4,
    query_memory_bytes=300_000,
    term_bytes=50,
    line_bytes=200,
    query_disk_bytes=0,
)


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    limits = "--limit=concurrent_requests=2", "--limit=queued_requests=1", "--limit=query_memory_bytes=50000000"
    with Service(tmp_path_factory.mktemp("limited"), "serve", *limits, "--limit=query_disk_bytes=0") as server:
        with server.ready().connect() as db:
            db.add(numbered(0, 5000))
            db.add(Statement(f"n{number}", "next", f"n{number + 1}") for number in range(100_000))
        yield server


def comes_to_rest(server):
    processes = [parent := psutil.Process(server.process.pid), *parent.children()]

    def busy():
        return sum(sum(each.cpu_times()[:2]) for each in processes)

    def resting():
        before = busy()
        time.sleep(0.3)
        return busy() - before < 0.03

    return eventually(resting, 20)


@pytest.mark.parametrize(
    ("limit", "attempt"),
    [
        ("query_bytes", lambda db, _: db.query("ASK {}" + " " * 2000)),
        ("nesting", lambda db, _: db.query("ASK" + "{" * 6 + "}" * 6)),
        ("nesting", lambda db, _: db.query("ASK { FILTER(1" + " * 1" * 9 + ") }")),
        ("patterns", lambda db, _: db.query("ASK { ?s p 1, 2, 3, 4, 5 }")),
        ("query_memory_bytes", lambda db, _: db.query(f"SELECT * {CROSS} ORDER BY ?a")),
        ("query_memory_bytes", lambda db, _: list(db.query(f"SELECT DISTINCT * {CROSS}"))),
        (
            "query_memory_bytes",
            lambda db, _: db.query(f'ASK {{ ?a p ?b FILTER(REPLACE("{"a" * 900}", "a", "{"b" * 900}") = ?b) }}'),
        ),
        ("term_bytes", lambda db, _: db.add([Statement("s", "p", Literal("x" * 51))])),
        ("term_bytes", lambda db, folder: load_text(db, folder, f"{HEADER}s\tp\t{'x' * 51}\n")),
        ("line_bytes", lambda db, folder: load_text(db, folder, f"{HEADER}s\tp\to{' ' * 200}\n")),
        ("line_bytes", lambda db, folder: load_text(db, folder, "<s> " * 2_000_000, "data.nt")),
    ],
)
def test_a_refusal_states_both_values(tmp_path, limit, attempt):
    with quintstore.open(tmp_path / "store", limits=SMALL) as db:
        db.add(numbered(0, 100))
        with pytest.raises(quintstore.LimitExceededError, match=f"{getattr(SMALL, limit):,} allowed") as caught:
            attempt(db, tmp_path)
        details = caught.value.details
        assert f"--limit {limit}=" in str(caught.value)
        assert (details["limit"], int(details["allowed"])) == (limit, getattr(SMALL, limit))
        assert int(details["given"]) > int(details["allowed"])
        assert db.info().statements == 100


def test_the_largest_allowed_queries_run(example):
    assert example.query("ASK" + "{" * 100 + "}" * 100)
    assert example.query("ASK { FILTER" + "(" * 99 + "1" + ")" * 99 + " }")
    assert example.query("ASK { ?x type City " + "OPTIONAL { ?x type ?t } " * 127 + "}")
    assert example.query("ASK { " + " . ".join(f"?x type ?t{number}" for number in range(256)) + " }")


@pytest.mark.parametrize("text", [ENDLESS, "SELECT (COUNT(*) AS ?n) { ?a next+ ?b }"])
@pytest.mark.parametrize("by_default", [False, True])
def test_a_deadline_stops_the_work(limited, text, by_default):
    with limited.connect(timeout=0.3 if by_default else 600) as db:
        with pytest.raises(quintstore.DeadlineExceededError):
            db.query(text, timeout=None if by_default else 0.3)
        assert comes_to_rest(limited)
        assert db.query("ASK { s1 p o1 }", timeout=30)


def test_a_deadline_holds_embedded(db):
    db.add(numbered(0, 5000))
    with pytest.raises(quintstore.DeadlineExceededError):
        db.query(ENDLESS, timeout=0.1)


def test_an_answer_that_is_cut_short_raises(limited):
    with limited.connect() as db:
        result = db.query(f"SELECT * {CROSS}", timeout=1.5)
        for _ in range(2):
            with pytest.raises(quintstore.QuintstoreError):
                sum(1 for _ in result)


def test_a_huge_answer_streams_and_can_be_closed(limited):
    with limited.connect() as db:
        with db.query(f"SELECT * {CROSS}") as result:
            assert len(next(iter(result))) == 6
        assert comes_to_rest(limited)
        with pytest.raises(quintstore.LimitExceededError, match="query_memory_bytes"):
            db.query(f"SELECT * {CROSS} ORDER BY ?a")


def test_too_many_requests_are_refused_and_cancelled_ones_make_room(limited):
    async def scenario():
        async with quintstore.aio.connect(limited.address) as db:
            done, running = await asyncio.wait(
                [asyncio.create_task(db.query(ENDLESS)) for _ in range(4)], return_when="FIRST_COMPLETED"
            )
            assert done.pop().exception().details == {"limit": "concurrent_requests", "given": "3", "allowed": "2"}
            for task in running:
                task.cancel()
            await asyncio.wait(running)
            assert await asyncio.to_thread(comes_to_rest, limited)
            return [row async for row in await db.query("SELECT ?o { s1 p ?o }")]

    assert asyncio.run(scenario()) == [("o1",)]


@pytest.mark.parametrize("kind", CATALOGUE)
def test_every_error_survives_the_wire(kind):
    error = status.from_bytes(status.to_bytes(kind("é" * 5000, given=3)))
    assert (type(error), error.details, str(error)[:3]) == (kind, {"given": "3"}, "ééé")
    assert getattr(quintstore, kind.__name__) is kind


@pytest.mark.filterwarnings("ignore::quintstore.QuintstoreWarning")
def test_the_defaults_admit_real_use(server, tmp_path):
    ring = [f"{math.cos(n / 22_000):.15f} {math.sin(n / 22_000):.15f}" for n in range(138_000)]
    polygon = f'"POLYGON(({", ".join([*ring, ring[0]])}))"^^geo:wktLiteral'
    assert len(polygon) > 5_000_000
    with server.connect() as db:
        load_text(db, tmp_path, f"{HEADER}coast\toutline\t{polygon}\n")
        assert column(db, f"SELECT ?s {{ ?s outline ?w FILTER(?w = {polygon} && within(place(0, 0), ?w)) }}") == [
            "coast"
        ]
        names = " ".join(f"name_{n:07}" for n in range(100_000))
        assert column(db, f"SELECT ?s {{ VALUES ?s {{ {names} coast }} ?s outline ?w }}") == ["coast"]
        assert len(column(db, f"SELECT ?s {{ {' UNION '.join(['{ ?s outline ?w }'] * 300)} }}")) == 300
        db.load(tmp_path / "data.tsv", delete=True)
