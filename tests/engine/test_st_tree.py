"""Each pruning rule removes nodes, and inserts keep the tree balanced."""

import random

import pytest

from quintstore import Statement
from quintstore_index.indexes.st_tree.nodes import COUNT
from quintstore_index.storage.verification import verify_snapshot
from tests.engine.test_space_and_time import plan_of
from tests.support import TINY, open_tiny, rows


@pytest.fixture(scope="module")
def towns(tmp_path_factory):
    rng, statements = random.Random(1), []
    for number in range(300):
        town, lat, lon = f"town{number}", rng.uniform(-60, 60), rng.uniform(-170, 170)
        statements += [Statement(town, "lat", lat), Statement(town, "long", lon)]
        statements += [Statement(town, "twin", f"town{rng.randrange(300)}", start=1000 + number, end=1001 + number)]
        statements += [Statement(town, "type", "Port")] * (number % 5 == 0)
    _, db = open_tiny(tmp_path_factory.mktemp("towns"))
    with db:
        db.add(statements)
        yield db


@pytest.mark.parametrize(
    ("rule", "pattern"),
    [
        ("rule 1", "?a twin ?b FILTER(within(?a, box(0, 0, 30, 60)))"),
        (
            "rule 2",
            "?a twin [] . ?b twin [] FILTER(within(?a, box(0, 0, 30, 60)) && within(?b, box(0, 50, 40, 99)) && distance(?a, ?b) < 900)",
        ),
        ("rule 3", '?a twin ?b [] ?t FILTER(during(?t, date("110#")))'),
        ("rule 4", "?a type Port"),
        ("rule 5", "?a twin ?b . ?b twin [] FILTER(within(?a, box(-30, -60, 0, 0)) && within(?b, box(0, 0, 60, 150)))"),
    ],
)
def test_rule(towns, rule, pattern):
    text = f"SELECT * {{ {pattern} }}"
    assert f"removed by {rule}" in plan_of(towns, text, indexes={"st_tree": True})
    assert rows(towns, text, indexes={"st_tree": True}) == rows(towns, text, indexes={"st_tree": False}) != []


def test_inserts_split_nodes_and_leave_old_views_alone(tmp_path):
    store, db = open_tiny(tmp_path)
    with db:
        for number in range(100):
            db.add([Statement(f"e{number}", "at", "x", (number - 50, number))])
            if number == 20:
                early, nodes = store.snapshot, store.snapshot.tree.nodes.array.copy()
        assert store.snapshot.tree.height >= 4
        assert store.snapshot.tree.nodes.array[store.snapshot.tree.root, COUNT] <= TINY.tree.capacity
        assert (early.tree.nodes.array == nodes).all()
        for snapshot in (early, store.snapshot):
            verify_snapshot(snapshot, lambda: None)
