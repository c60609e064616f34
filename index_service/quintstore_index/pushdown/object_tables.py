"""The build side of a hash join for a functional predicate: an array from each subject's id to its one object.

A probe in the subject order reads several cache lines of rows. This costs one sequential pass over the predicate's
object order, and then one read for each probe.
"""

import numpy as np

from quintstore_core.kernels import U8, U32, Out, U32Table, kernel, prefetch, wide
from quintstore_core.model.schema import OBJECT, PREDICATE, SUBJECT, WIDTH
from quintstore_index.prune.query_graph import Edge
from quintstore_index.segments.bitmaps import is_live
from quintstore_index.segments.orders import KEY, OWNER, POSITION, SUBJECTS, TRIPLES
from quintstore_index.segments.segment import Segment


def is_functional(segment: Segment, edge: Edge) -> bool:
    """Whether a three-term edge has at most one triple for each subject in a segment."""
    if edge.per_statement or not segment.has_predicate(edge.constants[PREDICATE]):
        return False
    statistics = segment.statistics[segment.slot_of(edge.constants[PREDICATE])]
    return bool(statistics[SUBJECTS] == statistics[TRIPLES])


def build_object_table(segment: Segment, predicate: int) -> U32:
    """0 stands for no object. Only the pages that are written take memory."""
    ((low, high),) = segment.runs(OBJECT, predicate).tolist()
    table = np.zeros(int(segment.rows[-1, SUBJECT]) + 2, np.uint32)
    _fill(table, segment.orders[OBJECT].entries[low:high], segment.hidden_triples)
    return table


@kernel
def _fill(table: Out[U32], entries: U32Table, hidden: U8) -> None:
    """The table must have room for every subject. One prefetched random write for each live entry."""
    for entry in range(len(entries)):
        prefetch(table, entries[min(entry + 32, len(entries) - 1), OWNER])
        if is_live(hidden, wide(entries[entry, POSITION])):
            table[entries[entry, OWNER]] = entries[entry, KEY]


@kernel
def probe_object_table(table: U32, subjects: U32, targets: U32) -> tuple[U32Table, U32]:
    """Rows with just a subject and its object, and their parents, for the subjects that have one.

    `targets` is empty, or has the object that each must have. The table's last entry must be 0. One read for each.
    """
    rows, parents, count = np.empty((len(subjects), WIDTH), np.uint32), np.empty(len(subjects), np.uint32), 0
    for parent in range(len(subjects)):
        prefetch(table, subjects[min(parent + 32, len(subjects) - 1)])
        found, at = table[np.uint64(min(wide(subjects[parent]), len(table) - 1))], np.uint64(count)
        rows[at, SUBJECT], rows[at, OBJECT], parents[at] = subjects[parent], found, parent
        count += found == targets[parent] if len(targets) else found != 0
    return rows[:count], parents[:count]
