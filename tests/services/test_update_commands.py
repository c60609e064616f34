"""Updates and graphs through the command line and the client for asyncio."""

import asyncio

import pytest

import quintstore
import quintstore.aio
from tests.support import Service, column, run

SEED = "INSERT DATA { Ada knows Bea . GRAPH payroll { Ada worksAt Acme . Bea worksAt Acme } }"


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("commands"), "serve") as service:
        yield service.ready()


@pytest.fixture
def remote(own_server):
    with own_server.connect() as db:
        db.update(f"DROP ALL; {SEED}")
        yield db


@pytest.fixture
def command(own_server, remote):
    return lambda *arguments: run(*arguments, "--server", own_server.address)


def test_update_and_its_dry_run(command, remote, tmp_path):
    revision, forget = remote.info().revision, "DELETE WHERE { Ada ?p ?o }"
    assert (
        command("update", forget, "--dry-run").stdout == f"would add 0 and remove 2 statements at revision {revision}\n"
    )
    (tmp_path / "u.ru").write_text(forget)
    done = command("update", "--file", tmp_path / "u.ru", "--default-graph", "unnamed")
    assert done.stdout == f"added 0 and removed 1 statements; revision {revision + 1}\n"
    command("update", "INSERT DATA { <a> <b> <c> }", "--base", "http://e/")
    done = command("query", "SELECT ?s { ?s ?p ?o }", "--default-graph", "unnamed", "--format", "csv")
    assert done.stdout.split() == ["s", "http://e/a"]


def test_wrong_updates(command):
    assert [command("update").returncode, run("update", "CLEAR ALL", "--dry-run").returncode] == [2, 2]
    done = command("update", "INSERT DATA { a1 b1 }")
    assert (done.returncode, done.stdout, "line 1" in done.stderr) == (1, "", True)


def test_info_lists_the_largest_graphs(command, remote):
    assert remote.info().graphs == {None: 1, "payroll": 2}
    assert command("info").stdout.split()[-6:] == ["graphs", "2", "2", "payroll", "1", "(unnamed)"]
    remote.update("INSERT DATA {" + "".join(f"GRAPH g{n} {{ Cy knows Ed }}" for n in range(10_000)) + "}")
    lines = command("info").stdout.splitlines()
    assert (len(lines), lines[-1].strip()) == (31, "and 9,982 more, which --all-graphs lists")
    assert len(command("info", "--all-graphs").stdout.splitlines()) == 10_012
    remote.update("DROP NAMED")
    assert "graphs" not in command("info").stdout


def test_asyncio(own_server, remote):
    async def work():
        async with quintstore.aio.connect(own_server.address) as db:
            report = await db.update("DELETE WHERE { ?who worksAt ?firm }", parameters={"who": "Bea"})
            found = await db.query("SELECT ?o { Ada ?p ?o }", default_graph="unnamed")
            return report.removed, [row[0] async for row in found], (await db.compact()).statements

    assert asyncio.run(work()) == (1, ["Bea"], 2)
    assert column(remote, "SELECT ?s { ?s worksAt Acme }") == ["Ada"]
