"""What a place must reach. A goal is a keyword with a weight for each of its vertices, the goal's sources.

Reaching a source costs (1 + hops) * weight, and a goal costs what its cheapest source does. That is the plain distance
where all weights are 1, and the temporal one where they grow with the days from the query's date. A timed keyword has
a second, plain goal if the plain score counts too.
"""

import numpy as np

from quintstore_core.kernels import I32, I64, U32, I64Table, Out, inline, kernel, subroutine, wide
from quintstore_core.places.scoring import Formula, score
from quintstore_core.wire.v1.index_pb2 import ExploreRequest
from quintstore_index.indexes.csr import Csr, packed_range, recent_range
from quintstore_index.indexes.places.current import PlaceIndex, PlaceSnapshot
from quintstore_index.indexes.places.graph import NO_DAY, Graph, inverse_at, inverse_size
from quintstore_index.indexes.places.neighbourhoods import date_bits, word_bit
from quintstore_index.segments.orders import slot_of

NEVER = 1 << 52  # the cost of what cannot be reached; sums of it do not overflow
PLAIN, AROUND_DATE, IN_RANGE = range(3)
IN_HOPS, IN_TIMED, IN_UNTIMED = 1, 2, 4  # the sums of a score that a goal counts in

# The columns of the table of goals. What a goal is:
WORD, KIND, SUMS, FIRST_DAY, LAST_DAY, MOST_STEPS, LIGHTEST, HEAVIEST, SET, BIT, DATE_BITS = range(11)
# Its sources that have no label yet. The light ones are listed by weight; the rest is a range of packed postings.
LIGHT_AT, LIGHT_END, REST_AT, REST_END, UNSEEDED_WEIGHT = range(11, 16)
# Its backward walk: the list of open labels, the least cost and weight that they can pass on, and the work.
OPEN, FRONTIER, OPEN_WEIGHT, PRICE, CREDIT = range(16, 21)
# The place at hand: a bound on its cost, the best cost found, and where in the queue and at which label that was.
BOUND, BEST, MEETING, LABEL = range(21, 25)
_COLUMNS = 25


@inline
def weight_of(goals: I64Table, goal: int, day: int) -> int:
    """The weight of a source with this timestamp, or NEVER if it is outside the goal's range."""
    if goals[goal, KIND] == AROUND_DATE and day != NO_DAY:
        return min(1 + abs(day - wide(goals[goal, FIRST_DAY])), wide(goals[goal, HEAVIEST]))
    if goals[goal, KIND] == IN_RANGE and not goals[goal, FIRST_DAY] <= day <= goals[goal, LAST_DAY]:
        return NEVER
    return wide(goals[goal, HEAVIEST])


@inline
def cost_of(goals: I64Table, goal: int, hops: int, weight: int) -> int:
    """The cost of a source of this weight at so many hops. The factor for the hops is capped at MOST_STEPS."""
    return NEVER if weight == NEVER else min(1 + hops, wide(goals[goal, MOST_STEPS])) * weight


@inline
def sums_of(goals: I64Table) -> tuple[int, int, int]:
    """Adds up the goals' bounds into the three sums that a score is made of: hops, timed and untimed."""
    hops = timed = untimed = 0
    for goal in range(len(goals)):
        cost = goals[goal, BOUND] - (goals[goal, KIND] != AROUND_DATE)
        hops += cost * (goals[goal, SUMS] & IN_HOPS > 0)
        timed += cost * (goals[goal, SUMS] & IN_TIMED > 0)
        untimed += cost * (goals[goal, SUMS] & IN_UNTIMED > 0)
    return hops, timed, untimed


@inline
def score_bound(formula: Formula, goals: I64Table, km: float) -> float:
    """A lower bound on the score at a distance of `km`. It is the score itself once the goals' bounds are exact."""
    hops, timed, untimed = sums_of(goals)
    return score(formula, hops, timed, untimed, km)


def find_goals(
    index: PlaceIndex, current: PlaceSnapshot, words: U32, request: ExploreRequest, formula: Formula
) -> tuple[I64Table, I64]:
    """Returns the table of goals, which starts with one for each word, and their light sources.

    The light sources are those that are listed one by one: the recent ones, and those that weigh less than the goal's
    greatest weight. They are pairs of a weight and a vertex, sorted for each goal.
    """
    plain, rows = [(word, PLAIN, IN_HOPS, 0, 0, NEVER, 0, 1) for word in words.tolist()], list[tuple[int, ...]]()
    for row, timed in zip(plain, request.timed, strict=True):
        if not timed or not formula.gamma:
            rows.append(row)
        elif formula.is_range:
            rows.append((row[0], IN_RANGE, IN_TIMED, request.first_day, request.last_day, NEVER, 0, 1))
        else:
            rows.append(
                (row[0], AROUND_DATE, IN_TIMED, request.first_day, 0, formula.max_looseness, 0, formula.max_days)
            )
    if formula.gamma < 1:
        rows += [row for row, first in zip(plain, rows, strict=True) if row is not first]
    goals, packed = np.zeros((len(rows), _COLUMNS), np.int64), index.packed
    goals[:, : HEAVIEST + 1] = rows
    light = _find_sources(current.graph, current.postings, packed.graph.days, packed.common, goals)
    for goal in np.flatnonzero(goals[:, LIGHT_END] - goals[:, LIGHT_AT] > 1):
        light[goals[goal, LIGHT_AT] : goals[goal, LIGHT_END]].sort()
    return goals, light


@inline
def _first_from(postings: Csr, packed_days: I32, low: int, high: int, day: int) -> int:
    """The first position in a word's packed postings with a timestamp of `day` or later, by binary search."""
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if packed_days[postings.values[middle]] < day else (low, middle)
    return low


@inline
def _days_that_count(goals: I64Table, goal: int) -> tuple[int, int]:
    """The days on which a source is in range, or lighter than an undated one."""
    day, reach = wide(goals[goal, FIRST_DAY]), wide(goals[goal, HEAVIEST]) - 2
    return (day - reach, day + reach) if goals[goal, KIND] == AROUND_DATE else (day, wide(goals[goal, LAST_DAY]))


@subroutine
def _list_sources(
    graph: Graph, postings: Csr, packed_days: I32, goals: Out[I64Table], goal: int, light: Out[I64]
) -> None:
    """Writes a goal's light sources to `light` from LIGHT_AT on, and sets the columns that describe its sources."""
    kind, (first, last), count = goals[goal, KIND], _days_that_count(goals, goal), goals[goal, LIGHT_AT]
    start, end = packed_range(postings, goals[goal, WORD])
    low = _first_from(postings, packed_days, start, end, first) if kind != PLAIN else start
    high = _first_from(postings, packed_days, low, end, last + 1) if kind != PLAIN else end
    listed = (low, high if kind == AROUND_DATE else low)
    (start, end), lightest = (start, end) if kind == AROUND_DATE else (low, high), NEVER
    for low, high in (listed, recent_range(postings, goals[goal, WORD])):
        for position in range(low, high):
            vertex = inverse_at(graph, postings, position)
            weight = weight_of(goals, goal, wide(graph.days[vertex])) if vertex >= 0 else NEVER
            if weight != NEVER:
                light[count], count, lightest = weight << 32 | vertex, count + 1, min(lightest, weight)
    while start < end and inverse_at(graph, postings, start) < 0:
        start += 1
    goals[goal, LIGHT_END], goals[goal, REST_AT], goals[goal, REST_END] = count, start, end
    goals[goal, LIGHTEST] = goals[goal, UNSEEDED_WEIGHT] = min(
        lightest, goals[goal, HEAVIEST] if start < end else NEVER
    )
    goals[goal, DATE_BITS] = date_bits(first, last)


@kernel
def _find_sources(graph: Graph, postings: Csr, packed_days: I32, common: U32, goals: Out[I64Table]) -> I64:
    """Completes the table of goals, and returns their light sources, which are not sorted yet.

    The columns up to HEAVIEST must be filled in. A goal with no source in its range becomes a plain one, and a goal
    with no source at all gets a LIGHTEST of NEVER. A goal costs some binary searches and a step for each light source.
    """
    room = 0
    for goal in range(len(goals)):
        room += inverse_size(postings, goals[goal, WORD])
    light, count = np.empty(room, np.int64), 0
    for goal in range(len(goals)):
        goals[goal, LIGHT_AT], word = count, goals[goal, WORD]
        while True:
            _list_sources(graph, postings, packed_days, goals, goal, light)
            if goals[goal, KIND] != IN_RANGE or goals[goal, LIGHTEST] != NEVER:
                break
            goals[goal, KIND], goals[goal, SUMS] = PLAIN, IN_UNTIMED  # nothing in the range has this word
        goals[goal, SET], goals[goal, BIT] = word_bit(word, slot_of(common, word))
        goals[goal, FRONTIER] = goals[goal, OPEN_WEIGHT] = NEVER
        count = goals[goal, LIGHT_END]
    return light
