"""The places and spans of time that literals stand for."""

import numpy as np

from quintstore_core.columns.key_parts import split_keys, tagged
from quintstore_core.columns.text import Text
from quintstore_core.geo.points import parse_wkt_points
from quintstore_core.kernels import F64Table, I64Table, Mask
from quintstore_core.model import keys as tags
from quintstore_core.model.namespaces import GEO, GEOMETRY_TYPES, XSD
from quintstore_core.time.calendar import NO_DATE
from quintstore_core.time.parsing import parse_dates, parse_intervals


def tag_set(*members: int) -> Mask:
    """A table to index with a column of tags."""
    table = np.zeros(256, np.bool_)
    table[list(members)] = True
    return table


XSD_DATE_TAGS = (tags.XSD_DATE, tags.DATE_TIME, tags.YEAR, tags.YEAR_MONTH)
IS_DATE = tag_set(*XSD_DATE_TAGS, tags.DATE)
_MAY_BE_WKT = tag_set(tags.WKT, tags.STRING)
_GEOMETRY_HEADS, _GEO_HEAD = list(map(tags.literal_head, GEOMETRY_TYPES)), tags.literal_head(GEO)[:-1]
TIME_STAMP_HEAD = tags.literal_head(XSD + "dateTimeStamp")


def stamps_as_date_times(keys: Text) -> Text:
    """The keys, with each xsd:dateTimeStamp as an xsd:dateTime. Without any, it returns the same object."""
    stamps = np.flatnonzero(keys.starts_with(TIME_STAMP_HEAD))
    if not len(stamps):
        return keys
    positions = np.arange(keys.size)
    positions[stamps] = keys.size + np.arange(len(stamps))
    return Text.chained([keys, tagged(tags.DATE_TIME, split_keys(keys.take(stamps))[2])]).take(positions)


def are_geometries(keys: Text) -> Mask:
    """Which keys have one of GeoSPARQL's datatypes. WKT has a tag of its own, and the others are seldom there."""
    found = keys.starts_with(_GEOMETRY_HEADS[0])
    for head in _GEOMETRY_HEADS[1:] if keys.starts_with(_GEO_HEAD).any() else ():
        found |= keys.starts_with(head)
    return found


def literal_places(keys: Text) -> F64Table:
    """The point of each key that is a WKT literal or a string with a WKT point."""
    kinds, _, texts = split_keys(keys)
    places = np.full((keys.size, 2), np.nan)
    rows = np.flatnonzero(_MAY_BE_WKT[kinds])
    if len(rows):
        places[rows] = parse_wkt_points(texts.take(rows))
    return places


def literal_spans(keys: Text) -> I64Table:
    """The start and end of each key that is an interval or a date. A date is both."""
    kinds, _, texts = split_keys(stamps_as_date_times(keys))
    spans = np.full((keys.size, 2), NO_DATE)
    dates, intervals = np.flatnonzero(IS_DATE[kinds]), np.flatnonzero(kinds == tags.INTERVAL)
    spans[dates] = parse_dates(*texts.take(dates))[0][:, None]
    spans[intervals] = parse_intervals(*texts.take(intervals))
    return spans
