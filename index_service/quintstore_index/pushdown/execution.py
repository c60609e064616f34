"""One pattern's run in the index service, from its first page to its last.

Threads take turns at the morsels, and each keeps a collector of its own. A page is their collectors one after the
other, so it does not depend on timing, and no lock is needed. The query service merges the groups that occur more than
once.
"""

import itertools
import os
import threading
import time
from collections.abc import Iterator

import numpy as np

from quintstore_core.errors import InvalidArgumentError
from quintstore_core.kernels import I64
from quintstore_core.model.schema import INTERVAL_SPACE, LOCATION_SPACE, SUBJECT
from quintstore_core.runtime.call import Call
from quintstore_core.wire.columns import read_array, with_spaces
from quintstore_core.wire.v1.index_pb2 import INSTANT_END_FIRST, GroupKey, Groups, PruneRequest
from quintstore_core.wire.v1.model_pb2 import INDEX_PUSHDOWN, Step
from quintstore_index.prune.cost_model import PATH_NAMES
from quintstore_index.prune.query_graph import HIDDEN, QueryGraph
from quintstore_index.prune.semi_join import SemiJoinReduction
from quintstore_index.pushdown.grouping import Collector, Grouper, Key
from quintstore_index.pushdown.leaders import LeaderCollector, ranking_for
from quintstore_index.pushdown.measures import measure_for, takes_weights
from quintstore_index.pushdown.pipeline import Batch, Pipeline
from quintstore_index.pushdown.planning import Choice, choose_order
from quintstore_index.pushdown.sorted_input import runs_of_first_edge

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_MOST_THREADS = min(_CORES, 8)
_NANOSECONDS_PER_THREAD = 3e6  # of estimated work; less does not pay for starting one
_PAGE_ROWS, _BYTES_PER_CELL = 1 << 18, 32


def push_down(
    reduction: SemiJoinReduction, request: PruneRequest, inexact: set[int], call: Call, memory_bytes: int
) -> "Execution | None":
    """None if the request should get candidates instead. The filters on the `inexact` variables are not applied."""
    aggregation, graph = request.aggregation, reduction.graph
    if not graph.uses.keys() >= {each.variable for each in aggregation.keys} | {
        each.variable for each in aggregation.measures
    }:
        raise InvalidArgumentError("the aggregation refers to a variable that no pattern has")
    if INDEX_PUSHDOWN in request.hints.never:
        return None
    sends_little = not aggregation.ungrouped or aggregation.HasField("leaders")
    choice = choose_order(reduction, sends_little, INDEX_PUSHDOWN in request.hints.always)
    return choice and Execution(reduction, request, choice, inexact, call, memory_bytes)


def _key(graph: QueryGraph, asked: GroupKey) -> Key:
    variable, space = asked.variable, graph.space_of(asked.variable)
    if asked.instant and space == INTERVAL_SPACE:
        return Key(variable, int(asked.instant >= INSTANT_END_FIRST), min(asked.milliseconds, 1 << 60))
    if asked.only_near_edges and space == LOCATION_SPACE and (regions := graph.uses[variable][0][0].regions):
        return Key(variable, regions=np.array(regions))
    return Key(variable)


class Execution:
    def __init__(
        self,
        reduction: SemiJoinReduction,
        request: PruneRequest,
        choice: Choice,
        inexact: set[int],
        call: Call,
        memory_bytes: int,
    ) -> None:
        self.reduction, self._choice = reduction, choice
        self._is_grouped, self._is_compact = not request.aggregation.ungrouped, request.compact
        asked, solutions = request.aggregation.measures, choice.estimates[-1]
        self._runs = runs_of_first_edge(reduction, choice.order[0], request, inexact, call.check)
        self._measures = [
            measure_for(reduction, each, solutions)
            if self._is_grouped and (takes_weights(each) or not self._runs)
            else None
            for each in asked
        ]
        by_id = inexact | {each.variable for each, measure in zip(asked, self._measures, strict=True) if not measure}
        keys = {each.variable: _key(reduction.graph, each) for each in request.aggregation.keys}
        self._keys = list((keys | {variable: Key(variable) for variable in sorted(by_id)}).values())
        self._ranking = None if inexact else ranking_for(reduction, request.aggregation, solutions)
        wanted = [each.variable for each in (*self._keys, *self._measures) if each]
        self._pipeline = Pipeline(reduction, choice.order, choice.hashed, wanted, call.check)
        self._page_rows = min(_PAGE_ROWS, memory_bytes // (_BYTES_PER_CELL * (len(wanted) + 1)) + 1)
        self._streams, self._is_hashing = self._start(), True

    @property
    def is_finished(self) -> bool:
        return not self._streams

    def next_page(self, message: Groups) -> dict[int, I64]:
        """Fills in the message, and returns the ids in it by variable."""
        began, collectors = time.perf_counter(), self._collect()
        size, graph = sum(collector.size for collector in collectors), self.reduction.graph
        numbers, variables = np.empty((len(self._keys), size), np.uint32), [key.variable for key in self._keys]
        for position, target in enumerate(numbers if size else ()):
            np.concatenate([part for collector in collectors for part in collector.columns()[position]], out=target)
        spaces = list(map(graph.space_of, variables))
        ids = with_spaces(numbers, np.array(spaces, np.int64))
        message.keys.variables.extend(variables)
        message.keys.spaces.extend(spaces if self._is_compact else ())
        message.keys.count, message.keys.ids = size, (numbers if self._is_compact else ids).tobytes()
        groupers = [each for each in collectors if isinstance(each, Grouper)]
        self._is_hashing = any(grouper.is_hashing for grouper in groupers)
        message.counts = b"".join(grouper.counts.tobytes() for grouper in groupers)
        states = [iter(grouper.states) for grouper in groupers]
        sent = dict(zip(variables, ids, strict=True))
        for measure in self._measures:
            column = message.measures.add()
            if measure is not None:
                for state in states:
                    measure.write(next(state), column)
                if column.ids:
                    sent[measure.variable] = np.append(
                        read_array(column.ids, np.int64), sent.get(measure.variable, ids[:0, :0])
                    )
        if self.reduction.steps is not None:
            self.reduction.steps += self._steps(size, len(collectors), time.perf_counter() - began)
        return sent

    def _start(self) -> list[Iterator[Batch]]:
        pipeline, runs = self._pipeline, self._runs
        threads = max(min(_MOST_THREADS, int(self._choice.cost / _NANOSECONDS_PER_THREAD)), 1)
        morsels = pipeline.morsels(threads, from_segment=runs is not None)
        threads = max(min(threads, len(morsels)), 1)
        streams = [
            itertools.chain.from_iterable(map(pipeline.solutions, morsels[at::threads])) for at in range(threads)
        ]
        counted = pipeline.solutions_from(runs.positions, runs.weights) if runs else ()
        return [itertools.chain(counted, streams[0]), *streams[1:]]

    def _collector(self) -> Collector:
        if self._is_grouped:
            measures = [each for each in self._measures if each]
            return Grouper(self._keys, measures, self.reduction.snapshot.dictionaries, self._is_hashing)
        return LeaderCollector(self._keys, self._ranking) if self._ranking else Collector(self._keys)

    def _collect(self) -> list[Collector]:
        """Runs every stream until it ends or has its share of a page. This thread takes the first."""
        collectors = [self._collector() for _ in self._streams]
        share, unfinished, failures = self._page_rows // len(collectors) + 1, set[int](), list[BaseException]()

        def work(number: int) -> None:
            try:
                for batch in self._streams[number]:
                    collectors[number].add(batch)
                    if failures or collectors[number].is_full(share):
                        unfinished.add(number)
                        return
            except BaseException as failure:
                failures.append(failure)

        threads = [threading.Thread(target=work, args=[n], name="pushdown") for n in range(1, len(collectors))]
        for thread in threads:
            thread.start()
        work(0)
        for thread in threads:
            thread.join()
        if failures:
            raise failures[0]
        self._streams = [self._streams[number] for number in sorted(unfinished)]
        return collectors

    def _steps(self, size: int, threads: int, seconds: float) -> Iterator[Step]:
        rows = self._pipeline.rows
        for position, (edge, estimate) in enumerate(zip(*self._choice[:2], strict=True)):
            detail = (
                f"#{edge.number}" if edge.number != HIDDEN else f"place and life span of ?{edge.variables[SUBJECT]}"
            )
            name, index = (
                ("Probe", "")
                if position
                else ("Scan", self._runs.source if self._runs else PATH_NAMES[self._pipeline.path])
            )
            yield Step(
                name=name, detail=detail, index=index, rows=rows[edge], estimated_rows=round(min(estimate, 1e18))
            )
            rows[edge] = 0
        name = "Partial aggregate" if self._is_grouped else "Top of each partition" if self._ranking else "Join"
        keys = " ".join(f"?{key.variable}" for key in self._keys)
        yield Step(
            name=name,
            detail=keys,
            index=f"pushdown on {threads} thread{'s' * (threads > 1)}",
            rows=size,
            seconds=seconds,
        )
