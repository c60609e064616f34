"""Reads typed statements. It walks their encoded form by column, as touching each message from Python is slow."""

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.text import Text
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.kernels import I64, U8, I64Table, inline, kernel
from quintstore_core.model.keys import to_key
from quintstore_core.wire.terms import read_term
from quintstore_core.wire.v1.loader_pb2 import Changes
from quintstore_core.wire.v1.model_pb2 import TERM_KIND_LITERAL, Point, Statement, Term
from quintstore_loader.model.drafts import TERM_COLUMNS, Draft, Faults, TermColumn
from quintstore_loader.model.values import check_points, read_counts, read_spans

_FIXED_64, _DELIMITED, _FIXED_32 = 1, 2, 5  # wire types
_FIELDS = 1 + max(field.number for message in (Statement, Term, Point) for field in message.DESCRIPTOR.fields)


def read_changes(changes: Changes) -> tuple[Draft | None, Draft | None]:
    """The removals and the additions."""
    changes.DiscardUnknownFields()
    data = np.frombuffer(changes.SerializeToString(), np.uint8)
    removals, additions = (
        _draft(Text(data, *_repeated(data, number, count))) if count else None
        for number, count in (
            (Changes.REMOVE_FIELD_NUMBER, len(changes.remove)),
            (Changes.ADD_FIELD_NUMBER, len(changes.add)),
        )
    )
    return removals, additions


def _fields(messages: Text) -> list[Text]:
    """The encoded value of each field, by its number. An unset one starts at 0."""
    starts, ends = _find_fields(*messages)
    return [Text(messages.data, starts[number], ends[number]) for number in range(_FIELDS)]


def _draft(statements: Text) -> Draft:
    faults, fields = Faults(), _fields(statements)
    terms = [_terms(fields[n], name, faults) for n, name in enumerate(TERM_COLUMNS, 1)]
    location = fields[Statement.LOCATION_FIELD_NUMBER]
    coordinates = np.zeros((2, statements.size))
    for values, encoded in zip(coordinates, _fields(location)[Point.LAT_FIELD_NUMBER :], strict=False):
        values[encoded.lengths > 0] = encoded.pack()[0].view(np.float64)
    points = check_points(location.starts > 0, coordinates[0], coordinates[1], faults)
    spans, truncated = read_spans(fields[Statement.START_FIELD_NUMBER], fields[Statement.END_FIELD_NUMBER], faults)
    counts = read_counts(fields[Statement.HOLDS_FIELD_NUMBER], faults)
    return Draft(np.arange(1, statements.size + 1), terms, points, spans, faults, counts, truncated)


def _terms(messages: Text, column: str, faults: Faults) -> TermColumn:
    values = _fields(messages)[Term.VALUE_FIELD_NUMBER]
    # What is left of a term without its value is the same for many, and is read once.
    cut, resume = _around_value(*messages, values.starts, values.ends)
    shapes, numbers = distinct(messages._replace(ends=cut).followed_by(messages._replace(starts=resume)))
    heads = []
    for number in range(shapes.size):
        shape = Term.FromString(shapes.item(number))
        try:
            heads.append(to_key(read_term(shape)))
        except InvalidArgumentError as error:
            heads.append(b"")
            faults.add(numbers == number, column, f"is invalid: {error}", values)
        if shape.kind != TERM_KIND_LITERAL:
            faults.add((numbers == number) & (values.starts == values.ends), column, "is empty", values)
    return TermColumn(Text.of(heads).take(numbers).followed_by(values), np.arange(messages.size, dtype=np.uint32))


@inline
def _varint(data: U8, at: int) -> tuple[int, int]:
    """The protobuf varint at a position, and the position after it. It must be whole."""
    value, shift = 0, 0
    while data[at] & 0x80:
        value, shift, at = value | (data[at] & 0x7F) << shift, shift + 7, at + 1
    return value | data[at] << shift, at + 1


@inline
def _next_field(data: U8, at: int) -> tuple[int, int, int]:
    """The number of the field at a position, and where its value starts and ends."""
    tag, at = _varint(data, at)
    if tag & 7 == _FIXED_64:
        return tag >> 3, at, at + 8
    if tag & 7 == _FIXED_32:
        return tag >> 3, at, at + 4
    value, after = _varint(data, at)
    return (tag >> 3, after, after + value) if tag & 7 == _DELIMITED else (tag >> 3, at, after)


@kernel
def _repeated(data: U8, number: int, count: int) -> tuple[I64, I64]:
    """Where each value of a repeated field starts and ends. O(fields).

    `data` must be a well-formed message with `count` values of the field `number`.
    """
    starts, ends, at, found = np.empty(count, np.int64), np.empty(count, np.int64), 0, 0
    while found < count:
        field, starts[found], at = _next_field(data, at)
        ends[found], found = at, found + (field == number)
    return starts, ends


@kernel
def _find_fields(data: U8, starts: I64, ends: I64) -> tuple[I64Table, I64Table]:
    """Where each field's value starts and ends, by field number and then by message. O(fields).

    The messages must be well-formed. An absent field has an empty span, and a number beyond the tables is skipped.
    """
    field_starts, field_ends = np.zeros((_FIELDS, len(starts)), np.int64), np.zeros((_FIELDS, len(starts)), np.int64)
    for row in range(len(starts)):
        at = starts[row]
        while at < ends[row]:
            field, start, at = _next_field(data, at)
            if field < _FIELDS:
                field_starts[field, row], field_ends[field, row] = start, at
    return field_starts, field_ends


@kernel
def _around_value(data: U8, starts: I64, ends: I64, value_starts: I64, value_ends: I64) -> tuple[I64, I64]:
    """The span of the whole field that holds each message's value, with its tag and length. O(fields).

    The value's span must come from `_find_fields`. A message without one gets an empty span at its end.
    """
    cuts, resumes = ends.copy(), ends.copy()
    for row in range(len(starts)):
        at = starts[row]
        while at < value_starts[row]:
            cuts[row], resumes[row], at = at, value_ends[row], _next_field(data, at)[2]
    return cuts, resumes
