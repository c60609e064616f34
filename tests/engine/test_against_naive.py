"""Every access path must give what the naive evaluator gives."""

import math
import random

import pytest

from quintstore_index.prune import semi_join
from quintstore_index.pushdown import execution, pipeline, planning
from quintstore_query.execution import matching
from tests.model import generators, naive
from tests.support import in_order, open_tiny, rows, three_services

INDEXES = ["st_tree", "r_tree", "time_order", "permutations", "class_bitmaps", "value_order", "pushdown", "lookup"]
SETTINGS = [{}, dict.fromkeys(INDEXES, False), *({name: on} for name in INDEXES for on in (True, False))]


def make_pushdown_small(monkeypatch):
    for name, value in {"BATCH_ROWS": 5, "_LEAST_MORSEL": 1, "_MANY_NEIGHBOURS": 1, "_USUAL_GROWTH": 1}.items():
        monkeypatch.setattr(pipeline, name, value)
    monkeypatch.setattr(planning, "_BUILD", -1e6)  # so that an object table always pays
    for name, value in {"_PAGE_ROWS": 6, "_NANOSECONDS_PER_THREAD": 1, "_MOST_THREADS": 2}.items():
        monkeypatch.setattr(execution, name, value)


def fill(rng, db):
    """A bulk load, small writes and removals, so that there are several segments and a tree with inserts."""
    statements = [generators.statement(rng) for _ in range(130)]
    statements.sort(key=lambda each: each.object != "A")  # one class bitmap stays in use
    db.add(statements[:80])
    for start in range(80, 130, 5):
        db.add(statements[start : start + 5])
    removed = rng.sample([each for each in statements if each.object != "A"], 15)
    db.remove(removed)
    return set(statements) - set(removed)


def answerable_queries(rng, graph, count):
    while count:
        query = generators.query(rng)
        try:
            yield query, query.answer(graph)
        except OverflowError:
            continue
        count -= 1


def assert_agreement(rng, db, statements, count):
    answered = 0
    for query, expected in answerable_queries(rng, naive.Graph(statements), count):
        answered += bool(expected)
        for indexes in SETTINGS:
            assert rows(db, query.text, injective=query.injective, indexes=indexes) == expected, (query.text, indexes)
    assert answered > count // 10


@pytest.mark.parametrize("seed", range(12))
def test_embedded(seed, tmp_path, monkeypatch):
    if seed % 2:  # reach the code that only large results reach
        monkeypatch.setattr(matching, "_PAGE_ROWS", 7)
        monkeypatch.setattr(semi_join, "_LARGE_PAGE", 7)
        make_pushdown_small(monkeypatch)
        monkeypatch.setattr(semi_join, "_WORTH_TRIANGLES", 0)
    rng, (_, db) = random.Random(seed), open_tiny(tmp_path)
    with db:
        assert_agreement(rng, db, fill(rng, db), 70)


def test_over_grpc(tmp_path):
    with three_services(tmp_path) as (_, queries, loader), queries.connect() as reader, loader.connect() as writer:
        for seed in range(100, 103):
            rng = random.Random(seed)
            statements = fill(rng, writer)
            assert_agreement(rng, reader, statements, 40)
            writer.remove(statements)


@pytest.mark.parametrize("seed", range(4))
def test_triangles(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(semi_join, "_WORTH_TRIANGLES", 0)
    make_pushdown_small(monkeypatch)
    rng, (_, db) = random.Random(seed), open_tiny(tmp_path)
    with db:
        graph, found = naive.Graph(fill(rng, db)), 0
        for _ in range(30):
            corners = [rng.sample(pair, 2) for pair in (("?a", "?b"), ("?b", "?c"), ("?c", "?a"))]
            patterns = [(one, rng.choice(generators.LINKS), other) for one, other in corners]
            query = generators.Query(patterns, [], ["?a", "?b", "?c"], False, False)
            expected = query.answer(graph)
            assert rows(db, query.text) == rows(db, query.text, indexes={"pushdown": True}) == expected
            found += len(expected)
        assert found


@pytest.mark.parametrize("seed", range(6))
def test_nearest_first(seed, tmp_path):
    rng, (_, db) = random.Random(seed), open_tiny(tmp_path)
    with db:
        statements = [generators.statement(rng, entities=150) for _ in range(900)]
        statements = [
            each for each in statements if seed % 2 or each.location or each.predicate not in generators.LINKS
        ]
        db.add(statements[:-40])
        db.add(statements[-40:])
        graph = naive.Graph(statements)
        for _ in range(12):
            name, centre, limit = rng.choice(["?a", "?b", "?l"]), generators.point(rng), rng.choice([1, 4, 30, 200])

            def km(row, name=name, centre=centre):
                try:
                    return naive.distance(graph.place(row[name]), centre)
                except naive.Missing:
                    return -math.inf  # SPARQL sorts errors first

            expected = sorted(map(km, graph.solutions([("?a", "p", "?b", "?l", None)])))[2 : limit + 2]
            text = f"SELECT (distance({name}, place{centre}) AS ?km) {{ ?a p ?b ?l [] }} ORDER BY ?km LIMIT {limit} OFFSET 2"
            for indexes in SETTINGS:
                found = [float(km or "-inf") for (km,) in in_order(db, text, indexes=indexes)]
                assert found == pytest.approx(expected, abs=1e-3), (text, indexes)


@pytest.mark.parametrize("seed", range(3))
def test_a_limit_gives_part_of_the_answer(seed, tmp_path):
    rng, (_, db) = random.Random(seed), open_tiny(tmp_path)
    with db:
        for query, expected in answerable_queries(rng, naive.Graph(fill(rng, db)), 60):
            limit = rng.choice([0, 1, 5, 50])
            found = rows(db, f"{query.text} LIMIT {limit}", injective=query.injective)
            assert len(found) == min(limit, len(expected))
            assert all(found.count(row) <= expected.count(row) for row in found)
