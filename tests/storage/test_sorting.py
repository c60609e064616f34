"""The sort of rows, whole and in partitions, against numpy's."""

import numpy as np
import pytest

from quintstore_core.model.schema import SUBJECT, WIDTH
from quintstore_index.segments.rows import sorted_rows


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("partition_rows", [1, 40, 10_000])
def test_rows_come_sorted_and_distinct(seed, partition_rows):
    rng = np.random.default_rng(seed)
    rows = rng.integers(0, 3, (rng.integers(0, 3000), WIDTH), np.uint32)
    least, spread = rng.choice([0, 5, 2**30]), rng.choice([1, 50, 2**30])
    rows[:, SUBJECT] = least + spread * rng.random(len(rows)) ** rng.choice([1, 20])
    given = rows.copy()
    assert np.array_equal(sorted_rows(rows, partition_rows), np.unique(rows, axis=0))
    assert np.array_equal(rows, given)
