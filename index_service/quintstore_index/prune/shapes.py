"""Ranges and joins on variables that may be lines or polygons. They compare bounding boxes; a point is its own box.

Where a variable has many values, those that meet the range, or the other side of the join, are looked up before it is
read. Otherwise its rows are tested once they are read.
"""

import math
from collections.abc import Iterator

import numpy as np

from quintstore_core.geo.box_tree import BoxTree, windows_around
from quintstore_core.kernels import I64, U32, F64Table, U32Table
from quintstore_core.model.schema import LOCATION, SUBJECT, TERM_SPACE, WIDTH
from quintstore_core.wire.v1.model_pb2 import INDEX_R_TREE, INDEX_SHAPE_BOXES, IndexHints
from quintstore_index.indexes.r_tree import planar_windows
from quintstore_index.prune import access
from quintstore_index.prune.cost_model import IN_REGION
from quintstore_index.prune.planner import Plan
from quintstore_index.prune.query_graph import HIDDEN, Edge
from quintstore_index.prune.semi_join import SemiJoinReduction
from quintstore_index.segments.bitmaps import NO_BITS
from quintstore_index.segments.rows import DERIVED, NO_IDS

_INDEX = "shape boxes"
# What a look-up costs, in rows that could be read and tested instead.
_ROWS_PER_LOOK_UP, _ROWS_PER_WINDOW, _ROWS_PER_FIND = 1500, 100, 2
_SMALL_TREE = 4096
_SAMPLE, _WORTH_A_SAMPLE, _WORTH_TESTING = 256, 16, 0.7  # where more of a sample pass, the join may drop the rest
_ROWS_PER_STEP, _WINDOWS_PER_STEP = 1 << 16, 256
_PLACES = Edge(HIDDEN, [0, DERIVED, 0], [0] * WIDTH, per_statement=True, needs_location=True)


class ShapeReduction(SemiJoinReduction):
    """The reduction of a graph that has `shape_ranges` or `shape_joins`."""

    def look_up_ranges(self, hints: IndexHints) -> None:
        """Call this before the run."""
        self._forced = INDEX_SHAPE_BOXES in hints.always
        self._may_look_up = self._forced or INDEX_R_TREE not in hints.never  # points are found by that tree
        for variable, box in self.graph.shape_ranges:
            self._look_up(variable, np.array([box]))

    def _scans(self, plan: Plan) -> Iterator[tuple[int, float]]:
        """Where only a join ties two parts of the graph, the smaller is read first, and may restrict the other."""
        graph, waiting = self.graph, list(super()._scans(plan))
        joins = [join for join in graph.shape_joins if not self._are_connected(*join[:2])]
        if not joins:
            yield from waiting
            return
        while waiting:
            parts: list[list[tuple[int, float]]] = []
            for scan in waiting:
                edge = graph.edges[scan[0]]
                if part := next((p for p in parts if graph.are_connected(graph.edges[p[0][0]], edge)), None):
                    part.append(scan)
                else:
                    parts.append([scan])
            smallest = min(parts, key=lambda part: max(estimate for _, estimate in part))
            yield from smallest
            left = {position for position, _ in waiting} - {position for position, _ in smallest}
            unread = {variable for position in left for variable in graph.edges[position].variables}
            for one, two, km in joins:
                for known, new in ((one, two), (two, one)):
                    if new in unread and any(known in graph.edges[position].variables for position, _ in smallest):
                        self._look_up(new, windows_around(self._boxes(known)[2], km))
            waiting = [scan for scan in super()._scans(self.planner.plan()) if scan[0] in left] if left else []

    def _join_in_space(self) -> bool:
        for variable, box in self.graph.shape_ranges:
            edge, rows, boxes = self._boxes(variable)
            south, west, north, east = box
            from_west, to_east = boxes[:, 3] >= west, boxes[:, 1] <= east
            across = from_west & to_east if west <= east else from_west | to_east
            if not self._keep_some(edge, rows, across & (boxes[:, 2] >= south) & (boxes[:, 0] <= north)):
                return False
        for one, two, km in self.graph.shape_joins:
            for variable, other in () if self._are_connected(one, two) else ((one, two), (two, one)):
                # A tree of the many is not worth building to drop some of the few.
                if self._size(other) <= max(self._size(variable), _SMALL_TREE):
                    tree, stride = BoxTree(self._boxes(other)[2]), self._size(variable) // _SAMPLE
                    if stride >= _WORTH_A_SAMPLE:
                        sample = windows_around(self._boxes(variable, stride)[2], km)
                        if len(self._meeting(tree, sample)) > _WORTH_TESTING * len(sample):
                            continue
                    edge, rows, boxes = self._boxes(variable)
                    if not self._keep_some(edge, rows, self._meeting(tree, windows_around(boxes, km))):
                        return False
        return super()._join_in_space()

    def _keep_some(self, edge: Edge, rows: U32Table, kept: np.ndarray) -> bool:
        self._keep(edge, self._counted(_INDEX, len(rows), rows[kept]))
        return len(self.rows[edge]) > 0

    def _are_connected(self, variable: int, other: int) -> bool:
        return self.graph.are_connected(self.graph.uses[variable][0][0], self.graph.uses[other][0][0])

    def _use(self, variable: int) -> tuple[Edge, int]:
        """The smallest edge that has been read with a variable, and its column there."""
        return min(
            self.graph.uses[variable], key=lambda use: len(self.rows[use[0]]) if use[0] in self.rows else math.inf
        )

    def _size(self, variable: int) -> int:
        edge, _ = self._use(variable)
        return len(self.rows[edge] if edge in self.rows else self.domains[variable])

    def _boxes(self, variable: int, stride: int = 1) -> tuple[Edge, U32Table, F64Table]:
        """An edge with the variable, its rows, and the box of its value in every `stride`th; NaN for none."""
        edge, column = self._use(variable)
        rows, snapshot = self.consistent(edge), self.snapshot
        if edge in self.rows:
            self.rows[edge] = rows  # `consistent` has overwritten the old ones
        ids = rows[::stride, column].astype(np.int64)
        points = snapshot.dictionaries.points.take(ids if column == LOCATION else snapshot.derived(ids, LOCATION), 0)
        boxes = np.hstack((points, points))
        if column != LOCATION:
            others = np.flatnonzero(np.isnan(points[:, 0]))
            found, stored = snapshot.shapes.find(ids[others])
            boxes[others[found]] = snapshot.shapes.boxes[stored]
        return edge, rows, boxes

    def _meeting(self, tree: BoxTree, windows: F64Table) -> I64:
        """The rows of the windows that meet a box of the tree."""
        found = [np.empty(0, np.int64)]
        for rows, _ in tree.pairs(windows, _ROWS_PER_STEP, first_only=True):
            self._call.check()
            found.append(rows)
        return np.concatenate(found)

    def _look_up(self, variable: int, windows: F64Table) -> None:
        """Restrict a variable to the values that meet a window, unless reading all its values is cheaper."""
        graph, snapshot, most = self.graph, self.snapshot, math.inf
        if not self._forced:
            fixed = _ROWS_PER_LOOK_UP + _ROWS_PER_WINDOW * len(windows)
            rows = min(self.planner.rows(graph.edges.index(edge)) for edge, _ in graph.uses[variable])
            if rows <= fixed or not self._may_look_up:
                return
            most = (min(rows, max(self.planner.plan().estimates)) - fixed) / _ROWS_PER_FIND
        windows, locations = windows[~np.isnan(windows[:, 0])], snapshot.dictionaries.locations.size
        tree, sample = BoxTree(planar_windows(windows)), snapshot.r_tree.arrays["sample"]
        if len(self._meeting(tree, np.hstack((sample, sample)))) * locations >= most * max(len(sample), 1):
            return
        are_terms, found, count = graph.space_of(variable) == TERM_SPACE, [NO_IDS], 0
        for ids in (self._terms_meeting if are_terms else self._locations_in)(windows, tree):
            self._call.check()
            found.append(ids)
            if (count := count + len(ids)) > most:
                return
        self.restrict(variable, np.unique(np.concatenate(found)))
        if not are_terms:
            edge = graph.carrier(variable, LOCATION)
            self.planner.note_share_in_space(graph.edges.index(edge), (len(self.domains[variable]) + 1) / locations)
        self.note("Look up", f"?{variable}", len(self.domains[variable]), _INDEX)

    def keys_for(self, edge: Edge, path: int) -> U32:
        if path == IN_REGION and edge.variables[LOCATION] in self.domains:
            return self.domains[edge.variables[LOCATION]]
        return super().keys_for(edge, path)

    def _terms_meeting(self, windows: F64Table, tree: BoxTree) -> Iterator[U32]:
        """The shapes, and the terms whose place is in a window. `tree` is that of the windows."""
        yield from self.snapshot.shapes.meeting(windows)
        for locations in self._locations_in(windows, tree):
            for rows in access.read_edge(self.snapshot, _PLACES, IN_REGION, locations, NO_BITS, NO_BITS, None):
                yield rows[:, SUBJECT]

    def _locations_in(self, windows: F64Table, tree: BoxTree) -> Iterator[U32]:
        points = self.snapshot.dictionaries.points
        for start in range(0, len(windows), _WINDOWS_PER_STEP):
            # The locations that are newer than the R-tree come with the first step only, and meet all the windows.
            near = self.snapshot.r_tree.candidates(
                windows[start : start + _WINDOWS_PER_STEP], 0 if start else len(points)
            )
            yield near[self._meeting(tree, np.hstack((points[near], points[near])))]
