"""Generate the Python message classes from protos/. With --check, fail if the committed ones have drifted."""

import sys
import tempfile
from pathlib import Path

from grpc_tools import protoc

ROOT = Path(__file__).resolve().parent.parent
TARGET = ROOT / "services/quintstore_core/wire/v1"


def generate() -> dict[str, str]:
    sources = sorted(str(path) for path in (ROOT / "protos").rglob("*.proto"))
    with tempfile.TemporaryDirectory() as folder:
        if protoc.main(["protoc", f"-I{ROOT / 'protos'}", f"--python_out={folder}", f"--pyi_out={folder}", *sources]):
            sys.exit("protoc failed")
        # protoc derives imports from the proto path, which would make the core import the front door.
        return {
            path.name: path.read_text().replace("from quintstore.v1 import", "from quintstore_core.wire.v1 import")
            for path in Path(folder).rglob("*_pb2.py*")
        }


def main() -> None:
    generated = generate()
    if "--check" not in sys.argv:
        for name, text in generated.items():
            (TARGET / name).write_text(text)
    elif generated != {path.name: path.read_text() for path in TARGET.glob("*_pb2.py*")}:
        sys.exit("The generated code differs from protos/. Run `make protos`.")


if __name__ == "__main__":
    main()
