"""Random updates: against Oxigraph for triples, and against a set for five-term statements."""

import random

import pyoxigraph
import pytest

import quintstore
from tests.support import open_tiny, rows

BASE = "http://e/"
NODES, PREDICATES, GRAPHS = [f"<n{n}>" for n in range(6)], ["<p>", "<q>"], ["<g0>", "<g1>", "<g2>", "<n0>"]
EVERY_QUAD = "SELECT ?g ?s ?p ?o { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"


def triple(rng, variables=(), chance=0.0):
    def term(constants):
        return rng.choice(variables) if rng.random() < chance else rng.choice(constants)

    return (
        f"{term(NODES)} {rng.choice(PREDICATES) if rng.random() < 0.9 else term(PREDICATES)} {term([*NODES, '1', '2'])}"
    )


def quads(rng, count, variables=(), chance=0.0):
    graphs = ["", *GRAPHS, *variables[:1]]
    parts = ((rng.choice(graphs), triple(rng, variables, chance)) for _ in range(count))
    return " ".join(f"GRAPH {graph} {{ {each} }}" if graph else f"{each} ." for graph, each in parts)


def where(rng):
    """Only plain patterns, as Oxigraph lets some others see variables that are out of their scope."""
    one, other = (triple(rng, ("?a", "?b", "?c"), 0.8) for _ in range(2))
    return rng.choice(
        [one, f"GRAPH ?g {{ {one} . {other} }}", f"{one} OPTIONAL {{ GRAPH {rng.choice(GRAPHS)} {{ {other} }} }}"]
    )


def operation(rng):
    variables, (source, target) = ("?g", "?a", "?b", "?c"), rng.sample([*GRAPHS, "DEFAULT"], 2)
    templates = [f"{word} {{ {quads(rng, 2, variables, 0.8)} }}" for word in ("DELETE", "INSERT")]
    return rng.choice(
        [
            *[f"INSERT DATA {{ {quads(rng, rng.choice([2, 10, 90]))} }}"] * 4,
            f"DELETE DATA {{ {quads(rng, 20)} }}",
            f"DELETE WHERE {{ {quads(rng, 1, variables[::-1], 0.6)} }}",
            f"{' '.join(rng.choice([templates, templates[:1], templates[1:]]))} WHERE {{ {where(rng)} }}",
            f"WITH {rng.choice(GRAPHS)} {' '.join(templates)} WHERE {{ {triple(rng, variables[1:], 0.8)} }}",
            f"{templates[1]} USING {rng.choice(GRAPHS)} USING NAMED <g1> WHERE {{ {where(rng)} }}",
            f"CLEAR SILENT {rng.choice(['DEFAULT', 'NAMED', 'ALL', *(f'GRAPH {each}' for each in GRAPHS)])}",
            f"INSERT DATA {{ {'' if source == 'DEFAULT' else f'GRAPH {source} {{ {triple(rng)} }}'} }} ;"
            f" {rng.choice(['ADD', 'COPY', 'MOVE'])} SILENT {source} TO {target}",
        ]
    )


def theirs(peer, query):
    solutions = peer.query(query, base_iri=BASE)
    return sorted(tuple("" if term is None else term.value for term in row) for row in solutions)


@pytest.mark.parametrize("seed", range(8))
def test_updates_agree_with_oxigraph(tmp_path, seed):
    rng, peer, (store, db) = random.Random(seed), pyoxigraph.Store(), open_tiny(tmp_path)
    options = {"base": BASE, "default_graph": "unnamed"}
    with db:
        for _ in range(30):
            update = " ; ".join(operation(rng) for _ in range(rng.choice([1, 1, 3])))
            peer.update(update, base_iri=BASE)
            foreseen, report = db.update(update, dry_run=True, **options), db.update(update, **options)
            assert rows(db, EVERY_QUAD, **options) == theirs(peer, EVERY_QUAD), update
            assert (foreseen.added, foreseen.removed) == (report.added, report.removed), update
            rng.choice([store.compact_minor, store.compact_minor, store.compact_major])()
        db.check()


PLACES, TIMES = (
    {"[]": "", "place(1, 2)": "POINT(2 1)"},
    {"[]": "", 'date("2001")': "2001/2001", 'interval("2003", "")': "2003/.."},
)


class Model:
    """A set of (graph, subject, object, location, interval) under one predicate. The unnamed graph is ""."""

    def __init__(self, rng):
        self.rng, self.quads = rng, set()

    def statement(self):
        rng = self.rng
        graph, place, time = rng.choice(["", "g", "h"]), rng.choice(list(PLACES)), rng.choice(list(TIMES))
        subject, target = rng.choice("stuv"), rng.choice("xyz")
        return (graph, subject, target, PLACES[place], TIMES[time]), f"{subject} p {target}", f"{place} {time}"

    def step(self, default):
        """An operation, which is also applied."""
        rng, kind = self.rng, self.rng.randrange(7)
        (graph, *rest), three, two = self.statement()

        def within(text):
            return f"GRAPH {graph} {{ {text} }}" if graph else text

        def is_reached(quad):
            return quad[0] == graph or (not graph and default == "union")

        if kind < 3:
            many = [self.statement() for _ in range(rng.choice([1, 70]))]
            self.quads |= {quad for quad, _, _ in many}
            texts = (
                f"GRAPH {quad[0]} {{ {three} {two} }}" if quad[0] else f"{three} {two} ." for quad, three, two in many
            )
            return f"INSERT DATA {{ {' '.join(texts)} }}"
        if kind < 5:
            width = 3 if kind == 3 else 5
            self.quads -= {quad for quad in self.quads if is_reached(quad) and list(quad[1:width]) == rest[: width - 1]}
            return f"DELETE DATA {{ {within(three if kind == 3 else f'{three} {two}')} }}"
        if kind == 5:
            self.quads -= {quad for quad in self.quads if is_reached(quad) and quad[1] == rest[0]}
            return f"DELETE WHERE {{ {within(f'{rest[0]} ?p ?o ?l ?t')} }}"
        open_ = {quad for quad in self.quads if is_reached(quad) and quad[4] == "2003/.."}
        self.quads = (self.quads - open_) | {(graph, *quad[1:4], "2003/2024") for quad in open_}
        old, new = within("?s p ?o ?l ?t"), within('?s p ?o ?l interval(start(?t), "2024")')
        return f'DELETE {{ {old} }} INSERT {{ {new} }} WHERE {{ {old} FILTER(STR(?t) = "2003/..") }}'


@pytest.mark.parametrize("seed", range(6))
def test_five_term_updates_agree_with_a_set(tmp_path, seed):
    rng, (store, db) = random.Random(seed), open_tiny(tmp_path)
    model = Model(rng)
    with db:
        for _ in range(40):
            default, before, count = rng.choice(["union", "unnamed"]), set(model.quads), rng.choice([1, 1, 4])
            update = " ; ".join(model.step(default) for _ in range(count))
            report = db.update(update, default_graph=default)
            assert report.added - report.removed == len(model.quads) - len(before)
            assert count > 1 or report.removed == len(before - model.quads)
            union = {quad[1:] for quad in model.quads}
            assert rows(db, "SELECT ?s ?o ?l ?t { ?s p ?o ?l ?t }") == sorted(union), update
            assert rows(db, "SELECT ?s ?o { ?s p ?o }") == sorted({each[:2] for each in union})
            named = sorted(quad for quad in model.quads if quad[0])
            assert rows(db, "SELECT ?g ?s ?o ?l ?t { GRAPH ?g { ?s p ?o ?l ?t } }") == named, update
            assert rows(db, "SELECT ?g ?s ?o { GRAPH ?g { ?s p ?o } }") == sorted({quad[:3] for quad in named})
            late = 'SELECT (COUNT(*) AS ?n) { ?s p ?o [] ?t FILTER(start(?t) > date("2002")) }'
            expected = sum(quad[0] == "" and quad[4].startswith("2003") for quad in model.quads)
            assert rows(db, late, default_graph="unnamed", indexes={"pushdown": True}) == [(str(expected),)]
            assert db.info().statements == len(union)
            rng.choice([store.compact_minor, store.compact_minor, store.compact_major])()
        db.check()
    with quintstore.open(tmp_path) as reopened:
        assert rows(reopened, "SELECT ?g ?s ?o ?l ?t { GRAPH ?g { ?s p ?o ?l ?t } }") == named
