"""What the console's page asks for, as JSON."""

import contextlib
import json
import re
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from aiohttp import web

from quintstore_core.errors import DeadlineExceededError, LimitExceededError
from quintstore_core.geo.shapes import to_geojson
from quintstore_core.model.namespaces import GEOJSON, GML, KML, WKT
from quintstore_core.results.explaining import render
from quintstore_core.results.spelling import NUMERIC, plain
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.gateway import Answer, Fields, Gateway
from quintstore_core.wire.terms import write_term
from quintstore_core.wire.v1.model_pb2 import TERM_KIND_LITERAL, Step
from quintstore_core.wire.v1.query_pb2 import (
    FORM_ASK,
    InfoRequest,
    QueryRequest,
    QueryResponse,
    Rows,
    Summary,
    TermGroup,
)
from quintstore_query.console.overview import Overview
from quintstore_query.http.protocol import answer_sparql, query_in
from quintstore_query.service import QueryService

_MOST_ROWS, _MOST_BYTES, _MOST_PREDICATES_ASKED = 200_000, 48 << 20, 16
_SECONDS_TO_AWAIT_WARNINGS = 1.0
_PLAIN_POINT = re.compile(r"POINT\(-?\d+(?:\.\d+)? -?\d+(?:\.\d+)?\)", re.ASCII)
_WARNINGS_UNKNOWN = "The query was stopped before its end, so any warnings about it are not known."


def data_routes(queries: QueryService, gateway: Gateway, tile_url: str) -> list[web.RouteDef]:
    overview = Overview(queries)
    documents: dict[str, Callable[[Fields, Call], object]] = {
        "answer": partial(_answer, queries),
        "contents": lambda _, call: overview.contents(call),
        "extent": lambda _, call: overview.extent(call),
        "names": partial(_names, queries),
        "store": partial(_store, queries, tile_url),
    }
    answers: dict[str, Answer] = {name: partial(_send, gateway, make) for name, make in documents.items()}
    answers["features"] = partial(answer_sparql, partial(queries.query, beside=("place",)), gateway)
    return [route for name, answer in answers.items() for route in gateway.routes(f"/console/{name}", answer)]


async def _send(
    gateway: Gateway,
    make: Callable[[Fields, Call], object],
    request: web.Request,
    fields: Fields,
    call: Call,
    response: web.StreamResponse,
) -> None:
    body = await gateway.run(lambda: json.dumps(make(fields, call), ensure_ascii=False, separators=(",", ":")).encode())
    response.content_type, response.charset = "application/json", "utf-8"
    await response.prepare(request)
    await response.write(body)


def _answer(queries: QueryService, fields: Fields, call: Call) -> dict[str, Any]:
    """The first rows, with the place and the time of each value."""
    request, batches, rows, size = query_in(fields), [], 0, 0
    request.explain = True
    answer: dict[str, Any] = {"isCut": False}
    with contextlib.closing(queries.query(request, call, beside=("place", "time"))) as responses:
        for response in responses:
            if response.HasField("head"):
                answer |= {"variables": response.head.variables[:], "isAsk": response.head.form == FORM_ASK}
            room = _MOST_ROWS - rows if size < _MOST_BYTES else 0
            batches += [_batch(response.rows, min(response.rows.count, room))] if room else []
            rows, size = rows + response.rows.count, size + response.ByteSize()
            if response.rows.count > room:
                answer["isCut"] = True
                break
        summary = _skip_to_summary(response, responses)
    if summary is None:
        return answer | {
            "batches": batches,
            "warnings": [_WARNINGS_UNKNOWN],
            "plan": "The query was stopped before its end.",
        }
    return answer | {"batches": batches, "warnings": summary.warnings[:], "plan": render(_as_asked(summary.plan))}


def _skip_to_summary(response: QueryResponse, rest: Iterator[QueryResponse]) -> Summary | None:
    """Warnings come after the last row, so the rows that are not shown are read too, if that is quick."""
    give_up = time.monotonic() + _SECONDS_TO_AWAIT_WARNINGS
    with contextlib.suppress(LimitExceededError, DeadlineExceededError):  # the rows to show are there already
        while not response.HasField("summary") and time.monotonic() < give_up:
            response = next(rest)
    return response.summary if response.HasField("summary") else None


def _as_asked(plan: Step) -> Step:
    """Without the steps that add the places and times."""
    for child in plan.children:
        step = child
        while step.name == "Extend" and step.detail.endswith(")"):
            step = step.children[0]
        child.ParseFromString(step.SerializeToString())
    return plan


def _batch(rows: Rows, count: int) -> dict[str, Any]:
    return {"terms": list(map(_terms, rows.terms)), "cells": rows.cells[:], "count": count}


def _terms(group: TermGroup) -> dict[str, Any]:
    values = plain(group)
    terms = {"values": values, "datatype": group.datatype, "language": group.language}
    kinds = {"isName": group.kind != TERM_KIND_LITERAL, "isNumber": group.datatype in NUMERIC}
    is_geometry = group.datatype in (WKT, GML, GEOJSON, KML)
    return terms | kinds | ({"geometries": _geometries(values, group.datatype)} if is_geometry else {})


def _geometries(texts: list[str], datatype: str) -> dict[int, str | None]:
    """GeoJSON by position. The page reads plain points itself. They are the bulk of a large answer."""
    others = {number: text for number, text in enumerate(texts) if not _PLAIN_POINT.fullmatch(text)}
    return dict(zip(others, to_geojson(list(others.values()), datatype), strict=True)) if others else {}


def _names(queries: QueryService, fields: Fields, call: Call) -> dict[str, list[str]]:
    found = queries.complete(fields.get("prefix", [""])[0], call)
    return {"predicates": found.predicates[:], "entities": found.entities[:]}


def _store(queries: QueryService, tile_url: str, fields: Fields, call: Call) -> dict[str, Any]:
    """Its size, and which of the given predicates it has."""

    def is_used(predicate: str) -> bool:
        request = QueryRequest(query="ASK { [] ?p [] }")
        write_term(predicate, request.parameters["p"])
        return sum(response.rows.count for response in queries.query(request, call)) > 0

    store, asked = queries.info(InfoRequest(), call).store, fields.get("predicate", [])[:_MOST_PREDICATES_ASKED]
    facts = {"statements": store.statements, "revision": store.revision, "tileUrl": tile_url}
    return facts | {"predicates": list(filter(is_used, asked))}
