"""A client on the server's machine moves its session to a socket file, and loses nothing by that."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import quintstore
from quintstore_core.runtime.socket_streams import SocketStream
from quintstore_core.wire.v1.query_pb2 import LocalSocket
from tests.conftest import EXAMPLE
from tests.services.test_limits import comes_to_rest
from tests.support import Service, column, eventually

CITIES = "SELECT ?c { ?c type City }"
PAIRS = "SELECT * { ?a ?b ?c . ?d ?e ?f }"
ENDLESS = "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l . ?m ?o ?p }"


def is_on_the_socket(db):
    return [type(stream) for stream, _ in db._queries._sessions.idle] == [SocketStream]


def test_answers_and_errors_are_those_of_grpc(server, example):
    with server.connect() as db:
        assert column(db, CITIES) == column(db, CITIES) == column(example, CITIES)
        assert is_on_the_socket(db)
        with pytest.raises(quintstore.QuerySyntaxError) as caught:
            db.query("SELECT")
        assert caught.value.details["line"]
        assert len(list(db.query(PAIRS + " LIMIT 50000"))) == 50_000
        db.query(PAIRS).close()
        assert column(db, CITIES) == column(example, CITIES)


def test_a_client_behind_a_proxy_or_with_a_foreign_socket_stays_on_grpc(server, tmp_path):
    with server.connect() as db:
        db.query(CITIES)
        path, db._queries._socket_file = db._queries._socket_file, ""
        (tmp_path / "session").touch()
        assert not db._queries._takes_up(LocalSocket(path=path, port=server.port + 1))
        assert not db._queries._takes_up(LocalSocket(path=str(tmp_path / "session"), port=server.port))
        assert db._queries._takes_up(LocalSocket(path=path, port=server.port))


def test_deadlines_restarts_and_a_graceful_stop(tmp_path):
    with Service(tmp_path, "serve", "--data", tmp_path / "store", "--load", EXAMPLE) as server:
        with server.ready().connect(timeout=1.5, retry_for=0) as db:
            cities = column(db, CITIES)
            with pytest.raises(quintstore.DeadlineExceededError):
                db.query(ENDLESS)
            assert comes_to_rest(server)
            assert column(db, CITIES) == cities
            server.process.send_signal(signal.SIGSTOP)
            with pytest.raises(quintstore.DeadlineExceededError):
                db.query(CITIES)
            server.process.send_signal(signal.SIGCONT)
        with server.connect(retry_for=60) as db, ThreadPoolExecutor(1) as threads:
            triples = len(list(db.query("SELECT * { ?s ?p ?o }")))
            result = db.query(PAIRS)
            stopped = threads.submit(server.stop)
            eventually(lambda: "stopping" in server.log)
            assert len(list(result)) == triples**2
            assert stopped.result() == 0
            server.start()
            server.ready()
            assert column(db, CITIES) == column(db, CITIES) == cities
            assert is_on_the_socket(db)
