"""Feeds mutated input to each parser. Anything but a catalogued error is a finding.

    NUMBA_BOUNDSCHECK=1 python -m tests.stress.fuzzing --seconds 600 query

With that variable, a kernel that reads out of bounds raises.
"""

import argparse
import contextlib
import itertools
import random
import re
import tempfile
import time
import warnings
from importlib import resources
from pathlib import Path

import quintstore
from quintstore import Literal, Statement
from quintstore_query.expressions.functions import FUNCTIONS
from quintstore_query.expressions.geosparql import BINARY, GEOF, RELATIONS, SPATIAL_AGGREGATES
from tests.engine.test_against_oxigraph import PREFIXES, Queries
from tests.loading.test_rdf import TURTLE
from tests.loading.test_table import BAD_ROWS
from tests.model import generators
from tests.stress import fuzz_files
from tests.stress.fuzz_batches import fuzz_batches
from tests.support import EVERYTHING, HEADER

MARKS = [
    *"\"'\\<>{}()[]#@^_:;,.?*+-/|!=&\t\r\n\0 é𝄞%eETZ09",
    "\\u",
    "\\U0010FFFF",
    "\\uD800",
    "9" * 30,
    "1e999",
    "##",
    '"""',
    "^^",
]
VALUES = [
    "?a",
    "?l",
    "?t",
    "?o",
    "?none",
    "Ulm",
    "0",
    "-1.5",
    "1e308",
    "9" * 25,
    "true",
    '""',
    '"é"@en',
    '"(a"',
    '"P1M"',
    '"19##"',
]
VALUES += [
    '"NaN"^^xsd:double',
    '"x"^^xsd:integer',
    '"2000-01-01T00:00:00Z"^^xsd:dateTime',
    "uom:metre",
    "place(90, 180)",
]
VALUES += [
    '"POLYGON((0 0,9 0,9 9,0 0))"^^geo:wktLiteral',
    '"POINT EMPTY"^^geo:wktLiteral',
    'duration("P999999Y")',
    "box(0,0,1,1)",
]
TYPED = [
    "1921-05-03T10:00:00.2501+02:00",
    "-19##-##-##",
    "1921/..",
    "POINT Z (1 2 3)",
    "[48.4, 9.9]",
    "-1.5e-3",
    "LINESTRING(0 0, 1 1)",
]
TYPED += ["<http://www.opengis.net/def/crs/EPSG/0/4326> POINT(1 2)"]
N_TRIPLES = (
    '<a> <p> "x\\u00e9"@en .\n_:b <asWKT> "POINT(1 2)"^^<http://www.opengis.net/ont/geosparql#wktLiteral> . # c\n'
)


def mutated(rng, text):
    parts = re.findall(r"\w+|.", text, re.DOTALL) if rng.random() < 0.5 else list(text)
    for _ in range(rng.choice([0, 1, 1, 2, 5])):
        at = rng.randint(0, len(parts))
        parts[at : at + rng.choice([0, 1, 1, 3])] = rng.choice(
            [[], [rng.choice(MARKS)], rng.sample(parts, min(len(parts), 2))]
        )
    return "".join(parts)


def call(rng, depth=2):
    if not depth or rng.random() < 0.3:
        return rng.choice(VALUES)
    name, function = rng.choice([each for each in FUNCTIONS.items() if " " not in each[0]])
    arguments = [call(rng, depth - 1) for _ in range(rng.randint(function.least, min(function.most, 4)))]
    return (
        f"({name.join(arguments)})"
        if not name[0].isalpha()
        else f"{f'<{name}>' if ':' in name else name}({', '.join(arguments)})"
    )


def fuzz_query(rng, db, _):
    pattern = rng.choice(["?a ?p ?o ?l ?t", "?a diedIn ?o ?l ?t", "?a none ?o", ""])
    aggregate = rng.choice(["SUM", "AVG", "MIN", "GROUP_CONCAT", "COUNT"])
    text = rng.choice([
        lambda: generators.query(rng).text.replace(" p ", " workedIn "),
        lambda: PREFIXES + Queries(rng).select(),
        lambda: f"SELECT * {{ {pattern} FILTER({call(rng)}) }} ORDER BY ({call(rng, 1)}) LIMIT 5",
        lambda: f"CONSTRUCT {{ ?a ?p [ v ?v ] }} {{ {pattern} BIND({call(rng)} AS ?v) }}",
        lambda: f"SELECT ({aggregate}({call(rng)}) AS ?v) {{ {pattern} }} GROUP BY ({call(rng, 1)})",
    ])()  # fmt: skip
    db.query(mutated(rng, text) if rng.random() < 0.6 else text, timeout=0.5).serialize(
        rng.choice(["json", "xml", "csv", "geojson", "table"])
    )


def load(rng, db, path, text):
    data = mutated(rng, text).encode(errors="surrogateescape")
    path.write_bytes(
        data if rng.random() < 0.9 else bytes(byte if rng.random() < 0.98 else rng.randrange(256) for byte in data)
    )
    options = {"skip_bad": rng.random() < 0.7, "base": rng.choice([None, None, "http://e/a/b"])}
    if db.load(path, **options).added:
        db.query(EVERYTHING).serialize("json")
        db.load(path, delete=True, **options)


def fuzz_table(rng, db, folder):
    good = ['<a b>\trdf:type\t"x\\n"^^xsd:int\t1.5\t-2e1\t19##\t2020-01-01T00:00:00Z', "_:b\tlat\t-0.5", "../a\tp\t007"]
    text = HEADER + "\n".join(rng.sample([*good * 4, *(row for row, _ in BAD_ROWS)], 4))
    load(rng, db, folder / "data.tsv", text if rng.random() < 0.5 else text.replace('"', '"""').replace("\t", ","))


def fuzz_rdf(rng, db, folder):
    load(
        rng,
        db,
        *rng.choice([(folder / "data.nt", N_TRIPLES), (folder / "data.nt", N_TRIPLES), (folder / "data.ttl", TURTLE)]),
    )


def fuzz_values(rng, db, _):
    """Dates, numerals, coordinates and WKT, as parts of statements."""
    datatype = rng.choice(
        [None, generators.WKT, "urn:quintstore:date", "urn:quintstore:interval", mutated(rng, "http://e/t")]
    )
    predicate, start = (
        rng.choice(["asWKT", "point", "lat", "birthDate", "hasExistingTime"]),
        rng.choice(["", mutated(rng, TYPED[0])]),
    )
    db.add(statements := [Statement("s", predicate, Literal(mutated(rng, rng.choice(TYPED)), datatype), start=start)])
    db.query("SELECT ?o ?t (place(s) AS ?a) (time(s) AS ?b) (time(?o) AS ?c) { s ?p ?o [] ?t } ORDER BY ?o").serialize(
        "geojson"
    )
    db.remove(statements)


def wkt(rng, depth=2):
    """Well-formed WKT on a small grid, so that it is often empty, degenerate or invalid."""

    def listed(part, least=1):
        return "EMPTY" if rng.random() < 0.15 else f"({', '.join(part() for _ in range(rng.randint(least, 4)))})"

    def point():
        odd = ["180", "-90", "180.000001", "nan", "inf", "1e-320", "1e308"]
        return " ".join(rng.choice(odd) if rng.random() < 0.02 else str(rng.randint(0, 4)) for _ in range(2))

    def ring():
        return re.sub(r"\(([^,]*)(.*)\)", r"(\1\2, \1)", listed(point, 3))

    bodies = {
        "POINT": lambda: f"({point()})",
        "LINESTRING": lambda: listed(point, 2),
        "POLYGON": lambda: listed(ring),
        "MULTIPOINT": lambda: listed(lambda: rng.choice([f"({point()})", "EMPTY"])),
        "MULTILINESTRING": lambda: listed(lambda: listed(point, 2)),
        "MULTIPOLYGON": lambda: listed(lambda: listed(ring)),
        "GEOMETRYCOLLECTION": lambda: listed(lambda: wkt(rng, depth - 1)) if depth else "EMPTY",
    }
    kind = rng.choice(list(bodies))
    return f"{kind} {bodies[kind]()}" if rng.random() < 0.98 else "CIRCULARSTRING(0 0, 1 1, 2 0)"


MERCATOR = "<http://www.opengis.net/def/crs/EPSG/0/3857>"


def fuzz_geometry(rng, db, _):
    """Geometries in data and in queries, through the relations, the distance and the other functions."""
    one, other = (Literal(mutated(rng, wkt(rng)) if rng.random() < 0.2 else wkt(rng), generators.WKT) for _ in range(2))
    statements = [Statement("a", "asWKT", one), Statement("b", "asWKT", other)]
    db.add(statements)
    try:
        for name in rng.sample(sorted(name for name in RELATIONS if ":" in name), 3):
            where = f"?a asWKT ?v . ?b asWKT ?w FILTER(<{name}>(?v, {rng.choice(['?w', '?given', 'place(1, 2)'])}))"
            text = f"SELECT ?v (geof:distance(?v, ?given, uom:metre) AS ?far) {{ {where} }}"
            db.query(mutated(rng, text) if rng.random() < 0.05 else text, parameters={"given": other}).serialize(
                "geojson"
            )
        for name in rng.sample(sorted(name for name in (*FUNCTIONS, *SPATIAL_AGGREGATES) if name.startswith(GEOF)), 8):
            first = rng.choice(["?v", "geof:asGML(?v)", "geof:asGeoJSON(?v)", f"geof:transform(?v, {MERCATOR})"])
            second = (
                "?w" if name in BINARY else rng.choice(["0.5", "1", "-9000", "9000", "1e308", "uom:metre", MERCATOR])
            )
            arguments = [first, second, "uom:metre"][: FUNCTIONS[name].least if name in FUNCTIONS else 1]
            text = f"SELECT (<{name}>({', '.join(arguments)}) AS ?x) {{ ?a asWKT ?v . ?b asWKT ?w }}"
            db.query(text).serialize("geojson")
    finally:
        db.remove(statements)


TARGETS = {"query": fuzz_query, "table": fuzz_table, "rdf": fuzz_rdf, "values": fuzz_values, "geometry": fuzz_geometry}
TARGETS |= fuzz_files.TARGETS | {"batches": fuzz_batches}


def fuzz(target, folder, seeds):
    """Returns how many inputs were tried, and how many of them were accepted."""
    tried = accepted = 0
    with quintstore.open(folder / "store") as db, warnings.catch_warnings():
        warnings.simplefilter("ignore", quintstore.QuintstoreWarning)
        warnings.filterwarnings("ignore", module="openpyxl")  # as the loader does, whose filter pytest overrides
        if target == "query":
            db.load(resources.files("quintstore") / "example/scientists.tsv")
        for seed in seeds:
            tried += 1
            try:
                with contextlib.suppress(quintstore.QuintstoreError):
                    TARGETS[target](random.Random(seed), db, folder)
                    accepted += 1
            except Exception as error:
                error.add_note(f"target {target}, seed {seed}")
                raise
        db.check()
    return tried, accepted


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="+", choices=TARGETS)
    parser.add_argument("--seconds", type=float, default=600, help="for each target")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.targets:
        end = time.monotonic() + options.seconds
        with tempfile.TemporaryDirectory() as scratch:
            seeds = itertools.takewhile(lambda _, end=end: time.monotonic() < end, itertools.count(options.first_seed))
            print(
                "{}: {:,} inputs, {:,} accepted, only catalogued errors".format(
                    name, *fuzz(name, Path(scratch), seeds)
                ),
                flush=True,
            )
