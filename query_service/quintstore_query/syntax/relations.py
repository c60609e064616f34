"""GeoSPARQL's query rewrite rules: `?a geo:sfWithin ?b` also matches where the shapes stand in that relation."""

from quintstore_core.model.namespaces import GEO, PREFIXES
from quintstore_query import algebra
from quintstore_query.algebra import Apply, Bgp, Constant, Exists, MultiJoin, Operator, Pattern, Term
from quintstore_query.expressions.geosparql import RELATIONS
from quintstore_query.syntax.scope import Scope

_SERIALISATIONS = "asWKT", "asGML", "asGeoJSON", "asKML"


def rewritten_relation(scope: Scope, pattern: Pattern) -> Operator | None:
    """None unless the rules are on, and the pattern is a triple with a relation as its predicate."""
    iri = scope.iris.get(pattern.predicate, "") if scope.geo_rewrite and not pattern.per_statement else ""
    if not iri.startswith(GEO) or (function := PREFIXES["geof"] + iri.removeprefix(GEO)) not in RELATIONS:
        return None
    shapes = scope.fresh("shape"), scope.fresh("shape")
    sides = _shapes_of(scope, pattern.subject, shapes[0]), _shapes_of(scope, pattern.object, shapes[1])
    computed = algebra.Filter(MultiJoin(sides), (Apply(function, shapes),))
    either = algebra.Union((MultiJoin((Bgp((pattern,)),)), computed))
    return algebra.Distinct(algebra.Project(either, tuple(dict.fromkeys(pattern.variables))))


def _shapes_of(scope: Scope, thing: Term, shape: str) -> Operator:
    """The literals of a geometry, or of a feature's default geometry. One with no default is taken by all it has."""

    def name(local: str) -> Constant:
        return scope.constants.fixed(f"<{GEO}{local}".encode())

    def spelt(geometry: Term, *link: Pattern) -> Operator:
        return algebra.Union(
            tuple(MultiJoin((Bgp((*link, Pattern(geometry, name(each), shape))),)) for each in _SERIALISATIONS)
        )

    geometry = scope.fresh("geometry")
    has_default = Exists(Bgp((Pattern(thing, name("hasDefaultGeometry"), scope.fresh("geometry")),)))
    by_default, by_any = (
        spelt(geometry, Pattern(thing, name(link), geometry)) for link in ("hasDefaultGeometry", "hasGeometry")
    )
    return algebra.Union((spelt(thing), by_default, algebra.Filter(by_any, (Apply("!", (has_default,)),))))
