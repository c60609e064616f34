"""Tests the rows that a scan or probe has found against all else that their edge asks of them."""

from collections.abc import Mapping

import numpy as np

from quintstore_core.geo.sphere import REGION_WIDTH
from quintstore_core.kernels import U8, U32, Mask, U32Table
from quintstore_core.model.schema import INTERVAL, LOCATION, OBJECT, SUBJECT, TRIPLE_WIDTH
from quintstore_index.prune import access
from quintstore_index.prune.query_graph import UNBOUNDED, Edge, QueryGraph
from quintstore_index.pushdown import probes
from quintstore_index.storage.snapshot import Snapshot

Name = int | tuple[Edge, int]
"""A column of partial solutions: a variable, or an edge's location or interval that a join in space or time needs."""


class Matches:
    """Positions in a table of rows, each with the partial solution that it would extend."""

    def __init__(
        self, edge: Edge, bound: Mapping[Name, U32], rows: U32Table, positions: U32, parents: U32 | None
    ) -> None:
        """Without `parents`, the nth position extends the nth solution."""
        self._edge, self._bound, self._rows = edge, bound, rows
        self.positions, self._parents = positions, parents

    @property
    def parents(self) -> U32:
        if self._parents is None:
            self._parents = np.arange(len(self.positions), dtype=np.uint32)
        return self._parents

    def carried(self, ids: U32) -> U32:
        """A column of the partial solutions, with a value for each match."""
        return ids if self._parents is None else probes.taken(ids, self._parents)

    def filter(
        self, snapshot: Snapshot, graph: QueryGraph, bitmaps: Mapping[int, list[U8]], segment: int, in_bounds: bool
    ) -> None:
        """Cheap tests come first. `segment` is the position of the one that the rows are from.

        `in_bounds` says that the rows are known to meet the edge's bounds on time.
        """
        edge, dictionaries = self._edge, snapshot.dictionaries
        self._test_variables(bitmaps)
        if edge.needs_interval and not in_bounds:
            bounds = np.array(edge.bounds or UNBOUNDED)
            self._cut(probes.keep_in_bounds(self.positions, self.parents, self._rows, dictionaries.spans, bounds))
        if edge.needs_location:
            regions = np.array(edge.regions, np.float64).reshape(-1, REGION_WIDTH)
            self._cut(probes.keep_in_regions(self.positions, self.parents, self._rows, dictionaries.points, regions))
        for column, test in edge.tests:
            self._keep(test(self._column((edge, column))))
        for earlier, early, later, late, slack in graph.time_joins:
            if edge in (earlier, later) and (later if edge is earlier else earlier, INTERVAL) in self._bound:
                one, other = self._column((earlier, INTERVAL)), self._column((later, INTERVAL))
                self._keep(probes.no_later(one, early, other, late, slack, dictionaries.spans))
        for joined, partner, km in graph.space_joins:
            if joined is edge and (partner, LOCATION) in self._bound:
                one, other = self._column((edge, LOCATION)), self._column((partner, LOCATION))
                self._keep(probes.within_distance(one, other, km, dictionaries.points))
        # A triple that has rows in several segments counts in the first.
        for before in () if edge.per_statement else snapshot.segments[:segment]:
            self._keep(before.find(self._rows[self.positions], TRIPLE_WIDTH, access.hidden_rows(before, edge)) < 0)

    def _test_variables(self, bitmaps: Mapping[int, list[U8]]) -> None:
        """A new variable must be in its domains, and one that stands twice must agree with itself."""
        edge = self._edge
        for column, variable in enumerate(edge.variables):
            if not variable:
                continue
            if (first := edge.variables.index(variable)) < column:
                self._keep(self._column((edge, column)) == self._column((edge, first)))
            elif variable not in self._bound:
                for bits in bitmaps[variable]:
                    self._cut(probes.keep_members(self.positions, self.parents, self._rows, column, bits))
            elif column not in (SUBJECT, OBJECT):  # the probe has matched those
                self._keep(self._column((edge, column)) == self._column(variable))

    def _column(self, name: Name) -> U32:
        if isinstance(name, tuple) and name[0] is self._edge:
            return probes.column_at(self._rows, self.positions, name[1])
        return self.carried(self._bound[name])

    def _keep(self, marks: Mask) -> None:
        self._cut(probes.keep_marked(self.positions, self.parents, marks))

    def _cut(self, count: int) -> None:
        self.positions, self._parents = self.positions[:count], self.parents[:count]
