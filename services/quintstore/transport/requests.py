"""Turns the arguments of a query, an update or a search into its message, or says why they cannot be sent."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from quintstore.model.statements import Date, date_text
from quintstore_core.errors import InvalidArgumentError, excerpt
from quintstore_core.model.terms import BlankNode, Value, to_term
from quintstore_core.wire.terms import write_term
from quintstore_core.wire.v1 import model_pb2
from quintstore_core.wire.v1.query_pb2 import QueryRequest, SearchPlacesRequest, UpdateRequest

_Request = TypeVar("_Request", QueryRequest, UpdateRequest)
_INDEXES: dict[str, Any] = {
    name.removeprefix("INDEX_").lower(): name for name, number in model_pb2.Index.items() if number
}


def query_request(
    text: str, parameters: Mapping[str, Value] | None, indexes: Mapping[str, bool] | None, **fields: Any
) -> QueryRequest:
    request = _with_parameters(QueryRequest, parameters, query=text, **fields)
    _hint(indexes, request.hints)
    return request


def update_request(text: str, parameters: Mapping[str, Value] | None, **fields: Any) -> UpdateRequest:
    return _with_parameters(UpdateRequest, parameters, update=text, **fields)


def graph_fields(graph: str | BlankNode | None, default_graph: str) -> dict[str, Any]:
    """The fields by which a request names its graph."""
    if default_graph not in ("union", "unnamed"):
        raise InvalidArgumentError(f"default_graph is 'union' or 'unnamed', not {excerpt(str(default_graph))}")
    fields: dict[str, Any] = {"default_graph": model_pb2.DEFAULT_GRAPH_UNNAMED} if default_graph == "unnamed" else {}
    if graph is not None:
        if not isinstance(graph, str | BlankNode):
            raise InvalidArgumentError(f"a graph's name is a str or a BlankNode, not {excerpt(repr(graph))}")
        try:
            write_term(graph, fields.setdefault("graph", model_pb2.Term()))
        except (TypeError, ValueError) as error:
            raise InvalidArgumentError(f"the graph's name cannot be sent: {error}") from None
    return fields


def _with_parameters(
    kind: type[_Request], parameters: Mapping[str, Value] | None, default_graph: str, **fields: Any
) -> _Request:
    fields |= graph_fields(None, default_graph)
    try:
        request = kind(**fields)
        for name, value in (parameters or {}).items():
            write_term(to_term(value), request.parameters[name.lstrip("?$")])
    except (TypeError, ValueError) as error:
        raise InvalidArgumentError(
            f"the {'query' if kind is QueryRequest else 'update'} cannot be sent: {error}"
        ) from None
    return request


def search_request(
    words: str | Iterable[str],
    timed: str | Iterable[str],
    near: tuple[float, float],
    at: Date | None,
    between: tuple[Date | None, Date | None] | None,
    scoring: Mapping[str, Any],
    indexes: Mapping[str, bool] | None,
    **fields: Any,
) -> SearchPlacesRequest:
    if at is not None and between is not None:
        raise InvalidArgumentError("give a date with `at` or a range with `between`, not both")
    try:
        lat, lon = near
        point = model_pb2.Point(lat=lat + 0.0, lon=lon + 0.0)
    except (TypeError, ValueError, OverflowError):
        raise InvalidArgumentError(
            f"the location {excerpt(repr(near))} is no pair of a latitude and a longitude"
        ) from None
    try:
        words, timed = ([each] if isinstance(each, str) else each for each in (words, timed))
        request = SearchPlacesRequest(words=words, timed_words=timed, near=point, scoring=scoring, **fields)
        if at is not None:
            request.at = date_text(at)
        elif between is not None:
            request.between.start, request.between.end = ("" if side is None else date_text(side) for side in between)
    except (TypeError, ValueError) as error:
        raise InvalidArgumentError(f"the search cannot be sent: {error}") from None
    _hint(indexes, request.hints)
    return request


def _hint(indexes: Mapping[str, bool] | None, hints: model_pb2.IndexHints) -> None:
    for name, always in (indexes or {}).items():
        if name not in _INDEXES:
            raise InvalidArgumentError(f"there is no index {name!r}; the indexes are {', '.join(_INDEXES)}")
        (hints.always if always else hints.never).append(_INDEXES[name])
