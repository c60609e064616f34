"""The boxes, the cache and the kernels for shapes only save time: each answer is that of plain shapely."""

import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import shapely

from quintstore import CorruptStoreError, Literal, Statement
from quintstore_core.geo import box_tree, edge_trees, shape_cache, shapes, strips
from quintstore_index.indexes.shapes import Shapes
from quintstore_index.prune import shapes as pruning
from quintstore_index.storage.verification import verify_snapshot
from quintstore_query.execution import matching
from quintstore_query.expressions import geosparql, shape_relations
from tests.engine.test_space_and_time import plan_of
from tests.model.generators import WKT
from tests.support import column, open_tiny, rows

pytestmark = pytest.mark.filterwarnings("ignore::quintstore.QuintstoreWarning")
RELATIONS = ["Equals", "Disjoint", "Intersects", "Touches", "Crosses", "Within", "Contains", "Overlaps"]
HINTS = [{}, {"shape_boxes": True}, {"shape_boxes": False}, {"shape_boxes": True, "r_tree": True}]


@pytest.fixture
def tiny(monkeypatch):
    for module, name, value in (
        (box_tree, "_TESTS_PER_STEP", 50),
        (pruning, "_ROWS_PER_LOOK_UP", 0),
        (pruning, "_ROWS_PER_WINDOW", 1),
        (pruning, "_WINDOWS_PER_STEP", 7),
        (pruning, "_SMALL_TREE", 4),
        (pruning, "_SAMPLE", 3),
        (shape_relations, "_WORTH_STRIPS", 2),
        (edge_trees, "_TESTS_PER_STEP", 5),
        (shape_relations, "_VERTICES_PER_STEP", 300),
        (shape_relations, "_EDGES_PER_STEP", 20),
        (matching, "_PAGE_ROWS", 24),
        (shape_cache.SHAPES, "most_bytes", 60_000),
    ):
        monkeypatch.setattr(module, name, value)


def area(rng, x, y, size):
    """Squares and triangles on a grid, some with a hole, so that many points lie on boundaries."""
    corners = [(x + rng.randint(0, size), y + rng.randint(0, size)) for _ in range(6)]
    outer = shapely.MultiPoint([(x, y), (x + size, y), (x, y + size), *corners]).convex_hull
    return rng.choice(
        [outer, outer - shapely.box(x + 1, y + 1, x + 2, y + 2), outer | shapely.box(x - 3, y, x - 2, y + 1)]
    )


def geometry(rng):
    x, y, size = rng.randint(-9, 9), rng.randint(-9, 9), rng.choice([1, 3, 3, 14])
    others = shapely.Point(x, y), shapely.MultiPoint([(x, y)]), shapely.LineString([(x, y), (x + size, y - 2)])
    return area(rng, x, y, size) if rng.random() < 0.6 else rng.choice(others)


def stated(name, shape):
    return Statement(name, "asWKT", Literal(shape.wkt, WKT))


def fill(rng, db):
    """A bulk load, small writes and removals. Returns the shapes and the points that are left."""
    stored = {f"g{number}": geometry(rng) for number in range(50)}
    points = {f"p{number}": shapely.Point(rng.randint(-9, 12), rng.randint(-18, 24) / 2) for number in range(50)}
    statements = [stated(*each) for each in stored.items()]
    for name, point in points.items():
        statements += Statement(name, "lat", point.y), Statement(name, "long", point.x), Statement(name, "type", "T")
        statements.append(Statement(name, "seen", "AIS", location=(point.y, point.x)))
    statements += Statement("broken", "asWKT", Literal("POLYGON((0 0", WKT)), Statement("nowhere", "type", "T")
    rng.shuffle(statements)
    db.add(statements[:-24])
    for start in range(len(statements) - 24, len(statements), 6):
        db.add(statements[start : start + 6])
    db.remove([stated(name, stored.pop(name)) for name in rng.sample(sorted(stored), 4)])
    return stored, points


@pytest.mark.parametrize("seed", range(2))
def test_ranges_and_joins_against_shapely(seed, tmp_path, tiny):
    rng, (_, db) = random.Random(seed), open_tiny(tmp_path)
    with db:
        stored, points = fill(rng, db)
        sides = ("?b asWKT ?v", "?v", stored), ("?b type T", "place(?b)", points), ("?b seen AIS ?v []", "?v", points)
        for relation in RELATIONS:
            test = getattr(shapely, relation.lower())
            for pattern, value, others in sides:
                order, one, given = rng.choice([1, -1]), rng.choice(sorted(stored)), geometry(rng)
                call = f"geof:sf{relation}({', '.join(['{}', value][::order])})"
                pairs = sorted((a, b) for a in stored for b in others if test(*[stored[a], others[b]][::order]))
                matches = sorted(b for b in others if test(*[given, others[b]][::order]))
                for indexes in HINTS:
                    join = f"{pattern} FILTER({call.format('?w')})"
                    assert rows(db, f"SELECT ?a ?b {{ ?a asWKT ?w . {join} }}", indexes=indexes) == pairs
                    found = column(db, f"SELECT ?b {{ {one} asWKT ?w . {join} }}", indexes=indexes)
                    assert found == [b for a, b in pairs if a == one]
                    text = f"SELECT ?b {{ {pattern} FILTER({call.format('?given')}) }}"
                    assert column(db, text, indexes=indexes, parameters={"given": Literal(given.wkt, WKT)}) == matches
        calls = {
            f"geof:{iri.split('/')[-1]}({{}})": meaning
            for iri, meaning in geosparql.RELATIONS.items()
            if meaning.isupper()
        }
        calls |= {f'geof:relate({{}}, "{each}")': each for each in ("FF*FF****", "****0****", "**F**F***", "0********")}
        for call, matrix in calls.items():
            pattern, value, others = rng.choice(sides)
            order, indexes = rng.choice([1, -1]), rng.choice(HINTS)
            pairs = sorted(
                (a, b)
                for a in stored
                for b in others
                if shapely.relate_pattern(*[stored[a], others[b]][::order], matrix)
            )
            where = f"{pattern} FILTER({call.format(', '.join(['?w', value][::order]))})"
            assert rows(db, f"SELECT ?a ?b {{ ?a asWKT ?w . {where} }}", indexes=indexes) == pairs
            one = rng.choice(pairs)[0] if pairs else min(stored)
            found = column(
                db, f"SELECT ?b {{ {where} }}", indexes=indexes, parameters={"w": Literal(stored[one].wkt, WKT)}
            )
            assert found == [b for a, b in pairs if a == one]
        for pattern, value, _ in sides:
            text = (
                f"SELECT ?a ?b {{ ?a asWKT ?w . {pattern} FILTER(geof:distance(?w, {value}, uom:metre) < 250000 %s) }}"
            )
            for indexes in HINTS:
                assert rows(db, text % "", indexes=indexes) == rows(db, text % "|| false") != []
        db.check()


@pytest.mark.parametrize("seed", range(20))
def test_strips_agree_with_geos_also_beside_an_edge(seed):
    rng = np.random.default_rng(seed)
    ring = rng.uniform(-50, 50, (int(rng.integers(4, 40)), 2)).round(seed % 3 * 6)
    shape = shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
    corners = shapely.get_coordinates(shape)
    on_edges = corners[:-1] + rng.random((len(corners) - 1, 1)) * np.diff(corners, axis=0)
    level = np.column_stack((rng.uniform(-60, 60, len(corners)), corners[:, 1]))
    points = np.vstack((corners, on_edges, on_edges + 1e-13, level, rng.uniform(-60, 60, (500, 2))))
    where = shape_cache.CachedShape(shape, [], 0, True).strips().locate(points[:, ::-1].copy())
    assert shapely.contains_xy(shape, points[where == strips.INSIDE]).all()
    assert not shapely.intersects_xy(shape, points[where == strips.OUTSIDE]).any()
    assert (where[-500:] != strips.DOUBTFUL).all()


@pytest.mark.parametrize("size", [0, 1, 8, 9, 65, 700])
def test_the_box_tree_finds_every_pair_once(size, tiny):
    rng = np.random.default_rng(size)
    corners = rng.integers((-80, -170), (60, 140), (size + 60, 2)).astype(float)
    every = np.hstack((corners, corners + rng.integers(0, 30, corners.shape)))
    every[3::7] = np.nan
    boxes, windows = every[:size], box_tree.windows_around(every[size:], 1500)
    south, west, north, east = windows.T[:, :, None]
    across = np.where(
        west <= east, *(how(boxes[:, 3] >= west, boxes[:, 1] <= east) for how in (np.minimum, np.maximum))
    )
    expected = np.argwhere(across & (boxes[:, 2] >= south) & (boxes[:, 0] <= north)).tolist()
    tree = box_tree.BoxTree(boxes)
    assert sorted([*pair] for batch in tree.pairs(windows, 5) for pair in zip(*batch, strict=True)) == expected
    firsts = [row for batch, _ in tree.pairs(windows, 5, first_only=True) for row in batch]
    assert firsts == sorted({row for row, _ in expected})


def test_a_point_among_many_polygons_is_a_seek_and_needs_no_text_once_warm(db):
    parcels = [stated(f"g{x}_{y}", shapely.box(x, y, x + 1, y + 1)) for x in range(70) for y in range(60)]
    db.add(
        [*parcels, stated("huge", shapely.box(-170, -80, 170, 80)), Statement("me", "seen", "AIS", location=(7.5, 3.5))]
    )
    for where in ("FILTER(geof:sfContains(?w, place(7.5, 3.5)))", ". me seen AIS ?p [] FILTER(within(?p, ?w))"):
        text = f"SELECT ?g {{ ?g asWKT ?w {where} }}"
        assert column(db, text) == ["g3_7", "huge"]
        plan = plan_of(db, text)
        assert "by shape boxes" in plan
        assert "by object order; 2 rows" in plan
        assert "Resolve" not in plan


def test_polygons_far_apart_read_only_the_locations_in_them(db):
    db.add(
        [Statement("ship", "seen", "AIS", location=(y / 2, x / 2)) for x in range(-200, 200) for y in range(-100, 100)]
    )
    db.add([stated(f"g{x}", shapely.box(x - 0.1, x / 2 - 0.1, x + 0.1, x / 2 + 0.1)) for x in (-90, 90)])
    text = "SELECT ?g { ?g asWKT ?w . ?s seen AIS ?p [] FILTER(within(?p, ?w)) }"
    assert column(db, text) == ["g-90", "g90"]
    assert "by R-tree; 2 rows" in plan_of(db, text)


def test_a_constant_point_is_read_as_a_stored_one_is(db):
    rng = random.Random(0)
    texts = [f"POINT({rng.uniform(-180, 180):.{digits}f} {rng.uniform(-90, 90):.{digits}f})" for digits in range(30)]
    db.add([Statement("g", "asWKT", Literal(text, WKT)) for text in texts])
    for text in texts:
        query = f'SELECT ?w {{ g asWKT ?w FILTER(geof:sfEquals(?w, "{text}"^^geo:wktLiteral)) }}'
        assert column(db, query) == [text]


def test_a_shape_is_parsed_once_when_stored_and_not_when_opened(tmp_path, monkeypatch):
    parsed, read = [], shapes.read_shapes
    monkeypatch.setattr(shapes, "read_shapes", lambda texts, *more: parsed.extend(texts) or read(texts, *more))
    statements = [stated(f"g{number}", shapely.box(number, 0, number + 1, 1)) for number in range(90)]
    with open_tiny(tmp_path)[1] as db:
        db.add(statements[:-2])
        db.add(statements[-2:-1])
    with open_tiny(tmp_path)[1] as db:
        db.add([statements[-1], Statement("g0", "lat", 1)])
        assert len(parsed) == len(statements)
        text = "SELECT ?g { ?g asWKT ?w FILTER(geof:sfIntersects(?w, place(1, 89))) }"
        assert column(db, text, indexes={"shape_boxes": True}) == ["g88", "g89"]
        db.check()


@pytest.mark.parametrize("name", ["boxes", "digests", "order"])
def test_check_finds_a_damaged_array(name, tmp_path):
    store, db = open_tiny(tmp_path)
    with db:
        db.add([stated(f"g{number}", shapely.box(number, 0, number + 1, 1)) for number in range(90)])
        arrays = store.snapshot.shapes.arrays()
        damaged = Shapes.restore(store.snapshot.shapes.packed_size, arrays | {name: arrays[name][::-1].copy()})
        with pytest.raises(CorruptStoreError, match="boxes of shapes"):
            verify_snapshot(replace(store.snapshot, shapes=damaged), lambda: None)


def test_the_cache_drops_the_least_recently_used():
    cache, asked = shape_cache.ShapeCache(6000), []

    def get(number):
        key = b"w" + shapely.box(0, 0, number, 1).wkt.encode()
        (shape,) = cache.get([key], lambda _: asked.append(number) or [key], lambda: None)
        assert (shape.box, cache.bytes <= 6000) == ([0, 0, 1, number], True)

    for number in (1, 2, 1, 3, 1, 2):
        get(number)
    assert asked == [1, 2, 3, 2]


def test_threads_never_share_a_prepared_geometry(db):
    circles = {f"g{number}": shapely.Point(number, 0).buffer(1.2, 200) for number in range(20)}
    db.add([stated(*each) for each in circles.items()])
    text = "SELECT ?a ?b { ?a asWKT ?v . ?b asWKT ?w FILTER(geof:sfOverlaps(?v, ?w)) }"
    expected = sorted((a, b) for a in circles for b in circles if circles[a].overlaps(circles[b]))
    with ThreadPoolExecutor(4) as threads:
        assert all(found == expected for found in threads.map(lambda _: rows(db, text), range(8)))
    shape = shape_cache.CachedShape(circles["g0"], [], 0, True)
    with shape_cache.borrowed([shape]) as one, shape_cache.borrowed([shape]) as other:
        assert one[0] is not other[0]
    assert not shapely.is_prepared(shape.geometry)
