"""The arithmetic operators, on numbers and on times, and the functions of one number."""

import itertools
import random
from functools import partial

import numpy as np

from quintstore_query.expressions import durations, numbers, time_arithmetic, times
from quintstore_query.expressions.signatures import VALUES, Function, Setting, on_dates, pure
from quintstore_query.expressions.terms import first_valid
from quintstore_query.expressions.vectors import Bound, Vector


def _arithmetic(name: str, left: Vector, right: Vector) -> Vector:
    if isinstance(left, times.Spans) and isinstance(right, durations.Durations) and name in "+-":
        return times.shifted(left, right, 1 if name == "+" else -1)
    if _is_temporal(left) or _is_temporal(right):
        return first_valid(time_arithmetic.calculate(name, left, right))
    one, other = numbers.as_numbers(left), numbers.as_numbers(right)
    result = numbers.calculate(name, one, other)
    if result.types.all() or (_are_all(one, left) and _are_all(other, right)):
        return result
    return first_valid(itertools.chain([result], time_arithmetic.calculate(name, left, right)))


def _is_temporal(vector: Vector) -> bool:
    if isinstance(vector, Bound) and (vector.are_intervals() or vector.computed_dates() is not None):
        return True
    return isinstance(vector, times.Spans) or bool(durations.computed_durations(vector))


def _are_all(found: numbers.Numbers, vector: Vector) -> bool:
    """Whether every value of the vector is among the numbers that were found in it."""
    return bool(np.count_nonzero(found.types) == np.count_nonzero(vector.validity()))


def _rounding(name: str, vector: Vector) -> Vector:
    return numbers.transformed(numbers.as_numbers(vector), name)


def _signed(name: str, vector: Vector) -> Vector:
    """Of a number or a duration."""
    if known := durations.computed_durations(vector):
        return durations.with_sign(known, name)
    found = numbers.as_numbers(vector)
    result = found if name == "unary +" else numbers.transformed(found, name)
    if _are_all(found, vector):
        return result
    return first_valid((result, durations.with_sign(durations.as_durations(vector), name)))


def _random(setting: Setting) -> Vector:
    return numbers.Numbers.doubles(np.random.default_rng(random.getrandbits(64)).random(setting.size))


FUNCTIONS = {
    **{name: on_dates(pure(partial(_arithmetic, name), 2, reads=VALUES)) for name in "+-"},
    **{name: pure(partial(_arithmetic, name), 2) for name in "*/"},
    **{name: pure(partial(_rounding, name), 1) for name in ("ceil", "floor", "round")},
    **{name: pure(partial(_signed, name), 1) for name in ("unary -", "unary +", "abs")},
    "rand": Function(_random, 0, 0, volatile=True),
}
