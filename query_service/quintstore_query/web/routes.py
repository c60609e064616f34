"""The query service's HTTP routes."""

from functools import partial

from aiohttp import web

from quintstore_core.limits import Limits
from quintstore_core.runtime.admission import Admission
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.gateway import Fields, Gateway
from quintstore_query.console.data import data_routes
from quintstore_query.console.page import page_routes
from quintstore_query.http.places import answer_places
from quintstore_query.http.protocol import answer_sparql
from quintstore_query.http.updates import answer_update
from quintstore_query.service import QueryService


def http_routes(queries: QueryService, admission: Admission, limits: Limits, tile_url: str) -> list[web.RouteDef]:
    gateway = Gateway(admission, limits)

    async def sparql(request: web.Request, fields: Fields, call: Call, response: web.StreamResponse) -> bytes | None:
        if "update" in fields:
            return await answer_update(queries, gateway, request, fields, call, response)
        return await answer_sparql(queries.query, gateway, request, fields, call, response)

    return [
        *gateway.routes("/sparql", sparql),
        *gateway.routes("/places", partial(answer_places, queries, gateway)),
        *data_routes(queries, gateway, tile_url),
        *page_routes(tile_url),
    ]
