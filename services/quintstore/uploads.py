"""Streams files to the loader."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from quintstore_core.errors import InvalidArgumentError
from quintstore_core.limits import MIB
from quintstore_core.wire.v1.loader_pb2 import FileStart, LoadOptions, LoadRequest

STANDARD_INPUT = "-"
FilePath = str | os.PathLike[str]


def load_requests(
    paths: Sequence[FilePath], options: LoadOptions, progress: Callable[[int], object] | None
) -> Iterator[LoadRequest]:
    yield LoadRequest(options=options)
    for path in paths:
        name = "standard input" if path == STANDARD_INPUT else os.fsencode(path).decode(errors="replace")
        try:
            with contextlib.nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else Path(path).open("rb") as file:
                yield LoadRequest(file=FileStart(name=name))
                while data := file.read(2 * MIB):
                    yield LoadRequest(data=data)
                    if progress:
                        progress(len(data))
        except OSError as error:
            raise InvalidArgumentError(f"cannot read {name}: {error.strerror}") from None
    yield LoadRequest(commit=True)


def can_be_read_again(paths: Sequence[FilePath]) -> bool:
    return all(path != STANDARD_INPUT and Path(path).is_file() for path in paths)
