"""Runs the operators that have at most one input, and UNION, and lists the function for every kind of operator."""

import itertools
from functools import partial

import numpy as np

from quintstore_core.columns.hash_tables import distinct_ids
from quintstore_core.columns.text import Text
from quintstore_core.model.schema import TERM_SPACE
from quintstore_query import algebra
from quintstore_query.algebra import Apply, Operator, parts_of
from quintstore_query.execution.dispatch import RUNNERS, execute
from quintstore_query.execution.distinct import first_rows
from quintstore_query.execution.evaluation import BLANK_SCOPE, Evaluator, filtered, new_blank_scopes
from quintstore_query.execution.exists import correlated, exists
from quintstore_query.execution.external_grouping import grouped
from quintstore_query.execution.graphs import in_graph
from quintstore_query.execution.holds import holding
from quintstore_query.execution.joins import difference, inner_join, lateral_join, left_join
from quintstore_query.execution.matching import match
from quintstore_query.execution.ordering import order_by
from quintstore_query.execution.paths import walk
from quintstore_query.execution.run import Batches, Demand, Run
from quintstore_query.execution.seeks import input_of_group
from quintstore_query.execution.windows import window
from quintstore_query.solutions.tables import Table, coalesced

__all__ = ["execute"]

_MOST_SHARED_BYTES = 32 << 20


def _match(run: Run, bgp: algebra.Bgp, demand: Demand) -> Batches:
    if bgp.choices:
        if bgp not in run.chosen:
            listed = ((name, [run.keys[each.number] for each in constants]) for name, constants in bgp.choices)
            iris = ((name, keys) for name, keys in listed if all(key.startswith(b"<") for key in keys))
            run.chosen[bgp] = {name: distinct_ids(run.resolver.stored_ids(Text.of(keys)))[0] for name, keys in iris}
        bindings = dict(demand.bindings)
        for name, ids in run.chosen[bgp].items():
            bindings[name] = np.intersect1d(ids, bindings[name]) if name in bindings else ids[ids != 0]
        demand = demand._replace(bindings=bindings)
    return match(run, bgp, demand)


def _values(run: Run, values: algebra.Values, _: Demand) -> Batches:
    table = Table((), np.empty((0, len(values.rows)), np.int64))
    for column, name in enumerate(values.names if values.rows else ()):
        keys = Text.of([run.keys[constant.number] if (constant := row[column]) else b"" for row in values.rows])
        table = table.extended(name, run.resolver.canonical_ids(keys, run.prepared.spaces.get(name, TERM_SPACE)))
    yield from table.batches()


def _union(run: Run, union: algebra.Union, demand: Demand) -> Batches:
    for branch in union.branches:
        yield from execute(run, branch, demand)


def _filter(run: Run, operator: algebra.Filter, demand: Demand) -> Batches:
    if demand.outer is not None and (right := correlated(run, operator, demand.outer, demand.rows)):
        batches = right.joined(demand.outer)
    else:
        batches = execute(run, operator.input, demand._replace(exactly=False))
    kept = (part for batch in batches for part in filtered(run, batch, operator.filters, exists).batches())
    yield from coalesced(kept) if demand.rows is None else kept


def _extend(run: Run, extend: algebra.Extend, demand: Demand) -> Batches:
    labels_blanks = any(isinstance(p, Apply) and p.name == "bnode" and p.arguments for p in parts_of(extend.expression))
    bindings = {variable: ids for variable, ids in demand.bindings.items() if variable != extend.variable}
    ranges = {variable: each for variable, each in demand.ranges.items() if variable != extend.variable}
    for batch in execute(run, extend.input, demand._replace(bindings=bindings, ranges=ranges)):
        if labels_blanks and BLANK_SCOPE not in batch.variables:
            batch = batch.extended(BLANK_SCOPE, new_blank_scopes(run, batch.size))
        failures = len(run.type_errors.failed)
        ids = Evaluator(run, batch, exists).ids(extend.expression, extend.variable, extend.reuses_name)
        if extend.quiet:
            run.type_errors.forget_since(failures)
        if extend.variable in batch.variables:  # an outer row's, within EXISTS
            yield from batch.where((batch.column(extend.variable) == ids) | (ids == 0)).batches()
        else:
            yield batch.extended(extend.variable, ids)


def _graph(run: Run, graph: algebra.Graph, demand: Demand) -> Batches:
    return in_graph(run, graph, demand, partial(_lazily, run, graph.input))


def _lazily(run: Run, operator: Operator, demand: Demand) -> Batches:
    """`execute` may already read, which must wait until the graph is active."""
    yield from execute(run, operator, demand)


def _holds(run: Run, holds: algebra.Holds, demand: Demand) -> Batches:
    for batch in execute(run, holds.input, demand._replace(exactly=False)):
        yield from holding(run, holds, batch, exists)


def _group(run: Run, operator: algebra.Group, demand: Demand) -> Batches:
    # Rows that leave a key unbound form groups of their own, which dropping other rows does not change.
    bindings = {variable: ids for variable, ids in demand.bindings.items() if variable in operator.certain}
    ranges = {variable: each for variable, each in demand.ranges.items() if variable in operator.keys}
    below, source = Demand(bindings, ranges=ranges), partial(execute, run, operator.input)
    return grouped(run, operator, partial(input_of_group, run, operator, below, source), exists)


def _window(run: Run, operator: algebra.Window, demand: Demand) -> Batches:
    # Only whole partitions can be dropped without changing the values in the others.
    keys = operator.certain.intersection(operator.partition)
    bindings = {variable: ids for variable, ids in demand.bindings.items() if variable in keys}
    ranges = {variable: each for variable, each in demand.ranges.items() if variable in keys}
    return window(run, operator, execute(run, operator.input, Demand(bindings, ranges=ranges)), exists)


def _order_by(run: Run, order: algebra.OrderBy, demand: Demand) -> Batches:
    return order_by(run, order, demand, partial(execute, run, order.input), exists)


def _project(run: Run, project: algebra.Project, demand: Demand) -> Batches:
    if demand.bindings:
        demand = demand._replace(bindings={name: ids for name, ids in demand.bindings.items() if name in project.names})
    if demand.ranges:
        demand = demand._replace(ranges={name: each for name, each in demand.ranges.items() if name in project.names})
    for batch in execute(run, project.input, demand):
        yield batch.project(project.names)


def _distinct(run: Run, distinct: algebra.Distinct, demand: Demand) -> Batches:
    yield from first_rows(run, execute(run, distinct.input, demand._replace(exactly=False)), distinct.variables)


def _slice(run: Run, bounds: algebra.Slice, _: Demand) -> Batches:
    start = run.count(bounds.offset.number) if bounds.offset else 0
    end = start + run.count(bounds.limit.number) if bounds.limit else None
    seen = 0
    for batch in execute(run, bounds.input, Demand(rows=end, exactly=end is not None)) if end != start else ():
        yield from batch.between(max(start - seen, 0), batch.size if end is None else end - seen).batches()
        seen += batch.size
        if end is not None and seen >= end:
            return


def _shared(run: Run, shared: algebra.Shared, demand: Demand) -> Batches:
    """The first of its twins that is wanted whole is read to its end and kept, before any row goes out."""
    prepared, names = run.prepared, shared.variables
    # A computed value has another id in a variable that may meet stored ones.
    kinds = tuple((name in prepared.joined, prepared.spaces.get(name)) for name in names)
    key = shared.form, kinds, run.active_graph, *(run.keys[constant.number] for constant in shared.constants)
    if key not in run.shared and not (demand.bindings or demand.ranges or demand.rows):
        kept, size, batches = list[Table](), 0, execute(run, shared.input, Demand())
        for batch in batches:
            kept.append(batch)
            if (size := size + batch.ids.nbytes + 1024) > _MOST_SHARED_BYTES or not run.try_hold(key, size):
                run.release(key)
                run.shared[key] = None
                yield from itertools.chain(kept, batches)
                return
        run.shared[key] = kept
    if (tables := run.shared.get(key)) is None:
        yield from execute(run, shared.input, demand)
    else:
        yield from (Table(names, table.ids) for table in tables)


RUNNERS.update(
    {
        algebra.Bgp: _match,
        algebra.Closure: walk,
        algebra.Values: _values,
        algebra.Join: inner_join,
        algebra.Lateral: lateral_join,
        algebra.LeftJoin: left_join,
        algebra.Minus: difference,
        algebra.Union: _union,
        algebra.Filter: _filter,
        algebra.Extend: _extend,
        algebra.Holds: _holds,
        algebra.Graph: _graph,
        algebra.Group: _group,
        algebra.Window: _window,
        algebra.OrderBy: _order_by,
        algebra.Project: _project,
        algebra.Distinct: _distinct,
        algebra.Slice: _slice,
        algebra.Shared: _shared,
    }
)
