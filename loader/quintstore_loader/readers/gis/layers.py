"""Reads Shapefiles and GeoPackages through pyogrio, which the extra `gis` brings.

GDAL picks a driver by a file's content, and some drivers open other files or URLs. So it is given only files that
begin as these two formats do, under names of our own in a folder of their own.
"""

import codecs
import contextlib
import itertools
import json
import lzma
import struct
import tempfile
import threading
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from quintstore_core.errors import StoreError, excerpt
from quintstore_core.limits import MIB
from quintstore_core.model.file_formats import SHAPEFILE_PARTS
from quintstore_loader.model.drafts import Draft
from quintstore_loader.readers.gis.systems import NEEDS_EXTRA
from quintstore_loader.readers.tables.columnar import read_batches, refusing_damage, wide_rows
from quintstore_loader.readers.tables.naming import Naming, bare
from quintstore_loader.readers.wide.columns import Rows
from quintstore_loader.readers.wide.reader import WideReader
from quintstore_loader.sources.spool import write_all
from quintstore_loader.sources.upload import Upload

SHAPEFILE_MAGIC, SQLITE_MAGIC = b"\0\0\x27\x0a", b"SQLite format 3\0"
_FEATURES_AT_ONCE = 1 << 13
_ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)
_STYLES = ("layer_styles", "qgis_projects")  # QGIS keeps these beside the data
_CATCHING = threading.Lock()  # warnings are caught for the whole process


class _Layer(NamedTuple):
    title: str
    path: Path
    name: str | None = None  # within a GeoPackage
    encoding: str | None = None


def read_geopackage(upload: Upload) -> Iterator[Draft]:
    pyogrio, folder = _start(upload, "a GeoPackage")
    _save(path := folder / "0.gpkg", upload.chunks)
    yield from _read(pyogrio, upload, "GeoPackage", _layers_in(pyogrio, path, upload))


def read_shapefiles(upload: Upload) -> Iterator[Draft]:
    """From a zip archive, as a Shapefile is several files."""
    if upload.peek(4).startswith(SHAPEFILE_MAGIC):
        raise upload.refusal(
            "it is one part of a Shapefile; load the .shp file by its path, or all parts in a zip file"
        )
    pyogrio, folder = _start(upload, "a Shapefile")
    layers = []
    try:
        with zipfile.ZipFile(upload.as_file()) as archive:
            members = {
                name.lower(): name for name in archive.namelist() if not PurePosixPath(name).name.startswith("._")
            }
            for number, stem in enumerate(name.removesuffix(".shp") for name in members if name.endswith(".shp")):
                for suffix in (each for each in SHAPEFILE_PARTS if stem + each in members):
                    with archive.open(members[stem + suffix]) as part:
                        _save(folder / f"{number}{suffix}", iter(lambda: part.read(MIB), b""))
                layers.append(_shapefile(PurePosixPath(members[stem + ".shp"]).stem, folder / f"{number}.shp", upload))
    except _ZIP_DAMAGE as error:
        raise upload.refusal(f"it cannot be read as a zip file: {excerpt(str(error), 200)[1:-1]}") from None
    yield from _read(pyogrio, upload, "Shapefile", layers)


def _start(upload: Upload, what: str) -> tuple[Any, Path]:
    try:
        import pyogrio
    except ImportError:
        raise upload.refusal(f"it is {what}; to read one, {NEEDS_EXTRA}") from None
    return pyogrio, Path(upload.stack.enter_context(tempfile.TemporaryDirectory(prefix="quintstore-")))


def _save(path: Path, chunks: Iterable[bytes]) -> None:
    try:
        file = path.open("wb", buffering=0)
    except OSError as error:
        raise StoreError(f"the loader cannot write a temporary file: {error.strerror or error}") from None
    with file:
        write_all(file, chunks)


def _opening(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(100).ljust(100, b"\0")


def _shapefile(title: str, path: Path, upload: Upload) -> _Layer:
    """GDAL reads a cut or partial Shapefile as far as it goes, and says nothing."""
    for suffix in (".shp", ".shx", ".dbf"):
        if not (part := path.with_suffix(suffix)).exists():
            raise upload.refusal(f"the Shapefile lacks its part {excerpt(title + suffix)}")
        header = _opening(part)
        records, start, length = struct.unpack_from("<IHH", header, 4)
        size = start + records * length if suffix == ".dbf" else 2 * struct.unpack_from(">I", header, 24)[0]
        if part.stat().st_size < size or not (suffix == ".dbf" or header.startswith(SHAPEFILE_MAGIC)):
            raise upload.refusal(f"its part {excerpt(title + suffix)} is damaged or cut short")
    if records != (path.with_suffix(".shx").stat().st_size - 100) // 8:
        raise upload.refusal(f"the parts of {excerpt(title)} do not have the same number of features")
    encoding = upload.options.encoding or None
    if not encoding and not path.with_suffix(".cpg").exists():
        if _is_utf_8(part, start):
            encoding = "UTF-8"
        else:
            upload.warn(f"has no {excerpt(title + '.cpg')} to name its encoding; if text looks wrong, use --encoding")
    return _Layer(title, path, encoding=encoding)


def _is_utf_8(path: Path, start: int) -> bool:
    with path.open("rb") as file:
        file.seek(start)
        try:
            return all(each is not None for each in codecs.iterdecode(iter(lambda: file.read(MIB), b""), "utf-8"))
        except UnicodeError:
            return False


def _layers_in(pyogrio: Any, path: Path, upload: Upload) -> list[_Layer]:
    if not (header := _opening(path)).startswith(SQLITE_MAGIC) or not header[68:72].startswith(b"GP"):
        raise upload.refusal("it is no GeoPackage; export the tables of any other database as CSV or Parquet")
    try:
        with _heeding_gdal(path, upload):
            return [_Layer(name, path, name) for name, _ in pyogrio.list_layers(path) if name not in _STYLES]
    except (RuntimeError, UnicodeError) as error:
        raise upload.refusal(f"it cannot be read as a GeoPackage: {_cause(error, path)}") from None


def _read(pyogrio: Any, upload: Upload, format: str, layers: list[_Layer]) -> Iterator[Draft]:
    """Of several layers, those that have the subject's column, as with the sheets of a workbook."""
    naming, wide = Naming.of(upload.options), list[_Layer]()
    if not layers:
        raise upload.refusal(f"it holds no {format} layer")
    for layer in layers if len(layers) > 1 else ():
        for batch in itertools.islice(_batches(pyogrio, layer, upload), 1):
            names = batch.schema.names
            if naming.is_wide(names) and (
                naming.numbers_rows or bare(dict(naming.pairs)["subject"]) in map(bare, names)
            ):
                wide.append(layer)
    for layer in layers:
        if layer not in (wide or layers[:1]):
            upload.warn(f"has the layer {excerpt(layer.title)}, which is empty or lacks the subject, and was left out")
    if not wide:
        yield from read_batches(upload, format, _batches(pyogrio, layers[0], upload), "feature")
        return

    def rows() -> Iterator[Rows]:
        for layer in wide:
            yield from wide_rows(upload, _batches(pyogrio, layer, upload), f"layer {excerpt(layer.title)}, feature")

    with refusing_damage(upload, format):
        yield from WideReader(upload).read(rows())


def _batches(pyogrio: Any, layer: _Layer, upload: Upload) -> Iterator[Any]:
    """With the metadata of GeoParquet. A GeoPackage's primary key is a column if the file or the load names it."""
    options: dict[str, Any] = {"layer": layer.name, "encoding": layer.encoding}
    try:
        with contextlib.ExitStack() as stack:
            with _heeding_gdal(layer.path, upload):
                key = pyogrio.read_info(layer.path, **options)["fid_column"]
                with_key = key not in ("", "fid") or (key == "fid" and key in Naming.of(upload.options).renamed)
                options |= {"return_fids": with_key, "batch_size": _FEATURES_AT_ONCE, "use_pyarrow": True}
                about, batches = stack.enter_context(pyogrio.open_arrow(layer.path, **options))
            name = about["geometry_name"] or "wkb_geometry"
            if about["crs"] is None and layer.path.with_suffix(".prj").exists():
                raise upload.refusal(f"its part {excerpt(layer.title + '.prj')} states no known coordinate system")
            geo = {"primary_column": name, "columns": {name: {"encoding": "WKB", "crs": about["crs"]}}}
            while True:
                with _heeding_gdal(layer.path, upload):
                    batch = next(batches, None)
                if batch is None:
                    return
                yield batch.replace_schema_metadata({"geo": json.dumps(geo)})
    except (RuntimeError, ValueError, LookupError, OSError) as error:
        raise upload.refusal(f"its layer {excerpt(layer.title)} cannot be read: {_cause(error, layer.path)}") from None


@contextlib.contextmanager
def _heeding_gdal(path: Path, upload: Upload) -> Iterator[None]:
    """GDAL reads a number that is none as 0, and says so only in a Python warning."""
    with _CATCHING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for each in (each for each in caught if each.category is RuntimeWarning):
        if "parsed incompletely" in str(each.message):
            raise upload.refusal(f"it has a number that is none: {_cause(each.message, path)}")
        upload.warn(f"made GDAL warn: {_cause(each.message, path)}")


def _cause(error: object, path: Path) -> str:
    return excerpt(str(error).replace(str(path), "the file"), 200)[1:-1]
