"""The examples of Wu et al., *Top-k relevant semantic place retrieval on spatiotemporal RDF data*, and the front doors."""

import json
import math
import urllib.error

import pytest

import quintstore
from quintstore import Literal, Statement
from tests.support import column, run, value

NEAR_MARMOTTAN, NEAR_PICASSO = (48.85, 2.28), (48.85, 2.37)
ULM = (48.4, 10.0)


@pytest.fixture
def museums(db):
    texts = {"p1": "Musée Marmottan Monet", "p2": "Musée Picasso", "v1": "art museum galleries Paris"}
    texts |= {
        "v2": "Claude Monet, French impressionist painting",
        "v3": "Pablo Picasso, Spanish impressionist painting",
    }
    db.add(
        [
            *(Statement(vertex, "label", Literal(text)) for vertex, text in texts.items()),
            *(
                Statement(place, "point", Literal(point))
                for place, point in (("p1", "48.86 2.27"), ("p2", "48.86 2.36"))
            ),
            *(
                Statement(vertex, "birthDate", Literal(day))
                for vertex, day in (("v2", "1840-11-14"), ("v3", "1881-10-25"))
            ),
            *(Statement(place, "subject", "v1") for place in ("p1", "p2")),
            *(Statement(place, "showsWorksOf", painter) for place, painter in (("p1", "v2"), ("p2", "v3"))),
        ]
    )
    return db


def test_example_2_looseness(museums):
    first, second = museums.places(["impressionist", "art"], NEAR_MARMOTTAN)
    assert (first.looseness, second.looseness) == (3, 3)
    assert first.paths == {"impressionist": ("p1", "showsWorksOf", "v2"), "art": ("p1", "subject", "v1")}
    assert second.paths == {"impressionist": ("p2", "showsWorksOf", "v3"), "art": ("p2", "subject", "v1")}


def test_example_3_ranking(museums):
    for near, order in ((NEAR_MARMOTTAN, ["p1", "p2"]), (NEAR_PICASSO, ["p2", "p1"])):
        hits = museums.places("impressionist art", near, max_looseness=10, max_km=10)
        assert [hit.place for hit in hits] == order
        assert [hit.score for hit in hits] == pytest.approx([3 / 10 * hit.distance_km / 10 for hit in hits])


def test_example_4_by_its_definition(museums):
    (hit,) = museums.places("Spanish impressionist", NEAR_PICASSO, at="1881-10-20", max_looseness=10, max_days=10)
    assert (hit.place, hit.looseness) == ("p2", pytest.approx(0.12))


def test_example_5_range(museums):
    (hit,) = museums.places("Spanish art", NEAR_PICASSO, between=("1881-01-01", "1881-12-30"), max_looseness=10)
    assert (hit.place, hit.looseness) == ("p2", pytest.approx(1.1))
    assert museums.places("Spanish art", NEAR_PICASSO, between=("1850", None), max_looseness=10) == [hit]


def test_what_a_document_holds(db):
    db.add(
        [
            Statement("http://x.org/S%C3%A3o_Paulo", "rdf:type", "http://x.org/BigCity"),
            Statement("http://x.org/S%C3%A3o_Paulo", "motto", Literal("Non ducor, DUCO", language="la")),
            Statement("http://x.org/S%C3%A3o_Paulo", "people", 12_000_000),
            Statement("Ayrton", "wasBornIn", "http://x.org/S%C3%A3o_Paulo"),
            Statement("McLaren", "sameAs", "http://x.org/S%C3%A3o_Paulo"),
        ]
    )
    for text, found in {
        "SÃO paulo big city duco was born in": 1,
        "12000000": 0,
        "same": 0,
        "motto": 0,
        "org": 0,
    }.items():
        assert (
            len(
                column(db, "SELECT ?o { Ayrton ?p ?o FILTER(hasWords(?o, ?text)) }", parameters={"text": Literal(text)})
            )
            == found
        )
    assert [value(db, f"hasWords(McLaren, {text})") for text in ('"mclaren"', '"laren"', '"?"', "1")] == [
        "true",
        "false",
        "",
        "",
    ]
    assert [value(db, f"reaches({pair})") for pair in ("Ayrton, Ayrton", "nobody, nobody", "Ayrton, ?x")] == [
        "true",
        "false",
        "",
    ]


def test_the_lists_of_predicates_can_be_changed(museums, tmp_path):
    museums.close()
    with quintstore.open(tmp_path / "store", vocabulary={"no_edge": ["subject"], "type": ["showsWorksOf"]}) as db:
        assert not db.places("art", NEAR_PICASSO)
        assert [hit.paths for hit in db.places("v3", NEAR_PICASSO)] == [{"v3": ("p2",)}]


def test_ties_go_to_the_smaller_iri(db):
    db.add(Statement(f"shop_{number:03}", "point", Literal("1 1")) for number in reversed(range(200)))
    assert [hit.paths["shop"] for hit in db.places("shop", (2, 2), k=2)] == [("shop_000",), ("shop_001",)]


def test_a_word_that_occurs_nowhere_is_named(either):
    hits = either.places(["physics", "Zyzzyva"], ULM)
    assert (hits, hits.missing_words, hits.warnings) == ([], ["zyzzyva"], ["the keyword 'zyzzyva' occurs nowhere"])


def test_an_empty_store_has_no_hits(db):
    assert db.places("anything", ULM).missing_words == ["anything"]
    db.add([Statement("anything", "is", "nowhere")])
    assert db.places("anything", ULM) == db.places("anything", ULM).missing_words == []


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ({"words": []}, "at least one keyword"),
        ({"words": "?!"}, "at least one keyword"),
        ({"words": [1]}, "cannot be sent"),
        ({"k": 0}, "k must be at least 1"),
        ({"near": (91, 0)}, "is no location"),
        ({"near": (0, math.nan)}, "is no location"),
        ({"near": "Ulm"}, "no pair"),
        ({"near": (None, 1)}, "no pair"),
        ({"at": "soon"}, "'soon' is no date"),
        ({"between": ("1950", "1940")}, "ends before it starts"),
        ({"at": "1950", "between": ("1940", "1950")}, "not both"),
        ({"at": "1950", "timed": "music"}, "not among the keywords"),
        ({"timed": "city"}, "need a date"),
        ({"gamma": 2}, "gamma must be between 0 and 1"),
        ({"max_days": 0}, "max_days must be between"),
    ],
)
def test_bad_searches(either, search, message):
    with pytest.raises(quintstore.InvalidArgumentError, match=message):
        either.places(**{"words": "city", "near": ULM} | search)


def test_too_many_keywords(example):
    with pytest.raises(quintstore.LimitExceededError, match="keywords"):
        example.places(map(str, range(65)), ULM)


def test_the_command(server):
    done = run("places", "city", "--near", "48.4,10", "-k", 2, "--server", server.address, "--explain")
    assert done.stdout.splitlines()[2].startswith("Ulm") and "  city: Ulm\n" in done.stdout
    assert all(f"removed by rule {number} " in done.stderr for number in (1, 2, 3, 4, 8))
    done = run(
        "places", "city", "--near=-33,151", "--between", 1800, 1900, "--format=geojson", "--server", server.address
    )
    assert len(json.loads(done.stdout)["features"]) == 5
    for wrong in (
        ["city", "--near", "Ulm"],
        ["city", "--near", "99,0"],
        ["--near", "1,1"],
        ["city", "--near", "1,1", "-k", "0"],
    ):
        assert run("places", *wrong, "--server", server.address).returncode == 2


def test_the_http_route(server, example):
    expected = example.places("city germany", ULM, k=3, at="1879", gamma=0.5)
    found = json.loads(server.get("/places?words=city+germany&near=48.4,10&k=3&at=1879&gamma=0.5"))
    assert found["hits"] == json.loads(expected.serialize("json"))["hits"] != []
    for wrong in ("words=city", "words=city&near=Ulm", "near=1,1", "words=city&near=1,1&k=many"):
        with pytest.raises(urllib.error.HTTPError, match="400") as refusal:
            server.get(f"/places?{wrong}")
        refusal.value.close()


def test_a_spreadsheet_gets_names_as_text(db):
    db.add([Statement("=SUM(A1)", "point", Literal("1 1"))])
    assert db.places("sum", (1, 1)).serialize("csv").splitlines()[1] == "'=SUM(A1),0.0,0.0,1.0,1.0,1.0,'=SUM(A1)"
