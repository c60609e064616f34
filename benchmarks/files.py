"""Measure the load of N-Triples against Oxigraph's bulk load of the same file, and export and reload."""

import contextlib
import subprocess
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyoxigraph

from benchmarks.engines.common import BASE, XSD
from benchmarks.engines.ours import COMMAND, Quintstore
from benchmarks.harness import parser_for, print_header, print_row, timed, workspace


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


def main() -> None:
    with workspace(parser_for(__doc__).parse_args()) as (root, table):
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
