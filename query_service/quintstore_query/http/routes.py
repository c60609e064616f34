"""The query service's HTTP routes."""

from functools import partial

from aiohttp import web

from quintstore_core.limits import Limits
from quintstore_core.runtime.admission import Admission
from quintstore_core.runtime.apis import QueryApi
from quintstore_query.http.places import answer_places
from quintstore_query.http.protocol import answer_sparql
from quintstore_query.http.serving import Door


def http_routes(queries: QueryApi, admission: Admission, limits: Limits, tile_url: str) -> list[web.AbstractRouteDef]:
    door = Door(admission, limits)
    answers = {"/sparql": answer_sparql, "/places": answer_places}
    return [route for path, answer in answers.items() for route in door.routes(path, partial(answer, queries, door))]
