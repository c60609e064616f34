"""Semi-join reduction: scans a graph's edges in the planned order, and drops the rows that can be in no solution.

Each variable that several edges share has a domain, which is the set of its candidates. A scan tests its rows against
the domains so far, and then shrinks them to its own values. Sweeps over the edges pass such losses on until the
graph is arc consistent. Without cycles and filters, every row that is left is then in a solution
(Yannakakis, 1981).
"""

import math
import time
from collections.abc import Iterator

import numpy as np

from quintstore_core.geo.sphere import widen
from quintstore_core.kernels import U8, U32, U32Table
from quintstore_core.limits import exceeded
from quintstore_core.model.schema import (
    INTERVAL,
    LOCATION,
    OBJECT,
    PREDICATE,
    SUBJECT,
    TRIPLE_WIDTH,
    WIDTH,
)
from quintstore_core.runtime.call import Call
from quintstore_core.time.calendar import FOREVER
from quintstore_core.wire.v1.model_pb2 import Step
from quintstore_index.indexes.st_tree import search
from quintstore_index.prune import access, selection
from quintstore_index.prune.claims import Claims
from quintstore_index.prune.conditions import tree_conditions
from quintstore_index.prune.cost_model import (
    BY_OBJECT,
    BY_PREDICATE,
    BY_SUBJECT,
    IN_REGION,
    NEAR_PARTNER,
    PATH_NAMES,
    TREE,
)
from quintstore_index.prune.planner import Plan, Planner
from quintstore_index.prune.query_graph import HIDDEN, UNBOUNDED, Edge, QueryGraph
from quintstore_index.prune.triangles import keep_closing
from quintstore_index.runtime import metrics
from quintstore_index.segments.bitmaps import NO_BITS, borrow_bitmap, members_among, replace_bits, return_bitmap
from quintstore_index.segments.rows import NO_IDS, stacked
from quintstore_index.storage.snapshot import Snapshot

_BYTES_PER_ROW = 64  # here, and again in the answer
_SWEEP_NANOSECONDS, _CALL_ROWS = 20, 1000  # a sweep goes first where the next read costs more
_WORTH_TRIANGLES = 4096
_LARGE_PAGE = 1 << 18
_WORTH_ANOTHER_SWEEP = 0.2  # a cycle can lose a few rows in each of very many sweeps; the join drops those faster


class SemiJoinReduction:
    """The state of one reduction. Each domain is held both as a list and as a bitmap."""

    def __init__(
        self, snapshot: Snapshot, graph: QueryGraph, planner: Planner, call: Call, memory_bytes: int, explain: bool
    ) -> None:
        self.snapshot, self.graph, self.planner = snapshot, graph, planner
        self.claims = Claims(snapshot, graph, call.check)
        self.rows: dict[Edge, U32Table] = {}
        self.domains: dict[int, U32] = {}
        self.steps: list[Step] | None = [] if explain else None
        self._call, self.memory_bytes, self._rows_held = call, memory_bytes, 0
        self._bitmaps: dict[int, U8] = {}
        self._stale: set[Edge] = set()  # edges with a variable whose domain has shrunk since they were reduced
        self._removed: dict[str, int] = {}
        self.pruned: list[metrics.Pruning] = []
        self._began = time.perf_counter()
        self._classes: dict[int, list[Edge]] = {}  # those that are yet to be applied to each variable
        for edge in graph.edges:
            if edge.members is not None:
                self._classes.setdefault(edge.variables[SUBJECT], []).append(edge)

    def run(self, page: access.Page) -> bool:
        """False if the page has no solution."""
        plan = self.planner.plan()
        # Where few rows of the first edge lead to a solution, a small page would hold none.
        page.size = max(page.size, min(int(page.size * plan.estimates[0] / max(plan.estimates[-1], 1)), _LARGE_PAGE))
        if plan.seed:
            found, removed = search.candidates(self.snapshot.tree, tree_conditions(self.graph, plan.seed))
            self._removed.update(dict(zip(search.RULES, removed.tolist(), strict=True)))
            self.pruned.append(("ST-tree", self.snapshot.tree.entities.size, len(found)))
            self.restrict(plan.seed, found)
            self.note("Descend", f"?{plan.seed}", len(self.domains[plan.seed]), PATH_NAMES[TREE], plan.seed_estimate)
        for position, estimate in self._scans(plan):
            edge = self.graph.edges[position]
            if edge.members is not None and edge.variables[SUBJECT] in self.domains:
                self.note("Test", f"#{edge.number}", len(self.domains[edge.variables[SUBJECT]]), "class bitmap")
                continue
            path, cost = self.planner.cheapest(position)
            if self._stale and cost > _SWEEP_NANOSECONDS * self._stale_rows():
                if not self._sweep():
                    return False
                path, _ = self.planner.cheapest(position)
            if path == BY_PREDICATE and not self.rows:  # a page counts what is scanned, of which little may be kept
                page.size = min(
                    page.size * min(int(self.planner.rows(position) / max(estimate, 1)) or 1, 16), access.EVERYTHING
                )
            page.size = min(page.size, page.most)
            if not self._read(position, path, estimate, None if self.rows else page):
                return False
        consistent = (
            all(map(len, self.domains.values()))
            and self._close_triangles()
            and self._sweep()
            and self._join_in_space()
            and self._sweep()
        )
        self.note("Arc consistency", "", sum(map(len, self.rows.values())) if consistent else 0)
        return consistent

    def close(self) -> None:
        if self.pruned:
            metrics.record_pruning(self.pruned)
        while self._bitmaps:
            variable, bits = self._bitmaps.popitem()
            return_bitmap(bits, self.domains[variable])

    def restrict(self, variable: int, ids: U32) -> None:
        """Before the run, rule out all other values of a variable."""
        for bits in [self._bitmaps[variable]] if variable in self._bitmaps else self._class_bitmaps(variable, None):
            ids = members_among(ids, bits)
        self._reduce_domain(variable, ids.reshape(-1, 1), 0)

    def bitmaps_of(self, variable: int) -> list[U8]:
        """Before the run, the sets that a variable's values must be in."""
        if variable in self._bitmaps:
            return [self._bitmaps[variable]]
        return [edge.members for edge in self._classes.get(variable, ()) if edge.members is not None]

    def note(self, name: str, detail: str, rows: int, index: str = "", estimate: float | None = None) -> None:
        """Record a step for `explain`, with the time and the removals since the last."""
        if self.steps is not None:
            now, expected = time.perf_counter(), None if estimate is None else round(estimate)
            step = Step(name=name, detail=detail, index=index, rows=rows, estimated_rows=expected)
            step.seconds, self._began = now - self._began, now
            step.removed.update({rule: count for rule, count in self._removed.items() if count})
            self.steps.append(step)
            self._removed.clear()

    def _scans(self, plan: Plan) -> Iterator[tuple[int, float]]:
        """The position of each edge in the order of reading, and its estimated rows."""
        return zip(plan.order, plan.estimates, strict=True)

    def _read(self, position: int, path: int, estimate: float, page: access.Page | None) -> bool:
        edge, parts = self.graph.edges[position], []
        variables, bitmaps = edge.variables, self._bitmaps
        # What each term must be among. A path tests one set for the subject and one for the object as it reads.
        sets = [
            [bitmaps[each]] if each in bitmaps else self._class_bitmaps(each, edge) for each in variables[:TRIPLE_WIDTH]
        ]
        subjects, objects = (sets[column].pop() if sets[column] else NO_BITS for column in (SUBJECT, OBJECT))
        regions, bounds = self._reach(edge) if edge.needs_location or edge.needs_interval else ([], None)
        keys = self.keys_for(edge, path)

        def read(edge: Edge) -> Iterator[U32Table]:
            return access.read_edge(self.snapshot, edge, path, keys, subjects, objects, page)

        for rows in read(edge) if edge.claim is None else self.claims.entailed(edge, read):
            self._call.check()
            for column, others in enumerate(sets):
                for bits in others:
                    rows = selection.keep_members(rows, column, bits)
            parts.append(rows := self._filtered(edge, rows, regions, bounds))
            self._rows_held += len(rows)
            if self._rows_held * _BYTES_PER_ROW > self.memory_bytes:
                raise exceeded("query_memory_bytes", self._rows_held * _BYTES_PER_ROW, self.memory_bytes)
        rows = parts[0] if len(parts) == 1 else stacked(parts)
        self.planner.rows_read[position] = len(rows)
        self._keep(edge, rows)
        if self.steps is not None:
            detail = f"#{edge.number}" if edge.number != HIDDEN else f"place and life span of ?{variables[SUBJECT]}"
            self.note("Read", detail, len(rows), PATH_NAMES[path], estimate)
        return len(rows) > 0

    def _filtered(
        self, edge: Edge, rows: U32Table, regions: list[tuple[float, ...]], bounds: list[int] | None
    ) -> U32Table:
        """Test what no access path does."""
        variables, dictionaries = edge.variables, self.snapshot.dictionaries
        for column in (LOCATION, INTERVAL):
            if variables[column] in self._bitmaps:
                rows = selection.keep_members(rows, column, self._bitmaps[variables[column]])
        for column, same in ((SUBJECT, PREDICATE), (SUBJECT, OBJECT), (PREDICATE, OBJECT)):
            if variables[column] == variables[same] != 0:
                rows = rows[rows[:, column] == rows[:, same]]
        if bounds:
            rows = self._counted(
                "time", len(rows), selection.keep_in_bounds(rows, dictionaries.spans, np.array(bounds))
            )
        if regions:
            inside = selection.keep_in_regions(rows, dictionaries.points, np.array(regions))
            rows = self._counted("space", len(rows), inside)
        for column, test in edge.tests:
            rows = self._counted("sideways", len(rows), rows[test(rows[:, column].copy())])
        return rows

    def _class_bitmaps(self, variable: int, reading: Edge | None) -> list[U8]:
        classes = self._classes.pop(variable, ())
        return [edge.members for edge in classes if edge is not reading and edge.members is not None]

    def keys_for(self, edge: Edge, path: int) -> U32:
        """The ids that a path looks up."""
        if path == IN_REGION:
            return access.locations_in(self.snapshot, np.array(edge.regions))
        if path == NEAR_PARTNER:
            _, other, km = self.planner.partners[edge]
            points = self.snapshot.dictionaries.points[np.unique(self.rows[other][:, LOCATION])]
            return access.locations_near(self.snapshot, points, km, self._call.check)
        column = SUBJECT if path == BY_SUBJECT else OBJECT
        if edge.constants[column]:
            return np.array(edge.constants[column : column + 1], np.uint32)
        return self.domains[edge.variables[column]] if path in (BY_SUBJECT, BY_OBJECT) else NO_IDS

    def _reach(self, edge: Edge) -> tuple[list[tuple[float, ...]], list[int] | None]:
        """An edge's ranges, with those that follow from its joins to edges that are read."""
        regions, bounds, dictionaries = edge.regions, edge.bounds, self.snapshot.dictionaries
        for joined, other, km in self.graph.space_joins:
            if joined is edge and other in self.rows:
                box = widen(*selection.box_around(self.rows[other], dictionaries.points), km)
                regions = [(*box, 0.0, 0.0, math.inf), *regions]
        for earlier, early, later, late, slack in self.graph.time_joins:
            if earlier is edge and later in self.rows:
                greatest = selection.instant_range(self.rows[later], dictionaries.spans, late)[1]
                bounds = list(bounds or UNBOUNDED)
                limit = max(greatest + slack, -FOREVER) if greatest < FOREVER else FOREVER
                bounds[2 * early + 1] = min(bounds[2 * early + 1], limit)
            elif later is edge and earlier in self.rows:
                least = selection.instant_range(self.rows[earlier], dictionaries.spans, early)[0]
                bounds = list(bounds or UNBOUNDED)
                bounds[2 * late] = max(bounds[2 * late], min(least - slack, FOREVER) if least > -FOREVER else -FOREVER)
        return regions, bounds

    def _keep(self, edge: Edge, rows: U32Table) -> None:
        self.rows[edge] = rows
        for column, variable in enumerate(edge.variables):
            if variable and len(self.graph.uses[variable]) > 1:
                self._reduce_domain(variable, rows, column)
        self._stale.discard(edge)

    def _reduce_domain(self, variable: int, rows: U32Table, column: int) -> None:
        before = self.domains.get(variable)
        if before is None:
            dictionaries = list(self.snapshot.dictionaries.named().values())
            self._bitmaps[variable] = borrow_bitmap(dictionaries[self.graph.space_of(variable)].size)
        after = replace_bits(self._bitmaps[variable], NO_IDS if before is None else before, rows, column)
        self.domains[variable], self.planner.sizes[variable] = after, len(after)
        if before is not None and len(after) < len(before):
            # An edge with no other variable has nothing to pass on, and the domain itself says all that it would.
            self._stale.update(e for e, _ in self.graph.uses[variable] if e in self.rows and not e.is_unary)

    def _sweep(self) -> bool:
        """Reduce stale edges, backwards and forwards in turn. Two sweeps settle a graph without cycles."""
        order, sweeps = list(self.rows), 0
        while self._stale:
            order.reverse()
            before, sweeps = sum(map(len, self.rows.values())), sweeps + 1
            for edge in order:
                if edge in self._stale:
                    self._keep(edge, self.consistent(edge))
                    if not len(self.rows[edge]):
                        return False
            if sweeps >= 2 and before - sum(map(len, self.rows.values())) < _WORTH_ANOTHER_SWEEP * before:
                self._stale.clear()
        return True

    def _stale_rows(self) -> int:
        return sum(len(self.rows[edge]) + _CALL_ROWS for edge in self._stale)

    def _close_triangles(self) -> bool:
        """Arc consistency leaves most rows of a cycle. Drop those whose ends have no third node in common."""
        triangles = self.graph.triangles() if self.graph.has_cycle else []
        for salt in range(2 * len(triangles) // 3):
            edge, (first, first_column), (second, second_column) = max(triangles, key=lambda t: len(self.rows[t[0]]))
            if len(self.rows[edge]) < _WORTH_TRIANGLES:
                break
            rows, sides = self.consistent(edge), (self.rows[first], first_column, self.rows[second], second_column)
            self._keep(edge, self._counted("triangle", len(rows), keep_closing(rows, *sides, salt)))
            if not len(self.rows[edge]) or not self._sweep():
                return False
        return True

    def _join_in_space(self) -> bool:
        """Where only a distance ties two parts of the graph, drop the rows that have no partner."""
        points = self.snapshot.dictionaries.points
        for one, two, km in self.graph.space_joins[::2]:
            # A join in time as well is far quicker than this, so the query service is left to do both at once.
            in_time = any({join.earlier, join.later} == {one, two} for join in self.graph.time_joins)
            for edge, other in () if in_time or self.graph.are_connected(one, two) else ((one, two), (two, one)):
                rows = self.consistent(edge)
                self.rows[other] = self.consistent(other)
                these, those = (selection.points_of(each, points) for each in (rows, self.rows[other]))
                near = rows[access.within_reach(these, those, km, self._call.check)]
                self._keep(edge, self._counted("distance", len(rows), near))
                if not len(near):
                    return False
        return True

    def consistent(self, edge: Edge) -> U32Table:
        """An edge's rows whose values are all still candidates."""
        self._call.check()
        if edge not in self.rows:  # a class that was only tested
            rows = np.zeros((len(self.domains[edge.variables[SUBJECT]]), WIDTH), np.uint32)
            rows[:, SUBJECT] = self.domains[edge.variables[SUBJECT]]
            return rows
        rows = held = self.rows[edge]
        for column, variable in enumerate(edge.variables):
            if variable in self._bitmaps:
                rows = selection.keep_members(rows, column, self._bitmaps[variable])
        return self._counted("arc consistency", len(held), rows)

    def _counted(self, rule: str, before: int, rows: U32Table) -> U32Table:
        self.pruned.append((rule, before, len(rows)))
        if self.steps is not None:
            self._removed[rule] = self._removed.get(rule, 0) + before - len(rows)
        return rows
