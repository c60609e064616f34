"""Wikidata's dumps, in RDF and in JSON, and what `wikidata=True` makes of their qualifiers."""

import asyncio
import bz2
import gzip
import json
import random

import pyoxigraph
import pytest

import quintstore.aio
from quintstore import BadDataError
from quintstore_core.model.namespaces import PREFIXES, WIKIDATA_PREFIXES
from quintstore_loader.folding import partitions
from quintstore_loader.folding.wikidata import qualifiers
from tests.support import column, load_text, rows, run

HEAD = "".join(f"@prefix {name}: <{iri}> .\n" for name, iri in (PREFIXES | WIKIDATA_PREFIXES).items())
WD = WIKIDATA_PREFIXES["wd"]
HELD = "SELECT ?t ?l { wd:Q1 wdt:P39 wd:Q2 ?l ?t }"
GREGORIAN, JULIAN = WD + "Q1985727", WD + "Q1985786"


def time(name, day, precision=11, *, with_node=True):
    """A qualifier's triples about the node `wds:@`."""
    literal, value = f'"{day}T00:00:00Z"^^xsd:dateTime', f"wdv:v{day}-{precision}"
    node = f"{value} wikibase:timeValue {literal} ; wikibase:timePrecision {precision} .\n"
    return f"wds:@ pq:{name} {literal} ; pqv:{name} {value} .\n" + node * with_node


def year(name, number):
    return time(name, f"{number}-01-01", 9)


def place(point):
    return f'wds:@ pq:P625 "{point}"^^geo:wktLiteral .\n'


def node(*said, name="a", rank="Normal", subject="Q1"):
    text = f"wd:{subject} p:P39 wds:@ . wds:@ ps:P39 wd:Q2 ; wikibase:rank wikibase:{rank}Rank .\n" + "".join(said)
    return text.replace("wds:@", f"wds:{name}")


def dump(*nodes):
    return HEAD + "wd:Q1 wdt:P39 wd:Q2 .\n" + "".join(nodes)


def load(db, folder, text, name="dump.ttl", **options):
    """The load's warnings about Wikidata."""
    report = load_text(db, folder, text, name, wikidata=True, **options)
    return [each for each in report.warnings if "Wikidata's" in each or "--wikidata" in each]


@pytest.mark.parametrize(
    ("said", "intervals", "warning"),
    [
        ([], [""], ""),
        ([time("P580", "1990-11-28"), time("P582", "1997-05-01", 10)], ["1990-11-28/1997-05"], ""),
        ([time("P580", "1990-01-01")], ["1990-01-01/.."], ""),
        ([year("P582", 1990)], ["../1990"], ""),
        ([time("P580", "1990-06-01"), year("P582", 1990)], ["1990-06-01/1990"], ""),
        ([year("P585", 1990), year("P585", 1995)], ["1990/1990", "1995/1995"], ""),
        ([year("P580", 1990), year("P585", 1995)], ["1990/.."], ""),
        ([time("P580", "1955-01-01", 8), time("P582", "2000-01-01", 7)], ["195#/19##"], ""),
        ([time("P580", "-0500-01-01", 7), time("P582", "-0045-01-01", 8)], ["-04##/-004#"], ""),
        ([time("P580", "-0043-03-13"), year("P582", "0000")], ["-0043-03-13/0000"], ""),
        ([year("P580", 1990), year("P582", 1992), year("P580", 1995)], ["1990/1992", "1995/.."], ""),
        ([year("P582", 1992), year("P580", 1995), year("P582", 1997)], ["../1992", "1995/1997"], ""),
        ([year("P580", 1990), year("P580", 1991), year("P582", 1995)], ["1990/1995"], "do not take turns"),
        ([year("P580", 1990), year("P580", 1991)], ["1990/.."], "do not take turns"),
        ([year("P580", 1995), year("P582", 1990)], [""], "end before they start"),
        ([year("P580", 1990), "wds:@ a wdno:P582 ."], ["1990/.."], ""),
        ([year("P580", 1990), "wds:@ pq:P582 [] ."], ["1990/.."], "unknown"),
        ([year("P582", 1990), "wds:@ pq:P580 <http://www.wikidata.org/.well-known/genid/1> ."], ["../1990"], "unknown"),
        ([time("P580", "2000-01-01", 6), year("P582", 1990)], ["../1990"], "coarser than a century"),
        ([time("P585", "-13798000000-01-01", 9)], [""], "beyond six digits"),
        (["wds:@ pqv:P580 wdv:absent ."], [""], "invalid"),
        ([time("P580", "1990-01-01", with_node=False), time("P582", "1991-02-01", with_node=False)], ["1990/1991-02"], "guessed"),
        ([year("P585", 1990), time("P585", "1991-02-03", with_node=False)], ["1990/1990", "1991-02-03/1991-02-03"], "guessed"),
    ],
)  # fmt: skip
def test_qualifiers_give_intervals(db, tmp_path, said, intervals, warning):
    warnings = load(db, tmp_path, dump(node(*said)))
    assert column(db, HELD) == intervals
    assert [each.startswith("1 of") and warning in each for each in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("said", "found", "warning"),
    [
        ([place("Point(9 48)")], [("", "POINT(9 48)")], ""),
        ([place("Point(9 48)"), place("Point(1 2)"), year("P580", 1990)], [("1990/..", "POINT(1 2)"), ("1990/..", "POINT(9 48)")], ""),
        ([place(f"<{WD}Q405> Point(9 48)"), year("P580", 1990)], [("1990/..", "")], "another globe"),
        ([place("Point(9 48)"), place("Point(1 2)"), year("P585", 1990), year("P585", 1991)], [("1990/1990", ""), ("1991/1991", "")], "do not pair up"),
    ],
)  # fmt: skip
def test_qualifiers_give_locations(db, tmp_path, said, found, warning):
    warnings = load(db, tmp_path, dump(node(*said)))
    assert rows(db, HELD) == found
    assert [warning in each for each in warnings] == [True] * bool(warning)


@pytest.mark.parametrize("ontology", ["ontology#", "ontology-beta#"])
def test_every_rank_but_deprecated_counts(db, tmp_path, ontology):
    ranks = {"Preferred": 1990, "Normal": 1980, "Deprecated": 1970}
    text = dump(*(node(year("P585", number), name=rank, rank=rank) for rank, number in ranks.items()))
    load(db, tmp_path, text.replace("ontology#", ontology))
    assert column(db, HELD) == ["1980/1980", "1990/1990"]
    holds = "SELECT ?who {{ HOLDS {{ ?who wdt:P39 wd:Q2 }} THROUGHOUT interval('{0}', '{0}') }}"
    assert [column(db, holds.format(number)) for number in ranks.values()] == [[WD + "Q1"], [WD + "Q1"], []]


@pytest.mark.parametrize(("other", "intervals"), [([], ["", "1990/.."]), (["wds:@ pq:P585 [] ."], ["1990/.."])])
def test_the_bare_triple_stays_only_for_a_node_with_no_qualifier(db, tmp_path, other, intervals):
    load(db, tmp_path, dump(node(year("P580", 1990)), node(*other, name="b")))
    assert column(db, HELD) == intervals


def test_what_gives_no_statement_is_reported(db, tmp_path):
    assert "no statement nodes" in load(db, tmp_path, dump())[0]
    no_value = "wd:Q1 p:P26 wds:b . wds:b a wdno:P26 ." + year("P580", 1990).replace("@", "b")
    assert load(db, tmp_path, dump(node(), no_value)) == [
        "1 of Wikidata's statements have a time or a place but no value, or no entity links to them; they were left out"
    ]


def test_order_files_and_partitions_do_not_matter(db, tmp_path, monkeypatch):
    monkeypatch.setattr(qualifiers, "_PARTITION_ROWS", 100)
    monkeypatch.setattr(partitions, "_ROWS_HELD", 300)
    nodes = (node(time("P580", f"{1900 + n % 40}-01-01"), name=f"n{n}", subject=f"Q{n + 10}") for n in range(200))
    text = pyoxigraph.serialize(pyoxigraph.parse(HEAD + "".join(nodes), pyoxigraph.RdfFormat.TURTLE), format=pyoxigraph.RdfFormat.N_TRIPLES)  # fmt: skip
    random.Random(1).shuffle(lines := sorted(set(text.splitlines(keepends=True))))
    (tmp_path / "a.nt.gz").write_bytes(gzip.compress(b"".join(lines[::2])))
    (tmp_path / "b.nt.bz2").write_bytes(bz2.compress(b"".join(lines[1::2])))
    assert not db.load([tmp_path / "a.nt.gz", tmp_path / "b.nt.bz2"], wikidata=True).warnings
    expected = sorted((f"{WD}Q{n + 10}", f"{1900 + n % 40}-01-01/..") for n in range(200))
    assert rows(db, "SELECT ?s ?t { ?s wdt:P39 wd:Q2 [] ?t }") == expected


@pytest.mark.parametrize("graph", [None, "g"])
def test_a_second_load_adds_nothing_and_delete_undoes_it(db, tmp_path, graph):
    text = dump(node(year("P580", 1990)))
    added = load_text(db, tmp_path, text, "a.ttl", wikidata=True, graph=graph).added
    assert column(db, "SELECT ?t { GRAPH g { ?s wdt:P39 ?o [] ?t } }") == ["1990/.."] * bool(graph)
    assert load_text(db, tmp_path, text, "a.ttl", wikidata=True, graph=graph).added == 0
    assert load_text(db, tmp_path, text, "a.ttl", wikidata=True, graph=graph, delete=True).removed == added
    assert not rows(db, "SELECT * { ?s ?p ?o }")


def test_a_dry_run_shows_what_qualifiers_give(tmp_path):
    (path := tmp_path / "dump.ttl").write_text(dump(node(year("P580", 1990))))
    assert "wd:Q1    wdt:P39    wd:Q2   1990/.." in run("load", path, "--wikidata", "--dry-run").stderr


def test_the_async_client_sends_the_option(server, tmp_path):
    (path := tmp_path / "dump.ttl").write_text(dump(node(year("P580", 1990))))

    async def preview():
        async with quintstore.aio.connect(server.address) as db:
            return (await db.load(path, wikidata=True, dry_run=True)).preview

    assert [str(each.start) for each in asyncio.run(preview())] == ["1990"]


def snak(kind, value, datatype=""):
    return {"snaktype": "value", "datatype": datatype, "datavalue": {"type": kind, "value": value}}


def item(number):
    return snak("wikibase-entityid", {"entity-type": "item", "numeric-id": number})


def moment(day, precision=11, model=GREGORIAN):
    return snak("time", {"time": f"{day}T00:00:00Z", "precision": precision, "timezone": 0, "calendarmodel": model})


def claim(main, rank="normal", **said):
    return {"mainsnak": main, "rank": rank, "qualifiers": {name: [each] for name, each in said.items()} or []}


def entity(name="Q1", **claims):
    return {"type": "item", "id": name, "labels": {"en": {"language": "en", "value": f"é {name}"}}, "claims": claims}


ENTITIES = [entity(P39=[claim(item(2), P580=moment("+1990-00-00", 9))]), entity("Q2")]
LINES = [json.dumps(each) for each in ENTITIES]
LAYOUTS = {
    "dump": "[\n" + ",\n".join(LINES) + "\n]\n",
    "compressed": gzip.compress(json.dumps(ENTITIES, indent=1).encode()),
    "lines": "\n".join(LINES),
    "picked lines": ",\n".join(LINES) + "\n]\n",
    "entities": json.dumps({"entities": {each["id"]: each for each in ENTITIES}}),
    "indented": "\n".join(json.dumps(each, indent=1) for each in ENTITIES),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_json_in_each_layout(db, tmp_path, layout):
    assert not load(db, tmp_path, LAYOUTS[layout], "dump.json")
    assert column(db, HELD) == ["1990/.."]
    assert column(db, "SELECT ?label { ?s rdfs:label ?label }") == ["é Q1", "é Q2"]


@pytest.mark.parametrize(
    ("given", "date"),
    [
        (moment("+1582-10-05", model=JULIAN), "1582-10-15"),
        (moment("+1700-02-29", model=JULIAN), "1700-03-11"),
        (moment("-0100-07-12", model=JULIAN), "-0099-07-10"),
        (moment("+1500-12-00", 10, JULIAN), "1500-12"),
        (moment("-0001-00-00", 9), "0000"),
        (moment("-0500-00-00", 7), "-04##"),
        (moment("+00000001990-02-31"), "1990-02-28"),
    ],
)
def test_json_dates_are_gregorian_with_a_year_zero(db, tmp_path, given, date):
    assert not load(db, tmp_path, json.dumps(entity(P39=[claim(item(2), P580=given)])), "one.json")
    assert column(db, HELD) == [f"{date}/.."]


def test_json_gives_the_triples_of_the_query_service(db, tmp_path):
    source = {"hash": "ab", "snaks": {"P854": [snak("string", "http://example.org/a b", "url")]}}
    record = entity(
        P1082=[
            claim(snak("quantity", {"amount": "+5", "unit": "1"}), "preferred") | {"id": "Q1$x", "references": [source]},
            claim(snak("quantity", {"amount": "+4", "unit": "1"})),
        ],
        P625=[claim(snak("globecoordinate", {"latitude": 48.4, "longitude": 10, "precision": None, "globe": WD + "Q2"}))],
        P18=[claim(snak("string", "A b.jpg", "commonsMedia"))],
        P1448=[claim(snak("monolingualtext", {"text": "Ulm", "language": "de"}))],
        P40=[claim({"snaktype": "novalue"})],
        P22=[claim({"snaktype": "somevalue"})],
        P31=[claim(item(5), "deprecated")],
        P9=[claim(snak("new", 1))],
    ) | {
        "descriptions": {"en": {"value": "a city"}},
        "aliases": {"en": [{"value": "U"}, {"value": "V"}]},
        "sitelinks": {"dewiki": {"title": "Ulm an der Donau"}},
    }  # fmt: skip
    report = load_text(db, tmp_path, json.dumps(record), "one.json")
    assert any("values of an unknown type, which were left out, 1 in all" in each for each in report.warnings)
    for pattern, found in {
        "wd:Q1 wdt:P1082 ?x": ["+5"],
        "wd:Q1 p:P1082/ps:P1082 ?x": ["+4", "+5"],
        "wds:Q1-x a wikibase:BestRank ; psv:P1082/wikibase:quantityUnit ?x": [WD + "Q199"],
        "wds:Q1-x prov:wasDerivedFrom/pr:P854 ?x": ["http://example.org/a%20b"],
        "BIND(place(wd:Q1) AS ?x)": ["POINT(10 48.4)"],
        "wd:Q1 wdt:P18 ?x": ["http://commons.wikimedia.org/wiki/Special:FilePath/A%20b.jpg"],
        "wd:Q1 wdt:P1448 ?name BIND(LANG(?name) AS ?x)": ["de"],
        "wd:Q1 a ?x": [WIKIDATA_PREFIXES["wdno"] + "P40"],
        "wd:Q1 wdt:P22 ?who BIND(wikibase:isSomeValue(?who) AS ?x)": ["true"],
        "wd:Q1 wdt:P31 ?x": [],
        "wd:Q1 schema:description|skos:altLabel ?x": ["U", "V", "a city"],
        "?x schema:about wd:Q1 ; schema:isPartOf <https://de.wikipedia.org/>": ["https://de.wikipedia.org/wiki/Ulm_an_der_Donau"],
    }.items():  # fmt: skip
        assert column(db, f"SELECT ?x {{ {pattern} }}") == found, pattern


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"id": "Q3", "claims": {"P1": [{}]}}', "'Q3' is no Wikidata entity: a part of it lacks 'mainsnak'"),
        ('{"id": "Q3", "labels": {"en": 1}}', "has the wrong type"),
        ('{"id": "Q 3"}', "is no id"),
        ('{"id": "Q3", "lab', "is no JSON object"),
    ],
)
def test_a_bad_entity_is_refused_or_skipped(db, tmp_path, line, cause):
    text = "\n".join([LINES[0], line, LINES[1]])
    with pytest.raises(BadDataError, match=f"line 2.*{cause}"):
        load(db, tmp_path, text, "dump.jsonl")
    assert load_text(db, tmp_path, text, "dump.jsonl", wikidata=True, skip_bad=True).skipped == 1
    assert column(db, "SELECT ?label { ?s rdfs:label ?label }") == ["é Q1", "é Q2"]


def test_a_dump_that_is_cut_short_is_refused(db, tmp_path):
    with pytest.raises(BadDataError, match="no valid JSON"):
        load(db, tmp_path, LAYOUTS["dump"][:-3], "dump.json")


def test_a_link_to_a_node_is_not_taken_for_a_bad_place_or_date(db, tmp_path):
    site = "http://www.wikidata.org"
    text = f"""<{site}/entity/Q1> <{site}/prop/P625> <{site}/entity/statement/a> .
        <{site}/entity/statement/b> <{site}/prop/statement/value/P569> <{site}/value/c> ."""
    (tmp_path / "links.ttl").write_text(text)
    assert not db.load(tmp_path / "links.ttl").warnings
