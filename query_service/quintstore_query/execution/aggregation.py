"""GROUP BY and the aggregates."""

import decimal

import numpy as np

from quintstore_core.columns.hash_tables import RowNumbers
from quintstore_core.columns.key_parts import tagged
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64
from quintstore_core.model import keys as tags
from quintstore_core.values.numbers import DECIMAL, ERROR, EXACT_BELOW, FLOAT, INTEGER
from quintstore_query import algebra
from quintstore_query.algebra import Aggregate, Expression, is_named
from quintstore_query.algebra.printing import spell
from quintstore_query.execution.evaluation import Evaluator, ExistsTest
from quintstore_query.execution.run import Batches, Run
from quintstore_query.execution.type_errors import kind_of
from quintstore_query.expressions import numbers
from quintstore_query.expressions.numbers import Numbers, as_numbers
from quintstore_query.expressions.sorting import sort_keys
from quintstore_query.expressions.vectors import Bound, Terms, Vector, only
from quintstore_query.solutions.tables import Table


def group(run: Run, operator: algebra.Group, batches: Batches, exists: ExistsTest) -> Batches:
    groups, owner = RowNumbers(len(operator.keys)), object()
    if not operator.keys:
        groups.add(np.empty((0, 1), np.int64))
    row = tuple(filter(is_named, operator.input.variables))
    collectors = [_Collector(run, aggregate, row) for aggregate in operator.aggregates]
    try:
        for batch in batches:
            members, evaluator = groups.add(batch.project(operator.keys).ids)[0], Evaluator(run, batch, exists)
            for collector in collectors:
                collector.add(batch, evaluator, members, groups.size)
            run.hold(owner, groups.bytes + sum(collector.bytes for collector in collectors))
        table = Table(operator.keys, groups.ids)
        for aggregate, collector in zip(operator.aggregates, collectors, strict=True) if groups.size else ():
            run.call.check()
            result = collector.finish(groups.size)
            ids = result.ids if isinstance(result, Bound) else run.resolver.computed_ids(result.keys)
            table = table.extended(aggregate.variable, ids)
        yield from table.batches()
    finally:
        run.hold(owner, 0)


class _Collector:
    """Counts as the rows come. For the other aggregates it keeps each row's group and value."""

    def __init__(self, run: Run, aggregate: Aggregate, row: tuple[str, ...]) -> None:
        self._run, self._aggregate, self._row = run, aggregate, row
        self._seen = RowNumbers(1 + (len(row) if aggregate.argument is None else 1))
        self._counts, self._kept, self._kept_rows = np.zeros(0, np.int64), list[np.ndarray](), 0

    @property
    def bytes(self) -> int:
        return self._seen.bytes + self._counts.nbytes + 96 * self._kept_rows

    def add(self, batch: Table, evaluator: Evaluator, members: I64, groups: int) -> None:
        variable, name, argument, distinct, _ = self._aggregate
        if argument is None:
            values = batch.project(self._row if distinct else ()).ids
        elif name == "count" and not distinct:
            values = np.broadcast_to(evaluator.value(argument).validity(), (1, batch.size)).astype(np.int64)
        else:
            values = np.broadcast_to(evaluator.ids(argument, variable), (1, batch.size))
        pairs = np.vstack((members, values))
        if distinct:
            pairs = pairs[:, self._seen.add(pairs)[1]]
        if name != "count":
            self._kept.append(pairs)
            self._kept_rows += pairs.shape[1]
            return
        if len(self._counts) < groups:
            self._counts = np.pad(self._counts, (0, 2 * groups - len(self._counts)))
        np.add.at(self._counts, pairs[0] if argument is None else pairs[0, pairs[1] != 0], 1)

    def finish(self, groups: int) -> Vector:
        name, resolver = self._aggregate.name, self._run.resolver
        if name == "count":
            return Numbers.integers(np.pad(self._counts, (0, groups))[:groups], np.ones(groups, np.bool_))
        members, ids = np.hstack([np.empty((2, 0), np.int64), *self._kept]).copy()
        if name in ("min", "max", "sample") or isinstance(self._aggregate.argument, str):
            members, ids = members[ids != 0], ids[ids != 0]  # unbound values are no part of a group
        values = Bound(ids, resolver)
        if name in ("sum", "avg"):
            total = _sums(as_numbers(values), members, groups)
            if len(ids) and not total.validity().any() and self._aggregate.argument is not None:
                self._warn_of_no_numbers(self._aggregate.argument, Bound(ids[~as_numbers(values).validity()], resolver))
            sizes = np.maximum(np.bincount(members, minlength=groups), 1)
            average = numbers.calculate("/", total, Numbers.integers(sizes, sizes > 0)) if name == "avg" else total
            average.types[np.bincount(members, minlength=groups) == 0] = INTEGER
            return average
        if name == "group_concat":
            separator = self._aggregate.separator
            between = self._run.keys[separator.number][1:] if separator else b" "
            self._run.reserve(2 * (values.keys.total_length + len(between) * len(ids)))
            return _concatenated(values, members, groups, between)
        order = np.lexsort([np.zeros(len(ids), np.int8), *reversed(sort_keys(values) if name != "sample" else [])])
        ranks, chosen = np.full(groups, -1), np.zeros(groups, np.int64)
        order = order[::-1] if name == "min" else order
        np.maximum.at(ranks, members[order], np.arange(len(order)))
        chosen[ranks >= 0] = ids[order[ranks[ranks >= 0]]]
        return Bound(chosen, resolver)

    def _warn_of_no_numbers(self, argument: Expression, others: Bound) -> None:
        if others.keys.total_length:  # otherwise the argument has an error, and a warning, of its own
            spelt = spell(argument, self._run.keys)
            call = f"{self._aggregate.name.upper()}({spelt})"
            self._run.warn(f"{call} is an error in every group: a value of {spelt} is {kind_of(others)}, and no number")


def _sums(values: Numbers, members: I64, groups: int) -> Numbers:
    types, places = np.full(groups, INTEGER, np.uint8), np.zeros(groups, np.uint8)
    np.maximum.at(types, members, values.types)
    np.maximum.at(places, members, np.minimum(values.places, numbers.MOST_PLACES))
    types[members[values.types == ERROR]] = ERROR
    exact = (types == INTEGER) | (types == DECIMAL)
    scales = np.where(exact, 10.0**places, 1)
    digits = np.where(exact[members], np.rint(values.values * scales[members]), values.values)
    totals = np.bincount(members, digits, groups) / scales
    totals[types == FLOAT] = totals[types == FLOAT].astype(np.float32)
    long = exact & ~(np.bincount(members, np.where(values.is_long, np.inf, np.abs(digits)), groups) < EXACT_BELOW)
    rows, sums = np.flatnonzero(long[members]), np.full(groups if long.any() else 0, decimal.Decimal(0))
    with decimal.localcontext(numbers.LONG_ARITHMETIC):
        np.add.at(sums, members[rows], values.decimals(rows))
    return Numbers(totals, types, places).with_decimals(np.flatnonzero(long), sums[np.flatnonzero(long)])


def _concatenated(values: Vector, members: I64, groups: int, separator: bytes) -> Vector:
    order = np.argsort(members, kind="stable")
    joined = values.texts.take(order).followed_by(Text.of([separator]))
    bounds = np.append(0, joined.ends)[np.searchsorted(members[order], np.arange(groups + 1))]
    texts = Text(joined.data, bounds[:-1], np.maximum(bounds[1:] - len(separator), bounds[:-1]))
    failed = np.bincount(members, (values.tags == 0) | (values.tags == tags.BLANK), groups) > 0
    return Terms(only(tagged(tags.STRING, texts), ~failed))
