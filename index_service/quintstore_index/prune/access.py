"""Reads the rows of one edge from every segment, by a given access path."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from quintstore_core.geo.grid import Grid
from quintstore_core.geo.sphere import widen_all
from quintstore_core.kernels import I64, U8, U32, F64Table, I64Table, U32Table
from quintstore_core.model.schema import (
    INTERVAL,
    LOCATION,
    OBJECT,
    PREDICATE,
    TRIPLE_WIDTH,
)
from quintstore_index.indexes.r_tree import ids_in
from quintstore_index.prune import selection
from quintstore_index.prune.cost_model import BY_OBJECT, BY_PREDICATE, BY_START, BY_SUBJECT, IN_REGION, NEAR_PARTNER
from quintstore_index.prune.query_graph import Edge
from quintstore_index.segments.bitmaps import NO_BITS
from quintstore_index.segments.orders import locate_keys, locate_starts, locate_windows
from quintstore_index.segments.rows import DERIVED
from quintstore_index.segments.segment import Segment, expand_ranges
from quintstore_index.storage.snapshot import Snapshot

_COLUMN_OF = {BY_PREDICATE: OBJECT, BY_OBJECT: OBJECT, BY_START: INTERVAL, IN_REGION: LOCATION, NEAR_PARTNER: LOCATION}
_ROWS_PER_STEP = 1 << 20  # between two looks at the deadline
_WINDOWS_PER_STEP = 2048
EVERYTHING = 1 << 60


@dataclass(slots=True)
class Page:
    """A stretch of the numbers that a path leads to. `total` is set by reading it."""

    offset: int = 0
    size: int = EVERYTHING
    total: int = 0
    most: int = EVERYTHING  # the size may be raised up to this


def read_edge(
    snapshot: Snapshot,
    edge: Edge,
    path: int,
    keys: U32,
    subjects: U8,
    objects: U8,
    page: Page | None,
) -> Iterator[U32Table]:
    """The rows that match an edge's constants and the candidates for its subject and object, in bounded parts.

    `keys` are the ids that the path looks up.
    """
    for number, segment in enumerate(snapshot.segments):
        for rows in _read_segment(segment, edge, path, keys, subjects, objects, page):
            for earlier in snapshot.segments[:number] if number and len(rows) and not edge.per_statement else ():
                rows = rows[earlier.find(rows, TRIPLE_WIDTH, hidden_rows(earlier, edge)) < 0]
            yield rows


def _read_segment(
    segment: Segment, edge: Edge, path: int, keys: U32, subjects: U8, objects: U8, page: Page | None
) -> Iterator[U32Table]:
    _, predicate, target = edge.constants
    if predicate and not segment.has_predicate(predicate):
        return
    if path == BY_SUBJECT and page is None and len(keys) <= _ROWS_PER_STEP:
        stored = segment.rows, segment.directory, segment.shift, hidden_rows(segment, edge)
        rows, done = selection.gather_subjects(*stored, keys, predicate, target, *_flags(edge), objects, _ROWS_PER_STEP)
        if done:
            yield rows
            return
    ranges, page = locate(segment, edge, path, keys), page or Page()
    skip, end = max(page.offset - page.total, 0), page.offset + page.size - page.total
    while True:
        some, total = selection.window(ranges, skip, min(end - skip, _ROWS_PER_STEP))
        if len(some):
            yield select(segment, edge, path, some, subjects, objects)
        skip += _ROWS_PER_STEP
        if skip >= min(end, total):
            page.total += total
            return


def hidden_rows(segment: Segment, edge: Edge) -> U8:
    if edge.claim is not None:
        return segment.tombstones
    return segment.hidden_statements if edge.per_statement else segment.hidden_triples


def _flags(edge: Edge) -> tuple[bool, bool, bool]:
    return edge.per_statement, edge.needs_location, edge.needs_interval


def locations_in(snapshot: Snapshot, regions: F64Table) -> U32:
    """The ids of the locations that lie in all the regions."""
    smallest = np.argmin(regions[:, 2] - regions[:, 0]) if len(regions) > 1 else 0
    near = snapshot.r_tree.candidates(regions[smallest : smallest + 1, :4], snapshot.dictionaries.locations.size)
    return np.sort(ids_in(near, snapshot.dictionaries.points, regions))


def locations_near(snapshot: Snapshot, points: F64Table, km: float, check: Callable[[], None]) -> U32:
    """The ids of the locations within a distance of any of the points."""
    boxes, parts = widen_all(np.hstack((points, points)), km), []
    for start in range(0, len(boxes), _WINDOWS_PER_STEP):
        check()
        parts.append(
            snapshot.r_tree.candidates(boxes[start : start + _WINDOWS_PER_STEP], snapshot.dictionaries.locations.size)
        )
    near: U32 = np.unique(np.concatenate(parts))
    return near[within_reach(snapshot.dictionaries.points[near], points, km, check)]


def within_reach(points: F64Table, others: F64Table, km: float, check: Callable[[], None]) -> I64:
    """The rows of the points that have one of the others within a distance."""
    found = [np.empty(0, np.int64)]
    for rows, _ in Grid(others, km).pairs(points, len(points) + 1, first_only=True):
        check()
        found.append(rows)
    return np.concatenate(found)


def locate(segment: Segment, edge: Edge, path: int, keys: U32) -> I64Table:
    predicate = edge.constants[PREDICATE]
    if path == BY_SUBJECT:
        return segment.locate_subjects(keys, predicate)
    if path not in _COLUMN_OF:
        return np.array([[0, len(segment.rows)]])
    entries, runs = segment.orders[_COLUMN_OF[path]].entries, segment.runs(_COLUMN_OF[path], predicate)
    if path == BY_START:
        widest = segment.widest_date(predicate)
        if edge.windows is not None:
            return locate_windows(entries, runs, edge.windows, widest)
        return locate_starts(entries, runs, np.array(edge.bounds), widest, predicate != DERIVED)
    return runs if path == BY_PREDICATE and not edge.constants[OBJECT] else locate_keys(entries, runs, keys)


def select(segment: Segment, edge: Edge, path: int, ranges: I64Table, subjects: U8, objects: U8) -> U32Table:
    """The rows in some ranges of a path that match an edge's constants and two bitmaps."""
    subject, predicate, target = edge.constants
    hidden = hidden_rows(segment, edge)
    if _COLUMN_OF.get(path) == OBJECT and predicate and not edge.per_statement:
        entries, run_start = segment.orders[OBJECT].entries, int(segment.runs(OBJECT, predicate)[0, 0])
        return selection.scan_triples(entries, ranges, subjects, objects, hidden, predicate, run_start)
    positions = positions_in(segment, path, ranges, subjects, objects)
    return selection.gather(
        segment.rows, positions, hidden, subject, predicate, target, *_flags(edge), subjects, objects
    )


def positions_in(segment: Segment, path: int, ranges: I64Table, subjects: U8, objects: U8) -> U32:
    """Those of the rows in some ranges of a path. The bitmaps are applied as far as its index allows."""
    if (column := _COLUMN_OF.get(path)) is None:
        return expand_ranges(ranges)
    keys = objects if column == OBJECT else NO_BITS
    return selection.scan_positions(segment.orders[column].entries, ranges, subjects, keys)


def is_exact(edge: Edge, path: int) -> bool:
    """Whether every row that a path leads to has the edge's constants."""
    subject, predicate, target = edge.constants
    if path == BY_SUBJECT:
        return bool(predicate) and not target
    return path in _COLUMN_OF and not subject and (not target or _COLUMN_OF[path] == OBJECT)
