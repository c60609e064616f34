"""The SPARQL protocol, with the clients that people use."""

import http.client
import json
import shutil
import subprocess
import urllib.parse

import pytest
import rdflib
from rdflib.plugins.stores.sparqlstore import SPARQLStore
from SPARQLWrapper import JSON, POST, POSTDIRECTLY, SPARQLWrapper

from quintstore import Literal, Statement
from tests.services.test_limits import CROSS, ENDLESS, comes_to_rest, limited  # noqa: F401

BORN_IN_ULM = "SELECT ?x ?l { ?x wasBornIn Ulm ?l [] }"
TRIPLES = "CONSTRUCT WHERE { ?s <http://e/name> ?o }"
pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@pytest.fixture(scope="module")
def endpoint(server):
    with server.connect() as db:
        db.add([Statement("http://e/cologne", "http://e/name", Literal("Köln", language="de"))])
    return server.url + "/sparql"


def ask(server, fields, headers=None, body=None):
    connection = http.client.HTTPConnection("127.0.0.1", server.http_port)
    try:
        connection.request("POST" if body else "GET", "/sparql?" + urllib.parse.urlencode(fields), body, headers or {})
        response = connection.getresponse()
        return response.status, response.headers, response.read().decode()
    finally:
        connection.close()


@pytest.mark.parametrize("how", ["get", "form", "direct"])
def test_sparqlwrapper(endpoint, how):
    client = SPARQLWrapper(endpoint, returnFormat=JSON)
    client.setQuery("SELECT ?c { ?c type City FILTER(?c = <Zürich>) }")
    if how != "get":
        client.setMethod(POST)
    if how == "direct":
        client.setRequestMethod(POSTDIRECTLY)
    assert client.queryAndConvert()["results"]["bindings"] == [{"c": {"type": "uri", "value": "Zürich"}}]


def test_rdflib(endpoint):
    graph = rdflib.Graph(SPARQLStore(endpoint))
    triple = rdflib.URIRef("http://e/cologne"), rdflib.URIRef("http://e/name"), rdflib.Literal("Köln", "de")
    assert list(graph.triples((None, triple[1], None))) == list(graph.query(TRIPLES)) == [triple]
    assert graph.query("ASK { Ulm type City }").askAnswer


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_curl(endpoint):
    command = [
        "curl",
        "-sS",
        "--noproxy",
        "*",
        "-H",
        "Accept: text/csv",
        "--data-urlencode",
        f"query={BORN_IN_ULM}",
        endpoint,
    ]
    assert subprocess.check_output(command) == b"x,l\r\nAlbert_Einstein,POINT(9.99 48.4)\r\n"


@pytest.mark.parametrize(
    ("query", "accept", "media_type", "part"),
    [
        (BORN_IN_ULM, "", "application/sparql-results+json", '"bindings"'),
        (BORN_IN_ULM, "text/html, application/xml;q=0.9, */*;q=0.8", "application/sparql-results+xml", "<uri>"),
        (BORN_IN_ULM, "text/csv;q=0.1, text/*", "text/tab-separated-values", "?x\t?l\n<Albert_Einstein>"),
        (BORN_IN_ULM, "application/geo+json", "application/geo+json", "[9.99,48.4]"),
        (TRIPLES, "*/*", "text/turtle", '"Köln"@de .'),
        (TRIPLES, "application/n-triples", "application/n-triples", '"Köln"@de .'),
    ],
)
def test_negotiation(server, endpoint, query, accept, media_type, part):
    status, headers, body = ask(server, {"query": query}, {"Accept": accept})
    assert (status, headers.get_content_type()) == (200, media_type)
    assert part in body


@pytest.mark.parametrize(
    ("fields", "headers", "body", "status", "words"),
    [
        ({}, {}, None, 400, "exactly one query"),
        ({"query": "SELECT <script>"}, {}, None, 400, "line 1, column 8"),
        ({"query": "ASK {}", "timeout": "soon"}, {}, None, 400, "timeout"),
        ({"query": "ASK {}"}, {"Accept": "image/png"}, None, 406, "text/csv"),
        ({"query": "ASK {}", "default-graph": "g"}, {}, None, 400, "union or unnamed"),
        ({}, {"Content-Type": "text/plain"}, "ASK {}", 415, "application/sparql-query"),
        ({}, {"Content-Type": "application/sparql-query"}, b"\xff", 400, "UTF-8"),
        pytest.param({}, {"Content-Type": "application/sparql-query"}, " " * 8_400_000, 413, "query_bytes", id="long"),
    ],
)
def test_refusals(server, fields, headers, body, status, words):
    found, given, text = ask(server, fields, headers, body)
    assert (found, given.get_content_type(), given["X-Content-Type-Options"]) == (status, "text/plain", "nosniff")
    assert words in text


def test_a_large_answer_streams_whole(limited):  # noqa: F811
    _, headers, body = ask(limited, {"query": "SELECT * { ?a next ?b }"})
    assert (headers["Transfer-Encoding"], len(json.loads(body)["results"]["bindings"])) == ("chunked", 100_000)


def test_deadlines_and_disconnects_stop_the_work(limited):  # noqa: F811
    assert ask(limited, {"query": ENDLESS, "timeout": 0.2})[0] == 504
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        ask(limited, {"query": f"SELECT * {CROSS}", "timeout": 1.5})
    connection = http.client.HTTPConnection("127.0.0.1", limited.http_port, timeout=0.3)
    connection.request("GET", "/sparql?" + urllib.parse.urlencode({"query": ENDLESS}))
    with pytest.raises(TimeoutError):
        connection.getresponse()
    connection.close()
    assert comes_to_rest(limited)
