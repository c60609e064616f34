"""Property paths: a breadth-first search from each start, over pairs of a node and a state of the path's automaton."""

from typing import NamedTuple

import numpy as np

from quintstore_core.columns.growing import Growing
from quintstore_core.columns.text import Text
from quintstore_core.errors import InvalidArgumentError
from quintstore_core.kernels import I64, U8, I64Table, Out, inline, kernel, wide
from quintstore_core.limits import exceeded
from quintstore_core.model.schema import OBJECT, PREDICATE
from quintstore_core.runtime.call import Call
from quintstore_core.wire.columns import read_array
from quintstore_core.wire.v1.index_pb2 import WalkRequest, WalkResponse
from quintstore_index.segments.bitmaps import has_bit, is_live, new_bitmap
from quintstore_index.segments.orders import KEY, OWNER, POSITION, slot_of
from quintstore_index.segments.rows import DERIVED
from quintstore_index.storage.snapshot import Snapshot
from quintstore_index.walks.adjacency import (
    entries_in,
    incoming,
    outgoing,
    predicates_in,
    rows_in,
    segment_table,
    tombstones_in,
)

_START, _ACCEPT = 0, 1
_SOURCE, _TARGET, _PREDICATE, _INVERSE, _EXCLUDED_FROM, _EXCLUDED_TO = range(6)  # the columns of a move
_NEXT_START, _HEAD, _TAIL, _PAIRS, _ROOM_NEEDED = range(5)  # how far a search has come
_STEPS_PER_CALL = 1 << 19
_LEAST_ROOM = 1024  # in the queue and among the pairs, at each call
_MOST_STATES = 4096


class Automaton(NamedTuple):
    """A path's automaton without epsilon moves. Kernels take its arrays one by one, which is cheaper for each call."""

    moves: I64Table  # one row for each move; its predicate is 0 if it follows every edge that is not excluded
    excluded: I64  # the predicates that negated moves exclude; each such move has a range of them
    accepting: U8  # for each state


def walk(snapshot: Snapshot, request: WalkRequest, response: WalkResponse, call: Call, memory_bytes: int) -> None:
    """Answers the Walk call with a page of (start, end) pairs. Between kernel calls it checks deadline and memory."""
    automaton = _without_epsilon_moves(snapshot, request)
    states = len(automaton.accepting)
    terms, segments = snapshot.dictionaries.terms.size, segment_table(snapshot)
    starts = read_array(request.starts, np.int64) if request.HasField("starts") else _all_starts(snapshot, automaton)
    if (needed := states * terms // 8) > memory_bytes:
        raise exceeded("query_memory_bytes", needed, memory_bytes)
    seen, progress = new_bitmap(states * terms), np.array([min(request.offset, len(starts)), 0, 0, 0, 0])
    queue, pairs = Growing(np.empty(0, np.int64), 0), Growing(np.empty((0, 2), np.int64), 0)
    page = min(request.page_size or 1 << 60, 1 << 60)
    while progress[_NEXT_START] < len(starts) and (progress[_TAIL] or progress[_PAIRS] < page):
        call.check()
        room = max(int(progress[_ROOM_NEEDED]), _LEAST_ROOM)
        if (held := needed + 8 * queue.size + 48 * (pairs.size + room)) > memory_bytes:
            raise exceeded("query_memory_bytes", held, memory_bytes)
        buffers = queue.with_room(room), pairs.with_room(room)
        _search(
            segments, terms, *automaton, starts, request.from_constant, page, _STEPS_PER_CALL, seen, *buffers, progress
        )
        queue, pairs = Growing(buffers[0], int(progress[_TAIL])), Growing(buffers[1], int(progress[_PAIRS]))
    response.pairs = pairs.array.T.tobytes()
    response.next_offset = int(progress[_NEXT_START]) if progress[_NEXT_START] < len(starts) else 0


def _without_epsilon_moves(snapshot: Snapshot, request: WalkRequest) -> Automaton:
    """Translates the request's automaton to term ids, and removes the moves that follow no edge."""
    states = max((max(move.source, move.target) for move in request.moves), default=_ACCEPT) + 1
    if states > _MOST_STATES:
        raise InvalidArgumentError(f"a path's automaton has at most {_MOST_STATES} states")
    epsilon, following, excluded = dict[int, list[int]](), dict[int, list[list[int]]](), list[int]()
    for move in request.moves:
        ids = [n for n in snapshot.dictionaries.terms.find(Text.of(move.predicates)).tolist() if n > DERIVED]
        if move.negated:
            following.setdefault(move.source, []).append(
                [move.target, 0, move.inverse, len(excluded), len(excluded) + len(ids)]
            )
            excluded += ids
        elif move.predicates:
            following.setdefault(move.source, []).extend([move.target, n, move.inverse, 0, 0] for n in ids)
        else:
            epsilon.setdefault(move.source, []).append(move.target)
    kept = sorted({_START, *(move[0] for moves in following.values() for move in moves)})
    table, accepting = list[list[int]](), list[bool]()
    for number, state in enumerate(kept):
        reached = [state]
        for each in reached:
            reached += (target for target in epsilon.get(each, ()) if target not in reached)
        accepting.append(_ACCEPT in reached)
        table += ([number, kept.index(target), *rest] for each in reached for target, *rest in following.get(each, ()))
    return Automaton(
        np.array(table, np.int64).reshape(-1, 6), np.array(excluded, np.int64), np.array(accepting, np.uint8)
    )


def _all_starts(snapshot: Snapshot, automaton: Automaton) -> I64:
    """A superset of the nodes that a path can start from."""
    first = automaton.moves[automaton.moves[:, _SOURCE] == _START]
    if automaton.accepting[_START] or not first[:, _PREDICATE].all():
        return np.arange(DERIVED + 1, snapshot.dictionaries.terms.size)
    possible = np.zeros(snapshot.dictionaries.terms.size, np.bool_)
    for segment in snapshot.segments:
        for predicate, inverse in first[:, [_PREDICATE, _INVERSE]].tolist():
            for low, high in segment.runs(OBJECT, predicate).tolist():
                possible[segment.orders[OBJECT].entries[low:high, KEY if inverse else OWNER]] = True
    return np.flatnonzero(possible)


@kernel
def _is_node(segments: I64Table, term: int) -> bool:
    """Whether a live statement has the term as its subject or object.

    The term must be in the dictionary. At worst it costs a search for each predicate of each segment.
    """
    for segment in range(len(segments)):
        rows, tombstones, predicates = (
            rows_in(segments, segment),
            tombstones_in(segments, segment),
            predicates_in(segments, segment),
        )
        low, high = outgoing(segments, segment, term, 0)
        for row in range(low, high):
            if rows[row, PREDICATE] != DERIVED and is_live(tombstones, row):
                return True
        for slot in range(len(predicates)):
            low, high = incoming(segments, segment, term, slot)
            for entry in range(low, high):
                if is_live(tombstones, wide(entries_in(segments, segment)[entry, POSITION])):
                    return True
    return False


@inline
def _allows(moves: I64Table, move: int, excluded: I64, predicate: int) -> bool:
    """Whether a move may follow an edge with this predicate: it is neither excluded nor that of a derived row."""
    allowed = predicate != DERIVED
    for position in range(moves[move, _EXCLUDED_FROM], moves[move, _EXCLUDED_TO]):
        allowed &= excluded[position] != predicate
    return allowed


@inline
def _enqueue(seen: Out[U8], queue: Out[I64], tail: int, item: int) -> int:
    """Queues an unseen item, and returns the new tail. Past the queue's end it only counts the room that is needed."""
    if has_bit(seen, item):
        return tail
    if tail < len(queue):
        seen[item >> 3] |= 1 << (item & 7)
        queue[tail] = item
    return tail + 1


@kernel
def _expand(
    segments: I64Table, terms: int, moves: I64Table, excluded: I64, item: int, seen: Out[U8], queue: Out[I64], tail: int
) -> int:
    """Queues the unseen items that one move leads to from an item, and returns the new tail.

    If that is beyond the queue, the caller must expand the item again with more room. Only queued items are marked as
    seen, so none is lost or repeated. Each move costs a look-up in each segment and a step for each edge. A negated
    inverse move needs a look-up for each predicate.
    """
    state, node = item // terms, item % terms
    for move in range(len(moves)):
        predicate, base = moves[move, _PREDICATE], moves[move, _TARGET] * terms
        for segment in range(len(segments) if moves[move, _SOURCE] == state else 0):
            tombstones, predicates = tombstones_in(segments, segment), predicates_in(segments, segment)
            if not moves[move, _INVERSE]:
                rows, (low, high) = rows_in(segments, segment), outgoing(segments, segment, node, predicate)
                for row in range(low, high):
                    if is_live(tombstones, row) and _allows(moves, move, excluded, wide(rows[row, PREDICATE])):
                        tail = _enqueue(seen, queue, tail, base + rows[row, OBJECT])
                continue
            entries, only = entries_in(segments, segment), slot_of(predicates, predicate)
            for slot in range(max(only, 0), only + 1 if predicate else len(predicates)):
                if _allows(moves, move, excluded, wide(predicates[slot])):
                    low, high = incoming(segments, segment, node, slot)
                    for entry in range(low, high):
                        if is_live(tombstones, wide(entries[entry, POSITION])):
                            tail = _enqueue(seen, queue, tail, base + entries[entry, OWNER])
    return tail


@kernel
def _search(
    segments: I64Table,
    terms: int,
    moves: I64Table,
    excluded: I64,
    accepting: U8,
    starts: I64,
    from_constant: bool,
    page: int,
    steps: int,
    seen: Out[U8],
    queue: Out[I64],
    pairs: Out[I64Table],
    progress: Out[I64],
) -> None:
    """Continues the search for at most `steps` steps, and saves in `progress` how far it has come.

    An item is `state * terms + node`. `seen` needs a bit for each item, and marks exactly those in the queue, so it is
    empty between starts. `queue` and `pairs` must each have room for one more. The search returns early when it needs
    more room, or when a page is full and a start is finished. Each start expands an item that it reaches once, so it
    costs O(moves * edges) at worst.
    """
    head, tail, count, progress[_ROOM_NEEDED] = progress[_HEAD], progress[_TAIL], progress[_PAIRS], 0
    for _ in range(steps):
        if progress[_NEXT_START] == len(starts) or (tail == 0 and count >= page) or count == len(pairs):
            break
        start = starts[progress[_NEXT_START]]
        if tail == 0:
            stored = DERIVED < start < terms
            if stored and (from_constant or not accepting[_START] or _is_node(segments, start)):
                tail = _enqueue(seen, queue, 0, start)
            else:
                pairs[count, 0] = pairs[count, 1] = start
                count, progress[_NEXT_START] = (
                    count + (from_constant and accepting[_START] != 0),
                    progress[_NEXT_START] + 1,
                )
        elif head < tail:
            tail = _expand(segments, terms, moves, excluded, queue[head], seen, queue, tail)
            if tail > len(queue):
                progress[_ROOM_NEEDED], tail = tail - len(queue), len(queue)
                break
            head += 1
        elif count + tail > len(pairs):
            progress[_ROOM_NEEDED] = tail
            break
        else:
            # The marks are cleared, and then serve to give each end once.
            for position in range(tail):
                seen[queue[position] >> 3] = 0
            first = count
            for position in range(tail):
                node = queue[position] % terms
                if accepting[queue[position] // terms] and not has_bit(seen, node):
                    seen[node >> 3] |= 1 << (node & 7)
                    pairs[count, 0], pairs[count, 1], count = start, node, count + 1
            for position in range(first, count):
                seen[pairs[position, 1] >> 3] = 0
            head, tail, progress[_NEXT_START] = 0, 0, progress[_NEXT_START] + 1
    progress[_HEAD], progress[_TAIL], progress[_PAIRS] = head, tail, count
