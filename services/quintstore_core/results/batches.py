"""Reads `Rows` messages. Work is done per group of terms, in loops that run in C."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from quintstore_core.model.terms import BlankNode, Term, literals
from quintstore_core.wire.v1.model_pb2 import TERM_KIND_BLANK, TERM_KIND_IRI
from quintstore_core.wire.v1.query_pb2 import Rows, TermGroup

_T = TypeVar("_T")


def cells_of(rows: Rows, convert: Callable[[TermGroup], Iterable[_T]], unbound: _T) -> list[_T]:
    """Every cell, row after row. Each distinct term is converted once."""
    values = [unbound]
    for group in rows.terms:
        values += convert(group)
    return list(map(values.__getitem__, rows.cells[:]))


def in_rows(cells: list[_T], count: int) -> Iterator[tuple[_T, ...]]:
    return zip(*[iter(cells)] * (len(cells) // count), strict=False) if cells else itertools.repeat((), count)


def terms_of(group: TermGroup) -> Iterable[Term | None]:
    if group.kind == TERM_KIND_IRI:
        return group.values[:]
    if group.kind == TERM_KIND_BLANK:
        return map(BlankNode, group.values[:])
    return literals(group.values[:], group.datatype, group.language)
