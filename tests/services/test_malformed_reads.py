"""Kernels check no bounds, so the index service must refuse a request that they could not run."""

import numpy as np
import pytest

import quintstore
from quintstore_core.runtime.call import Call
from quintstore_core.wire.columns import read_ids
from quintstore_core.wire.v1.index_pb2 import INSTANT_START_FIRST, ReadRequest
from quintstore_index.service import IndexService
from tests.support import HEADER, load_text, open_tiny

EDGE = {"subject": 1, "predicate": -1, "object": 2}
TIMED = EDGE | {"interval": 3, "per_statement": True}
WINDOW = {"variable": 3, "instant": INSTANT_START_FIRST, "windows": np.array([0, 1]).tobytes()}


@pytest.fixture(scope="module")
def prune(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reads")
    store, db = open_tiny(folder / "store")
    with db:
        load_text(db, folder, HEADER + "a\tp\tb\t\t\t1970\t1970\nc\tp\td\t\t\t\t\n")

        def ask(**fields):
            reader = IndexService(store).reader(Call(60))
            try:
                return reader.ask(ReadRequest(begin={}, prune={"constants": [b"<p"], **fields})).prune
            finally:
                reader.close()

        yield ask


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"lookup": {}}, "some in each group"),
        ({"lookup": {"patterns": [EDGE] * 65}}, "up to 64 patterns"),
        ({"lookup": {"patterns": [EDGE | {"claim": {}}]}}, "no claim"),
        ({"lookup": {"patterns": [EDGE | {"object": 0}]}}, "three terms"),
        ({"lookup": {"patterns": [EDGE | {"location": -1}]}}, "only variables after them"),
        ({"lookup": {"patterns": [EDGE | {"location": 1}]}}, "not for several"),
        ({"lookup": {"patterns": [EDGE | {"object": 9}]}}, "without gaps"),
        ({"lookup": {"patterns": [EDGE], "optionals": [{"patterns": [EDGE], "marker": 2}]}}, "repeats"),
        ({"lookup": {"patterns": [EDGE], "optionals": [{"patterns": [EDGE]}]}}, "numbered from 1"),
        ({"lookup": {"patterns": [EDGE | {"predicate": -2}]}}, "a constant that the request lacks"),
        ({"patterns": [EDGE], "testable": [3]}, "no pattern has"),
        ({"patterns": [EDGE], "passed": [{"variable": 3}]}, "no pattern has"),
        ({"patterns": [TIMED], "time_windows": [WINDOW | {"subjects": bytes(16)}]}, "a subject each"),
    ],
)
def test_a_malformed_request_is_refused(prune, fields, cause):
    with pytest.raises(quintstore.InvalidArgumentError, match=cause):
        prune(**fields)


def test_ids_that_no_term_has_match_nothing(prune):
    given = [{"variable": 1, "ids": np.array([-1, 1 << 31, 1 << 40]).tobytes()}]
    assert read_ids(prune(lookup={"patterns": [EDGE]}).solutions).shape == (2, 2)
    assert not prune(lookup={"patterns": [EDGE]}, bindings=given).solutions.count
    assert not any(each.count for each in prune(patterns=[EDGE], passed=given).relations)
