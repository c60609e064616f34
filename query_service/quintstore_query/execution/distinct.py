"""DISTINCT, which keeps the order of its input.

Rows stream through a hash table while that fits in memory. The rest are numbered and partitioned on disk, behind the
keys seen so far. Each partition is then made distinct in the same way, and the results are merged by their numbers.
"""

from functools import partial

import numpy as np

from quintstore_core.columns.hash_tables import RowNumbers
from quintstore_query.execution.merging import merged
from quintstore_query.execution.partitions import Partitions
from quintstore_query.execution.run import Batches, Run
from quintstore_query.solutions.tables import BATCH_ROWS, Table

_MERGING_BYTES_PER_CELL, _MOST_MERGED_ROWS = 32, 8 * BATCH_ROWS


def first_rows(run: Run, batches: Batches, key: tuple[str, ...], depth: int = 0) -> Batches:
    """The first row with each value of the key. All batches must have the same variables."""
    seen, owner = RowNumbers(len(key)), object()
    try:
        for batch in batches:
            batch = batch.where(seen.add(batch.project(key).ids)[1])
            fits = run.try_hold(owner, seen.bytes)
            yield from batch.batches()
            if not fits:
                break
        else:
            return
    finally:
        run.release(owner)
    number, new_spool = f".position {depth}", partial(run.spool, "hash partitions")
    variables, partitions = batch.variables, Partitions(key, depth, new_spool)
    # Position 0 marks the rows that have gone out already.
    for batch in Table(key, seen.ids).batches():
        partitions.add(batch.project((*variables, number)))
    del seen
    position = 1
    for batch in batches:
        partitions.add(batch.extended(number, np.arange(position, position + batch.size)))
        position += batch.size
    runs = []
    for spool in partitions.spools:
        firsts = first_rows(run, spool.batches(), key, depth + 1)
        runs.append(new_spool().extend(each.where(each.column(number) != 0) for each in firsts))
    rows = min(run.working_bytes // (_MERGING_BYTES_PER_CELL * (len(variables) + 1)), _MOST_MERGED_ROWS)
    for batch in merged(runs, lambda table: np.argsort(table.column(number), kind="stable"), rows, new_spool):
        yield batch.project(variables)
