"""Finds the geometry columns of an Arrow schema, by the metadata of GeoParquet and GeoArrow."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from quintstore_core.errors import excerpt
from quintstore_loader.readers.gis.systems import system_of
from quintstore_loader.readers.wide.arrays import column_of
from quintstore_loader.readers.wide.columns import Column
from quintstore_loader.sources.upload import Upload

_UNSTATED = "does not state its coordinate system, which was taken to be WGS 84"
_NATIVE = ("point", "linestring", "polygon", "multipoint", "multilinestring", "multipolygon")


class GeoColumns:
    def __init__(self, schema: Any, upload: Upload) -> None:
        self._upload = upload
        self._declared: dict[str, tuple[str, str]] = {}  # each column's encoding and system
        self.boxes: set[str] = set()  # the columns that only index a geometry
        try:
            geo = json.loads((schema.metadata or {}).get(b"geo", b"{}"))
            for field in schema:
                name, details = _extension(field)
                if about := geo.get("columns", {}).get(field.name):
                    self._declare(field.name, about["encoding"], about.get("crs", ""), about)
                    self.boxes |= {path[0] for path in about.get("covering", {}).get("bbox", {}).values()}
                elif name.startswith(("geoarrow.", "ogc.wkb")):
                    self._declare(field.name, name.partition(".")[2], details.get("crs"), details)
            primary = geo.get("primary_column")
            self.primary: str = primary if primary in self._declared else next(iter(self._declared), "")
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise upload.refusal(f"its metadata on geometries is damaged: {excerpt(str(error))}") from None

    def read(self, field: Any, array: Any) -> Column | None:
        """None if the field holds no geometries."""
        if field.name not in self._declared:
            return None
        encoding, system = self._declared[field.name]
        array = array.storage if isinstance(array.type, pa.BaseExtensionType) else array
        if encoding in _NATIVE:
            try:
                array = pa.array(shapely.to_wkb(_native(array, encoding)), pa.large_binary())
            except (ValueError, LookupError, TypeError, AttributeError, shapely.errors.ShapelyError) as error:
                cause = f"the column {excerpt(field.name)} holds no {encoding}s: {excerpt(str(error))}"
                raise self._upload.refusal(cause) from None
        return column_of(array, False)._replace(system=system)

    def _declare(self, name: str, encoding: str, system: Any, about: dict[str, Any]) -> None:
        if encoding.lower() not in ("wkb", "wkt", *_NATIVE):
            raise self._upload.refusal(f"the column {excerpt(name)} has the unknown encoding {excerpt(encoding)}")
        if system is None:
            self._upload.warn(_UNSTATED)
        if about.get("edges", "planar") != "planar":
            self._upload.warn("has edges that follow the globe, which were read as straight in longitude and latitude")
        self._declared[name] = encoding.lower(), system_of(system or "")


def _extension(field: Any) -> tuple[str, dict[str, Any]]:
    """Arrow leaves an extension in the field's metadata, unless a library has registered it."""
    metadata = field.metadata or {}
    name, details = metadata.get(b"ARROW:extension:name", b"").decode(), metadata.get(b"ARROW:extension:metadata")
    if isinstance(field.type, pa.ExtensionType):
        name, details = field.type.extension_name, field.type.__arrow_ext_serialize__()
    return name, json.loads(details) if details and name.startswith("geoarrow.") else {}


def _native(array: Any, encoding: str) -> Any:
    """GeoArrow's own encoding: lists of lists of coordinates."""
    shapes, present = np.full(len(array), None, object), array.is_valid().to_numpy(zero_copy_only=False)
    array, offsets = array.drop_null(), list[Any]()
    while pa.types.is_list(array.type) or pa.types.is_large_list(array.type):
        bounds = array.offsets.to_numpy().astype(np.int64)
        offsets.insert(0, bounds - bounds[0])
        array = array.flatten()
    if pa.types.is_struct(array.type):
        coordinates = np.column_stack([array.field(axis).to_numpy(zero_copy_only=False) for axis in "xy"])
    else:
        coordinates = array.flatten().to_numpy(zero_copy_only=False).reshape(-1, array.type.list_size)[:, :2]
    kind = shapely.GeometryType[encoding.upper()]
    with np.errstate(all="ignore"):
        shapes[present] = shapely.from_ragged_array(kind, coordinates.astype(np.float64), tuple(offsets) or None)
    return shapes
