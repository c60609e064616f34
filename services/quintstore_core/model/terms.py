"""RDF terms as Python values. An IRI is a plain `str`, and `str(term)` is a label or lexical form."""

import datetime
import decimal
import math
import numbers
from collections import deque
from dataclasses import dataclass
from itertools import repeat

from quintstore_core.errors import InvalidArgumentError
from quintstore_core.model.namespaces import RDF, XSD

STRING = XSD + "string"
LANG_STRING = RDF + "langString"


@dataclass(frozen=True, slots=True)
class BlankNode:
    """A node with no name. One that a query returned can be used in a later write."""

    label: str

    def __str__(self) -> str:
        return self.label


@dataclass(frozen=True, slots=True, init=False)
class Literal:
    """Text with a datatype or a language: `Literal("Ulm", language="de")`."""

    value: str
    datatype: str
    language: str | None

    def __init__(self, value: str, datatype: str | None = None, language: str | None = None) -> None:
        if language and datatype and datatype != LANG_STRING:
            raise InvalidArgumentError("a literal has a language or a datatype, not both")
        object.__setattr__(self, "value", value)
        object.__setattr__(self, "datatype", LANG_STRING if language else datatype or STRING)
        object.__setattr__(self, "language", language or None)

    def __str__(self) -> str:
        return self.value


def literals(values: list[str], datatype: str, language: str) -> list[Literal]:
    """Many literals of one type, several times faster than by their constructor."""
    model, made = Literal("", datatype, language), list(map(object.__new__, [Literal] * len(values)))
    for name, column in (("value", values), ("datatype", repeat(model.datatype)), ("language", repeat(model.language))):
        deque(map(getattr(Literal, name).__set__, made, column), maxlen=0)
    return made


Term = str | BlankNode | Literal
Value = str | BlankNode | Literal | bool | int | float | decimal.Decimal | datetime.date


def to_term(value: Value) -> Term:
    """The term that a Python value stands for. A `str` is a name, and is never parsed."""
    if isinstance(value, Term):
        return value
    if type(value) is float and math.isfinite(value):  # the commonest, ahead of the slower abstract classes
        return Literal(repr(value), XSD + "double")
    if isinstance(value, bool):
        return Literal(str(value).lower(), XSD + "boolean")
    if isinstance(value, numbers.Integral):
        return Literal(str(value), XSD + "integer")
    if isinstance(value, decimal.Decimal) and value.is_finite():
        return Literal(f"{value:f}", XSD + "decimal")
    if isinstance(value, numbers.Real | decimal.Decimal):
        number = float(value)
        text = "NaN" if math.isnan(number) else repr(number).replace("inf", "INF")
        return Literal(text, XSD + "double")
    if isinstance(value, datetime.date):
        return Literal(value.isoformat(), XSD + ("dateTime" if isinstance(value, datetime.datetime) else "date"))
    raise InvalidArgumentError(f"a {type(value).__name__} cannot stand for a term")
