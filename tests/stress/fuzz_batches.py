"""Sends the index service changes that no loader has checked, through `Apply` and `Ingest`.

A refused change must leave the store as it was. After one that is accepted, nothing may fail, not even with a
catalogued error: the store is queried, checked, exported, and loaded again.
"""

import contextlib
import math
import tempfile
from pathlib import Path

from google.protobuf.message import DecodeError

import quintstore
from quintstore_core.columns.text import Text
from quintstore_core.model import keys
from quintstore_core.runtime.call import Call
from quintstore_core.time.calendar import DAY_MS, NO_DATE
from quintstore_core.time.parsing import parse_dates
from quintstore_core.wire.v1.index_pb2 import ApplyRequest, IngestRequest
from quintstore_index.service import IndexService
from tests.model import generators
from tests.storage.batches import batch_of
from tests.support import EVERYTHING, open_tiny

NAMES = [b"<a", b"<b", b"<http://e/x#oldTown", b"<caf%C3%A9%ff", b"_b", b"_##1", b"_ab1", "<東 京".encode()]
PREDICATES = [b"<p", b"<p", b"<lat", b"<long", b"<asWKT", b"<point", b"<hasGeometry", b"<birthDate", b"<type"]
PREDICATES += [b"<hasExistingTime", b"<http://www.w3.org/2000/01/rdf-schema#subPropertyOf"]
HEADS = [*(bytes([tag]) for tag in keys.DATATYPES), b"@en\0", b"@en-GB\0", b"^http://e/t\0", b"w", b'"']
TEXTS = [b"", b"1", b"-1.5e3", b"old town", b"1921-05", b"19##/..", b"48 10", b"POINT(1 2)", b"POINT EMPTY", b"NaN"]
TEXTS += [b"POLYGON((0 0,9 0,9 9,0 0))", b"LINESTRING(0 0,200 1)", b'\0"\\\n', "ﷺ😀".encode(), b"9" * 30]
DATES = sorted(parse_dates(*Text.of([date.encode() for date in [*generators.DATES, "999999", "-9999##"]]))[0].tolist())
ODD_NUMBERS = [0, 1, -1, 15, 2**31, 10**9 + 1, -(10**9) - 2, 2**59, 2**63 - 1, NO_DATE, NO_DATE + 1]
ODD_DEGREES = [-0.0, 90.0, -180.0, 180.00001, 5e-324, math.nan, math.inf]
QUERIES = [
    EVERYTHING + " ORDER BY ?o ?t",
    "SELECT * { ?s ?p ?o ?l ?t FILTER(distance(?l, place(0, 0)) < 9000 || start(?t) < date(2000)) }",
    "SELECT (place(?s) AS ?a) (time(?o) AS ?b) (STR(?o) AS ?c) (LANG(?o) AS ?d) (DATATYPE(?o) AS ?e) { ?s ?p ?o }",
    "SELECT * { HOLDS { ?s ?p ?o } AT LEAST 1 IN date(1950) }",
    "SELECT * { ?s p+ ?o }",
]


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randint(0, len(data))
        data[at : at + rng.choice([0, 1, 1, 1, 4])] = rng.choice([b"", b"\0", b"\1", b"\xff", rng.randbytes(1)])
    return bytes(data)


def batch(rng, rate):
    """Each of its parts is spoilt at that rate."""

    def key(usual):
        return damaged(rng, usual) if rng.random() < rate else usual

    def date(usual):
        if rng.random() >= rate or usual == NO_DATE:
            return usual
        moved = usual + 16 * rng.choice([1, 1000, 60_000, 3_600_000, DAY_MS, 31 * DAY_MS]) * rng.randint(-15, 15)
        return rng.choice([moved, usual & ~15 | rng.randrange(16), rng.choice(ODD_NUMBERS)])

    def term():
        return rng.choice([rng.choice(NAMES + PREDICATES), rng.choice(HEADS) + rng.choice(TEXTS)])

    size = rng.choice([0, 1, 1, 3, 8, 70 * (not rate)])
    triples = [
        tuple(term() if rng.random() < rate / 3 else key(each) for each in (rng.choice(NAMES), predicate, term()))
        for predicate in rng.choices(PREDICATES, k=size)
    ]
    points = [
        [rng.choice(ODD_DEGREES) if rng.random() < rate else each for each in generators.point(rng)]
        for _ in range(rng.randint(0, size))
    ]
    spans = [sorted(rng.choices(DATES, k=2)) for _ in range(rng.randint(0, size))]
    spans = [list(map(date, rng.choice([span, span, (span[0], NO_DATE), (NO_DATE, span[1])]))) for span in spans]
    counts = [rng.choice(ODD_NUMBERS if rng.random() < rate else [0, 0, 1, 3, -1, -2]) for _ in spans]
    made = batch_of(triples, points, spans, rng.choice([counts, ()]))
    for message, field in ((made, "rows"), (made, "intervals"), (made, "locations"), (made.terms, "lengths")):
        if rng.random() < rate / 2:
            setattr(message, field, damaged(rng, getattr(message, field)))
    return made


def change(rng):
    rate, messages, made = rng.choice([0, 0, 0.02, 0.05, 0.2]), [], []
    for _ in range(rng.choice([1, 1, 2, 3])):
        message = IngestRequest()
        for _ in range(rng.choice([0, 1, 1, 2])):
            made.append(rng.choice(made) if made and rng.random() < 0.4 else batch(rng, rate))
            message.batches.append(made[-1])
            message.batches[-1].remove = rng.random() < 0.15
            message.batches[-1].withdrawal = 3 if rng.random() < rate / 2 else rng.choice([0] * 6 + [1, 2])
        if rng.random() < 0.3:
            message.blank_scope.placeholder, message.blank_scope.scope = rng.choices(["##", "ab", "é", "##", ""], k=2)
        messages.append(message)
    messages[-1].commit, messages[-1].idempotency_key = rng.random() >= rate / 2, rng.choice(["", "", "k", "\0"])
    if rng.random() < rate:
        with contextlib.suppress(DecodeError):
            messages[0] = IngestRequest.FromString(damaged(rng, messages[0].SerializeToString()))
    return messages


def send(rng, index, db):
    messages, before = change(rng), db.info()
    try:
        if len(messages) == 1:
            commit = index.apply(ApplyRequest(change=messages[0]), Call()).commit
        else:
            commit = index.ingest(iter(messages), Call()).commit
    except quintstore.QuintstoreError as error:
        assert isinstance(error, quintstore.InvalidArgumentError | quintstore.CancelledError), error
        assert (db.info().revision, db.info().statements) == (before.revision, before.statements)
        return error
    if commit.revision > before.revision:
        assert db.info().statements == before.statements + commit.added - commit.removed
    return None


def use(rng, db, reloaded, folder):
    statements = db.check().statements
    for query in QUERIES:
        db.query(query).serialize(rng.choice(["json", "csv", "geojson", "table"]))
    assert len(list(db.query(EVERYTHING))) <= statements
    db.places("town", near=(0, 0), at="1950")
    db.contradictions()
    path = folder / f"export.{rng.choice(['tsv', 'parquet', 'nt', 'ttl'])}"
    assert db.export(path).statements == statements
    assert reloaded.load(path).added == statements


def fuzz_batches(rng, _db, folder):
    """Each input has a store of its own, so that its seed alone repeats a finding."""
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        store, db = open_tiny(Path(scratch) / "store")
        with db:
            refusals = [send(rng, IndexService(store), db) for _ in range(3)]
            if db.info().revision:
                try:
                    if rng.random() < 0.2:
                        store.compact_major()
                    with open_tiny(Path(scratch) / "reloaded")[1] as reloaded:
                        use(rng, db, reloaded, Path(scratch))
                except quintstore.QuintstoreError as error:
                    raise AssertionError("what was accepted cannot be used") from error
    if refusals[-1]:
        raise refusals[-1]
