"""A buffer holds the points within its radius on the sphere, and no others, to one part in 10,000."""

import math
import random

import numpy as np
import pytest
import shapely

import quintstore
from quintstore import Statement
from quintstore_core.geo.budget import Budget
from quintstore_core.geo.buffers import buffered
from quintstore_core.geo.edge_trees import build_trees, least_distances, point_trees
from tests.engine.test_geo_measures import DEGREE, exactly, wkt
from tests.engine.test_space_and_time import plan_of
from tests.model import sphere
from tests.support import rows, value

UNLIMITED = Budget(lambda: None, lambda _: None)


def kilometres_from(shape, points):
    """`test_geo_measures.py` holds this to the naive evaluator."""
    (tree,), spans = (
        build_trees(np.array([shape])),
        np.column_stack((np.arange(len(points)), np.ones(len(points), int))),
    )
    others = point_trees(points[:, ::-1].copy())
    km = least_distances(tree, np.tile((0, len(tree)), (len(points), 1)), others, spans, lambda: None)
    return np.where(shapely.intersects_xy(shape, points), 0, km)


def check_buffer(shape, km):
    (buffer,) = buffered(np.array([shape]), np.array([km]), UNLIMITED)
    assert buffer.is_valid
    assert buffer.covers(shape)
    edges = np.array(sphere.edges(buffer))
    edges = edges[~(np.abs(edges) == (180, 90)).all(axis=1).any(axis=1)]  # the rim of the map is no border
    border = np.concatenate((edges[:, 0], edges.mean(axis=1), 0.25 * edges[:, 0] + 0.75 * edges[:, 1]))
    assert kilometres_from(shape, border) == pytest.approx(km, rel=1e-4)
    anywhere = np.random.default_rng(0).uniform((-180, -90), (180, 90), (200, 2))
    assert (shapely.intersects_xy(buffer, anywhere) == (kilometres_from(shape, anywhere) < km)).all()


@pytest.mark.parametrize("seed", range(24))
def test_random_buffers(seed):
    rng = random.Random(seed)
    check_buffer(sphere.random_geometry(rng, rng.choice([0.001, 2, 40])), rng.choice([0.001, 1, 50, 700]))


@pytest.mark.parametrize(
    ("text", "km"),
    [
        ("POINT(10 90)", 100.0),
        ("POINT(10 89)", DEGREE),
        ("POINT(30 10)", 12_000.0),
        ("LINESTRING(-20 -5, 20 5)", 8000.0),
        ("LINESTRING(0 0, 1 0, 0 0, 0 0.001)", 10.0),
        ("LINESTRING(-180 89, 180 89)", 50.0),
        ("LINESTRING(-40 89, 40 89)", 300.0),
        ("POLYGON((-180 -90, 180 -90, 180 -80, 0 -70, -180 -80, -180 -90))", 200.0),
    ],
)
def test_awkward_buffers(text, km):
    check_buffer(shapely.from_wkt(text), km)


@pytest.mark.parametrize(
    ("geometry", "degrees", "steradians"),
    [
        ("POINT(179 60)", 3, 2 * math.pi * (1 - math.cos(math.radians(3)))),
        ("POINT(1 2)", 1e-6, math.pi * math.radians(1e-6) ** 2),
        ("POINT(1 2)", 180, 4 * math.pi),
        ("POINT(1 2)", -1, 0),
        ("POINT EMPTY", 1, 0),
        ("LINESTRING(-180 0, 180 0)", 30, 2 * math.pi),
        ("POLYGON((-180 20, 180 20, 180 90, -180 90, -180 20))", -10, math.pi),
    ],
)
def test_the_area_of_a_buffer(example, geometry, degrees, steradians):
    area = value(example, f"geof:area(geof:buffer({wkt(geometry)}, {degrees}, uom:degree), uom:radian)")
    assert float(area) == pytest.approx(steradians, rel=1e-4, abs=0)


def test_a_relation_to_a_buffer_is_a_spatial_join(db):
    db.add([Statement(f"g{x}", "asWKT", exactly(shapely.box(x, 0, x + 0.5, 1))) for x in range(20)])
    text = "SELECT ?a ?b { ?a asWKT ?v . ?b asWKT ?w FILTER(geof:sfIntersects(?v, geof:metricBuffer(?w, %d))) }"
    for metres, steps in ((56_000, 1), (55_000, 0), (-1000, 0)):
        expected = [(f"g{x}", f"g{y}") for x in range(20) for y in range(20) if abs(x - y) <= steps]
        assert rows(db, text % metres) == sorted(expected)
    assert "Spatial join" in plan_of(db, text % 1)


def comb(teeth):
    return shapely.LineString([(x / teeth, x % 2) for x in range(teeth)])


@pytest.mark.parametrize(
    "expression",
    ["geof:union(?a, ?b)", "geof:metricBuffer(?long, 10)", "geof:aggUnion(IF(?n = 1, ?a, ?b))"],
)
def test_huge_results_obey_the_limits(tmp_path, expression):
    shapes = {"a": comb(3000), "b": shapely.transform(comb(3000), np.fliplr)}
    shapes["long"] = shapely.LineString([(170 * (-1) ** y, y / 50) for y in range(3000)])
    text = f"SELECT ({expression} AS ?v) {{ VALUES ?n {{ 1 2 }} }}"
    parameters = {name: exactly(shape) for name, shape in shapes.items() if f"?{name}" in text}
    for size, timeout, error in (
        (64 << 20, None, quintstore.LimitExceededError),
        (1 << 40, 0.05, quintstore.DeadlineExceededError),
    ):
        with quintstore.open(tmp_path, limits=quintstore.Limits(query_memory_bytes=size)) as db, pytest.raises(error):
            list(db.query(text, parameters=parameters, timeout=timeout))
