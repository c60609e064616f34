"""With no room on its disk, a store still opens, answers, and can be checked and backed up."""

import subprocess
import sys

import pytest

PROGRAM = """
import contextlib, os, resource, subprocess, sys
from pathlib import Path
import pytest
import quintstore
from quintstore import Statement
from quintstore.transport.backups import receive_backup
from quintstore_core.runtime.call import Call
from quintstore_core.wire.v1.query_pb2 import BackupRequest

folder, mounted = Path(sys.argv[1]), sys.argv[2] == "mounted"
(disk := folder / "disk").mkdir()
if mounted:
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "none", disk], check=True)
usual = resource.getrlimit(resource.RLIMIT_FSIZE)


def fill():
    if not mounted:
        return resource.setrlimit(resource.RLIMIT_FSIZE, (0, usual[1]))
    with contextlib.suppress(OSError), open(disk / "filler", "ab", buffering=0) as filler:
        while True:
            filler.write(bytes(4096))


def free():
    resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    (disk / "filler").unlink(missing_ok=True)


def numbered(start, count):
    return [Statement(f"s{n}", "p", "o") for n in range(start, start + count)]


def use_while_full(db, backup):
    for _ in range(2):
        fill()
        assert len(list(db.query("SELECT ?s { ?s p o }"))) == db.check().statements == 2001
        with pytest.raises(quintstore.StoreError, match="No space left|File too large"):
            db.add(numbered(5000, 5000))
    fill()
    if mounted:
        db.backup(backup)
    else:  # the limit holds for every disk, so the files are written once it is lifted
        chunks = [response.chunk for response in db._queries.backup(BackupRequest(), Call())]
        free()
        receive_backup(iter(chunks), backup)
    fill()


with quintstore.open(disk / "store") as db:
    db.add(numbered(0, 2000))
    db.add(numbered(2000, 1))
    use_while_full(db, folder / "before the restart")
for attempt in range(2):
    fill()
    with quintstore.open(disk / "store") as db:
        use_while_full(db, folder / f"after restart {attempt}")
        if attempt:
            free()
            assert db.add(numbered(2001, 1)) == 3
with quintstore.open(disk / "store") as db:
    assert db.check().statements == 2002
for name in ("before the restart", "after restart 0", "after restart 1"):
    with quintstore.open(folder / name) as db:
        assert db.check().statements == 2001
print("whole")
"""
_OWN_MOUNTS = ["unshare", "--map-root-user", "--mount"]


def can_mount(folder):
    try:
        return not subprocess.run(
            [*_OWN_MOUNTS, "mount", "-t", "tmpfs", "none", folder], capture_output=True
        ).returncode
    except FileNotFoundError:
        return False


@pytest.mark.parametrize("really_full", [False, True])
def test_reads_and_backups_need_no_room(really_full, tmp_path):
    """A small file system is filled where one can be mounted. Otherwise, no file may grow."""
    command = [sys.executable, "-c", PROGRAM, tmp_path]
    command = [*_OWN_MOUNTS, *command, "mounted"] if really_full and can_mount(tmp_path) else [*command, "limited"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=280)
    assert (done.stdout, done.stderr) == ("whole\n", "")
