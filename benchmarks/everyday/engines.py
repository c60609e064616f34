"""How each engine loads the real data and answers a question. Each gives up on one after `patience` seconds."""

import re
import threading
from pathlib import Path
from typing import Any

import quintstore
from benchmarks.engines import ours, sql
from benchmarks.engines.common import Rows
from benchmarks.everyday.data import Columns
from benchmarks.everyday.geometry import GLOBE
from benchmarks.harness import timed


def in_dialect(engine: "DuckDB | PostGIS", text: str) -> str:
    def points(match: re.Match[str]) -> list[Any]:
        return [tuple(side.split()) if " " in side else side for side in match.group(1, 2)]

    text = re.sub(r"NEAR\((\w+), ([^,]+), ([\d.]+)\)", lambda m: engine.near(*points(m), float(m[3])), text)
    text = re.sub(r"BUCKET\((\w+), (\d+)\)", engine.BUCKET, text)
    return re.sub(r"DISTANCE\((\w+), ([^)]+)\)", lambda m: engine.distance(*points(m)), text)


class DuckDB(sql.DuckDB):
    BUCKET = r"time_bucket(INTERVAL \2 MINUTE, \1)"

    def fill(self, folder: Path, columns: Columns) -> None:
        for name, types in columns.items():
            source = f"read_csv('{folder}/{name}.csv', auto_detect = false, columns = {types})"
            self.db.execute(f"CREATE TABLE {name} AS FROM {source}")
        self.db.execute("CHECKPOINT")

    def answer(self, sparql: str, text: str, patience: float) -> tuple[Rows, float]:
        timer = threading.Timer(patience, self.db.interrupt)
        timer.start()
        try:
            return timed(self.run, in_dialect(self, text))
        finally:
            timer.cancel()


class PostGIS(sql.PostGIS):
    BUCKET = r"date_bin('\2 minutes', \1, '1970-01-01')"

    def fill(self, folder: Path, columns: Columns) -> None:
        run = self.db.execute
        run("CREATE EXTENSION postgis")
        planar = {"town": "ST_Point(lon, lat)", "shape": "ST_GeomFromText(wkt)"}
        for name, types in columns.items():
            derived = {"at geography": "ST_Point(lon, lat)::geography"} if "lat" in types else {}
            if name in planar:
                derived["flat geometry"] = planar[name]
            if name == "shape":
                derived["globe geography"] = GLOBE
            fields = [f"{column} {kind}" for column, kind in types.items()]
            fields += [f"{column} GENERATED ALWAYS AS ({value}) STORED" for column, value in derived.items()]
            run(f"CREATE TABLE {name} ({', '.join(fields)})")
            with self.db.cursor().copy(f"COPY {name} ({', '.join(types)}) FROM STDIN (FORMAT csv)") as copy:
                copy.write((folder / f"{name}.csv").read_bytes())
            for column in sorted(types.keys() & {"s", "o", "n", "t"}):
                run(f"CREATE INDEX ON {name} ({column})")
            if name != "departs":  # Its millions of rows share a few hundred points.
                for column in derived:
                    run(f"CREATE INDEX ON {name} USING gist ({column.split()[0]})")
        run("VACUUM ANALYZE")

    def answer(self, sparql: str, text: str, patience: float) -> tuple[Rows, float]:
        self.db.execute(f"SET statement_timeout = {int(patience * 1000)}")
        return timed(self.run, in_dialect(self, text))


class Quintstore(ours.Quintstore):
    patience = 0.0

    def fill(self, folder: Path, columns: Columns) -> None:
        self.load(folder / "graph.tsv")

    def answer(self, sparql: str, text: str, patience: float) -> tuple[Rows, float]:
        if patience != self.patience:  # A timeout on each query would make each a gRPC call of its own.
            self.client.close()
            self.client, self.patience = quintstore.connect(self.address, timeout=patience), patience
        return timed(lambda: [tuple(map(str, row)) for row in self.client.query(sparql)])
