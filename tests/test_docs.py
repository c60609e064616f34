"""The examples in the README and the docs run, and the tables agree with the code."""

import dataclasses
import re
from pathlib import Path

import pytest

import quintstore
from quintstore.cli import demo
from quintstore_core.errors import CATALOGUE
from tests.support import load_text

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def blocks(language):
    return [block for page in PAGES.values() for block in re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)]


@pytest.mark.parametrize("query", blocks("sparql"))
def test_queries_have_answers(example, query):
    result = example.query(query)
    assert list(result)
    assert not result.warnings


def test_the_readme_shows_the_demo(example):
    assert demo.QUERY in PAGES["README.md"]
    assert example.query(demo.QUERY).serialize("table") in PAGES["README.md"]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert (tmp_path / "my-store").is_dir()


@pytest.mark.parametrize("table", blocks("tsv"))
def test_tables_load(db, tmp_path, table):
    assert load_text(db, tmp_path, table).added == table.count("\n") - 1


def test_every_limit_and_error_is_listed():
    assert all(f"`{field.name}`" in PAGES["guarantees.md"] for field in dataclasses.fields(quintstore.Limits))
    assert all(re.search(rf"`{error.__name__}`.*`{error.code}`", PAGES["interfaces.md"]) for error in CATALOGUE)
