"""The peers that speak SPARQL."""

import contextlib
import http.client
import math
import re
import socket
import subprocess
import urllib.parse
from pathlib import Path
from typing import Any

import duckdb

from benchmarks.engines.common import BASE, EARTH_KM, XSD, Rows, annotated, free_port, read_table, retry, variables
from benchmarks.workload import Filters, Patterns

PROLOGUE = f"""PREFIX : <{BASE}> PREFIX xsd: <{XSD}> PREFIX geo: <http://www.opengis.net/ont/geosparql#>
    PREFIX geof: <http://www.opengis.net/def/function/geosparql/> PREFIX uom: <http://www.opengis.net/def/uom/OGC/1.0/>"""


class Oxigraph:
    """Oxigraph in this process. A statement's place and time hang on a node of their own, as in
    Wikidata. Converting the table to N-Triples is not timed."""

    INSIDE = r"geof:sfWithin(?at, \2^^geo:wktLiteral)"

    def __init__(self, folder: Path) -> None:
        import pyoxigraph

        self.triples = folder / "graph.nt"
        self.store = pyoxigraph.Store(folder / "store")

    def prepare(self, path: Path) -> None:
        def iri(x: str) -> str:
            return f"'<{BASE}' || {x} || '>'"

        def wkt(lat: str, lon: str) -> str:
            return f"""'"POINT(' || {lon} || ' ' || {lat} || ')"^^<http://www.opengis.net/ont/geosparql#wktLiteral>'"""

        def date(x: str) -> str:
            return f"""'"' || {x} || '"^^<{XSD}date>'"""

        term = f"""CASE WHEN o[1] = '"' THEN replace(o, 'xsd:date', '<{XSD}date>')
            WHEN p LIKE 'hasL%itude' THEN '"' || o || '"^^<{XSD}decimal>' ELSE {iri("o")} END"""
        node, events = iri("'event' || rowid"), "FROM raw WHERE start IS NOT NULL AND lat IS NOT NULL"
        with contextlib.closing(duckdb.connect()) as db:
            db.execute(f"""SET enable_progress_bar = false; CREATE TABLE raw AS SELECT * FROM {read_table(path)};
                COPY (SELECT *, '.' FROM (SELECT {iri("s")}, {iri("p")}, {term} FROM raw
                UNION ALL SELECT {iri("s")}, {iri("p || '_event'")}, {node} {events}
                UNION ALL SELECT {node}, '<{BASE}object>', {term} {events}
                UNION ALL SELECT {node}, '<{BASE}at>', {wkt("lat", "lon")} {events}
                UNION ALL SELECT {node}, '<{BASE}start>', {date("start")} {events}
                UNION ALL SELECT {node}, '<{BASE}end>', {date('"end"')} {events}
                UNION ALL SELECT {iri("s")}, '<{BASE}at>', {wkt("a.o", "b.o")} FROM raw a JOIN raw b USING (s)
                    WHERE a.p = 'hasLatitude' AND b.p = 'hasLongitude'
                )) TO '{self.triples}' (FORMAT csv, HEADER false, DELIMITER ' ', QUOTE '')""")

    def load(self, path: Path) -> None:
        self.store.bulk_load(path=self.triples)
        self.store.optimize()

    def spell(self, patterns: Patterns, filters: Filters) -> str:
        lines = []
        for i, pattern in enumerate(patterns):
            s, p, o = (x if x[0] == "?" else f":{x}" for x in pattern)
            lines.append(f"{s} {p}_event ?e{i} . ?e{i} :object {o} ." if i in annotated(filters) else f"{s} {p} {o} .")

        def read(x: Any, key: str) -> str:
            owner = x if isinstance(x, str) else f"?e{x}"
            lines.append(f"{owner} :{key} {owner}_{key} .")
            return f"{owner}_{key}"

        def place(x: Any) -> Any:
            return f'"POINT({x[1]} {x[0]})"^^geo:wktLiteral' if isinstance(x, tuple) else read(x, "at")

        tests = []
        for kind, a, b, c in filters:
            if kind == "near":
                tests.append(f"geof:distance({place(a)}, {place(b)}, uom:metre) < {c * 1000:.1f}")
            elif isinstance(c, str):
                tests.append(f'{read(a, kind)} {b} "{c}"^^xsd:date')
            else:
                # Always a subtraction: with `date + duration`, 0.5.13 returned no rows for TJ1 and TC1.
                shift = f'- "{"-" * (c[1] > 0)}P{abs(c[1])}Y"^^xsd:yearMonthDuration'
                tests.append(f"{read(a, kind)} {b} {read(c[0], 'start')} {shift}")
        return f"""{PROLOGUE}
            SELECT DISTINCT {" ".join(variables(patterns))}
            WHERE {{ {" ".join(dict.fromkeys(lines))} FILTER({" && ".join(tests)}) }}"""

    def spell_sparql(self, text: str) -> str:
        text = re.sub(r'INSIDE\((\S+), (".*")\)', rf"\1 :at ?at FILTER({self.INSIDE})", text)
        return f"{PROLOGUE} {text}"

    def run(self, text: str) -> Rows:
        return [tuple(term.value.removeprefix(BASE) if term else "" for term in row) for row in self.store.query(text)]

    def close(self) -> None:
        del self.store


class Virtuoso(Oxigraph):
    """The same triples in Virtuoso, over HTTP, with its own spatial index. Needs Debian's
    virtuoso-opensource-7-bin. At 10 M statements, 7.2.5 differs from the referee on a few queries."""

    INSIDE = r"bif:st_intersects(?at, bif:st_geomfromtext(\2))"

    def __init__(self, folder: Path) -> None:
        self.triples, self.sql, self.web = folder / "graph.nt", free_port(), free_port()
        (folder / "virtuoso.ini").write_text(
            "[Database]\nDatabaseFile=v.db\nErrorLogFile=v.log\nLockFile=v.lck\nTransactionFile=v.trx\n"
            f"[Parameters]\nServerPort=127.0.0.1:{self.sql}\nDirsAllowed=.,{folder}\nNumberOfBuffers=500000\n"
            "MaxDirtyBuffers=380000\nMaxQueryMem=2G\nThreadsPerQuery=2\nCheckpointInterval=0\n"
            f"[HTTPServer]\nServerPort=127.0.0.1:{self.web}\nServerThreads=4\n"
            "MaxKeepAlives=10\nKeepAliveTimeout=600\n"
            "[SPARQL]\nResultSetMaxRows=1000000\nMaxQueryExecutionTime=0\n"
        )
        self.server = subprocess.Popen(["virtuoso-t", "-f"], cwd=folder, stderr=subprocess.DEVNULL)
        retry(lambda: socket.create_connection(("127.0.0.1", self.web)).close())

    def load(self, path: Path) -> None:
        script = f"""ld_dir('{self.triples.parent}', 'graph.nt', 'urn:graph'); rdf_loader_run(); checkpoint;
            select haversine_deg_km(0, 0, 0, 1);"""
        said = subprocess.check_output(["isql-vt", f"127.0.0.1:{self.sql}", "dba", "dba", f"exec={script}"], text=True)
        self.scale = float(re.findall(r"11\d\.\d+", said)[-1]) / math.radians(EARTH_KM)  # its Earth is another size

    def spell(self, patterns: Patterns, filters: Filters) -> str:
        text = super().spell(patterns, filters)
        text = re.sub(r'"POINT\((\S+) (\S+)\)"\^\^geo:wktLiteral', r"bif:st_point(\1, \2)", text)
        text = re.sub(
            r"geof:distance\((.*?), uom:metre\) < ([\d.]+)",
            lambda m: f"bif:st_intersects({m[1]}, {float(m[2]) / 1000 * self.scale})",
            text,
        )
        return re.sub(
            r'(\?\w+) - "(-?)P(\d+)Y"\^\^xsd:yearMonthDuration',
            lambda m: f"bif:dateadd('year', {'' if m[2] else '-'}{m[3]}, {m[1]})",
            text,
        )

    def run(self, text: str) -> Rows:
        form = urllib.parse.urlencode({"query": text, "default-graph-uri": "urn:graph"})
        headers = {"Content-Type": "application/x-www-form-urlencoded", "Accept": "text/tab-separated-values"}
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.web)) as link:
            link.request("POST", "/sparql", form, headers)
            lines = link.getresponse().read().decode().splitlines()[1:]
        return [tuple(cell.strip('"').removeprefix(BASE) for cell in line.split("\t")) for line in lines]

    def close(self) -> None:
        self.server.terminate()
        self.server.wait()
