"""A query's warnings travel after its last row, and reach the user by every way in."""

import asyncio
import json
import socket
import urllib.parse
import urllib.request

import pytest

import quintstore.aio
from quintstore_core.results.formats import FORMATS
from tests.services.test_http import ask
from tests.support import run

ROWS = "?a ?b ?c . ?d ?e ?f . ?g ?h ?i BIND(<http://e/unknown>(?a) AS ?x)"
SIZES = pytest.mark.parametrize("count", [1, 30_000])  # one message, and several


def select(count):
    return f"SELECT ?a ?d ?g ?x {{ {ROWS} }} LIMIT {count}"


def is_warned(warnings):
    return any("http://e/unknown" in each for each in warnings)


@SIZES
def test_python(either, count):
    result = either.query(select(count))
    assert (sum(1 for _ in result), is_warned(result.warnings)) == (count, True)
    result = either.query(select(count))
    assert (result.to_arrow().num_rows, is_warned(result.warnings)) == (count, True)


@SIZES
def test_asyncio(server, count):
    async def read():
        async with quintstore.aio.connect(server.address) as db:
            result = await db.query(select(count))
            return len([row async for row in result]), is_warned(result.warnings)

    assert asyncio.run(read()) == (count, True)


@SIZES
def test_the_command_line(server, count):
    done = run("query", "--server", server.address, "--format=csv", select(count))
    assert (done.stdout.count("\n"), done.stderr[:9], is_warned([done.stderr])) == (count + 1, "warning: ", True)


@SIZES
@pytest.mark.parametrize("name", sorted(FORMATS.keys() - {"table"}))
def test_http_headers(server, name, count):
    triples = f"CONSTRUCT {{ [] <http://e/p> 1 }} {{ {ROWS} }} LIMIT {count}"
    query = triples if FORMATS[name].graphs_only else select(count)
    status, headers, _ = ask(server, {"query": query}, {"Accept": FORMATS[name].media_type})
    assert (status, is_warned(map(json.loads, headers.get_all("Quintstore-Warning", ())))) == (200, True)


def test_http_trailers_follow_an_answer_too_large_to_hold(server):
    path = "/sparql?" + urllib.parse.urlencode({"query": f"SELECT * {{ {ROWS} }} LIMIT 500000"})
    with socket.create_connection(("127.0.0.1", server.http_port)) as connection, connection.makefile("rb") as reply:
        connection.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\nAccept: text/csv\r\n\r\n".encode())
        assert b"Trailer: Quintstore-Warning\r\n" in list(iter(reply.readline, b"\r\n"))
        lines = 0
        while size := int(reply.readline(), 16):
            lines += reply.read(size + 2)[:-2].count(b"\n")
        trailers = [line.decode() for line in iter(reply.readline, b"\r\n")]
        assert (lines, is_warned(trailers)) == (500_001, True)
        connection.sendall(b"GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert reply.readline() == b"HTTP/1.1 200 OK\r\n"


def test_many_long_warnings_fit_the_buffer_of_a_proxy(server):
    calls = " ".join(f"(<http://e/{'ü' * 80}{number}>(1) AS ?x{number})" for number in range(15))
    values = ask(server, {"query": f"SELECT {calls} {{}}"})[1].get_all("Quintstore-Warning")
    assert (sum(map(len, values)) < 3200, json.loads(values[-1]).endswith(" more")) == (True, True)


@pytest.mark.parametrize("media_type", ["application/json", "text/csv", "application/geo+json"])
def test_a_place_search_over_http(server, media_type):
    request = urllib.request.Request(f"{server.url}/places?words=xylophone&near=48,11", headers={"Accept": media_type})
    with urllib.request.urlopen(request) as response:
        assert "xylophone" in response.headers["Quintstore-Warning"]


@pytest.mark.parametrize("count", [1, 203_000])  # the cut falls in the last message but one
def test_the_console_also_when_it_shows_only_the_first_rows(server, count):
    answer = json.loads(server.get("/console/answer?" + urllib.parse.urlencode({"query": select(count)})))
    assert (answer["isCut"], is_warned(answer["warnings"])) == (count > 1, True)


def test_the_console_says_when_it_could_not_wait_for_them(server):
    answer = json.loads(
        server.get(
            "/console/answer?" + urllib.parse.urlencode({"query": select(10**12).replace("BIND", ". ?j ?k ?l BIND")})
        )
    )
    assert "warnings about it are not known" in answer["warnings"][0]
