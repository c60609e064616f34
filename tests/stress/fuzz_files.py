"""Fuzz targets for the readers of xlsx, Parquet, JSON, XML, wide tables and GIS files. `fuzzing.py` runs them.

Changed bytes rarely get past a container's checksums or a parser's syntax. So most inputs are sound files whose
structure is odd: other types, missing and repeated parts, and values at the edge of their range.
"""

import copy
import csv
import datetime
import decimal
import functools
import io
import json
import tempfile
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import geopandas
import openpyxl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import shapely

from tests.support import EVERYTHING

NAMES = ["subject", "predicate", "object", "lat", "lon", "start", "end", "holds"]
ROW = ["Ada", "lives in", "Köln", 50.9, 6.9, "1990-03-04", "2000", "at least 1"]
TEXTS = [
    *["", " ", "\N{NO-BREAK SPACE}", "\n", "é𝄞", "a b", "<", '"', '"x"@', "_:", "<a", "\\u12", "NA", "#N/A", "../a"],
    *["0", "1", "-1", "1.5", "1,5", "1e999", "NaN", "9" * 30, "9" * 5000, "2147483648", "2958466", "180.0000001"],
    *["1990", "03/04/1990", "2020-01-01T24:00:00", "PT1H", "12:00", "true", "date", "subject", "http://e/x y", "%"],
]
NUMBERS = [0, -1, 7, 1990, 2**31, 2**63, -(2**63), 10**400, 0.5, -0.0, 90.0000001, 1e308, float("nan"), float("inf")]


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at = rng.randrange(len(data) + 1)
        if rng.random() < 0.8:
            data[at : at + 1] = [rng.choice([0, 1, 0x7F, 0xFF, rng.randrange(256)])]
        else:
            data[at : at + rng.choice([0, 4, len(data)])] = rng.randbytes(rng.choice([0, 4]))
    return bytes(data)


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def load(rng, db, path, data, damage=0.1, **options):
    """What was accepted can be read back, and removed again."""
    path.write_bytes(damaged(rng, data) if rng.random() < damage else data)
    options |= {"skip_bad": rng.random() < 0.7, "base": rng.choice([None, None, "http://e/a/b"])}
    if db.load(path, **options).added:
        db.query(EVERYTHING).serialize("json")
        db.load(path, delete=True, **options)


def mutated_xml(rng, text, words):
    """Well-formed, with elements and attributes dropped, repeated, moved, renamed or given other values."""
    root = ElementTree.fromstring(text)
    for _ in range(rng.choice([0, 1, 1, 2, 5])):
        elements = list(root.iter())
        element, other = rng.choices(elements, k=2)
        word = rng.choice(rng.choice([words, TEXTS]))
        match rng.randrange(8):
            case 0 if len(element):
                element.remove(rng.choice(element))
            case 1:
                element.insert(rng.randint(0, len(element)), copy.deepcopy(other))
            case 2:
                element.tag = other.tag
            case 3 if element.attrib:
                del element.attrib[rng.choice(element.keys())]
            case 4 | 5 if other.attrib:
                rng.choice([element, other]).set(rng.choice(other.keys()), word)
            case _:
                rng.choice([each for each in elements if each.text] or elements).text = word
    return ElementTree.tostring(root)


@functools.cache
def workbook_parts():
    book = openpyxl.Workbook()
    times = [datetime.datetime(2020, 1, 2), datetime.time(3), datetime.timedelta(4)]
    rows = [NAMES, ROW, [None, "p", True, 1, 2, datetime.date(1990, 1, 1)], ["b", "p", "=1+1"]]
    for row in (*rows, *(["c", "p", time] for time in times)):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    for row in (NAMES, ROW):
        (book["More"] if "More" in book else book.create_sheet("More")).append(row)
    with zipfile.ZipFile(io.BytesIO(saved(book.save))) as archive:
        return {name: archive.read(name) for name in archive.namelist() if "theme" not in name}


def fuzz_xlsx(rng, db, folder):
    words = [
        "s",
        "n",
        "b",
        "d",
        "e",
        "str",
        "inlineStr",
        "A1",
        "A0",
        "ZZZ9",
        "A1:ZZZ9",
        "B9:A1",
        "hidden",
        "rId2",
        "[h]",
    ]
    parts = dict(workbook_parts())
    for name in rng.choices([*parts, *["xl/worksheets/sheet1.xml"] * len(parts)], k=rng.choice([1, 1, 2])):
        parts[name] = mutated_xml(rng, workbook_parts()[name], words)
    if rng.random() < 0.15:
        name = rng.choice(list(parts))
        parts[name] = rng.choice([None, damaged(rng, parts[name]), rng.choice(list(parts.values()))])
    with zipfile.ZipFile(file := io.BytesIO(), "w", rng.choice([zipfile.ZIP_DEFLATED, zipfile.ZIP_LZMA])) as archive:
        for name, data in parts.items():
            if data is not None:
                archive.writestr(zipfile.ZipInfo(name), data, archive.compression)
    load(rng, db, folder / "data.xlsx", file.getvalue())


def arrow_column(rng, size):
    def array(values, kind=None):
        return pa.array(rng.choices([*values, None], k=size), kind)

    unit, zone = rng.choice(["s", "ms", "us", "ns"]), rng.choice([None, None, "UTC", "Asia/Kolkata", "+01:00", "Mars"])
    longs, ints = [0, 1, -1, 86_400_000, 10**15, 2**63 - 1, -(2**63)], [0, -1, 1990, 2**31 - 1, -(2**31)]
    column = rng.choice([
        lambda: array(TEXTS, rng.choice([pa.string(), pa.large_string(), pa.string_view()])),
        lambda: array([b"", b"a", b"\xff", b"\0"], pa.binary()),
        lambda: array([b"a" * 16, b"\xff" * 16], pa.binary(16)),
        lambda: array(longs, pa.int64()).view(rng.choice([pa.int64(), pa.uint64(), pa.duration(unit), pa.date64()])),
        lambda: array(longs, pa.int64()).view(pa.timestamp(unit, zone)),
        lambda: array(longs[::3], pa.int64()).view(pa.timestamp(unit)),
        lambda: array(ints, pa.int32()).view(rng.choice([pa.int32(), pa.date32(), pa.time32("ms"), pa.float32()])),
        lambda: array([0, 0x7C00, 0x7E00, 1], pa.uint16()).view(pa.float16()),
        lambda: array([each for each in NUMBERS if isinstance(each, float)], pa.float64()),
        lambda: array([decimal.Decimal("1.50"), decimal.Decimal("-1e20")], pa.decimal128(38, 10)),
        lambda: array([True, False], pa.bool_()),
        lambda: array([[], [1]], pa.list_(pa.int8())),
        lambda: array([{"a": 1}], pa.struct({"a": pa.int8()})),
        lambda: pa.nulls(size),
    ])()  # fmt: skip
    if rng.random() < 0.2:
        return pa.DictionaryArray.from_arrays(array(range(size), pa.int32()), column)
    return column


def fuzz_parquet(rng, db, folder):
    """Also Arrow's file and stream formats, which share the reader."""
    size = rng.choice([0, 1, 3, 3, 9])
    names, columns = list(NAMES), [pa.array([cell]).take(pa.array([0] * size, pa.int8())) for cell in ROW]
    for _ in range(rng.choice([0, 1, 1, 2])):
        columns[rng.choice([2, 5, rng.randrange(len(NAMES))])] = arrow_column(rng, size)
    if rng.random() < 0.2:
        names[rng.randrange(len(names))] = rng.choice(NAMES + TEXTS)
    table, rows = pa.table(columns, names), rng.choice([1, 2, 100])

    def stream(file):
        with pa.ipc.new_stream(file, table.schema) as writer:
            writer.write_table(table, rows)

    parquet = functools.partial(pyarrow.parquet.write_table, table, row_group_size=rows, compression="none")
    feather = functools.partial(pyarrow.feather.write_feather, table, chunksize=rows)
    try:
        data = saved(rng.choice([parquet, parquet, parquet, feather, stream]))
    except pa.ArrowException:  # Parquet cannot hold every column
        data = saved(stream)
    load(rng, db, folder / "data", data, damage=0.4)


RING = [[0, 0], [4, 0], [4, 4], [0, 0]]
GEOMETRIES = [
    {"type": "Point", "coordinates": [9.9, 48.4]},
    {"type": "MultiPoint", "coordinates": [[1, 2, 3], [4, 5, 6]]},
    {"type": "LineString", "coordinates": [[179, 0], [180.0000001, 1]]},
    {"type": "MultiLineString", "coordinates": [RING]},
    {"type": "Polygon", "coordinates": [RING, [[2, 1], [3, 1], [3, 2], [2, 1]]]},
    {"type": "MultiPolygon", "coordinates": [[RING]]},
    {"type": "GeometryCollection", "geometries": [{"type": "Point", "coordinates": [1, 2]}]},
]
# These stand in the text for what Python's encoder does not write.
RAW = {
    "deep": "[" * 3000 + "]" * 3000,
    "nested": '{"type": "GeometryCollection", "geometries": [' * 400 + "]}" * 400,
    "long": "9" * 5000,
    "huge": "1e99999999999999999999",
    "large": "1e999",
}


def mutated_json(rng, document):
    def slots(node):
        for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
            yield node, key
            yield from slots(node[key])

    document = json.loads(json.dumps(document))
    for _ in range(rng.choice([0, 1, 1, 2, 5])):
        if not (found := list(slots(document))):
            break
        (node, key), (other, other_key) = rng.choices(found, k=2)
        odd = [None, True, [], {}, [[]], "\ud800", "\0", [node[key]], other[other_key], *GEOMETRIES[:2]]
        value = copy.deepcopy(rng.choice(rng.choice([odd, odd, TEXTS, NUMBERS, list(RAW)])))
        match rng.randrange(5):
            case 0:
                del node[key]
            case 1 if isinstance(node, dict):
                node[rng.choice([*NAMES, *TEXTS, "\ud800", "id", "type", "crs", "features"])] = node.pop(key)
            case _:
                node[key] = value
    return document


def fuzz_json(rng, db, folder):
    """Records and GeoJSON features, one a line or in one document."""
    properties = {"name": "Ulm", "codes": [7, "007"], "more": {"a": 1.5}, "lat": 1}
    features = [
        {"type": "Feature", "id": name, "properties": properties, "geometry": rng.choice(GEOMETRIES)} for name in "ab"
    ]
    records = [dict(zip(NAMES, ROW, strict=True)), {"s": "a", "p": "p", "o": 1.5, "date": 1990}]
    collection = {"type": "FeatureCollection", "features": features}
    document = mutated_json(rng, rng.choice([records, features, collection]))
    in_lines = isinstance(document, list) and rng.random() < 0.5
    text = "\n".join(map(json.dumps, document)) if in_lines else json.dumps(document, indent=rng.choice([None, 1]))
    for name, raw in RAW.items():
        text = text.replace(f'"{name}"', raw)
    load(rng, db, folder / "data.jsonl", text.encode())


RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDF_XML = f"""<rdf:RDF xmlns:rdf="{RDF}" xmlns:e="http://e/" xml:base="http://e/base/" rdf:version="1.2">
<e:Town rdf:about="Ulm" e:name="Ulm" xml:lang="de-DE">
  <e:lat rdf:datatype="http://www.w3.org/2001/XMLSchema#double">48.4</e:lat>
  <e:near rdf:ID="fact" rdf:resource="#Danube"/>
  <e:mayor rdf:annotationNodeID="n"><rdf:Description rdf:nodeID="m"><rdf:li>é</rdf:li></rdf:Description></e:mayor>
  <e:parts rdf:parseType="Collection"><rdf:Description rdf:about="a"/><e:Town/></e:parts>
  <e:note rdf:parseType="Literal"><e:b e:c="d">bold</e:b></e:note>
  <e:hall rdf:parseType="Resource"><e:asWKT>POINT(1 2)</e:asWKT></e:hall>
  <e:says rdf:parseType="Triple"><rdf:Description rdf:about="a"><e:p>o</e:p></rdf:Description></e:says>
</e:Town>
<rdf:Description rdf:about="#fact"><e:startDate>1990</e:startDate><e:endDate>2000</e:endDate></rdf:Description>
</rdf:RDF>"""
PROLOGUES = [
    *['<?xml version="1.0"?>'] * 8,
    *(f'<?xml version="1.0" encoding="{name}"?>' for name in ("latin-1", "utf-16", "utf-7", "idna", "hex", "none")),
    '<!DOCTYPE r [<!ENTITY u "Ulm">]>',
    '<!DOCTYPE r [<!ENTITY v "&#60;"><!ENTITY u "&v;&v;">]>',
    '<!DOCTYPE r [<!ENTITY u "&u;">]>',
    "<!DOCTYPE r [<!ENTITY>]>",
]


def fuzz_rdf_xml(rng, db, folder):
    words = ["Literal", "Resource", "Collection", "Triple", "en--rtl", "#fact", "fact", "n", "//", f"{RDF}langString"]
    prologue, text = rng.choice(PROLOGUES), mutated_xml(rng, RDF_XML, words)
    text = text.replace(b"Ulm", b"&u;") if "ENTITY" in prologue else text
    load(rng, db, folder / "data.rdf", prologue.encode() + text)


SHAPES = [shapely.geometry.shape(each) for each in GEOMETRIES]
WKTS = [*map(str, SHAPES), "POINT EMPTY", "POINT(nan 1)", "SRID=3857;POINT(1e9 1)", "<a> POINT(1 2)", "01", "{}"]
HEADERS = ["v", "v", "w", "date", "time", "from", "to", "lat", "lon", "holds", "wkt", "geometry", "port"]


def fuzz_wide(rng, db, folder):
    """As CSV, JSON lines and Arrow."""
    size, names = (
        rng.choice([1, 3, 9]),
        ["id", "port", *rng.choices(rng.choice([HEADERS] * 4 + [TEXTS]), k=rng.randrange(4))],
    )
    options = {
        "columns": rng.choice(["subject=id"] * 3 + ["subject=#"] * 2 + ["subject=port,date=v+w", "subject=id,wkt=v"]),
        "type": rng.choice([None, "T"]),
        "link": rng.choice([[], ["port"]]),
        "literal": rng.choice([[], ["v"]]),
        "dates": rng.choice([None, None, "dmy", "epoch", "epoch-ms"]),
        "dry_run": rng.random() < 0.1,
        "bad_rows": folder / "bad.csv",
    }
    pools = [["a", "b"], *rng.choices([TEXTS, TEXTS, WKTS, NUMBERS, ["1990", "2020-01-02", "NA"]], k=len(names) - 1)]
    records = [[rng.choice(pool) for pool in pools] for _ in range(size)]
    if (kind := rng.choice(["csv", "jsonl", "arrow", "arrow"])) == "csv":
        csv.writer(text := io.StringIO(), delimiter=rng.choice(",;\t")).writerows([names, *records])
        data = text.getvalue().encode()
    elif kind == "jsonl":
        document = mutated_json(rng, [dict(zip(names, record, strict=True)) for record in records])
        data = "\n".join(map(json.dumps, document)).encode()
    else:
        binaries = pa.array(
            [damaged(rng, each.wkb) if rng.random() < 0.5 else each.wkb for each in rng.choices(SHAPES, k=size)]
        )
        columns = [binaries if name == "geometry" else arrow_column(rng, size) for name in names]
        about = {"encoding": rng.choice(["WKB", "WKB", "point", "polygon"]), "crs": rng.choice(["EPSG:3857", None])}
        geo = mutated_json(rng, {"primary_column": "geometry", "columns": {rng.choice(["geometry", "v"]): about}})
        table = pa.table([rng.choice([columns[0], pa.array(range(size))]), *columns[1:]], names)
        table = table.replace_schema_metadata(rng.choice([None, {"geo": json.dumps(geo)}]))
        with pa.ipc.new_stream(file := io.BytesIO(), table.schema) as writer:
            writer.write_table(table, 2)
        data = file.getvalue()
    load(rng, db, folder / f"wide.{kind}", data, **options)


GPX = """<gpx version="1.1"><wpt lat="1" lon="2"><name>A</name><link href="http://e/"><text>e</text></link></wpt>
<rte><name>B</name><rtept lat="1" lon="2"/><rtept lat="3" lon="4"/></rte>
<trk><name>C</name><trkseg><trkpt lat="1" lon="2"><ele>3</ele><time>2020-01-02T03:04:05Z</time></trkpt>
<trkpt lat="3" lon="4"><extensions><hr>99</hr></extensions></trkpt></trkseg></trk></gpx>"""


def fuzz_gpx(rng, db, folder):
    columns = rng.choice([None, "subject=name", "subject=#"])
    load(rng, db, folder / "data.gpx", mutated_xml(rng, GPX, ["91", "-180", "2020"]), columns=columns)


def fuzz_json_ld(rng, db, folder):
    context = {"@vocab": "http://e/", "to": {"@type": "@id", "@container": "@list"}, "of": {"@reverse": "has"}}
    node = {"@id": "a", "@type": "T", "to": ["b", "_:c"], "of": {"n": [1.5, {"@value": "x", "@language": "en"}]}}
    text = json.dumps(mutated_json(rng, {"@context": context, "@graph": [node]}))
    for name, raw in RAW.items():
        text = text.replace(f'"{name}"', raw)
    load(rng, db, folder / "data.jsonld", text.encode())


@functools.cache
def layer_parts():
    frame = geopandas.GeoDataFrame({"id": ["a", "Köln"], "v": [1.5, 2]}, geometry=SHAPES[4:6], crs=3857)
    with tempfile.TemporaryDirectory() as folder:
        for name in ("a.shp", "a.gpkg"):
            frame.to_file(Path(folder) / name)
        return {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}


def fuzz_layers(rng, db, folder):
    """Shapefile and GeoPackage."""
    parts = dict(layer_parts())
    package = parts.pop("a.gpkg")
    if rng.random() < 0.3:
        return load(rng, db, folder / "data.gpkg", package, damage=0.9, columns="subject=id")
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, data in parts.items():
            if rng.random() < 0.95:
                archive.writestr(zipfile.ZipInfo(name), damaged(rng, data) if rng.random() < 0.25 else data)
    return load(rng, db, folder / "data.zip", file.getvalue(), columns="subject=id")


TARGETS = {"xlsx": fuzz_xlsx, "parquet": fuzz_parquet, "json": fuzz_json, "rdfxml": fuzz_rdf_xml}
TARGETS |= {"wide": fuzz_wide, "gpx": fuzz_gpx, "jsonld": fuzz_json_ld, "layers": fuzz_layers}
