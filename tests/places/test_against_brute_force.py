"""Place search, `reaches` and `hasWords` must agree with brute force, whatever is switched off or was written since."""

import dataclasses
import random

import pytest

from quintstore import BlankNode, Literal, Statement
from quintstore.client.connecting import embed
from quintstore_core.columns.text import Text
from quintstore_core.places.words import cut_words, distinct_words, local_names
from quintstore_index.storage.store import Store
from tests.model import generators, naive
from tests.model import places as model
from tests.support import TINY, rows

RULES = [
    "place_reachability",
    "node_reachability",
    "dynamic_bound",
    "place_neighbourhoods",
    "node_neighbourhoods",
    "backward_walks",
]
BASIC = dict.fromkeys(RULES, False)
SETTINGS = [{}, BASIC, *({rule: False} for rule in RULES), *(BASIC | {rule: True} for rule in RULES)]
DATES = ["1950", "1950-01-02", "1950-02-20", "1950-04-09", "1950-04-11", "1951", "195#", "1972-06-01", "-0044-03-15"]
LINKS = ["knows", "http://x.org/livesIn", "sameAs", "knows", "partOf"]


def vertex(rng, size):
    number = rng.randrange(size)
    return BlankNode(f"b{number}") if number % 17 == 3 else f"v{number}"


def statements_about(rng, size):
    subject, kind = vertex(rng, size), rng.random()
    if kind < 0.2:
        spot = rng.choice(generators.SPOTS) if rng.random() < 0.4 else generators.point(rng)
        return Statement(subject, "asWKT", Literal(str(naive.Location(*map(float, spot))), generators.WKT))
    if kind < 0.32:
        return Statement(subject, "birthDate", Literal(rng.choice(DATES), "urn:quintstore:date"))
    if kind < 0.5:
        return Statement(
            subject, "label", Literal(f"W{int(90 * rng.random() ** 2)}, Café", language=rng.choice([None, "fr"]))
        )
    if kind < 0.56:
        return Statement(subject, "type", rng.choice(["OldTown", "Port", vertex(rng, size)]))
    return Statement(
        subject,
        rng.choice(LINKS),
        vertex(rng, size),
        start=rng.choice([None, "1950"]),
        holds=rng.choice([None] * 8 + ["at most 1", "at least 1"]),
    )


def random_search(rng, graph):
    vocabulary = sorted(word for document in graph.documents.values() for word in document)
    keywords = list(dict.fromkeys(rng.choices(vocabulary, k=rng.choice([1, 2, 2, 3, 4]))))
    options = {"near": rng.choice([*generators.SPOTS, generators.point(rng)])}
    options |= rng.choice([{}, {"at": rng.choice(DATES)}, {"between": sorted(rng.choices(DATES, k=2), key=naive.date)}])
    if len(options) > 1 and rng.random() < 0.4:
        options |= {
            "gamma": rng.choice([0, 0.25, 1]),
            "timed": rng.sample(keywords, rng.randint(1, len(keywords))),
            "beta": 0.75,
        }
    if rng.random() < 0.4:
        options |= {
            "max_looseness": rng.choice([1, 3, 50]),
            "max_km": rng.choice([1, 30000]),
            "max_days": rng.choice([1, 2, 9000]),
        }
    return keywords, options


def assert_search(db, graph, keywords, k, options):
    scored = graph.scored(keywords, **options)
    ranked, orders = sorted(scored.values())[:k], {}
    for indexes in SETTINGS:
        hits, context = db.places(keywords, k=k, indexes=indexes, **options), (keywords, k, options, indexes)
        assert [hit.score for hit in hits] == pytest.approx([score for score, *_ in ranked], abs=1e-9), context
        order = [(hit.score, hit.distance_km, isinstance(hit.place, BlankNode), str(hit.place)) for hit in hits]
        assert order == sorted(set(order))
        assert order == orders.setdefault("any", order), context
        for hit in hits:
            assert (hit.score, hit.distance_km, hit.looseness) == pytest.approx(scored[hit.place], abs=1e-4), context
            assert (hit.location, list(hit.paths)) == (graph.places[hit.place], keywords)
            for word, path in hit.paths.items():
                assert path[0] == hit.place and word in graph.documents[path[-1]]
                assert all(path[at + 1 : at + 3] in graph.edges[path[at]] for at in range(0, len(path) - 1, 2))
            if "at" not in options and "between" not in options:
                assert hit.looseness == 1 + sum(len(path) // 2 for path in hit.paths.values())
    everything = db.places(keywords, k=10**6, **options)
    assert {hit.place for hit in everything} == set(scored)
    assert [hit.place for hit in everything[:k]] == [hit.place for hit in hits]
    return len(hits)


def evolving(seed, folder, size):
    """The store and its model after a bulk load, and then after each of some rounds of small writes."""
    rng = random.Random(seed)
    tuning = dataclasses.replace(TINY, neighbourhood_radius=seed % 4)
    stored = list(dict.fromkeys(statements_about(rng, size) for _ in range(rng.choice([3, 4, 6]) * size)))
    with embed(Store(folder, tuning=tuning)) as db:
        db.add(stored)
        yield rng, db, model.PlaceGraph(stored)
        for added, removed in rng.sample([(0, 9), (1, 0), (3, 3), (25, 10)], 4):
            gone, new = rng.sample(stored, removed), [statements_about(rng, size + 9) for _ in range(added)]
            db.write(remove=gone, add=new)
            stored = list(dict.fromkeys([*(each for each in stored if each not in gone), *new]))
            yield rng, db, model.PlaceGraph(stored)
    with embed(Store(folder, tuning=tuning)) as db:
        db.check()
        yield rng, db, model.PlaceGraph(stored)


@pytest.mark.parametrize("seed", range(12))
def test_place_search(seed, tmp_path):
    answered = 0
    for rng, db, graph in evolving(seed, tmp_path, 600 if seed > 9 else 70):
        for _ in range(3 if seed > 9 else 8):
            keywords, options = random_search(rng, graph)
            answered += bool(assert_search(db, graph, keywords, rng.choice([1, 2, 5]), options))
    assert answered > 5


@pytest.mark.parametrize("seed", range(6))
def test_reaches_and_has_words(seed, tmp_path):
    for rng, db, graph in evolving(seed, tmp_path, 40):
        named = [f"v{number}" for number in range(50)]
        listed = "{ " + " ".join(named) + " }"
        reached = sorted((a, b) for a in named for b in graph.hops_from(a) if b in named)
        assert rows(db, f"SELECT * {{ VALUES ?a {listed} VALUES ?b {listed} FILTER(reaches(?a, ?b)) }}") == reached
        subjects = {row[0] for row in db.query("SELECT ?s { ?s ?p ?o }")}
        for indexes in ({"words": True}, {"words": False}):
            term, (keywords, _) = rng.choice(named), random_search(rng, graph)
            for condition, expected in {
                f"reaches({term}, ?s)": graph.hops_from(term),
                f"reaches(?s, {term})": [each for each in subjects if term in graph.hops_from(each)],
                f'hasWords(?s, "{" ".join(keywords[:2])}")': [
                    v for v in subjects if graph.documents[v] >= {*keywords[:2]}
                ],
            }.items():
                found = db.query(f"SELECT DISTINCT ?s {{ ?s ?p ?o FILTER({condition}) }}", indexes=indexes)
                assert {row[0] for row in found} == subjects.intersection(expected), condition


@pytest.mark.parametrize("seed", range(3))
def test_cutting_words(seed):
    rng = random.Random(seed)
    pieces = [*"aZ9 _-/#:%éÉßİ½ﬁ東ｋΣ́😀ﷺ", "%C3%A9", "%20", "%ff", "%E2%82", "%2"]
    texts = ["".join(rng.choices(pieces, k=rng.randrange(9))) for _ in range(400)]
    column = Text.of([text.encode() for text in texts])
    for given, expected in ((column, texts), (local_names(column), map(model.local_name, texts))):
        cut, owners = cut_words(given)
        assert list(zip(owners, map(bytes.decode, cut.to_bytes()), strict=True)) == [
            (row, word) for row, text in enumerate(expected) for word in model.words(text)
        ]
    assert distinct_words(texts) == list(dict.fromkeys(model.words(" ".join(texts))))
