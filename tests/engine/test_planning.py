"""Plans, judged by the rows that they read."""

import re

from quintstore import Statement

PEOPLE = 2000


def test_a_selective_pattern_never_expands_through_a_hub(db):
    db.add(
        Statement(f"n{number}", predicate, target)
        for number in range(PEOPLE)
        for predicate, target in (("next", f"n{number + 1}"), ("home", f"town{number}"), ("is", "person"))
    )
    # Each coincidence shrinks the estimates a thousandfold, until reading all of ?class could look free.
    text = """SELECT ?far { n0 next ?a . ?a home town1 ; next n2 ; is ?class . ?far is ?class . n7 next ?far }"""
    result = db.query(text, explain=True, indexes={"lookup": False})
    assert [row["far"] for row in result] == ["n8"]
    reads = re.findall(r"Read .*; ([\d,]+) rows? \(", result.plan)
    assert set(reads) == {"1"}
