"""A request's arrays go when it ends. In a cycle they would wait for the garbage collector, and memory would rise."""

import contextlib
import gc

from quintstore_query.execution.run import Run

QUERIES = [
    "SELECT * { ?s ?p ?o ?l ?t FILTER(distance(?l, Ulm) < 500) } ORDER BY ?t",
    "SELECT * { ?s wasBornIn ?o OPTIONAL { ?s workedIn ?w FILTER(?w != ?o) } MINUS { ?s diedIn ?o } } LIMIT 1",
    "SELECT * { ?s wasBornIn ?o FILTER NOT EXISTS { ?s workedIn/isLocatedIn+ ?o } }",
    "SELECT DISTINCT ?p (COUNT(*) AS ?n) (RANK() OVER (ORDER BY ?p) AS ?r) { ?s ?p ?o } GROUP BY ?p",
    "SELECT * { { SELECT ?s { ?s wasBornIn [] } } UNION { SELECT ?s { ?s wasBornIn [] } } GRAPH ?g { ?s ?p ?o } }",
    "SELECT * { ?s wasBornIn ?o FILTER EXISTS { ?w type City FILTER(distance(?w, ?o) < 100) } }",
    "DESCRIBE Ulm",
]


@contextlib.contextmanager
def no_run_is_left():
    gc.collect()
    gc.disable()
    try:
        before = sum(type(each) is Run for each in gc.get_objects())
        yield
        assert sum(type(each) is Run for each in gc.get_objects()) == before
    finally:
        gc.enable()


def test_queries(example):
    with no_run_is_left():
        for query in QUERIES:
            list(example.query(query))


def test_an_update(example):
    with no_run_is_left():
        example.update("DELETE { ?s ?p ?o } WHERE { ?s ?p ?o FILTER EXISTS { ?o ?q ?s } }", dry_run=True)
