"""Every example in the README and the docs runs, and the tables agree with the code.

A page's blocks run in order in one folder, against a server with the example graph. A block with a name is a file.
A guide's queries run on the store that it loads, and must print the table that follows them.
"""

import dataclasses
import itertools
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import quintstore
from quintstore.cli import demo, service_commands
from quintstore_core.errors import CATALOGUE
from tests.conftest import EXAMPLE
from tests.support import ROOT, Service

PATHS = {path.name: path for path in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]}
PAGES = {name: path.read_text(encoding="utf-8") for name, path in PATHS.items()}
GUIDES = {"fleet.md": "fleet", "wikidata.md": "chancellors"}
BLOCK = re.compile(r"^```(\w*) ?(\S*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("docs"), "serve", "--load", EXAMPLE) as service:
        yield service.ready()


def run_line(line, server):
    """Its standard output. `make` would run these tests again, so it only says what it would do."""
    words, folder = shlex.split(line, comments=True), Path.cwd()
    if words[:2] == ["quintstore", "serve"]:
        with Service(folder, *words[1:]) as service:
            return service.ready().get("/")
    if words[0] == "make":
        line, folder = shlex.join([*words, "--dry-run"]), ROOT
    variables = {"QUINTSTORE_SERVER": server.address, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-c", line], capture_output=True, encoding="utf-8", cwd=folder, env=os.environ | variables
    )
    assert done.returncode == 0, line + done.stderr
    return done.stdout


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if BLOCK.search(text)])
def test_the_examples_run(page, own_server, example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = PAGES[page].replace("127.0.0.1:7070", own_server.address).replace("http://127.0.0.1:7071", own_server.url)
    blocks = BLOCK.findall(text)
    for (language, name, block), (_, _, following) in itertools.pairwise([*blocks, ("", "", "")]):
        if name:
            Path(name).write_text(block, encoding="utf-8")
            assert f"load {name}" in text
        elif language == "sparql" and page in GUIDES:
            with quintstore.open(GUIDES[page]) as db:
                result = db.query(block)
                assert (result.serialize("table"), result.warnings) == (following, [])
        elif language == "sparql":
            result = example.query(block)
            assert (bool(list(result)), result.warnings) == (True, [])
        elif language == "python":
            exec(block, {})
        elif language == "sh":
            for line in block.splitlines():
                run_line(line, own_server)
        elif language == "console":
            for line, output in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.MULTILINE):
                assert run_line(line, own_server) == output or not output
        else:
            assert language == "text"


def test_the_readme_shows_the_demo(example):
    assert all(
        each in PAGES["README.md"] for each in (demo.QUESTION, demo.QUERY, example.query(demo.QUERY).serialize("table"))
    )


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    assert page == "README.md" or f"({PATHS[page].relative_to(ROOT)})" in PAGES["README.md"]
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = PATHS[page].parent / (target or page)
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE) if anchor else ()
        assert not anchor or anchor in (re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings)


def test_every_limit_error_and_setting_is_listed():
    assert all(f"`{field.name}`" in PAGES["guarantees.md"] for field in dataclasses.fields(quintstore.Limits))
    assert all(re.search(rf"`{error.__name__}`.*`{error.code}`", PAGES["interfaces.md"]) for error in CATALOGUE)
    flags = {option.opts[0] for command in service_commands.COMMANDS for option in command.params if not option.hidden}
    assert not {flag for flag in flags - {"--load"} if f"`{flag}" not in PAGES["operations.md"]}
