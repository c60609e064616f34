"""Look-ups and reports that save calls, against Oxigraph and by the calls that they make."""

import itertools
import random
import re

import pyoxigraph
import pytest

from quintstore_index.pushdown import lookups
from quintstore_query.execution import operators, properties
from tests.engine.test_against_oxigraph import PREFIXES, canonical
from tests.support import open_tiny

COUNTS = "{{ SELECT ?{0} (COUNT(*) AS ?{1}) {{ ?{0} {2} [] }} GROUP BY ?{0} }}"
OPTIONALS = "OPTIONAL {{ {0} :one ?x }} OPTIONAL {{ {0} :many ?y }} OPTIONAL {{ {0} :none ?z }}"


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    rng, folder, referee = random.Random(0), tmp_path_factory.mktemp("shop"), pyoxigraph.Store()
    lines = [f":e{n} :kind :k{n % 4} ." for n in range(16)] + [f":e{n} :one {n % 5} ." for n in range(0, 16, 2)]
    lines += [f":e{rng.randrange(12)} :many {rng.choice(['1', '2', '2.5', ':e1', ':e2', ':e3'])} ." for _ in range(30)]
    rng.shuffle(lines)
    with open_tiny(folder / "store")[1] as db:
        for number, part in enumerate((lines[:45], lines[45:])):
            (path := folder / f"{number}.ttl").write_text(PREFIXES + "\n".join(part))
            db.load(path)
            referee.load(path=path)
        yield db, referee


def check(shop, text):
    expected = shop[1].query(PREFIXES + text)
    names = [variable.value for variable in expected.variables]
    expected = sorted(canonical(names, list(row)) for row in expected)
    for lookup in (True, False):
        found = shop[0].query(PREFIXES + text, indexes={"lookup": lookup})
        assert sorted(canonical(found.variables, row) for row in found) == expected, (text, lookup)


def plan_of(shop, text, lookup=False):
    return shop[0].query(PREFIXES + text, explain=True, indexes={"lookup": lookup}).plan


def calls(shop, text, lookup=False):
    return int(re.search(r"(\d+) RPC", plan_of(shop, text, lookup))[1])


def random_group(rng, known, fresh, depth):
    """Mostly well designed: an OPTIONAL hangs on its parent's variables. Now and then it takes any other."""
    own, parts = [], []
    for _ in range(rng.choice([1, 1, 2])):
        target = rng.choice([":e1", "1", *known[-1:]]) if rng.random() < 0.2 else next(fresh)
        ends = [rng.choice([*known, *own, ":e2"] if rng.random() < 0.9 else ["?v0", "?v1", "?v2"]), target]
        predicate = rng.choice([":one", ":many", ":many", ":kind", ":none", next(fresh)])
        subject, target = ends[::-1] if rng.random() < 0.2 and target != "1" else ends
        parts.append(f"{subject} {predicate} {target} .")
        own += (end for end in ends if end[0] == "?")
    for _ in range(rng.randrange(depth + 1)):
        parts.append(f"OPTIONAL {{ {random_group(rng, own, fresh, depth - 1)} }}")
    if own and rng.random() < 0.5:
        tests = ["{} > 1", "isIRI({})", "!sameTerm({}, :e1)", f"!sameTerm({{}}, {rng.choice([*known, ':e3'])})"]
        parts.append(f"FILTER({rng.choice(tests).format(rng.choice(own))})")
    return " ".join(parts)


@pytest.mark.parametrize("most", [6, 2048])
def test_random_trees_of_optionals(shop, most, monkeypatch):
    monkeypatch.setattr(lookups, "MOST_ROWS", most)
    rng, looked_up = random.Random(most), 0
    for _ in range(250):
        fresh = (f"?v{number}" for number in itertools.count())
        before = rng.choice(["", "", "VALUES ?s { :e1 :e4 :absent 7 :e1 }", "{ SELECT ?s { ?s :kind :k1 } }"])
        check(shop, text := f"SELECT * {{ {before} {{ {random_group(rng, ['?s'], fresh, 2)} }} }}")
        looked_up += "Probe optional" in plan_of(shop, text, lookup=True)
    assert looked_up > 20


def test_an_optional_whose_matches_all_fail_its_filter_leaves_one_row(shop):
    inner = "OPTIONAL { ?s :many ?m OPTIONAL { ?s :many ?n FILTER(?n > 2) } FILTER(isIRI(?m)) }"
    check(shop, text := f"SELECT * {{ ?s :kind ?k {inner} OPTIONAL {{ ?s :many ?o FILTER(?o < 2) }} }}")
    assert calls(shop, text, lookup=True) == 1


@pytest.mark.parametrize("most", [2, 128])
def test_random_runs_of_optionals(shop, most, monkeypatch):
    monkeypatch.setattr(properties, "_MOST_SUBJECTS", most)
    monkeypatch.setattr(properties, "_MOST_TRIPLES", 2 * most)
    rng = random.Random(most)
    for _ in range(60):
        subjects = rng.choice([["?s"], ["?s"], [":e2"], [":e2", ":e4", ":absent"], ["?s", "?v0"]])
        parts = [rng.choice(["?s :kind :k0", "?s :many ?m", "VALUES ?s { :e1 :absent 7 }", "?s :kind ?k"])]
        for number in range(rng.randint(2, 5)):
            target = f"?v{rng.choice([number] * 5 + [1])}"
            condition = rng.choice(["", "", "", f"FILTER({target} > 1)", f"FILTER({target} != ?s)"])
            predicate = rng.choice([":one", ":many", ":kind", ":none"])
            parts.append(f"OPTIONAL {{ {rng.choice(subjects)} {predicate} {target} {condition} }}")
        check(shop, f"SELECT * {{ {' '.join(parts)} }}")


@pytest.mark.parametrize(
    ("text", "count"),
    [
        (f"SELECT * {{ ?s :kind :k0 {OPTIONALS.format('?s')} }}", 2),
        (f"SELECT * {{ :e2 :kind ?k {OPTIONALS.format(':e2')} }}", 2),
        (f"CONSTRUCT {{ ?s :a ?x ; :b ?y ; :c [ :d ?z ] }} {{ ?s :kind :k0 {OPTIONALS.format('?s')} }}", 2),
        ("DESCRIBE :e2", 1),
        ("DESCRIBE ?s { ?s :kind :k0 }", 2),
    ],
)
def test_a_look_up_makes_few_calls(shop, text, count):
    assert calls(shop, text) == count, plan_of(shop, text)
    assert calls(shop, text, lookup=True) == 1 + text.startswith("DESCRIBE ?s")


@pytest.mark.parametrize(
    "condition",
    ["?s = :e2", ":e2 = ?s", "?s IN (:e2, :absent, :e2)", "?s = :e2 || sameTerm(?s, :absent)", "?s = :absent"],
)
def test_a_listed_iri_is_looked_up(shop, condition):
    check(shop, text := f"SELECT * {{ ?s :kind ?k FILTER({condition}) }}")
    assert set(re.findall(r"Read .*; ([\d,]+) rows? \(", plan_of(shop, text))) <= {"0", "1"}


@pytest.mark.parametrize("condition", ["?o = 1.0", "?o IN (:e1, 2.0)", "?o = :e1 || ?s = :e2", "?o NOT IN (:e1)"])
def test_other_conditions_bind_nothing(shop, condition):
    check(shop, f"SELECT * {{ ?s :many ?o FILTER({condition}) }}")


@pytest.mark.parametrize("most", [0, 1 << 20])
@pytest.mark.parametrize(("predicate", "runs"), [(":many", 1), (":kind", 2)])
def test_a_subquery_that_stands_twice_runs_once(shop, predicate, runs, most, monkeypatch):
    monkeypatch.setattr(operators, "_MOST_SHARED_BYTES", most)
    greatest = f"{{ SELECT (MAX(?m) AS ?most) {{ {COUNTS.format('b', 'm', predicate)} }} }}"
    check(shop, text := f"SELECT * {{ {greatest} {COUNTS.format('a', 'n', ':many')} FILTER(?n = ?most) }}")
    assert plan_of(shop, text).count("Match") == (runs if most else 2)


@pytest.mark.parametrize(
    "where",
    [
        "{ SELECT ?s ?o { ?s :many ?o } ORDER BY ?s ?o LIMIT 9 } FILTER(?o > 1)",
        "{ SELECT DISTINCT ?o { ?s :many ?o } } FILTER(?o > 1)",
        "{ SELECT ?o { ?s :many ?o } } FILTER(?s = :e1 || ?o = 2)",
        COUNTS.format("s", "n", ":many") + " FILTER(?n > 1 && ?s != :e1)",
        "{ ?s :one ?o } UNION { ?s :kind ?k } FILTER(!BOUND(?o) || ?o > 2)",
        "?s :one ?o { ?s :many ?o } UNION { ?s :kind ?k } FILTER(?o > 1)",
        "?s :one ?x . ?t :kind ?k . ?u :many ?y FILTER(?x = ?y - 0.5 && ?t != ?s)",
        COUNTS.format("s", "n", ":many") + COUNTS.format("t", "m", ":many") + "?u :one ?m",
    ],
)
def test_a_filter_sinks_only_where_that_is_sound(shop, where):
    check(shop, f"SELECT * {{ {where} }}")
