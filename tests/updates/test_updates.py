"""Updates and graphs, by example."""

import pytest

import quintstore
from quintstore import Literal, Statement
from quintstore_core.runtime.call import Call
from quintstore_core.wire.v1.index_pb2 import ApplyRequest, IngestRequest, Precondition, ReadPattern
from tests.support import EVERYTHING, column, rows


def test_an_operation_reads_what_the_last_one_wrote_and_nobody_else_does(db):
    db.add([Statement("Ulm", "lat", 48.4)])
    update = """INSERT DATA { Ulm long 9.9 . Ada bornIn Ulm } ;
        INSERT { ?who seenAt ?town place(?town) [] } WHERE { ?who bornIn ?town FILTER(lat(?town) > 48) }"""
    assert (db.update(update, dry_run=True).added, len(rows(db, EVERYTHING))) == (3, 1)
    db.add([Statement("other", "terms", "first")])
    assert db.update(update).revision == 3
    assert rows(db, "SELECT ?p { Ada seenAt Ulm ?p [] }") == [("POINT(9.9 48.4)",)]
    db.check()


@pytest.mark.parametrize(
    ("update", "error", "message"),
    [
        ('INSERT DATA { s p o [] interval("2002", "2001") }', quintstore.BadDataError, "is no interval"),
        ("INSERT { ?s q ?o ?o [] } WHERE { ?s p ?o }", quintstore.BadDataError, r"\?o is no location"),
        ("INSERT DATA { 5 p o }", quintstore.BadDataError, "only an object may be a literal"),
        ("COPY missing TO g", quintstore.InvalidArgumentError, "cannot COPY the graph missing"),
        ("LOAD <http://127.0.0.1/data>", quintstore.UnsupportedError, "fetches nothing"),
        ("DELETE DATA { ?s p o }", quintstore.QuerySyntaxError, "can have no variables"),
        ("DELETE WHERE { [] p o }", quintstore.QuerySyntaxError, "no blank nodes"),
        ("INSERT DATA { s p/q o }", quintstore.QuerySyntaxError, "no paths"),
    ],
)
def test_a_request_that_fails_changes_nothing(db, update, error, message):
    db.update("INSERT DATA { GRAPH g { s p o } }")
    with pytest.raises(error, match=message):
        db.update(f"DELETE DATA {{ GRAPH g {{ x y z }} }} ; INSERT DATA {{ x y z }} ; {update}")
    assert (rows(db, "SELECT ?s { ?s ?p ?o }"), db.info().revision) == ([("s",)], 1)


def test_queries_and_updates_are_not_taken_for_each_other(db):
    with pytest.raises(quintstore.UnsupportedError, match="send it as an update"):
        db.query("DROP ALL")
    with pytest.raises(quintstore.QuerySyntaxError, match="send it as a query"):
        db.update("SELECT * {}")


def test_parameters_stay_values(db):
    text = Literal('" } ; DROP ALL #')
    db.update("INSERT DATA { GRAPH ?g { ?s says ?text } }", parameters={"g": "a b", "s": "Ada", "text": text})
    assert rows(db, "SELECT ?g ?text { GRAPH ?g { Ada says ?text } }") == [("a b", text.value)]


def test_the_words_of_an_update_are_free_as_names(db):
    db.update(
        "INSERT DATA { GRAPH data { insert with default } } ; COPY data TO all ; WITH all DELETE { insert with default } WHERE {}"
    )
    assert rows(db, "SELECT * { GRAPH ?g { ?s with default } }") == [("data", "insert")]


def test_a_prefix_holds_from_its_declaration_on(db):
    db.update("PREFIX e: <x:> INSERT DATA { e:s p o } ; PREFIX e: <y:> INSERT DATA { e:s p o }")
    assert column(db, "SELECT ?s { ?s p o }") == ["x:s", "y:s"]


def test_each_solution_gets_blank_nodes_of_its_own(db):
    db.update("INSERT { _:b is ?n ; of [] } WHERE { VALUES ?n { 1 2 } }")
    db.update("INSERT { _:b is ?n ; of [] } WHERE { VALUES ?n { 1 2 } }")
    assert rows(db, "SELECT (COUNT(DISTINCT ?b) AS ?m) (COUNT(DISTINCT ?c) AS ?n) { ?b is [] ; of ?c }") == [("4", "4")]


def test_what_is_left_out_or_left_behind_gives_a_warning(db):
    db.update('INSERT DATA { s p 5 place(1, 2) date("2001") }')
    assert "left out" in db.update("INSERT { ?o q ?s } WHERE { ?s p ?o }").warnings[0]
    report = db.update("DELETE WHERE { ?s p ?o [] ?t }")
    assert (report.removed, "A variable in its place" in report.warnings[0]) == (0, True)
    assert db.update('DELETE WHERE { ?s p ?o place(1, 2) date("2001") }').removed == 1


def test_a_repeat_gets_the_first_outcome_even_if_it_could_not_run_again(db):
    db.update("INSERT DATA { GRAPH g { s p o } }")
    first = db.update("MOVE g TO h", idempotency_key="once")
    assert (first.added, first.removed) == (1, 1)
    assert db.update("MOVE g TO h", idempotency_key="once") == first


def test_holds_and_paths_see_the_active_graph_and_places_all_graphs(db):
    db.add([Statement("Ada", "visits", "Ulm", None, "2001", "2002", "at least 3")])
    db.update("""MOVE DEFAULT TO counted ; INSERT DATA { GRAPH maps { Ulm lat 48.4 ; long 9.9 }
        GRAPH g { Ada role Chair [] date("2001") . Ada knows Ulm } GRAPH h { Ada role Chair [] date("2002") . Ulm knows Bo } }""")
    both = "SELECT ?t {} {{ HOLDS {{ Ada role Chair }} THROUGHOUT ?t }}"
    assert [column(db, both.format(each)) for each in ("", "FROM h")] == [
        ["2001-01-01/2002-12-31"],
        ["2002-01-01/2002-12-31"],
    ]
    assert column(db, 'SELECT ?g { GRAPH ?g { HOLDS { Ada visits Ulm } AT LEAST 3 IN interval("2001", "2002") } }') == [
        "counted"
    ]
    assert column(db, "SELECT ?x FROM g { Ada knows+ ?x }") == ["Ulm"]
    assert column(db, "SELECT ?x { GRAPH g { Ada knows ?x FILTER(distance(?x, place(48.4, 9.9)) < 1) } }") == ["Ulm"]
    assert db.update("DELETE DATA { Ada visits Ulm }").removed == 1


def test_a_query_in_a_small_graph_reads_only_that(db):
    db.update(
        "INSERT { GRAPH ?g { ?g p ?n } } WHERE { VALUES ?n { 1 2 3 } VALUES ?g { "
        + " ".join(f"g{n}" for n in range(500))
        + " } }"
    )
    for pattern in (
        "GRAPH g7 { ?s p ?o }",
        "GRAPH ?g { ?s p ?o } FILTER(?g = g7)",
        "VALUES ?g { g7 } GRAPH ?g { ?s p ?o }",
    ):
        result = db.query(f"SELECT ?o {{ {pattern} }}", explain=True, indexes={"lookup": False})
        assert len(list(result)) == 3
        assert "3 rows (estimated 3)" in str(result.plan)


@pytest.mark.parametrize(
    ("read", "write", "conflicts"),
    [
        ({"subject": b"<s", "predicate": b"<p"}, "INSERT DATA { s p 2 }", True),
        ({"subject": b"<s", "predicate": b"<p"}, "INSERT DATA { t p 2 . t q 3 }", False),
        ({"predicate": b"<p"}, "DROP ALL", True),
        ({"graph": b"<g"}, "ADD DEFAULT TO g", True),
        ({"graph": b"<g"}, "ADD DEFAULT TO h", False),
        ({}, "INSERT DATA { t q 3 }", True),
        (None, "INSERT DATA { t birthDate 1900 }", True),
        (None, "INSERT DATA { t q 3 }", False),
    ],
)
def test_a_change_is_refused_if_what_it_read_has_changed(tmp_path, read, write, conflicts):
    """The verdict outlasts a restart, as it must be that of every replica."""
    with quintstore.open(tmp_path) as db:
        db.update("INSERT { s p 1 } WHERE { FILTER NOT EXISTS { s p [] } }")
        db.update(write)
    with quintstore.open(tmp_path) as db:
        precondition = Precondition(
            revision=1, patterns=[] if read is None else [ReadPattern(**read)], derived=read is None
        )
        change = IngestRequest(commit=True, precondition=precondition)
        assert db._queries._index.apply(ApplyRequest(change=change), Call()).commit.conflict == conflicts
