"""The index service takes only what it can give back, and `check` finds what an older release let in."""

import random

import numpy as np
import pytest

import quintstore
from quintstore_core.columns.text import Text
from quintstore_core.runtime.call import Call
from quintstore_core.time.calendar import CENTURY, DAY, DAY_MS, DECADE, MONTH, NO_DATE, SECOND, YEAR
from quintstore_core.time.parsing import parse_dates
from quintstore_core.wire.v1.index_pb2 import ApplyRequest
from quintstore_index.service import IndexService
from quintstore_index.storage.validity import fault_in_keys, fault_in_values
from quintstore_index.writes import validation
from tests.storage.batches import batch_of, change_of
from tests.support import open_tiny

GOOD = b"<s", b"<p", b"<o"
BAD_OBJECTS = {
    "is not UTF-8": [b'"\xff', b"<caf\xe9", b"_\xc0\x80", b'"\xed\xa0\x80', b'"long enough for a word \xe2\x82'],
    "is empty": [b"<", b"_"],
    "no known tag": [b"", b"?x", b"\0x"],
    "language or datatype": [
        *(b"@en", b"@\0x", b"@e n\0x", b"^type", b"^\0x", b"^a>b\0x"),
        b"^http://www.w3.org/2001/XMLSchema#integer\0001",
        b"^http://www.w3.org/1999/02/22-rdf-syntax-ns#langString\0x",
    ],
}
BAD_DATES = [16 + DAY, 16 + SECOND, 16 * 9 * DAY_MS + MONTH, 16 * 31 * DAY_MS + YEAR, 16 * 365 * DAY_MS + DECADE]
BAD_DATES += [CENTURY, 16 * 370_000_000 * DAY_MS + DAY]
BAD = [
    *((batch_of([(*GOOD[:2], key)]), cause) for cause, keys in BAD_OBJECTS.items() for key in keys),
    *((batch_of([triple]), "a subject must be") for triple in [(b'"s', *GOOD[1:]), (b"<s", b"_p", b"<o")]),
    *((batch_of([GOOD], spans=[(date, NO_DATE)]), "no interval") for date in BAD_DATES),
    (batch_of([GOOD], points=[(91, 0)]), "not on the Earth"),
]


def apply(store, *given, **fields):
    return IndexService(store).apply(ApplyRequest(change=change_of(*given, **fields)), Call()).commit


@pytest.mark.parametrize(("batch", "cause"), BAD, ids=range(len(BAD)))
def test_a_malformed_value_is_refused_and_found(batch, cause, tmp_path, monkeypatch):
    store, db = open_tiny(tmp_path)
    with db:
        with pytest.raises(quintstore.BadDataError, match=cause):
            apply(store, batch_of([GOOD]), batch)
        assert db.info().revision == 0
        for check in ("fault_in_keys", "fault_in_triples", "fault_in_values"):
            monkeypatch.setattr(validation, check, lambda *_: None)
        apply(store, batch)
        with pytest.raises(quintstore.CorruptStoreError, match=cause):
            db.check()


def test_a_malformed_change_is_refused(tmp_path):
    store, db = open_tiny(tmp_path)
    with db:
        with pytest.raises(quintstore.BadDataError, match="withdrawal 7"):
            apply(store, batch_of([GOOD], withdrawal=7))
        with pytest.raises(quintstore.BadDataError, match="as long as its placeholder"):
            apply(store, batch_of([GOOD]), blank_scope={"placeholder": "", "scope": "longer"})


def test_a_life_span_that_ends_before_it_starts_is_no_damage(db):
    dates = {"birthDate": "1950", "deathDate": "1850"}
    db.add([quintstore.Statement("Ada", name, quintstore.Literal(year)) for name, year in dates.items()])
    assert db.check().statements == 2


def test_zero_has_one_sign(tmp_path):
    store, db = open_tiny(tmp_path)
    with db:
        assert apply(store, batch_of([GOOD, GOOD], points=[(0.0, 0.0), (-0.0, -0.0)])).added == 1


def test_utf_8_is_what_python_takes_it_to_be():
    rng = random.Random(0)
    pieces = [
        b"abcdefgh",
        b"a",
        *(bytes([byte]) for byte in b"\x80\x8f\x90\x9f\xa0\xbf\xc1\xc2\xdf\xe0\xed\xef\xf0\xf4\xf5"),
    ]
    for _ in range(20_000):
        key = b'"' + b"".join(rng.choices(pieces, k=rng.randint(1, 4)))
        assert (fault_in_keys(Text.of([key])) is None) == (key.decode(errors="ignore").encode() == key), key


def test_every_date_that_can_be_written_is_taken():
    years = ["19##", "195#", "00##", "-00##", "-000#", "-001#", "-12##", "0000", "-0044", "1921", "999999", "-9999##"]
    rests = ["", "-02", "-12-31", "-01-01T00", "-05-03T10:11", "-05-03T23:59:59", "-05-03T10:11:12.013", "-##-##"]
    texts = [year + rest + zone for year in years[:10] for rest in rests for zone in ("", "Z", "+14:59", "-14:59")]
    dates = parse_dates(*Text.of([text.encode() for text in texts + years]))[0]
    dates = dates[dates != NO_DATE]
    assert len(dates) > 150
    assert fault_in_values(np.empty((0, 2)), np.column_stack((dates, dates)), np.zeros(len(dates), np.int64)) is None
