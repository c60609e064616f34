"""A taste of each long run."""

import pytest

from tests.stress import crashes, fuzzing


def test_crashes(tmp_path):
    assert crashes.crash(tmp_path, rounds=4) > 0


@pytest.mark.parametrize("target", fuzzing.TARGETS)
def test_fuzzing(target, tmp_path):
    tried, accepted = fuzzing.fuzz(target, tmp_path, range(600))
    assert 0 < accepted < tried
