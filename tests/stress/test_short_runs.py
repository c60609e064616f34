"""A taste of each long run."""

import pytest

from tests.stress import crashes, fuzzing

SEEDS = dict.fromkeys(("query", "table", "rdf", "values"), 600)  # the other targets are slower


def test_crashes(tmp_path):
    assert min(crashes.crash(tmp_path, rounds=4)) > 0


@pytest.mark.parametrize("target", fuzzing.TARGETS)
def test_fuzzing(target, tmp_path):
    tried, accepted = fuzzing.fuzz(target, tmp_path, range(SEEDS.get(target, 120)))
    assert 0 < accepted < tried


@pytest.mark.parametrize(("target", "seed"), [("query", 2265), ("parquet", 1627)])
def test_seeds_that_found_a_fault(target, seed, tmp_path):
    """A top-k by a box, which has no key; and an Arrow stream with a huge length."""
    assert fuzzing.fuzz(target, tmp_path, [seed])[0] == 1
