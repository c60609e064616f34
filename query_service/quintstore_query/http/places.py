"""Place search over HTTP."""

from collections.abc import Callable

from aiohttp import web

from quintstore_core.errors import InvalidArgumentError, excerpt
from quintstore_core.results.hits import HIT_FORMATS
from quintstore_core.runtime import warning_fields
from quintstore_core.runtime.apis import QueryApi
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.gateway import Fields, Gateway, revision_in
from quintstore_core.wire.v1.query_pb2 import SearchPlacesRequest

_MEDIA_TYPES = {"geojson": "application/geo+json", "csv": "text/csv", "json": "application/json"}
_CONSTANTS: dict[str, Callable[[str], float]] = {
    "max-looseness": int,
    "max-km": float,
    "max-days": int,
    "beta": float,
    "gamma": float,
}


async def answer_places(
    queries: QueryApi, gateway: Gateway, request: web.Request, fields: Fields, call: Call, response: web.StreamResponse
) -> None:
    name = next((name for name, each in _MEDIA_TYPES.items() if each in request.headers.get("Accept", "")), "json")
    found = await gateway.run(queries.search_places, _search_in(fields), call)
    text = await gateway.run(HIT_FORMATS[name], found)
    response.content_type, response.charset = _MEDIA_TYPES[name], "utf-8"
    response.headers["Quintstore-Revision"] = str(found.revision)
    warning_fields.add_headers(response, found.warnings)
    await response.prepare(request)
    await response.write(text.encode())


def _search_in(fields: Fields) -> SearchPlacesRequest:
    search = SearchPlacesRequest(
        words=fields.get("words"), timed_words=fields.get("timed"), min_revision=revision_in(fields)
    )
    search.explain = fields.get("explain") == ["true"]
    if "at" in fields and fields.keys() & {"from", "to"}:
        raise InvalidArgumentError("give a date with `at` or a range with `from` and `to`, not both")
    if "at" in fields:
        search.at = fields["at"][0]
    elif fields.keys() & {"from", "to"}:
        search.between.start, search.between.end = (fields.get(side, [""])[0] for side in ("from", "to"))
    for name in fields.keys() & {"near", "k", *_CONSTANTS}:
        text = fields[name][0]
        try:
            if name == "near":
                search.near.lat, search.near.lon = map(float, text.split(","))
            elif name == "k":
                search.k = int(text)
            else:
                setattr(search.scoring, name.replace("-", "_"), _CONSTANTS[name](text))
        except ValueError:
            wanted = "a latitude and a longitude, as in 48.1,11.6" if name == "near" else "a number"
            raise InvalidArgumentError(f"{name} must be {wanted}, not {excerpt(text)}") from None
    return search
