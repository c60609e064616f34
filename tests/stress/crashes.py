"""Kills services with SIGKILL during loads, writes, updates and compactions, and checks what is left.

    python -m tests.stress.crashes --rounds 200

Each change replaces one numbered batch of statements by the next, and keeps a marker. So the store must always hold
exactly one whole batch, and the markers of all acknowledged changes. Each update passes some tokens on to the next
graph in several operations, so they must always be together, in the graph that a counter names.
"""

import argparse
import multiprocessing
import random
import sys
import tempfile
import threading
import time
from pathlib import Path

import quintstore
from quintstore import Statement
from tests.support import HEADER, free_port, rows

ROLES = ["index", "loader", "query"]
# Forking from a process that has loaded the kernels makes a restart take a moment.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(
    [f"quintstore_{role}.service" for role in ROLES] + ["quintstore.serving.roles", "quintstore.cli"]
)


TOKENS = 300
PASS_ON = """
    DELETE { turn is ?n } INSERT { turn is ?m } WHERE { turn is ?n BIND(?n + 1 AS ?m) };
    INSERT { GRAPH ?next { ?token passed ?n } }
        WHERE { turn is ?n GRAPH ?g { ?token passed [] } BIND(IRI(CONCAT("turn", STR(?n))) AS ?next) };
    DELETE { GRAPH ?g { ?token passed ?old } } WHERE { turn is ?n GRAPH ?g { ?token passed ?old } FILTER(?old < ?n) }"""


def serve(arguments):
    from quintstore.cli import main

    sys.argv = ["quintstore", *arguments, "--log-level=error"]
    main()


def batch(number):
    size = (1, 1, 30, 700, 2500)[number % 5]
    return [
        Statement(f"b{number}_{row}", "in", f"b{number}", (row % 90, number % 180), 1000 + row) for row in range(size)
    ]


class Cluster:
    def __init__(self, folder):
        self.folder, self.ports, self.processes = folder, {role: free_port() for role in ROLES}, {}
        for role in ROLES:
            self.start(role)

    def start(self, role):
        own = f"--data={self.folder / 'store'}" if role == "index" else f"--index=127.0.0.1:{self.ports['index']}"
        self.processes[role] = FORKS.Process(
            target=serve, args=[[f"{role}-service", own, f"--port={self.ports[role]}", "--http-port=0"]]
        )
        self.processes[role].start()

    def kill(self, role):
        self.processes[role].kill()
        self.processes[role].join()

    def connect(self, role, retry_for):
        return quintstore.connect(f"127.0.0.1:{self.ports[role]}", retry_for=retry_for)


class Traffic:
    """Writes and reads until something is killed."""

    def __init__(self, cluster, current, files, turn):
        self.turn = turn
        self.cluster, self.acknowledged, self.files, self.stop, self.faults = (
            cluster,
            current,
            files,
            threading.Event(),
            [],
        )
        self.threads = [
            threading.Thread(target=self.guarded, args=[work]) for work in (self.write, self.update, self.read)
        ]

    def guarded(self, work):
        try:
            work()
        except quintstore.UnavailableError:
            pass
        except Exception as error:
            self.faults.append(error)

    def write(self):
        with self.cluster.connect("loader", 0) as db:
            while not self.stop.is_set():
                number = self.acknowledged + 1
                if number % 7 == 0:
                    path = self.cluster.folder / "load.tsv"
                    path.write_text(HEADER + "".join(f"f{number}_{row}\tfrom\tf{number}\n" for row in range(1200)))
                    db.load(path)
                    self.files.add(number)
                    if number % 21:
                        self.files.discard(number)
                        db.load(path, delete=True)
                db.write(remove=batch(number - 1), add=[*batch(number), Statement("log", "has", number)])
                self.acknowledged = number

    def update(self):
        with self.cluster.connect("query", 0) as db:
            while not self.stop.is_set():
                db.update(PASS_ON)
                self.turn += 1
                if self.turn % 10 == 0:
                    db.compact()

    def read(self):
        with self.cluster.connect("query", 0) as db:
            while not self.stop.wait(0.02):
                verify(db, self.acknowledged, set(self.files))
                verify_tokens(db, self.turn)


def verify_tokens(db, acknowledged):
    """Returns the latest turn that the store has."""
    found = rows(
        db, "SELECT ?turn ?g ?n (COUNT(*) AS ?k) { turn is ?turn GRAPH ?g { [] passed ?n } } GROUP BY ?turn ?g ?n"
    )
    turn = found[0][0] if found else ""
    assert found == [(turn, f"turn{turn}", turn, str(TOKENS))], f"an update shows in part: {found}"
    assert int(turn) >= acknowledged, f"an acknowledged update is lost: {found}, {acknowledged}"
    return int(turn)


def verify(db, acknowledged, files):
    """Returns the latest change that the store has."""
    counts = "{ SELECT ?p ?o (COUNT(*) AS ?n) { VALUES ?p { <in> <from> } ?s ?p ?o } GROUP BY ?p ?o }"
    found = rows(
        db, f"SELECT ?p ?o ?n {{ {counts} UNION {{ SELECT (MAX(?m) AS ?o) (COUNT(*) AS ?n) {{ log has ?m }} }} }}"
    )
    (_, latest, markers), *groups = found
    latest = int(latest or 0)
    assert int(markers) == latest >= acknowledged, f"an acknowledged write is lost: {found}, {acknowledged}"
    assert [group for group in groups if group[0] == "in"] == [("in", f"b{latest}", str(len(batch(latest))))][
        :latest
    ], found
    loaded = {int(name[1:]): size for predicate, name, size in groups if predicate == "from"}
    assert set(loaded.values()) <= {"1200"}, f"a load shows in part: {loaded}"
    assert {number for number in files if number % 21 == 0} <= set(loaded), "an acknowledged load is lost"
    return latest


def crash(folder, rounds, seed=1):
    """Returns the numbers of writes and of updates that were made."""
    rng, cluster, current, files = random.Random(seed), Cluster(folder), 0, set()
    try:
        with cluster.connect("query", 240) as db:
            tokens, turn = "".join(f"token{n} passed 0 . " for n in range(TOKENS)), 0
            db.update(f"INSERT DATA {{ turn is 0 GRAPH turn0 {{ {tokens} }} }}")
        for number in range(rounds * len(ROLES) + 1):
            with cluster.connect("query", 240) as db, cluster.connect("loader", 240) as writer:
                writer.add([])
                current, turn = verify(db, current, files), verify_tokens(db, turn)
                if number % 10 == 0 or number == rounds * len(ROLES):
                    db.check()
            if number < rounds * len(ROLES):
                traffic, role = Traffic(cluster, current, files, turn), ROLES[number % len(ROLES)]
                for thread in traffic.threads:
                    thread.start()
                time.sleep(rng.uniform(0.02, 0.35))
                cluster.kill(role)
                traffic.stop.set()
                for thread in traffic.threads:
                    thread.join()
                assert not traffic.faults, traffic.faults
                current, turn = traffic.acknowledged, traffic.turn
                cluster.start(role)
        return current, turn
    finally:
        for role in ROLES:
            cluster.kill(role)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=200, help="for each service")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        writes, updates = crash(Path(scratch), options.rounds)
    print(f"{options.rounds} kills of each service during {writes} writes and {updates} updates: none lost or partial")
