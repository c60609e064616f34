"""What the console's page relies on, and the demo that opens it."""

import json
import random
import re
import subprocess
import urllib.parse
import urllib.request

import pytest

import quintstore
from quintstore import Statement
from quintstore_core.runtime.call import Call
from quintstore_query.console.page import tile_origin
from tests.support import COMMAND, column


def test_the_page_has_a_policy_that_allows_only_its_own_files(server):
    with urllib.request.urlopen(server.url) as response:
        policy = dict(each.split(" ", 1) for each in response.headers["Content-Security-Policy"].split("; "))
    assert (policy["default-src"], policy["script-src"], policy["img-src"]) == ("'none'", "'self'", "'self' data:")
    assert "BSD 2-Clause" in server.get("/console/vendor/leaflet.LICENSE")


def test_a_tile_url_adds_only_its_origin_to_the_policy():
    assert tile_origin("https://{s}.tiles.example:8443/a/{z}/{x}/{y}.png?key=1") == "https://*.tiles.example:8443"
    for url in ("https://tiles.example/map.png", "https://a; script-src */{z}/{x}/{y}", "tiles.example/{z}/{x}/{y}"):
        with pytest.raises(quintstore.InvalidArgumentError, match="tile URL"):
            tile_origin(url)


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?s wasBornIn ?o ?l ?t } ORDER BY ?s LIMIT 3",
        "SELECT DISTINCT ?o { [] workedIn ?o }",
        "SELECT ?p (COUNT(*) AS ?n) { Ulm ?p [] } GROUP BY ?p",
        "SELECT ?s ?nothing ?x { ?s type City OPTIONAL { ?s hosts ?x } }",
        "SELECT * { HOLDS { ?s workedIn Zürich } THROUGHOUT ?when }",
        "CONSTRUCT WHERE { Ulm ?p ?o }",
    ],
)
def test_places_and_times_come_beside_an_unchanged_answer(server, query):
    answer, found = json.loads(server.get("/console/answer?" + urllib.parse.urlencode({"query": query}))), []
    with server.connect() as db:
        result = db.query(query)
        expected = [tuple("" if term is None else str(term) for term in row) for row in result]
    for batch in answer["batches"]:
        values = ["", *(value for group in batch["terms"] for value in group["values"])]
        cells, width = [values[cell] for cell in batch["cells"]], len(answer["variables"])
        found += [tuple(cells[start : start + len(result.variables)]) for start in range(0, len(cells), width)]
    assert (sorted(found), answer["warnings"]) == (sorted(expected), [])
    assert ("Prune" in answer["plan"], "place(" in answer["plan"]) == (True, False)


def test_completion_agrees_with_a_naive_search(db):
    chance = random.Random(5)
    names = ["".join(chance.choices("aAbÖ/#:", k=chance.randint(1, 6))) for _ in range(60)]
    for _ in range(3):
        db.add([Statement(chance.choice(names), chance.choice(names[:8]), quintstore.Literal("a")) for _ in range(9)])
    predicates = set(column(db, "SELECT ?p { ?s ?p ?o }"))
    for prefix in ["", *{name[:n] for name in names for n in (1, 2)}, *{name[-2:] for name in names}]:
        found = db._queries.complete(prefix, Call())
        for given, stored in (
            (found.predicates, predicates),
            (found.entities, set(column(db, "SELECT ?s { ?s ?p ?o }")) - predicates),
        ):
            fitting = {
                name
                for name in stored
                if any(each.lower().startswith(prefix.lower()) for each in (name, re.split("[/#:]", name)[-1]))
            }
            assert set(given) <= fitting
            assert [len(name.encode()) for name in given] == sorted(len(name.encode()) for name in fitting)[:12]


def test_the_demo_serves_real_towns_with_credit():
    with subprocess.Popen(
        [*COMMAND, "demo", "--serve", "--geonames"], stdout=subprocess.PIPE, encoding="utf-8"
    ) as demo:
        try:
            said = ""
            while "The console is at" not in said:
                assert demo.poll() is None
                said += demo.stdout.readline()
            with urllib.request.urlopen(re.search(r"http://\S+", said)[0] + "console/names?prefix=stuttg") as response:
                assert json.load(response)["entities"][0] == "Stuttgart"
        finally:
            demo.terminate()
    assert (demo.returncode, "GeoNames" in said) == (0, True)
    table = said.split("\n\n")[-2].splitlines()
    assert (table[2].split()[0], len({line.rindex(" ") for line in table})) == ("Stuttgart", 1)
