"""Translates Wikidata's services, which the local store answers: labels, and search around a point or in a box."""

from collections.abc import Callable
from typing import Any

from lark import Token

from quintstore_core.errors import UnsupportedError, excerpt
from quintstore_core.model.namespaces import WIKIDATA_PREFIXES, XSD
from quintstore_query import algebra
from quintstore_query.algebra import Apply, Constant, Expression, Term
from quintstore_query.expressions import wikibase
from quintstore_query.expressions.wikibase import WIKIBASE
from quintstore_query.syntax.groups import GroupBuilder
from quintstore_query.syntax.scope import Scope
from quintstore_query.syntax.triples import Block

_PARAMETERS = WIKIDATA_PREFIXES["bd"] + "serviceParam"
_SUFFIXES = {"AltLabel": wikibase.ALIASES, "Label": wikibase.LABEL, "Description": wikibase.DESCRIPTION}
_CORNERS = ("cornerSouthWest", "cornerNorthEast"), ("cornerWest", "cornerEast")
_KNOWN_PARAMETERS = {
    "label": {"language"},
    "around": {"center", "radius", "distance", "globe"},
    "box": {*_CORNERS[0], *_CORNERS[1], "globe"},
}


class Service:
    """One SERVICE clause: its parameters, by their local names, and its other triples."""

    def __init__(self, node: Any, scope: Scope, new_block: Callable[[], Block]) -> None:
        self._scope, self._node, self._block = scope, node, new_block()
        *_, name, group = node.children
        iri = str(name) if name.type == "VARIABLE" else scope.iri(name)
        self._name = iri.removeprefix(WIKIBASE)
        if self._name not in _KNOWN_PARAMETERS or not iri.startswith(WIKIBASE):
            raise UnsupportedError(
                f"SERVICE {excerpt(iri, 200)} is not supported: a query never makes the server fetch anything. "
                "Only wikibase:label, wikibase:around and wikibase:box are answered, from this store"
            )
        self._parameters: dict[str, list[Any]] = {}
        for triples in group.children:
            if triples.data != "triples":
                raise scope.error(triples, f"wikibase:{self._name} takes only triples")
            if scope.iri(triples.children[0]) == _PARAMETERS:
                self._read_parameters(triples.children[1])
            else:
                self._block.add(triples)

    def add_to(self, group: GroupBuilder, mentioned: frozenset[str]) -> None:
        """`mentioned` has the variables that the SELECT around it reads."""
        if self._name == "label":
            self._add_labels(group, mentioned)
            return
        patterns = self._block.patterns
        if len(patterns) != 1 or self._block.paths or not isinstance(location := patterns[0].object, str):
            raise self._scope.error(
                self._node, f"wikibase:{self._name} takes one triple, such as ?place wdt:P625 ?point"
            )
        if any(self._scope.iri(each) != wikibase.EARTH for each in self._parameters.get("globe", ())):
            raise UnsupportedError("only places on the Earth, wd:Q2, can be searched")
        (self._add_around if self._name == "around" else self._add_box)(group, location)

    def _read_parameters(self, properties: Any) -> None:
        for verb, *objects in (each.children for each in properties.children):
            name, known = self._scope.iri(verb).removeprefix(WIKIBASE), _KNOWN_PARAMETERS[self._name]
            if name not in known:
                raise self._scope.error(verb, f"the parameters of wikibase:{self._name} are {', '.join(sorted(known))}")
            self._parameters.setdefault(name, []).extend(each.children[0] for each in objects)

    def _terms(self, name: str) -> list[Term]:
        nodes = self._parameters.get(name, [])
        if any(
            getattr(node, "type", None) == "BLANK" or not (isinstance(node, Token) or node.data == "string")
            for node in nodes
        ):
            raise self._scope.error(self._node, f"wikibase:{name} takes a value or a variable")
        return list(map(self._scope.term, nodes))

    def _term(self, name: str) -> Term:
        if len(terms := self._terms(name)) != 1:
            raise self._scope.error(self._node, f"wikibase:{self._name} needs one wikibase:{name}")
        return terms[0]

    def _add_labels(self, group: GroupBuilder, mentioned: frozenset[str]) -> None:
        """Its triples say what to look up. Besides, a variable such as ?xLabel gets the label of ?x."""
        languages, names = self._terms("language"), {iri: name for name, iri in wikibase.PREDICATES.items()}
        if not all(isinstance(each, Constant) for each in languages):
            raise self._scope.error(self._node, 'wikibase:language takes a string, such as "de,en"')
        for subject, predicate, target, *_ in self._block.patterns:
            if (name := names.get(self._scope.iris.get(predicate, ""))) is None or not isinstance(target, str):
                raise self._scope.error(
                    self._node, "wikibase:label binds variables by rdfs:label, skos:altLabel and schema:description"
                )
            group.bind_later(target, Apply(name, (subject, *languages)))
        for variable in sorted(mentioned):
            for suffix, name in _SUFFIXES.items():
                if variable.endswith(suffix) and (entity := variable.removesuffix(suffix)) in self._scope.mentions:
                    group.bind_later(variable, Apply(name, (self._scope.variable(entity), *languages)))

    def _add_around(self, group: GroupBuilder, location: str) -> None:
        centre, radius = self._term("center"), self._term("radius")

        def is_near(centre: Term, radius: Term) -> Expression:
            return Apply("<=", (Apply("distance", (location, centre)), Apply(XSD + "double", (radius,))))

        if isinstance(radius, Constant):  # many centres then make one spatial join
            group.join(self._block)
            group.filters.append(is_near(centre, radius))
        else:
            self._add_search(group, is_near, centre, radius)
        for variable in self._terms("distance"):
            if not isinstance(variable, str):
                raise self._scope.error(self._node, "wikibase:distance takes a variable")
            group.bind_later(variable, Apply("distance", (location, centre)))

    def _add_box(self, group: GroupBuilder, location: str) -> None:
        names = _CORNERS[not self._parameters.keys().isdisjoint(_CORNERS[1])]

        def is_inside(western: Term, eastern: Term) -> Expression:
            south, north = Apply("lat", (western,)), Apply("lat", (eastern,))
            if names == _CORNERS[1]:
                rises = Apply("<=", (south, north))
                south, north = Apply("if", (rises, south, north)), Apply("if", (rises, north, south))
            return Apply(
                "within", (location, Apply("box", (south, Apply("lon", (western,)), north, Apply("lon", (eastern,)))))
            )

        self._add_search(group, is_inside, *map(self._term, names))

    def _add_search(self, group: GroupBuilder, condition: Callable[[Term, Term], Expression], *given: Term) -> None:
        """An index needs constants. So where earlier patterns bind the variables, it searches once for each value."""
        variables = {each for each in given if isinstance(each, str)}
        if not variables or not variables.issubset(group.variables):
            group.join(self._block)
            group.filters.append(condition(*given))
            return
        constants: dict[Term, Constant] = {each: self._scope.constants.fixed(b"") for each in sorted(variables)}
        search = algebra.Bgp(
            tuple(self._block.patterns),
            (*self._block.filters, condition(*(constants.get(each, each) for each in given))),
        )
        group.then(algebra.Lateral(algebra.Values(), search, tuple(map(str, constants)), tuple(constants.values())))
