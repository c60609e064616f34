"""Check distances, lengths, areas and buffers against PostGIS, on the countries and towns of `benchmarks.real`.
Exits 1 if any differs by more than one part in 10,000.

PostGIS computes on the same sphere, and gets every edge cut into short steps, because its own are great circles. Its
buffer is planar in a local projection, so a buffer is checked by PostGIS's distance from its border to the country.
"""

import argparse
import contextlib
import random
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq
import shapely

import quintstore
from benchmarks.engines.common import EARTH_KM
from benchmarks.engines.sql import PostGIS
from benchmarks.harness import scratch
from quintstore import Literal, Statement
from quintstore_core.model.namespaces import WKT

TOLERANCE, STEP_DEGREES, SPHERE = 1e-4, 0.01, 990001
Pair = tuple[str, str, float, float]  # the measure, the case, our value and PostGIS's


def fill(db: Any, sql: Any, countries: dict[str, str]) -> None:
    db.add([Statement(code, "asWKT", Literal(wkt, WKT)) for code, wkt in countries.items()])
    sql.execute("CREATE EXTENSION postgis; CREATE TABLE country (code text PRIMARY KEY, globe geography)")
    sphere = f"+proj=longlat +a={1000 * EARTH_KM} +b={1000 * EARTH_KM}"
    sql.execute("INSERT INTO spatial_ref_sys (srid, proj4text) VALUES (%s, %s)", (SPHERE, sphere))
    dense = f"ST_Segmentize(ST_GeomFromText(%s, {SPHERE}), {STEP_DEGREES})::geography"
    sql.cursor().executemany(f"INSERT INTO country VALUES (%s, {dense})", list(countries.items()))


def distances_from(sql: Any, code: str, points: list[tuple[float, float]]) -> list[float]:
    """To some (lon, lat) points, in their order."""
    text = f"""SELECT ST_Distance(globe, ST_Point(lon, lat, {SPHERE})::geography)
        FROM country, unnest(%s::float8[], %s::float8[]) WITH ORDINALITY AS p (lon, lat, n)
        WHERE code = %s ORDER BY n"""
    return [metres for (metres,) in sql.execute(text, (*map(list, zip(*points, strict=True)), code))]


def number(db: Any, code: str, expression: str) -> float:
    return float(str(next(iter(db.query(f"SELECT ({expression} AS ?v) {{ <{code}> asWKT ?w }}")))[0]))


def compare(
    db: Any, sql: Any, code: str, towns: list[tuple[float, float]], other: str, rng: random.Random
) -> Iterator[Pair]:
    text = "SELECT ST_Area(globe), ST_Perimeter(globe) FROM country WHERE code = %s"
    for name, expected in zip(("Area", "Perimeter"), sql.execute(text, (code,)).fetchone(), strict=True):
        yield name.lower(), code, number(db, code, f"geof:metric{name}(?w)"), expected
    for (lon, lat), expected in zip(towns, distances_from(sql, code, towns), strict=True):
        found = number(db, code, f"geof:metricDistance(?w, place({lat}, {lon}))")
        yield "distance to a town", f"{code} {lat} {lon}", found, expected
    text = "SELECT ST_Distance(a.globe, b.globe) FROM country a, country b WHERE a.code = %s AND b.code = %s"
    (row,) = db.query(f"SELECT (geof:metricDistance(?v, ?w) AS ?m) {{ <{code}> asWKT ?v . <{other}> asWKT ?w }}")
    yield "distance to a country", f"{code} {other}", float(str(row[0])), sql.execute(text, (code, other)).fetchone()[0]
    metres = rng.choice((5_000, 50_000, 200_000))
    (row,) = db.query(f"SELECT (geof:metricBuffer(?w, {metres}) AS ?buffer) {{ <{code}> asWKT ?w }}")
    rings = shapely.get_rings(shapely.get_parts(shapely.from_wkt(str(row[0]))))
    points = (shapely.line_interpolate_point(rng.choice(rings), rng.random(), normalized=True) for _ in range(20))
    border = [(point.x, point.y) for point in points if abs(point.x) < 180 and abs(point.y) < 90]
    for point, expected in zip(border, distances_from(sql, code, border), strict=True):
        yield "border of a buffer", f"{code} {metres} {point}", metres, expected


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="where countries.parquet and towns.parquet are")
    parser.add_argument("--towns", type=int, default=10, help="for each country, so many near it and so many anywhere")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng, errors = random.Random(options.seed), dict[str, list[tuple[float, str]]]()
    countries = {row["code"]: row["wkt"] for row in pq.read_table(options.folder / "countries.parquet").to_pylist()}
    table = pq.read_table(options.folder / "towns.parquet")
    towns = list(zip(table["lon"].to_pylist(), table["lat"].to_pylist(), strict=True))
    tree = shapely.STRtree(shapely.points(towns))
    with scratch() as root, quintstore.open(root / "store") as db:
        (root / "postgis").mkdir()
        with contextlib.closing(PostGIS(root / "postgis")) as peer:
            fill(db, peer.db, countries)
            for code, wkt in countries.items():
                near = tree.query(shapely.from_wkt(wkt).envelope.buffer(1)).tolist()
                some = [towns[at] for at in rng.sample(near, min(options.towns, len(near)))]
                some += rng.sample(towns, options.towns)
                for measure, case, found, expected in compare(
                    db, peer.db, code, some, rng.choice(list(countries)), rng
                ):
                    # PostGIS's steps stray from a straight edge by centimetres, which is much of a short distance.
                    errors.setdefault(measure, []).append((abs(found - expected) / max(expected, 1000), case))
    for measure, found in errors.items():
        beyond = sorted(each for each in found if each[0] > TOLERANCE)
        print(f"{measure}: {len(found)} cases, the worst off by {max(found)[0]:.1e} ({max(found)[1]})", *beyond[-5:])
    return any(max(found)[0] > TOLERANCE for found in errors.values())


if __name__ == "__main__":
    sys.exit(main())
