"""The tGRIN tree never changes an answer, and does prune candidates where the graph is no small world."""

import random
import re

import numpy as np
import pytest

from quintstore import Statement
from quintstore_index.indexes.tgrin.tree import LazyTGrin, Shape, TGrin
from tests.support import open_tiny, rows

SIZE = 400


def link(rng, reach):
    one = rng.randrange(SIZE)
    return Statement(
        f"n{one}", rng.choice("pq"), f"n{(one + rng.randint(1, reach)) % SIZE}", start=1500 + one, end=1900 + one
    )


@pytest.mark.parametrize("seed", range(6))
def test_on_and_off_agree(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(LazyTGrin, "shape", Shape([2, 5][seed % 2], 1.0 + seed % 3, leaf_size=8))
    rng, (_, db) = random.Random(seed), open_tiny(tmp_path)
    stored, confined = [link(rng, 3) for _ in range(3 * SIZE)], []
    with db:
        db.add(stored)
        for _ in range(4):
            for _ in range(25):
                nodes = [rng.choice(stored[-9:] + rng.sample(stored, 9)).subject, "?a", "?b", "?c"][: rng.randint(2, 4)]
                body = " . ".join(
                    "{} ?p{n} {}".format(*rng.sample(nodes[n : n + 2], 2), n=n) for n in range(len(nodes) - 1)
                )
                query = rng.choice(
                    [f"SELECT * {{ {body} }}", f"SELECT * {{ HOLDS {{ {body} }} THROUGHOUT date(1900) }}"]
                )
                assert rows(db, query, indexes={"tgrin": True}) == rows(db, query), query
                plan = db.query(query, indexes={"tgrin": True}, explain=True).plan
                confined += map(int, re.findall(r"by tGRIN; (\d+) row", plan))
            stored += (new := [link(rng, SIZE) for _ in range(3)])
            db.write(remove=rng.sample(stored[:-9], 3), add=new)
    assert len(confined) > 50 and np.median(confined) < SIZE / 8


def test_the_tree_is_balanced_and_its_circles_hold_their_members(tmp_path):
    rng, (store, db) = random.Random(1), open_tiny(tmp_path)
    with db:
        db.add(link(rng, 9) for _ in range(4 * SIZE))
        tree = TGrin.build(store.snapshot.segments[0], store.snapshot.dictionaries, Shape(leaf_size=4), lambda: None)
    assert [len(level.centres) for level in tree.levels] == [1, 5, 25, 125]
    assert len(set(tree.members.tolist())) == len(tree.members) == SIZE
    for level in tree.levels:
        assert np.ptp(np.diff(level.bounds)) <= 1
        for centre, radius, members in zip(
            level.centres, level.radii, np.split(tree.members, level.bounds[1:-1]), strict=True
        ):
            assert centre in members and (level.from_centre[centre], level.from_centre[members].max()) == (0, radius)
