"""Turns the Parquet files into a statement table for Quintstore, and one table a predicate for the peers."""

import contextlib
from pathlib import Path

import duckdb

Columns = dict[str, dict[str, str]]  # SQL types, by table and column

FILES = ("flights", "airports", "vessels", "towns", "countries")
TABLES = {
    "departs": "SELECT s, origin AS o, lat, lon, date AS t FROM flights JOIN airports ON iata = origin",
    "arrives": "SELECT s, destination AS o FROM flights",
    "delay": "SELECT s, delay AS n FROM flights",
    "airport": "SELECT iata AS s, lat, lon FROM airports",
    "state": "SELECT iata AS s, state AS o FROM airports",
    "seen": "SELECT 'v' || vessel AS s, lat, lon, time::timestamp AS t FROM vessels",
    "town": "SELECT 'g' || id AS s, lat, lon FROM towns",
    "population": "SELECT 'g' || id AS s, population AS n FROM towns",
    "name": "SELECT 'g' || id AS s, name AS o FROM towns",
    "country": "SELECT 'g' || id AS s, country AS o FROM towns",
    "shape": "SELECT 'c' || code AS s, wkt FROM countries",
}
STATEMENTS = r"""
    SELECT s AS subject, 'departs' AS predicate, o AS object, lat, lon,
        strftime(t, '%Y-%m-%dT%H:%M:%S') AS date FROM departs
    UNION ALL SELECT s, 'seen', 'AIS', lat, lon, strftime(t, '%Y-%m-%dT%H:%M:%S') FROM seen
    UNION ALL SELECT *, NULL, NULL, NULL FROM (
        SELECT s, 'arrives', o FROM arrives UNION ALL SELECT s, 'delay', n::text FROM delay
        UNION ALL SELECT s, 'state', o FROM state UNION ALL SELECT s, 'country', o FROM country
        UNION ALL SELECT s, 'population', n::text FROM population
        UNION ALL SELECT s, 'name', '"' || replace(replace(o, '\', '\\'), '"', '\"') || '"' FROM name
        UNION ALL SELECT s, 'geo:asWKT', '"' || wkt || '"^^geo:wktLiteral' FROM shape
        UNION ALL SELECT s, unnest(['type', 'lat', 'long']), unnest(['Airport', lat::text, lon::text]) FROM airport
        UNION ALL SELECT s, unnest(['type', 'lat', 'long']), unnest(['Town', lat::text, lon::text]) FROM town)"""


def write_files(source: Path, folder: Path) -> tuple[int, Columns]:
    """Writes graph.tsv, and a CSV file for each of the peers' tables. Returns the statements' number too."""
    with contextlib.closing(duckdb.connect()) as db:
        db.execute("SET enable_progress_bar = false")
        for name in FILES:
            # A flight has no identifier but its row's number.
            select = "SELECT 'f' || file_row_number AS s, *" if name == "flights" else "SELECT *"
            db.execute(
                f"CREATE TABLE {name} AS {select} FROM read_parquet(?, file_row_number = true)",
                [str(source / f"{name}.parquet")],
            )
        columns = {}
        for name, select in TABLES.items():
            db.execute(f"CREATE TABLE {name} AS {select}; COPY {name} TO '{folder}/{name}.csv' (HEADER false)")
            described = db.execute(f"DESCRIBE {name}").fetchall()
            columns[name] = {column: kind.replace("DOUBLE", "FLOAT8") for column, kind, *_ in described}
        [(count,)] = db.execute(f"COPY ({STATEMENTS}) TO '{folder}/graph.tsv' (DELIMITER '\t', QUOTE '')").fetchall()
        return count, columns
