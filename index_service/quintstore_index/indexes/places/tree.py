"""A packed Hilbert R-tree of places: they are sorted along the curve, and a node covers 16 entries of the level
below.

Places and nodes are numbered together, as entries: first the places, and then level after level up to the root.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quintstore_core.kernels import I64, U8, U32, F64Table, I64Table

FANOUT_BITS = 4
FANOUT = 1 << FANOUT_BITS


class Tree(NamedTuple):
    levels: I64  # the first entry of each, and then the end
    points: F64Table  # of the places
    boxes: F64Table  # of the nodes
    signatures: I64Table  # of the entries
    dirty: U8  # for each entry, the fewest hops to a vertex with an edge, word or date that is not packed; or CLEAN
    # The places among the changed vertices, in groups of 16.
    recent: U32
    recent_points: F64Table
    recent_boxes: F64Table


def levels_for(places: int) -> I64:
    """The first entry of each level in a tree of so many places, and then the number of entries."""
    sizes = [places]
    while len(sizes) == 1 or sizes[-1] > 1:
        sizes.append(-(-sizes[-1] // FANOUT))
    return np.cumsum([0, *sizes])


def with_nodes(values: NDArray[Any], combine: Callable[[NDArray[Any]], NDArray[Any]]) -> NDArray[Any]:
    """Extends the values of the places to all entries. `combine` makes a level's values from those below it."""
    parts = [values]
    for _ in levels_for(len(values))[2:]:
        parts.append(combine(parts[-1]))
    return np.concatenate(parts)


def grouped(how: np.ufunc) -> Callable[[NDArray[Any]], NDArray[Any]]:
    """A function that reduces each run of FANOUT values to one."""
    return lambda values: how.reduceat(values, np.arange(0, len(values), FANOUT))


def group_boxes(boxes: F64Table) -> F64Table:
    """The bounding box of each run of FANOUT boxes or points."""
    return np.hstack((grouped(np.minimum)(boxes[:, :2]), grouped(np.maximum)(boxes[:, -2:])))
