"""Takes geometries apart into runs of vertices, which is the form that the kernels read."""

from typing import NamedTuple

import numpy as np
import shapely

from quintstore_core.geo.shapes import Shapes, simple_parts
from quintstore_core.kernels import I64, U8, F64Table

POINT, LINE, SHELL, HOLE = range(4)


class Outlines(NamedTuple):
    """The points, lines and rings of some geometries. Each is a run of vertices, and none is empty."""

    vertices: F64Table  # (lat, lon)
    bounds: I64  # run i has the vertices from `bounds[i]` to `bounds[i + 1]`
    owners: I64  # each run's geometry, ascending
    kinds: U8

    @classmethod
    def of(cls, geometries: Shapes) -> "Outlines":
        parts, owners = simple_parts(geometries)
        # GEOS copies each ring that it hands out, so only polygons with holes are taken apart.
        holed = shapely.get_num_interior_rings(parts) > 0
        rings, within = shapely.get_rings(parts[holed], return_index=True)
        ring_kinds = np.where(np.diff(within, prepend=-1) > 0, SHELL, HOLE)
        runs, owners = np.append(parts[~holed], rings), np.append(owners[~holed], owners[holed][within])
        kinds = np.append(shapely.get_dimensions(parts[~holed]), ring_kinds).astype(np.uint8)
        order = np.argsort(owners, kind="stable")
        order = order[~shapely.is_empty(runs[order])]
        bounds = np.append(0, np.cumsum(shapely.get_num_coordinates(runs[order])))
        return cls(shapely.get_coordinates(runs[order])[:, ::-1].copy(), bounds, owners[order], kinds[order])

    def edges(self) -> tuple[F64Table, I64]:
        """The (lat, lon, lat, lon) of each edge, and its run. A point is an edge of no length."""
        runs = np.repeat(np.arange(len(self.owners)), np.diff(self.bounds))
        is_point = self.kinds[runs] == POINT
        starts = np.flatnonzero(is_point | (np.diff(runs, append=-1) == 0))
        return np.hstack((self.vertices[starts], self.vertices[starts + ~is_point[starts]])), runs[starts]


def edge_boxes(edges: F64Table) -> F64Table:
    return np.hstack((np.minimum(edges[:, :2], edges[:, 2:]), np.maximum(edges[:, :2], edges[:, 2:])))
