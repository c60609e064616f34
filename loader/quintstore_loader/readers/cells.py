"""Reads the cells of a statement table as terms."""

from collections.abc import Sequence

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.numerals import NO_NUMERAL, is_digit, scan_numeral
from quintstore_core.columns.text import Text, byte_at, same_bytes
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.kernels import I64, U8, I64Table, Out, inline, kernel, wide
from quintstore_core.model import keys as tags
from quintstore_core.model.namespaces import PREFIXES, resolve
from quintstore_core.wire.terms import checked_literal
from quintstore_loader.model.drafts import BLANK_PLACEHOLDER, Faults, TermColumn
from quintstore_loader.readers.escapes import unescape
from quintstore_loader.readers.scanning import skip_visible
from quintstore_loader.readers.spaces import plain_spaces

# What a cell is. Each kind's number is that of its key's head; the prefixes' follow.
_NAME, _INTEGER, _DECIMAL, _DOUBLE, _ABSOLUTE, _RELATIVE, _BLANK, _STRING, _QUALIFIED, _FIRST_PREFIX = range(10)
_CAUSES = (
    "is empty",
    "is no IRI: it lacks its closing >",
    "is no literal: it lacks its closing quote",
    "has a backslash that starts no escape; write \\\\ for a backslash",
    "has a control character",
    "has neither a language tag nor a datatype after its closing quote",
)
_EMPTY, _OPEN_IRI, _OPEN_LITERAL, _BAD_ESCAPE, _CONTROL, _BAD_QUALIFIER = range(-1, -1 - len(_CAUSES), -1)
_PREFIXES = Text.of([f"{prefix}:".encode() for prefix in PREFIXES])
_LESS, _GREATER, _QUOTE, _UNDERSCORE, _COLON, _SPACE, _BACKSLASH, _POINT, _SLASH, _ZERO = b'<>"_: \\./0'
_HASH, _QUESTION, _PLUS, _MINUS, _COMMA, _LOWER_A, _LOWER_Z = b"#?+-,az"


class CellReader:
    def __init__(self, base: str, *, escapes: bool, tabs: bool = False) -> None:
        """With `tabs`, cells come as they stand between tabs, so a spreadsheet's quotes may still be on them."""
        self._base, self._escapes, self._tabs = base, escapes, tabs
        numbers = (bytes([tag]) for tag in (tags.INTEGER, tags.DECIMAL, tags.DOUBLE))
        name, blank = f"<{resolve('x', base)[:-1]}".encode(), f"_{BLANK_PLACEHOLDER}".encode()
        self._heads = [
            name,
            *numbers,
            b"<",
            b"<",
            blank,
            b'"',
            b'"',
            *(f"<{iri}".encode() for iri in PREFIXES.values()),
        ]

    def read(self, cells: Text, column: str, faults: Faults) -> TermColumn:
        """Each distinct cell is read once."""
        values, positions = distinct(cells)
        data, starts, ends = Text.packed(*values.pack())
        if self._tabs:
            ends = _unquote(data, starts, ends, column == "object")
        if data.max(initial=0) > 127:
            ends = plain_spaces(data, starts, ends)
        kinds, texts, qualifiers = _classify(data, starts, ends, column == "object", self._escapes, *_PREFIXES)
        heads, text = list(self._heads), Text(data, *texts)
        if len(rows := np.flatnonzero(kinds == _QUALIFIED)):
            suffixes, numbers = distinct(Text(data, qualifiers[rows], ends[rows]))
            kinds[rows] = self._number(heads, list(map(self._literal_head, suffixes.to_bytes())))[numbers]
        if self._base and len(rows := np.flatnonzero(kinds == _RELATIVE)):
            iris = [f"<{resolve(iri.decode(), self._base)}".encode() for iri in text.take(rows).to_bytes()]
            kinds[rows], text.ends[rows] = self._number(heads, iris), text.starts[rows]
        if kinds.min(initial=0) < 0:
            for number, cause in enumerate(_CAUSES):
                faults.add((kinds == -1 - number)[positions], column, cause, cells)
        return TermColumn(Text.of(heads).take(np.maximum(kinds, 0)).followed_by(text), positions)

    def read_graphs(self, cells: Text, faults: Faults) -> TermColumn | None:
        """The names of graphs, with an empty key for a cell that is empty or bad. None if all are empty."""
        if not cells.total_length:
            return None
        keys, positions = self.read(cells, "graph", own := Faults())
        kinds = split_keys(keys)[0]
        wrong = ((kinds != tags.IRI_TAG) & (kinds != tags.BLANK))[positions] | cells.starts_with(b"<<")
        own.add(wrong, "graph", "must be an IRI or a name, or a blank node", cells)
        for fault in own.found:
            faults.add(fault.rows & (cells.lengths > 0), *fault[1:])
        unnamed = np.flatnonzero(own.marked(cells.size))
        return TermColumn(keys, positions).with_rows(unnamed, TermColumn.repeated(b"", len(unnamed)))

    @staticmethod
    def _number(heads: list[bytes], more: Sequence[bytes | None]) -> I64:
        first = len(heads)
        heads += (head or b"" for head in more)
        return np.where(list(map(bool, more)), np.arange(first, len(heads)), _BAD_QUALIFIER)

    def _literal_head(self, suffix: bytes) -> bytes | None:
        """The head for `@en`, `^^<iri>` or `^^prefix:name`, or None."""
        text, datatype, language = suffix.decode(), "", ""
        if text.startswith("@"):
            language = text[1:]
        elif text.startswith("^^<") and text.endswith(">"):
            iri = np.frombuffer(suffix[3:-1], np.uint8).copy()
            datatype = resolve(iri[: unescape(iri, 0, len(iri), False)].tobytes().decode(), self._base)
        elif text.startswith("^^"):
            prefix, colon, name = text[2:].partition(":")
            datatype = PREFIXES[prefix] + name if colon and prefix in PREFIXES else resolve(text[2:], self._base)
        try:
            literal = checked_literal("", datatype, language)
        except InvalidArgumentError:
            return None
        return tags.literal_head(literal.datatype, literal.language) if datatype or language else None


@inline
def _number_kind(data: U8, start: int, end: int) -> int:
    """The form of a cell that is a number as in Turtle, without a leading zero. Any other cell is a _NAME."""
    stop, form, _ = scan_numeral(data, start, end)
    digits = start + (data[start] == _PLUS or data[start] == _MINUS)
    padded = byte_at(data, digits, end) == _ZERO and is_digit(byte_at(data, digits + 1, end))
    return _NAME if stop < end or form == NO_NUMERAL or padded or data[end - 1] == _POINT else form


@inline
def _iri_kind(data: Out[U8], start: int, end: int) -> int:
    """Turn spaces into underscores, and tell a plain name from an IRI that a base would not just precede."""
    kind, scheme = _NAME, _LOWER_A <= data[start] | 32 <= _LOWER_Z
    if data[start] == _SLASH or data[start] == _HASH or data[start] == _QUESTION or data[start] == _POINT:
        kind = _RELATIVE
    at = start - 1
    while at + 1 < end:
        at = skip_visible(data, at + 1, end - 1) if kind == _ABSOLUTE else at + 1
        byte = data[at]
        if _LOWER_A <= byte | 32 <= _LOWER_Z or is_digit(byte):
            continue
        if byte < _SPACE:
            return _CONTROL
        if byte == _SPACE:
            data[at] = _UNDERSCORE
        elif byte == _COLON and scheme:
            kind = _ABSOLUTE
        elif byte == _SLASH and kind == _NAME and byte_at(data, at + 1, end) == _POINT:
            kind = _RELATIVE
        scheme = scheme and wide(byte) in (_PLUS, _MINUS, _POINT)
    return kind


@kernel
def number_forms(data: U8, starts: I64, ends: I64) -> U8:
    """The form of each cell that is a number, or NO_NUMERAL. Cells must be trimmed. It reads each byte at most once."""
    forms = np.zeros(len(starts), np.uint8)
    for row in range(len(starts)):
        if starts[row] < ends[row]:
            forms[row] = _number_kind(data, starts[row], ends[row])
    return forms


@kernel
def _unquote(data: Out[U8], starts: I64, ends: I64, may_be_literal: bool) -> I64:
    """Remove a spreadsheet's quoting in place, and return the new ends.

    Quotes around a cell are a spreadsheet's if it has doubled quotes and no others, or a comma where no literal fits.
    Cells must not overlap. It reads each byte at most twice.
    """
    ends = ends.copy()
    for row in range(len(starts)):
        start, last = starts[row], ends[row] - 1
        if last <= start or data[start] != _QUOTE or data[last] != _QUOTE:
            continue
        at, telling = start + 1, False
        while at < last and (data[at] != _BACKSLASH or telling):
            if data[at] == _QUOTE and (at + 1 == last or data[at + 1] != _QUOTE):
                break
            telling |= data[at] == _QUOTE or (data[at] == _COMMA and not may_be_literal)
            at += 1 + (data[at] == _QUOTE)
        if at == last and telling:
            at, ends[row] = start + 1, start
            while at < last:
                data[ends[row]], ends[row], at = data[at], ends[row] + 1, at + 1 + (data[at] == _QUOTE)
    return ends


@kernel
def _classify(
    data: Out[U8],
    starts: I64,
    ends: I64,
    numbers: bool,
    escapes: bool,
    prefixes: U8,
    prefix_starts: I64,
    prefix_ends: I64,
) -> tuple[I64, I64Table, I64]:
    """Each cell's kind, where its text starts and ends, and where a literal's language or datatype starts.

    Cells must be trimmed and must not overlap, since escapes and spaces are rewritten in place. A negative kind is a
    fault, and has an empty text. The cost is linear in the bytes, plus a comparison with each prefix for an absolute
    IRI without brackets.
    """
    kinds, texts = np.empty(len(starts), np.int64), np.empty((2, len(starts)), np.int64)
    qualifiers = np.empty(len(starts), np.int64)
    for row in range(len(starts)):
        start, end = starts[row], ends[row]
        if start == end:
            kind = _EMPTY
        elif data[start] == _QUOTE:
            closing = end - 1
            while data[closing] != _QUOTE:
                closing -= 1
            kind, qualifiers[row] = _STRING if closing == end - 1 else _QUALIFIED, closing + 1
            start, end = start + 1, unescape(data, start + 1, closing, True) if escapes else closing
            kind = _OPEN_LITERAL if closing < start else _BAD_ESCAPE if end < 0 else kind
        elif data[start] == _LESS:
            closed = end - start >= 2 and data[end - 1] == _GREATER
            kind = _OPEN_IRI if not closed else _EMPTY if end - start == 2 else _iri_kind(data, start + 1, end - 1)
            start, end = start + 1, unescape(data, start + 1, end - 1, False)  # an escaped space stays one
        elif data[start] == _UNDERSCORE and byte_at(data, start + 1, end) == _COLON:
            start += 2
            kind = _EMPTY if start == end else _CONTROL if _iri_kind(data, start, end) == _CONTROL else _BLANK
        else:
            kind = _number_kind(data, start, end) if numbers else _NAME
            kind = kind or _iri_kind(data, start, end)
            for prefix in range(len(prefix_starts) if kind == _ABSOLUTE else 0):
                length = prefix_ends[prefix] - prefix_starts[prefix]
                if length <= end - start and same_bytes(data, start, prefixes, prefix_starts[prefix], length):
                    kind, start = _FIRST_PREFIX + prefix, start + length
                    break
        kinds[row], texts[0, row], texts[1, row] = kind, start, end if kind >= 0 else start
    return kinds, texts, qualifiers
