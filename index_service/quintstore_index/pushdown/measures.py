"""Partial sums, minima and maxima for each group, read from the value order and the intervals with no parsing."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from quintstore_core.kernels import F64, I64, U8, U32, I64Table, Out, kernel, prefetch
from quintstore_core.model.schema import INTERVAL_SPACE, PREDICATE, TERM_SPACE
from quintstore_core.time.calendar import NO_DATE
from quintstore_core.values.numbers import DECIMAL, DOUBLE
from quintstore_core.wire.columns import SPACE_SHIFT
from quintstore_core.wire.v1 import index_pb2
from quintstore_core.wire.v1.index_pb2 import MeasureColumn
from quintstore_index.prune.semi_join import SemiJoinReduction
from quintstore_index.prune.values import edge_with_object, runs_of, uniform_kind
from quintstore_index.segments.value_order import DATES, LONG, NUMBERS, TRUNCATED_DATE, TYPE_BITS, numbers_of

_MOST_DIGITS = 1 << 43  # so that a batch adds less than 2⁶¹ to a sum
_MOST_SUM = 1 << 61
_MOST_VALUES_PER_SOLUTION = 16  # beyond that, laying out the values costs more than sending their ids
State = tuple[NDArray[Any], ...]


class Measure(Protocol):
    """The same for all threads. Each has a state of its own: arrays with a zero for each new group."""

    @property
    def variable(self) -> int: ...

    @property
    def dtypes(self) -> tuple[type[np.generic], ...]: ...

    @property
    def most_rows(self) -> int:
        """After so many, a state must be sent before it takes another batch."""

    def add(self, state: State, groups: I64, ids: U32) -> None: ...

    def write(self, state: State, column: MeasureColumn) -> None: ...


def measure_for(reduction: SemiJoinReduction, message: index_pb2.Measure, solutions: float) -> Measure | None:
    """None where the stored values cannot give the exact result. The query service then gets the variable's ids."""
    variable, snapshot = message.variable, reduction.snapshot
    is_sum, is_least = message.kind == index_pb2.MEASURE_KIND_SUM, message.kind == index_pb2.MEASURE_KIND_MIN
    space = reduction.graph.space_of(variable)
    if message.kind == index_pb2.MEASURE_KIND_SAMPLE:
        return _Sample(variable, space)
    if space == INTERVAL_SPACE and message.instant and not is_sum:
        side = int(message.instant >= index_pb2.INSTANT_END_FIRST)
        return Extreme(variable, space, snapshot.dictionaries.spans, side, is_least)
    edge = edge_with_object(reduction, variable) if space == TERM_SPACE and not message.instant else None
    kind = uniform_kind(snapshot, edge.constants[PREDICATE]) if edge else None
    if edge is None or kind is None or kind not in ((NUMBERS,) if is_sum else (NUMBERS, DATES)):
        return None
    runs = list(runs_of(snapshot, edge.constants[PREDICATE], kind))
    if not 0 < sum(run.high - run.low for run in runs) <= _MOST_VALUES_PER_SOLUTION * solutions + 4096:
        return None
    terms = np.concatenate([run.terms for run in runs])
    sort_keys = np.concatenate([run.order.sort_keys[run.low : run.high] for run in runs])
    details = np.concatenate([run.order.details[run.low : run.high] for run in runs])
    types, places = details % 2**TYPE_BITS, details >> TYPE_BITS
    if (details >= TRUNCATED_DATE if kind == DATES else places == LONG).any():
        return None
    if not is_sum:
        return Extreme(variable, space, _by_term(terms, sort_keys).reshape(-1, 1), 0, is_least)
    if (types == DOUBLE).all():
        return _DoubleSum(variable, _by_term(terms, numbers_of(sort_keys)))
    scale = int(places.max())
    with np.errstate(over="ignore"):
        digits = np.rint(numbers_of(sort_keys) * 10.0**scale)
    if types.max() > DECIMAL or not (largest := np.abs(digits).max()) < _MOST_DIGITS:
        return None
    words = _by_term(terms, digits.astype(np.int64) << 1 | (types == DECIMAL))
    return _ExactSum(variable, words, scale, _MOST_SUM // (int(largest) + 1))


def takes_weights(message: index_pb2.Measure) -> bool:
    """Whether it is computed where a row stands for many. For a sum, the query service gets each value's count."""
    return bool(message.instant) or message.kind == index_pb2.MEASURE_KIND_SAMPLE


def _by_term(terms: U32, values: NDArray[Any]) -> NDArray[Any]:
    """An array that term ids index. Only the pages that are written take memory, and no other is read."""
    dense = np.empty(int(terms.max()) + 1, values.dtype)
    dense[terms] = values
    return dense


class _Sample:
    dtypes: tuple[type[np.generic], ...] = (np.uint32,)
    most_rows = _MOST_SUM

    def __init__(self, variable: int, space: int) -> None:
        self.variable, self._space = variable, space

    def add(self, state: State, groups: I64, ids: U32) -> None:
        state[0][groups] = ids

    def write(self, state: State, column: MeasureColumn) -> None:
        column.ids += np.where(state[0], state[0].astype(np.int64) | self._space << SPACE_SHIFT, 0).tobytes()


class Extreme(_Sample):
    dtypes = np.uint32, np.int64

    def __init__(self, variable: int, space: int, sort_keys: I64Table, column: int, is_least: bool) -> None:
        super().__init__(variable, space)
        self.sort_keys, self._column, self._is_least = sort_keys, column, is_least

    def add(self, state: State, groups: I64, ids: U32) -> None:
        _add_extremes(state[0], state[1], groups, ids, self.sort_keys, self._column, self._is_least)


class _ExactSum:
    dtypes: tuple[type[np.generic], ...] = np.int64, np.uint8

    def __init__(self, variable: int, words: I64, places: int, most_rows: int) -> None:
        self.variable, self._words, self._places, self.most_rows = variable, words, places, most_rows

    def add(self, state: State, groups: I64, ids: U32) -> None:
        _add_digits(state[0], state[1], groups, ids, self._words)

    def write(self, state: State, column: MeasureColumn) -> None:
        column.digits += state[0].tobytes()
        column.has_decimal += state[1].tobytes()
        column.places = self._places


class _DoubleSum:
    dtypes: tuple[type[np.generic], ...] = (np.float64,)
    most_rows = _MOST_SUM

    def __init__(self, variable: int, values: F64) -> None:
        self.variable, self._values = variable, values

    def add(self, state: State, groups: I64, ids: U32) -> None:
        _add_doubles(state[0], groups, ids, self._values)

    def write(self, state: State, column: MeasureColumn) -> None:
        column.doubles += state[0].tobytes()


@kernel
def _add_extremes(
    best: Out[U32], best_keys: Out[I64], groups: I64, ids: U32, sort_keys: I64Table, column: int, is_least: bool
) -> None:
    """Keeps each group's id with the least or greatest sort key. NO_DATE is none. One random read for each row."""
    for row in range(len(ids)):
        prefetch(sort_keys, ids[min(row + 32, len(ids) - 1)])
        key, group = sort_keys[ids[row], column], groups[row]
        if key != NO_DATE and (not best[group] or (key < best_keys[group] if is_least else key > best_keys[group])):
            best[group], best_keys[group] = ids[row], key


@kernel
def _add_digits(sums: Out[I64], has_decimal: Out[U8], groups: I64, ids: U32, words: I64) -> None:
    """A term's word is twice its digits, plus one for a decimal. No sum may overflow. One random read for each row."""
    for row in range(len(ids)):
        sums[groups[row]] += words[ids[row]] >> 1
        has_decimal[groups[row]] |= words[ids[row]] & 1


@kernel
def _add_doubles(sums: Out[F64], groups: I64, ids: U32, values: F64) -> None:
    """One random read for each row."""
    for row in range(len(ids)):
        sums[groups[row]] += values[ids[row]]
