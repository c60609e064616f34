"""Write the list of the kernels that the demo calls, in the order of their first call."""

import argparse
import tempfile
from pathlib import Path

import quintstore
from quintstore.cli.demo import QUERY
from quintstore_core.kernels.loading import Kernel

EXAMPLE = Path(__file__).parent.parent / "services/quintstore/example"


def called_kernels() -> list[str]:
    names, load = dict[str, None](), Kernel.load

    def record(kernel: Kernel) -> None:
        load(kernel)
        names[f"{kernel.__module__}.{kernel.__name__}"] = None

    Kernel.load = record
    with tempfile.TemporaryDirectory() as folder, quintstore.open(folder) as db:
        db.load(EXAMPLE / "scientists.tsv")
        db.query(QUERY).serialize("table")
    return list(names)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=EXAMPLE / "kernels.txt")
    parser.parse_args().output.write_text("".join(f"{name}\n" for name in called_kernels()))


if __name__ == "__main__":
    main()
