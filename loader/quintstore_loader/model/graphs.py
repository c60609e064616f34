"""The graph that a request names."""

from quintstore_core.errors import InvalidArgumentError, excerpt
from quintstore_core.limits import Limits, exceeded
from quintstore_core.model.keys import to_key
from quintstore_core.model.namespaces import resolve
from quintstore_core.model.terms import Literal
from quintstore_core.wire.terms import read_term
from quintstore_core.wire.v1.loader_pb2 import ExportRequest, LoadOptions


def graph_key(request: LoadOptions | ExportRequest, limits: Limits, base: str = "") -> bytes:
    """The key of the graph's name, which is empty if the request names none."""
    if not request.HasField("graph"):
        return b""
    text = request.graph.value
    if (size := len(text.encode())) > limits.term_bytes:
        raise exceeded("term_bytes", size, limits.term_bytes, "the graph's name: ")
    if not text.strip() or isinstance(name := read_term(request.graph), Literal):
        raise InvalidArgumentError(f"a graph's name is a name, an IRI or a blank node, not {excerpt(text)}")
    if min(text) < " " or text.startswith("<"):
        raise InvalidArgumentError(f"a graph's name has no angle brackets or control characters: {excerpt(text)}")
    return to_key(resolve(name, base) if isinstance(name, str) else name)
