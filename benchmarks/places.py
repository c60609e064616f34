"""Measure place search, with queries drawn as in §5.1 of Wu et al."""

import contextlib
import dataclasses
import datetime
import math
import random
import re
import statistics
from pathlib import Path
from typing import Any

import numpy as np

import quintstore
from benchmarks.engines.ours import Quintstore
from benchmarks.graph import STATEMENTS_PER_PLACE
from benchmarks.harness import parser_for, print_header, print_row, timed, workspace
from quintstore.client.connecting import embed
from quintstore_core.places.words import distinct_words
from quintstore_index.indexes.places.current import PlaceIndex
from quintstore_index.indexes.places.packed import PackedPlaceIndex
from quintstore_index.storage.store import Store

KINDS = ("kSP", "kSPT-d", "kSPT-r")
RULES = ("place_reachability", "node_reachability", "dynamic_bound", "place_neighbourhoods", "node_neighbourhoods")
BASIC = dict.fromkeys((*RULES, "backward_walks"), False)
REACH_DEGREES, RANGE_DAYS = 5, 6
Search = dict[str, Any]


class Drawer:
    def __init__(self, db: quintstore.Database, size: int, seed: int) -> None:
        self._db, self._places, self._rng = db, int(size / STATEMENTS_PER_PLACE), random.Random(seed)
        self._documents: dict[str, tuple[list[str], list[str]]] = {}

    def searches(self, kind: str, count: int, keywords: int = 5) -> list[Search]:
        found = list[Search]()
        while len(found) < count:
            found += filter(None, [self._draw(kind, keywords)])
        return found

    def _draw(self, kind: str, keywords: int) -> Search | None:
        """None if the place reaches too few vertices, words or, for a timed search, dates."""
        rng, least = self._rng, math.ceil(keywords / 2)
        reached, wanted = [f"place{rng.randrange(self._places)}"], rng.randint(least, 2 * keywords)
        for vertex in reached:
            if len(reached) < wanted:
                onward = [each for each in self._describe(vertex)[1] if each not in reached]
                reached += rng.sample(onward, len(onward))
        chosen = rng.sample(reached[:wanted], min(len(reached), wanted, keywords))
        words = distinct_words(word for vertex in chosen for word in self._describe(vertex)[0])
        days = [day for vertex in chosen if (day := self._value("start(?v)", vertex))] if kind != "kSP" else [""]
        if len(reached) < least or len(words) < keywords or not days:
            return None
        lat, lon = (
            float(self._value(f"{axis}(?v)", reached[0])) + rng.uniform(-1, 1) * REACH_DEGREES
            for axis in ("lat", "lon")
        )
        search: Search = {
            "words": rng.sample(words, keywords),
            "near": (min(max(lat, -90), 90), (lon + 180) % 360 - 180),
        }
        if kind == "kSP":
            return search
        day, half = datetime.date.fromisoformat(rng.choice(days)), datetime.timedelta(RANGE_DAYS / 2)
        return search | ({"at": day} if kind == "kSPT-d" else {"between": (day - half, day + half)})

    def _describe(self, vertex: str) -> tuple[list[str], list[str]]:
        """The texts in its document, and its successors."""
        if vertex not in self._documents:
            own = sorted(
                (p, str(o)) for p, o in self._ask("SELECT ?p ?o { ?v ?p ?o FILTER(isIRI(?o) || ?p = label) }", vertex)
            )
            incoming = sorted(p for (p,) in self._ask("SELECT DISTINCT ?p { ?s ?p ?v }", vertex))
            texts = [vertex, *(o for p, o in own if p.startswith(("label", "type")))]
            texts += (re.sub("(?=[A-Z])", " ", predicate) for predicate in incoming)
            self._documents[vertex] = texts, sorted({o for p, o in own if not p.startswith(("label", "type"))})
        return self._documents[vertex]

    def _value(self, expression: str, vertex: str) -> str:
        return str(self._ask(f"SELECT ({expression} AS ?value) {{}}", vertex)[0][0] or "")

    def _ask(self, query: str, vertex: str) -> list[Any]:
        return list(self._db.query(query, parameters={"v": vertex}))


def milliseconds(db: quintstore.Database, searches: list[Search], **options: Any) -> list[float]:
    """A search that passes its time limit counts with the time that it had."""

    def search(each: Search) -> None:
        with contextlib.suppress(quintstore.DeadlineExceededError):
            db.places(**each, **options)

    return [min(1000 * timed(search, each)[1], 1000 * options.get("timeout", math.inf)) for each in searches]


def figures(times: list[float]) -> tuple[float, float, float]:
    return statistics.median(times), float(np.percentile(times, 95)), statistics.mean(times)


def served(db: quintstore.Database, drawer: Drawer, searches: dict[str, list[Search]]) -> None:
    print_header("through `serve`", "median, ms", "95th percentile", "mean", "worst")
    for kind, each in searches.items():
        print_row(kind, *figures(times := milliseconds(db, each)), max(times))
    counts = 1, 3, 10, 20
    print_header("median ms, through `serve`", *(f"k = {k}" for k in counts), *(f"{n} words" for n in (1, 3, 8, 10)))
    for kind, each in searches.items():
        by_k = [statistics.median(milliseconds(db, each, k=k)) for k in counts]
        print_row(
            kind, *by_k, *(statistics.median(milliseconds(db, drawer.searches(kind, 40, n))) for n in (1, 3, 8, 10))
        )


def embedded(folder: Path, searches: dict[str, list[Search]], basic_seconds: float) -> None:
    with embed(store := Store(folder)) as db:
        print_header("embedded", "mean, ms", "basic method, at least", "its searches cut short", "ratio, at least")
        for kind, each in searches.items() if basic_seconds else ():
            milliseconds(db, each[:5])
            ours, basic = milliseconds(db, each), milliseconds(db, each, indexes=BASIC, timeout=basic_seconds)
            means = statistics.mean(ours), statistics.mean(basic)
            print_row(kind, *means, basic.count(1000 * basic_seconds), round(means[1] / means[0]))
        print_header(
            "radius", "build, s", "all arrays, bytes a statement", "signatures", *(f"{kind}, mean ms" for kind in KINDS)
        )
        snapshot = store.snapshot
        for radius in (-1, 0, 1, 2, 3, 5):
            packed, seconds = timed(
                PackedPlaceIndex.build,
                snapshot.segments[0],
                snapshot.dictionaries,
                snapshot.settings.vocabulary,
                radius,
            )
            store.snapshot = dataclasses.replace(snapshot, places=PlaceIndex(packed))
            sizes = sum(array.nbytes for array in packed.arrays().values()), packed.signatures.nbytes
            means = [statistics.mean(milliseconds(db, each)) for each in searches.values()]
            print_row(packed.radius, seconds, *(size / snapshot.statements for size in sizes), *means)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--basic-seconds", type=float, default=1, help="the time limit of the basic method; 0 skips it")
    options = parser.parse_args()
    with workspace(options) as (root, table):
        with contextlib.closing(Quintstore(root)) as engine:
            engine.load(table)
            drawer = Drawer(engine.client, options.size, options.seed)
            searches = {kind: drawer.searches(kind, 100) for kind in KINDS}
            served(engine.client, drawer, searches)
        embedded(engine.store, searches, options.basic_seconds)


if __name__ == "__main__":
    main()
