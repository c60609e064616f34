"""Servers that freeze, and replicas that are replaced behind one name."""

import contextlib
import os
import signal
import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import quintstore
from quintstore import Statement
from quintstore_core.runtime.channel import Target
from quintstore_core.runtime.listener import Listener
from quintstore_core.runtime.remote_index import INDEX_SERVICE, RemoteIndex
from quintstore_core.runtime.server import Server
from quintstore_index.service import IndexService
from quintstore_index.storage.store import Store
from quintstore_query.service import QueryService
from tests.services.test_http import ask
from tests.support import Service, eventually, free_port

ANY = "ASK { ?s ?p ?o }"


@contextlib.contextmanager
def frozen(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        eventually(lambda: psutil.Process(pid).status() == psutil.STATUS_STOPPED)
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


@contextlib.contextmanager
def reading_from(address):
    """A query service in this process, behind a client that never tries again."""
    index = RemoteIndex(Target(address))
    with quintstore.Database(QueryService(index), None, index.close, 60, 0) as db:
        yield db


@pytest.mark.parametrize("part", ["server", "index"])
def test_a_call_to_a_frozen_process_ends_at_its_deadline(server, part):
    pid = server.process.pid if part == "server" else psutil.Process(server.process.pid).children()[0].pid
    with server.connect(timeout=0.5) as db:
        calls = [
            lambda: db.query(ANY),
            lambda: db.query(ANY, timeout=0.4),
            lambda: db.places("physics", near=(48, 11)),
            lambda: db.remove([Statement("never", "was", "stored")]),
            db.info,
        ]
        eventually(lambda: _answers(db))
        with frozen(pid):
            for call in calls:
                began = time.monotonic()
                with pytest.raises(quintstore.DeadlineExceededError):
                    call()
                assert time.monotonic() - began < 5
            if part == "index":
                assert ask(server, {"query": ANY, "timeout": 0.3})[0] == 504
        eventually(lambda: _answers(db))


def test_reads_leave_a_frozen_replica(tmp_path):
    with (
        Service(tmp_path, "index-service", "--data", tmp_path / "a") as first,
        index_server(tmp_path / "b", "127.0.0.1", 0) as second,
        reading_from(f"{first.ready().address},{second.address}") as db,
    ):
        for _ in range(4):
            db.query(ANY)
        with frozen(first.process.pid):
            # This spans the first silence, and the attempts to connect again that follow it.
            until = time.monotonic() + 7
            while time.monotonic() < until:
                assert not db.query(ANY, timeout=8)
                assert db.info(timeout=8).statements == 0


def test_no_read_fails_while_the_replicas_behind_a_name_are_replaced(tmp_path):
    port, done = free_port(), threading.Event()

    def keep_reading(db):
        while not done.wait(0.005):
            db.query(ANY)

    with NameServer() as names, contextlib.ExitStack() as stack, ThreadPoolExecutor(1) as pool:
        old = [stack.enter_context(index_server(tmp_path / host, host, port)) for host in loopback(2, 3)]
        names.addresses = loopback(2, 3)
        db = stack.enter_context(reading_from(names.target(port)))
        reading = pool.submit(keep_reading, db)
        try:
            for number, replica in enumerate(old, 2):
                time.sleep(0.5)
                names.addresses = names.addresses[1:]
                replica.stop(5)
                time.sleep(0.5)
                (host,) = loopback(number + 2)
                stack.enter_context(index_server(tmp_path / host, host, port))
                names.addresses = [*names.addresses, host]
        finally:
            done.set()
        reading.result()
        assert not db.query(ANY)


def test_a_name_is_looked_up_again_soon_after_it_stood_for_nothing(tmp_path):
    with (
        NameServer() as names,
        index_server(tmp_path, "127.0.0.1", port := free_port()),
        reading_from(names.target(port)) as db,
    ):
        with pytest.raises(quintstore.UnavailableError):
            db.query(ANY)
        names.addresses = ["127.0.0.1"]
        assert not db.query(ANY)


def _answers(db):
    with contextlib.suppress(quintstore.DeadlineExceededError):
        return bool(db.query(ANY))


def loopback(*numbers):
    return [f"127.0.0.{number}" for number in numbers]


@contextlib.contextmanager
def index_server(folder, host, port):
    try:
        server = Server(Listener(host, port))
    except quintstore.InvalidArgumentError:
        pytest.skip(f"this machine has no address {host}")
    with contextlib.closing(Store(folder)) as store:
        server.start({INDEX_SERVICE: IndexService(store)})
        server.become_ready()
        try:
            yield server
        finally:
            server.stop(5)


class NameServer:
    """A DNS server on loopback, which gives `addresses` for every name."""

    def __init__(self):
        self.addresses, self._socket = [], socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.05)
        self._done, self._thread = threading.Event(), threading.Thread(target=self._serve)

    def target(self, port):
        return f"dns://127.0.0.1:{self._socket.getsockname()[1]}/index.test:{port}"

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()
        self._socket.close()

    def _serve(self):
        while not self._done.is_set():
            with contextlib.suppress(TimeoutError):
                query, sender = self._socket.recvfrom(512)
                self._socket.sendto(self._answer(query), sender)

    def _answer(self, query):
        """The message format is that of RFC 1035, section 4.1."""
        question = query[12 : query.index(0, 12) + 5]
        addresses = self.addresses if question[-4:-2] == b"\0\1" else []  # only type A
        header = query[:2] + struct.pack("!5H", 0x8180, 1, len(addresses), 0, 0)
        records = (struct.pack("!3HIH", 0xC00C, 1, 1, 0, 4) + socket.inet_aton(each) for each in addresses)
        return header + question + b"".join(records)
