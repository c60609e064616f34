"""Generate the API reference from the docstrings and protos. With --check, fail if the committed pages have drifted."""

import dataclasses
import inspect
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto, FileDescriptorSet
from grpc_tools import protoc

import quintstore
import quintstore.aio

ROOT = Path(__file__).resolve().parent.parent
NOTE = "`make reference` generates this page from {}. [Interfaces](interfaces.md) is the introduction."
# A comment's path names the fields of the descriptors that lead to what it describes.
MESSAGES, ENUMS, SERVICES, MEMBERS = 4, 5, 6, 2


def python_page() -> Iterator[str]:
    yield "# Python reference"
    yield NOTE.format("the docstrings")
    public = [(f"quintstore.{name}", getattr(quintstore, name)) for name in quintstore.__all__]
    public += [
        (f"quintstore.aio.{name}", value)
        for name, value in vars(quintstore.aio).items()
        if not name.startswith("_") and getattr(value, "__module__", "") == "quintstore.aio"
    ]
    for name, value in sorted(public, key=lambda each: (each[0].count("."), inspect.isclass(each[1]), each[0])):
        yield f"## `{name}`"
        if inspect.isclass(value):
            yield from _class(value)
        else:
            yield from _function(name, value)


def _class(kind: type) -> Iterator[str]:
    if issubclass(kind, BaseException):
        yield f"A kind of `{kind.__base__.__name__}`."
    elif dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"):
        yield _code(kind.__name__ + _signature(kind))
    if (text := vars(kind).get("__doc__")) and not text.startswith(f"{kind.__name__}("):
        yield inspect.cleandoc(text)
    for name, member in vars(kind).items():
        function = getattr(member, "fget", None) or getattr(member, "func", None) or member
        if not name.startswith("_") and inspect.isfunction(function):
            yield f"### `{kind.__name__}.{name}`"
            yield from _function(name, function)


def _function(name: str, function: Any) -> Iterator[str]:
    yield _code("async " * inspect.iscoroutinefunction(function) + name + _signature(function))
    if function.__doc__:
        yield inspect.cleandoc(function.__doc__)


def _signature(value: Any) -> str:
    """Without `self`, and without the modules of types, which are no part of the interface."""
    text = re.sub(r"\(self(, )?", "(", str(inspect.signature(value)))
    return re.sub(r"\b(?:[a-z_]\w*\.)+(?=[A-Za-z])", "", text).removesuffix(" -> None")


def _code(text: str) -> str:
    return f"```text\n{text}\n```"


def grpc_page() -> Iterator[str]:
    yield "# gRPC reference"
    yield NOTE.format("`protos/`") + " All names are in the package `quintstore.v1`."
    with tempfile.TemporaryDirectory() as folder:
        target, sources = Path(folder) / "set", sorted(map(str, (ROOT / "protos").rglob("*.proto")))
        if protoc.main(["protoc", f"-I{ROOT / 'protos'}", "--include_source_info", f"-o{target}", *sources]):
            sys.exit("protoc failed")
        files = FileDescriptorSet.FromString(target.read_bytes()).file
    for file in sorted(files, key=lambda file: file.name, reverse=True):
        yield f"## {Path(file.name).name}"
        yield from _definitions(file)


def _definitions(file: FileDescriptorProto) -> Iterator[str]:
    comments = {tuple(each.path): " ".join(each.leading_comments.split()) for each in file.source_code_info.location}
    sections = (
        (SERVICES, file.service, "method", "call | messages", _method),
        (MESSAGES, file.message_type, "field", "field | type", _field),
        (ENUMS, file.enum_type, "value", "value | number", lambda value: str(value.number)),
    )
    for section, definitions, members, heading, describe in sections:
        for number, definition in enumerate(definitions):
            yield f"### {definition.name}"
            yield comments[section, number]
            rows = [
                f"| `{member.name}` | {describe(member)} | {comments[section, number, MEMBERS, at].replace('|', '/')} |"
                for at, member in enumerate(getattr(definition, members))
            ]
            if rows:
                yield "\n".join([f"| {heading} | meaning |", "|---|---|---|", *rows])


def _method(method: Any) -> str:
    sides = (method.client_streaming, method.input_type), (method.server_streaming, method.output_type)
    return " → ".join("stream " * streams + f"`{name.rpartition('.')[2]}`" for streams, name in sides)


def _field(field: FieldDescriptorProto) -> str:
    name = field.type_name.rpartition(".")[2] or FieldDescriptorProto.Type.Name(field.type)[5:].lower()
    if name.endswith("Entry"):
        return "map"
    return "repeated " * (field.label == field.LABEL_REPEATED) + f"`{name}`"


def main() -> None:
    for name, blocks in (("reference-python.md", python_page()), ("reference-grpc.md", grpc_page())):
        path, text = ROOT / "docs" / name, "\n\n".join(blocks) + "\n"
        if "--check" not in sys.argv:
            path.write_text(text, encoding="utf-8")
        elif not path.exists() or path.read_text(encoding="utf-8") != text:
            sys.exit(f"docs/{name} differs from its sources. Run `make reference`.")


if __name__ == "__main__":
    main()
