"""The queue in front of the running requests, and what is logged when one ends."""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import quintstore
from quintstore import Limits
from quintstore.transport.remote import QUERY_SERVICE
from quintstore_core.runtime import admission as admission_module
from quintstore_core.runtime.access import Tokens
from quintstore_core.runtime.admission import Admission
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.listener import Listener
from quintstore_core.runtime.server import Server
from quintstore_query.service import QueryService
from tests.services.test_http import ask
from tests.services.test_limits import CROSS, limited  # noqa: F401
from tests.support import eventually

CLIENTS = 200


@pytest.fixture
def full():
    """Its one place is taken by the call that comes with it."""
    admission, running = Admission(Tokens(), Limits(concurrent_requests=1, queued_requests=3)), Call()
    admission.admit(running)
    return admission, running


@pytest.mark.parametrize("way", ["session", "call", "http"])
def test_a_burst_waits_for_its_turn(server, way):
    start, text = threading.Barrier(CLIENTS), "SELECT (COUNT(*) AS ?n) { ?a type ?b . ?c type ?d . ?e type City }"

    def client(_):
        if way == "http":
            start.wait()
            return ask(server, {"query": text})[0] == 200
        with server.connect() as db:
            start.wait()
            return bool(db.query(text, timeout=60 if way == "call" else None))

    with ThreadPoolExecutor(CLIENTS) as pool:
        assert sum(pool.map(client, range(CLIENTS))) == CLIENTS


def test_http_waits_until_its_timeout_and_is_told_when_to_return(limited):  # noqa: F811
    with limited.connect() as db, db.query(f"SELECT * {CROSS}"), db.query(f"SELECT * {CROSS}"):
        form = {"Content-Type": "application/x-www-form-urlencoded"}
        assert ask(limited, {}, form, "query=ASK{}&timeout=0.2")[0] == 504
        with ThreadPoolExecutor(2) as pool:
            answers = pool.map(lambda _: ask(limited, {"query": "ASK {}", "timeout": 1.5}), range(2))
            assert {status: headers["Retry-After"] for status, headers, _ in answers} == {429: "1", 504: None}
    assert ask(limited, {"query": "ASK {}"})[0] == 200


def test_turns_come_in_order_of_arrival_and_the_queue_is_bounded(full):
    (admission, running), order = full, []

    def wait(number):
        call = Call(60)
        asyncio.run(admission.admit_async(call)) if number % 2 else admission.admit(call)
        order.append(number)
        admission.finish(call, "test", None)

    with ThreadPoolExecutor(3) as pool:
        for number in range(3):
            pool.submit(wait, number)
            eventually(lambda queued=number + 1: len(admission._queue) == queued)
        with pytest.raises(quintstore.LimitExceededError, match="queued_requests is 3"):
            admission.admit(Call())
        admission.finish(running, "test", None)
    assert order == [0, 1, 2]


@pytest.mark.parametrize(
    "error", [quintstore.DeadlineExceededError, quintstore.CancelledError, quintstore.LimitExceededError]
)
def test_a_call_that_stops_waiting_takes_no_place(full, error, monkeypatch):
    (admission, running), call = full, Call(0.05 if error is quintstore.DeadlineExceededError else None)
    if error is quintstore.CancelledError:
        threading.Timer(0.05, call.cancel).start()
    if error is quintstore.LimitExceededError:
        monkeypatch.setattr(admission_module, "MOST_SECONDS_QUEUED", 0.05)
    began = time.monotonic()
    with pytest.raises(error) as caught:
        admission.admit(call)
    admission.finish(call, "test", caught.value)
    admission.finish(running, "test", None)
    admission.admit(Call(1))
    assert time.monotonic() - began < 20


@pytest.mark.parametrize("call", [lambda db: db.query("ASK {}"), lambda db: db.info()], ids=["session", "call"])
def test_an_internal_error_is_logged_with_its_traceback(call, caplog):
    server = Server(Listener())
    server.start({QUERY_SERVICE: QueryService(index=None)})
    server.become_ready()
    try:
        with quintstore.connect(server.address) as db, pytest.raises(quintstore.QuintstoreError, match="internal"):
            call(db)
    finally:
        server.stop(0)
    assert "Traceback" in caplog.text
    assert "AttributeError: 'NoneType' object" in caplog.text
