"""GRAPH: runs a pattern with another active graph, with each of several in turn, or with all of them at once."""

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64
from quintstore_core.wire.columns import read_text
from quintstore_core.wire.graphs import Graphs
from quintstore_core.wire.v1.index_pb2 import ReadRequest
from quintstore_query.algebra import Constant, Graph
from quintstore_query.execution.hash_join import known_values
from quintstore_query.execution.run import Batches, Demand, Run
from quintstore_query.execution.seeks import Source
from quintstore_query.solutions.tables import Table


def in_graph(run: Run, operator: Graph, demand: Demand, source: Source) -> Batches:
    name, named = operator.name, run.named_graphs
    if isinstance(name, Constant):
        graph = _among(named, [run.keys[name.number]])
        if graph and (operator.needs_statements or existing(run, graph)):
            yield from _within(run, graph, source(demand))
        return
    wanted = demand.bindings.get(name)
    if demand.outer is not None:
        wanted = known_values(demand.outer, (name,)).get(name, wanted)
    if operator.choices is not None:
        named = _among(named, [run.keys[each.number] for each in operator.choices])
    demand = demand._replace(exactly=False, near=None, top=None)
    if operator.source:
        demand = demand._replace(bindings=demand.bindings | ({} if wanted is None else {operator.source: wanted}))
        for batch in _within(run, named, source(demand)):
            rest = batch.project(tuple(each for each in batch.variables if each != operator.source))
            yield from _bound(rest, name, batch.column(operator.source)).batches()
        return
    keys = existing(run, named if wanted is None else _among(named, run.resolver.keys(wanted).to_bytes()))
    for key, graph_id in zip(keys, run.resolver.stored_ids(Text.of(keys)) if keys else (), strict=True):
        outer = demand.outer
        if outer is not None and not (outer := outer.where(np.isin(outer.column(name), (0, graph_id)))).size:
            continue
        for batch in _within(run, Graphs.one(key), source(demand._replace(outer=outer))):
            yield from _bound(batch, name, np.full(batch.size, graph_id)).batches()


def existing(run: Run, graphs: Graphs) -> list[bytes]:
    """The keys of those of the graphs that have statements."""
    names = read_text(run.ask(ReadRequest(list_graphs=graphs.message())).list_graphs.names)
    return sorted(names.to_bytes())


def _among(named: Graphs, keys: list[bytes]) -> Graphs:
    return Graphs(frozenset(filter(None, keys)) if named.all_named else named.names.intersection(keys))


def _within(run: Run, graphs: Graphs, batches: Batches) -> Batches:
    """Operators take turns, so the graph is active only while this one makes a batch."""
    while True:
        outside, run.active_graph = run.active_graph, graphs
        try:
            batch = next(batches, None)
        finally:
            run.active_graph = outside
        if batch is None:
            return
        yield batch


def _bound(batch: Table, variable: str, ids: I64) -> Table:
    """The rows that can give the variable these values, with them."""
    if variable not in batch.variables:
        return batch.extended(variable, ids)
    own = batch.column(variable)
    rest = batch.project(tuple(each for each in batch.variables if each != variable))
    return rest.extended(variable, ids).where((own == 0) | (own == ids))
