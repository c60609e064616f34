"""Top-k, MIN and MAX as seeks: asks for a pattern's solutions in growing stretches of a variable's order."""

from collections.abc import Callable, Iterator

from quintstore_core.wire.v1 import index_pb2
from quintstore_query import algebra
from quintstore_query.algebra import Apply, Expression, Operator
from quintstore_query.execution.evaluation import Evaluator
from quintstore_query.execution.run import Batches, Demand, Run, Top

_GROWTH, _SPARE_ROWS = 8, 16
Source = Callable[[Demand], Batches]


def top_of(run: Run, key: Expression, operator: Operator, descending: bool, rows: int) -> Top | None:
    """If the key is a variable or the start of one, and a basic graph pattern's solutions lead straight to it."""
    while isinstance(operator, algebra.Extend | algebra.Filter | algebra.Binary) or _is_one_graph(operator):
        if isinstance(operator, algebra.Extend) and operator.variable == key:
            key = operator.expression
        operator = operator.inputs[0]
    if not isinstance(operator, algebra.Bgp):
        return None
    variable = key.arguments[0] if isinstance(key, Apply) and key.name in ("start", "time") else key
    if not isinstance(variable, str):
        return None
    is_interval = variable not in run.prepared.joined and any(each.interval == variable for each in operator.patterns)
    if not is_interval and not (variable is key and any(each.object == key for each in operator.patterns)):
        return None
    return Top(variable, index_pb2.Top(descending=descending, count=min(2 * rows + _SPARE_ROWS, 1 << 60)))


def _is_one_graph(operator: Operator) -> bool:
    return isinstance(operator, algebra.Graph) and isinstance(operator.name, algebra.Constant)


def stretches(top: Top, demand: Demand, source: Source) -> Iterator[Batches]:
    """Each has solutions that all sort before those of the next. It must be read to its end before that is taken."""
    while True:
        top.until = None
        yield source(demand._replace(top=top))
        if top.until is None:
            return
        top.message.after, top.message.count = top.until, min(top.message.count * _GROWTH, 1 << 60)


def input_of_group(run: Run, group: algebra.Group, demand: Demand, source: Source) -> Batches:
    """All its input, or for MIN and MAX over one group, just some solutions among which are the extremes."""
    extremes = [
        (each.argument, each.name) for each in group.aggregates if each.argument and each.name in ("min", "max")
    ]
    tops = [(key, top) for key, name in extremes if (top := top_of(run, key, group.input, name == "max", 1))]
    if group.keys or not tops or len(tops) < len(group.aggregates):
        yield from source(demand)
        return
    for key, top in tops:
        for stretch in stretches(top, demand, source):
            found = False
            for batch in stretch:
                # Open starts come first in the time order, but are no dates.
                found = found or bool(Evaluator(run, batch).value(key).validity().any())
                yield batch
            if top.until is None and not top.message.HasField("after"):
                return  # that was every solution
            if found:
                break
