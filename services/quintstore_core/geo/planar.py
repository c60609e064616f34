"""The constructions on the flat map that take more than one call of GEOS. All geometries must be valid and flat."""

import math
from functools import partial

import numpy as np
import shapely

from quintstore_core.geo.box_tree import BoxTree
from quintstore_core.geo.budget import Budget, on_unit_map
from quintstore_core.geo.shapes import Shapes, boxes_of, simple_parts
from quintstore_core.kernels import F64, I64

_FAN_IN = 16
_SIDES_PER_QUARTER = 48
_KINDS = shapely.GeometryType


def united(geometries: Shapes, groups: I64, count: int, budget: Budget) -> Shapes:
    """The union of each group's geometries. Neighbours go first, a few at a time, so that each step stays small."""
    parts, within = simple_parts(geometries)
    order = BoxTree(on_unit_map(boxes_of(parts))).order  # which leaves out the empty ones
    order = order[np.argsort(groups[within[order]], kind="stable")]
    parts, owners = parts[order], groups[within[order]]
    results, failed = np.full(count, shapely.GeometryCollection(), object), [groups[shapely.is_missing(geometries)]]
    while True:
        alone = np.bincount(owners, minlength=count)[owners] == 1
        results[owners[alone]], parts, owners = parts[alone], parts[~alone], owners[~alone]
        if not len(parts):
            results[np.concatenate(failed)] = None
            return results
        slots = (np.arange(len(owners)) - owners.searchsorted(owners)) % _FAN_IN
        table = np.full((np.count_nonzero(slots == 0), _FAN_IN), None, object)
        table[np.cumsum(slots == 0) - 1, slots] = parts
        parts, owners = budget.map(partial(shapely.union_all, axis=1), table, overlays=True), owners[slots == 0]
        failed.append(owners[shapely.is_missing(parts)])


def collected(geometries: Shapes, groups: I64, count: int) -> Shapes:
    """A collection for each group."""
    order, results = np.argsort(groups, kind="stable"), np.full(count, shapely.GeometryCollection(), object)
    if len(order):
        shapely.geometrycollections(geometries[order], indices=groups[order], out=results)
    return results


def envelopes(geometries: Shapes) -> Shapes:
    """A box with no height or width is a line, as a polygon would be invalid."""
    boxes: Shapes = shapely.envelope(geometries)
    is_flat = shapely.area(boxes) == 0
    boxes[is_flat] = shapely.convex_hull(boxes[is_flat])
    return boxes


def boundaries(geometries: Shapes) -> Shapes:
    """GEOS has none for a collection, whose boundary is here that of its members, as in PostGIS."""
    found: Shapes = shapely.boundary(geometries)
    mixed = np.flatnonzero(shapely.get_type_id(geometries) == _KINDS.GEOMETRYCOLLECTION)
    parts, owners = simple_parts(geometries[mixed])
    outlines = shapely.boundary(parts)
    some = ~shapely.is_empty(outlines)
    found[mixed] = collected(outlines[some], owners[some], len(mixed))
    return found


def bounding_circles(geometries: Shapes) -> Shapes:
    """A polygon around the least circle. That of GEOS lies inside it, and so leaves out some of the geometry."""
    hulls = shapely.convex_hull(geometries)
    circles: Shapes = shapely.minimum_bounding_circle(hulls)
    radii = shapely.minimum_bounding_radius(hulls) * (1 + 1e-9) / math.cos(math.pi / 4 / _SIDES_PER_QUARTER)
    wide = radii > 0
    circles[wide] = shapely.buffer(shapely.centroid(circles[wide]), radii[wide], quad_segs=_SIDES_PER_QUARTER)
    return circles


def concave_hulls(geometries: Shapes, ratios: F64) -> Shapes:
    """From 0, the tightest, to 1, the convex hull. GEOS looks only at vertices, so polygons are added to its hull."""
    hulls = np.full(len(geometries), None, object)
    for ratio in np.unique(ratios[(ratios >= 0) & (ratios <= 1)]).tolist():
        hulls[ratios == ratio] = shapely.concave_hull(geometries[ratios == ratio], ratio)
    areas = np.flatnonzero((shapely.get_dimensions(geometries) == 2) & shapely.is_geometry(hulls))
    hulls[areas] = shapely.union(hulls[areas], geometries[areas])
    return hulls
