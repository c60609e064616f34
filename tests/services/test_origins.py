"""Which web pages may read from the HTTP port."""

import http.client

import pytest

from quintstore_core.runtime.http import HttpServer
from quintstore_core.runtime.listener import Listener
from tests.services.test_http import ask
from tests.support import Service, run

ASK, APP = {"query": "ASK {}"}, "https://app.example"
PREFLIGHT = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization,content-type"}


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    folder = tmp_path_factory.mktemp("origins")
    (folder / "tokens").write_text("secret")
    flags = "--allowed-host=DB.example", "--cors-origin=https://App.example:443/,http://localhost:3000"
    with Service(folder, "serve", *flags, "--read-token-file", folder / "tokens") as service:
        yield service.ready()


def send(port, method, path, headers):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    try:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.headers, response.read().decode()
    finally:
        connection.close()


@pytest.mark.parametrize(
    "host", ["other.example", "localhost.other.example:80", "127.0.0.1.other.example", "a@localhost"]
)
@pytest.mark.parametrize("path", ["/sparql?query=ASK%7B%7D", "/", "/metrics", "/console/store"])
def test_a_loopback_server_refuses_a_foreign_host(server, host, path):
    status, _, text = send(server.http_port, "GET", path, {"Host": host})
    assert (status, "--allowed-host" in text) == (403, True)


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST.:8080", "db.localhost:1", "127.0.0.1:7071", "[::1]:7071"])
def test_a_loopback_server_answers_to_the_names_of_loopback(server, host):
    assert ask(server, ASK, {"Host": host})[0] == 200


def test_further_hosts_can_be_named(opened):
    hosts = "db.example:8443", "localhost", "other.example"
    assert [send(opened.http_port, "GET", "/", {"Host": host})[0] for host in hosts] == [200, 200, 403]


def test_a_star_allows_any_host_or_origin():
    server = HttpServer(Listener(allowed_hosts=("*",), cors_origins=("*",)))
    server.start([], 1)
    try:
        port = int(server.address.rpartition(":")[2])
        status, headers, _ = send(port, "GET", "/metrics", {"Host": "other.example", "Origin": APP})
    finally:
        server.stop()
    assert (status, headers["Access-Control-Allow-Origin"]) == (200, "*")


def test_cors_is_off_by_default(server):
    assert "Access-Control-Allow-Origin" not in ask(server, ASK, {"Origin": APP})[1]
    assert send(server.http_port, "OPTIONS", "/sparql", {"Origin": APP} | PREFLIGHT)[0] == 405


@pytest.mark.parametrize("origin", [APP, "http://localhost:3000"])
def test_a_named_origin_may_read_answers_and_errors(opened, origin):
    status, headers, _ = send(opened.http_port, "OPTIONS", "/sparql", {"Origin": origin} | PREFLIGHT)
    assert (status, headers["Access-Control-Allow-Origin"]) == (204, origin)
    assert "Authorization" in headers["Access-Control-Allow-Headers"]
    for token, expected in (("secret", 200), ("wrong", 401)):
        status, headers, _ = ask(opened, ASK, {"Origin": origin, "Authorization": f"Bearer {token}"})
        assert (status, headers["Access-Control-Allow-Origin"], headers["Vary"]) == (expected, origin, "Accept, Origin")
        assert "Quintstore-Warning" in headers["Access-Control-Expose-Headers"]


@pytest.mark.parametrize("origin", ["http://app.example", "https://app.example.other.example", "null"])
def test_any_other_origin_may_not(opened, origin):
    for method in ("OPTIONS", "GET"):
        assert "Access-Control-Allow-Origin" not in send(opened.http_port, method, "/", {"Origin": origin})[1]


@pytest.mark.parametrize("flag", ["--cors-origin=app.example", "--allowed-host=http://db.example"])
def test_a_malformed_value_is_wrong_usage(flag):
    done = run("serve", flag)
    assert (done.returncode, "such as" in done.stderr) == (2, True)
