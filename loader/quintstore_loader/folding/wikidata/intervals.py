"""Combines the dates of each statement node's qualifiers into intervals."""

from typing import NamedTuple

import numpy as np

from quintstore_core.kernels import I64, I64Table, Mask
from quintstore_core.time.calendar import NO_DATE
from quintstore_loader.folding.numbering import group_rows
from quintstore_loader.model.values import are_reversed
from quintstore_loader.model.wikidata import END, POINT_IN_TIME, START


class Intervals(NamedTuple):
    nodes: I64  # the one that each interval is of
    spans: I64Table
    unpaired: Mask  # for each node, whether its starts and ends do not take turns
    reversed: Mask  # for each node, whether it ends before it starts


def to_intervals(nodes: I64, roles: I64, dates: I64, count: int) -> Intervals:
    """The nodes are numbered below `count`. Points in time count only for a node with no start and no end."""
    table = np.column_stack((nodes, roles, dates))
    table = table[group_rows(table)[0]]
    starts, ends, points = (table[table[:, 1] == role][:, ::2] for role in (START, END, POINT_IN_TIME))
    opened, closed = (np.bincount(each[:, 0], minlength=count) for each in (starts, ends))
    # A node's sorted starts and ends are laid side by side. With one end more, it is the first start that is missing.
    sizes = np.maximum(opened, closed)
    owners, firsts = np.repeat(np.arange(count), sizes), np.cumsum(sizes) - sizes
    lefts, rights = np.full((2, len(owners)), NO_DATE)
    lefts[(firsts + sizes - np.cumsum(opened))[starts[:, 0]] + np.arange(len(starts))] = starts[:, 1]
    rights[(firsts + closed - np.cumsum(closed))[ends[:, 0]] + np.arange(len(ends))] = ends[:, 1]
    unpaired = np.abs(opened - closed) > 1
    unpaired[owners[are_reversed(lefts, rights)]] = True
    unpaired[owners[1:][(owners[1:] == owners[:-1]) & are_reversed(rights[:-1], lefts[1:])]] = True
    # Such a node gets one interval, from its earliest start to its latest end.
    odd = np.flatnonzero(unpaired)
    earliest = np.append(starts[:, 1], NO_DATE)[np.where(opened, np.cumsum(opened) - opened, -1)[odd]]
    latest = np.append(ends[:, 1], NO_DATE)[np.where(closed, np.cumsum(closed) - 1, -1)[odd]]
    backwards = np.zeros(count, np.bool_)
    backwards[odd] = are_reversed(earliest, latest)
    found = np.concatenate(
        (
            np.column_stack((owners, lefts, rights))[~unpaired[owners]],
            np.column_stack((odd, earliest, latest))[~backwards[odd]],
            points[sizes[points[:, 0]] == 0][:, [0, 1, 1]],
        )
    )
    return Intervals(found[:, 0], found[:, 1:], unpaired & ~backwards, backwards)
