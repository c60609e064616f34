"""Finds the pairs of points that lie within a distance, without trying every pair."""

from collections.abc import Iterator

import numpy as np

from quintstore_core.geo.sphere import DEGREE_KM, MARGIN_KM, distance_km, widen
from quintstore_core.kernels import I64, F64Table, Out, inline, kernel

_LON_STEPS = 1 << 15  # a key is 15 bits of band, 16 of longitude and 32 of row
_FINEST_BAND = 180 / (1 << 14)
_STEPS_PER_CALL = 1 << 21


class Grid:
    """Points sorted by band of latitude, then longitude. A probe reads one or two runs in up to three bands."""

    def __init__(self, points: F64Table, km: float) -> None:
        self._points, self._km = points, km
        self._keys = _grid_keys(points, km)
        self._keys.sort()

    def pairs(self, probes: F64Table, most: int, *, first_only: bool = False) -> Iterator[tuple[I64, I64]]:
        """Rows of `probes` and of the grid that may be within the distance, in batches of bounded size and work."""
        cursor = np.zeros(3, np.int64)
        while cursor[0] < len(probes):
            yield _pairs(self._keys, self._points, probes, self._km, first_only, most, cursor)


@inline
def _cell(band: int, lon: float) -> int:
    """The least key of the cell that holds a longitude in a band."""
    return (band << 16 | int((lon + 180) / 360 * _LON_STEPS)) << 32


@inline
def _band(lat: float, km: float) -> int:
    """The band of a latitude. A band is at least `km` high, so a match lies in the same band or a neighbour."""
    return int((lat + 90) / max((km + MARGIN_KM) / DEGREE_KM, _FINEST_BAND))


@inline
def lower_bound(values: I64, low: int, high: int, wanted: int) -> int:
    """The first position in a sorted run whose value is not below `wanted`."""
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if values[middle] < wanted else (low, middle)
    return low


@kernel
def _grid_keys(points: F64Table, km: float) -> I64:
    """The key of each point that is not NaN, unsorted. There must be fewer than 2**32 points. O(points)."""
    keys, count = np.empty(len(points), np.int64), 0
    for row in range(len(points)):
        if not np.isnan(points[row, 0]):
            keys[count] = _cell(_band(points[row, 0], km), points[row, 1]) | row
            count += 1
    return keys[:count]


@kernel
def _pairs(
    keys: I64, points: F64Table, probes: F64Table, km: float, first_only: bool, most: int, cursor: Out[I64]
) -> tuple[I64, I64]:
    """The next pairs of a probe's row and a point's row that lie within `km`, plus the margin for rounding.

    `keys` must be the sorted `_grid_keys` of `points` for the same `km`. With `first_only`, a probe yields at most one
    pair. A call stops after `most` pairs or `_STEPS_PER_CALL` candidates. `cursor` starts as zeros and holds the probe,
    its run of keys, and the position in that run at which to resume; every pair before it has been returned once.

    A probe costs one binary search for each of its runs, and one step for each point in them.
    """
    lefts, rights = np.empty(most, np.int64), np.empty(most, np.int64)
    count, steps = 0, 0
    while cursor[0] < len(probes):
        lat, lon = probes[cursor[0], 0], probes[cursor[0], 1]
        if not np.isnan(lat):
            south, west, north, east = widen(lat, lon, lat, lon, km)
            halves, found = 1 + (west > east), False
            while not found and _band(south, km) + cursor[1] // halves <= _band(north, km):
                band, second_half = _band(south, km) + cursor[1] // halves, cursor[1] % halves
                low = _cell(band, -180.0 if second_half else west)
                high = _cell(band, 180.0 if west > east and not second_half else east) | 0xFFFFFFFF
                if second_half:
                    high = min(high, _cell(band, west) - 1)
                at = cursor[2] or lower_bound(keys, 0, len(keys), low)
                while not found and at < len(keys) and keys[at] <= high:
                    if count == most or steps > _STEPS_PER_CALL:
                        cursor[2] = at
                        return lefts[:count], rights[:count]
                    row, at, steps = keys[at] & 0xFFFFFFFF, at + 1, steps + 1
                    if south <= points[row, 0] <= north and (
                        distance_km(lat, lon, points[row, 0], points[row, 1]) <= km + MARGIN_KM
                    ):
                        lefts[count], rights[count] = cursor[0], row
                        count, found = count + 1, first_only
                cursor[1], cursor[2] = cursor[1] + 1, 0
        cursor[0], cursor[1] = cursor[0] + 1, 0
    return lefts[:count], rights[:count]
