"""Updates that compete, embedded and served."""

import pytest

from tests.services.contention import assert_a_key_applies_once, assert_not_starved, count_together
from tests.support import Service


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("contention"), "serve") as service:
        yield service.ready()


@pytest.fixture(params=["embedded", "served"])
def store(request):
    if request.param == "embedded":
        yield request.getfixturevalue("db")
    else:
        with request.getfixturevalue("own_server").connect() as remote:
            yield remote


def test_no_update_is_lost(store):
    """`tests.stress.counting` does this at length."""
    assert count_together(30, store) == 240


def test_small_writes_do_not_starve_a_slow_update(store):
    assert_not_starved(store, store)


def test_a_repeated_key_applies_once(store):
    assert_a_key_applies_once(store)
