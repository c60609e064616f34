"""Columns to and from the packed `bytes` fields of the index service's messages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.text import Text
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.kernels import I64, I64Table, U32Table, kernel
from quintstore_core.wire.v1.index_pb2 import Relation, Strings

# The bits above an id's lower 32 say which dictionary it is from.
SPACE_SHIFT = 32
ID_MASK = (1 << SPACE_SHIFT) - 1


def read_array(data: bytes, dtype: type[np.generic], width: int = 0) -> NDArray[Any]:
    """A read-only array over the bytes, with `width` columns if that is given."""
    try:
        array = np.frombuffer(data, dtype)
        return array.reshape(-1, width) if width else array
    except ValueError:
        raise InvalidArgumentError(f"a column of {len(data)} bytes holds no whole number of rows") from None


def read_ids(relation: Relation) -> I64Table:
    """A row for each variable."""
    shape = len(relation.variables), relation.count
    if not relation.spaces:
        return read_array(relation.ids, np.int64).reshape(shape)
    return with_spaces(read_array(relation.ids, np.uint32).reshape(shape), np.array(relation.spaces, np.int64))


def read_text(message: Strings) -> Text:
    text = Text.packed(message.data, read_array(message.lengths, np.uint32))
    if (text.ends[-1] if text.size else 0) != len(text.data):
        raise InvalidArgumentError("the lengths of a column of strings do not add up to its size")
    return text


def write_text(text: Text, message: Strings) -> None:
    data, lengths = text.pack()
    message.data, message.lengths = data.tobytes(), lengths.tobytes()


@kernel
def with_spaces(numbers: U32Table, spaces: I64) -> I64Table:
    """The ids for rows of numbers in the dictionaries of `spaces`. An absent value stays 0. One pass."""
    ids = np.empty(numbers.shape, np.int64)
    for column in range(len(numbers)):
        bits = spaces[column] << SPACE_SHIFT
        for row in range(numbers.shape[1]):
            ids[column, row] = numbers[column, row] | bits if numbers[column, row] else 0
    return ids
