"""The update operation of the SPARQL 1.1 Protocol."""

import json

from aiohttp import web

from quintstore_core.errors import InvalidArgumentError
from quintstore_core.runtime import warning_fields
from quintstore_core.runtime.apis import QueryApi
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.gateway import Fields, Gateway, revision_in
from quintstore_core.wire.v1.query_pb2 import UpdateRequest
from quintstore_query.http.datasets import OF_QUERY, OF_UPDATE, choice_in, choose_graphs


async def answer_update(
    queries: QueryApi, gateway: Gateway, request: web.Request, fields: Fields, call: Call, response: web.StreamResponse
) -> bytes:
    update = _update_in(request, fields)
    commit = (await gateway.run(queries.update, update, call)).commit
    response.content_type, response.charset = "application/json", "utf-8"
    response.headers["Quintstore-Revision"] = str(commit.revision)
    warning_fields.add_headers(response, commit.warnings)
    report = {"revision": commit.revision, "added": commit.added, "removed": commit.removed}
    return json.dumps(report | {"dry_run": update.dry_run, "warnings": commit.warnings[:]}).encode() + b"\n"


def _update_in(request: web.Request, fields: Fields) -> UpdateRequest:
    # A link can be followed by accident, and proxies repeat a GET, or a POST of a query.
    if request.method != "POST" or "update" in request.query:
        raise InvalidArgumentError("an update goes in the body of a POST, and never in the URL")
    if len(fields["update"]) != 1 or "query" in fields:
        raise InvalidArgumentError("a request needs exactly one query or one update")
    if fields.keys() & OF_QUERY:
        raise InvalidArgumentError(f"an update takes {' and '.join(OF_UPDATE)}, not {' or '.join(OF_QUERY)}")
    key = request.headers.get("Idempotency-Key", "")
    if not (key.isascii() and key.isprintable()):
        raise InvalidArgumentError("an Idempotency-Key is printable ASCII")
    update = UpdateRequest(update=fields["update"][0], base=fields.get("base", [""])[0], idempotency_key=key)
    update.min_revision, update.dry_run = revision_in(fields), choice_in(fields, "dry-run", ("false", "true")) == "true"
    choose_graphs(fields, OF_UPDATE, update)
    if "geo-rewrite" in fields:
        update.geo_rewrite = choice_in(fields, "geo-rewrite", ("false", "true")) == "true"
    return update
