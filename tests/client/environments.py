"""Virtual environments that hold only chosen distributions, made with no network."""

import importlib.metadata
import importlib.util
import os
import pickle
import subprocess
import sys
import sysconfig
import venv
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest
import uv

# grpcio depends on the last.
GRPC = ("grpcio", "protobuf", "typing-extensions")
_CALL = """
import pickle, runpy, sys
path, name, arguments = pickle.load(sys.stdin.buffer)
pickle.dump(runpy.run_path(path)[name](*arguments), sys.stdout.buffer)
"""


def build(project: Path, target: str, folder: Path) -> Path:
    if not importlib.util.find_spec("hatchling"):
        (pytest.fail if os.environ.get("REQUIRE_TOOLS") else pytest.skip)("hatchling is missing")
    command = [sys.executable, "-m", "build", "--no-isolation", f"--{target}", "--outdir", folder, project]
    subprocess.run(command, check=True)
    (built,) = folder.iterdir()
    return built


class Environment:
    """The `libraries` are linked from the environment of the tests."""

    def __init__(self, folder: Path, *libraries: str) -> None:
        venv.create(folder, symlinks=True)
        self.folder, self.python = folder, folder / "bin/python"
        self.site_packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
        for library in libraries:
            for file in importlib.metadata.files(library):
                if ".." not in file.parts:
                    (link := self.site_packages / file).parent.mkdir(parents=True, exist_ok=True)
                    link.symlink_to(file.locate())

    def install(self, *arguments: object) -> None:
        self._uv("install", "--no-index", *arguments)

    def uninstall(self, name: str) -> None:
        self._uv("uninstall", name)

    def run(self, *arguments: str, **options: Any) -> subprocess.CompletedProcess:
        return subprocess.run([self.python, "-I", *arguments], capture_output=True, cwd=self.folder, **options)

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        """What the function returns when it runs here."""
        request = pickle.dumps((function.__code__.co_filename, function.__name__, arguments))
        done = self.run("-W", "error", "-c", _CALL, input=request)
        assert (done.returncode, done.stderr.decode()) == (0, "")
        return pickle.loads(done.stdout)

    def _uv(self, *arguments: object) -> None:
        options = "--quiet", "--offline", "--no-cache", "--no-config", "--python", self.python
        subprocess.run([uv.find_uv_bin(), "pip", *map(str, arguments), *options], check=True, cwd=self.folder)
