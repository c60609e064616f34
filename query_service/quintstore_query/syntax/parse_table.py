"""Keeps the LALR table beside the kernels, as building it takes longer than the rest of a start.

Lark's own cache writes its file in place, where another process could read half of it.
"""

import contextlib
import hashlib
import pickle
import sys
import uuid
from pathlib import Path
from typing import Any

import lark

from quintstore_core.kernels.cache_folders import use_folder


def cached_parser(grammar: str, **options: Any) -> lark.Lark:
    sources = grammar, options, lark.__version__, sys.version_info[:2]
    folder = use_folder(__name__, hashlib.sha256(repr(sources).encode()).hexdigest()[:16])
    if folder is None:
        return lark.Lark(grammar, parser="lalr", **options)
    path = folder / "table.lalr"
    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), path.open("rb") as file:
        loaded: lark.Lark = lark.Lark.load(file)
        return loaded
    parser = lark.Lark(grammar, parser="lalr", **options)
    with contextlib.suppress(OSError):
        _save(parser, path)
    return parser


def _save(parser: lark.Lark, path: Path) -> None:
    draft = path.with_name(f"{path.name}.tmp.{uuid.uuid4().hex}")
    try:
        with draft.open("wb") as file:
            parser.save(file)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
