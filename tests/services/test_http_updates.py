"""Updates and datasets in the SPARQL Protocol, and who may write."""

import json
import urllib.error
import urllib.request
from urllib.parse import urlencode

import pytest
import rdflib
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore
from SPARQLWrapper import JSON, POST, POSTDIRECTLY, URLENCODED, SPARQLWrapper

import quintstore
from quintstore import Statement
from tests.conftest import EXAMPLE
from tests.services.test_http import ask, pytestmark  # noqa: F401
from tests.services.test_origins import send
from tests.support import Service, column, three_services

FORM, DIRECT = {"Content-Type": "application/x-www-form-urlencoded"}, {"Content-Type": "application/sparql-update"}
SEED = "INSERT DATA { Ada knows Bea . GRAPH <urn:g1> { Ada knows Cy } GRAPH <urn:g2> { Ada knows Di } }"
KNOWN, FORGET, APP = "SELECT ?o { Ada knows ?o }", "DELETE WHERE { Ada knows ?o }", "https://app.example"
EX = rdflib.Namespace("http://e/")


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("updates"), "serve", "--cors-origin", f"{APP},*") as service:
        yield service.ready()


@pytest.fixture
def remote(own_server):
    with own_server.connect() as db:
        db.update(f"DROP ALL; {SEED}")
        yield db


def post(server, text, fields=(), headers=()):
    status, headers, body = ask(server, fields, DIRECT | dict(headers), text.encode())
    assert status == 200, body
    report = json.loads(body)
    assert headers["Quintstore-Revision"] == str(report["revision"])
    return report


def test_a_form_and_a_direct_post_report_what_they_did(own_server, remote):
    revision = remote.info().revision
    report = post(own_server, urlencode({"update": "INSERT DATA { Ada knows <Zoë> }"}), headers=FORM)
    assert report == {"revision": revision + 1, "added": 1, "removed": 0, "dry_run": False, "warnings": []}
    report = post(own_server, FORGET, {"dry-run": "true"})
    assert (report["revision"], report["removed"], report["dry_run"]) == (revision + 1, 4, True)
    assert post(own_server, "DELETE DATA { Ada knows <Zoë> }")["removed"] == 1
    assert post(own_server, FORGET, {"default-graph": "unnamed"})["removed"] == 1
    assert column(remote, KNOWN) == ["Cy", "Di"]


@pytest.mark.parametrize(
    ("fields", "default", "named"),
    [
        ([], "Bea Cy Di", "Cy Di"),
        ([("default-graph", "unnamed")], "Bea", "Cy Di"),
        ([("default-graph-uri", "urn:g1"), ("default-graph-uri", "urn:g2")], "Cy Di", ""),
        ([("default-graph-uri", "urn:g1"), ("named-graph-uri", "urn:g2")], "Cy", "Di"),
        ([("named-graph-uri", "urn:g1")], "", "Cy"),
    ],
)
def test_the_dataset_of_a_query_and_of_an_update(own_server, remote, fields, default, named):
    using = {"default-graph-uri": "using-graph-uri", "named-graph-uri": "using-named-graph-uri"}
    for predicate, pattern, expected in (("met", "Ada knows ?o", default), ("saw", "GRAPH ?g { Ada knows ?o }", named)):
        body = ask(own_server, [("query", f"SELECT ?o {{ {pattern} }} ORDER BY ?o"), *fields], {"Accept": "text/csv"})[
            2
        ]
        assert body.split()[1:] == expected.split()
        update = f"INSERT {{ Ed {predicate} ?o }} WHERE {{ {pattern} }}"
        post(own_server, update, [(using.get(name, name), value) for name, value in fields])
        assert column(remote, f"SELECT ?o {{ Ed {predicate} ?o }}") == expected.split()


def test_a_repeated_key_applies_once(own_server, remote):
    first, second = (post(own_server, "INSERT DATA { Ada knows [] }", headers={"Idempotency-Key": "k"}) for _ in "12")
    assert (first, len(column(remote, KNOWN))) == (second, 4)


@pytest.mark.parametrize(
    ("fields", "headers", "body", "status", "words"),
    [
        ({"update": FORGET}, {}, None, 400, "body of a POST"),
        ({"update": FORGET}, FORM, "timeout=1", 400, "body of a POST"),
        ({"query": FORGET}, {}, None, 501, "as an update"),
        ({}, {"Content-Type": "application/sparql-query"}, FORGET, 501, "as an update"),
        ({}, {"Content-Type": "text/plain"}, FORGET, 415, "application/sparql-update"),
        ({}, FORM, urlencode([("update", FORGET)] * 2), 400, "exactly one"),
        ({"query": KNOWN}, DIRECT, FORGET, 400, "exactly one"),
        ({"dry-run": ""}, DIRECT, FORGET, 400, "false or true"),
        ({"dry_run": "yes"}, DIRECT, FORGET, 400, "false or true"),
        ({"default-graph-uri": "urn:g1"}, DIRECT, FORGET, 400, "using-graph-uri"),
        ({"using-graph-uri": "urn:g1"}, DIRECT, "WITH <urn:g2> DELETE { ?s ?p ?o } WHERE { ?s ?p ?o }", 400, "WITH"),
        ({}, DIRECT | {"Idempotency-Key": "\xff"}, FORGET, 400, "ASCII"),
        ({}, DIRECT, f"{FORGET}; INSERT", 400, "line 1"),
        ({}, FORM | {"Origin": "https://other.example"}, urlencode({"update": FORGET}), 403, "--cors-origin"),
        ({}, FORM | {"Origin": "null"}, urlencode({"update": FORGET}), 403, "--cors-origin"),
        ({}, FORM | {"Origin": "http://127.0.0.1:1"}, urlencode({"update": FORGET}), 403, "--cors-origin"),
        ({}, FORM | {"Sec-Fetch-Site": "same-site"}, urlencode({"update": FORGET}), 403, "--cors-origin"),
        ({}, FORM | {"Origin": APP}, urlencode({"update": FORGET}), 403, "by a form"),
        ({}, DIRECT | {"Origin": "https://other.example"}, FORGET, 403, "--cors-origin"),
    ],
)
def test_a_refused_update_changes_nothing(own_server, remote, fields, headers, body, status, words):
    found, _, text = ask(own_server, fields, headers, body)
    assert (found, words in text) == (status, True), text
    assert column(remote, KNOWN) == ["Bea", "Cy", "Di"]


def test_our_own_pages_and_those_of_a_named_origin_may_write(own_server, remote):
    add = "INSERT DATA { Ada knows [] }"
    for headers in ({"Origin": own_server.url}, {"Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}):
        assert post(own_server, urlencode({"update": add}), headers=FORM | headers)["added"] == 1
    assert post(own_server, add, headers={"Origin": APP, "Sec-Fetch-Site": "cross-site"})["added"] == 1
    assert ask(own_server, {}, FORM | {"Origin": "https://other.example"}, urlencode({"query": KNOWN}))[0] == 200


@pytest.mark.parametrize("route", ["answer", "features"])
def test_the_console_only_reads(own_server, remote, route):
    for name in ("update", "query"):
        with pytest.raises(urllib.error.HTTPError) as refusal:
            urllib.request.urlopen(f"{own_server.url}/console/{route}", urlencode({name: FORGET}).encode())
        refusal.value.close()
    assert len(column(remote, KNOWN)) == 3


@pytest.mark.parametrize("how", [URLENCODED, POSTDIRECTLY])
def test_sparqlwrapper(own_server, remote, how):
    client = SPARQLWrapper(own_server.url + "/sparql", returnFormat=JSON)
    client.setMethod(POST)
    client.setRequestMethod(how)
    client.setQuery('INSERT DATA { GRAPH <urn:g3> { <urn:c> <urn:name> "Köln"@de } }')
    assert client.queryAndConvert()["added"] == 1
    client.setQuery("SELECT ?o { ?s ?p ?o }")
    client.addParameter("default-graph-uri", "urn:g3")
    assert [row["o"]["value"] for row in client.queryAndConvert()["results"]["bindings"]] == ["Köln"]


def test_rdflib(own_server, remote):
    store = SPARQLUpdateStore(own_server.url + "/sparql", own_server.url + "/sparql")
    graph, name = rdflib.Graph(store, EX.towns), rdflib.Literal('K"öln\n', "de")
    graph.add((EX.cologne, EX.name, name))
    graph.addN([(EX.cologne, EX.size, rdflib.Literal(size), graph) for size in (1, 2)])
    assert (len(graph), graph.value(EX.cologne, EX.name)) == (3, name)
    graph.set((EX.cologne, EX.size, rdflib.Literal(5)))
    graph.update("DELETE { ?s ?p ?n } INSERT { ?s ?p ?m } WHERE { ?s ?p ?n FILTER(?n = 5) BIND(?n + 1 AS ?m) }")
    graph.remove((None, EX.name, None))
    assert list(graph) == [(EX.cologne, EX.size, rdflib.Literal(6))]
    assert remote.info().graphs[str(EX.towns)] == 1
    assert EX.towns in set(store.contexts())
    store.remove_graph(graph)
    assert (len(graph), remote.info().statements) == (0, 3)


def writes_of(db):
    return [
        lambda: db.add([Statement("a", "b", "c")]),
        lambda: db.load(EXAMPLE, delete=True),
        lambda: db.update("CLEAR ALL"),
        db.compact,
    ]


def test_tokens_and_read_only(tmp_path):
    (tmp_path / "read").write_text("reader")
    (tmp_path / "write").write_text("writer")
    flags = "--read-token-file", tmp_path / "read", "--write-token-file", tmp_path / "write", "--load", EXAMPLE
    with (
        Service(tmp_path, "serve", *flags, "--cors-origin=*") as guarded,
        Service(tmp_path, "serve", *flags, "--read-only") as frozen,
    ):
        for service, token, words in ((guarded, "reader", "token is read-only"), (frozen, "writer", "--read-only")):
            with service.ready().connect(token=token) as db:
                for write in writes_of(db):
                    with pytest.raises(quintstore.PermissionDeniedError, match=words):
                        write()
                status, _, text = ask(service, {}, DIRECT | {"Authorization": f"Bearer {token}"}, "CLEAR ALL")
                assert (status, words in text, db.info().revision) == (403, True, 1)
                for method in ("PUT", "POST", "DELETE"):
                    headers = {"Authorization": f"Bearer {token}", "Content-Type": "text/turtle"}
                    status, _, text = send(service.http_port, method, "/graph-store?default", headers)
                    assert (status, words in text) == (403, True)
        with frozen.connect(token="writer") as db:
            assert db.check().revision == db.backup(tmp_path / "copy").revision == 1
        assert ask(guarded, {}, DIRECT, "CLEAR ALL")[0] == 401
        assert post(guarded, "CLEAR ALL", headers={"Authorization": "Bearer writer", "Origin": APP})["removed"] > 0


def test_a_read_only_index_service_refuses_its_callers(tmp_path):
    with three_services(tmp_path, ["--read-only"]) as (_, query, loader), query.connect() as db:
        with loader.connect() as writer:
            for write in (*writes_of(writer)[:2], *writes_of(db)[2:]):
                with pytest.raises(quintstore.PermissionDeniedError, match="--read-only"):
                    write()
        assert db.check().revision == 0
