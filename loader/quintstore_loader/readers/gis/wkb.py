"""Looks at well-known binary before GEOS does: it reads plain points, and finds what would overflow GEOS's stack."""

import numpy as np

from quintstore_core.kernels import I64, U8, F64Table, Mask, Out, inline, kernel, wide, word_at

_POINT, _LINE, _POLYGON, _COLLECTION = 1, 2, 3, 7
_Z_BIT, _M_BIT, _SRID_BIT = 31, 30, 29  # of PostGIS's extended form
_POINT_BYTES = 21
_MOST_LEVELS = 32


@inline
def _integer(data: U8, at: int, little: bool) -> int:
    value = 0
    for place in range(4):
        value |= wide(data[at + place]) << 8 * (place if little else 3 - place)
    return value


@inline
def _is_sound(data: U8, at: int, end: int, left: Out[I64]) -> bool:
    """Whether a span is one geometry with straight edges, and nests no deeper than `_MOST_LEVELS`.

    `left` is room for the number of members that each open collection still lacks.
    """
    left[0], depth = 1, 0
    while depth >= 0:
        if at + 9 > end or data[at] > 1:
            return False
        little = data[at] == 1
        code = _integer(data, at + 1, little)
        kind, variant = (code & 0xFFFF) % 1000, (code & 0xFFFF) // 1000
        axes = 2 + ((code >> _Z_BIT | variant) & 1) + ((code >> _M_BIT | variant >> 1) & 1)
        at += 9 if code >> _SRID_BIT & 1 else 5
        if not _POINT <= kind <= _COLLECTION or variant > 3 or at + 4 > end or depth + 1 == _MOST_LEVELS:
            return False
        left[depth] -= 1
        count = _integer(data, at, little)
        at += 8 * axes if kind == _POINT else 4 + (8 * axes * count if kind == _LINE else 0)
        for _ in range(count if kind == _POLYGON else 0):
            if at + 4 > end:
                return False
            at += 4 + 8 * axes * _integer(data, at, little)
        if kind > _POLYGON:
            depth += 1
            left[depth] = count
        while depth >= 0 and not left[depth]:
            depth -= 1
    return at == end


@kernel
def scan_wkb(data: U8, starts: I64, ends: I64) -> tuple[F64Table, Mask]:
    """The (lat, lon) of each little-endian 2D point in range, else NaN; and which values GEOS can safely be given.

    It accepts any bytes, and is linear in them.
    """
    words, sound = np.empty((len(starts), 2), np.int64), np.zeros(len(starts), np.bool_)
    points, left = words.view(np.float64), np.empty(_MOST_LEVELS, np.int64)
    for row in range(len(starts)):
        at, is_point = starts[row], False
        if ends[row] - at == _POINT_BYTES and data[at] == 1 and _integer(data, at + 1, True) == _POINT:
            words[row, 0], words[row, 1] = word_at(data, at + 13), word_at(data, at + 5)
            is_point = abs(points[row, 0]) <= 90 and abs(points[row, 1]) <= 180
        for axis in range(2):
            points[row, axis] = points[row, axis] + 0.0 if is_point else np.nan
        sound[row] = is_point or _is_sound(data, at, ends[row], left)
    return points, sound
