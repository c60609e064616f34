"""Reads GPX 1.0 and 1.1 as wide tables: the points of tracks are events, and waypoints and routes are places."""

import dataclasses
import itertools
import xml.parsers.expat
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.errors import excerpt
from quintstore_core.wire.v1.loader_pb2 import LoadOptions
from quintstore_loader.model.drafts import Draft
from quintstore_loader.readers.tables.naming import EACH_ROW, KEPT, Naming
from quintstore_loader.readers.wide.columns import STRING, UNTYPED, Column, Rows
from quintstore_loader.readers.wide.reader import WideReader
from quintstore_loader.sources.blocks import Source
from quintstore_loader.sources.upload import Upload

_CLASSES = {"wpt": "Waypoint", "rte": "Route", "trk": "Track"}
_POINTS = {("trk", "trkseg", "trkpt"), ("rte", "rtept")}
_TEXTS = ("name", "cmt", "desc", "src", "sym", "type", "text")
_SUBJECT, _LINE = "gpx subject", "gpx line"  # no element can be called so
_MOST_LEVELS, _MOST_FIELDS = 100, 1000


@dataclass
class _Item:
    """A waypoint, route, track or point."""

    line: int
    fields: dict[str, str]
    segments: list[list[str]] = field(default_factory=list)  # the coordinates of a route's or track's points
    has_times: bool = False


def read_gpx(source: Source) -> Iterator[Draft]:
    upload = source.upload
    parser = _Parser(upload)
    for chunk in itertools.chain(source.rest(), [b""]):
        parser.feed(chunk)
        while parser.tables:
            (kind, are_events), items = parser.tables.popitem()
            yield from _drafts(upload, kind and (upload.options.type or kind), are_events, items)


def _drafts(upload: Upload, kind: str, are_events: bool, items: list[_Item]) -> Iterator[Draft]:
    names = dict.fromkeys(itertools.chain.from_iterable(item.fields for item in items))
    upload.limits.enforce("query_memory_bytes", 16 * len(names) * len(items))
    roles = {_SUBJECT: "subject", _LINE: "geometry", "lat": "lat", "lon": "lon", "time": "date" if are_events else KEPT}
    options = LoadOptions(base=upload.options.base, skip_bad=upload.options.skip_bad, type=kind)
    columns = []
    for name in names | dict.fromkeys(["time"] * are_events):
        options.columns.append(f"{roles.get(name, KEPT)}={name}")
        cells = Text.of([item.fields.get(name, "").encode() for item in items])
        columns.append((name, Column.of_text(cells, STRING if name in _TEXTS else UNTYPED)))
    rows = Rows(np.array([item.line for item in items]), columns, "line")
    readings = dict[str, str]()
    yield from WideReader(dataclasses.replace(upload, options=options, readings=readings)).read([rows])
    upload.readings |= {name: reading for name, reading in readings.items() if name not in (_SUBJECT, _LINE)}


class _Parser:
    """Collects finished items in `tables`, by their class and whether they are events."""

    def __init__(self, upload: Upload) -> None:
        self.tables = defaultdict[tuple[str, bool], list[_Item]](list)
        self._upload, self._named_by = upload, dict(Naming.of(upload.options).pairs).get("subject")
        if len(upload.options.columns) > bool(self._named_by) or self._named_by not in (None, "name", EACH_ROW):
            raise upload.refusal(f"it is GPX, for which --columns can only be subject=name or subject={EACH_ROW}")
        self._expat = xml.parsers.expat.ParserCreate("utf-8")
        self._expat.StartElementHandler, self._expat.EndElementHandler = self._open, self._close
        self._expat.CharacterDataHandler, self._expat.EntityDeclHandler = self._read, self._refuse_entity
        self._path, self._open_items, self._text = list[str](), list[_Item](), list[str]()
        self._count = self._unfinished = 0

    def feed(self, chunk: bytes) -> None:
        """An empty chunk ends the file."""
        self._unfinished += len(chunk)
        try:
            self._expat.Parse(chunk if self._expat.CurrentByteIndex > 0 else chunk.lstrip(), not chunk)
        except xml.parsers.expat.ExpatError as error:
            cause = xml.parsers.expat.ErrorString(error.code)
            raise self._upload.refusal(f"it is no well-formed XML: {cause}", error.lineno) from None
        self._upload.limits.enforce("line_bytes", self._unfinished)

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise self._upload.refusal(f"it declares the XML entity {excerpt(name)}, which GPX has no use for")

    def _read(self, text: str) -> None:
        self._text.append(text)

    def _open(self, name: str, attributes: dict[str, str]) -> None:
        self._path.append(name.rpartition(":")[2])
        self._text, self._unfinished, path, line = [], 0, tuple(self._path[1:]), self._expat.CurrentLineNumber
        if self._path[0] != "gpx" or len(path) > _MOST_LEVELS:
            raise self._upload.refusal(f"it is no GPX, or has more than {_MOST_LEVELS} levels of nesting", line)
        if path in _POINTS or (len(path) == 1 and path[0] in _CLASSES):
            self._count += 1
            item = _Item(line, {_SUBJECT: f"_:{path[-1]}{self._count}"}, [[]])
            if path[-1] not in ("trk", "rte"):
                # A point must have both, so a lack of both is made a fault too.
                item.fields |= {axis: attributes.get(axis, "").strip() or "none" for axis in ("lat", "lon")}
            self._open_items.append(item)
        elif path == ("trk", "trkseg"):
            self._open_items[0].segments.append([])
        elif self._open_items and path[-1] == "link" and "href" in attributes:
            self._open_items[-1].fields["link"] = attributes["href"]

    def _close(self, _name: str) -> None:
        path, text, self._text = tuple(self._path[1:]), "".join(self._text).strip(), []
        name = self._path.pop()
        if path in _POINTS:
            self._end_point(self._open_items.pop(), self._open_items[0], path[0] == "trk")
        elif len(path) == 1 and name in _CLASSES:
            self._end(self._open_items.pop(), name)
        elif text and self._open_items and "link" not in path:
            fields = self._open_items[-1].fields
            fields.setdefault(name, text)
            if len(fields) > _MOST_FIELDS:
                raise self._upload.refusal(f"an item has more than {_MOST_FIELDS:,} fields", self._open_items[-1].line)

    def _subject(self, item: _Item) -> str:
        name = item.fields.get("name") if self._named_by == "name" else None
        return f"<{' '.join(name.split())}>" if name else item.fields[_SUBJECT]

    def _end_point(self, point: _Item, owner: _Item, of_track: bool) -> None:
        owner.has_times |= of_track and "time" in point.fields
        if not owner.has_times:
            owner.segments[-1].append(f"{point.fields['lon']} {point.fields['lat']}")
        if of_track:
            if self._named_by != EACH_ROW:
                point.fields[_SUBJECT] = self._subject(owner)
            self.tables[_CLASSES["trk"], True].append(point)

    def _end(self, item: _Item, name: str) -> None:
        """Where no times order the points, a line does. A track has its class from its points."""
        lines = [f"({', '.join(each if each[1:] else each * 2)})" for each in item.segments if each]
        if lines and not item.has_times:
            item.fields[_LINE] = f"MULTILINESTRING ({', '.join(lines)})" if lines[1:] else f"LINESTRING {lines[0]}"
        item.fields[_SUBJECT] = self._subject(item)
        if name != "trk" or len(item.fields) > 1:
            self.tables["" if name == "trk" else _CLASSES[name], False].append(item)
