"""Hashes by value, so that terms for which `=` holds, such as 1 and 1.0, meet in a hash join."""

import numpy as np

from quintstore_core.kernels import I64, U8, kernel, mix, wide
from quintstore_core.model import keys as tags
from quintstore_core.time.calendar import NO_DATE
from quintstore_core.values.literals import IS_DATE, tag_set
from quintstore_core.values.numbers import FLOAT
from quintstore_query.expressions.comparisons import boolean_values
from quintstore_query.expressions.durations import as_durations, lengths_of
from quintstore_query.expressions.numbers import Numbers, as_numbers
from quintstore_query.expressions.vectors import Vector
from quintstore_query.expressions.xsd_times import time_instants

IS_TIME = IS_DATE | tag_set(tags.INTERVAL)


def has_floats(vector: Vector) -> bool:
    return bool((as_numbers(vector).types == FLOAT).any())


def value_hashes(vector: Vector, as_floats: bool) -> I64:
    """All dates and intervals hash alike. `as_floats` must be set on both sides if either has an xsd:float.

    That is because a number is rounded to single precision when it is compared with one.
    """
    numbers = as_numbers(vector)
    with np.errstate(over="ignore"):
        values = numbers.values.astype(np.float32).astype(np.float64) if as_floats else numbers.values
    hashes: I64 = np.where(np.isnan(values), np.inf, values + 0.0).view(np.int64)
    if isinstance(vector, Numbers) or numbers.validity().all():
        return hashes
    others = np.where(IS_TIME[vector.tags], 0, _text_hashes(*vector.texts))
    if (booleans := vector.tags == tags.BOOLEAN).any():
        others = np.where(booleans, boolean_values(*vector.texts), others)
    if (vector.tags == tags.TYPED).any():
        instants, durations = time_instants(vector), as_durations(vector)
        others = np.where(instants != NO_DATE, instants, np.where(durations.validity(), lengths_of(durations), others))
    return np.where(numbers.validity(), hashes, others)


@kernel
def _text_hashes(data: U8, starts: I64, ends: I64) -> I64:
    """A hash of each text. Linear in the bytes."""
    hashes = np.empty(len(starts), np.int64)
    for row in range(len(starts)):
        state = 1
        for at in range(starts[row], ends[row]):
            state = mix(state ^ wide(data[at]))
        hashes[row] = state
    return hashes
