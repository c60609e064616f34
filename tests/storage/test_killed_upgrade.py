"""A process is killed in the middle of an upgrade, and the next one finishes it."""

import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import quintstore
from tests.support import EVERYTHING, rows

KILLED_ON_A_CALL = """
import os, signal, sys
import quintstore
from quintstore_index.storage.database import Database
setattr(Database, sys.argv[2], lambda *arguments: os.kill(os.getpid(), signal.SIGKILL))
quintstore.open(sys.argv[1])
"""
MOMENTS = {"while writing": "_fill", "before the commit": "commit", "after the commit": "drop"}


def opened(folder):
    with quintstore.open(folder) as db:
        return db.check().statements, db.info().revision, db.info().format_version, sorted(rows(db, EVERYTHING))


@pytest.mark.parametrize(("version", "statements"), [(1, 246), (2, 1279)])
def test_an_upgrade_that_was_killed_can_be_run_again(tmp_path, version, statements):
    with zipfile.ZipFile(Path(__file__).with_name(f"format-{version}.zip")) as archive:
        for name in ("undisturbed", *MOMENTS):
            archive.extractall(tmp_path / name)
    expected = opened(tmp_path / "undisturbed")
    assert expected[0] == statements
    for moment, method in MOMENTS.items():
        killed = subprocess.run([sys.executable, "-c", KILLED_ON_A_CALL, tmp_path / moment, method], check=False)
        assert killed.returncode == -signal.SIGKILL, moment
        assert opened(tmp_path / moment) == expected, moment
