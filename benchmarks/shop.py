"""Race Quintstore against Virtuoso on standard SPARQL over HTTP, on a generated shop, and compare every answer.
Exits 1 if any differ.

Both get the same text over a connection that stays open, and answer in SPARQL's JSON or in N-Triples. The clock runs
until the last byte has come, so parsing the answer is not timed.
"""

import argparse
import contextlib
import http.client
import itertools
import json
import math
import random
import statistics
import sys
import urllib.parse
from typing import Any

import pyoxigraph

from benchmarks import shop_graph, shop_queries
from benchmarks.engines.common import XSD, free_port, retry
from benchmarks.engines.ours import Quintstore
from benchmarks.engines.rdf import Virtuoso
from benchmarks.harness import median_ms, print_header, print_row, scratch, timed

JSON, TRIPLES = "application/sparql-results+json", "application/n-triples"
NUMBERS = {XSD + name for name in ("integer", "int", "long", "decimal", "float", "double")}
Cell = tuple[str, float]  # A term's text, or a number's value.
Answer = list[tuple[Cell, ...]]


class Endpoint:
    def __init__(self, port: int, parameters: dict[str, str]) -> None:
        self.link, self.parameters = http.client.HTTPConnection("127.0.0.1", port, timeout=300), parameters
        retry(self.link.connect)

    def ask(self, text: str, accept: str) -> bytes:
        form = urllib.parse.urlencode({"query": text, **self.parameters}).encode()
        headers = {"Content-Type": "application/x-www-form-urlencoded", "Accept": accept}
        self.link.request("POST", "/sparql", form, headers)
        response = self.link.getresponse()
        body = response.read()
        if response.status != 200:
            raise RuntimeError(f"HTTP {response.status} for {text}: {body[:500]!r}")
        if response.will_close:
            raise RuntimeError(f"The server on port {self.link.port} did not keep the connection open.")
        return body

    def close(self) -> None:
        self.link.close()


def cell(value: str, datatype: str | None, language: str | None) -> Cell:
    """The engines write numbers differently, so those compare by value."""
    return ("", float(value)) if datatype in NUMBERS else (f"{value}@{language or ''}", 0)


def parse(body: bytes, media_type: str) -> Answer:
    def of_term(term: Any) -> Cell:
        if isinstance(term, pyoxigraph.Literal):
            return cell(term.value, term.datatype.value, term.language)
        return cell(term.value, None, None)

    def of_binding(term: dict[str, str]) -> Cell:
        return cell(term.get("value", ""), term.get("datatype"), term.get("xml:lang"))

    if media_type == TRIPLES:
        quads = pyoxigraph.parse(body, pyoxigraph.RdfFormat.N_TRIPLES)
        return sorted({tuple(map(of_term, quad.triple)) for quad in quads})
    document = json.loads(body)
    names = document["head"]["vars"]
    return sorted(tuple(of_binding(row.get(name, {})) for name in names) for row in document["results"]["bindings"])


def agree(ours: Answer, theirs: Answer) -> bool:
    """SPARQL leaves the precision of a decimal's division to the engine."""
    return len(ours) == len(theirs) and all(
        a[0] == b[0] and math.isclose(a[1], b[1], rel_tol=1e-6)
        for rows in zip(ours, theirs, strict=True)
        for a, b in zip(*rows, strict=True)
    )


def race(endpoints: dict[str, Endpoint], counts: shop_graph.Counts, rounds: int, rng: random.Random) -> set[str]:
    """One more round comes first, to warm up. Returns the queries whose answers differ."""
    seconds = dict[tuple[str, str], dict[str, list[float]]]()
    sizes, different = dict[str, list[int]](), set[str]()
    for _ in range(1 + rounds):
        for kind, texts in shop_queries.queries(counts, rng).items():
            media_type = TRIPLES if kind == "graphs" else JSON
            for query, text in texts.items():
                answers = {}
                for name, endpoint in endpoints.items():
                    body, took = timed(endpoint.ask, text, media_type)
                    seconds.setdefault((kind, query), {}).setdefault(name, []).append(took)
                    answers[name] = parse(body, media_type)
                sizes.setdefault(query, []).append(len(answers["quintstore"]))
                if not agree(answers["quintstore"], answers["virtuoso"]):
                    different.add(query)
                    for name, other in itertools.permutations(answers):
                        extra = sorted(set(answers[name]) - set(answers[other]))
                        print(f"{query}: only {name} has {extra[:3]}", file=sys.stderr)
    gains = dict[str, list[float]]()
    print_header("median ms", "kind", "rows", *endpoints, "virtuoso / quintstore")
    for (kind, query), row in seconds.items():
        ms = {name: median_ms(each[1:]) for name, each in row.items()}
        gains.setdefault(kind, []).append(gain := ms["virtuoso"] / ms["quintstore"])
        print_row(query, kind, statistics.median_high(sizes[query]), *ms.values(), f"{gain:.2f}")
    print_header("geometric mean", "virtuoso / quintstore")
    for kind, each in gains.items():
        print_row(kind, f"{statistics.geometric_mean(each):.2f}")
    print(f"\ndifferent answers: {', '.join(sorted(different)) or 'none'}")
    return different


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=lambda text: int(float(text)), default=2 * 10**6, help="about how many triples")
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    counts = shop_graph.Counts.for_size(options.size)
    with scratch() as root, contextlib.ExitStack() as stack:
        virtuoso = stack.enter_context(contextlib.closing(Virtuoso(root)))
        ours = stack.enter_context(contextlib.closing(Quintstore(root, http_port=free_port())))
        print_header(f"load {shop_graph.write(virtuoso.triples, counts, options.seed):,} triples", "seconds")
        print_row("virtuoso", timed(virtuoso.load, virtuoso.triples)[1])
        print_row("quintstore", timed(ours.load, virtuoso.triples)[1])
        # Virtuoso keeps triples of its own in other graphs.
        endpoints = {
            "virtuoso": Endpoint(virtuoso.web, {"default-graph-uri": "urn:graph"}),
            "quintstore": Endpoint(ours.http_port, {}),
        }
        for endpoint in endpoints.values():
            stack.callback(endpoint.close)
        return bool(race(endpoints, counts, options.rounds, random.Random(options.seed)))


if __name__ == "__main__":
    sys.exit(main())
