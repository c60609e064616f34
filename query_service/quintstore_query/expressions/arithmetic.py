"""The arithmetic operators, on numbers and on times, and the functions of one number."""

import random
from functools import partial

import numpy as np

from quintstore_query.expressions import numbers, times
from quintstore_query.expressions.signatures import Function, Setting, on_dates, pure
from quintstore_query.expressions.vectors import Vector


def _arithmetic(name: str, left: Vector, right: Vector) -> Vector:
    if name == "+" and isinstance(left, times.Durations):
        left, right = right, left
    if name in "+-" and (isinstance(left, times.Spans) or isinstance(right, times.Durations)):
        spans = left if isinstance(left, times.Spans) else times.to_date(left)
        return times.shifted(spans, times.to_duration(right), 1 if name == "+" else -1)
    return numbers.calculate(name, numbers.as_numbers(left), numbers.as_numbers(right))


def _rounding(name: str, vector: Vector) -> Vector:
    return numbers.transformed(numbers.as_numbers(vector), name)


def _random(setting: Setting) -> Vector:
    return numbers.Numbers.doubles(np.random.default_rng(random.getrandbits(64)).random(setting.size))


FUNCTIONS = {
    **{name: on_dates(pure(partial(_arithmetic, name), 2)) for name in "+-"},
    **{name: pure(partial(_arithmetic, name), 2) for name in "*/"},
    **{name: pure(partial(_rounding, name), 1) for name in ("unary -", "abs", "ceil", "floor", "round")},
    "unary +": pure(numbers.as_numbers, 1),
    "rand": Function(_random, 0, 0, volatile=True),
}
