from importlib import resources

import pytest

import quintstore
from tests.support import Service

EXAMPLE = resources.files("quintstore") / "example/scientists.tsv"


@pytest.fixture
def db(tmp_path):
    with quintstore.open(tmp_path / "store") as opened:
        yield opened


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The example graph, embedded. Not to be written to."""
    with quintstore.open(tmp_path_factory.mktemp("example")) as opened:
        opened.load(EXAMPLE)
        yield opened


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """`serve` with the example graph. Tests that write use predicates of their own."""
    folder = tmp_path_factory.mktemp("server")
    with Service(folder, "serve", "--data", folder / "store", "--load", EXAMPLE) as service:
        yield service.ready()


@pytest.fixture(params=["embedded", "remote"])
def either(request, example):
    """The example graph, both ways."""
    if request.param == "embedded":
        yield example
    else:
        with request.getfixturevalue("server").connect() as remote:
            yield remote
