"""What a store may hold: the values that queries can print, and that an export gives back as they were.

Each function names the first fault that it finds, or returns None.
"""

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.text import Text, byte_at
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.kernels import I64, U8, F64Table, I64Table, U32Table, inline, kernel, wide, word_at
from quintstore_core.model import keys as tags
from quintstore_core.model.schema import PREDICATE, SUBJECT
from quintstore_core.time.calendar import (
    DAY,
    DAY_MS,
    MILLISECOND,
    MONTH,
    NO_DATE,
    SECOND,
    YEAR,
    last_instant,
    local_start,
    month_of,
)
from quintstore_core.time.counts import MOST_POINTS
from quintstore_core.values.literals import tag_set
from quintstore_core.wire.terms import checked_literal

_IS_TAG = tag_set(tags.IRI_TAG, tags.BLANK, tags.LANGUAGE, tags.TYPED, *tags.DATATYPES)
_IRI, _BLANK = tags.IRI_TAG, tags.BLANK
_HIGH_BITS = ~0x7F7F7F7F7F7F7F7F
_LAST_YEAR = 999_999
_WIDEST_ZONE_MS = 15 * 3_600_000


def fault_in_keys(keys: Text) -> str | None:
    if (row := _first_not_utf_8(*keys)) >= 0:
        return f"the term {_shown(keys.item(row))} is not UTF-8"
    kinds, heads, texts = split_keys(keys)
    if not (known := _IS_TAG[kinds]).all():
        return f"the term {_shown(keys.item(int(known.argmin())))} starts with no known tag"
    if (((kinds == _IRI) | (kinds == _BLANK)) & (texts.starts == texts.ends)).any():
        return "an IRI or the label of a blank node is empty"
    qualified = np.flatnonzero((kinds == tags.LANGUAGE) | (kinds == tags.TYPED))
    for head in distinct(heads.take(qualified))[0].to_bytes() if len(qualified) else ():
        if not _is_canonical(head):
            return f"a literal starts with {_shown(head)}, which is not how a language or datatype is written"
    return None


def fault_in_triples(rows: U32Table, keys: Text, first_id: int) -> str | None:
    """The keys must be valid, and those of the ids from `first_id` on. Rows with a lower predicate are passed over."""
    if (row := _first_misplaced(rows, keys.data, keys.starts, first_id)) < 0:
        return None
    subject, predicate = (_shown(keys.item(int(rows[row, column]) - first_id)) for column in (SUBJECT, PREDICATE))
    return f"a subject must be an IRI or a blank node, and a predicate an IRI, unlike in {subject} {predicate}"


def fault_in_graphs(names: Text) -> str | None:
    kinds = split_keys(names)[0]
    if (are_names := (kinds == _IRI) | (kinds == _BLANK)).all():
        return None
    return f"a graph's name must be an IRI or a blank node, unlike {_shown(names.item(int(are_names.argmin())))}"


def fault_in_values(points: F64Table, spans: I64Table, counts: I64) -> str | None:
    if (row := _first_invalid_point(points)) >= 0:
        return f"the location {points[row].tolist()} is not on the Earth"
    if (row := _first_invalid_span(spans, counts)) >= 0:
        return f"the packed dates {spans[row].tolist()} with the count {counts[row]} are no interval"
    return None


def _shown(key: bytes) -> str:
    return repr(key[:60])[1:] + "…" * (len(key) > 60)


def _is_canonical(head: bytes) -> bool:
    """A literal with two keys would be two terms, and a query would find only one."""
    qualifier = head[1:-1].decode(errors="replace")
    datatype, language = ("", qualifier) if head[0] == tags.LANGUAGE else (qualifier, "")
    try:
        return tags.to_key(checked_literal("", datatype, language)) == head
    except InvalidArgumentError:
        return False


@inline
def _is_utf_8(data: U8, at: int, end: int) -> bool:
    """As strict as Python: no overlong form, no surrogate, and nothing beyond U+10FFFF."""
    while at < end:
        if at + 8 <= end and not word_at(data, at) & _HIGH_BITS:
            at += 8
            continue
        lead, at = wide(data[at]), at + 1
        if lead < 0x80:
            continue
        if not 0xC2 <= lead <= 0xF4:
            return False
        low = 0xA0 if lead == 0xE0 else 0x90 if lead == 0xF0 else 0x80
        high = 0x9F if lead == 0xED else 0x8F if lead == 0xF4 else 0xBF
        for _ in range(1 + (lead >= 0xE0) + (lead >= 0xF0)):
            if not low <= byte_at(data, at, end) <= high:
                return False
            at, low, high = at + 1, 0x80, 0xBF
    return True


@kernel
def _first_not_utf_8(data: U8, starts: I64, ends: I64) -> int:
    """The position of the first string that is not UTF-8, or -1.

    The bounds must lie within `data`. It makes one pass, which takes ASCII eight bytes at a time.
    """
    for row in range(len(starts)):
        if not _is_utf_8(data, starts[row], ends[row]):
            return row
    return -1


@kernel
def _first_misplaced(rows: U32Table, data: U8, starts: I64, first_id: int) -> int:
    """The first row whose subject is no IRI or blank node, or whose predicate is no IRI, or -1.

    The key of id n starts at `starts[n - first_id]`. No key may be empty, and no id beyond the keys. It reads two tags
    for each row.
    """
    for row in range(len(rows)):
        subject, predicate = wide(rows[row, SUBJECT]) - first_id, wide(rows[row, PREDICATE]) - first_id
        if predicate >= 0:
            tag = wide(data[starts[subject]]) if subject >= 0 else 0
            if (tag != _IRI and tag != _BLANK) or data[starts[predicate]] != _IRI:
                return row
    return -1


@kernel
def _first_invalid_point(points: F64Table) -> int:
    """The first (lat, lon) row that is out of range or has a NaN, or -1. It makes one pass."""
    for row in range(len(points)):
        if not (abs(points[row, 0]) <= 90 and abs(points[row, 1]) <= 180):
            return row
    return -1


@inline
def _is_date(date: int) -> bool:
    """Whether some text reads as this date: it must begin where a unit of its precision does, in some time zone."""
    first, precision = date >> 4, date & 15
    if precision > MILLISECOND or (precision < MILLISECOND and first % (1000 if precision == SECOND else 60_000)):
        return False
    local = local_start(first, precision) if precision <= DAY else first
    month = month_of(local // DAY_MS)
    year = month // 12
    if abs(year) > _LAST_YEAR or abs(local - first) >= _WIDEST_ZONE_MS:
        return False
    if precision >= MONTH:
        return True
    # The decade -001# begins in the year -19.
    years = 1 if precision == YEAR else 10 if precision == YEAR - 1 else 100
    return month % 12 == 0 and (year - (year < 0)) % years == 0


@kernel
def _first_invalid_span(spans: I64Table, counts: I64) -> int:
    """The first (start, end) row that is no interval, or -1.

    Both dates must be valid or absent and in order, and the count in range. An interval with no date needs a count.
    `counts` must have an entry for each span. It makes one pass.
    """
    for row in range(len(spans)):
        start, end = spans[row, 0], spans[row, 1]
        if (start != NO_DATE and not _is_date(start)) or (end != NO_DATE and not _is_date(end)):
            return row
        if not -MOST_POINTS - 1 <= counts[row] <= MOST_POINTS + 1 or (start == end == NO_DATE and not counts[row]):
            return row
        if start != NO_DATE and end != NO_DATE and start >> 4 > last_instant(end):
            return row
    return -1
