"""A taste of each long run."""

import pytest

from tests.stress import crashes, fuzzing

SEEDS = dict.fromkeys(("query", "table", "rdf", "values"), 600)  # the other targets are slower


def test_crashes(tmp_path):
    assert crashes.crash(tmp_path, rounds=4) > 0


@pytest.mark.parametrize("target", fuzzing.TARGETS)
def test_fuzzing(target, tmp_path):
    tried, accepted = fuzzing.fuzz(target, tmp_path, range(SEEDS.get(target, 120)))
    assert 0 < accepted < tried
