import pytest

import quintstore
from quintstore import Literal
from tests.support import column, load_text, rows

TRIPLES = "SELECT * { ?s ?p ?o }"
TURTLE = """@prefix : <http://e/> .
:a :p ( 1 "two"@en ), [ :q +01.0 ] ; :text '''two
lines''' .
<Ulm> a <#City> .
"""


def test_n_triples(db, tmp_path):
    text = '# note\r\n<a><p>"x # y. \\"z\\""@en.# more\r\n\n  _:b.1 <p> _:c.\n<a> <p> "1"^^<http://e/t> .'
    assert load_text(db, tmp_path, text, "data.nt").added == 3
    assert {row[0] for row in db.query("SELECT ?o { <a> p ?o }")} == {
        Literal('x # y. "z"', language="en"),
        Literal("1", "http://e/t"),
    }


@pytest.mark.parametrize(
    "line", ["<a> <p> <o>", "<a> <p> .", "a p o .", '<a> <p> "x .', "<a> <p> <o> <g> .", '"s" <p> <o> .']
)
def test_a_bad_line_spares_its_neighbours(db, tmp_path, line):
    text = f"<before> <p> <o> .\n{line}\n<after> <p> <o> .\n"
    with pytest.raises(quintstore.BadDataError, match=r"data\.nt, line 2"):
        load_text(db, tmp_path, text, "data.nt")
    assert load_text(db, tmp_path, text, "data.nt", skip_bad=True).skipped == 1
    assert column(db, TRIPLES) == ["after", "before"]


def test_turtle_is_recognised_and_loads_once(db, tmp_path):
    assert load_text(db, tmp_path, TURTLE, "no-suffix").added == 9
    assert load_text(db, tmp_path, TURTLE, "data.ttl").added == 0
    assert rows(db, 'PREFIX : <http://e/> SELECT ?n ?c { :a :p (1 "two"@en), [ :q ?n ] . Ulm a ?c }') == [
        ("+01.0", "#City")
    ]


def test_turtle_takes_a_base(db, tmp_path):
    load_text(db, tmp_path, "<a> <../p> <#o> .", "data.ttl", base="http://e/x/y")
    assert rows(db, TRIPLES) == [("http://e/x/a", "http://e/p", "http://e/x/y#o")]


def test_a_syntax_error_in_turtle_stores_nothing(db, tmp_path):
    with pytest.raises(quintstore.BadDataError, match=r"data\.ttl, line 5"):
        load_text(db, tmp_path, TURTLE + ":a :b ; .\n:c :d :e .", "data.ttl", skip_bad=True)
    assert db.info().statements == 0
