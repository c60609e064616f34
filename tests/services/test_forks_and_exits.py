"""Client programs that fork, or that exit without closing anything."""

import subprocess
import sys
import textwrap

import pytest

PRELUDE = """
import asyncio, multiprocessing, os, sys, threading, time
import quintstore, quintstore.aio
ASK, LARGE = "ASK { Ulm type City }", "SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }"
db = quintstore.connect(sys.argv[1], timeout=30)
"""


def output_of(server, program):
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", PRELUDE + textwrap.dedent(program)]
    done = subprocess.run([*command, server.address], capture_output=True, text=True, timeout=60)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    return done.stdout.strip()


def test_a_connection_works_in_forked_workers_and_in_their_parent(server):
    program = """
    def work(_):
        return bool(db.query(ASK)) and bool(db.query(ASK, timeout=20)) and db.info().statements > 0

    for _ in range(2):
        assert work(0)
        with multiprocessing.get_context("fork").Pool(3) as pool:
            print(sum(pool.map_async(work, range(30)).get(20)), work(0))
    """
    assert output_of(server, program) == "30 True\n30 True"


@pytest.mark.parametrize("timeout", [None, 20])
def test_a_result_that_is_open_at_a_fork_stays_with_the_parent(server, timeout):
    program = f"""
    result = db.query(LARGE + " LIMIT 400000", timeout={timeout})
    if not os.fork():
        try:
            list(result)
        except quintstore.UnavailableError as error:
            print("fork" in str(error), bool(db.query(ASK)))
        db.close()
        sys.exit()
    print(os.wait()[1], sum(1 for _ in result))
    """
    assert output_of(server, program) == "True True\n0 400000"


def test_the_asyncio_client_works_after_a_fork(server):
    program = """
    awaited = quintstore.aio.Database(db)

    def work(_):
        return bool(asyncio.run(awaited.query(ASK)))

    assert work(0)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        print(sum(pool.map_async(work, range(4)).get(20)))
    """
    assert output_of(server, program) == "4"


@pytest.mark.parametrize("ending", ["result.close()", "pass"])
def test_a_program_exits_though_a_thread_of_grpc_stopped_with_a_lock(server, ending):
    """At exit, daemon threads stop wherever they are. This one stands for gRPC's, at the worst moment."""
    program = f"""
    import gc, grpc

    result = db.query(LARGE)
    calls = [each for each in gc.get_objects() if isinstance(each, grpc.Call)]
    {ending}
    locks, held = [call._state.condition for call in calls], threading.Event()
    hold = "[lock.acquire() for lock in locks]; held.set(); time.sleep(100)"
    threading.Thread(target=exec, args=[hold, dict(locks=locks, held=held, time=time)], daemon=True).start()
    print(held.wait(20), len(calls))
    """
    assert output_of(server, program) == "True 1"
