"""The parameters of the SPARQL Protocol that say which graphs a request reads."""

from quintstore_core.errors import InvalidArgumentError, excerpt
from quintstore_core.runtime.gateway import Fields
from quintstore_core.wire.v1.model_pb2 import DEFAULT_GRAPH_UNNAMED
from quintstore_core.wire.v1.query_pb2 import Dataset, QueryRequest, UpdateRequest

OF_QUERY, OF_UPDATE = ("default-graph-uri", "named-graph-uri"), ("using-graph-uri", "using-named-graph-uri")


def choose_graphs(fields: Fields, names: tuple[str, str], request: QueryRequest | UpdateRequest) -> None:
    default, named = (fields.get(name, []) for name in names)
    if default or named:
        request.dataset.CopyFrom(Dataset(default_graphs=default, named_graphs=named))
    if choice_in(fields, "default-graph", ("union", "unnamed")) == "unnamed":
        request.default_graph = DEFAULT_GRAPH_UNNAMED


def choice_in(fields: Fields, name: str, choices: tuple[str, ...]) -> str:
    """The first choice is the default. Python's spelling of the name counts too, as ignoring it could lose data."""
    given = set(fields.get(name, []) + fields.get(name.replace("-", "_"), [])) or {choices[0]}
    if len(given) > 1 or not given <= set(choices):
        raise InvalidArgumentError(f"{name} is {' or '.join(choices)}, not {excerpt(', '.join(sorted(given)))}")
    return given.pop()
