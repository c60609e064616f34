"""Measure HOLDS and the tGRIN tree on a graph in which every statement has an interval."""

import random
import statistics
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

import quintstore
from benchmarks.graph import name
from benchmarks.harness import median_ms, parser_for, print_header, print_row, timed
from quintstore.client.connecting import embed
from quintstore_index.storage.store import Store

SUB_PROPERTY_OF = "http://www.w3.org/2000/01/rdf-schema#subPropertyOf"
PREDICATES, STATEMENTS_PER_NODE, COMMUNITY = 40, 10, 1000
CLAIMS = {
    "THROUGHOUT": 'THROUGHOUT interval("1999-06", "1999-08")',
    "AT LEAST": 'AT LEAST 30 IN interval("1990", "2010")',
    "THROUGHOUT ?t": "THROUGHOUT ?t",
}
Edge = tuple[str, str, str]


def write_graph(path: Path, size: int, seed: int) -> None:
    """Most edges stay in a community. Half the triples come in two adjacent pieces. One row in 100 is counted."""
    rng, triples, nodes = np.random.default_rng(seed), size * 2 // 3, size // STATEMENTS_PER_NODE
    subjects = rng.integers(0, nodes, triples)
    objects = np.where(
        rng.random(triples) < 0.99,
        (subjects + rng.integers(-COMMUNITY, COMMUNITY, triples)) % nodes,
        rng.integers(0, nodes, triples),
    )
    first = np.datetime64("2000-01-01") + rng.integers(-10_000, 2000, triples)
    last, split = first + rng.integers(2, 20_000, triples), np.arange(triples // 2)
    cut, again = first[split] + (last - first)[split] // 2, np.append(np.arange(triples), split)
    starts, ends = np.append(first, cut + 1), np.concatenate((cut, last[len(split) :], last[split]))
    holds = pa.array(["", "at least 1", "at most 30000"]).take(rng.choice(3, len(again), p=[0.99, 0.005, 0.005]))
    terms = (
        name("n", subjects[again]),
        name("p", rng.integers(0, PREDICATES, triples)[again]),
        name("n", objects[again]),
    )
    table = pa.table([*terms, starts, ends, holds], names=["subject", "predicate", "object", "start", "end", "holds"])
    pyarrow.csv.write_csv(table, path)


def connected_edges(db: quintstore.Database, rng: random.Random, nodes: int, size: int, claim: str) -> list[Edge]:
    """A random tree of triples that are stored as they stand, and for which the claim holds."""
    reached, edges = [f"n{rng.randrange(nodes)}"], list[Edge]()
    for _ in range(20 * size):
        subject = rng.choice(reached)
        found = db.query(f"SELECT ?p ?o {{ {subject} ?p ?o HOLDS {{ {subject} ?p ?o }} {claim} }}")
        if fresh := sorted((str(p), str(o)) for p, o in found if o not in reached):
            edges.append((subject, *rng.choice(fresh)))
            reached.append(edges[-1][2])
        if len(reached) == size:
            return edges
    return connected_edges(db, rng, nodes, size, claim)


def pattern_of(edges: list[Edge]) -> str:
    """Every fifth node stays a constant."""
    nodes = [edges[0][0], *(target for _, _, target in edges)]
    terms = {node: node if number % 5 == 0 else f"?v{number}" for number, node in enumerate(nodes)}
    return " . ".join(f"{terms[s]} {p} {terms[o]}" for s, p, o in edges)


def seconds_for(db: quintstore.Database, body: str, **indexes: bool) -> float:
    def run() -> None:
        assert list(db.query(f"SELECT * {{ {body} }} LIMIT 1000", indexes=indexes))

    return statistics.median(timed(run)[1] for _ in range(5))


def patterns(db: quintstore.Database, rng: random.Random, nodes: int) -> None:
    print_header(
        "nodes", "plain, ms", *(f"{claim}, times that" for claim in CLAIMS), "THROUGHOUT with tGRIN, times without"
    )
    for size in (5, 10, 15, 25, 35):
        bodies = [pattern_of(connected_edges(db, rng, nodes, size, CLAIMS["THROUGHOUT"])) for _ in range(11)]
        times = []
        for body in bodies:
            claimed = [f"HOLDS {{ {body} }} {claim}" for claim in CLAIMS.values()]
            times.append(
                [*(seconds_for(db, each) for each in (body, *claimed)), seconds_for(db, claimed[0], tgrin=True)]
            )
        plain, *claims, confined = np.array(times).T
        ratios = *(each / plain for each in claims), confined / claims[0]
        print_row(size, median_ms(list(plain)), *(f"{np.median(each):.2f}" for each in ratios))


def main() -> None:
    options = parser_for(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as folder, embed(store := Store(Path(folder, "store"))) as db:
        write_graph(path := Path(folder, "graph.csv"), options.size, options.seed)
        db.add(
            quintstore.Statement(f"p{number}", SUB_PROPERTY_OF, f"p{number + 1}") for number in range(0, PREDICATES, 5)
        )
        db.load(path)
        print_header("measure", "value")
        everything = "SELECT (COUNT(*) AS ?n) { HOLDS { ?s ?p ?o } THROUGHOUT ?t }"
        ((count,),), seconds = timed(lambda: list(db.query(everything)))
        print_row("statements", db.info().statements)
        print_row(f"normalising them all into {int(str(count)):,} maximal intervals, s", seconds)
        print_row("listing the contradictions, s", timed(db.contradictions)[1])
        snapshot = store.snapshot
        tree, seconds = timed(snapshot.tgrin.built, snapshot.segments[0], snapshot.dictionaries, lambda: None)
        print_row(f"building tGRIN, with {len(tree.levels)} levels, s", seconds)
        print_row("its size, bytes a statement", tree.size / snapshot.statements)
        patterns(db, random.Random(options.seed), options.size // STATEMENTS_PER_NODE)


if __name__ == "__main__":
    main()
