"""Draws the steps of a query as a tree."""

from collections.abc import Iterator

from quintstore_core.results.spelling import printable
from quintstore_core.wire.v1.model_pb2 import Step


def render(step: Step) -> str:
    return "\n".join(_lines(step, "", ""))


def _lines(step: Step, lead: str, indent: str) -> Iterator[str]:
    statistics = [f"by {step.index}"] if step.index else []
    if step.name not in ("Parse", "Resolve", "Begin", "Walk", "Trace", "Look up", "Entail", "Temporary file"):
        statistics.append(f"{step.rows:,} row{'s' * (step.rows != 1)}")
    if step.HasField("estimated_rows"):
        statistics[-1] += f" (estimated {step.estimated_rows:,})"
    statistics += (f"{count:,} removed by {rule}" for rule, count in sorted(step.removed.items()))
    if step.rpcs:
        statistics.append(f"{step.rpcs} RPC{'s' * (step.rpcs != 1)} of {step.bytes:,} bytes")
    statistics.append(f"{1000 * step.seconds:.2f} ms")
    yield f"{lead}{printable(f'{step.name} {step.detail}'.rstrip())}  [{'; '.join(statistics)}]"
    for number, child in enumerate(step.children, 1):
        branch, below = ("└─ ", "   ") if number == len(step.children) else ("├─ ", "│  ")
        yield from _lines(child, indent + branch, indent + below)
