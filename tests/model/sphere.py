"""Naive measures on the sphere, which cut every edge into short steps, and geometries to try them on."""

import numpy as np
import shapely

EARTH_KM = 6371.0088


def unit_vectors(coordinates):
    lon, lat = np.radians(coordinates).T
    return np.column_stack((np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)))


def arcs(these, those):
    """The kilometres between each of some (lon, lat) rows and each of some others."""
    one, other = unit_vectors(these)[:, None], unit_vectors(those)[None]
    return 2 * EARTH_KM * np.arctan2(np.linalg.norm(one - other, axis=2), np.linalg.norm(one + other, axis=2))


def edges(geometry):
    if hasattr(geometry, "geoms"):
        return [edge for part in geometry.geoms for edge in edges(part)]
    if geometry.geom_type == "Polygon":
        return edges(geometry.boundary)
    vertices = shapely.get_coordinates(geometry)
    return list(zip(vertices, vertices[1:] if len(vertices) > 1 else vertices, strict=False))


def distance(one, other):
    """For each pair of edges, a grid of points is searched, and then ever finer grids around the nearest."""
    return 0.0 if one.intersects(other) else min(_between(a, b) for a in edges(one) for b in edges(other))


def _between(one, other):
    for _ in range(9):
        these, those = (np.linspace(*edge, 1 if (edge[0] == edge[1]).all() else 61) for edge in (one, other))
        km = arcs(these, those)
        nearest = np.unravel_index(km.argmin(), km.shape)
        one, other = (
            (points[max(at - 6, 0)], points[min(at + 6, len(points) - 1)])
            for points, at in zip((these, those), nearest, strict=True)
        )
    return km.min()


def length(geometry):
    steps = (np.diff(unit_vectors(np.linspace(*edge, 2000)), axis=0) for edge in edges(geometry))
    return EARTH_KM * sum(np.linalg.norm(each, axis=1).sum() for each in steps)


def area(geometry):
    """On Lambert's cylindrical map, which keeps areas."""
    dense = shapely.segmentize(geometry, max(geometry.length, 1e-9) / 20_000)
    return EARTH_KM**2 * shapely.transform(dense, _equal_area).area


def _equal_area(coordinates):
    return np.column_stack((np.radians(coordinates[:, 0]), np.sin(np.radians(coordinates[:, 1]))))


def random_geometry(rng, size):
    """About `size` degrees wide, and often at a pole or at 180°."""
    lon, lat = rng.choice([180, -180, 0, rng.uniform(-180, 180)]), rng.choice([90, -90, 0, 60, rng.uniform(-90, 90)])
    width = rng.choice([size, size, 150]) if abs(lat) == 90 else size
    lon, lat = np.clip(lon, width / 2 - 180, 180 - width / 2), np.clip(lat, size / 2 - 90, 90 - size / 2)
    offsets = [(rng.uniform(-width, width), rng.uniform(-size, size)) for _ in range(4)]
    points = (np.array(offsets) + np.array([lon, lat])).clip((-180, -90), (180, 90))
    polygon = shapely.make_valid(shapely.Polygon(points), method="structure")
    return rng.choice([shapely.Point(points[0]), shapely.MultiPoint(points), shapely.LineString(points), polygon])
