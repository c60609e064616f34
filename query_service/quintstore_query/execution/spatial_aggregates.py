"""GeoSPARQL's aggregates, which make one geometry of a group's.

A row with no value is left out. A value that is no geometry makes its group an error, as it would a sum. The result
has the datatype and system that the group's values share, and is otherwise WKT in longitude and latitude.
"""

import numpy as np
import shapely

from quintstore_core.columns.hash_tables import distinct_ids
from quintstore_core.geo import planar
from quintstore_core.geo.budget import BYTES_PER_VERTEX
from quintstore_core.geo.serializations import Form
from quintstore_core.geo.shapes import Shapes, only_where
from quintstore_core.kernels import I64
from quintstore_query.algebra import Aggregate
from quintstore_query.algebra.printing import shortened, spell
from quintstore_query.execution.evaluation import Evaluator
from quintstore_query.execution.run import Run
from quintstore_query.expressions.geometry_constructions import CONCAVITY, on_the_map
from quintstore_query.expressions.geometry_values import GeometryValues, budget_of
from quintstore_query.expressions.geosparql import GEOF
from quintstore_query.expressions.numbers import as_float
from quintstore_query.expressions.vectors import Vector
from quintstore_query.solutions.tables import Table

_OF_COLLECTIONS = {
    GEOF + "aggBoundingBox": planar.envelopes,
    GEOF + "aggBoundingCircle": planar.bounding_circles,
    GEOF + "aggCentroid": shapely.centroid,
    GEOF + "aggConvexHull": shapely.convex_hull,
}
_BYTES_PER_ROW, _BYTES_PER_GEOMETRY = 64, 200


class SpatialAggregate:
    """Keeps each row's geometry. Only a centroid counts a repeated one more than once."""

    def __init__(self, run: Run, aggregate: Aggregate) -> None:
        self._run, self._aggregate, self.bytes = run, aggregate, 0
        self._counts_repeats = aggregate.name == GEOF + "aggCentroid" and not aggregate.distinct
        self._forms = {Form(): 0}
        none = np.empty(0, np.int64)
        # The group, the form's number, and the geometry in longitude and latitude and in its own system.
        self._kept: list[tuple[I64, I64, Shapes, Shapes]] = [(none, none, np.empty(0, object), np.empty(0, object))]

    def add(self, batch: Table, evaluator: Evaluator, members: I64, groups: int) -> None:
        vector = evaluator.value(self._aggregate.expressions[0])
        values = GeometryValues.of(evaluator, vector)
        bound, count = np.broadcast_to(vector.validity(), batch.size), len(values.shapes)
        pairs = (members * count + values.positions)[bound]
        members, at = np.divmod(pairs if self._counts_repeats else distinct_ids(pairs)[0], count)
        forms = np.array([self._forms.setdefault(form, len(self._forms)) for form in values.forms])
        self._kept.append((members, forms[values.form_numbers[at]], values.shapes[at], values.native[at]))
        vertices = int(shapely.get_num_coordinates(values.shapes).sum())
        self.bytes += _BYTES_PER_ROW * len(at) + _BYTES_PER_GEOMETRY * count + BYTES_PER_VERTEX * vertices

    def finish(self, groups: int) -> Vector:
        members, forms, shapes, native = map(np.concatenate, zip(*self._kept, strict=True))
        usable, setting = np.bincount(members, minlength=groups) > 0, Evaluator(self._run)
        if len(spoilt := members[shapely.is_missing(shapes)]):
            usable[spoilt] = False
            name, argument = shortened(self._aggregate.name), spell(self._aggregate.expressions[0], self._run.keys)
            self._run.warn(f"{name}({argument}) is an error in each group where {argument} is no place or geometry")
        shared = np.zeros(groups, np.int64)
        shared[members] = forms
        shared[members[shared[members] != forms]] = 0
        geometries = np.where(shared[members] == forms, native, shapes)[usable[members]]
        results = only_where(usable, self._combined(setting, geometries, members[usable[members]], groups))
        values = GeometryValues(results, results, results, shared, list(self._forms), np.arange(groups))
        return on_the_map(setting, values, results)

    def _combined(self, setting: Evaluator, geometries: Shapes, members: I64, groups: int) -> Shapes:
        aggregate, budget = self._aggregate, budget_of(setting)
        # A collection holds copies of its members.
        self._run.reserve(BYTES_PER_VERTEX * int(shapely.get_num_coordinates(geometries).sum()))
        if aggregate.name == GEOF + "aggCentroid" and aggregate.distinct and len(members):
            numbers = np.unique(shapely.to_wkb(geometries), return_inverse=True)[1]
            firsts = np.unique(members * len(members) + numbers, return_index=True)[1]
            geometries, members = geometries[firsts], members[firsts]
        if aggregate.name in _OF_COLLECTIONS:
            if aggregate.name != GEOF + "aggCentroid":
                geometries = budget.map(shapely.convex_hull, geometries)  # which has the same box, circle and hull
            return budget.map(_OF_COLLECTIONS[aggregate.name], planar.collected(geometries, members, groups))
        unions = planar.united(geometries, members, groups, budget)
        if aggregate.name == GEOF + "aggUnion":
            return unions
        ratio = CONCAVITY if aggregate.ratio is None else as_float(setting.value(aggregate.ratio))
        if not 0 <= ratio <= 1:
            self._run.warn("geof:aggConcaveHull is an error, as its ratio is no number from 0 to 1")
        return budget.map(planar.concave_hulls, unions, np.full(groups, ratio), overlays=True)
