"""The peers that speak SQL."""

import shutil
import subprocess
from pathlib import Path
from typing import Any

import duckdb

from benchmarks.engines.common import EARTH_KM, Rows, free_port, read_table
from benchmarks.workload import Filters, Patterns


class DuckDB:
    """Hand-written SQL over one sorted table per predicate, in this process. Also the referee."""

    def __init__(self, folder: Path) -> None:
        self.db = duckdb.connect(folder / "graph.duckdb")
        self.db.execute("SET enable_progress_bar = false")

    def load(self, path: Path) -> None:
        self.db.execute(f"CREATE TEMP TABLE raw AS SELECT * FROM {read_table(path)}")
        for (p,) in self.db.execute("SELECT DISTINCT p FROM raw").fetchall():
            self.db.execute(f"CREATE TABLE p_{p} AS SELECT * EXCLUDE (p) FROM raw WHERE p = '{p}' ORDER BY o, s")
        self.db.execute(
            """CREATE TABLE point AS SELECT s, a.o::double AS lat, b.o::double AS lon
               FROM p_hasLatitude a JOIN p_hasLongitude b USING (s) ORDER BY 2;
               DROP TABLE raw; CHECKPOINT"""
        )

    def point(self, x: Any) -> Any:
        """The point of a table's row, or a constant (lat, lon)."""
        return x if isinstance(x, tuple) else (f"{x}.lat", f"{x}.lon")

    def distance(self, a: Any, b: Any) -> str:
        """An expression to order by. Its unit is the engine's own."""
        (lat1, lon1), (lat2, lon2) = self.point(a), self.point(b)
        return f"""{2 * EARTH_KM} * asin(sqrt(pow(sin(radians({lat1} - ({lat2})) / 2), 2)
            + cos(radians({lat1})) * cos(radians({lat2})) * pow(sin(radians({lon1} - ({lon2})) / 2), 2)))"""

    def near(self, a: Any, b: Any, km: float) -> str:
        lat1, lat2, band = self.point(a)[0], self.point(b)[0], km / 111.0
        return f"{lat1} BETWEEN ({lat2}) - {band} AND ({lat2}) + {band} AND {self.distance(a, b)} < {km}"

    def spell(self, patterns: Patterns, filters: Filters) -> str:
        tables, tests, column = {}, [], {}
        for i, (s, p, o) in enumerate(patterns):
            tables[f"t{i}"] = f"p_{p}"
            for term, cell in ((s, f"t{i}.s"), (o, f"t{i}.o")):
                other = column.setdefault(term, cell) if term[0] == "?" else f"'{term}'"
                if other != cell:
                    tests.append(f"{cell} = {other}")

        def place(x: Any) -> Any:
            if isinstance(x, str):
                tables[f"g{x[1:]}"] = "point"
                tests.append(f"g{x[1:]}.s = {column[x]}")
                return f"g{x[1:]}"
            return x if isinstance(x, tuple) else f"t{x}"

        for kind, a, b, c in filters:
            if kind == "near":
                tests.append(self.near(place(a), place(b), c))
            else:
                moment = f"DATE '{c}'" if isinstance(c, str) else f"t{c[0]}.start + INTERVAL '{c[1]} years'"
                tests.append(f't{a}."{kind}" {b} {moment}')
        sources = ", ".join(f"{table} {alias}" for alias, table in tables.items())
        return f"SELECT DISTINCT {', '.join(column.values())} FROM {sources} WHERE {' AND '.join(tests)}"

    def run(self, text: str) -> Rows:
        return self.db.execute(text).fetchall()

    def close(self) -> None:
        self.db.close()


class PostGIS(DuckDB):
    """The same schema on PostgreSQL with B-tree and GiST indexes. Needs root, psycopg and Debian's
    postgresql-15-postgis-3."""

    TOOLS = "/usr/lib/postgresql/15/bin/"

    def __init__(self, folder: Path) -> None:
        import psycopg

        self.data, port = folder / "pg", free_port()
        shutil.chown(folder, "postgres")
        self.tool("initdb", "-A", "trust", "-E", "UTF8", "--locale=C")
        tuning = (
            "-c shared_buffers=4GB -c work_mem=256MB -c maintenance_work_mem=1GB -c jit=off -c random_page_cost=1.1"
        )
        self.tool("pg_ctl", "-w", "-l", folder / "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder} {tuning}", "start")
        self.db = psycopg.connect(host="127.0.0.1", port=port, user="postgres", autocommit=True)

    def tool(self, name: str, *arguments: Any) -> None:
        command = [self.TOOLS + name, "-D", self.data, *arguments]
        subprocess.run(command, user="postgres", cwd="/", check=True, stdout=subprocess.DEVNULL)

    def load(self, path: Path) -> None:
        run = self.db.execute
        run("CREATE EXTENSION postgis")
        run('CREATE UNLOGGED TABLE raw (s text, p text, o text, lat float8, lon float8, start date, "end" date)')
        with self.db.cursor().copy("COPY raw FROM STDIN (NULL '', HEADER)") as copy, path.open("rb") as source:
            while chunk := source.read(1 << 20):
                copy.write(chunk)
        for (p,) in run("SELECT DISTINCT p FROM raw").fetchall():
            run(f"""CREATE TABLE p_{p} AS SELECT s, o, ST_Point(lon, lat)::geography AS at, start, "end"
                    FROM raw WHERE p = '{p}';
                    CREATE INDEX ON p_{p} (s, o); CREATE INDEX ON p_{p} (o, s);
                    CREATE INDEX ON p_{p} (start) WHERE start IS NOT NULL""")
        run("""CREATE TABLE point AS SELECT s, ST_Point(b.o::float8, a.o::float8)::geography AS at
               FROM p_hasLatitude a JOIN p_hasLongitude b USING (s);
               CREATE INDEX ON point (s); CREATE INDEX ON point USING gist (at); DROP TABLE raw""")
        run("VACUUM ANALYZE")

    def point(self, x: Any) -> Any:
        return f"ST_Point({x[1]}, {x[0]})::geography" if isinstance(x, tuple) else f"{x}.at"

    def distance(self, a: Any, b: Any) -> str:
        return f"{self.point(a)} <-> {self.point(b)}"

    def near(self, a: Any, b: Any, km: float) -> str:
        return f"ST_DWithin({self.point(a)}, {self.point(b)}, {km * 1000}, false)"

    def close(self) -> None:
        self.db.close()
        self.tool("pg_ctl", "-m", "fast", "stop")
