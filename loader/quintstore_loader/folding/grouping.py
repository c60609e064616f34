"""Makes statements of the values that a fact is annotated with. Nearly always there is one value of a kind at most."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from quintstore_core.kernels import I64, F64Table, I64Table, Mask
from quintstore_core.time.calendar import NO_DATE
from quintstore_loader.folding.numbering import group_rows
from quintstore_loader.model.roles import COUNT, END, LAT, LON, ON, START
from quintstore_loader.model.values import are_reversed

FACT, KIND, VALUE, ROW = range(4)  # the columns of a table of values; a coordinate is the bits of its double
_NOWHERE = int(np.array(np.nan).view(np.int64))
_ABSENT = np.array([0, NO_DATE, NO_DATE, NO_DATE, _NOWHERE, _NOWHERE, 0])
_Values = dict[int, dict[int, list[int]]]  # of each kind, in order, with the rows that give them


class Statements(NamedTuple):
    facts: I64
    points: F64Table
    spans: I64Table
    counts: I64
    faults: dict[str, Mask]  # the rows that were left out, by cause
    unpaired: int


def to_statements(groups: I64, values: I64Table, anonymous: Mask, rows: int) -> Statements:
    """Combine each fact's values into statements.

    `groups` has the fact that each value counts for, which for facts without a name is the first of their triple.
    """
    facts, numbers = np.unique(groups, return_inverse=True)
    distinct = group_rows(np.column_stack((numbers, values[:, KIND : VALUE + 1])))[0]
    distinct = distinct[(values[distinct, KIND] > ON) | (values[distinct, VALUE] != NO_DATE)]
    table, counts = np.tile(_ABSENT, (len(facts), 1)), np.zeros((len(facts), COUNT + 1), np.int64)
    np.add.at(counts, (numbers[distinct], values[distinct, KIND]), 1)
    table[numbers[distinct], values[distinct, KIND]], table[:, 0] = values[distinct, VALUE], facts
    simple = (counts <= 1).all(axis=1) & (counts[:, LAT] == counts[:, LON])
    simple &= ~are_reversed(table[:, START].copy(), table[:, END].copy()) & (
        counts[:, ON] * counts[:, START:ON].sum(axis=1) == 0
    )
    dated = counts[:, ON] > 0
    table[dated, START] = table[dated, END] = table[dated, ON]
    multi_valued, involved = _MultiValued(rows), np.flatnonzero(~simple[numbers])
    involved = involved[np.lexsort((values[involved, ROW], groups[involved]))]
    for own in np.split(involved, np.flatnonzero(np.diff(groups[involved])) + 1) if len(involved) else ():
        multi_valued.resolve(int(groups[own[0]]), values[own].tolist(), bool(anonymous[groups[own[0]]]))
    table = np.concatenate((table[simple], np.array(multi_valued.statements, np.int64).reshape(-1, COUNT + 1)))
    points = table[:, LAT : LON + 1].copy().view(np.float64)
    return Statements(
        table[:, 0], points, table[:, START : END + 1], table[:, COUNT], multi_valued.faults, multi_valued.unpaired
    )


class _MultiValued:
    """The slow path, for a fact that has several values of one kind, or values that do not fit together."""

    def __init__(self, rows: int) -> None:
        self.statements, self.unpaired = list[tuple[int, ...]](), 0
        self.faults = defaultdict[str, Mask](lambda: np.zeros(rows, np.bool_))

    def resolve(self, fact: int, values: list[list[int]], anonymous: bool) -> None:
        """A mention of the fact that has values of several kinds stands by itself. The other mentions are pooled."""
        mentions, pooled = defaultdict[int, list[list[int]]](list), list[list[int]]()
        for value in values:
            if value[KIND] > ON or value[VALUE] != NO_DATE:
                mentions[value[FACT]].append(value)
        for mention in mentions.values():
            kinds = {value[KIND] for value in mention} - {LON}
            if len(kinds) > 1 and len(mentions) > 1:
                self._add(fact, mention, may_part=False)
            else:
                pooled += mention
        if pooled:
            self._add(fact, pooled, may_part=anonymous and len(mentions) > 1)

    def _add(self, fact: int, values: list[list[int]], *, may_part: bool) -> None:
        given: _Values = {kind: {} for kind in range(START, COUNT + 1)}
        for _, kind, value, row in values:
            given[kind].setdefault(value, []).append(row)
        if len(given[LAT]) != len(given[LON]):
            self._drop(given, (LAT, LON), "is only half of a location")
        if len(given[COUNT]) > 1:
            self._drop(given, (COUNT,), "is one of several counts for a fact")
        if len(given[START]) == len(given[END]) == 1 and not may_part and not _in_order([*given[START], *given[END]]):
            self._drop(given, (START, END), "belongs to an interval that ends before it starts")
        spans, points = list(self._spans(given)), list(zip(given[LAT], given[LON], strict=True))
        never, nowhere = [(NO_DATE, NO_DATE)], [(_NOWHERE, _NOWHERE)]
        pairs = itertools.product(spans or never, points or nowhere)
        if len(spans) > 1 and len(points) > 1:
            pairs = itertools.chain(itertools.product(spans, nowhere), itertools.product(never, points))  # type: ignore[assignment]
            self.unpaired += 1
        if any(given.values()):
            self.statements += ((fact, *span, NO_DATE, *point, next(iter(given[COUNT]), 0)) for span, point in pairs)

    def _spans(self, given: _Values) -> Iterator[tuple[int, int]]:
        """Starts and ends pair up if they take turns. The first start or the last end may be missing."""
        yield from ((date, date) for date in given[ON])
        starts, ends = sorted(given[START]), sorted(given[END])
        paired = list(itertools.zip_longest([NO_DATE] * (len(ends) > len(starts)) + starts, ends, fillvalue=NO_DATE))
        dates = [date for pair in paired for date in pair]
        if NO_DATE not in dates[1:-1] and _in_order(dates):
            yield from paired
        else:
            self.unpaired += bool(starts and ends)
            yield from ((start, NO_DATE) for start in starts)
            yield from ((NO_DATE, end) for end in ends)

    def _drop(self, given: _Values, kinds: tuple[int, ...], cause: str) -> None:
        for kind in kinds:
            self.faults[cause][list(itertools.chain(*given[kind].values()))] = True
            given[kind] = {}


def _in_order(dates: list[int]) -> bool:
    return not are_reversed(np.array(dates[:-1], np.int64), np.array(dates[1:], np.int64)).any()
