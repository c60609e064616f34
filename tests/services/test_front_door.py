"""The command line and the client."""

import asyncio
import json
import subprocess
import sys

import pytest

import quintstore
import quintstore.aio
from quintstore import Statement
from tests.conftest import EXAMPLE
from tests.storage.test_durability import numbered
from tests.support import EVERYTHING, HEADER, Service, eventually, free_port, run, three_services


def test_the_client_is_light():
    code = "import sys, quintstore.cli; print(sorted({'numba', 'numpy', 'pyarrow', 'rocksdict'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_demo():
    outcome = run("demo")
    assert outcome.returncode == 0
    assert "Albert_Einstein    Ulm       1921/1921" in outcome.stdout


def test_commands_against_a_server(server, tmp_path):
    store, text = ("--server", server.address), f"{HEADER}Ada\tcli\tLondon\nBad\tcli\tRow\t99\t0\n"
    refused = run("load", "-", *store, input=text)
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "standard input, line 3, column lat: '99'" in refused.stderr
    loaded = run("load", "-", "--skip-bad", *store, input=text)
    assert loaded.stdout.startswith("added 1 statement;")
    assert loaded.stderr.startswith("warning: skipped 1 bad row")
    (tmp_path / "q.rq").write_text("SELECT ?s { ?s cli ?o }")
    answer = run("query", "--file", tmp_path / "q.rq", "--format=json", "--explain", *store)
    assert json.loads(answer.stdout)["results"]["bindings"] == [{"s": {"type": "uri", "value": "Ada"}}]
    assert "Prune" in answer.stderr
    assert run("load", "-", "--delete", "--skip-bad", *store, input=text).stdout.startswith("removed 1 statement;")
    assert "statements" in run("info", *store).stdout
    assert "is sound" in run("check", *store).stdout
    assert run("backup", tmp_path / "copy", *store).returncode == 0
    assert run("query", "ASK { Ulm type City }", "--data", tmp_path / "copy").stdout == "true\n"


def test_a_throwaway_store_and_injective_matching():
    text = "SELECT ?b { Lise_Meitner wasBornIn ?c . ?b wasBornIn ?c }"
    assert run("query", text, "--load", EXAMPLE, "--injective", "--format=tsv").stdout == "?b\n<Wolfgang_Pauli>\n"


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["query", "ASK {}"], 2, "name one store"),
        (["query", "--data=x"], 2, "give the query"),
        (["serve", "--limit=speed=3"], 2, "NAME=NUMBER"),
        (["info", "--data=no/such/store"], 1, "there is no store"),
    ],
)
def test_wrong_use(arguments, status, words):
    outcome = run(*arguments)
    assert (outcome.returncode, outcome.stdout) == (status, "")
    assert words in outcome.stderr


def test_no_server_is_a_clear_error():
    address = f"127.0.0.1:{free_port()}"
    with quintstore.connect(address, retry_for=0.1) as db, pytest.raises(quintstore.UnavailableError, match=address):
        db.query("ASK {}")
    with pytest.raises(quintstore.InvalidArgumentError, match="closed"):
        db.info()


def test_a_large_result_is_read_once(db):
    db.add(iter(numbered(0, 70_000)))
    result = db.query(EVERYTHING)
    assert sum(1 for _ in result) == 70_000
    with pytest.raises(quintstore.InvalidArgumentError, match="use list"):
        list(result)


def test_asyncio(server):
    async def scenario():
        async with quintstore.aio.connect(server.address) as db:
            await asyncio.gather(*(db.add([Statement(f"s{number}", "awaited", number)]) for number in range(20)))
            result = await db.query("SELECT (SUM(?n) AS ?sum) { ?s awaited ?n }")
            with pytest.raises(quintstore.QuerySyntaxError):
                await db.query("SELECT")
            return [str(row["sum"]) async for row in result], await result.serialize("csv")

    assert asyncio.run(scenario()) == (["190"], "sum\r\n190\r\n")


def test_calls_go_round_the_servers_and_survive_one(tmp_path):
    with (
        three_services(tmp_path) as (index, one, _),
        Service(tmp_path, "query-service", "--index", index.address) as other,
        quintstore.connect(f"ipv4:{one.address},{other.ready().address}", retry_for=30) as db,
    ):
        eventually(
            lambda: db.query("ASK {}") and all("QueryService/Query" in each.get("/metrics") for each in (one, other)),
            20,
        )
        one.kill()
        assert all(db.query("ASK {}") for _ in range(10))


def test_a_least_revision_may_be_none_but_not_negative(either):
    assert either.query("ASK {}", min_revision=None)
    with pytest.raises(quintstore.InvalidArgumentError):
        either.query("ASK {}", min_revision=-1)
