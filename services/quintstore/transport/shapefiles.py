"""Packs the parts of a Shapefile into one zip archive, since the loader opens no path."""

import contextlib
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from quintstore_core.model.file_formats import SHAPEFILE_PARTS


@contextlib.contextmanager
def zipped_shapefile(path: Path) -> Iterator[IO[bytes]]:
    """The same parts give the same bytes, from which a load's blank nodes get their labels."""
    beside = {each.suffix.lower(): each for each in path.parent.iterdir() if each.stem == path.stem} | {".shp": path}
    with tempfile.TemporaryFile() as file:
        with zipfile.ZipFile(file, "w") as archive:
            for part in (beside[suffix] for suffix in SHAPEFILE_PARTS if suffix in beside):
                member = zipfile.ZipInfo(part.name.encode(errors="replace").decode())
                with part.open("rb") as source, archive.open(member, "w", force_zip64=True) as target:
                    shutil.copyfileobj(source, target)
        file.seek(0)
        yield file
