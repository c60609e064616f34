"""A vector's distinct geometries as GEOS objects, and the way back to literals."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc
import shapely

from quintstore_core.columns.arrow import to_arrow
from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.hash_tables import distinct_ids
from quintstore_core.columns.key_parts import split_keys, tagged
from quintstore_core.columns.text import Text
from quintstore_core.geo.budget import Budget
from quintstore_core.geo.serializations import Form, reprojected, write_literals
from quintstore_core.geo.shape_cache import CachedShape, steps
from quintstore_core.geo.shapes import Shapes
from quintstore_core.geo.systems import System, UnknownSystemError
from quintstore_core.kernels import F64, I64
from quintstore_core.model import keys as tags
from quintstore_core.model.schema import TERM_SPACE
from quintstore_core.wire.columns import SPACE_SHIFT
from quintstore_query.expressions.geometries import Geometries, read_shapes_of
from quintstore_query.expressions.signatures import Setting
from quintstore_query.expressions.vectors import Bound, Points, Terms, Vector

_PLAIN_POINT = r"(?i)^\s*POINT\s*\(\s*\S+\s+\S+\s*\)\s*$"
_TEXT_BYTES_PER_VERTEX = 120  # as a string, as a key, and in a column
_VERTICES_PER_STEP = 1 << 16


class GeometryValues(NamedTuple):
    """The first four have an entry for each distinct value, with None for one that is no geometry. See `Parsed`."""

    shapes: Shapes
    native: Shapes
    written: Shapes
    form_numbers: I64
    forms: list[Form]
    positions: I64  # of each row's value

    @classmethod
    def of(cls, setting: Setting, vector: Vector) -> "GeometryValues":
        geometries = Geometries.of(vector, setting.resolver, setting.check).warn_of_systems(setting.warn)
        positions = _positions(vector)
        rows = np.empty(int(positions.max(initial=-1)) + 1, np.int64)
        rows[positions] = np.arange(len(positions))
        shapes, numbers = np.full(len(rows), None, object), geometries.numbers[rows]
        points, others = np.flatnonzero(geometries.valid[rows] & (numbers < 0)), np.flatnonzero(numbers >= 0)
        shapes[points] = shapely.points(geometries.points[rows[points], ::-1])
        cached, at = geometries.shapes(numbers[others], setting.check) if len(others) else ([], others)
        special, special_shapes = _special_points(setting, vector, rows[points])
        others, cached = np.append(others, points[special]), [*(cached[each] for each in at), *special_shapes]
        native, written, forms, form_numbers = shapes.copy(), shapes.copy(), {Form(): 0}, np.zeros(len(rows), np.int64)
        for row, shape in zip(others.tolist(), cached, strict=True):
            shapes[row], native[row], written[row] = shape.geometry, shape.native, shape.written
            form_numbers[row] = forms.setdefault(shape.form, len(forms))
        return cls(shapes, native, written, form_numbers, list(forms), positions)

    def paired(self, positions: I64) -> "tuple[GeometryValues, I64]":
        """An entry for each distinct pair of a geometry and a value of another argument, and that value's position."""
        count = int(positions.max(initial=0)) + 1
        pairs, rows = distinct_ids(self.positions.astype(np.int64) * count + positions)
        own, others = np.divmod(pairs, count)
        return self.take(own)._replace(positions=rows), others

    def with_numbers(self, numbers: F64) -> "tuple[GeometryValues, F64]":
        """As `paired`, with each entry's number."""
        numbers, positions = np.unique(numbers, return_inverse=True)
        values, chosen = self.paired(positions)
        return values, numbers[chosen]

    def take(self, at: I64) -> "GeometryValues":
        shapes, native, written, form_numbers, forms, positions = self
        return GeometryValues(shapes[at], native[at], written[at], form_numbers[at], forms, positions)

    def systems(self) -> list[tuple[System, I64]]:
        """The entries in each form's system."""
        found = ((form.system, np.flatnonzero(self.form_numbers == number)) for number, form in enumerate(self.forms))
        return [(system, at) for system, at in found if len(at)]

    def in_own_systems(self, setting: Setting, shapes: Shapes) -> Shapes:
        """For each entry, a geometry that is given in longitude and latitude."""
        shapes = shapes.copy()
        for system, at in self.systems():
            shapes[at] = moved(setting, shapes[at], System(), system)
        return shapes

    def literals(self, setting: Setting, geometries: Shapes) -> Terms:
        """For each row, a geometry of its entry, in the entry's form. None is an error."""
        keys, vertices = np.full(len(geometries), b"", object), shapely.get_num_coordinates(geometries)
        setting.resolver.reserve(_TEXT_BYTES_PER_VERTEX * int(vertices.sum()))
        for number, form in enumerate(self.forms):
            at, head = (
                np.flatnonzero((self.form_numbers == number) & shapely.is_geometry(geometries)),
                tags.literal_head(form.datatype),
            )
            for step in steps(vertices[at] + 1, _VERTICES_PER_STEP):
                setting.check()
                keys[at[step]] = np.array(
                    [head + text.encode() for text in write_literals(geometries[at[step]], form)], object
                )
        return Terms(Text.of(keys.tolist()).take(self.positions))


def budget_of(setting: Setting) -> Budget:
    return Budget(setting.check, setting.resolver.reserve)


def moved(setting: Setting, geometries: Shapes, source: System, target: System) -> Shapes:
    try:
        return reprojected(geometries, source, target)
    except UnknownSystemError as error:
        setting.warn(f"{error}, so each geometry in it is an error")
        return np.full(len(geometries), None, object)


def _positions(vector: Vector) -> I64:
    if isinstance(vector, Bound):
        return distinct_ids(vector.ids)[1]
    return distinct(Text.of_rows(vector.table) if isinstance(vector, Points) else vector.keys)[1].astype(np.int64)


def _special_points(setting: Setting, vector: Vector, rows: I64) -> tuple[I64, list[CachedShape]]:
    """Among rows that have a place, the literals that say more than that: a system, a height or a measure."""
    at = np.arange(0 if isinstance(vector, Points) else len(rows))
    if isinstance(vector, Bound):
        at = at[(vector.ids[rows] >> SPACE_SHIFT == TERM_SPACE) | setting.resolver.has_computed(vector.ids)]
    if not len(at):
        return at, []
    kinds, _, texts = split_keys(vector.take(rows[at]).keys if isinstance(vector, Bound) else vector.keys.take(rows))
    plain = np.asarray(pc.match_substring_regex(to_arrow(texts), _PLAIN_POINT))
    special = np.flatnonzero(((kinds == tags.WKT) | (kinds == tags.STRING)) & ~plain)
    return at[special], read_shapes_of(tagged(tags.WKT, texts.take(special)), setting.check) if len(special) else []
