"""Envoy with our configuration, before two small HTTP servers that stand in for the query services."""

import contextlib
import http.server
import subprocess
import threading
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import yaml

from deploy.local.cluster import DEPLOY, QUERY_SERVICES, Cluster
from tests.support import eventually, need

READS = 48


class Backend(http.server.ThreadingHTTPServer):
    """Holds each read until it is released. Once dead, it drops every connection."""

    request_queue_size = 256

    def __init__(self, address, released):
        host, port = address.split(":")
        super().__init__((host, int(port)), Handler)
        self.released, self.dead, self.paths = released, False, []
        self.posts = []
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()


class Handler(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.server.posts.append(self.headers["Content-Type"])  # and it drops the connection

    def do_GET(self):
        self.server.paths.append(self.path)
        if self.path == "/held":
            self.server.released.wait(60)
        if not self.server.dead:
            self.send_response(200)
            self.send_header("Content-Length", "0")
            self.send_header("Connection", "close")
            self.end_headers()

    def log_message(self, *_):
        pass


def status_of(url):
    try:
        with urllib.request.urlopen(url, timeout=60) as response:
            return response.status
    except urllib.error.HTTPError as refusal:
        with refusal:
            return refusal.code
    except OSError:
        return None


def test_every_read_on_a_dying_backend_is_retried_and_no_update_without_a_key(tmp_path):
    for name in ("nats-server", "envoy", "prometheus"):
        need(name)
    cluster = Cluster(tmp_path)
    url = f"http://{cluster.address('envoy', 7071)}"
    with contextlib.ExitStack() as stack:
        dying, healthy = backends = [
            stack.enter_context(Backend(cluster.address(name, 7071), threading.Event())) for name in QUERY_SERVICES
        ]
        envoy = stack.enter_context(subprocess.Popen(cluster.command("envoy"), stderr=subprocess.DEVNULL))
        threads = stack.enter_context(ThreadPoolExecutor(READS))
        for action in (envoy.kill, dying.shutdown, healthy.shutdown, dying.released.set, healthy.released.set):
            stack.callback(action)

        def arrived(path):
            return [each.paths.count(path) for each in backends]

        eventually(lambda: status_of(f"{url}/warm") and all(arrived("/warm")), 60)
        kinds = ["application/sparql-query", "application/sparql-update", "application/x-www-form-urlencoded"]
        for kind in kinds:
            assert status_of(urllib.request.Request(f"{url}/sparql", b"text", {"Content-Type": kind})) == 503
        assert [(dying.posts + healthy.posts).count(kind) for kind in kinds] == [3, 1, 1]
        status_of(urllib.request.Request(f"{url}/sparql", b"text", {"Content-Type": "keyed", "Idempotency-Key": "k"}))
        assert (dying.posts + healthy.posts).count("keyed") == 3
        reads = [threads.submit(status_of, f"{url}/held") for _ in range(READS)]
        eventually(lambda: sum(arrived("/held")) == READS, 60)
        assert arrived("/held")[0] > 3
        dying.dead = True
        dying.released.set()
        eventually(lambda: arrived("/held")[1] + sum(each.done() for each in reads) == READS, 60)
        healthy.released.set()
        assert [each.result() for each in reads] == [200] * READS


def test_each_cluster_with_retries_may_retry_all_its_requests_at_once():
    clusters = yaml.safe_load((DEPLOY / "envoy/envoy.yaml").read_text())["static_resources"]["clusters"]
    retried = [each["circuit_breakers"]["thresholds"][0] for each in clusters if each["name"].startswith("query")]
    assert [each["max_retries"] >= each.get("max_requests", 1024) for each in retried] == [True, True]
