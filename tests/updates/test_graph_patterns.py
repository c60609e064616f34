"""Random patterns with GRAPH, against SPARQL's algebra written out. A pattern is its text and a function."""

import random

import pytest

from tests.support import open_tiny, rows

NODES, GRAPHS, VARIABLES = ["n0", "n1", "n2", "n3", "g0"], ["g0", "g1", "g2", "g3"], ["?a", "?b", "?c", "?g"]


def merged(one, other):
    return {**one, **other} if all(one[name] == other[name] for name in one.keys() & other.keys()) else None


def joined(left, right):
    return [row for one in left for other in right if (row := merged(one, other)) is not None]


def edges(rng, path):
    subject, target = (
        rng.choice(NODES if rng.random() < 0.15 else VARIABLES[: 3 + (rng.random() < 0.2)]) for _ in "so"
    )
    predicate = rng.choice("pq")

    def solve(triples, _named):
        pairs = {(s, o) for s, p, o in triples if p == predicate}
        for _ in range(3 * path):
            pairs |= {(s, far) for s, o in pairs for near, far in pairs if o == near}
        constants = {term: term for term in (subject, target) if term in NODES}
        found = joined([constants], [row for s, o in pairs if (row := merged({subject: s}, {target: o})) is not None])
        return [{name: value for name, value in row.items() if name in VARIABLES} for row in found]

    return f"{subject} {predicate}{'+' * path} {target} .", solve


def pattern(rng, depth=0):
    kind = rng.choice(
        ["edges", "edges", "path"] if depth > 2 else ["edges", *["GRAPH"] * (3 - depth), "join", "join", "other"]
    )
    if kind in ("edges", "path"):
        return edges(rng, kind == "path")
    text, solve = pattern(rng, depth + 1)
    if kind == "GRAPH":
        name = rng.choice([rng.choice(GRAPHS), "?g", "?g"])

        def in_graph(_triples, named):
            if name != "?g":
                return solve(named[name], named) if name in named else []
            return [row for each in named for row in joined([{name: each}], solve(named[each], named))]

        return f"GRAPH {name} {{ {text} }}", in_graph
    if kind == "join":
        return combined(rng.choice(["", "", "OPTIONAL", "UNION", "MINUS"]), text, solve, *pattern(rng, depth + 1))
    return other_operator(rng, text, solve)


def combined(word, text, solve, other_text, solve_other):
    def solutions(*dataset):
        left, right = solve(*dataset), solve_other(*dataset)
        if word == "OPTIONAL":
            return [row for one in left for row in joined([one], right) or [one]]
        if word == "MINUS":
            return [one for one in left if not joined([one], [row for row in right if row.keys() & one.keys()])]
        return left + right if word else joined(left, right)

    return f"{{ {text} }} {word} {{ {{ {other_text} }} }}", solutions


def other_operator(rng, text, solve):
    kind, (inner_text, inner) = rng.randrange(4), edges(rng, False)
    if kind == 0:
        return f"{{ SELECT DISTINCT ?a {{ {text} }} }}", lambda *dataset: [
            {"?a": value} if value else {} for value in {row.get("?a") for row in solve(*dataset)}
        ]
    if kind == 1:
        return f"{{ {text} FILTER(?g IN (g1, g3)) }}", lambda *dataset: [
            row for row in solve(*dataset) if row.get("?g") in ("g1", "g3")
        ]
    if kind == 2:
        return f"{{ {text} FILTER NOT EXISTS {{ {inner_text} }} }}", lambda *dataset: [
            row for row in solve(*dataset) if not joined([row], inner(*dataset))
        ]
    return f"{{ {text} FILTER EXISTS {{ GRAPH ?g {{ {inner_text} }} }} }}", lambda triples, named: [
        row
        for row in solve(triples, named)
        if any(joined(joined([row], [{"?g": name}]), inner(named[name], named)) for name in named)
    ]


@pytest.mark.parametrize("seed", range(8))
def test_graph_patterns(tmp_path, seed):
    """Graphs of very different sizes make the index service use both kinds of view."""
    rng, (store, db), graphs = random.Random(seed), open_tiny(tmp_path), {}
    with db:
        for name, size in zip(["", *GRAPHS], rng.sample([0, 2, 5, 9, 22], 5), strict=True):
            triples = {(rng.choice(NODES), rng.choice("pq"), rng.choice(NODES)) for _ in range(size)}
            data = " . ".join(map(" ".join, triples))
            db.update(f"INSERT DATA {{ {f'GRAPH {name} {{ {data} }}' if name else data} }}")
            graphs |= {name: triples} if triples else {}
        if seed % 2:
            store.compact_major()
        answered = 0
        for _ in range(120):
            (text, solve), clause, default = pattern(rng), "", rng.choice(["union", "unnamed"])
            active, named = ([""] if default == "unnamed" else list(graphs)), set(graphs) - {""}
            if rng.random() < 0.25:
                active, named = rng.sample(GRAPHS, rng.randrange(3)), rng.sample(GRAPHS, 2)
                clause = " ".join([*(f"FROM {name}" for name in active), *(f"FROM NAMED {name}" for name in named)])
            triples = set().union(*(graphs.get(name, ()) for name in active))
            solutions = solve(triples, {name: graphs[name] for name in named if name in graphs})
            query = f"SELECT {' '.join(VARIABLES)} {clause} {{ {text} }}"
            expected = sorted(tuple(row.get(name, "") for name in VARIABLES) for row in solutions)
            assert rows(db, query, default_graph=default) == expected, query
            answered += bool(expected)
    assert answered > 40
