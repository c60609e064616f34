"""The score of a place. The index service bounds it, and the query service ranks by it, with the same arithmetic."""

import math
from typing import NamedTuple

import numpy as np

from quintstore_core.errors import InvalidArgumentError
from quintstore_core.kernels import F64, I64Table, inline, kernel
from quintstore_core.wire.v1.index_pb2 import ExploreRequest

_DEFAULTS = {"max_looseness": 50, "max_km": 1000.0, "max_days": 100, "beta": 0.2, "gamma": 1.0}
_RANGES = {
    "max_looseness": (1, 10**6),
    "max_km": (1e-9, 10**9),
    "max_days": (1, 10**8),
    "beta": (0, 1),
    "gamma": (0, 1),
}


class Formula(NamedTuple):
    max_looseness: int
    max_km: float
    max_days: int
    beta: float
    gamma: float  # 0 in a search without time
    timed_words: int
    is_range: bool

    @classmethod
    def of(cls, request: ExploreRequest) -> "Formula":
        """Also checks the numbers of the request."""
        values = _DEFAULTS | {field.name: value for field, value in request.scoring.ListFields()}
        for name, (least, most) in _RANGES.items():
            if not least <= values[name] <= most:
                raise InvalidArgumentError(f"{name} must be between {least:,} and {most:,}, not {values[name]}")
        lat, lon = request.near.lat, request.near.lon
        if not (abs(lat) <= 90 and abs(lon) <= 180):
            raise InvalidArgumentError(
                f"{lat:g}, {lon:g} is no location: a latitude is from -90 to 90, and a longitude from -180 to 180"
            )
        timed = sum(request.timed)
        formula = cls(**values, timed_words=timed, is_range=request.HasField("last_day"))  # type: ignore[arg-type]
        return formula if timed else formula._replace(gamma=0.0)


@inline
def temporal_looseness(formula: Formula, timed: int, untimed: int) -> float:
    """The looseness of a search with time, from the sums over its keywords with and without a time condition."""
    most = formula.max_looseness
    if not formula.is_range:
        return timed / (most * formula.max_days * max(formula.timed_words, 1))
    looseness = 1 + (formula.beta * min(timed, most) + (1 - formula.beta) * min(untimed, most)) / most
    return math.floor(looseness * 1e12 + 0.5) / 1e12  # so that sums which tie on paper tie here


@inline
def score(formula: Formula, hops: int, timed: int, untimed: int, km: float) -> float:
    """The score of a place, where lower is better.

    It never falls as one of its arguments grows, so lower bounds on them give a lower bound on it.
    """
    plain = min(1 + hops, formula.max_looseness) / formula.max_looseness
    looseness = formula.gamma * temporal_looseness(formula, timed, untimed) + (1 - formula.gamma) * plain
    return looseness * (min(km, formula.max_km) / formula.max_km)


@kernel
def scores(formula: Formula, sums: I64Table, km: F64) -> tuple[F64, F64]:
    """Each place's score and looseness. O(places).

    `sums` must have a row for each distance in `km`, with the `hops`, `timed` and `untimed` that `score` takes.
    """
    scored, looseness = np.empty(len(km)), np.empty(len(km))
    for row in range(len(km)):
        hops, timed, untimed = sums[row, 0], sums[row, 1], sums[row, 2]
        scored[row] = score(formula, hops, timed, untimed, km[row])
        looseness[row] = temporal_looseness(formula, timed, untimed) if formula.gamma else 1 + hops
    return scored, looseness
