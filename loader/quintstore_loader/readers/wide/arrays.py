"""Turns Arrow's arrays into the columns of a wide table. Each distinct value is spelt once."""

import contextlib
import json
import re
import uuid
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quintstore_core.columns.arrow import from_arrow
from quintstore_core.columns.text import Text
from quintstore_core.model.cells import HOLDS_CELLS
from quintstore_loader.readers.spaces import trimmed
from quintstore_loader.readers.wide import columns as kinds
from quintstore_loader.readers.wide.columns import Column, spell_duration

_KINDS = {"date": kinds.DATE, "dateTime": kinds.DATE_TIME, "boolean": kinds.BOOLEAN}
_DIGITS = {"s": 0, "ms": 3, "us": 6, "ns": 9}
_LISTS = (pa.ListType, pa.LargeListType, pa.FixedSizeListType, pa.ListViewType, pa.LargeListViewType)
_BINARIES = (pa.binary(), pa.large_binary(), pa.binary_view())
_CONTROL = r"[\x00-\x08]"
_TYPED_CELL = re.compile(r'"(.*)"\^\^(xsd:\w+|<\S+JSON>)', re.DOTALL)


def as_text(array: Any, holds_days: bool) -> tuple[Any, str]:
    """An array of strings, and the XSD type of those that are no numbers or text."""
    kind = array.type
    if pa.types.is_timestamp(kind) and not kind.tz and not holds_days:
        with contextlib.suppress(pa.ArrowInvalid):  # whole seconds need no regular expression
            return pc.replace_substring(array.cast(pa.timestamp("s")).cast(pa.large_string()), " ", "T"), "dateTime"
    texts = array.cast(pa.large_string())
    if pa.types.is_floating(kind):
        return pc.if_else(pc.is_nan(array), None, texts), ""
    if holds_days:
        return pc.replace_substring_regex(texts, " .*", ""), "date"
    if pa.types.is_timestamp(kind):
        texts = pc.replace_substring_regex(pc.replace_substring(texts, " ", "T"), r"\.0+(Z|[+-]\d+|)$", r"\1")
        return pc.replace_substring_regex(texts, r"([+-]\d\d)(\d\d)$", r"\1:\2"), "dateTime"
    return texts, "date" if pa.types.is_date(kind) else "boolean" if pa.types.is_boolean(kind) else ""


def column_of(array: Any, holds_days: bool, metadata: Mapping[bytes, bytes] | None = None) -> Column:
    kind = array.type
    if isinstance(kind, pa.BaseExtensionType):
        if kind.extension_name == "arrow.uuid":
            return Column.of_values([each and str(uuid.UUID(bytes=each)) for each in array.storage.to_pylist()])
        return column_of(array.storage, holds_days)
    if pa.types.is_dictionary(kind):
        values = array.dictionary
        values = values.cast(pa.large_string()) if values.type == pa.string_view() else values
        return column_of(values.take(array.indices), holds_days)
    if metadata and HOLDS_CELLS in metadata:
        return Column.of_values(list(map(_value_of_cell, array.to_pylist())), typed=False)
    if isinstance(kind, _LISTS) and not pa.types.is_map(kind) and not pa.types.is_nested(kind.value_type):
        counts = pc.list_value_length(array).fill_null(0).to_numpy()
        return column_of(array.flatten(), False)._replace(rows=np.repeat(np.arange(len(array)), counts))
    if pa.types.is_nested(kind) or pa.types.is_null(kind):
        try:
            return Column.of_values(array.to_pylist())
        except (OverflowError, ValueError, KeyError) as error:  # a time that Python cannot hold
            raise pa.ArrowInvalid(str(error)) from None
    if kind in _BINARIES and not pc.any(pc.match_substring_regex(array.cast(pa.large_binary()), _CONTROL)).as_py():
        with contextlib.suppress(pa.ArrowInvalid):  # older writers of Parquet do not mark their strings
            return column_of(array.cast(pa.large_binary()).cast(pa.large_string()), False)
    if kind in _BINARIES or pa.types.is_fixed_size_binary(kind):
        return Column.of_text(from_arrow(array.cast(pa.large_binary()).view(pa.large_string())), kinds.BINARY)
    if kind in (pa.string(), pa.large_string(), pa.string_view()):
        return Column.of_text(from_arrow(pc.ascii_trim_whitespace(array.cast(pa.large_string()))), kinds.TEXT)
    encoded = pc.dictionary_encode(array.cast(pa.float32()) if kind == pa.float16() else array, "encode")
    values, found = _spelt(encoded.dictionary, holds_days)
    return Column(trimmed(values), np.full(values.size, found, np.uint8), encoded.indices.to_numpy().astype(np.uint32))


def _spelt(values: Any, holds_days: bool) -> tuple[Text, int]:
    kind = values.type
    if pa.types.is_duration(kind):
        ticks = values.cast(pa.int64()).to_pylist()
        spelt = [b"" if each is None else spell_duration(each, _DIGITS[kind.unit]).encode() for each in ticks]
        return Text.of(spelt), kinds.DURATION
    texts, datatype = as_text(values, holds_days)
    if pa.types.is_floating(kind):
        # A whole number keeps its point, as in CSV from the same table. It is written in full, as it may be an id.
        numbers = values.cast(pa.float64())
        whole = pc.and_(pc.equal(pc.floor(numbers), numbers), pc.less(pc.abs(numbers), 1e16)).fill_null(False)
        digits = numbers.filter(whole).cast(pa.int64(), safe=False).cast(pa.large_string())
        point, nothing = (pa.scalar(each, pa.large_string()) for each in (".0", ""))
        texts = pc.replace_with_mask(texts, whole, pc.binary_join_element_wise(digits, point, nothing))
    elif (pa.types.is_time(kind) or datatype == "dateTime") and pc.any(pc.match_substring(texts, ".")).as_py():
        texts = pc.replace_substring_regex(texts, r"(?:\.0+|(\.\d*[1-9])0+)(Z|[+-][\d:]+|)$", r"\1\2")
    return from_arrow(texts), kinds.TIME if pa.types.is_time(kind) else _KINDS.get(datatype, kinds.NUMBER)


def _value_of_cell(cell: Any) -> Any:
    """Undoes `to_cell`, as far as untyped text does not already read the same."""
    if not (typed := _TYPED_CELL.fullmatch(str(cell))):
        return cell
    try:
        return float(typed[1]) if typed[2] == "xsd:double" else json.loads(typed[1]) if "<" in typed[2] else typed[1]
    except (ValueError, RecursionError):
        return cell
