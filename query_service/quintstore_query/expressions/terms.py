"""SPARQL's functions that inspect, make and cast terms."""

import functools
import re
import uuid
from collections.abc import Iterable
from functools import partial

import numpy as np

from quintstore_core.columns.key_parts import tagged
from quintstore_core.columns.text import Text
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.kernels import Mask
from quintstore_core.model import keys as tags
from quintstore_core.model.namespaces import XSD, resolve
from quintstore_core.model.terms import Literal as LiteralTerm
from quintstore_core.values.literals import tag_set
from quintstore_core.values.numbers import DECIMAL, DOUBLE, ERROR, FLOAT, INTEGER
from quintstore_core.wire.terms import LANGUAGE_TAG, checked_literal
from quintstore_query.expressions import numbers
from quintstore_query.expressions.comparisons import boolean_values, truth
from quintstore_query.expressions.numbers import Numbers, as_numbers
from quintstore_query.expressions.signatures import (
    IDS,
    MANY,
    Function,
    Setting,
    on_terms,
)
from quintstore_query.expressions.strings import is_plain, mapped, plain
from quintstore_query.expressions.vectors import Booleans, Bound, Literal, Terms, Vector, errors, only
from quintstore_query.solutions.tables import all_different

ALL_DIFFERENT = "all different"  # has a space, so that no query can call it
IS_LITERAL = ~tag_set(0, tags.IRI_TAG, tags.BLANK)
_LANGUAGE = re.compile(LANGUAGE_TAG.encode())
_CANONICAL_INTEGER = re.compile(rb"i(0|-?[1-9]\d{0,14})")
_TYPE_TAGS = {
    INTEGER: tags.INTEGER,
    DECIMAL: tags.DECIMAL,
    FLOAT: tags.FLOAT,
    DOUBLE: tags.DOUBLE,
}


def chosen(*choices: tuple[Mask, Text]) -> Terms:
    """For each row, the key whose mask is set. At most one is."""
    return Terms(functools.reduce(Text.followed_by, (only(keys, mask) for mask, keys in choices)))


def choose(condition: Vector, then: Vector, otherwise: Vector) -> Vector:
    value = truth(condition)
    if (one := _canonical_numbers(then)) and (other := _canonical_numbers(otherwise)):
        values, places = np.where(value.true, one.values, other.values), np.where(value.true, one.places, other.places)
        return Numbers(values, one.types * value.true + other.types * value.false, places)
    return chosen((value.true, then.keys), (value.false, otherwise.keys))


def _canonical_numbers(vector: Vector) -> Numbers | None:
    """Its values, if they print as the very terms that it holds. That is not so for 007 or 1.50."""
    if isinstance(vector, Literal) and _CANONICAL_INTEGER.fullmatch(vector.key):
        return as_numbers(vector)
    return vector if isinstance(vector, Numbers) and vector.long is None else None


def coalesce(*vectors: Vector) -> Vector:
    if len(vectors) < 2:
        return Terms(vectors[0].keys) if vectors else errors()
    choices, open_ = [], np.ones(1, np.bool_)
    for vector in vectors:
        choices.append((open_, vector.keys))
        open_ = open_ & (vector.keys.lengths == 0)
    return chosen(*choices)


def first_valid(vectors: Iterable[Vector]) -> Vector:
    """Like COALESCE. It asks for no more vectors than it needs, and keeps the type of the only one that has values."""
    found = []
    for vector in vectors:
        if (valid := vector.validity()).any():
            found.append(vector)
        if valid.all():
            break
    return found[0] if len(found) == 1 else coalesce(*found)


def has_tag(table: Mask, term: Vector) -> Booleans:
    return Booleans.of(table[term.tags], term.tags != 0)


def is_numeric(term: Vector) -> Booleans:
    return Booleans.of(as_numbers(term).validity(), term.validity())


def to_string(term: Vector) -> Terms:
    return plain(term.texts, (term.tags != 0) & (term.tags != tags.BLANK))


def language(term: Vector) -> Terms:
    heads = term.parts[1]
    return plain(
        only(Text(heads.data, heads.starts + 1, heads.ends - 1), term.tags == tags.LANGUAGE), IS_LITERAL[term.tags]
    )


def datatype(term: Vector) -> Terms:
    def of_head(head: bytes) -> bytes:
        literal = tags.from_key(head or b"<")
        return b"<" + literal.datatype.encode() if isinstance(literal, LiteralTerm) else b""

    return Terms(mapped(term.parts[1], of_head))


def to_iri(term: Vector, base: Vector) -> Terms:
    against = base.texts.item(0).decode()
    texts = mapped(term.texts, lambda text: resolve(text.decode(), against).encode()) if against else term.texts
    return chosen((term.tags == tags.IRI_TAG, term.keys), (is_plain(term), tagged(tags.IRI_TAG, texts)))


def with_datatype(string: Vector, iri: Vector) -> Terms:
    def head(key: bytes) -> bytes:
        try:
            return tags.to_key(checked_literal("", key[1:].decode(), "")) if key[:1] == b"<" and key[1:] else b""
        except InvalidArgumentError:
            return b""

    return _headed(mapped(iri.keys, head), string)


def with_language(string: Vector, tag: Vector) -> Terms:
    heads = mapped(tag.keys, lambda key: b"@%b\0" % key[1:] if key[:1] == b'"' and _LANGUAGE.fullmatch(key, 1) else b"")
    return _headed(heads, string)


def uuids(prefix: bytes, count: int) -> Terms:
    return Terms(Text.of([prefix + str(uuid.uuid4()).encode() for _ in range(count)]))


def cast_to_number(kind: int, term: Vector) -> Terms:
    """xsd:integer(), xsd:decimal(), xsd:float() or xsd:double()."""
    parsed = as_numbers(Terms(only(tagged(_TYPE_TAGS[kind], term.texts), is_plain(term))))
    truths = boolean_values(*term.texts)
    flags = Numbers.integers(truths, (truths >= 0) & (term.tags == tags.BOOLEAN))
    sources = (_converted(each, kind) for each in (parsed, flags, as_numbers(term)))
    return chosen(*((each.validity(), each.keys) for each in sources))


def cast_to_range(tag: int, term: Vector) -> Terms:
    """xsd:int(), xsd:long() and the other types that are derived from xsd:integer. Out of range is an error."""
    keys = tagged(tag, cast_to_number(INTEGER, term).texts)
    return Terms(only(keys, as_numbers(Terms(keys)).validity()))


def cast_to_boolean(term: Vector) -> Booleans:
    truths, number = boolean_values(*term.texts), numbers.truth_of(as_numbers(term))
    spelt = is_plain(term) | (term.tags == tags.BOOLEAN)
    return Booleans(number.true | (spelt & (truths == 1)), number.false | (spelt & (truths == 0)))


def cast_to_string(term: Vector) -> Terms:
    """Numbers and booleans take their canonical form."""
    number, boolean = as_numbers(term), (term.tags == tags.BOOLEAN) & cast_to_boolean(term).validity()
    other = ~number.validity() & ~boolean
    keys = chosen((number.validity(), number.keys), (boolean, cast_to_boolean(term).keys), (other, term.keys))
    return to_string(keys)


def _headed(heads: Text, string: Vector) -> Terms:
    return Terms(only(heads.followed_by(string.texts), is_plain(string) & (heads.lengths > 0)))


def _converted(number: Numbers, kind: int) -> Numbers:
    types = np.where(number.types, kind, ERROR).astype(np.uint8)
    if kind >= FLOAT:
        values = np.where(number.is_exact, number.values + 0.0, number.values)  # an exact zero has no sign
        values = values.astype(np.float32).astype(np.float64) if kind == FLOAT else values
        return Numbers(values, types, number.places)
    inexact = np.flatnonzero((number.types >= FLOAT) & np.isfinite(number.values))
    types[(number.types >= FLOAT) & ~np.isfinite(number.values)] = ERROR
    long = None if number.long is None else number.long.copy()
    exact = Numbers(np.where(types, number.values, 0), types, number.places.copy(), long)
    spelt = number.take(inexact).texts.to_bytes() if len(inexact) else []
    exact.with_decimals(inexact, np.array([numbers.LONG_ARITHMETIC.create_decimal(s.decode()) for s in spelt], object))
    return numbers.transformed(exact, "trunc") if kind == INTEGER else exact


def _all_different(setting: Setting, *nodes: Vector) -> Vector:
    """For injective matching. Constants are compared with variables only, as one may stand several times."""
    variables = [node.ids for node in nodes if isinstance(node, Bound)]
    ids = np.array(variables, np.int64).reshape(len(variables), setting.size)
    different = all_different(ids, np.arange(len(variables)))
    if constants := [node.keys for node in nodes if not isinstance(node, Bound)]:
        different &= ~np.isin(ids, setting.resolver.stored_ids(Text.chained(constants))).any(axis=0)
    return Booleans.of(different)


FUNCTIONS = {
    "if": on_terms(choose, 3),
    "coalesce": on_terms(coalesce, 0, MANY),
    **dict.fromkeys(("isiri", "isuri"), on_terms(partial(has_tag, tag_set(tags.IRI_TAG)), 1)),
    "isblank": on_terms(partial(has_tag, tag_set(tags.BLANK)), 1),
    "isliteral": on_terms(partial(has_tag, IS_LITERAL), 1),
    "isnumeric": on_terms(is_numeric, 1),
    "str": on_terms(to_string, 1),
    "lang": on_terms(language, 1),
    "datatype": on_terms(datatype, 1),
    **dict.fromkeys(("iri", "uri"), on_terms(to_iri, 1)),
    "strdt": on_terms(with_datatype, 2),
    "strlang": on_terms(with_language, 2),
    "bnode": Function(lambda setting, labels=None: setting.blank_nodes(labels), 0, 1, volatile=True, copies_text=True),
    "uuid": Function(lambda setting: uuids(b"<urn:uuid:", setting.size), 0, 0, volatile=True),
    "struuid": Function(lambda setting: uuids(b'"', setting.size), 0, 0, volatile=True),
    **{tags.DATATYPES[tag]: on_terms(partial(cast_to_number, kind), 1) for kind, tag in _TYPE_TAGS.items()},
    **{tags.DATATYPES[tag]: on_terms(partial(cast_to_range, tag), 1) for tag in tags.INTEGER_RANGES},
    XSD + "boolean": on_terms(cast_to_boolean, 1),
    XSD + "string": on_terms(cast_to_string, 1),
    ALL_DIFFERENT: Function(_all_different, 0, MANY, IDS, looks_up=True),
}
