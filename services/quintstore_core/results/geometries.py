"""A column of WKT literals as Shapely geometries."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from quintstore_core.geo.shapes import Shapes, parse_shapes

_NUMBER = r"-?\d+(?:\.\d+)?(?:e-\d+)?"
_LOCATION = rf"^POINT\((?P<lon>{_NUMBER}) (?P<lat>{_NUMBER})\)$"


def to_shapes(texts: Any) -> Shapes:
    """With longitude as x. None for a null, and for a text that is no geometry in a known system.

    Locations are read as a whole column. Any other geometry is read as a query reads it, once for each distinct text.
    """
    distinct = pc.unique(texts)
    parts = pc.extract_regex(distinct, _LOCATION)
    lons, lats = (np.asarray(pc.struct_field(parts, name).cast(pa.float64())) for name in ("lon", "lat"))
    is_location = (np.abs(lons) <= 180) & (np.abs(lats) <= 90)
    is_other = ~is_location & np.asarray(distinct.is_valid())
    shapes: Shapes = np.full(len(distinct), None, object)
    shapes[is_location] = shapely.points(lons[is_location], lats[is_location])
    shapes[is_other] = parse_shapes(distinct.filter(is_other).to_pylist())
    return shapes.take(np.asarray(pc.index_in(texts, distinct), np.int64))
