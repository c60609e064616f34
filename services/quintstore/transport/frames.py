"""Turns the data frames of pandas and GeoPandas into Arrow tables for the loader."""

import json
import sys
from collections.abc import Sequence
from typing import Any

from quintstore_core.model.cells import HOLDS_CELLS, to_cells


def is_pandas(table: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(table, pandas.DataFrame)


def from_pandas(given: Any, columns: Sequence[str]) -> Any:
    """Geometries go as WKB, with the metadata of GeoParquet. Without the load's `columns`, the table is not wide."""
    import numpy
    import pandas
    import pyarrow as pa

    frame, mixed, geometries = pandas.DataFrame(given).copy(deep=False), set[str](), dict[str, Any]()
    spans = pandas.PeriodDtype, pandas.IntervalDtype
    for name, kind in given.dtypes.items():
        if kind.name == "geometry":
            shapes = given[name].array
            frame[name] = sys.modules["shapely"].to_wkb(shapes.to_numpy())
            geometries[str(name)] = {"encoding": "WKB", "crs": shapes.crs and shapes.crs.to_json_dict()}
        elif columns and isinstance(getattr(getattr(kind, "categories", None), "dtype", kind), spans):
            frame[name] = given[name].astype("string")  # Arrow would hold a period as a mere count
        elif kind == "object":
            values = given[name].where(given[name].notna(), None)
            types = set(map(type, values)) - {type(None)}
            if columns and numpy.ndarray in types:  # as pandas reads the lists of Parquet
                values = values.map(lambda each: each.tolist() if isinstance(each, numpy.ndarray) else each)
            if columns and types and all(each.__module__.startswith("shapely") for each in types):
                frame[name] = sys.modules["shapely"].to_wkb(values.to_numpy())
            elif types != {bytes} or not columns:
                # Arrow has no column that mixes names and numbers, as that of the objects may.
                frame[name] = to_cells(values, True)
                mixed |= {str(name)} if types - {str} else set()
    # An index that counts up would otherwise become mere metadata.
    names_index = any(each.partition("=")[2].strip() in frame.index.names for each in columns)
    table = pa.Table.from_pandas(frame, preserve_index=True if names_index else None)
    fields = [field.with_metadata({HOLDS_CELLS: b""}) if field.name in mixed else field for field in table.schema]
    metadata = dict(table.schema.metadata)
    if geometries:
        primary = str(getattr(given, "active_geometry_name", None) or next(iter(geometries)))
        metadata[b"geo"] = json.dumps({"primary_column": primary, "columns": geometries}).encode()
    return pa.Table.from_arrays(table.columns, schema=pa.schema(fields, metadata))
