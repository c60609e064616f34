"""Spells terms, dates and counts so that the readers get back exactly what is stored."""

import re
import urllib.parse
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyoxigraph

from quintstore_core.columns.arrow import to_arrow, to_mask
from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, Mask
from quintstore_core.model import keys as tags
from quintstore_core.model.namespaces import DATE, XSD, resolve
from quintstore_core.model.terms import STRING, Literal
from quintstore_core.results.spelling import IN_STRING
from quintstore_core.time.calendar import MILLISECOND, NO_DATE, SECOND, YEAR
from quintstore_core.time.printing import print_dates
from quintstore_loader.model.drafts import rewritten

# IRIs that every parser takes as they are. No segment starts with a point, and the first of a name has no colon.
_LETTER = r"[\pL\pN_~!$&'()*+,;=-]|%[0-9A-Fa-f]{2}"
_SEGMENT = rf"(?:(?:{_LETTER}|[:@])(?:{_LETTER}|[.:@])*)"
_REST = rf"(?:/{_SEGMENT}?)*(?:\?(?:{_LETTER}|[.:@/?])*)?(?:#(?:{_LETTER}|[.:@/?])*)?$"
_SCHEME = "[A-Za-z][A-Za-z0-9+.-]*:"
_ABSOLUTE = rf"^{_SCHEME}(?://[A-Za-z0-9.-]+(?::[0-9]+)?|{_SEGMENT}){_REST}"
_RELATIVE = rf"^(?:{_LETTER})(?:{_LETTER}|[.@])*{_REST}"
_DATATYPES = np.array(
    [DATE] * YEAR
    + [XSD + name for name in ("gYear", "gYearMonth", "date")]
    + [DATE] * (SECOND - YEAR - 3)
    + [XSD + "dateTime"] * (MILLISECOND + 1 - SECOND)
)


def joined(*parts: Any) -> Any:
    """Arrays and plain strings, side by side. A null in any gives a null."""
    strings = (
        pa.scalar(part, pa.large_string()) if isinstance(part, str) else part.cast(pa.large_string())
        for part in (*parts, "")
    )
    return pc.binary_join_element_wise(*strings)


def spell_terms(keys: Text, base: str, *, escapes: bool) -> Any:
    """As in N-Triples. Without `escapes`, the text of a literal stands as it is."""
    kinds, heads, texts = split_keys(keys)
    values, iris, blanks = to_arrow(texts), kinds == tags.IRI_TAG, kinds == tags.BLANK
    absolute, relative = (iris & _matching(values, pattern) for pattern in (_ABSOLUTE, _RELATIVE))
    odd_literals = ~iris & ~blanks & _matching(values, r'[\\"\x00-\x1f\x7f-\x9f]') & escapes
    respellings: list[tuple[Any, Callable[[str], str]]] = [
        (iris & ~absolute & ~relative, lambda iri: _odd_iri(iri, base)),
        (
            blanks & _matching(values, r"\W"),
            lambda label: re.sub(r"\W", lambda odd: f"-{ord(odd[0]):x}-", label, flags=re.ASCII),
        ),
        (odd_literals, lambda text: text.translate(IN_STRING)),
    ]
    for mask, respell in respellings:
        if len(rows := np.flatnonzero(mask)):
            texts = rewritten(
                texts, rows, Text.of([respell(each.decode()).encode() for each in texts.take(rows).to_bytes()])
            )
    shapes, numbers = distinct(heads)
    closings = Text.of([_closing(head, base).encode() for head in shapes.to_bytes()]).take(numbers)
    openings = Text.of([b'"', b"<", b"_:b", f"<{resolve('x', base)[:-1]}".encode()]).take(
        iris + 2 * blanks + 2 * relative
    )
    return to_arrow(openings.followed_by(texts).followed_by(closings))


def spell_dates(dates: I64, *, typed: bool) -> Any:
    """Null for an absent one. In a table, a year beyond 9999 needs its plus."""
    texts = pc.if_else(dates == NO_DATE, None, to_arrow(print_dates(dates)))
    if typed:
        return joined('"', texts, '"^^<', pa.array(_DATATYPES).take(dates & 15), ">")
    return pc.replace_substring_regex(texts, r"^(\d{5})", r"+\1")


def _matching(values: Any, pattern: str) -> Mask:
    return to_mask(pc.match_substring_regex(values, pattern))


def _closing(head: bytes, base: str) -> str:
    term = tags.from_key(head)
    if not isinstance(term, Literal):
        return ">" * (head[0] == tags.IRI_TAG)
    if term.language or term.datatype == STRING:
        return f'"@{term.language}' if term.language else '"'
    return '"^^' + str(spell_terms(Text.of([f"<{term.datatype}".encode()]), base, escapes=True)[0])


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
