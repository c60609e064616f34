"""Whatever a forked child does with an embedded store, it ends, and the store stays whole."""

import subprocess
import sys

import pytest

PROGRAM = """
import gc, os, signal, sys, warnings
import quintstore
from quintstore import Statement

warnings.simplefilter("ignore", DeprecationWarning)
folder = sys.argv[1]


def numbered(start, count):
    return [Statement(f"s{n}", "p", "o", (n % 90, 0)) for n in range(start, start + count)]


def count(db):
    return len(list(db.query("SELECT ?s { ?s p o }")))


def fork(work):
    "The child leaves as a program does, through the interpreter's clean-up. It starts its work when told."
    waiting, go = os.pipe()
    if not (child := os.fork()):
        signal.alarm(60)
        os.read(waiting, 1)
        work()
        sys.exit()

    def finish():
        os.write(go, b"!")
        assert (status := os.waitpid(child, 0)[1]) == 0, f"{work.__name__} ended with status {status}"

    return finish


def refused(action, *arguments):
    try:
        action(*arguments)
    except quintstore.StoreError as error:
        assert "forked" in str(error) and "spawn" in str(error), error
    else:
        raise AssertionError(f"{action} was not refused")


def write():
    refused(db.add, numbered(9000, 1))
    refused(db.add, numbered(9000, 2000))
    refused(db.remove, numbered(0, 1))
    refused(db.check)
    refused(db.backup, folder + "/backup")
    refused(quintstore.open, folder + "/store")
    refused(quintstore.open, folder + "/other")


def read():
    assert count(db) == db.info().statements == 1501


def read_too_late():
    refused(count, db)
    refused(db.info)


def close():
    db.close()


def forget():
    globals().pop("db")
    gc.collect()


def leave():
    pass


def open_again():
    with quintstore.open(folder + "/store") as own:
        own.add(numbered(5000, 2000))


db = quintstore.open(folder + "/store")
db.add(numbered(0, 1500))
db.add(numbered(1500, 1))
for work in (write, write, read, close, forget, leave):
    fork(work)()
late, outliving = fork(read_too_late), fork(close)
assert db.add(numbered(1501, 1)) == 3
late()
assert db.check().statements == 1502
db.close()
with quintstore.open(folder + "/store") as db:  # a child that lives on does not keep the lock
    outliving()
    assert db.add(numbered(1502, 1)) == 4
fork(open_again)()
with quintstore.open(folder + "/store") as db:
    db.add(numbered(7000, 2000))
    assert (db.check().revision, count(db)) == (6, 5503)
print("whole")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="a fork without exec is not safe in the libraries of macOS")
def test_a_forked_child_leaves_the_store_whole(tmp_path):
    done = subprocess.run([sys.executable, "-c", PROGRAM, tmp_path], capture_output=True, text=True, timeout=280)
    assert (done.stdout, done.stderr) == ("whole\n", "")
