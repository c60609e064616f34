"""Statements as Python values, and their messages."""

import datetime
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from quintstore_core.errors import BadDataError, InvalidArgumentError
from quintstore_core.limits import MIB
from quintstore_core.model.terms import BlankNode, Literal, Value, to_term
from quintstore_core.wire.terms import read_term, write_term
from quintstore_core.wire.v1 import model_pb2
from quintstore_core.wire.v1.loader_pb2 import Changes

Date = str | int | datetime.date | Literal
_MESSAGE_BYTES = 2 * MIB
_IRI = model_pb2.TERM_KIND_IRI


class Statement(NamedTuple):
    """A fact, perhaps with a place and a time.

    A `str` is always a name or IRI; text is a `Literal`; numbers and dates become typed literals. It holds throughout
    its interval, unless `holds` is "at least N" or "at most N", for that many time points in it.

        Statement("Marie_Curie", "wonPrize", "Nobel_Prize", location=(59.33, 18.07), start="1911", end="1911")
    """

    subject: str | BlankNode
    predicate: str
    object: Value
    location: tuple[float, float] | None = None
    start: Date | None = None
    end: Date | None = None
    holds: str | None = None


class Contradiction(NamedTuple):
    """Stored statements that cannot all be true of a triple. They can be passed to `remove`."""

    triple: tuple[Value, ...]
    statements: tuple[Statement, ...]


def read_contradiction(message: model_pb2.Contradiction) -> Contradiction:
    fact = read_statement(message.triple)
    return Contradiction((fact.subject, fact.predicate, fact.object), tuple(map(read_statement, message.statements)))


def read_statement(message: model_pb2.Statement) -> Statement:
    terms: Any = map(read_term, (message.subject, message.predicate, message.object))
    location = (message.location.lat, message.location.lon) if message.HasField("location") else None
    return Statement(*terms)._replace(
        location=location, start=message.start or None, end=message.end or None, holds=message.holds or None
    )


def to_changes(remove: Iterable[Statement], add: Iterable[Statement]) -> Iterator[Changes]:
    """Messages of bounded size; at least one."""
    changes, size = Changes(), 0
    for field, statements in (("remove", remove), ("add", add)):
        if isinstance(statements, Statement):
            statements = [statements]
        new = getattr(changes, field).add
        for number, statement in enumerate(statements, 1):
            if size > _MESSAGE_BYTES:
                yield changes
                changes, size = Changes(), 0
                new = getattr(changes, field).add
            try:
                size += _write(statement if isinstance(statement, Statement) else Statement(*statement), new())
            except (InvalidArgumentError, TypeError, ValueError, OverflowError) as error:
                raise BadDataError(f"statement {number} is invalid: {error}. Nothing was changed.") from None
    yield changes


def _write(statement: Statement, message: model_pb2.Statement) -> int:
    subject, predicate, target, location, start, end, holds = statement
    for value, term in ((subject, message.subject), (predicate, message.predicate), (target, message.object)):
        if type(value) is str:
            term.kind, term.value = _IRI, value
        else:
            write_term(to_term(value), term)
    if location is not None:
        message.location.lat, message.location.lon = location
    if start is not None:
        message.start = date_text(start)
    if end is not None:
        message.end = date_text(end)
    if holds:
        message.holds = holds
    return message.ByteSize()


def date_text(date: Date) -> str:
    if isinstance(date, int):
        return f"{date:+05}"
    return date.isoformat() if isinstance(date, datetime.date) else str(date)
