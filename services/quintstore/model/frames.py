"""Rows as the data frames of other libraries.

Most clients never need pyarrow, and the other libraries are optional, so each is imported on first use. That happens
before any row is read, because a large answer can be read only once.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from quintstore_core.errors import InvalidArgumentError, excerpt
from quintstore_core.installation import require_libraries
from quintstore_core.wire.v1.query_pb2 import Rows

if TYPE_CHECKING:
    from quintstore_core.results.arrow import Column

_CRS = "EPSG:4326"


def to_arrow(variables: Sequence[str], batches: Iterable[Rows], temporal: bool) -> Any:
    require_libraries("to_arrow()", "numpy", "pyarrow")
    from quintstore_core.results.arrow import read_columns, to_table

    return to_table(read_columns(variables, batches), temporal)


def to_pandas(variables: Sequence[str], batches: Iterable[Rows], temporal: bool) -> Any:
    require_libraries("to_pandas()", "pandas", "pyarrow")
    return _in_pandas(to_arrow(variables, batches, temporal), temporal)


def to_polars(variables: Sequence[str], batches: Iterable[Rows]) -> Any:
    require_libraries("to_polars()", "polars", "numpy", "pyarrow")
    import polars

    return polars.DataFrame(to_arrow(variables, batches, temporal=True))


def to_geopandas(variables: Sequence[str], batches: Iterable[Rows], geometry: str | None) -> Any:
    require_libraries("to_geopandas()", "geopandas", "pyarrow")
    import geopandas

    from quintstore_core.results.arrow import read_columns, to_table
    from quintstore_core.results.geometries import to_shapes

    if geometry is not None and (geometry := geometry.lstrip("?$")) not in variables:
        raise InvalidArgumentError(f"the answer has no variable ?{geometry}; it has {', '.join(variables) or 'none'}")
    columns = read_columns(variables, batches)
    active = geometry or _default_geometry(columns)
    frame = _in_pandas(to_table(columns, temporal=True), temporal=True)
    if active not in columns:
        frame[active] = geopandas.GeoSeries([None] * len(frame), crs=_CRS)
    for name, column in columns.items():
        if name == active and not column.has_only_geometry:
            raise InvalidArgumentError(f"?{name} has values that are no geometries; select place(?{name}) for a place")
        if name == active or (column.has_geometry and column.has_only_geometry):
            shapes = geopandas.GeoSeries(to_shapes(column.texts), crs=_CRS)
            unread = frame[name][shapes.isna() & frame[name].notna()]
            if unread.empty:
                frame[name] = shapes
            elif name == active:
                raise InvalidArgumentError(f"?{name} has {excerpt(unread.iloc[0])}, which is no geometry in WGS 84")
    return geopandas.GeoDataFrame(frame, geometry=active)


def _default_geometry(columns: "dict[str, Column]") -> str:
    for name, column in columns.items():
        if column.has_geometry:
            return name
    # A column with no bound value may be meant for geometries, so an answer that happens to have none is no error.
    if any(column.has_only_geometry for column in columns.values()):
        return "geometry"
    raise InvalidArgumentError("the answer has no geometry; select a location, a WKT literal or (place(?x) AS ?where)")


def _in_pandas(table: Any, temporal: bool) -> Any:
    import pandas
    import pyarrow

    nullable = {pyarrow.int64(): pandas.Int64Dtype(), pyarrow.bool_(): pandas.BooleanDtype()}
    return table.to_pandas(types_mapper=nullable.get, date_as_object=not temporal)
