"""Geometries in GML 2 and 3 and in KML. Only straight edges are read. Any other input raises ValueError.

The parser refuses a DOCTYPE, so there are no entities and nothing to fetch. It ignores namespaces, because many
literals use the prefix `gml` without declaring it.
"""

from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

import numpy as np
import shapely
from numpy.typing import NDArray

from quintstore_core.errors import excerpt

_DEEPEST = 100
_LINES = frozenset(("LineString", "LinearRing", "LineStringSegment"))
_CHAINS = frozenset(("Curve", "Ring", "CompositeCurve"))
_POLYGONS = frozenset(("Polygon", "PolygonPatch", "Triangle", "Rectangle"))
_SURFACES = frozenset(("Surface", "CompositeSurface", "PolyhedralSurface", "TriangulatedSurface"))
_SHELLS, _HOLES = ("exterior", "outerBoundaryIs"), ("interior", "innerBoundaryIs")
_POSITIONS = frozenset(("pos", "posList", "coordinates", "coord", "lowerCorner", "upperCorner"))
_REMARKS = frozenset(("name", "description", "identifier", "metaDataProperty", "descriptionReference"))
_REMARKS |= {"extrude", "tessellate", "altitudeMode"}
_MULTIPLES = {
    "MultiPoint": shapely.MultiPoint,
    **dict.fromkeys(("MultiCurve", "MultiLineString"), shapely.MultiLineString),
    **dict.fromkeys(("MultiSurface", "MultiPolygon", *_SURFACES), shapely.MultiPolygon),
}
_GML_COLLECTIONS = {
    "MultiPoint": ("MultiPoint", "pointMember"),
    "MultiLineString": ("MultiCurve", "curveMember"),
    "MultiPolygon": ("MultiSurface", "surfaceMember"),
    "GeometryCollection": ("MultiGeometry", "geometryMember"),
}


def read_markup(text: str) -> tuple[Any, str]:
    """The geometry, and the name of its coordinate system or else an empty string."""
    root = _parsed(text)
    names = {element.get("srsName", "").strip() for element in root.iter()} - {""}
    if len(names) > 1:
        raise ValueError("its parts are in different coordinate systems")
    name = min(names, default="")
    return _geometry(root, 3 if name.endswith(("4979", "CRS84h")) else 2), name


def write_gml(geometry: Any, system: str) -> str:
    """In GML 3.2. Measures are left out."""
    attributes = f' xmlns:gml="http://www.opengis.net/gml/3.2" srsName={quoteattr(system)}'
    return "" if geometry.is_empty else _gml(geometry).replace(">", f"{attributes}>", 1)


def write_kml(geometry: Any) -> str:
    return "" if geometry.is_empty else _kml(geometry).replace(">", ' xmlns="http://www.opengis.net/kml/2.2">', 1)


def _parsed(text: str) -> Element:
    parser, builder, open_tags = expat.ParserCreate(), TreeBuilder(), list[str]()

    def start(name: str, attributes: dict[str, str]) -> None:
        open_tags.append(name.rpartition(":")[2])
        if len(open_tags) > _DEEPEST:
            raise ValueError("its elements are nested too deeply")
        if any(attribute.endswith("href") for attribute in attributes) and open_tags[-1] not in _REMARKS:
            raise ValueError("it links to a part that it does not hold")
        builder.start(open_tags[-1], attributes)

    def refuse(*_: object) -> None:
        raise ValueError("its XML has a DOCTYPE")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: builder.end(open_tags.pop())
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse
    try:
        parser.Parse(text.strip(), True)
    except expat.ExpatError as error:
        raise ValueError(f"its XML is malformed: {error}") from None
    return builder.close()


def _geometry(element: Element, axes: int) -> Any:
    tag, axes = element.tag, int(element.get("srsDimension", axes))
    if tag == "Point":
        if len(points := _positions(element, axes)) > 1:
            raise ValueError("a point has several positions")
        return shapely.Point(*points)
    if tag in _LINES:
        return shapely.LineString(_positions(element, axes))
    if tag in ("Envelope", "Box"):
        low, high = _positions(element, axes)
        if (low > high).any():
            raise ValueError("the corners of its envelope are out of order")
        return shapely.box(*low[:2], *high[:2])
    if tag in _POLYGONS:
        shells, holes = (_members([each for each in element if each.tag in tags], axes) for tags in (_SHELLS, _HOLES))
        if len(shells) > 1 or len(shells) + len(holes) < len(_children(element)):
            raise ValueError("a polygon does not consist of one outer ring and its holes")
        return shapely.Polygon(*map(_vertices, shells), holes=list(map(_vertices, holes)))
    if tag not in (*_CHAINS, *_MULTIPLES, "MultiGeometry"):
        raise ValueError(f"the element {excerpt(tag, 40)} is no geometry with straight edges")
    members = _members(_children(element), axes)
    if tag in _CHAINS:
        return _chained(list(map(_vertices, members)))
    if tag == "MultiGeometry":
        return shapely.GeometryCollection(members)
    parts = shapely.get_parts(np.array(members, object)).tolist()
    if any(f"Multi{part.geom_type}" != _MULTIPLES[tag].__name__ for part in parts):
        raise ValueError(f"a {tag} has a member of another kind")
    return parts[0] if tag in _SURFACES and len(parts) == 1 else _MULTIPLES[tag](parts)


def _children(element: Element) -> list[Element]:
    return [child for child in element if child.tag not in _REMARKS]


def _members(elements: list[Element], axes: int) -> list[Any]:
    """GML wraps each geometry in a property, whose name is in lower case. KML often does not."""
    members = (member for each in elements for member in (each if each.tag[:1].islower() else [each]))
    return [_geometry(member, axes) for member in members]


def _vertices(line: Any) -> NDArray[np.float64]:
    if line.geom_type != "LineString":
        raise ValueError("a ring or curve has a member that is no line")
    return np.asarray(shapely.get_coordinates(line, include_z=line.has_z))


def _chained(lines: list[NDArray[np.float64]]) -> Any:
    """Each line starts where the one before it ends, and that point counts once."""
    lines[1:] = [line[int(np.array_equal(line[:1], last[-1:])) :] for last, line in pairwise(lines)]
    return shapely.LineString(np.concatenate(lines) if lines else None)


def _positions(element: Element, axes: int) -> NDArray[np.float64]:
    found = []
    for child in (each for each in element.iter() if each.tag in _POSITIONS):
        text = child.text or ""
        if child.tag == "coord":
            rows: Any = [[axis.text or "" for axis in child]]
        elif child.tag == "coordinates":
            comma, space, dot = child.get("cs", ","), child.get("ts", " "), child.get("decimal", ".")
            text = comma.join(part.strip() for part in text.split(comma)) if comma.strip() else text.strip()
            tuples = text.split(space if space.strip() else None)
            rows = [[number.replace(dot, ".") for number in each.split(comma.strip() or None)] for each in tuples]
        elif child.tag == "posList":
            rows = np.array(text.split(), np.float64).reshape(-1, int(child.get("srsDimension", axes)))
        else:
            rows = [text.split()] if text.strip() else []
        if len(rows):
            found.append(np.array(rows, np.float64))
    if any(table.shape[1] not in (2, 3) for table in found):
        raise ValueError("a position does not have two or three numbers")
    if not found and ((element.text or "").strip() or any(each.tag not in _POSITIONS for each in _children(element))):
        raise ValueError(f"a {element.tag} has no positions")
    return np.concatenate(found) if found else np.empty((0, 2))


def _numbers(line: Any, comma: str) -> str:
    rows = shapely.get_coordinates(line, include_z=line.has_z).tolist()
    return " ".join(comma.join(repr(number).removesuffix(".0") for number in row) for row in rows)


def _in(tag: str, content: str) -> str:
    return f"<{tag}>{content}</{tag}>"


def _gml(geometry: Any) -> str:
    kind = geometry.geom_type
    if kind in _GML_COLLECTIONS:
        kind, member = _GML_COLLECTIONS[kind]
        content = "".join(_in(f"gml:{member}", _gml(part)) for part in geometry.geoms if not part.is_empty)
    elif kind == "Polygon":
        rings = [("exterior", geometry.exterior), *(("interior", ring) for ring in geometry.interiors)]
        content = "".join(_in(f"gml:{side}", _gml(ring)) for side, ring in rings if not ring.is_empty)
    else:
        tag, axes = "gml:pos" if kind == "Point" else "gml:posList", ' srsDimension="3"' * geometry.has_z
        content = f"<{tag}{axes}>{_numbers(geometry, ' ')}</{tag}>"
    return _in(f"gml:{kind}", content)


def _kml(geometry: Any) -> str:
    if geometry.geom_type in _GML_COLLECTIONS:
        return _in("MultiGeometry", "".join(_kml(part) for part in geometry.geoms if not part.is_empty))
    if geometry.geom_type == "Polygon":
        rings = [("outerBoundaryIs", geometry.exterior), *(("innerBoundaryIs", ring) for ring in geometry.interiors)]
        return _in("Polygon", "".join(_in(side, _kml(ring)) for side, ring in rings if not ring.is_empty))
    return _in(geometry.geom_type, _in("coordinates", _numbers(geometry, ",")))
