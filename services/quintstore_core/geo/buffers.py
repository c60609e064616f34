"""Buffers on the sphere, drawn as polygons whose edges are straight in longitude and latitude.

A buffer is the union of the geometry's own polygons and of pieces: a strip along each edge, a wedge on the outside of
each corner and beyond each end, and a disc around each point. Each piece's outline is traced on the sphere, as finely
as the map needs, and is then cut at 180° or closed over a pole. GEOS's own buffer is no use even in a local projection,
because it first simplifies its input by a hundredth of the radius.

A piece is a ring of controls, between which everything varies linearly. A control is a point of the geometry, the
heading of its edge, and the way from there to the outline.
"""

import math

import numpy as np
import shapely

from quintstore_core.geo.budget import BYTES_PER_VERTEX, Budget
from quintstore_core.geo.outlines import Outlines
from quintstore_core.geo.planar import collected, united
from quintstore_core.geo.shapes import Shapes, only_where, simple_parts
from quintstore_core.geo.sphere import EARTH_KM
from quintstore_core.kernels import F64, I64, F64Table, Out, inline, kernel

# The columns of a control. `_TURN` is from the heading, `_SHIFT` is along it, and `_ERROR` holds up to the next one.
_LAT, _LON, _NORTH, _EAST, _TURN, _ARC, _SHIFT, _ERROR, _WIDTH = range(9)
_CONTROLS = 7  # of each piece
# As shares of the radius: the error of the outline, how far pieces overlap, and the error of their hidden sides.
_TOLERANCE, _OVERLAP, _HIDDEN_TOLERANCE = 4e-5, 1e-3, 3e-4
_LEAST_ARC, _ROUNDING, _MOST_ARC = 1e-12, 4e-15, math.radians(80)  # a piece must not reach the far pole
_STEP_DEGREES, _DEEPEST, _VERTICES_PER_STEP, _BYTES_PER_PIECE = 2.0, 40, 1 << 17, 1500


def buffered(geometries: Shapes, km: F64, budget: Budget) -> Shapes:
    """The points within each distance of each geometry. A negative one shrinks polygons, and NaN gives None."""
    arcs, results = km / EARTH_KM, only_where(~np.isnan(km), geometries)
    present = shapely.is_geometry(results) & ~shapely.is_empty(results)
    results[present & (arcs >= math.pi)] = _earth()
    left = np.where(present & (arcs < math.pi), arcs, 0)
    while len(rows := np.flatnonzero(left > _LEAST_ARC)):
        step = left[rows] / np.ceil(left[rows] / _MOST_ARC)
        results[rows] = _grown(results[rows], step, budget)
        left[rows] = np.where(shapely.is_geometry(results[rows]), left[rows] - step, 0)
    if len(rows := np.flatnonzero(present & (arcs < -_LEAST_ARC))):
        areas = united(*_polygons_in(geometries[rows]), len(rows), budget)
        rims = buffered(budget.map(_borders, areas), -km[rows], budget)
        results[rows] = budget.map(shapely.difference, areas, rims, overlays=True)
    return results


def _earth() -> object:
    return shapely.box(-180, -90, 180, 90)


def _polygons_in(geometries: Shapes) -> tuple[Shapes, I64]:
    parts, owners = simple_parts(geometries)
    kept = (shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)
    return parts[kept], owners[kept]


def _moved_east(geometries: Shapes, degrees: float) -> Shapes:
    return np.asarray(shapely.transform(geometries, lambda points: points + np.array([degrees, 0])))


def _borders(areas: Shapes) -> Shapes:
    """The boundaries on the sphere. A polygon goes on over a pole, and over 180° if it is on both sides there."""
    polygons, owners = _polygons_in(areas)
    lines = shapely.union_all(collected(shapely.boundary(polygons), owners, len(areas))[:, None], axis=1)
    east, west = (shapely.intersection(lines, shapely.LineString([(x, -90), (x, 90)])) for x in (180, -180))
    seams = shapely.intersection(east, _moved_east(west, 360))
    poles = shapely.MultiLineString([[(-180, y), (180, y)] for y in (-90, 90)])
    return np.asarray(
        shapely.difference(shapely.difference(shapely.difference(lines, seams), _moved_east(seams, -360)), poles)
    )


def _grown(geometries: Shapes, arcs: F64, budget: Budget) -> Shapes:
    controls, owners = _pieces(Outlines.of(geometries), arcs, budget)
    (polygons, groups), start, vertices = _polygons_in(geometries), 0, 0
    parts, room = [(polygons, groups)], _VERTICES_PER_STEP
    while start < len(controls):
        budget.check()
        budget.reserve(_BYTES_PER_PIECE * len(controls) + BYTES_PER_VERTEX * (vertices + room))
        points = np.empty((room, 2))
        bounds = _trace(controls[start:].reshape(-1, _WIDTH), points)
        end, room = start + len(bounds) - 1, room if len(bounds) > 1 else 2 * room
        polygons, pieces = _on_the_map(points[: bounds[-1]], bounds, controls[start:end, 0, _LAT], budget)
        parts.append((polygons, owners[start + pieces]))
        start, vertices = end, vertices + int(bounds[-1])
    polygons, groups = map(np.concatenate, zip(*parts, strict=True))
    return united(polygons, groups, len(geometries), budget)


def _pieces(outlines: Outlines, arcs: F64, budget: Budget) -> tuple[np.ndarray, I64]:
    """The controls of all pieces, and the geometry of each."""
    edges, runs = outlines.edges()
    is_long = (edges[:, 0] != edges[:, 2]) | ((edges[:, 1] != edges[:, 3]) & (np.abs(edges[:, 0]) < 90))
    edges, runs = edges[is_long], runs[is_long]
    spans = edges[:, 2:] - edges[:, :2]
    counts = np.ceil(np.abs(spans).max(axis=1, initial=0) / _STEP_DEGREES).astype(np.int64)
    budget.reserve(_BYTES_PER_PIECE * (int(counts.sum()) + len(edges) + len(outlines.owners)))
    cut = np.repeat(np.arange(len(edges)), counts)
    steps, ranks = spans[cut] / counts[cut, None], np.arange(len(cut)) - cut.searchsorted(cut)
    strips = _strips(edges[cut, :2] + ranks[:, None] * steps, steps, arcs[outlines.owners[runs[cut]]])
    corners, bearings, angles, corner_edges = _corners(edges, runs)
    wedges = _wedges(corners, bearings, angles, arcs[outlines.owners[runs[corner_edges]]])
    points = np.setdiff1d(np.arange(len(outlines.owners)), runs)
    discs = _around(outlines.vertices[outlines.bounds[points]], arcs[outlines.owners[points]])
    discs[:, :, _TURN] = np.linspace(0, 2 * math.pi, _CONTROLS)
    return np.concatenate((strips, wedges, discs)), outlines.owners[
        np.concatenate((runs[cut], runs[corner_edges], points))
    ]


def _corners(edges: F64Table, runs: I64) -> tuple[F64Table, F64, F64, I64]:
    """Where the strips leave a gap: its point, its first bearing, its angle clockwise, and an edge there."""
    north, east = (edges[:, 2:] - edges[:, :2]).T
    leaving, arriving = (np.arctan2(east * np.cos(np.radians(edges[:, end])), north) for end in (0, 2))
    goes_on = np.zeros(len(edges), np.bool_)
    goes_on[:-1] = (runs[1:] == runs[:-1]) & (edges[1:, :2] == edges[:-1, 2:]).all(axis=1)
    turns = np.where(goes_on, (np.roll(leaving, -1) - arriving + math.pi) % (2 * math.pi) - math.pi, math.pi)
    bearings = np.where(turns > 0, arriving - math.pi / 2, arriving + turns + math.pi / 2)
    ends, starts = np.flatnonzero(np.abs(turns) > _OVERLAP / 2), np.flatnonzero(~np.roll(goes_on, 1))
    return (
        np.concatenate((edges[ends, 2:], edges[starts, :2])),
        np.append(bearings[ends], leaving[starts] + math.pi / 2),
        np.append(np.abs(turns[ends]), np.full(len(starts), math.pi)),
        np.append(ends, starts),
    )


def _around(points: F64Table, arcs: F64) -> np.ndarray:
    """Controls that lead due north from some points."""
    controls = np.zeros((len(points), _CONTROLS, _WIDTH))
    controls[:, :, :_NORTH], controls[:, :, _NORTH] = points[:, None], 1
    controls[:, :, _ARC], controls[:, :, _ERROR] = arcs[:, None], _TOLERANCE * arcs[:, None]
    return controls


def _strips(starts: F64Table, steps: F64Table, arcs: F64) -> np.ndarray:
    """Each is a little longer than its edge, so that rounding leaves no crack between two pieces."""
    controls, at_end, sines = _around(starts, arcs), np.array([0, 0, 0, 1, 1, 1, 0]), np.sin(arcs)[:, None]
    controls[:, :, :_NORTH] += steps[:, None] * at_end[:, None]
    controls[:, :, _NORTH:_TURN], controls[:, :, _TURN] = steps[:, None], math.pi / 2
    controls[:, :, _ARC] *= -1, 0, 1, 1, 0, -1, -1
    controls[:, :, _SHIFT] = _OVERLAP * sines * (2 * at_end - 1)
    controls[:, [0, 1, 3, 4], _ERROR] = _HIDDEN_TOLERANCE * sines
    return controls


def _wedges(points: F64Table, bearings: F64, angles: F64, arcs: F64) -> np.ndarray:
    controls = _around(points, arcs)
    controls[:, :, _TURN] = bearings[:, None] + np.minimum(
        np.array([0, 0, 1, 2, 3, 3, 3]) * math.pi / 3, angles[:, None]
    )
    controls[:, [0, 6], _ARC] = 0
    controls[:, [0, 5], _ERROR] = _HIDDEN_TOLERANCE * np.sin(arcs)[:, None]
    return controls


def _on_the_map(points: F64Table, bounds: I64, lats: F64, budget: Budget) -> tuple[Shapes, I64]:
    """Valid polygons for the rings that `_trace` gives, and the ring of each. `lats` tells which pole is near each."""
    if not len(lats):
        return np.empty(0, object), np.empty(0, np.int64)
    turns = np.round((points[bounds[1:] - 1, 0] - points[bounds[:-1], 0]) / 360)
    points[bounds[1:] - 1] = points[bounds[:-1]]
    polygons = shapely.polygons(shapely.linearrings(points, indices=np.repeat(np.arange(len(lats)), np.diff(bounds))))
    for ring in np.flatnonzero(turns).tolist():
        polygons[ring] = _over_the_pole(points[bounds[ring] : bounds[ring + 1] - 1], turns[ring], lats[ring])
    polygons = budget.map(_valid, polygons)
    west, _, east, _ = shapely.bounds(polygons).T
    beyond, plain = (west < -180) | (east > 180), turns == 0
    parts, rings = [polygons[~beyond]], [np.flatnonzero(~beyond)]
    for degrees, some in ((0, beyond), (360, plain & (west < -180)), (-360, plain & (east > 180))):
        rings.append(np.flatnonzero(some))
        parts.append(
            budget.map(lambda each: shapely.intersection(each, _earth()), _moved_east(polygons[some], degrees))
        )
    every, owners = np.concatenate(parts), np.concatenate(rings)
    (polygons, within), failed = _polygons_in(every), np.flatnonzero(shapely.is_missing(every))
    return np.append(polygons, every[failed]), owners[np.append(within, failed)]


def _valid(polygons: Shapes) -> Shapes:
    """A strip crosses itself where its edge bends more tightly than the radius, as a parallel does near a pole."""
    invalid, polygons = ~shapely.is_valid(polygons), polygons.copy()
    polygons[invalid] = shapely.make_valid(polygons[invalid], method="structure", keep_collapsed=False)
    return polygons


def _over_the_pole(ring: F64Table, turns: float, lat: float) -> object:
    """The cap within a ring around a pole. It is drawn several times over, so that no seam lies on the map."""
    pole, period = math.copysign(90, lat), np.array([360 * turns, 0])
    top = int(np.argmax(ring[:, 1] * pole))  # from there, the way to the pole does not cross the ring
    ring = np.concatenate((ring[top:], ring[:top] + period))
    ring[:, 0] -= 360 * round(ring[0, 0] / 360)
    line = np.concatenate([*(ring + copy * period for copy in range(-2, 2)), ring[:1] + 2 * period])
    return shapely.Polygon(np.concatenate((line, [(line[-1, 0], pole), (line[0, 0], pole)])))


@inline
def _between(controls: F64Table, row: int, column: int, share: float) -> float:
    value: float = controls[row, column] + share * (controls[row + 1, column] - controls[row, column])
    return value


@inline
def _position(controls: F64Table, row: int, share: float) -> tuple[float, float]:
    """The longitude and latitude at a share of the way from a control to the next."""
    lat, arc = math.radians(_between(controls, row, _LAT, share)), _between(controls, row, _ARC, share)
    heading = math.atan2(controls[row, _EAST] * math.cos(lat), controls[row, _NORTH])
    bearing, shift = heading + _between(controls, row, _TURN, share), _between(controls, row, _SHIFT, share)
    north = math.sin(arc) * math.cos(bearing) + shift * math.cos(heading)
    east = math.sin(arc) * math.sin(bearing) + shift * math.sin(heading)
    out, up = (
        math.cos(arc) * math.cos(lat) - north * math.sin(lat),
        math.cos(arc) * math.sin(lat) + north * math.cos(lat),
    )
    lon = _between(controls, row, _LON, share) + math.degrees(math.atan2(east, out))
    return lon, math.degrees(math.atan2(up, math.hypot(out, east)))


@inline
def _unwrapped(lon: float, near: float) -> float:
    return lon - 360 * math.floor((lon - near) / 360 + 0.5)


@inline
def _degrees_apart(lon: float, lat: float, other_lon: float, other_lat: float) -> float:
    """Along the map's straight line, or a little more."""
    return math.hypot(other_lat - lat, (other_lon - lon) * math.cos(math.radians(min(abs(lat), abs(other_lat)))))


@kernel
def _trace(controls: F64Table, points: Out[F64Table]) -> I64:
    """Writes the (lon, lat) outlines of as many pieces as fit in `points`, and returns their bounds there.

    A step is halved until its middle on the map is near enough to the true one. Longitudes run on past 180°, so a ring
    around a pole ends 360° from its start. It costs two positions for each point that it writes.
    """
    bounds = np.zeros(min(len(controls) // _CONTROLS, len(points)) + 1, np.int64)
    waiting, size = np.empty((_DEEPEST, 3)), 0  # the share and position of the ends of steps
    for piece in range(len(bounds) - 1):
        if size == len(points):
            return bounds[: piece + 1]
        lon, lat = _position(controls, piece * _CONTROLS, 0.0)
        points[size, 0], points[size, 1], size = lon, lat, size + 1
        for row in range(piece * _CONTROLS, (piece + 1) * _CONTROLS - 1):
            share, depth, error = 0.0, 0, math.degrees(controls[row, _ERROR] + _ROUNDING)
            for column in range(_ERROR):
                depth |= controls[row, column] != controls[row + 1, column]
            waiting[0, 0], (waiting[0, 1], waiting[0, 2]) = 1.0, _position(controls, row, 1.0)
            while depth:
                end, end_lon, end_lat = (
                    waiting[depth - 1, 0],
                    _unwrapped(waiting[depth - 1, 1], lon),
                    waiting[depth - 1, 2],
                )
                true_lon, true_lat = _position(controls, row, (share + end) / 2)
                drawn_lon, drawn_lat = (lon + end_lon) / 2, (lat + end_lat) / 2
                is_off = _degrees_apart(drawn_lon, drawn_lat, _unwrapped(true_lon, drawn_lon), true_lat) > error
                # A long step may bend like an S, with its middle in the right place.
                is_off |= _degrees_apart(lon, lat, end_lon, end_lat) > _STEP_DEGREES
                if is_off and end - share > 2.0 ** (2 - _DEEPEST):
                    waiting[depth, 0], waiting[depth, 1], waiting[depth, 2] = (share + end) / 2, true_lon, true_lat
                    depth += 1
                elif size == len(points):
                    return bounds[: piece + 1]
                else:
                    share, lon, lat, depth = end, end_lon, end_lat, depth - 1
                    points[size, 0], points[size, 1], size = lon, lat, size + 1
        bounds[piece + 1] = size
    return bounds
