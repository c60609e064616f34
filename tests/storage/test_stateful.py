"""Any sequence of writes, compactions and restarts leaves the store equal to a plain set."""

import random
import tempfile
from pathlib import Path

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from quintstore_index.storage.verification import verify_snapshot
from tests.engine.test_against_naive import SETTINGS, answerable_queries
from tests.model import generators, naive
from tests.support import EVERYTHING, open_tiny, rows

RANDOM = st.integers(0, 2**32).map(random.Random)


class StoreAgainstSet(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.directory, self.statements, self.revision = tempfile.TemporaryDirectory(), set(), 0
        self.store, self.db = open_tiny(Path(self.directory.name))

    def teardown(self):
        self.db.close()
        self.directory.cleanup()

    @rule(rng=RANDOM, removals=st.sampled_from([0, 0, 1, 4, 40]), additions=st.sampled_from([0, 1, 1, 6, 20, 70]))
    def write(self, rng, removals, additions):
        pool = sorted(self.statements, key=repr) + [generators.statement(rng) for _ in range(3)]
        remove = rng.choices(pool, k=removals)
        add = [rng.choice(pool) if rng.random() < 0.1 else generators.statement(rng) for _ in range(additions)]
        after = self.statements - set(remove) | set(add)
        self.revision, self.statements = self.revision + (after != self.statements), after
        assert self.db.write(remove=remove, add=add) == self.revision

    @rule()
    def compact_minor(self):
        self.store.compact_minor()

    @rule()
    def compact_major(self):
        self.store.compact_major()

    @rule()
    def restart(self):
        self.db.close()
        self.store, self.db = open_tiny(Path(self.directory.name))

    @rule(rng=RANDOM)
    def query(self, rng):
        for query, expected in answerable_queries(rng, naive.Graph(self.statements), 6):
            assert rows(self.db, query.text, injective=query.injective, indexes=rng.choice(SETTINGS)) == expected, (
                query.text
            )

    @invariant()
    def holds_the_set(self):
        assert rows(self.db, EVERYTHING) == sorted(map(generators.texts, naive.Graph(self.statements).statements))
        assert (self.db.info().statements, self.db.info().revision) == (len(self.statements), self.revision)
        verify_snapshot(self.store.snapshot, lambda: None)


TestStoreAgainstSet = StoreAgainstSet.TestCase
TestStoreAgainstSet.settings = settings(
    max_examples=25,
    stateful_step_count=30,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
