"""Picks a file's reader, by its name or else by how it starts."""

import re
from collections.abc import Iterator
from pathlib import PurePath

from quintstore_loader.drafts import Draft
from quintstore_loader.readers.blocks import Source
from quintstore_loader.readers.n_triples import read_n_triples
from quintstore_loader.readers.table import read_table
from quintstore_loader.readers.turtle import read_turtle

_BY_SUFFIX = {".tsv": read_table, ".csv": read_table, ".nt": read_n_triples, ".ttl": read_turtle}
_LIKE_TURTLE = re.compile(rb"\s*([<#@\[(]|_:|(?i:prefix|base)\s)")


def read_file(source: Source) -> Iterator[Draft]:
    by_content = read_turtle if _LIKE_TURTLE.match(source.opening) else read_table
    return _BY_SUFFIX.get(PurePath(source.name).suffix.lower(), by_content)(source)
