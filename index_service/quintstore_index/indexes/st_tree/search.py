"""Descends the ST-tree for several variables in step, by the five pruning rules of gst-store §6.1.

Variables are numbered from 0 here, and variable 0 is the one whose candidates are wanted. A `part` is OWN or EDGES.
"""

import heapq
from typing import NamedTuple

import numpy as np

from quintstore_core.geo.sphere import boxes_meet, distance_to_box, widen
from quintstore_core.kernels import I64, U32, F64Table, I32Table, I64Table, Mask, Out, inline, kernel, prefetch, wide
from quintstore_index.indexes.st_tree.nodes import (
    COUNT,
    EMPTY,
    FIRST,
    MEMBERS,
    NO_PLACE_BIT,
    NODE_WIDTH,
    OWN,
    SEGMENT,
    SIGNATURE,
    TARGETS,
    WORDS,
    absorb,
    add_edge,
    box_of,
    clear,
    day_of,
)
from quintstore_index.indexes.st_tree.tree import STTree

RULES = ("rule 1, space range", "rule 2, space join", "rule 3, time range", "rule 4, signature", "rule 5, edge")
_SPACE_RANGE, _SPACE_JOIN, _TIME_RANGE, _SIGNATURE, _EDGE = range(5)
_KEPT = -1
_MOST_SIDE_NODES = 256  # another variable stops descending once it has more candidates than this


class Conditions(NamedTuple):
    """What the variables must satisfy. Each table has a row per condition."""

    variables: int
    edges: I64Table  # variable, predicate, constant object or 0
    boxes: F64Table  # variable, part, south, west, north, east
    times: I64Table  # variable, part, an instant that the segment must start by, and one that it must reach
    links: I64Table  # variable, variable that it has an edge to
    nears: F64Table  # variable, part, other variable, its part, kilometres


def candidates(tree: STTree, conditions: Conditions) -> tuple[U32, I64]:
    """Entities that variable 0 may match, perhaps with repeats, and the nodes that each rule removed."""
    wanted, removed = _signatures(conditions.variables, conditions.edges, tree.pairs), np.zeros(len(RULES), np.int64)
    nodes = tree.nodes.array
    groups = _descend(
        nodes, tree.links.buffer, tree.root, tree.height, wanted, *conditions[2:], _MOST_SIDE_NODES, removed
    )
    return _members(nodes, tree.entities.buffer, tree.signatures.buffer, groups, wanted), removed


def nearest(tree: STTree, edges: I64Table, lat: float, lon: float, count: int) -> tuple[U32, float]:
    """At least `count` entities with these edges, and a distance within which there are no others.

    All that have no place are among them.
    """
    wanted, nodes, signatures = _signatures(1, edges, tree.pairs), tree.nodes.array, tree.signatures.buffer
    groups, horizon = _nearest(nodes, tree.links.buffer, signatures, tree.root, tree.height, wanted, lat, lon, count)
    return _members(nodes, tree.entities.buffer, signatures, groups, wanted), horizon


@kernel
def _signatures(count: int, edges: I64Table, pairs: I64) -> I32Table:
    """Returns the signature that each of `count` variables requires, in one pass over `Conditions.edges`."""
    signatures = np.zeros((count, WORDS), np.int32)
    for edge in range(len(edges)):
        add_edge(signatures, edges[edge, 0], pairs, edges[edge, 1], edges[edge, 2])
    return signatures


@inline
def _covers(signatures: I32Table, row: int, wanted: I32Table, variable: int) -> bool:
    """Whether a node's or entity's signature has every bit that a variable requires."""
    missing = 0
    for word in range(WORDS):
        missing |= wide(wanted[variable, word] & ~signatures[row, SIGNATURE + word])
    return missing == 0


@inline
def _misses_box(nodes: I32Table, node: int, boxes: F64Table, row: int) -> bool:
    box = box_of(nodes, node, int(boxes[row, 1]))
    return not boxes_meet(box, boxes[row, 2], boxes[row, 3], boxes[row, 4], boxes[row, 5])


@inline
def _misses_time(nodes: I32Table, node: int, times: I64Table, row: int) -> bool:
    first, negated_last = nodes[node, times[row, 1] + SEGMENT], nodes[node, times[row, 1] + SEGMENT + 1]
    return bool(first > day_of(times[row, 2]) or -wide(negated_last) < day_of(times[row, 3]))


@kernel
def misses_span(nodes: I32Table, root: int, boxes: F64Table, times: I64Table) -> bool:
    """stQuery's first test: whether a range lies outside everything that the store holds.

    The tables are those of `Conditions`. It reads only the root, once for each range.
    """
    missed = False
    for row in range(len(boxes)):
        missed |= _misses_box(nodes, root, boxes, row)
    for row in range(len(times)):
        missed |= _misses_time(nodes, root, times, row)
    return missed


@inline
def _pruning_rule(nodes: I32Table, node: int, variable: int, wanted: I32Table, boxes: F64Table, times: I64Table) -> int:
    """The rule that prunes a node for a variable without regard to other variables, or _KEPT."""
    if not _covers(nodes, node, wanted, variable):
        return _SIGNATURE
    for row in range(len(boxes)):
        if boxes[row, 0] == variable and _misses_box(nodes, node, boxes, row):
            return _SPACE_RANGE
    for row in range(len(times)):
        if times[row, 0] == variable and _misses_time(nodes, node, times, row):
            return _TIME_RANGE
    return _KEPT


@kernel
def _keep_joined(
    nodes: I32Table,
    frontier: Out[U32],
    variable: int,
    hulls: I32Table,
    links: I64Table,
    nears: F64Table,
    removed: Out[I64],
) -> int:
    """Drops the nodes that are too far from, or have no edge into, the nodes of a variable that is joined to this
    one.

    `hulls` must have the union of the summaries of each variable's frontier. The nodes that stay move to the front of
    `frontier`, and their number is returned. It costs O(frontier * join conditions).
    """
    kept: Mask = np.ones(len(frontier), np.bool_)
    for row in range(len(nears)):
        if nears[row, 0] == variable:
            other, part = int(nears[row, 2]), int(nears[row, 3])
            south, west, north, east = box_of(hulls, other, part)
            south, west, north, east = widen(south, west, north, east, nears[row, 4])
            for at in range(len(frontier)):
                box = box_of(nodes, wide(frontier[at]), int(nears[row, 1]))
                if kept[at] and (hulls[other, part] == EMPTY or not boxes_meet(box, south, west, north, east)):
                    kept[at] = False
                    removed[_SPACE_JOIN] += 1
    for row in range(len(links)):
        if links[row, 0] == variable:
            for at in range(len(frontier)):
                shared = 0
                for word in range(WORDS):
                    shared |= wide(nodes[frontier[at], TARGETS + word] & hulls[links[row, 1], MEMBERS + word])
                if kept[at] and not shared:
                    kept[at] = False
                    removed[_EDGE] += 1
    count = 0
    for at in range(len(frontier)):
        frontier[count] = frontier[at]
        count += kept[at]
    return count


@kernel
def _descend(
    nodes: I32Table,
    children: U32,
    root: int,
    height: int,
    wanted: I32Table,
    boxes: F64Table,
    times: I64Table,
    links: I64Table,
    nears: F64Table,
    most_side_nodes: int,
    removed: Out[I64],
) -> U32:
    """Returns the groups in which variable 0 may match, and counts in `removed` the nodes that each rule pruned.

    All variables descend a level at a time. Every match of a variable always lies below a node of its frontier, so one
    empty frontier ends the search. A variable other than 0 stops descending once it has more than `most_side_nodes`
    nodes. The cost is the number of nodes visited times the number of conditions.
    """
    frontiers = [np.full(1, root, np.uint32) for _ in range(len(wanted))]
    hulls = np.empty((len(wanted), NODE_WIDTH), np.int32)
    for _ in range(height):
        descending = np.zeros(len(wanted), np.bool_)
        for variable in range(len(wanted)):
            parents = frontiers[variable]
            descending[variable] = variable == 0 or len(parents) <= most_side_nodes
            if descending[variable]:
                room, count = 0, 0
                for parent in parents:
                    room += nodes[parent, COUNT]
                frontier = np.empty(room, np.uint32)
                for parent in parents:
                    for link in range(nodes[parent, FIRST], nodes[parent, FIRST] + nodes[parent, COUNT]):
                        frontier[count] = children[link]
                        count += 1
                count = 0
                clear(hulls, variable)
                for at in range(room):
                    prefetch(nodes, frontier[min(at + 8, room - 1)])
                    verdict = _pruning_rule(nodes, wide(frontier[at]), variable, wanted, boxes, times)
                    if verdict == _KEPT:
                        absorb(hulls, variable, nodes, wide(frontier[at]))
                        frontier[count] = frontier[at]
                        count += 1
                    else:
                        removed[verdict] += 1
                frontiers[variable] = frontier[:count]
        for variable in range(len(wanted)):
            frontier = frontiers[variable]
            if descending[variable] and len(frontier) <= (len(nodes) if variable == 0 else most_side_nodes):
                frontiers[variable] = frontier[: _keep_joined(nodes, frontier, variable, hulls, links, nears, removed)]
            if not len(frontiers[variable]):
                return frontiers[variable]
    return frontiers[0]


@kernel
def _members(nodes: I32Table, entities: U32, signatures: I32Table, groups: U32, wanted: I32Table) -> U32:
    """Returns the entities of some groups whose signatures cover that of variable 0, in one pass over the groups."""
    room, count = 0, 0
    for group in groups:
        room += nodes[group, COUNT]
    members = np.empty(room, np.uint32)
    for at in range(len(groups)):
        ahead = nodes[groups[min(at + 4, len(groups) - 1)], FIRST]
        prefetch(entities, ahead)
        for line in range(0, 24, 4):
            prefetch(signatures, ahead + line)
        for entry in range(nodes[groups[at], FIRST], nodes[groups[at], FIRST] + nodes[groups[at], COUNT]):
            members[count] = entities[entry]
            count += _covers(signatures, entry, wanted, 0)
    return members[:count]


@kernel
def _nearest(
    nodes: I32Table,
    children: U32,
    signatures: I32Table,
    root: int,
    height: int,
    wanted: I32Table,
    lat: float,
    lon: float,
    count: int,
) -> tuple[U32, float]:
    """Searches best first for the nearest groups that together hold `count` matching entities with a place.

    Also returns a distance within which no other group lies. A node with an entity that has no place counts as nearest
    of all, and is always taken. It costs a heap operation for each child of a node that is opened.
    """
    queue, groups, found, taken = [(-1.0, root, height)], np.empty(len(nodes), np.uint32), 0, 0
    while queue and (found < count or queue[0][0] <= 0):
        _, node, level = heapq.heappop(queue)
        for link in range(nodes[node, FIRST], nodes[node, FIRST] + nodes[node, COUNT]):
            if level == 0:
                found += _covers(signatures, link, wanted, 0) and not signatures[link, 0] >> NO_PLACE_BIT & 1
            elif _covers(nodes, wide(children[link]), wanted, 0):
                child = wide(children[link])
                placeless = nodes[child, SIGNATURE] >> NO_PLACE_BIT & 1
                km = -1.0 if placeless else distance_to_box(lat, lon, box_of(nodes, child, OWN))
                heapq.heappush(queue, (km, child, level - 1))
        groups[taken] = node
        taken += level == 0
    return groups[:taken], queue[0][0] if queue else np.inf
