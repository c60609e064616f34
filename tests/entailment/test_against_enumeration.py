"""HOLDS must agree with trying every interpretation on a short time line."""

import itertools
import random

import pytest

from quintstore import Statement
from quintstore.client.connecting import embed
from quintstore_index.indexes.tgrin.tree import LazyTGrin, Shape
from quintstore_index.prune import semi_join
from quintstore_index.storage.store import Store
from quintstore_query.execution import matching
from tests.support import TINY, rows

SUB_PROPERTY_OF = "http://www.w3.org/2000/01/rdf-schema#subPropertyOf"
POINTS = {
    "year": ["1998", "1999", "2000", "2001", "2002", "2003"],
    "month": ["1999-10", "1999-11", "1999-12", "2000-01", "2000-02", "2000-03"],
    "day": ["2000-02-26", "2000-02-27", "2000-02-28", "2000-02-29", "2000-03-01", "2000-03-02"],
}
FINER = {"year": "-07", "month": "-15", "day": "T12:00:00Z"}
PREDICATES, NODES = ["p", "q", "r", "s"], ["a", "b", "c"]
OUTSIDE, FULL = (0, 1, 2, 3, 100), (100, *[1] * 6, 100)  # 100 stands for all of an open side
SETTINGS = [{}, {"tgrin": True}, {"permutations": False}, {"st_tree": True}]


class Model:
    """An interpretation says whether a triple holds at each of six points, and how often before and after them."""

    def __init__(self, statements, unit):
        self.statements, self.points = statements, POINTS[unit]
        self.above = {(predicate, predicate) for predicate in PREDICATES}
        self.above |= {(s, o) for s, p, o, *_, holds in statements if p == SUB_PROPERTY_OF and not holds}
        for middle, lower, upper in itertools.product(PREDICATES, repeat=3):
            self.above |= {(lower, upper)} if {(lower, middle), (middle, upper)} <= self.above else set()
        triples = itertools.product(NODES, PREDICATES, NODES)
        self.worlds = {triple: self.satisfying(about) for triple in triples if (about := self.about(*triple))}

    def about(self, subject, predicate, target):
        def counts(each):
            pair = (predicate, each.predicate) if "most" in (each.holds or "") else (each.predicate, predicate)
            return (each.subject, each.object) == (subject, target) and pair in self.above

        return list(filter(counts, self.statements))

    def window(self, start, end):
        first, last = (
            next((n for n, p in enumerate(self.points, 1) if (d or "").startswith(p)), None) for d in (start, end)
        )
        return slice(first or 0, (last or 7) + 1)

    def satisfying(self, statements):
        worlds = list(itertools.product(OUTSIDE, *[(0, 1)] * 6, OUTSIDE))
        for each in statements:
            window = self.window(each.start, each.end)
            worlds = [world for world in worlds if meets(world, window, each.holds)]
        return worlds

    def entailed(self, holds, start, end):
        window = self.window(start, end)
        return {
            triple for triple, worlds in self.worlds.items() if worlds and all(meets(w, window, holds) for w in worlds)
        }

    def maximal(self, *triples):
        known = [self.worlds.get(triple) for triple in triples]
        full = [all(w and all(each[n] == FULL[n] for each in w) for w in known) for n in range(8)]
        names = ["..", *self.points, ".."]
        runs = (list(run) for holds, run in itertools.groupby(range(8), full.__getitem__) if holds)
        return [f"{names[run[0]]}/{names[run[-1]]}" for run in runs]


def meets(world, window, holds):
    if not holds:
        return world[window] == FULL[window]
    return sum(world[window]) >= int(holds[-1]) if "least" in holds else sum(world[window]) <= int(holds[-1])


def interval(rng, unit):
    start, end = (point + FINER[unit] * (rng.random() < 0.2) for point in sorted(rng.choices(POINTS[unit], k=2)))
    return (None if rng.random() < 0.12 else start), (None if rng.random() < 0.12 else end)


def count(rng):
    return f"at {rng.choice(['least', 'most'])} {rng.randrange(4)}"


def statement(rng, unit):
    if rng.random() < 0.06:
        link = Statement(rng.choice(PREDICATES), SUB_PROPERTY_OF, rng.choice(PREDICATES), None, "1900", "1900")
        return link._replace(holds="at most 999") if rng.random() < 0.2 else link
    triple = rng.choice(NODES), rng.choice(PREDICATES), rng.choice(NODES[:2])
    return Statement(
        *triple, rng.choice([None, (1.0, 2.0)]), *interval(rng, unit), count(rng) if rng.random() < 0.45 else None
    )


def assert_agreement(rng, db, stored, unit):
    model, only = Model(stored, unit), "FILTER(?p != rdfs:subPropertyOf)"
    for _ in range(8):
        holds, (start, end), predicate = (
            rng.choice([None, count(rng), count(rng)]),
            interval(rng, unit),
            rng.choice(PREDICATES),
        )
        words, given = f"{holds} IN" if holds else "THROUGHOUT", f'interval("{start or ""}", "{end or ""}")'
        triples = model.entailed(holds, start, end)
        for body, expected in {
            f"HOLDS {{ ?s ?p ?o }} {words} {given} {only}": triples,
            f"HOLDS {{ ?s {predicate} ?o }} {words} {given}": [(s, o) for s, p, o in triples if p == predicate],
            f"HOLDS {{ a {predicate} ?x . ?x ?p b }} {words} {given}".replace("{ a ", "{ <a> "): [
                (x, p) for x, p, o in triples if o == "b" and ("a", predicate, x) in triples
            ],
            f"{{ SELECT ?s ?p ?o {{ BIND({given} AS ?t) HOLDS {{ ?s ?p ?o }} {words} ?t {only} }} }}": triples,
        }.items():
            for indexes in SETTINGS:
                assert rows(db, f"SELECT * {{ {body} }}", indexes=indexes) == sorted(expected), (body, indexes)
    expected = [(*triple, span) for triple in model.worlds for span in model.maximal(triple)]
    assert rows(db, f"SELECT * {{ HOLDS {{ ?s ?p ?o }} THROUGHOUT ?t {only} }}") == sorted(expected)
    pairs = itertools.product(NODES, repeat=3)
    expected = [(s, x, o, span) for s, x, o in pairs for span in model.maximal((s, "p", x), (x, "q", o))]
    assert rows(db, "SELECT * { HOLDS { ?s p ?x . ?x q ?o } THROUGHOUT ?t }") == sorted(expected)

    found, contradictory = db.contradictions(), {triple for triple, worlds in model.worlds.items() if not worlds}
    for triple, causes in found:
        assert set(causes) <= set(model.about(*triple)) and not model.satisfying(causes)
    assert all(any(set(causes) <= set(model.about(*triple)) for _, causes in found) for triple in contradictory)
    result = db.query("SELECT * { HOLDS { ?s ?p ?o } AT LEAST 0 IN date(2000) }")
    assert list(result) and bool(result.warnings) == bool(contradictory)

    assert rows(db, "SELECT * { ?s ?p ?o }") == sorted(
        {each[:3] for each in stored if "most" not in (each.holds or "")}
    )
    assert rows(db, "SELECT * { ?s ?p ?o [] [] }") == sorted(each[:3] for each in stored if not each.holds)


@pytest.mark.parametrize("seed", range(12))
def test_holds(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(LazyTGrin, "shape", Shape(2, leaf_size=2))
    if seed % 2:
        monkeypatch.setattr(matching, "_PAGE_ROWS", 5)
        monkeypatch.setattr(semi_join, "_LARGE_PAGE", 5)
    rng, unit = random.Random(seed), list(POINTS)[seed % 3]
    stored = list(dict.fromkeys(statement(rng, unit) for _ in range(rng.choice([30, 70]))))
    with embed(store := Store(tmp_path, unit, tuning=TINY)) as db:
        db.add(stored)
        for _ in range(2):
            assert_agreement(rng, db, stored, unit)
            gone, new = rng.sample(stored, 12), [statement(rng, unit) for _ in range(12)]
            db.write(remove=gone, add=new)
            stored = list(dict.fromkeys([*(each for each in stored if each not in gone), *new]))
        assert_agreement(rng, db, stored, unit)
        assert db.check().statements == len(stored)
        store.compact_major()
        assert_agreement(rng, db, stored, unit)
