"""Quintstore as users run it, loaded by its command and queried over gRPC."""

import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import psutil

import quintstore
from benchmarks.engines.common import Rows, annotated, free_port, retry, variables
from benchmarks.workload import Filters, Patterns

COMMAND = [sys.executable, "-m", "quintstore"]


class Quintstore:
    """`quintstore serve`."""

    def __init__(self, folder: Path, http_port: int = 0) -> None:
        self.http_port = http_port
        self.store, self.processes = folder / "store", list[subprocess.Popen[bytes]]()
        self.address = self.loader = f"127.0.0.1:{free_port()}"
        self.start()

    def start(self) -> None:
        try:
            self.launch()
            self.client = quintstore.connect(self.address, retry_for=0)
            retry(lambda: self.run("SELECT ?s WHERE { ?s ?p ?o } LIMIT 1"))
        except BaseException:
            self.close()
            raise

    def launch(self) -> None:
        self.spawn("serve", self.address, f"--data={self.store}")

    def spawn(self, role: str, address: str, *arguments: str) -> None:
        ports = f"--port={address.partition(':')[2]}", f"--http-port={self.http_port if role == 'serve' else 0}"
        self.processes.append(subprocess.Popen([*COMMAND, role, *ports, "--log-level=warning", *arguments]))

    def front_and_index(self) -> tuple[psutil.Process, psutil.Process]:
        front = psutil.Process(self.processes[0].pid)
        return front, front.children()[0]

    def load(self, path: Path, *flags: str) -> None:
        subprocess.run([*COMMAND, "load", path, *flags, "--server", self.loader], check=True, stdout=subprocess.DEVNULL)

    @staticmethod
    def spell(patterns: Patterns, filters: Filters) -> str:
        def place(x: Any) -> Any:
            return (
                f"place({x[0]}, {x[1]})" if isinstance(x, tuple) else f"place({x if isinstance(x, str) else f'?l{x}'})"
            )

        def moment(x: Any) -> str:
            if isinstance(x, str):
                return f'date("{x}")'
            return f'start(?t{x[0]}) {"+-"[x[1] < 0]} duration("P{abs(x[1])}Y")'

        lines = [" ".join(p) + (f" ?l{i} ?t{i} ." if i in annotated(filters) else " .") for i, p in enumerate(patterns)]
        for kind, a, b, c in filters:
            near = kind == "near"
            test = f"distance({place(a)}, {place(b)}) < {c}" if near else f"{kind}(?t{a}) {b} {moment(c)}"
            lines.append(f"FILTER({test})")
        return f"SELECT DISTINCT {' '.join(variables(patterns))} WHERE {{ {' '.join(lines)} }}"

    def run(self, text: str) -> Rows:
        return [tuple(map(str, row)) for row in self.client.query(text)]

    @staticmethod
    def spell_sparql(text: str) -> str:
        text = re.sub(r'INSIDE\((\S+), (".*")\)', r"FILTER(geof:sfWithin(place(\1), \2^^geo:wktLiteral))", text)
        return f"PREFIX : <> {text}"

    def close(self) -> None:
        while self.processes:
            (process := self.processes.pop()).terminate()
            process.wait()


class Separate(Quintstore):
    """The three services as processes of their own, with gRPC between them."""

    def launch(self) -> None:
        index, self.loader = (f"127.0.0.1:{free_port()}" for _ in range(2))
        self.spawn("index-service", index, f"--data={self.store}")
        self.spawn("query-service", self.address, f"--index={index}")
        self.spawn("loader-service", self.loader, f"--index={index}")
        with quintstore.connect(self.loader, retry_for=300) as writer:
            writer.add([])
