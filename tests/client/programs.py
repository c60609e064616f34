"""Programs that the tests run with either distribution. They import only what a user of the light one can."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Any

import quintstore
import quintstore.aio
from quintstore import Literal, Statement


def outcome(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    try:
        return function(*arguments, **options)
    except quintstore.QuintstoreError as error:
        return type(error).__name__, str(error), error.details


def answers(address: str, queries: list[str], formats: list[str]) -> list[Any]:
    with quintstore.connect(address) as db:
        return [
            (
                result.variables,
                repr(list(result)),
                result.warnings,
                [outcome(result.serialize, each) for each in formats],
            )
            for result in map(db.query, queries)
        ]


def tour(address: str, folder: Path) -> dict[str, Any]:
    """Uses every method, and leaves the store as it was."""
    seen, fact = {}, Statement("Ada", "toured", Literal("Ulm", language="de"), (48.4, 9.98), "1840", "1841")
    (folder / "good.csv").write_text("subject,predicate,object\nBob,toured,Bern\n")
    (folder / "bad.csv").write_text("subject,predicate,object,lat,lon\nBob,toured,Bern,91,0\n")
    with quintstore.connect(address) as db:
        first = db.info().revision
        seen["add"] = db.add([fact], graph="tour") - first
        seen["write"] = db.write(remove=[fact], add=[fact._replace(end="1842")], graph="tour") - first
        seen["load"] = db.load(folder / "good.csv", graph="tour").added
        seen["bad load"] = outcome(db.load, folder / "bad.csv")
        seen["update"] = db.update("INSERT { GRAPH tour { ?who toured 7 } } WHERE {}", parameters={"who": "Cy"}).added
        result = db.query("SELECT ?o ?l ?t { ?who toured ?o ?l ?t }", parameters={"who": "Ada"}, explain=True)
        seen["query"] = list(result), result.__geo_interface__, result._repr_html_(), bool(result.plan)
        seen["bad query"] = outcome(db.query, "SELECT {")
        seen["bad query of its own call"] = outcome(db.query, "SELECT {", timeout=60)
        seen["export"] = db.export(folder / "tour.tsv", graph="tour").statements, (folder / "tour.tsv").read_text()
        seen["graphs"] = db.info().graphs["tour"]
        seen["remove"] = db.remove([fact._replace(end="1842")]) - first
        db.update("DROP GRAPH tour")
        hits = db.places("physics", near=(48.1, 11.6))
        seen["places"] = list(hits), hits.serialize("table"), hits.__geo_interface__
        seen["store"] = db.check().statements, db.backup(folder / "backup").statements, db.contradictions()

    async def awaited() -> list[Any]:
        async with quintstore.aio.connect(address) as db:
            return [row async for row in await db.query("SELECT ?who { ?who wasBornIn Ulm }")]

    return seen | {"async": asyncio.run(awaited())}


def ask_and_write(address: str, authority: Path, token: str) -> tuple[Any, Any]:
    with quintstore.connect(address, token=token, tls=quintstore.Tls(authority)) as db:
        return outcome(lambda: bool(db.query("ASK {}"))), outcome(db.add, [Statement("s", "p", "o")])


def beyond_grpc(address: str) -> dict[str, Any]:
    class Frame:
        def __arrow_c_stream__(self, requested_schema: Any = None) -> Any:
            raise NotImplementedError

    with quintstore.connect(address) as db:
        result = db.query('SELECT ?shape { BIND("POLYGON((0 0, 0 1, 1 1, 0 0))"^^geo:wktLiteral AS ?shape) }')
        return {
            "open": outcome(quintstore.open, "store"),
            "load": outcome(db.load, Frame()),
            "geojson": outcome(result.serialize, "geojson"),
            "arrow": outcome(lambda: result.to_arrow().to_pylist()),
            "pandas": outcome(result.to_pandas),
            "polars": outcome(result.to_polars),
            "geopandas": outcome(result.to_geopandas),
        }
