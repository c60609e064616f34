"""SPARQL's comparisons and its three-valued logic."""

import functools
from collections.abc import Callable
from functools import partial

import numpy as np

from quintstore_core.columns.dictionary import Dictionary
from quintstore_core.columns.key_parts import text_start
from quintstore_core.columns.text import Text, broadcast, compare_bytes, row_in
from quintstore_core.kernels import I64, U8, Mask, inline, kernel, wide
from quintstore_core.model import keys as tags
from quintstore_core.time.calendar import NO_DATE
from quintstore_core.time.parsing import parse_date
from quintstore_core.values.literals import IS_DATE, tag_set
from quintstore_core.values.numbers import TYPE_OF_TAG
from quintstore_query.expressions import durations, times, xsd_times
from quintstore_query.expressions.numbers import (
    DIFFERENT,
    EQUAL,
    GREATER,
    LESS,
    SAME,
    UNORDERED,
    Numbers,
    as_numbers,
    order_of,
    truth_of,
)
from quintstore_query.expressions.signatures import (
    IDS,
    MANY,
    Function,
    on_dates,
    pure,
)
from quintstore_query.expressions.vectors import Booleans, Bound, Literal, Vector

_WANTED = {
    "<": LESS,
    "<=": LESS | EQUAL,
    ">": GREATER,
    ">=": GREATER | EQUAL,
    "=": EQUAL | SAME,
    "!=": LESS | GREATER | UNORDERED | DIFFERENT,
}
_IS_TIME = IS_DATE | tag_set(tags.INTERVAL)
_IS_OWN_TIME = tag_set(tags.DATE, tags.INTERVAL)
_IRI, _BLANK, _STRING, _LANGUAGE, _BOOLEAN = tags.IRI_TAG, tags.BLANK, tags.STRING, tags.LANGUAGE, tags.BOOLEAN
_TYPED = tags.TYPED
_TRUE, _FALSE = np.frombuffer(b"true", np.uint8), np.frombuffer(b"false", np.uint8)


def compare(name: str, left: Vector, right: Vector) -> Booleans:
    if isinstance(left, times.Spans) or isinstance(right, times.Spans) or _are_computed_dates(left, right):
        return times.relate(name, times.as_spans(left, None), times.as_spans(right, None))
    wanted, equality = _WANTED[name], name in ("=", "!=")
    if durations.computed_durations(left) or durations.computed_durations(right):
        order = durations.order_of(durations.as_durations(left), durations.as_durations(right))
        if not equality or np.count_nonzero(order) == np.count_nonzero(left.validity() & right.validity()):
            return Booleans(*_verdicts(order, wanted, equality))
    one, other = as_numbers(left), as_numbers(right)
    order = order_of(one, other)
    answer = Booleans(*_verdicts(order, wanted, equality))
    if (not equality and (isinstance(left, Numbers) or isinstance(right, Numbers))) or order.all():
        return answer
    order, any_times, any_typed = _order_terms(*left.keys, one.types, *right.keys, other.types, order)
    if any_typed:
        by_value = durations.order_of(durations.as_durations(left), durations.as_durations(right))
        by_value = by_value | xsd_times.order_of_times(left, right)
        order = np.where(by_value, by_value, order)
    answer = Booleans(*_verdicts(order, wanted, equality))
    if any_times:
        spans = times.relate(name, times.as_spans(left, None), times.as_spans(right, None))
        spans_count = (_IS_OWN_TIME[left.tags] | _IS_OWN_TIME[right.tags]) & spans.validity()
        answer = Booleans(
            np.where(spans_count, spans.true, answer.true), np.where(spans_count, spans.false, answer.false)
        )
    return answer


def _are_computed_dates(*vectors: Vector) -> bool:
    return all(isinstance(each, Bound) and each.computed_dates() is not None for each in vectors)


def same_term(left: Vector, right: Vector) -> Booleans:
    return Booleans.of(same_keys(left.keys, right.keys), left.validity() & right.validity())


def same_texts(left: Text, right: Text) -> Mask:
    return _same(*left, *right, False)


def same_keys(left: Text, right: Text) -> Mask:
    """Of keys or their heads. The case of a language tag does not count."""
    return _same(*left, *right, True)


def is_in(check: Callable[[], None], value: Vector, *choices: Vector) -> Booleans:
    """An IRI equals only itself, so any number of them take one lookup."""
    iris = [choice.key for choice in choices if isinstance(choice, Literal) and choice.key.startswith(b"<")]
    found = Booleans.of(np.zeros(1, np.bool_))
    if iris:
        found = Booleans.of(Dictionary.empty().extended(Text.of(iris))[0].find(value.keys) > 0, value.validity())
    for choice in choices:
        if not (isinstance(choice, Literal) and choice.key.startswith(b"<")):
            check()
            found = disjunction(found, compare("=", value, choice))
    return found


def truth(vector: Vector) -> Booleans:
    """The effective boolean value."""
    if isinstance(vector, Booleans):
        return vector
    if isinstance(vector, Numbers):
        return truth_of(vector)
    kinds, strings = vector.tags, (vector.tags == tags.STRING) | (vector.tags == tags.LANGUAGE)
    true = truth_of(as_numbers(vector)).true | (strings & (vector.texts.lengths > 0))
    true |= (kinds == tags.BOOLEAN) & (boolean_values(*vector.texts) == 1)
    return Booleans.of(true, strings | (kinds == tags.BOOLEAN) | (TYPE_OF_TAG[kinds] > 0))


def negation(vector: Vector) -> Booleans:
    value = truth(vector)
    return Booleans(value.false, value.true)


def conjunction(*vectors: Vector) -> Booleans:
    return negation(disjunction(*map(negation, vectors)))


def disjunction(*vectors: Vector) -> Booleans:
    nothing = Booleans.of(np.zeros(1, np.bool_))
    return functools.reduce(lambda a, b: Booleans(a.true | b.true, a.false & b.false), map(truth, vectors), nothing)


def is_bound(vector: Vector) -> Booleans:
    return Booleans.of(vector.ids != 0 if isinstance(vector, Bound) else vector.validity())


@inline
def _boolean(data: U8, start: int, end: int) -> int:
    if end - start == 1 and ord("0") <= data[start] <= ord("1"):
        return int(data[start] == ord("1"))
    if compare_bytes(data, start, end, _TRUE, 0, len(_TRUE)) == 0:
        return 1
    return 0 if compare_bytes(data, start, end, _FALSE, 0, len(_FALSE)) == 0 else -1


@kernel
def boolean_values(data: U8, starts: I64, ends: I64) -> I64:
    """1, 0, or -1 for a text that is no boolean. One pass."""
    values = np.empty(len(starts), np.int64)
    for row in range(len(starts)):
        values[row] = _boolean(data, starts[row], ends[row])
    return values


@kernel
def _verdicts(order: U8, wanted: int, equality: bool) -> tuple[Mask, Mask]:
    """Where a comparison is true and where false, from each row's order. Order 0 is an error, and so neither."""
    true, false = np.empty(len(order), np.bool_), np.empty(len(order), np.bool_)
    for row in range(len(order)):
        true[row] = order[row] & wanted != 0
        false[row] = order[row] != 0 and not true[row] and (equality or order[row] < SAME)
    return true, false


@inline
def _value(data: U8, start: int, end: int, number_type: int) -> tuple[bool, int, int]:
    """Whether a term's value is known, and for a boolean or date, two numbers that order it."""
    tag = data[start]
    if tag == _BOOLEAN:
        return _boolean(data, start + 1, end) >= 0, _boolean(data, start + 1, end), 0
    if IS_DATE[tag]:
        date, _, nanoseconds = parse_date(data, start + 1, end)
        return date != NO_DATE, date >> 4, nanoseconds
    return tag == _STRING or number_type > 0, 0, 0


@inline
def _same_tagged(left: U8, start: int, end: int, right: U8, other: int, other_end: int) -> bool:
    """Two language-tagged strings, whose tags may differ in case."""
    head, same = text_start(left, start, end) - start, end - start == other_end - other
    for offset in range(end - start if same else 0):
        same &= left[start + offset] | 32 * (offset < head) == right[other + offset] | 32 * (offset < head)
    return same


@kernel
def _same(left: U8, starts: I64, ends: I64, right: U8, other_starts: I64, other_ends: I64, are_keys: bool) -> Mask:
    """Whether two columns of text are equal in each row. Either may be a constant. Linear in their bytes."""
    same = np.empty(broadcast(len(starts), len(other_starts)), np.bool_)
    for row in range(len(same)):
        one, other = row_in(len(starts), row), row_in(len(other_starts), row)
        start, end, other_start, other_end = starts[one], ends[one], other_starts[other], other_ends[other]
        same[row] = compare_bytes(left, start, end, right, other_start, other_end) == 0
        if are_keys and not same[row] and start < end and other_start < other_end:
            tagged = left[start] == right[other_start] == _LANGUAGE
            same[row] = tagged and _same_tagged(left, start, end, right, other_start, other_end)
    return same


@kernel
def _order_terms(
    left: U8,
    starts: I64,
    ends: I64,
    types: U8,
    right: U8,
    other_starts: I64,
    other_ends: I64,
    other_types: U8,
    known: U8,
) -> tuple[U8, bool, bool]:
    """Completes an order that is known for numbers, and tells whether the caller has more to do.

    That is so if a date or interval of ours is involved, and if both sides of a row may be durations or times.

    Both sides are columns of keys with their numeric types, and either may be a constant. A row of `known` that is not
    0 stays. A date is parsed for each row; all else is one comparison of bytes.
    """
    order, any_times, any_typed = known.copy(), False, False
    for row in range(len(order)):
        one, other = row_in(len(starts), row), row_in(len(other_starts), row)
        start, end, other_start, other_end = starts[one], ends[one], other_starts[other], other_ends[other]
        if order[row] or start == end or other_start == other_end:
            continue
        tag, other_tag = left[start], right[other_start]
        any_times |= _IS_TIME[tag] and _IS_TIME[other_tag] and (_IS_OWN_TIME[tag] or _IS_OWN_TIME[other_tag])
        any_typed |= tag == other_tag == _TYPED
        sign = compare_bytes(left, start, end, right, other_start, other_end)
        valid, major, minor = _value(left, start, end, wide(types[row_in(len(types), row)]))
        other_type = wide(other_types[row_in(len(other_types), row)])
        other_valid, other_major, other_minor = _value(right, other_start, other_end, other_type)
        if valid and other_valid and tag == other_tag:
            sign = sign if tag == _STRING else (major - other_major) or (minor - other_minor)
            order[row] = LESS if sign < 0 else GREATER if sign > 0 else EQUAL
        elif sign == 0 or (
            tag == other_tag == _LANGUAGE and _same_tagged(left, start, end, right, other_start, other_end)
        ):
            order[row] = SAME
        elif (valid and other_valid) or tag in (_IRI, _BLANK, _LANGUAGE) or other_tag in (_IRI, _BLANK, _LANGUAGE):
            order[row] = DIFFERENT  # otherwise one has a value that is unknown here, and might be equal
    return order, any_times, any_typed


FUNCTIONS = {
    **{name: on_dates(pure(partial(compare, name), 2)) for name in _WANTED},
    "!": pure(negation, 1),
    "&&": pure(conjunction, 2, MANY),
    "||": pure(disjunction, 2, MANY),
    "in": on_dates(Function(lambda setting, *arguments: is_in(setting.check, *arguments), 1, MANY)),
    "bound": pure(is_bound, 1, reads=IDS),
    "sameterm": pure(same_term, 2),
}
