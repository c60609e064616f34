"""Real stores, processes and ports for the tests."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pytest

import quintstore
from deploy.local.cluster import tool
from quintstore.client.connecting import embed
from quintstore_index.indexes.st_tree.tree import TreeShape
from quintstore_index.storage.store import Store
from quintstore_index.storage.tuning import Tuning
from tests.model.generators import texts

ROOT = Path(__file__).parent.parent
HEADER = "subject\tpredicate\tobject\tlat\tlon\tstart\tend\n"
EVERYTHING = "SELECT ?s ?p ?o ?l ?t { ?s ?p ?o ?l ?t }"
COMMAND = [sys.executable, "-m", "quintstore"]
# So small that a few dozen statements make a deep tree and several segments.
TINY = Tuning(
    TreeShape(group_size=2, capacity=4),
    60,
    0.5,
    growth=2,
    rows_merged_in_write=8,
    most_segments=5,
    mapped_bytes=16,
    background=False,
)


def rows(db, query, **options):
    return sorted(in_order(db, query, **options))


def in_order(db, query, **options):
    return [texts(row) for row in db.query(query, **options)]


def column(db, query, **options):
    return [row[0] for row in rows(db, query, **options)]


def value(db, expression):
    """The text of an expression's value; empty for an error."""
    return column(db, f"SELECT ({expression} AS ?value) {{}}")[0]


def load_text(db, folder, text, name="data.tsv", **options):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return db.load(folder / name, **options)


def open_tiny(path):
    store = Store(path, tuning=TINY)
    return store, embed(store)


def run(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=280, **options)


def need(name):
    """The path of a program that pip may not bring, or of a file. Without it a test is skipped, but fails in CI."""
    if path := (str(name) if name.exists() else None) if isinstance(name, Path) else tool(name):
        return path
    return (pytest.fail if os.environ.get("REQUIRE_TOOLS") else pytest.skip)(f"{name} is missing")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return outcome


class Service:
    """A `quintstore` service command in a process of its own, on loopback."""

    def __init__(self, folder, role, *arguments, **options):
        self.port, self.http_port = free_port(), free_port()
        self.address, self.url = f"127.0.0.1:{self.port}", f"http://127.0.0.1:{self.http_port}"
        self._command = [*COMMAND, role, f"--port={self.port}", f"--http-port={self.http_port}", *map(str, arguments)]
        self._name, self._log, self._options = (
            role.removesuffix("-service"),
            folder / f"{role}-{self.port}.log",
            options,
        )
        self.start()

    def start(self):
        with self._log.open("w") as log:
            self.process = subprocess.Popen(self._command, stderr=log, **self._options)

    def ready(self):
        def serving():
            assert self.process.poll() is None, self.log
            return any(entry["event"] == "serving" and entry["service"] == self._name for entry in self.entries)

        eventually(serving)
        return self

    @property
    def log(self):
        return self._log.read_text()

    @property
    def entries(self):
        return [json.loads(line) for line in self.log.splitlines(keepends=True) if line[0] + line[-1] == "{\n"]

    def get(self, path):
        with urllib.request.urlopen(self.url + path) as response:
            return response.read().decode()

    def connect(self, **options):
        return quintstore.connect(self.address, **options)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


@contextlib.contextmanager
def three_services(folder, index_arguments=(), arguments=()):
    with Service(folder, "index-service", "--data", folder / "store", *index_arguments) as index:
        common = "--index", index.address, *arguments
        with Service(folder, "query-service", *common) as query, Service(folder, "loader-service", *common) as loader:
            yield index.ready(), query.ready(), loader.ready()
