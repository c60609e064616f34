"""Spells the values of Wikidata's JSON as its RDF dumps do."""

import calendar
import re
import urllib.parse
from typing import Any

import numpy as np

from quintstore_core.model.keys import literal_head
from quintstore_core.model.namespaces import WIKIDATA_PREFIXES, WKT, XSD

Pairs = list[tuple[bytes, bytes]]  # of a predicate's key and an object's

ENTITY_ID = re.compile(r"[A-Z][0-9]+(-[A-Z][0-9]+)?", re.ASCII)
_LANGUAGE = re.compile(r"[A-Za-z]+(-[A-Za-z0-9]+)*")
_NOT_IN_AN_IRI = re.compile(r'[\x00-\x20<>"{}|\\^`]')
_TIME = re.compile(r"([+-]?)0*(\d{1,16})-(\d\d)-(\d\d)(T\d\d:\d\d:\d\dZ)", re.ASCII)
_EARTH, _GREGORIAN, _JULIAN, _NO_UNIT = (
    WIKIDATA_PREFIXES["wd"] + each for each in ("Q2", "Q1985727", "Q1985786", "Q199")
)
_YEAR, _MONTH, _DAY = 9, 10, 11  # as precisions
_JULIAN_MARCH_OF_YEAR_ZERO = -719_470  # in days since 1970
_LETTERS = {"item": "Q", "property": "P", "lexeme": "L"}
_COMMONS = {
    "commonsMedia": "http://commons.wikimedia.org/wiki/Special:FilePath/",
    **dict.fromkeys(("geo-shape", "tabular-data"), "http://commons.wikimedia.org/data/main/"),
}


def named(prefix: str, name: str) -> bytes:
    return f"<{WIKIDATA_PREFIXES[prefix]}{name}".encode()


def iri(text: str) -> bytes:
    return b"<" + _NOT_IN_AN_IRI.sub(lambda odd: f"%{ord(odd[0]):02X}", text).encode()


def entity(name: str) -> bytes:
    return named("wd", checked_id(name))


def checked_id(name: str) -> str:
    if not ENTITY_ID.fullmatch(name):
        raise ValueError(f"{name[:40]!r} is no id")
    return name


def text_in(language: str, text: str) -> bytes:
    if not _LANGUAGE.fullmatch(language):
        raise ValueError(f"{language[:40]!r} is no language")
    return literal_head("", language.lower()) + text.encode()


def typed(value: object, datatype: str) -> bytes:
    return literal_head(XSD + datatype) + str(value).encode()


def spelt(kind: str, value: Any, datatype: str) -> tuple[bytes, str, Pairs] | None:
    """The simple value, and the class and parts of its value node if it has one. None for an unknown kind."""
    if kind == "wikibase-entityid":
        return entity(value.get("id") or f"{_LETTERS[value['entity-type']]}{value['numeric-id']}"), "", []
    if kind == "monolingualtext":
        return text_in(value["language"], value["text"]), "", []
    if kind == "string" and datatype in _COMMONS:
        name = value if datatype == "commonsMedia" else value.replace(" ", "_")
        return iri(_COMMONS[datatype] + urllib.parse.quote(name, "" if datatype == "commonsMedia" else ":/")), "", []
    if kind == "string":
        return iri(value) if datatype == "url" else b'"' + value.encode(), "", []
    if kind == "time":
        simple = _time(value["time"], precision := int(value["precision"]), model := value["calendarmodel"])
        parts = {"timeValue": simple, "timePrecision": typed(precision, "integer"), "timeCalendarModel": iri(model)}
        return simple, "TimeValue", _pairs(parts | {"timeTimezone": typed(int(value.get("timezone", 0)), "integer")})
    if kind == "quantity":
        simple, unit = typed(value["amount"], "decimal"), value.get("unit", "1")
        parts = {"quantityAmount": simple, "quantityUnit": iri(_NO_UNIT if unit == "1" else unit)}
        for side in ("Lower", "Upper"):
            if (bound := value.get(f"{side.lower()}Bound")) is not None:
                parts[f"quantity{side}Bound"] = typed(bound, "decimal")
        return simple, "QuantityValue", _pairs(parts)
    if kind == "globecoordinate":
        lat, lon, globe = _number(value["latitude"]), _number(value["longitude"]), value.get("globe") or _EARTH
        parts = {"geoLatitude": typed(lat, "double"), "geoLongitude": typed(lon, "double"), "geoGlobe": iri(globe)}
        if value.get("precision") is not None:
            parts["geoPrecision"] = typed(_number(value["precision"]), "double")
        point = f"<{globe}> " * (globe != _EARTH) + f"Point({lon} {lat})"
        return literal_head(WKT) + point.encode(), "GlobecoordinateValue", _pairs(parts)
    return None


def _pairs(parts: dict[str, bytes]) -> Pairs:
    return [(named("wikibase", name), value) for name, value in parts.items()]


def _number(value: Any) -> str:
    return repr(float(value)).removesuffix(".0")


def _time(text: str, precision: int, model: str) -> bytes:
    """An `xsd:dateTime` in the Gregorian calendar, or the text as a string if it is no date."""
    match = _TIME.fullmatch(text)
    if (
        not match
        or not int(match[2])
        or int(match[3]) > 12
        or (precision >= _DAY and model not in (_GREGORIAN, _JULIAN))
    ):
        return b'"' + text.encode()
    year = int(match[1] + match[2])
    year += year < 0 and precision >= _YEAR  # the JSON has no year 0
    month = max(int(match[3]), 1) if precision >= _MONTH else 1
    day = max(int(match[4]), 1) if precision >= _DAY else 1
    if precision >= _DAY and model == _JULIAN:
        year, month, day = _from_julian(year, month, day)
    elif day > 28:
        day = min(day, calendar.monthrange(2000 + year % 400, month)[1])
    return typed(f"{'-' * (year < 0)}{abs(year):04}-{month:02}-{day:02}{match[5]}", "dateTime")


def _from_julian(year: int, month: int, day: int) -> tuple[int, int, int]:
    year, since_march = divmod(year * 12 + month - 3, 12)
    days = _JULIAN_MARCH_OF_YEAR_ZERO + 365 * year + year // 4 + (153 * since_march + 2) // 5 + day - 1
    # numpy's calendar is the proleptic Gregorian one, with a year 0.
    first = np.datetime64(days, "D").astype("datetime64[M]")
    year, month = divmod(int(first.astype(np.int64)), 12)
    return 1970 + year, month + 1, days - int(first.astype("datetime64[D]").astype(np.int64)) + 1
