"""Random SPARQL 1.1 queries, with Oxigraph as the referee."""

import random

import pyoxigraph
import pytest

from quintstore import Literal
from quintstore_query.execution import matching
from tests.support import open_tiny

XSD = "http://www.w3.org/2001/XMLSchema#"
VARIABLES = ["?a", "?b", "?c", "?d"]
PREFIXES = f"PREFIX : <http://e/> PREFIX xsd: <{XSD}> "
LITERALS = ["1", "2", "3", "-4", "2.5", "0.1", '"ab"', '"Abc"', '""', '"ab"@en', '"é𝄞"']


class Queries:
    def __init__(self, rng):
        self.rng, self.fresh = rng, 0

    def pick(self, *choices):
        choice = self.rng.choice(choices)
        return choice() if callable(choice) else choice

    def variable(self):
        return self.pick(*VARIABLES)

    def entity(self):
        return f":e{self.rng.randrange(6)}"

    def path(self, depth=2):
        def inner():
            return self.path(depth - 1)

        links = ":p", ":q", ":r"
        return self.pick(*links) if not depth else self.pick(
            *links, lambda: f"(^{inner()})", lambda: f"({inner()}/{inner()})", lambda: f"({inner()}|{inner()})+",
            lambda: f"({inner()}+)", lambda: f"({inner()}/({inner()})*)", lambda: f"({inner()}/({inner()})?)", "(!(:p|:v))+",
        ).join("()")  # fmt: skip

    def triple(self):
        predicate = self.pick(":p", ":q", ":r", ":v", ":v", ":p", self.path)
        subject, target = self.rng.sample(VARIABLES, 2)
        return f"{self.pick(*[subject] * 6, self.entity)} {predicate} {self.pick(*[target] * 6, self.entity)} ."

    def value(self, depth=2):
        def inner():
            return self.value(depth - 1)

        simple = self.variable, self.variable, lambda: self.pick(*LITERALS)
        return self.pick(*simple) if not depth else self.pick(
            *simple, lambda: f"({inner()} {self.pick('+', '-', '*')} {inner()})",
            lambda: f"{self.pick('STR', 'STRLEN', 'UCASE', 'ABS', 'LANG', 'DATATYPE', 'CEIL', 'ENCODE_FOR_URI')}({inner()})",
            lambda: f"{self.pick('CONCAT', 'COALESCE', 'STRBEFORE', 'STRAFTER')}({inner()}, {inner()})",
            lambda: f"IF({self.condition(0)}, {inner()}, {inner()})", lambda: f"SUBSTR({inner()}, 2)",
            lambda: f'REPLACE({inner()}, "[ab]", "<$0>")',
        )  # fmt: skip

    def condition(self, depth=1, exists=False):
        """EXISTS is for the outermost group: in inner ones, the referee lets variables in that are out of scope."""
        simple = (
            lambda: f"({self.value(1)} {self.pick('=', '!=')} {self.value(1)})",
            lambda: f"({self.value(1)} {self.pick('<', '>')} {self.pick('2', '2.5', '0')})",
            lambda: f"{self.pick('BOUND', 'isIRI', 'isLiteral', 'isNumeric')}({self.variable()})",
            lambda: f"{self.pick('CONTAINS', 'STRSTARTS', 'STRENDS', 'sameTerm')}({self.value(1)}, {self.value(0)})",
            lambda: f'REGEX({self.variable()}, "^a.", "i")',
            lambda: f"({self.variable()} IN (1, :e1, 2.5))",
        )
        return self.pick(*simple) if not depth else self.pick(
            *simple, lambda: f"!({self.condition(0)})", lambda: f"({self.condition(0)} {self.pick('||', '&&')} {self.condition(0)})",
            *[self.exists] * 3 * exists,
        )  # fmt: skip

    def exists(self):
        inner = self.pick(
            "", f"FILTER({self.condition(0)})", f"OPTIONAL {{ {self.triple()} }} FILTER({self.condition(0)})"
        )
        return f"{self.pick('', 'NOT ')}EXISTS {{ {self.triple()} {inner} }}"

    def new(self):
        self.fresh += 1
        return f"?n{self.fresh}"

    def group(self, depth=2):
        def inner():
            return self.group(depth - 1)

        parts = [
            self.triple,
            lambda: f"FILTER({self.condition(exists=depth == 2)})",
            lambda: f"BIND({self.value()} AS {self.new()})",
        ]
        if depth:
            parts += [
                lambda: f"OPTIONAL {inner()}",
                lambda: f"MINUS {inner()}",
                lambda: f"{inner()} UNION {inner()}",
                lambda: f"{{ {self.select(depth - 1)} }}",
                lambda: f"VALUES (?a ?b) {{ ({self.entity()} UNDEF) ({self.entity()} {self.entity()}) (UNDEF 2) }}",
            ]
        return f"{{ {self.triple()} {' '.join(self.pick(*parts) for _ in range(self.rng.randint(0, 2)))} }}"

    def select(self, depth=2):
        key = self.variable()
        aggregate = self.pick(
            "COUNT(*)", "COUNT(DISTINCT ?b)", "COUNT(?c)", "SUM(IF(BOUND(?b), 0.1, 3))", "MAX(BOUND(?c))"
        )
        return self.pick(
            lambda: f"SELECT * {self.group(depth)}",
            lambda: f"SELECT * {self.group(depth)}",
            lambda: f"SELECT DISTINCT ?a ?b {self.group(depth)}",
            lambda: f"SELECT {key} ({aggregate} AS {self.new()}) {self.group(depth)} GROUP BY {key}",
        )


def canonical(names, terms):
    def one(term):
        if isinstance(term, Literal | pyoxigraph.Literal):
            return term.value, term.language or getattr(term.datatype, "value", term.datatype)
        return getattr(term, "value", str(term)), ""

    return sorted((name, *one(term)) for name, term in zip(names, terms, strict=True) if term is not None)


@pytest.mark.parametrize("seed", range(8))
def test_random_queries(seed, tmp_path, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(matching, "_PAGE_ROWS", 5)
    queries, referee, (_, db) = Queries(random.Random(seed)), pyoxigraph.Store(), open_tiny(tmp_path / "store")
    with db:
        for number, count in enumerate((24, 6)):
            links = [f"{queries.entity()} {queries.pick(':p', ':q', ':r')} {queries.entity()} ." for _ in range(count)]
            values = [f"{queries.entity()} :v {queries.pick(*LITERALS)} ." for _ in range(count // 2)]
            (path := tmp_path / f"{number}.ttl").write_text(PREFIXES + "\n".join(links + values))
            db.load(path)
            referee.load(path=path)
        answered = 0
        for _ in range(120):
            text = PREFIXES + queries.select()
            expected, found = referee.query(text), db.query(text)
            names = [variable.value for variable in expected.variables]
            expected = sorted(canonical(names, list(row)) for row in expected)
            assert sorted(canonical(found.variables, row) for row in found) == expected, text
            answered += bool(expected)
        assert answered > 40
