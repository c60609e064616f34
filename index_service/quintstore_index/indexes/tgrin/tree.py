"""tGRIN's balanced tree of clusters, each with a centre and a radius.

Time shapes the clusters, but only hops prune, since a distance in time is no bound when a query's interval lies inside
a stored one. If a term is more than n hops from the outside of its cluster, then all within n hops of it lies in that
cluster. By the triangle inequality, their distances from the centre also differ from the term's own by at most n.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from quintstore_core.kernels import I64, U8, U32
from quintstore_index.indexes.places.graph import NO_DAY
from quintstore_index.runtime.forking import index_lock
from quintstore_index.segments.dictionaries import Dictionaries
from quintstore_index.segments.segment import Segment


class Shape(NamedTuple):
    children: int = 5
    norm: float = 2.0
    leaf_size: int = 128


class Level(NamedTuple):
    bounds: I64  # of the clusters among the members
    centres: U32
    radii: U8
    from_centre: U8  # of each term
    to_outside: U8


class TGrin(NamedTuple):
    members: U32  # each cluster's lie together
    positions: U32  # of each term among them, counted from 1
    levels: list[Level]  # from the root down

    @classmethod
    def build(cls, segment: Segment, dictionaries: Dictionaries, shape: Shape, check: Callable[[], None]) -> "TGrin":
        from quintstore_index.indexes.tgrin import clustering  # few stores use it, and it takes a while to compile

        graph = clustering.Undirected(*clustering.undirected(segment.rows, dictionaries.spans, dictionaries.terms.size))
        members, levels = np.flatnonzero(np.diff(graph.starts)).astype(np.uint32), []
        sample = graph.days[:: len(graph.days) // 10_000 + 1]
        days_per_hop = max(float(np.std(sample[sample != NO_DAY])), 1.0) if (sample != NO_DAY).any() else 1.0
        bounds = np.array([0, len(members)])
        while len(members):
            check()
            from_centre, to_outside = clustering.measure(graph, members, bounds)
            firsts = np.minimum(bounds[:-1], len(members) - 1)
            levels.append(
                Level(
                    bounds, members[firsts], np.maximum.reduceat(from_centre[members], firsts), from_centre, to_outside
                )
            )
            if np.diff(bounds).max() <= shape.leaf_size:
                break
            members, bounds = clustering.split(graph, members, bounds, shape.children, days_per_hop, shape.norm)
        positions = np.zeros(dictionaries.terms.size, np.uint32)
        positions[members] = np.arange(1, len(members) + 1)
        return cls(members, positions, levels)

    @property
    def size(self) -> int:
        """The memory that the tree takes, in bytes."""
        return sum(array.nbytes for arrays in (self[:2], *self.levels) for array in arrays)

    def around(self, term: int, hops: int, touched: U32) -> U32 | None:
        """A superset of the terms within some hops of a term.

        Returns None if the tree does not have the term, or if a write has `touched` the result and may have made new
        paths.
        """
        if term >= len(self.positions) or not self.positions[term]:
            return None
        levels = [level for level in self.levels if level.to_outside[term] > hops]
        if not levels:
            return None
        clusters = [int(np.searchsorted(level.bounds, self.positions[term])) - 1 for level in levels]
        found = self.members[slice(*levels[-1].bounds[clusters[-1] : clusters[-1] + 2])]
        for level, cluster in zip(reversed(levels), reversed(clusters), strict=True):
            own = int(level.from_centre[term])
            if own > hops or own + hops < level.radii[cluster]:
                found = found[np.abs(level.from_centre[found].astype(np.int16) - own) <= hops]
        return None if np.isin(found, touched).any() else found


class LazyTGrin:
    """The tGRIN of the rows of one major compaction. It is built in memory when it is first asked for."""

    shape = Shape()

    def __init__(self) -> None:
        self._lock = index_lock()
        self._tree: TGrin | None = None

    def built(self, segment: Segment, dictionaries: Dictionaries, check: Callable[[], None]) -> TGrin:
        while not self._lock.acquire(timeout=0.05):
            check()
        try:
            self._tree = self._tree or TGrin.build(segment, dictionaries, self.shape, check)
            return self._tree
        finally:
            self._lock.release()
