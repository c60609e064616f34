"""SPARQL's functions on strings."""

import hashlib
import urllib.parse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quintstore_core.columns.arrow import from_arrow, to_arrow, to_mask
from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.key_parts import tagged
from quintstore_core.columns.text import Text, broadcast, row_in, same_bytes
from quintstore_core.kernels import F64, I64, U8, Mask, inline, kernel, wide, word_at
from quintstore_core.model import keys as tags
from quintstore_query.expressions.comparisons import same_keys, same_texts
from quintstore_query.expressions.numbers import Numbers, as_numbers, transformed
from quintstore_query.expressions.regular_expressions import to_re2, to_rewrite
from quintstore_query.expressions.signatures import (
    MANY,
    Function,
    on_terms,
)
from quintstore_query.expressions.vectors import Booleans, Literal, Terms, Vector, common_size, only, spread
from quintstore_query.solutions.number_keys import replaced

_NO_FLAGS = Literal(b'"')
_PLAIN = Text.of([b'"'])


def is_string(vector: Vector) -> Mask:
    is_either: Mask = (vector.tags == tags.STRING) | (vector.tags == tags.LANGUAGE)
    return is_either


def is_plain(vector: Vector) -> Mask:
    plain: Mask = vector.tags == tags.STRING
    return plain


def plain(texts: Text, valid: Mask) -> Terms:
    return Terms(only(tagged(tags.STRING, texts), valid))


def mapped(texts: Text, function: Callable[[bytes], bytes]) -> Text:
    """For functions that have no columnar form. Each distinct text is passed once."""
    values, positions = distinct(texts)
    return Text.of(list(map(function, values.to_bytes()))).take(positions)


def length(string: Vector) -> Numbers:
    return Numbers.integers(pc.utf8_length(to_arrow(string.texts)).to_numpy(), is_string(string))


def substring(string: Vector, start: Vector, count: Vector | None = None) -> Terms:
    first = transformed(as_numbers(start), "round")
    most = Numbers.doubles(np.array([np.inf])) if count is None else transformed(as_numbers(count), "round")
    first_values, end_values = np.broadcast_arrays(first.values, first.values + most.values)
    texts = Text(string.texts.data, *_characters(*string.texts, first_values.copy(), end_values.copy()))
    return _like(string, texts, first.validity() & most.validity())


def with_case(name: str, string: Vector) -> Terms:
    strings = to_arrow(string.texts)
    texts = from_arrow(getattr(pc, f"ascii_{name}")(strings))
    # Arrow maps one character to one, and so leaves ß and its like. Python is slower, and gets only what is not ASCII.
    if len(rows := np.flatnonzero(~to_mask(pc.string_is_ascii(strings)))):
        texts = replaced(texts, rows, texts.take(rows).converted(getattr(str, name)))
    return _like(string, texts)


def search(name: str, string: Vector, part: Vector) -> Vector:
    """STRSTARTS, STRENDS, CONTAINS, STRBEFORE or STRAFTER."""
    valid, untagged = is_string(string), is_plain(part)
    valid = valid & (untagged if untagged.all() else untagged | same_keys(string.parts[1], part.parts[1]))
    found = _find(*string.texts, *part.texts, {"strstarts": -1, "strends": 1}.get(name, 0))
    if name not in ("strbefore", "strafter"):
        return Booleans.of(found >= 0, valid)
    texts, heads = spread(string.texts, len(found)), spread(string.parts[1], len(found))
    texts = texts._replace(ends=found) if name == "strbefore" else texts._replace(starts=found + part.texts.lengths)
    keys = only(heads, found >= 0).followed_by(only(_PLAIN, found < 0)).followed_by(only(texts, found >= 0))
    return Terms(only(keys, valid))


def concatenate(*strings: Vector) -> Vector:
    if not strings:
        return _NO_FLAGS
    if len(strings) > 4:  # by halves, so that each byte is copied only a few times
        return concatenate(concatenate(*strings[: len(strings) // 2]), concatenate(*strings[len(strings) // 2 :]))
    texts, valid, alike = strings[0].texts, is_string(strings[0]), np.ones(1, np.bool_)
    for string in strings[1:]:
        texts, valid = texts.followed_by(string.texts), valid & is_string(string)
        alike = alike & same_keys(string.parts[1], strings[0].parts[1])
    return Terms(only(only(strings[0].parts[1], alike).followed_by(only(_PLAIN, ~alike)).followed_by(texts), valid))


def encode_for_uri(string: Vector) -> Terms:
    return plain(mapped(string.texts, lambda text: urllib.parse.quote_from_bytes(text, "").encode()), is_string(string))


def digest(algorithm: str, string: Vector) -> Terms:
    def hashed(text: bytes) -> bytes:
        return hashlib.new(algorithm, text, usedforsecurity=False).hexdigest().encode()

    return plain(mapped(string.texts, hashed), is_plain(string))


def language_matches(language: Vector, wanted: Vector) -> Booleans:
    dash = Text.of([b"-"])
    given, prefix = (from_arrow(pc.ascii_lower(to_arrow(v.texts))).followed_by(dash) for v in (language, wanted))
    anything = same_texts(wanted.texts, Text.of([b"*"])) & (language.texts.lengths > 0)
    return Booleans.of(anything | (_find(*given, *prefix, -1) >= 0), is_plain(language) & is_plain(wanted))


def matches(warn: Callable[[str], None], string: Vector, pattern: Vector, flags: Vector = _NO_FLAGS) -> Booleans:
    size = common_size(string, pattern, flags)
    true, valid = np.zeros((2, size), np.bool_)
    for rows, strings, (expression, _) in _by_pattern(string, pattern, flags, _NO_FLAGS):
        try:
            true[rows], valid[rows] = to_mask(pc.match_substring_regex(strings, to_re2(*expression))), True
        except (pa.ArrowInvalid, ValueError) as error:
            warn(f"a regular expression is invalid: {error}")
    return Booleans.of(true, valid & is_string(string) & is_plain(pattern) & is_plain(flags))


def replace(
    warn: Callable[[str], None], string: Vector, pattern: Vector, replacement: Vector, flags: Vector = _NO_FLAGS
) -> Terms:
    size = common_size(string, pattern, replacement, flags)
    parts, positions, count = [Text.of([b""])], np.zeros(size, np.int64), 1
    for rows, strings, (expression, given) in _by_pattern(string, pattern, flags, replacement):
        try:
            regex = to_re2(*expression)
            if pc.match_substring_regex("", regex).as_py():
                raise ValueError("REPLACE needs one that does not match the empty string")
            parts.append(from_arrow(pc.replace_substring_regex(strings, regex, to_rewrite(given, *expression))))
        except (pa.ArrowInvalid, ValueError) as error:
            warn(f"a regular expression is invalid: {error}")
            continue
        positions[rows], count = np.arange(count, count + len(rows)), count + len(rows)
    valid = (positions > 0) & is_plain(pattern) & is_plain(flags) & is_plain(replacement)
    return _like(string, Text.chained(parts).take(positions), valid)


def _like(string: Vector, texts: Text, valid: Mask | None = None) -> Terms:
    """Texts with the language of a string."""
    return Terms(only(string.parts[1].followed_by(texts), is_string(string) & (True if valid is None else valid)))


def _by_pattern(string: Vector, pattern: Vector, flags: Vector, extra: Vector) -> list[tuple[I64, Any, Any]]:
    """The rows and strings for each distinct ((pattern, flags), extra)."""
    size, settings = common_size(string, pattern, flags, extra), [v.texts for v in (pattern, flags, extra)]
    if all(texts.size == 1 for texts in settings) and size:
        expression, letters, given = (texts.item(0).decode() for texts in settings)
        return [(np.arange(size), to_arrow(string.texts), ((expression, letters), given))]
    numbers = np.zeros(size, np.int64)
    for texts in settings:
        numbers = numbers if texts.size == 1 else numbers * size + distinct(texts)[1]
    order, groups = np.argsort(numbers, kind="stable"), []
    for rows in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if size else ():
        expression, letters, given = (texts.item(rows[0] if texts.size > 1 else 0).decode() for texts in settings)
        groups.append((rows, to_arrow(spread(string.texts, size).take(rows)), ((expression, letters), given)))
    return groups


@kernel
def _characters(data: U8, starts: I64, ends: I64, firsts: F64, afters: F64) -> tuple[I64, I64]:
    """The bytes of the characters from `first` to before `after`, counted from 1. Assumes UTF-8; reads it all."""
    size = broadcast(len(starts), len(firsts))
    cut_starts, cut_ends = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for row in range(size):
        text, bounds, character = row_in(len(starts), row), row_in(len(firsts), row), 0
        for at in range(starts[text], ends[text]):
            character += data[at] & 0xC0 != 0x80
            if firsts[bounds] <= character < afters[bounds]:
                cut_starts[row], cut_ends[row] = cut_starts[row] if cut_ends[row] else at, at + 1
    return cut_starts, cut_ends


@inline
def _first_bytes(data: U8, start: int, size: int) -> tuple[int, int]:
    """Up to seven bytes of a text as a word, and a mask of as many. One comparison then rules out most positions."""
    word, size = 0, min(size, 7)
    for offset in range(size):
        word |= wide(data[start + offset]) << 8 * offset
    return word, (1 << 8 * size) - 1


@kernel
def _find(data: U8, starts: I64, ends: I64, parts: U8, part_starts: I64, part_ends: I64, anchor: int) -> I64:
    """Where in `data` each part first occurs, or -1. An anchor of -1 allows only the start, and 1 only the end.

    Either column may be a constant. Without an anchor, a row costs at worst the product of the two lengths.
    """
    found, head, mask = np.full(broadcast(len(starts), len(part_starts)), -1), 0, 0
    for row in range(len(found)):
        text, part = row_in(len(starts), row), row_in(len(part_starts), row)
        size = part_ends[part] - part_starts[part]
        first, last = starts[text], ends[text] - size
        if row == 0 or len(part_starts) > 1:
            head, mask = _first_bytes(parts, part_starts[part], size)
        for at in range(max(first, last) if anchor > 0 else first, (min(first, last) if anchor < 0 else last) + 1):
            may_match = at + 8 > len(data) or word_at(data, at) & mask == head
            if may_match and same_bytes(data, at, parts, part_starts[part], size):
                found[row] = at
                break
    return found


FUNCTIONS = {
    "strlen": on_terms(length, 1),
    "substr": on_terms(substring, 2, 3),
    "ucase": on_terms(partial(with_case, "upper"), 1),
    "lcase": on_terms(partial(with_case, "lower"), 1),
    **{
        name: on_terms(partial(search, name), 2)
        for name in ("strstarts", "strends", "contains", "strbefore", "strafter")
    },
    "concat": on_terms(concatenate, 0, MANY),
    "encode_for_uri": on_terms(encode_for_uri, 1),
    "langmatches": on_terms(language_matches, 2),
    "regex": Function(lambda setting, *arguments: matches(setting.warn, *arguments), 2, 3, copies_text=True),
    "replace": Function(lambda setting, *arguments: replace(setting.warn, *arguments), 3, 4, copies_text=True),
    **{name: on_terms(partial(digest, name), 1) for name in ("md5", "sha1", "sha256", "sha384", "sha512")},
}
