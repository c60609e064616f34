"""A generated catalogue in the manner of the Berlin SPARQL Benchmark, as N-Triples.

Producers make products, which have features and a type from a tree of three levels. Vendors offer the products, and
people review them. A few products get many of the offers and reviews, and many properties are optional.
"""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from benchmarks.engines.common import BASE, XSD

RDF_TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
COUNTRIES = ("US", "DE", "GB", "FR", "JP", "CN", "ES", "AT")
LANGUAGES = ("en", "en", "de", "fr", "ja")
FIRST_DAY = date(2024, 1, 1)
DEPARTMENTS, FANOUT = 4, 4  # The types at the top, and the children of each type above the leaves.
OFFERS, REVIEWS, TRIPLES = 12, 6, 155  # For each product, on average.

Properties = list[tuple[str, str | None]]  # A value of None is left out.


@dataclass(frozen=True)
class Counts:
    """How many there are of each thing, which follows from the number of products."""

    products: int
    features: int
    producers: int
    vendors: int
    people: int

    @classmethod
    def for_size(cls, triples: int) -> "Counts":
        products = max(20, triples // TRIPLES)
        return cls(products, 20 + products // 20, 2 + products // 50, 8 + products // 100, products // 2)


def iri(name: str) -> str:
    return f"<{BASE}{name}>"


def typed(value: object, datatype: str) -> str:
    return f'"{value}"^^<{XSD}{datatype}>'


def resources(counts: Counts, rng: random.Random) -> Iterator[tuple[str, int, Properties]]:
    """Each resource's class, number and properties."""
    syllables = [consonant + vowel for consonant in "bdfgklmnprstv" for vowel in "aeiou"]
    vocabulary = ["".join(rng.choices(syllables, k=rng.randint(2, 4))) for _ in range(5000)]

    def text(words: int) -> str:
        return f'"{" ".join(rng.choices(vocabulary, k=words))}"'

    def number(low: int, high: int) -> str:
        return typed(rng.randint(low, high), "integer")

    def day(low: int, high: int) -> str:
        return typed(FIRST_DAY + timedelta(rng.randint(low, high)), "date")

    def one_of(kind: str, count: int, skew: float = 1) -> str:
        return iri(f"{kind}{int(count * rng.random() ** skew)}")

    def maybe(chance: float, value: str) -> str | None:
        return value if rng.random() < chance else None

    first_leaf = DEPARTMENTS * (1 + FANOUT)
    types = first_leaf + DEPARTMENTS * FANOUT**2
    for i in range(types):
        parent = iri(f"Type{(i - DEPARTMENTS) // FANOUT}") if i >= DEPARTMENTS else None
        yield "Type", i, [("label", text(2)), ("parent", parent)]
    for i in range(counts.features):
        yield "Feature", i, [("label", text(2))]
    for kind, count in ("Producer", counts.producers), ("Vendor", counts.vendors), ("Person", counts.people):
        for i in range(count):
            country, site = iri(COUNTRIES[i % len(COUNTRIES)]), maybe(0.6, iri(f"site/{kind}{i}"))
            yield kind, i, [("label", text(2)), ("country", country), ("homepage", site)]
    for i in range(counts.products):
        features = dict.fromkeys(one_of("Feature", counts.features, 2) for _ in range(rng.randint(4, 12)))
        properties: Properties = [
            ("label", text(3)),
            ("summary", text(25)),
            ("category", iri(f"Type{rng.randrange(first_leaf, types)}")),
            ("producer", one_of("Producer", counts.producers)),
            ("released", day(-1000, 0)),
            ("grams", number(10, 5000)),
            ("width", maybe(0.7, number(1, 200))),
            ("height", maybe(0.7, number(1, 200))),
            ("warrantyMonths", maybe(0.5, number(6, 60))),
            ("colour", maybe(0.5, text(1))),
            ("care", maybe(0.25, text(10))),
        ]
        yield "Product", i, properties + [("feature", feature) for feature in features]
    for i in range(OFFERS * counts.products):
        properties = [
            ("product", one_of("Product", counts.products, 1.5)),
            ("vendor", one_of("Vendor", counts.vendors)),
            ("price", typed(f"{rng.uniform(5, 2000):.2f}", "decimal")),
            ("validFrom", day(0, 180)),
            ("validTo", day(181, 365)),
            ("deliveryDays", maybe(0.8, number(1, 14))),
            ("discount", maybe(0.2, number(5, 40))),
        ]
        yield "Offer", i, properties
    for i in range(REVIEWS * counts.products):
        properties = [
            ("about", one_of("Product", counts.products, 1.5)),
            ("author", one_of("Person", counts.people, 1.5)),
            ("written", day(0, 365)),
            ("label", text(4)),
            ("body", f"{text(30)}@{rng.choice(LANGUAGES)}"),
            *((rating, maybe(0.7, number(1, 10))) for rating in ("quality", "value", "design", "durability")),
        ]
        yield "Review", i, properties


def write(path: Path, counts: Counts, seed: int) -> int:
    """Returns the number of triples."""
    written = 0
    with path.open("w") as file:
        for kind, number, properties in resources(counts, random.Random(seed)):
            pairs = [(RDF_TYPE, iri(kind)), *((iri(name), value) for name, value in properties if value)]
            file.writelines(f"<{BASE}{kind}{number}> {predicate} {value} .\n" for predicate, value in pairs)
            written += len(pairs)
    return written
