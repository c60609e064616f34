"""The Graph Store Protocol, against real processes."""

import gzip
import http.client
import socket
import urllib.parse
import uuid

import pyoxigraph
import pytest

from tests.support import Service, column, eventually, three_services

TURTLE = {"Content-Type": "text/turtle"}
A, B = (f"<http://e/{name}> <http://e/p> <http://e/x> .\n" for name in "ab")
RDF_XML = """<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="http://e/">
<rdf:Description rdf:about="http://e/a"><e:p rdf:resource="http://e/x"/></rdf:Description></rdf:RDF>"""


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """A server of its own, as these tests empty the unnamed graph."""
    folder = tmp_path_factory.mktemp("graphs")
    with Service(folder, "serve", "--data", folder / "store") as service:
        yield service.ready()


@pytest.fixture
def graph():
    return "graph=" + urllib.parse.quote(f"http://e/{uuid.uuid4().hex}#g", safe="")


def send(service, method, query, body=None, headers=TURTLE):
    connection = http.client.HTTPConnection("127.0.0.1", service.http_port)
    try:
        connection.request(method, f"/graph-store?{query}", body, headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response
    finally:
        connection.close()


def content(service, query, **headers):
    response = send(service, "GET", query, headers={"Accept": "application/n-triples", **headers})
    return response.text.partition("\n")[2] if response.status == 200 else response.status


def multipart(*parts):
    opening = '--x\r\nContent-Disposition: form-data; name="file"\r\nContent-Type: '
    return "".join(f"{opening}{media_type}\r\n\r\n{text}\r\n" for media_type, text in parts) + "--x--\r\n"


def test_life_of_a_graph(store, graph):
    assert [send(store, method, graph).status for method in ("GET", "HEAD", "DELETE")] == [404] * 3
    assert send(store, "PUT", graph, A).status == 201
    assert (send(store, "POST", graph, B).status, content(store, graph)) == (204, A + B)
    assert (send(store, "PUT", graph, B).status, content(store, graph)) == (204, B)
    head = send(store, "HEAD", graph)
    assert (head.status, head.text, head.headers["Content-Type"]) == (200, "", "text/turtle; charset=utf-8")
    assert (send(store, "DELETE", graph).status, content(store, graph)) == (204, 404)
    assert send(store, "POST", graph, A).status == 201
    assert (send(store, "PUT", graph, "").status, content(store, graph)) == (204, 404)


def test_default_is_the_unnamed_graph(store, graph):
    send(store, "PUT", graph, A)
    assert (send(store, "PUT", "default", B).status, content(store, "default")) == (204, B)
    assert (send(store, "DELETE", "default").status, content(store, "default")) == (204, "")
    assert content(store, graph) == A


def test_a_post_that_names_no_graph_makes_one(store):
    first, again = (send(store, "POST", "", A, TURTLE | {"Idempotency-Key": "once"}) for _ in range(2))
    assert (first.status, first.headers["Location"]) == (201, again.headers["Location"])
    assert content(store, first.headers["Location"].partition("?")[2]) == A


@pytest.mark.parametrize(
    ("headers", "body"),
    [
        ({"Content-Type": "application/rdf+xml"}, RDF_XML),
        ({"Content-Type": "application/ld+json"}, '{"@id": "http://e/a", "http://e/p": {"@id": "http://e/x"}}'),
        ({"Content-Type": "text/csv"}, "s,p,o\nhttp://e/a,http://e/p,http://e/x\n"),
        (
            {"Content-Type": "text/turtle; charset=utf-8", "Content-Encoding": "gzip"},
            gzip.compress(A.encode(), mtime=0),
        ),
        ({"Content-Type": "multipart/form-data; boundary=x"}, multipart(("text/turtle", A), ("text/xml", RDF_XML))),
        ({}, A),
    ],
)
def test_bodies(store, graph, headers, body):
    assert (send(store, "POST", graph, body, headers).status, content(store, graph)) == (201, A)


@pytest.mark.parametrize(
    "media_type",
    ["text/turtle", "application/n-triples", "application/trig", "application/n-quads", "text/tab-separated-values"],
)
def test_what_is_got_can_be_put(store, graph, media_type):
    send(store, "PUT", graph, A + B.replace(" .", ' {| <http://schema.org/startDate> "2001" |} .'))
    before, got = content(store, graph), send(store, "GET", graph, headers={"Accept": f"{media_type}, */*;q=0.1"})
    assert got.headers.get_content_type() == media_type
    if format := pyoxigraph.RdfFormat.from_media_type(media_type):
        assert len(list(pyoxigraph.parse(got.text, format))) == 4
    assert send(store, "PUT", graph, got.text, {"Content-Type": media_type}).status == 204
    assert content(store, graph) == before


def test_a_long_body_streams_both_ways(store, graph):
    lines = [f'<http://e/{number:05}> <http://e/p> "{"x" * 300}" .\n' for number in range(20_000)]
    chunks = ("".join(lines[start : start + 1000]).encode() for start in range(0, len(lines), 1000))
    assert send(store, "PUT", graph, chunks, {"Content-Type": "application/n-triples"}).status == 201
    assert content(store, graph) == "".join(lines)


@pytest.mark.parametrize(
    ("body", "headers", "status", "cause"),
    [
        (B + "<b> <p> .", TURTLE, 400, "line 2"),
        (f"<http://e/other> {{ {B} }}", TURTLE, 400, "not the graph that the request names"),
        (B, {"Content-Type": "image/png"}, 415, "text/turtle"),
        (B, TURTLE | {"Content-Encoding": "br"}, 415, "gzip"),
        (multipart(("text/turtle", B))[:-9], {"Content-Type": "multipart/form-data; boundary=x"}, 400, "malformed"),
        (B, {"Content-Type": "multipart/form-data"}, 400, "malformed"),
        (B, TURTLE | {"Origin": "http://pages.test"}, 403, "another origin"),
    ],
)
def test_a_refused_put_leaves_the_graph(store, graph, body, headers, status, cause):
    send(store, "PUT", graph, A)
    response = send(store, "PUT", graph, body, headers)
    assert (response.status, cause in response.text, content(store, graph)) == (status, True, A)


def test_bad_requests(store, graph):
    for query in ("", "graph=", "graph=a&graph=b", "graph=a&default", "graph=&default", "graph=%FF"):
        assert [send(store, method, query, A).status for method in ("GET", "PUT", "DELETE")] == [400] * 3
    assert send(store, "POST", "graph=", A).status == 400
    assert send(store, "PUT", graph + "&dry-run", A).status == 501
    form = {"Content-Type": "text/plain", "Origin": "http://pages.test"}
    assert send(store, "POST", graph, A, form).status == 403
    assert send(store, "GET", graph, headers={"Accept": "image/png"}).status == 406
    assert send(store, "GET", graph, A).status == 404


@pytest.mark.parametrize("hangs_up", [True, False])
def test_an_unfinished_put_leaves_the_graph(store, graph, hangs_up):
    def ended():
        return sum(int(float(line.split()[-1])) for line in store.get("/metrics").splitlines() if counts(line))

    def counts(line):
        return "graph-store" in line and "_count{" in line

    send(store, "PUT", graph, A)
    before = ended()
    with socket.create_connection(("127.0.0.1", store.http_port)) as client:
        target = f"/graph-store?{graph}" + "&timeout=0.3" * (not hangs_up)
        client.sendall(f"PUT {target} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999\r\n\r\n{B}".encode())
        if not hangs_up:
            assert client.recv(12).endswith(b"504")
    eventually(lambda: ended() > before)
    assert content(store, graph) == A


def test_the_loader_service_with_tokens(tmp_path, graph):
    (tmp_path / "write").write_text("writing-secret\n")
    (tmp_path / "read").write_text("reading-secret\n")
    tokens = "--write-token-file", tmp_path / "write", "--read-token-file", tmp_path / "read"
    reader, writer = ({"Authorization": f"Bearer {each}-secret"} for each in ("reading", "writing"))
    with three_services(tmp_path, arguments=tokens) as (_, query, loader):
        assert [send(loader, "PUT", graph, A, TURTLE | each).status for each in ({}, reader, writer)] == [401, 403, 201]
        assert [send(loader, method, graph, B, TURTLE | reader).status for method in ("POST", "DELETE")] == [403] * 2
        assert (content(loader, graph), content(loader, graph, **reader)) == (401, A)
        with query.connect(token="reading-secret") as db:
            assert column(db, "SELECT ?s { GRAPH ?g { ?s ?p ?o } }") == ["http://e/a"]
