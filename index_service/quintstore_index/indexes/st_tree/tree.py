"""The ST-tree as arrays: building it, and adding the entities that a write touched."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.growing import Growing
from quintstore_core.kernels import I64, U8, U32, I32Table, U32Table
from quintstore_core.model.schema import SUBJECT
from quintstore_index.indexes.st_tree import insertion, packing
from quintstore_index.indexes.st_tree.nodes import (
    COUNT,
    ELSEWHERE,
    FIRST,
    OWN,
    new_nodes,
    signatures_of,
    summarise,
)
from quintstore_index.segments.dictionaries import Dictionaries
from quintstore_index.segments.rows import subject_runs

GROWING_ARRAYS = ("nodes", "links", "entities", "signatures")
_INSERTS_PER_CALL = 1024


@dataclass(frozen=True)
class TreeShape:
    weights: tuple[float, float, float] = (0.41, 0.18, 0.41)  # of space, time and signature
    group_size: int = 32
    capacity: int = 32


@dataclass(frozen=True)
class STTree:
    """A balanced tree whose leaves, the groups, list entities. The other nodes list their children in `links`.

    Every subject is in a group whose summary covers all its rows. A write inserts the entities that it touched again.
    Their older entries stay until the next major compaction, and can only add candidates.
    """

    nodes: Growing
    links: Growing
    entities: Growing
    signatures: Growing  # of the entities
    buckets: U8  # of each term
    pairs: I64  # the (predicate, object) pairs that have a signature bit, sorted
    root: int
    height: int  # steps from the root down to a group
    packed_nodes: int

    @classmethod
    def build(cls, rows: U32Table, pairs: I64, dictionaries: Dictionaries, shape: TreeShape) -> "STTree":
        runs = subject_runs(rows)
        points, spans, signatures = dictionaries.points, dictionaries.spans, signatures_of(rows, runs, pairs)
        items = packing.describe(rows, runs, signatures, points, spans)
        starts = packing.pack(items, np.array(shape.weights), shape.group_size)
        order, sizes = items[:, packing.ENTITY], np.diff(starts)
        entities, owners = rows[runs[order], SUBJECT], np.empty(len(order), np.int64)
        owners[order] = np.repeat(np.arange(len(sizes)), sizes)
        buckets = np.full(dictionaries.terms.size, ELSEWHERE, np.uint8)
        buckets[entities] = np.arange(len(entities)) * ELSEWHERE // max(len(entities), 1)
        groups = new_nodes(len(sizes))
        groups[:, FIRST], groups[:, COUNT] = starts[:-1], sizes
        summarise(rows, runs, signatures, owners, points, spans, buckets, groups)
        levels = _levels_above(groups, max(shape.capacity // 2, 2))
        nodes = np.concatenate(levels)
        arrays = nodes, np.arange(len(nodes) - 1, dtype=np.uint32), entities, signatures[order]
        nodes_, links, entities_, signatures_ = map(Growing.of, arrays)
        return cls(nodes_, links, entities_, signatures_, buckets, pairs, len(nodes) - 1, len(levels) - 1, len(nodes))

    @classmethod
    def restore(cls, facts: list[int], arrays: Mapping[str, Growing]) -> "STTree":
        nodes, links, entities, signatures = (arrays[name] for name in GROWING_ARRAYS)
        return cls(nodes, links, entities, signatures, arrays["buckets"].array, arrays["pairs"].array, *facts)

    def facts(self) -> list[int]:
        return [self.root, self.height, self.packed_nodes]

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {name: getattr(self, name).array for name in GROWING_ARRAYS} | {
            "buckets": self.buckets,
            "pairs": self.pairs,
        }

    def summaries(self, rows: U32Table, dictionaries: Dictionaries) -> tuple[U32, I32Table, I32Table]:
        """The subjects of sorted rows, with their signatures, and a node for each."""
        runs = subject_runs(rows)
        signatures, nodes = signatures_of(rows, runs, self.pairs), new_nodes(len(runs) - 1)
        owners = np.arange(len(nodes))
        summarise(rows, runs, signatures, owners, dictionaries.points, dictionaries.spans, self.buckets, nodes)
        return rows[runs[:-1], SUBJECT], signatures, nodes

    def inserted(self, rows: U32Table, dictionaries: Dictionaries, shape: TreeShape) -> "STTree":
        """A version that covers some subjects, given all their rows in order. Each becomes a group of one."""
        entities, signatures, groups = self.summaries(rows, dictionaries)
        groups[:, FIRST], groups[:, COUNT] = self.entities.size + np.arange(len(groups)), 1
        nodes, links, weights = self.nodes.extended(groups), self.links, np.array(shape.weights)
        numbers = np.arange(self.nodes.size, nodes.size, dtype=np.uint32)
        state = np.array([self.root, self.height, nodes.size, links.size])
        for start in range(0, len(numbers), _INSERTS_PER_CALL):
            some = numbers[start : start + _INSERTS_PER_CALL]
            most = len(some) * 2 * (int(state[insertion.HEIGHT]) + 12)  # a copy and a split on each level
            node_room, link_room = nodes.with_room(most), links.with_room(most * (shape.capacity + 1))
            insertion.insert(node_room, link_room, state, some, self.nodes.size, shape.capacity, weights)
            nodes = Growing(node_room, int(state[insertion.NODES]))
            links = Growing(link_room, int(state[insertion.LINKS]))
        return replace(
            self,
            nodes=nodes,
            links=links,
            entities=self.entities.extended(entities),
            signatures=self.signatures.extended(signatures),
            root=int(state[insertion.ROOT]),
            height=int(state[insertion.HEIGHT]),
        )


def _levels_above(groups: I32Table, fanout: int) -> list[I32Table]:
    """The groups, and levels of parents over runs of neighbours, up to a root."""
    levels, first = [groups], 0
    while len(levels) == 1 or len(levels[-1]) > 1:
        below = levels[-1]
        cuts = np.arange(0, len(below), fanout)
        level = new_nodes(max(len(cuts), 1))
        if len(cuts):
            level[:, :OWN] = np.bitwise_or.reduceat(below[:, :OWN], cuts)
            level[:, OWN:FIRST] = np.minimum.reduceat(below[:, OWN:FIRST], cuts)
            level[:, FIRST], level[:, COUNT] = first + cuts, np.diff(cuts, append=len(below))
        levels.append(level)
        first += len(below)
    return levels
