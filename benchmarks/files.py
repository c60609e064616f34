"""Measure loads and exports.

N-Triples race Oxigraph's bulk load of the same file, and wide tables race the statement table of the same statements.
"""

import contextlib
import subprocess
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
import pyoxigraph

from benchmarks.engines.common import BASE, XSD
from benchmarks.engines.ours import COMMAND, Quintstore
from benchmarks.harness import parser_for, print_header, print_row, scratch, timed, workspace


def write_n_triples(table: Path, path: Path) -> int:
    """The table's triples, with absolute IRIs. Returns how many lines there are."""
    names, lines = ["subject", "predicate", "object"], 0
    convert = pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), include_columns=names)
    with path.open("w", encoding="utf-8") as out:
        for batch in pyarrow.csv.open_csv(
            table, parse_options=pyarrow.csv.ParseOptions(delimiter="\t", quote_char=False), convert_options=convert
        ):
            subjects, predicates, objects = (
                pc.replace_substring_regex(each, r"^([A-Za-z].*)", rf"<{BASE}\1>") for each in batch.columns
            )
            objects = pc.replace_substring_regex(objects, r"^([-0-9].*)", r'"\1"^^xsd:decimal')
            objects = pc.replace_substring_regex(objects, r"xsd:(\w+)$", rf"<{XSD}\1>")
            out.write("".join(pc.binary_join_element_wise(subjects, predicates, objects, ".\n", " ").to_pylist()))
            lines += len(batch)
    return lines


def oxigraph_seconds(folder: Path, triples: Path) -> float:
    store = pyoxigraph.Store(folder)
    return timed(lambda: store.bulk_load(path=triples))[1]


def wide_tables(size: int, seed: int) -> dict[str, tuple[pa.Table, list[str]]]:
    """Tables that give about `size` statements each, with the flags that load them."""
    random, rows = np.random.default_rng(seed), size // 5
    place = {"lat": random.uniform(-80, 80, rows).round(5), "lon": random.uniform(-180, 180, rows).round(5)}
    values = {
        "speed": random.uniform(0, 30, rows).round(1),
        "load": random.integers(0, 10**5, rows),
        "port": np.char.add("P", random.integers(0, 500, rows).astype(str)),
    }
    events = {
        "ship": random.integers(0, rows // 500 + 1, rows),
        "time": np.sort(random.integers(1_600_000_000, 1_630_000_000, rows)).astype("datetime64[s]"),
        "status": random.choice(["moored", "under way", "at anchor"], rows),
    }
    things = {"id": np.arange(rows), "name": np.char.add("Name ", random.integers(0, rows, rows).astype(str))}
    return {
        "events": (pa.table(events | place | values), ["--columns=subject=ship", "--type=Ship", "--link=port"]),
        "things": (pa.table(things | place | values), ["--columns=subject=id", "--link=port"]),
    }


def race_wide_tables(size: int, seed: int) -> None:
    """The statement table is the export of what the wide table gave, as TSV against CSV, or as Parquet."""
    print_header("ns for each statement", "statements", "wide", "statement table")
    for name, (table, flags) in wide_tables(size, seed).items():
        for wide, write, narrow in (
            ("csv", pyarrow.csv.write_csv, "tsv"),
            ("parquet", pyarrow.parquet.write_table, "parquet"),
        ):
            with scratch() as root:
                write(table, path := root / f"wide.{wide}")
                with contextlib.closing(Quintstore(root / "wide")) as engine:
                    ours = timed(engine.load, path, *flags)[1]
                    count = engine.client.export(path := root / f"statements.{narrow}").statements
                with contextlib.closing(Quintstore(root / "narrow")) as engine:
                    theirs = timed(engine.load, path)[1]
            print_row(f"{name}, {wide}", count, 1e9 * ours / count, 1e9 * theirs / count)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--only-wide", action="store_true", help="measure only the wide tables")
    options = parser.parse_args()
    race_wide_tables(options.size, options.seed)
    if options.only_wide:
        return
    with workspace(options) as (root, table):
        print_header("measure", "seconds")
        lines = write_n_triples(table, triples := root / "graph.nt")
        with contextlib.closing(Quintstore(root / "triples")) as engine:
            print_row(f"Quintstore loads {lines:,} lines of N-Triples", ours := timed(engine.load, triples)[1])
        theirs = oxigraph_seconds(root / "oxigraph", triples)
        print_row("Oxigraph's bulk load", theirs)
        print_row("times as fast", theirs / ours)
        with contextlib.closing(Quintstore(root)) as engine:
            print_row("Quintstore loads the table", timed(engine.load, table)[1])
            for format in ("tsv", "parquet", "nt", "ttl"):
                command = [*COMMAND, "export", root / f"export.{format}", "--server", engine.address]
                print_row(f"export as {format}", timed(subprocess.check_call, command)[1])
        with contextlib.closing(Quintstore(root / "again")) as engine:
            print_row("load of that Parquet file", timed(engine.load, root / "export.parquet")[1])


if __name__ == "__main__":
    main()
