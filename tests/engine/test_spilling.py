"""Queries under a tiny memory limit go to disk, and give the answers that they give in memory."""

import os
import random
import re
import tempfile
from decimal import Decimal
from pathlib import Path

import psutil
import pytest

import quintstore
from quintstore import Limits, Literal, Statement
from quintstore_core.model.namespaces import XSD
from tests.support import in_order, rows, texts

ROWS, MEMORY = 6000, 200_000
# `k` has few values, `v` has all kinds, and half of `skew` is one value. Some rows lack each.
WHERE = "?r n ?n OPTIONAL { ?r k ?k } OPTIONAL { ?r v ?v } OPTIONAL { ?r skew ?skew }"
WIDE = f"{WHERE} VALUES ?copy {{ 1 2 3 4 5 }} BIND(?n * 5 + ?copy AS ?m)"
CROSS = "{ ?a n ?b . ?c n ?d }"


def any_value(rng):
    number = rng.randrange(-40, 40)
    return rng.choice(
        [
            number,
            number / 4,
            Decimal(number) / 8,
            f"name{number}",
            Literal(f"text {number}"),
            Literal(f"text {number}", language="en"),
            Literal(f"{2000 + number}-03-01", datatype=XSD + "date"),
            Literal(f"PT{abs(number)}M", datatype=XSD + "dayTimeDuration"),
            number > 0,
        ]
    )


def statements(seed):
    rng = random.Random(seed)
    for n in range(ROWS):
        day = f"2020-01-{rng.randrange(1, 29):02}"
        yield Statement(f"r{n}", "n", n, (rng.randrange(-800, 800) / 10, rng.randrange(-800, 800) / 10), day, day)
        cells = {"k": rng.randrange(7), "v": any_value(rng), "skew": rng.choice([0, rng.randrange(ROWS)])}
        yield from (Statement(f"r{n}", name, cell) for name, cell in cells.items() if rng.random() < 0.9)


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    with (
        quintstore.open(tmp_path_factory.mktemp("roomy")) as roomy,
        quintstore.open(tmp_path_factory.mktemp("tiny"), limits=Limits(query_memory_bytes=MEMORY)) as tiny,
    ):
        for db in (roomy, tiny):
            db.add(statements(1))
        yield roomy, tiny


def run(db, query, **options):
    """The rows, and what the plan says went to disk."""
    result = db.query(query, explain=True, **options)
    return [texts(row) for row in result], set(re.findall(r"Spill ([a-z ]+)  \[[1-9]", result.plan))


@pytest.mark.parametrize("seed", range(8))
def test_a_sort_gives_the_same_order(stores, seed):
    roomy, tiny = stores
    rng = random.Random(seed)
    keys = rng.sample(
        ["?k", "?v", "?skew", "STR(?v)", "(?v + ?k)", "(?n / 7)", "(EXISTS { ?r k 3 })"], rng.randint(1, 3)
    )
    order = " ".join(f"{rng.choice(['ASC', 'DESC'])}({key})" for key in keys)
    cut = rng.choice(["", "", "LIMIT 2500", "OFFSET 3000 LIMIT 40"])
    query = f"SELECT * {{ {WHERE} }} ORDER BY {order} ?n {cut}"
    expected, spilled = run(roomy, query)
    assert not spilled
    assert run(tiny, query) == (expected, {"sorted runs"})


@pytest.mark.parametrize(
    "query",
    [
        f"SELECT ?n ?k {{ {{ SELECT * {{ {WHERE} }} ORDER BY DESC(?n) LIMIT 9999 }} }} ORDER BY ?k",  # ties keep their order
        "SELECT ?n { ?r n ?n ?at ?when } ORDER BY ?when ?n",
        "SELECT ?n { ?r n ?n } ORDER BY DESC(?n) LIMIT 5000",
        "SELECT ?n { ?r n ?n ?at [] } ORDER BY distance(?at, place(1, 2)) ?n LIMIT 4000",
        f"SELECT DISTINCT ?skew ?v ?copy {{ {WIDE} }} ORDER BY ?k DESC(?m)",
        f"SELECT DISTINCT ?skew ?copy ?k {{ {WIDE} }} ORDER BY DESC(?m) OFFSET 15000 LIMIT 100",
    ],
)
def test_order_is_kept(stores, query):
    roomy, tiny = stores
    found, spilled = run(tiny, query)
    assert found == in_order(roomy, query)
    assert spilled >= ({"sorted runs", "hash partitions"} if "DISTINCT" in query else {"sorted runs"})


def test_a_random_order_loses_no_row(stores):
    query = "SELECT ?n { ?r n ?n } ORDER BY RAND()"
    found = [int(n) for (n,) in in_order(stores[1], query)]
    assert found != sorted(found) == list(range(ROWS))
    assert run(stores[1], query)[1]


def test_long_text_is_sorted_though_the_ids_would_fit(tmp_path):
    texts = [f"{n * 7919 % 1000:03}" + "x" * 2000 for n in range(1000)]
    with quintstore.open(tmp_path, limits=Limits(query_memory_bytes=1_000_000)) as db:
        db.add(Statement(f"r{text[:3]}", "text", Literal(text)) for text in texts)
        assert in_order(db, "SELECT ?r { ?r text ?t } ORDER BY ?t") == [(f"r{n:03}",) for n in range(1000)]


AGGREGATES = ["COUNT(*)", "COUNT(?v)", "SUM(?k)", "SUM(?v)", "AVG(?n)", "MIN(?n)", "MAX(STR(?v))", "SAMPLE(?skew)"]
DISTINCT = ["COUNT(DISTINCT ?m)", "COUNT(DISTINCT *)", "COUNT(DISTINCT ?v)", "SUM(DISTINCT ?m + ?k)"]
DISTINCT += ["AVG(DISTINCT ?m)", "SUM(DISTINCT ?m + ?v)", "MAX(DISTINCT ?m)", "COUNT(*)", "SUM(?k)"]


@pytest.mark.parametrize(
    ("keys", "aggregates", "pattern", "spilled"),
    [
        ("?n ?skew", AGGREGATES, WIDE, "hash partitions"),
        ("?skew ?v", AGGREGATES, WHERE, "hash partitions"),
        ("?skew", DISTINCT, WIDE, "hash partitions"),
        ("?k", DISTINCT, WIDE, "hash partitions"),
        ("", DISTINCT, WIDE, "one group"),
        ("?r", ["SUM(?n)", "MAX(?n)", "COUNT(*)", "COUNT(DISTINCT ?n)"], "?r n ?n", "hash partitions"),
        (
            "?g",
            ["STRLEN(GROUP_CONCAT(?k))", "GROUP_CONCAT(DISTINCT ?g)"],
            f"{WHERE} BIND(FLOOR(?n / 20) AS ?g)",
            "hash partitions",
        ),
        (
            "?g",
            ["geof:metricLength(track(?at, ?when))"],
            "?r n ?n ?at ?when BIND(FLOOR(?n / 20) AS ?g)",
            "hash partitions",
        ),
    ],
)
def test_groups_are_the_same(stores, keys, aggregates, pattern, spilled):
    roomy, tiny = stores
    selected = " ".join(
        f"({each} AS ?a{at})" for at, each in enumerate(aggregates) if "SAMPLE" not in each or "?skew" in keys
    )
    query = f"SELECT {keys} {selected} {{ {pattern} }} {keys and 'GROUP BY'} {keys}"
    found, kinds = run(tiny, query)
    assert sorted(found) == rows(roomy, query)
    assert spilled in kinds


@pytest.mark.parametrize(("value", "warns"), [("name", True), ("1", False)])
def test_a_sum_warns_only_if_it_fails_in_every_partition(stores, value, warns):
    pattern = f"{{ ?r n ?n BIND(?r AS ?x) }} UNION {{ VALUES (?r ?x) {{ (other {value}) }} }}"
    query = f"SELECT (SUM(?x) AS ?sum) {{ {pattern} }} GROUP BY ?r"
    result = stores[1].query(query)
    assert len(list(result)) == ROWS + 1
    assert any("every group" in each for each in result.warnings) == warns
    assert run(stores[1], query)[1]


@pytest.mark.parametrize("pushdown", [False, True])
@pytest.mark.parametrize(
    "pattern",
    [
        "?r n ?n . ?r k ?k . ?r v ?v",
        "?r skew ?n . ?other n ?n . ?other v ?v",
        "?r n ?n OPTIONAL { ?other skew ?n . ?other k ?k }",
        "?r n ?n MINUS { ?other skew ?n . ?other k ?k }",
        "?r n ?n FILTER NOT EXISTS { ?other skew ?n . ?other k 2 }",
    ],
)
def test_a_join_takes_smaller_pages(stores, pattern, pushdown):
    roomy, tiny = stores
    query = f"SELECT * {{ {pattern} }}"
    assert rows(tiny, query, indexes={"pushdown": pushdown}) == rows(roomy, query)


@pytest.mark.parametrize("join", ["OPTIONAL", "MINUS"])
def test_a_right_side_is_read_again_from_disk(stores, join):
    roomy, tiny = stores
    right = f"SELECT ?n ?k ?copy {{ {WIDE} }} ORDER BY ?m LIMIT 25000"
    query = f"SELECT * {{ {{ ?r k ?n }} UNION {{ ?r skew ?n FILTER(?n > 4000) }} {join} {{ {right} }} }}"
    found, spilled = run(tiny, query)
    assert sorted(found) == rows(roomy, query)
    assert "right side" in spilled


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The folder of temporary files."""
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return tmp_path / "temporary"


def open_files(folder):
    return [each for each in Path("/proc/self/fd").iterdir() if os.path.realpath(each).startswith(str(folder))]


@pytest.mark.skipif(not psutil.LINUX, reason="it reads /proc")
def test_the_file_has_no_name_and_is_closed_however_the_query_ends(tmp_path, folder):
    limits = Limits(query_memory_bytes=4_000_000, query_disk_bytes=10_000_000)
    with quintstore.open(tmp_path / "store", limits=limits) as db:
        db.add(Statement(f"r{n}", "n", n) for n in range(2000))
        query = "SELECT * { ?a n ?b . ?c n ?d FILTER(?d < 100) } ORDER BY ?b"
        with db.query(query) as result:
            next(iter(result))
            assert len(open_files(folder)) == 1
            assert not list(folder.iterdir())
        assert not open_files(folder)

        assert len(list(db.query(query))) == 200_000
        assert not open_files(folder)

        for attempt in (
            lambda: db.query(f"SELECT * {CROSS} ORDER BY ?b"),
            lambda: db.update(f"INSERT {{ ?a m ?d }} WHERE {{ SELECT * {CROSS} ORDER BY ?b }}"),
        ):
            with pytest.raises(quintstore.LimitExceededError, match=r"query_disk_bytes.*10,000,000 allowed"):
                attempt()
            assert not open_files(folder)


def test_a_deadline_holds_while_spilling(stores, folder):
    with pytest.raises(quintstore.DeadlineExceededError):
        stores[1].query("SELECT * { ?a n ?b . ?c n ?d . ?e k ?f } ORDER BY ?b", timeout=0.3)
    assert not psutil.LINUX or not open_files(folder)


def test_an_unusable_folder_is_named(stores, folder):
    folder.rmdir()
    with pytest.raises(quintstore.LimitExceededError, match=r"No such file.*TMPDIR"):
        stores[1].query("SELECT * { ?r n ?n } ORDER BY ?n")
