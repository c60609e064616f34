"""Spells terms, dates and counts so that the readers get back exactly what is stored."""

import functools
import re
import urllib.parse
from collections.abc import Callable

import numpy as np
import pyarrow.compute as pc
import pyoxigraph

from quintstore_core.columns.arrow import from_arrow, to_arrow, to_mask
from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8, Mask, kernel, wide
from quintstore_core.model import keys as tags
from quintstore_core.model.namespaces import DATE, XSD, resolve
from quintstore_core.model.terms import STRING, Literal
from quintstore_core.results.spelling import IN_STRING
from quintstore_core.time.calendar import MILLISECOND, SECOND, YEAR
from quintstore_core.time.printing import print_dates
from quintstore_loader.model.drafts import rewritten

# IRIs that every parser takes as they are. No segment starts with a point, and the first of a name has no colon.
# Unicode's classes are slow to compile, so these patterns take anything beyond ASCII, and `_NO_LETTER` tests that.
_LETTER = r"[A-Za-z0-9_~!$&'()*+,;=\x{80}-\x{10FFFF}-]|%[0-9A-Fa-f]{2}"
_NO_LETTER = r"[^\x00-\x7f\pL\pN]"
_SEGMENT = rf"(?:(?:{_LETTER}|[:@])(?:{_LETTER}|[.:@])*)"
_REST = rf"(?:/{_SEGMENT}?)*(?:\?(?:{_LETTER}|[.:@/?])*)?(?:#(?:{_LETTER}|[.:@/?])*)?$"
_SCHEME = "[A-Za-z][A-Za-z0-9+.-]*:"
_ABSOLUTE = rf"^{_SCHEME}(?://[A-Za-z0-9.-]+(?::[0-9]+)?|{_SEGMENT}){_REST}"
_RELATIVE = rf"^(?:{_LETTER})(?:{_LETTER}|[.@])*{_REST}"
_DATATYPES = (
    [DATE] * YEAR
    + [XSD + name for name in ("gYear", "gYearMonth", "date")]
    + [DATE] * (SECOND - YEAR - 3)
    + [XSD + "dateTime"] * (MILLISECOND + 1 - SECOND)
)
_YEAR_9999 = np.datetime64("9999", "ms").astype(np.int64)
# What a byte says about its text, so that most texts need no pattern. 0xC2 starts the controls beyond ASCII.
_SIGNS = (rb"[^\w~!$&'()*+,;=-]", rb"[\x80-\xff]", rb"\W", rb'[\\"\x00-\x1f\x7f\xc2]')
_NO_PLAIN_NAME, _NOT_ASCII, _NO_WORD, _MAY_NEED_ESCAPES = (1 << bit for bit in range(len(_SIGNS)))
_SIGNS_OF_BYTES = np.array(
    [sum(bool(re.match(sign, bytes([byte]))) << bit for bit, sign in enumerate(_SIGNS)) for byte in range(256)],
    np.uint8,
)


def spell_terms(keys: Text, base: str, *, escapes: bool) -> Text:
    """As in N-Triples. Without `escapes`, the text of a literal stands as it is."""
    kinds, heads, texts = split_keys(keys)
    signs, iris, blanks = _signs(*texts, _SIGNS_OF_BYTES), kinds == tags.IRI_TAG, kinds == tags.BLANK
    names = iris & (signs & _NO_PLAIN_NAME == 0) & (texts.lengths > 0)
    others = iris & ~names & ~_matching(texts, iris & (signs & _NOT_ASCII > 0), _NO_LETTER)
    absolute = _matching(texts, others, _ABSOLUTE)
    relative = names | _matching(texts, others & ~absolute, _RELATIVE)
    doubtful = ~iris & ~blanks & (signs & _MAY_NEED_ESCAPES > 0) & escapes
    respellings: list[tuple[Mask, Callable[[str], str]]] = [
        (iris & ~absolute & ~relative, lambda iri: _odd_iri(iri, base)),
        (
            blanks & (signs & _NO_WORD > 0),
            lambda label: re.sub(r"\W", lambda odd: f"-{ord(odd[0]):x}-", label, flags=re.ASCII),
        ),
        (_matching(texts, doubtful, r'[\\"\x00-\x1f\x7f-\x9f]'), lambda text: text.translate(IN_STRING)),
    ]
    for mask, respell in respellings:
        if len(rows := np.flatnonzero(mask)):
            texts = rewritten(
                texts, rows, Text.of([respell(each.decode()).encode() for each in texts.take(rows).to_bytes()])
            )
    shapes, numbers = distinct(heads)
    closings = Text.of([_closing(head, base) for head in shapes.to_bytes()]).take(numbers)
    openings = Text.of([b'"', b"<", b"_:b", f"<{resolve('x', base)[:-1]}".encode()]).take(
        iris + 2 * blanks + 2 * relative
    )
    return openings.followed_by(texts).followed_by(closings)


def spell_dates(dates: I64) -> Text:
    """For a table, where a year beyond 9999 needs its plus."""
    texts = print_dates(dates)
    if not (dates >> 4 >= _YEAR_9999).any():
        return texts
    return from_arrow(pc.replace_substring_regex(to_arrow(texts), r"^(\d{5})", r"+\1"))


def date_closings(xsd: str) -> Text:
    """What follows the text of a date's literal, by its precision. `xsd` is a format for the name of such a type."""
    datatypes = (f"<{DATE}>" if each == DATE else xsd.format(each.removeprefix(XSD)) for each in _DATATYPES)
    return Text.of([f'"^^{each}'.encode() for each in datatypes])


@kernel
def _signs(data: U8, starts: I64, ends: I64, of_bytes: U8) -> U8:
    """For each text, the union of its bytes' bits in `of_bytes`, which must have 256 entries. O(bytes)."""
    signs = np.empty(len(starts), np.uint8)
    for row in range(len(starts)):
        found = 0
        for at in range(starts[row], ends[row]):
            found |= wide(of_bytes[data[np.uint64(at)]])
        signs[row] = found
    return signs


def _matching(texts: Text, among: Mask, pattern: str) -> Mask:
    found = np.zeros(texts.size, np.bool_)
    if among.any():
        found[among] = to_mask(pc.match_substring_regex(to_arrow(texts.take(among)), pattern))
    return found


def _closing(head: bytes, base: str) -> bytes:
    term = tags.from_key(head)
    if not isinstance(term, Literal):
        return b">" * (head[0] == tags.IRI_TAG)
    if term.language or term.datatype == STRING:
        return f'"@{term.language}'.encode() if term.language else b'"'
    return b'"^^' + _datatype(term.datatype, base)


@functools.lru_cache(256)
def _datatype(iri: str, base: str) -> bytes:
    return spell_terms(Text.of([f"<{iri}".encode()]), base, escapes=True).item(0)


def _odd_iri(iri: str, base: str) -> str:
    """With a base it is made valid. Without one it stays the same IRI, and what a parser might mind is escaped."""
    if not base:
        scheme = match[0] if (match := re.match(_SCHEME, iri)) else ""
        return scheme + "".join(
            each if each.isalnum() or each in "_-" else _escape(each) for each in iri[len(scheme) :]
        )
    for safe in ("/:?#@[]", "/:", ""):
        scheme = match[0] if (match := re.match(_SCHEME, iri)) else ""
        quoted = (
            urllib.parse.quote(part, "!$&'()*+,;=" + safe) if number % 2 == 0 else part
            for number, part in enumerate(re.split(r"(%[0-9A-Fa-f]{2}|\w+)", iri[len(scheme) :]))
        )
        try:
            return pyoxigraph.NamedNode(resolve(scheme + "".join(quoted), base)).value
        except ValueError:
            continue
    return resolve(urllib.parse.quote(iri, ""), base)


def _escape(character: str) -> str:
    return f"\\u{ord(character):04X}" if ord(character) < 0x10000 else f"\\U{ord(character):08X}"
