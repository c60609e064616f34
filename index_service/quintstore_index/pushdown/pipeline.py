"""Joins a query graph's edges by index nested loops, a batch at a time.

The first edge is read by its access path, in morsels: stretches that threads can work on apart. Each later edge is
looked up by a subject or an object that is already bound. Where two edges lead to the same new variable, as when a
cycle closes, each solution goes by the one with fewer rows and is tested against the other. That is the generic join of
Ngo, Ré and Rudra (2013), so a hub cannot make a cycle cost more than its worst-case output.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from quintstore_core.kernels import U32, I64Table, Mask, U32Table
from quintstore_core.model.schema import INTERVAL, LOCATION, OBJECT, PREDICATE, SUBJECT
from quintstore_index.prune import access, selection
from quintstore_index.prune.cost_model import BY_PREDICATE, BY_START
from quintstore_index.prune.query_graph import Edge
from quintstore_index.prune.semi_join import SemiJoinReduction
from quintstore_index.pushdown import probes
from quintstore_index.pushdown.matches import Matches, Name
from quintstore_index.pushdown.object_tables import build_object_table, probe_object_table
from quintstore_index.segments.bitmaps import NO_BITS
from quintstore_index.segments.orders import locate_keys, surely_between
from quintstore_index.segments.rows import NO_IDS
from quintstore_index.segments.segment import Segment

BATCH_ROWS = 1 << 17
_LEAST_MORSEL, _MOST_MORSEL, _MORSELS = 1 << 11, 1 << 17, 2
_WORTH_PARTING = 1 << 14
_DENSE_SHARE = 8  # a predicate with one row in so many is quicker to read in subject order than through an index
_MANY_NEIGHBOURS, _USUAL_GROWTH = 16, 4
CACHED_ROWS = 20_000
WEIGHT = -1  # the name of a column that says how many solutions each stands for
Order = tuple[Edge, ...]


class Batch(NamedTuple):
    """Partial solutions."""

    columns: dict[Name, U32]
    size: int
    origins: U32 | None = None  # the position of each solution's first row, where that is known
    segment: int = 0  # the one that those rows are in

    def where(self, marks: Mask) -> "Batch":
        rows = np.flatnonzero(marks).astype(np.uint32)
        return Batch({name: probes.taken(ids, rows) for name, ids in self.columns.items()}, len(rows))


class Morsel(NamedTuple):
    segment: int  # its position in the snapshot
    ranges: I64Table
    in_subject_order: bool
    in_bounds: bool = False  # whether all its rows meet the first edge's bounds on time


class Pipeline:
    """`order` must be connected: each edge after the first has a constant predicate, and an end that is bound.

    The `hashed` edges get an object table for the first segment.
    """

    def __init__(
        self,
        reduction: SemiJoinReduction,
        order: Order,
        hashed: Collection[Edge],
        wanted: Sequence[int],
        check: Callable[[], None],
    ) -> None:
        self._snapshot, self._graph, self._check = reduction.snapshot, reduction.graph, check
        self.order, self._wanted = order, frozenset[Name]((*wanted, WEIGHT))
        self._bitmaps = {variable: reduction.bitmaps_of(variable) for variable in self._graph.uses}
        self.path = reduction.planner.cheapest(self._graph.edges.index(order[0]))[0]
        self._keys = reduction.keys_for(order[0], self.path)
        self._sizes = {edge: reduction.planner.rows(self._graph.edges.index(edge)) for edge in order}
        predicates = {edge.constants[PREDICATE] for edge in hashed}
        tables = {predicate: build_object_table(self._snapshot.segments[0], predicate) for predicate in predicates}
        self._tables = {edge: tables[edge.constants[PREDICATE]] for edge in hashed}
        self._has_cycle = self._graph.has_cycle
        self._live: dict[Order, frozenset[Name]] = {}
        self.rows = dict.fromkeys(order, 0)  # for `explain`; threads may lose a count

    def morsels(self, threads: int, from_segment: int) -> list[Morsel]:
        edge, morsels = self.order[0], list[Morsel]()
        predicate, target = edge.constants[PREDICATE], edge.constants[OBJECT]
        # Otherwise the object order alone has all that is wanted of the first edge.
        reads_rows = len(self.order) > 1 or edge.per_statement
        for number, segment in list(enumerate(self._snapshot.segments))[from_segment:]:
            if predicate and not segment.has_predicate(predicate):
                continue
            ranges, in_bounds = access.locate(segment, edge, self.path, self._keys), False
            total = selection.window(ranges, 0, 0)[1]
            size = min(max(total // (_MORSELS * threads if threads > 1 else 1) + 1, _LEAST_MORSEL), _MOST_MORSEL)
            dense = self.path == BY_PREDICATE and reads_rows and not target and total * _DENSE_SHARE > len(segment.rows)
            if dense := dense and bool(predicate):
                ranges, total, size = np.array([[0, len(segment.rows)]]), len(segment.rows), 2 * size
            elif total > _WORTH_PARTING and (parts := self._parted_by_bounds(segment, ranges)):
                morsels.append(Morsel(number, parts[1], in_subject_order=False))
                ranges, total, in_bounds = parts[0], selection.window(parts[0], 0, 0)[1], True
            windows = (selection.window(ranges, at, size)[0] for at in range(0, total, size))
            morsels += (Morsel(number, each, dense, in_bounds) for each in windows)
        return morsels

    def solutions(self, morsel: Morsel) -> Iterator[Batch]:
        """Batches of the wanted variables. None is empty."""
        self._check()
        edge, segment = self.order[0], self._snapshot.segments[morsel.segment]
        rows, hidden = segment.rows, access.hidden_rows(segment, edge)
        if morsel.in_subject_order:
            ((low, high),) = morsel.ranges
            positions = probes.scan_rows(rows, hidden, low, high, edge.constants[PREDICATE], edge.per_statement)
        else:
            subjects, objects = ([*self._bitmaps.get(edge.variables[end], ()), NO_BITS][0] for end in (SUBJECT, OBJECT))
            if edge.per_statement and not len(hidden) and access.is_exact(edge, self.path):
                positions = access.positions_in(segment, self.path, morsel.ranges, subjects, objects)
            else:
                rows = access.select(segment, edge, self.path, morsel.ranges, subjects, objects)
                positions = np.arange(len(rows), dtype=np.uint32)
        return self._extended(Batch({}, 1), self.order, morsel.segment, rows, positions, None, morsel.in_bounds)

    def solutions_from(self, positions: U32, weights: U32) -> Iterator[Batch]:
        """As `solutions`, from rows of the first segment that each stand for so many. All must be live."""
        rows = self._snapshot.segments[0].rows
        for start in range(0, len(positions), BATCH_ROWS):
            part = slice(start, start + BATCH_ROWS)
            given = Batch({WEIGHT: weights[part]}, len(weights[part]))
            yield from self._extended(given, self.order, 0, rows, positions[part], None)

    def _parted_by_bounds(self, segment: Segment, ranges: I64Table) -> tuple[I64Table, I64Table] | None:
        """The part of a range of the time order whose keys show that it meets the bounds, and the two ends."""
        edge = self.order[0]
        if self.path != BY_START or len(ranges) != 1 or not edge.constants[PREDICATE]:
            return None
        if (bounds := edge.start_bounds(segment.widest_date(edge.constants[PREDICATE]))) is None:
            return None
        ((low, high),) = ranges.tolist()
        first, end = surely_between(segment.orders[INTERVAL].entries, low, high, bounds[1], bounds[2])
        return np.array([[first, end]]), np.array([[low, first], [end, high]])

    def _split(self, batch: Batch, order: Order, rival: Edge) -> Iterator[Batch]:
        """Joins the remaining edges, with the rival first for those solutions for which it has fewer rows."""
        sizes = self._neighbours(batch, order[0])
        overtaken = sizes > _MANY_NEIGHBOURS
        overtaken[overtaken] = self._neighbours(batch.where(overtaken), rival) < sizes[overtaken]
        swapped = (rival, *(edge for edge in order if edge is not rival))
        yield from self._joined(batch.where(overtaken), swapped, may_split=False)
        yield from self._joined(batch.where(~overtaken), order, may_split=False)

    def _rival(self, batch: Batch, order: Order) -> Edge | None:
        """Another edge between a bound variable and the one that the next edge binds."""

        def open_end(edge: Edge) -> int:
            ends = edge.variables[SUBJECT], edge.variables[OBJECT]
            unbound = [variable for variable in ends if variable not in batch.columns]
            return unbound[0] if all(ends) and len(unbound) == 1 else 0

        variable = open_end(order[0])
        return next((edge for edge in order[1:] if open_end(edge) == variable), None) if variable else None

    def _neighbours(self, batch: Batch, edge: Edge) -> np.ndarray:
        """How many rows an edge has for each solution, in the first segment, which holds most."""
        segment, predicate = self._snapshot.segments[0], edge.constants[PREDICATE]
        if edge.variables[SUBJECT] in batch.columns:
            ranges = segment.locate_subjects(batch.columns[edge.variables[SUBJECT]], predicate)
        else:
            keys = batch.columns[edge.variables[OBJECT]]
            ranges = locate_keys(segment.orders[OBJECT].entries, segment.runs(OBJECT, predicate), keys)
        return ranges[:, 1] - ranges[:, 0] if len(ranges) else np.zeros(batch.size, np.int64)

    def _joined(self, batch: Batch, order: Order, may_split: bool = True) -> Iterator[Batch]:
        """Joins the remaining edges. A batch that grows much at the first may be split, before any goes on."""
        edge = order[0]
        rival = self._rival(batch, order) if may_split and self._has_cycle else None
        for number, segment in enumerate(self._snapshot.segments if batch.size else ()):
            if not segment.has_predicate(edge.constants[PREDICATE]):
                continue
            for rows, positions, parents, is_last in self._probe(batch, edge, number):
                if rival is not None and not is_last:
                    yield from self._split(batch, order, rival)
                    return
                rival = None
                yield from self._extended(batch, order, number, rows, positions, parents)

    def _probe(self, batch: Batch, edge: Edge, number: int) -> Iterator[tuple[U32Table, U32, U32 | None, bool]]:
        """An edge's matches in one segment, in parts: their table, positions and parents, and if that is all."""
        self._check()
        segment, predicate = self._snapshot.segments[number], edge.constants[PREDICATE]
        subjects, targets = (self._end(batch, edge, column) for column in (SUBJECT, OBJECT))
        rows, hidden = segment.rows, access.hidden_rows(segment, edge)
        is_star = edge.variables[SUBJECT] == self.order[0].variables[SUBJECT] != 0
        if is_star and batch.origins is not None and batch.segment == number and not len(targets):
            positions = np.empty(batch.size, np.uint32)
            if probes.probe_beside(rows, hidden, batch.origins, predicate, positions):
                yield rows, positions, None, True
                return
        if number == 0 and len(subjects) and edge in self._tables:
            found, parents = probe_object_table(self._tables[edge], subjects, targets)
            yield found, np.arange(len(found), dtype=np.uint32), parents if len(found) < batch.size else None, True
            return
        entries, cursor = segment.orders[OBJECT].entries, np.zeros(2, np.int64)
        ranges = None if len(subjects) else locate_keys(entries, segment.runs(OBJECT, predicate), targets)
        room = min(_USUAL_GROWTH * batch.size + _LEAST_MORSEL, _USUAL_GROWTH * BATCH_ROWS)
        while cursor[0] < batch.size:
            if ranges is None:
                sought = rows, segment.directory, segment.shift, hidden, subjects, predicate, targets
                matches = probes.probe_subjects(*sought, edge.per_statement, self._is_scattered(edge), room, cursor)
            else:
                matches = probes.probe_ranges(rows, entries, hidden, ranges, edge.per_statement, room, cursor)
            # A measure's sums rely on the size of a batch.
            for start in range(0, max(len(matches[0]), 1), BATCH_ROWS):
                part = slice(start, start + BATCH_ROWS)
                yield rows, matches[0][part], matches[1][part], cursor[0] == batch.size
            self._check()
            room = BATCH_ROWS

    def _is_scattered(self, edge: Edge) -> bool:
        """Whether an edge's probes are likely to miss the cache."""
        return self._sizes[edge] > CACHED_ROWS

    @staticmethod
    def _end(batch: Batch, edge: Edge, column: int) -> U32:
        """The subject or object that an edge must have in each solution; empty if it is not bound yet."""
        if edge.constants[column]:
            return np.full(batch.size, edge.constants[column], np.uint32)
        return batch.columns.get(edge.variables[column], NO_IDS)

    def _extended(
        self,
        batch: Batch,
        order: Order,
        segment: int,
        rows: U32Table,
        positions: U32,
        parents: U32 | None,
        in_bounds: bool = False,
    ) -> Iterator[Batch]:
        """Filters the matches of the order's first edge, adds them to their parents, and joins the other edges.

        Without `parents`, each solution of the batch has one match.
        """
        edge, rest, matches = order[0], order[1:], Matches(order[0], batch.columns, rows, positions, parents)
        matches.filter(self._snapshot, self._graph, self._bitmaps, segment, in_bounds)
        positions = matches.positions
        if not len(positions):
            return
        self.rows[edge] += len(positions)
        live = self._live_after(rest)
        columns = {name: matches.carried(ids) for name, ids in batch.columns.items() if name in live}
        for column, variable in enumerate(edge.variables):
            for name in (variable, (edge, column)):
                if name in live and name not in columns:
                    columns[name] = probes.column_at(rows, positions, column)
        extended = Batch(columns, len(positions))
        if edge is self.order[0] and rows is self._snapshot.segments[segment].rows:
            extended = extended._replace(origins=positions, segment=segment)
        elif batch.origins is not None and self.order[0].variables[SUBJECT] in live:
            extended = extended._replace(origins=matches.carried(batch.origins), segment=batch.segment)
        yield from self._joined(extended, rest) if rest else (extended,)

    def _live_after(self, rest: Order) -> frozenset[Name]:
        """The columns that the remaining edges, or the answer, will read."""
        if rest not in self._live:
            names: set[Name] = {variable for edge in rest for variable in edge.variables if variable}
            names.update((other, LOCATION) for one, other, _ in self._graph.space_joins if one in rest)
            for join in self._graph.time_joins:
                if join.earlier in rest or join.later in rest:
                    names |= {(join.earlier, INTERVAL), (join.later, INTERVAL)}
            self._live[rest] = self._wanted | names
        return self._live[rest]
