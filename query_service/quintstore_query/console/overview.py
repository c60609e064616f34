"""What a store holds, for the console's overview. Ordinary queries find it, so it needs no statistics."""

import heapq
from collections.abc import Callable
from typing import Any

from quintstore_core.model.namespaces import local_name
from quintstore_core.results.batches import cells_of, in_rows
from quintstore_core.results.spelling import plain
from quintstore_core.runtime.call import Call
from quintstore_core.wire.terms import write_term
from quintstore_core.wire.v1.model_pb2 import TERM_KIND_IRI
from quintstore_core.wire.v1.query_pb2 import InfoRequest, QueryRequest
from quintstore_query.service import QueryService

Document = dict[str, Any]

_MOST_LISTED = 100
_CLASS_PREDICATES = ("type", "P31")  # by local name
_PREDICATES = """SELECT ?p (COUNT(*) AS ?n) (COUNT(?l) AS ?located) (COUNT(?t) AS ?timed) { [] ?p [] ?l ?t }
    GROUP BY ?p ORDER BY DESC(?n) ?p"""
_CLASSES = f"""SELECT ?c (COUNT(DISTINCT ?s) AS ?n) (COUNT(?l) AS ?located) (COUNT(?t) AS ?timed) {{ ?s ?p ?c ?l ?t }}
    GROUP BY ?c HAVING(isIRI(?c)) ORDER BY DESC(?n) ?c LIMIT {_MOST_LISTED + 1}"""
_SAMPLE = "SELECT ?s ?l ?t { ?s ?p ?o ?l ?t } LIMIT 500"
_BOX = "SELECT (MIN(lat(?x)) AS ?south) (MIN(lon(?x)) AS ?west) (MAX(lat(?x)) AS ?north) (MAX(lon(?x)) AS ?east)"
_BEYOND = ("lat(?x) <", "lon(?x) <", "lat(?x) >", "lon(?x) >")  # in the order of a box's sides
# An open interval has only one side, so both sides count for both ends.
_DATES = "SELECT (MIN(start(?x)) AS ?a) (MIN(end(?x)) AS ?b) (MAX(start(?x)) AS ?c) (MAX(end(?x)) AS ?d)"
_LOCATIONS, _INTERVALS = "{ [] ?p [] ?x [] }", "{ [] ?p [] [] ?x }"
# These filters only let an index skip the entities that have no place or life span.
_PLACES = "{ ?x ?p [] FILTER(within(?x, box(-90, -180, 90, 180))) }"
_LIFE_SPANS = '{ ?x ?p [] FILTER(overlaps(?x, interval("-999999", ""))) }'


class Overview:
    """Each part reads the whole store, so it is kept until the store changes."""

    def __init__(self, queries: QueryService) -> None:
        self._queries = queries
        self._kept: dict[object, tuple[object, Document]] = {}

    def contents(self, call: Call) -> Document:
        """The most used predicates, and the largest classes and graphs, with their counts."""
        return self._cached(self._contents, call)

    def extent(self, call: Call) -> Document:
        """Boxes around all locations and places, and the outermost dates of all intervals and life spans."""
        return self._cached(self._extent, call)

    def _cached(self, make: Callable[[Call], Document], call: Call) -> Document:
        store = self._queries.info(InfoRequest(), call).store
        state, kept = (store.revision, store.statements), self._kept.get(make)
        if kept is None or kept[0] != state:
            kept = self._kept[make] = state, make(call) | {"revision": store.revision, "statements": store.statements}
        return kept[1]

    def _contents(self, call: Call) -> Document:
        predicates = self._rows(_PREDICATES, call)
        typing = [name for name, *_ in predicates if local_name(name) in _CLASS_PREDICATES]
        classes = [(row, name) for name in typing for row in self._rows(_CLASSES, call, p=name)]
        classes.sort(key=lambda each: -int(each[0][1]))
        return {
            "predicates": [self._entry(row, call, p=row[0]) for row in predicates[:_MOST_LISTED]],
            "classes": [
                self._entry(row, call, p=name, o=row[0]) | {"predicate": name} for row, name in classes[:_MOST_LISTED]
            ],
            "hasMorePredicates": len(predicates) > _MOST_LISTED,
            "hasMoreClasses": len(classes) > _MOST_LISTED,
        } | self._graphs(call)

    def _graphs(self, call: Call) -> Document:
        """The unnamed graph has no `name`."""
        graphs = self._queries.info(InfoRequest(), call).store.graphs
        entries = [
            {
                "name": each.name.value if each.HasField("name") else None,
                "isIri": each.name.kind == TERM_KIND_IRI,
                "count": each.statements,
            }
            for each in heapq.nlargest(_MOST_LISTED, graphs, key=lambda each: each.statements)
        ]
        return {"graphs": entries, "graphCount": len(graphs)}

    def _entry(self, row: tuple[str, ...], call: Call, **pattern: str) -> Document:
        """It has tracks if, in a sample of its statements, some subject has a location at several times."""
        count, located, timed = map(int, row[1:])
        sample = self._rows(_SAMPLE, call, **pattern) if located and timed else []
        sightings = {(subject, interval) for subject, location, interval in sample if location and interval}
        has_tracks = len({subject for subject, _ in sightings}) < len(sightings)
        return {"name": row[0], "count": count, "isLocated": located > 0, "isTimed": timed > 0, "hasTracks": has_tracks}

    def _extent(self, call: Call) -> Document:
        contents = self.contents(call)
        boxes = [*self._boxes_of_locations(contents, call), *self._boxes(_PLACES, call)]
        dates = [*self._dates_of_intervals(contents, call), *self._rows(_DATES + _LIFE_SPANS, call)]
        return {"boxes": boxes, "dates": sorted({date for row in dates for date in row if date})}

    def _boxes_of_locations(self, contents: Document, call: Call) -> list[list[float]]:
        """Only one predicate is scanned. The R-tree then finds what lies beyond each side of its box."""
        name = next((entry["name"] for entry in contents["predicates"] if entry["isLocated"]), None)
        if name is None:
            return self._boxes(_LOCATIONS, call) if contents["hasMorePredicates"] else []
        boxes = self._boxes(_LOCATIONS, call, p=name)
        for side, beyond in enumerate(_BEYOND if boxes else ()):
            boxes += self._boxes(f"{{ [] ?p [] ?x [] FILTER({beyond} {boxes[0][side]:.17e}) }}", call)
        return boxes

    def _dates_of_intervals(self, contents: Document, call: Call) -> list[tuple[str, ...]]:
        """Asking each predicate by itself is several times quicker than one scan of all."""
        if contents["hasMorePredicates"]:
            return self._rows(_DATES + _INTERVALS, call)
        names = (entry["name"] for entry in contents["predicates"] if entry["isTimed"])
        return [row for name in names for row in self._rows(_DATES + _INTERVALS, call, p=name)]

    def _boxes(self, pattern: str, call: Call, **parameters: str) -> list[list[float]]:
        """One box, or none if nothing matches."""
        return [list(map(float, box)) for box in self._rows(_BOX + pattern, call, **parameters) if all(box)]

    def _rows(self, query: str, call: Call, **parameters: str) -> list[tuple[str, ...]]:
        """As text, which is empty for unbound. Names from the data are parameters, and so never become query text."""
        request = QueryRequest(query=query)
        for variable, name in parameters.items():
            write_term(name, request.parameters[variable])
        batches = (response.rows for response in self._queries.query(request, call))
        return [row for rows in batches for row in in_rows(cells_of(rows, plain, ""), rows.count)]
