"""The least distance on the sphere between two sets of edges that are straight in longitude and latitude.

The search works on unit vectors, where the poles and 180° are nothing special. It is a branch and bound over two
trees of boxes in space. Below the leaves it goes on by halving the edges: each lies within a known sag of its chord,
and the sag falls fourfold with each halving.

A tree of n edges is a table of n rows. Row i has the i-th edge, its two ends as unit vectors, and the box of node i.
Node 1 is the root, node i has the children 2i and 2i + 1, and node n + i is the i-th edge.
"""

import math
from collections.abc import Callable

import numpy as np

from quintstore_core.geo.box_tree import BoxTree
from quintstore_core.geo.outlines import Outlines, edge_boxes
from quintstore_core.geo.shapes import Shapes
from quintstore_core.geo.sphere import EARTH_KM
from quintstore_core.kernels import F64, I64, F64Table, I64Table, Out, inline, kernel

_START, _END, _LOW, _HIGH, _WIDTH = 4, 7, 10, 13, 16
_TOLERANCE, _TOUCHING = 1e-6, 1e-12  # relative, and in radians: 6 micrometres
_DEEPEST, _TESTS_PER_STEP = 256, 1 << 20
_Vector = tuple[float, float, float]
_Box = tuple[_Vector, _Vector]


def build_trees(geometries: Shapes) -> list[F64Table]:
    """A tree for each geometry. None may be empty."""
    outlines = Outlines.of(geometries)
    edges, runs = outlines.edges()
    owners, order = outlines.owners[runs], BoxTree(edge_boxes(edges)).order
    bounds = np.append(0, np.cumsum(np.bincount(owners, minlength=len(geometries))))
    table = _build(edges[order[np.argsort(owners[order], kind="stable")]], bounds)
    return [tree.copy() for tree in np.split(table, bounds[1:-1])]


def point_trees(points: F64Table) -> F64Table:
    """A tree of one row for each (lat, lon)."""
    return _build(np.hstack((points, points)), np.arange(len(points) + 1))


def least_distances(
    trees: F64Table, spans: I64Table, others: F64Table, other_spans: I64Table, check: Callable[[], None]
) -> F64:
    """The kilometres between pairs of trees. A span is a tree's first row in its table, and its number of rows."""
    chords, waiting, pair, depth = np.empty(len(spans)), np.empty((_DEEPEST, 3)), 0, 0
    while pair < len(spans):
        check()
        pair, depth = _search(trees, spans, others, other_spans, chords, waiting, pair, depth, _TESTS_PER_STEP)
    return np.where(chords > 2 * _TOUCHING, 2 * EARTH_KM * np.arcsin(np.minimum(chords / 2, 1)), 0.0)


@inline
def _unit(lat: float, lon: float) -> _Vector:
    north, east = math.radians(lat), math.radians(lon)
    return math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)


@inline
def _vector(table: F64Table, row: int, column: int) -> _Vector:
    return table[row, column], table[row, column + 1], table[row, column + 2]


@inline
def _put(table: F64Table, row: int, column: int, vector: _Vector) -> None:
    table[row, column], table[row, column + 1], table[row, column + 2] = vector


@inline
def _minus(one: _Vector, other: _Vector) -> _Vector:
    return one[0] - other[0], one[1] - other[1], one[2] - other[2]


@inline
def _dot(one: _Vector, other: _Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@inline
def _sag(table: F64Table, row: int, column: int) -> float:
    """How far an edge can be from its chord: an eighth of a bound on its second derivative."""
    lat, other_lat = table[row, column], table[row, column + 2]
    north, east = math.radians(abs(other_lat - lat)), math.radians(abs(table[row, column + 3] - table[row, column + 1]))
    cosine = min(1.0, math.radians(90 - max(abs(lat), abs(other_lat))) + north)
    return (north * north + 2 * north * east + east * east * cosine) / 8


@inline
def _box(table: F64Table, first: int, size: int, node: int) -> _Box:
    if node < size:
        return _vector(table, first + node, _LOW), _vector(table, first + node, _HIGH)
    row = first + node - size
    start, end, sag = _vector(table, row, _START), _vector(table, row, _END), _sag(table, row, 0)
    low = min(start[0], end[0]) - sag, min(start[1], end[1]) - sag, min(start[2], end[2]) - sag
    return low, (max(start[0], end[0]) + sag, max(start[1], end[1]) + sag, max(start[2], end[2]) + sag)


@inline
def _squared_gap(one: _Box, other: _Box) -> float:
    ahead, behind = _minus(one[0], other[1]), _minus(other[0], one[1])
    gap = max(ahead[0], behind[0], 0.0), max(ahead[1], behind[1], 0.0), max(ahead[2], behind[2], 0.0)
    return _dot(gap, gap)


@inline
def _squared_size(box: _Box) -> float:
    diagonal = _minus(box[1], box[0])
    return _dot(diagonal, diagonal)


@inline
def _worth_finding(chord: float) -> float:
    """The chord of an angle that is smaller by the tolerance. Near the antipode, chords hardly differ."""
    slope = math.sqrt(max(0.0, 1 - chord * chord / 4))
    return chord * (1 - _TOLERANCE * max(slope, 1e-4)) - _TOUCHING


@inline
def _between_chords(pieces: F64Table, row: int) -> _Vector:
    """The distance between the chords of a row's two edges, and the share of each at which they are nearest."""
    start, other_start = _vector(pieces, row, _START), _vector(pieces, row, _LOW + _START)
    one, other = _minus(_vector(pieces, row, _END), start), _minus(_vector(pieces, row, _LOW + _END), other_start)
    apart = _minus(start, other_start)
    a, b, c, d, e = _dot(one, one), _dot(one, other), _dot(other, other), _dot(one, apart), _dot(other, apart)
    s = min(max((b * e - c * d) / (a * c - b * b), 0.0), 1.0) if a * c > b * b else 0.0
    t = min(max((b * s + e) / c, 0.0), 1.0) if c > 0 else 0.0
    s = min(max((b * t - d) / a, 0.0), 1.0) if a > 0 else 0.0
    gap = _minus(apart, (t * other[0] - s * one[0], t * other[1] - s * one[1], t * other[2] - s * one[2]))
    return math.sqrt(_dot(gap, gap)), s, t


@inline
def _along(pieces: F64Table, row: int, column: int, share: float) -> _Vector:
    if share == 0 or share == 1:
        return _vector(pieces, row, column + (_END if share else _START))
    lat, lon = pieces[row, column], pieces[row, column + 1]
    return _unit(lat + share * (pieces[row, column + 2] - lat), lon + share * (pieces[row, column + 3] - lon))


@inline
def _refine(pieces: F64Table, best: float) -> tuple[float, int]:
    """The shorter of `best` and the least chord between the two edges in row 0, and how many tests that took.

    A row has two edges, each laid out as in a tree. The rows are a stack, which grows by one with each halving.
    """
    depth, tests = 1, 0
    while depth:
        row, tests = depth - 1, tests + 8
        chord, s, t = _between_chords(pieces, row)
        sag, other_sag = _sag(pieces, row, 0), _sag(pieces, row, _LOW)
        if chord - sag - other_sag < _worth_finding(best):
            gap = _minus(_along(pieces, row, 0, s), _along(pieces, row, _LOW, t))
            best = min(best, math.sqrt(_dot(gap, gap)))
        if max(chord - sag - other_sag, 0.0) >= _worth_finding(best) or sag + other_sag < _TOUCHING:
            depth -= 1
            continue
        column, share = (0, s) if sag > other_sag else (_LOW, t)
        middle = _along(pieces, row, column, 0.5)
        for each in range(2 * _LOW):
            pieces[depth, each] = pieces[row, each]
        head, tail = (depth, row) if share < 0.5 else (row, depth)  # the nearer half is on top
        for axis in range(column, column + 2):
            pieces[head, axis + 2] = pieces[tail, axis] = (pieces[row, axis] + pieces[row, axis + 2]) / 2
        _put(pieces, head, column + _END, middle)
        _put(pieces, tail, column + _START, middle)
        depth += 1
    return best, tests


@kernel
def _build(edges: F64Table, bounds: I64) -> F64Table:
    """The trees of the edges between each two bounds, end to end. Edges that are close should be listed so. Linear."""
    table = np.zeros((len(edges), _WIDTH))
    for row in range(len(edges)):
        for column in range(_START):
            table[row, column] = edges[row, column]
        start, is_point = _unit(edges[row, 0], edges[row, 1]), _sag(table, row, 0) == 0
        _put(table, row, _START, start)
        _put(table, row, _END, start if is_point else _unit(edges[row, 2], edges[row, 3]))
    for tree in range(len(bounds) - 1):
        first, size = bounds[tree], bounds[tree + 1] - bounds[tree]
        for node in range(size - 1, 0, -1):
            one, other = _box(table, first, size, 2 * node), _box(table, first, size, 2 * node + 1)
            for axis in range(3):
                table[first + node, _LOW + axis] = min(one[0][axis], other[0][axis])
                table[first + node, _HIGH + axis] = max(one[1][axis], other[1][axis])
    return table


@kernel
def _search(
    trees: F64Table,
    spans: I64Table,
    others: F64Table,
    other_spans: I64Table,
    chords: Out[F64],
    waiting: Out[F64Table],
    pair: int,
    depth: int,
    tests: int,
) -> tuple[int, int]:
    """Sets the least chord of each pair from `pair` on. After about `tests` tests, it returns where to go on.

    `waiting` is the stack of two nodes and their squared gap, and has `depth` rows in use. No tree may be empty.
    A pair usually costs the logarithm of its edges, and more where many of them are almost equally near.
    """
    pieces = np.empty((_DEEPEST, 2 * _LOW))
    while pair < len(spans):
        first, size = spans[pair, 0], spans[pair, 1]
        other_first, other_size = other_spans[pair, 0], other_spans[pair, 1]
        if not depth:
            _put(waiting, 0, 0, (1.0, 1.0, 0.0))
            chords[pair], depth = 4.0, 1
        limit = max(_worth_finding(chords[pair]), 0.0) ** 2
        while depth:
            if tests <= 0:
                return pair, depth
            depth, tests = depth - 1, tests - 1
            if waiting[depth, 2] >= limit:
                continue
            node, other = int(waiting[depth, 0]), int(waiting[depth, 1])
            if node >= size and other >= other_size:
                for column in range(_LOW):
                    pieces[0, column] = trees[first + node - size, column]
                    pieces[0, _LOW + column] = others[other_first + other - other_size, column]
                chords[pair], spent = _refine(pieces, chords[pair])
                limit, tests = max(_worth_finding(chords[pair]), 0.0) ** 2, tests - spent
                continue
            box, other_box = _box(trees, first, size, node), _box(others, other_first, other_size, other)
            if other >= other_size or (node < size and _squared_size(box) > _squared_size(other_box)):
                left = 2.0 * node, float(other), _squared_gap(_box(trees, first, size, 2 * node), other_box)
                right = left[0] + 1, left[1], _squared_gap(_box(trees, first, size, 2 * node + 1), other_box)
            else:
                left = float(node), 2.0 * other, _squared_gap(box, _box(others, other_first, other_size, 2 * other))
                right = left[0], left[1] + 1, _squared_gap(box, _box(others, other_first, other_size, 2 * other + 1))
            _put(waiting, depth, 0, right if left[2] < right[2] else left)
            _put(waiting, depth + 1, 0, left if left[2] < right[2] else right)
            depth += 2
        pair += 1
    return pair, 0
