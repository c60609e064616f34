"""The aggregate `track`: the line through each group's points in order of time.

An edge is straight in longitude and latitude. A step across 180° is therefore cut there, and the line goes on from
the other edge of the map, or it would run the long way round the Earth.
"""

import numpy as np
import pyarrow as pa

from quintstore_core.columns.arrow import from_arrow
from quintstore_core.columns.key_parts import tagged
from quintstore_core.columns.sorting import sort_within_groups, starts_of_ties
from quintstore_core.columns.text import Text
from quintstore_core.geo.lengths import line_lengths
from quintstore_core.geo.points import print_points
from quintstore_core.kernels import I64, F64Table, kernel
from quintstore_core.model import keys as tags
from quintstore_core.time.calendar import NO_DATE
from quintstore_query.algebra import TRACK_METRES, Aggregate
from quintstore_query.algebra.printing import spell
from quintstore_query.execution.evaluation import Evaluator
from quintstore_query.execution.run import Run
from quintstore_query.expressions.numbers import Numbers
from quintstore_query.expressions.places import as_points
from quintstore_query.expressions.times import as_spans
from quintstore_query.expressions.vectors import Terms, Vector, only
from quintstore_query.solutions.tables import Table

_BYTES_PER_POINT, _TEXT_BYTES_PER_POINT = 144, 200
_OPENINGS = Text.of([b"", b"LINESTRING(", b"MULTILINESTRING(("])
_CLOSINGS = Text.of([b"", b")", b"))"])
_SEPARATORS = Text.of([b", ", b"), (", b""])  # within a part, between two, and after the last


class Tracks:
    """Keeps each row that has both a place and a time."""

    def __init__(self, run: Run, aggregate: Aggregate) -> None:
        self._run, self._aggregate, self.bytes = run, aggregate, 0
        self._kept = [(np.empty(0, np.int64), np.empty((0, 2)), np.empty(0, np.int64))]

    def add(self, batch: Table, evaluator: Evaluator, members: I64, groups: int) -> None:
        where, when = map(evaluator.value, self._aggregate.expressions)
        points = np.broadcast_to(as_points(where, self._run.resolver), (batch.size, 2))
        starts = np.broadcast_to(as_spans(when, self._run.resolver).side(0), batch.size)
        if not (usable := ~np.isnan(points[:, 0]) & (starts != NO_DATE)).all():
            members, points, starts = members[usable], points[usable], starts[usable]
        self._kept.append((members, points, starts >> 4))
        self.bytes += _BYTES_PER_POINT * len(members)

    def finish(self, groups: int) -> Vector:
        members, points, instants = map(np.concatenate, zip(*self._kept, strict=True))
        if not len(members) and len(self._kept) > 1:
            where, when = (spell(each, self._run.keys) for each in self._aggregate.expressions)
            self._run.warn(f"track({where}, {when}) has no value: no row has a place in {where} and a start in {when}")
        rows, bounds = sort_within_groups(members, groups, [instants], self._run.call.check)
        if not (starts := starts_of_ties(rows, bounds, [instants])).all():
            rows = self._without_chance(rows, starts, points)
        points, parts, bounds = _cut_at_antimeridian(points, rows, bounds)
        if self._aggregate.name == TRACK_METRES:
            sums = np.bincount(np.repeat(np.arange(groups), np.diff(bounds)), line_lengths(points, parts), groups)
            return Numbers.doubles(np.where(np.diff(bounds), 1000 * sums, np.nan))
        self._run.reserve(_TEXT_BYTES_PER_POINT * len(points))
        return Terms(_keys(points, parts, bounds))

    def _without_chance(self, rows: I64, starts: np.ndarray, points: F64Table) -> I64:
        """Points of one instant go by their coordinates, so that the line does not depend on the plan."""
        tied = np.flatnonzero(~starts | np.append(~starts[1:], False))
        ties, (lats, lons) = np.cumsum(starts[tied]) - 1, points[rows[tied]].T
        order, _ = sort_within_groups(ties, int(ties[-1]) + 1, [lats, lons], self._run.call.check)
        rows[tied] = rows[tied][order]
        return rows


def _keys(points: F64Table, parts: I64, bounds: I64) -> Text:
    """Of the WKT literals. `parts` has the bounds of each part's points, and `bounds` those of each track's parts."""
    ends = parts[bounds]
    after, sizes = np.zeros(len(points) + 1, np.int64), np.diff(ends)
    after[parts], after[ends] = 1, 2
    lats, lons = (from_arrow(pa.array(column).cast(pa.large_string())) for column in points.T)
    vertices = lons.followed_by(Text.of([b" "])).followed_by(lats).followed_by(_SEPARATORS.take(after[1:]))
    offsets = np.append(0, vertices.ends)[ends]
    kinds = np.minimum(np.diff(bounds), 2) * (sizes > 1)
    lines = only(Text(vertices.data, offsets[:-1], offsets[1:]), sizes > 1)
    texts = _OPENINGS.take(kinds).followed_by(lines).followed_by(_CLOSINGS.take(kinds))
    if len(single := np.flatnonzero(sizes == 1)):
        positions = np.zeros(len(sizes), np.int64)
        positions[single] = np.arange(len(single))
        texts = texts.followed_by(only(print_points(points[ends[single]]).take(positions), sizes == 1))
    return only(tagged(tags.WKT, texts), sizes > 0)


@kernel
def _cut_at_antimeridian(points: F64Table, rows: I64, bounds: I64) -> tuple[F64Table, I64, I64]:
    """The points in the order of the rows, with up to two more where a step spans over 180° of longitude. Two passes.

    `bounds` delimits each track's rows. It returns the bounds of each part's points, and of each track's parts.
    """
    cuts = 0
    for at in range(1, len(rows)):
        last_lon = points[rows[at - 1], 1]
        cuts += abs(points[rows[at], 1] - last_lon) > 180 or abs(last_lon) == 180  # which may be drawn at either edge
    line, size = np.empty((len(rows) + 2 * cuts, 2)), 0
    parts, tracks, count = np.zeros(len(bounds) + cuts, np.int64), np.zeros(len(bounds), np.int64), 0
    for track in range(len(bounds) - 1):
        for at in range(bounds[track], bounds[track + 1]):
            lat, lon = points[rows[at], 0], points[rows[at], 1]
            last_lat, last_lon = (line[size - 1, 0], line[size - 1, 1]) if at > bounds[track] else (lat, lon)
            if abs(lon - last_lon) > 180 and abs(lon) == 180:
                lon = -lon
            elif abs(lon - last_lon) > 180 and abs(last_lon) == 180 and parts[count] == size - 1:
                line[size - 1, 1] = -last_lon
            elif abs(lon - last_lon) > 180:
                edge = 180.0 if last_lon > 0 else -180.0
                crossing = last_lat + (lat - last_lat) * abs(edge - last_lon) / (360 - abs(lon - last_lon))
                if last_lon != edge:
                    line[size, 0], line[size, 1], size = crossing, edge, size + 1
                parts[count + 1], count = size, count + 1
                line[size, 0], line[size, 1], size = crossing, -edge, size + 1
            line[size, 0], line[size, 1], size = lat, lon, size + 1
        if bounds[track + 1] > bounds[track]:
            parts[count + 1], count = size, count + 1
        tracks[track + 1] = count
    return line[:size], parts[: count + 1], tracks
