"""A sort of more rows than fit in memory: sorted runs on disk, and their merge."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from quintstore_core.columns.hash_tables import distinct_ids
from quintstore_query.execution.merging import Order, merged
from quintstore_query.execution.run import Batches, Run
from quintstore_query.execution.spill_file import Spool
from quintstore_query.solutions.tables import Table

_FEWEST_RUN_ROWS, _MOST_RUN_ROWS, _MOST_MERGED_ROWS = 16, 1 << 20, 1 << 18
_SAMPLED_ROWS, _SAMPLES_IN_MEMORY = 512, 1 << 16
_COPIES_OF_TEXT = 6  # the resolver keeps three tables of keys, and a sort receives, copies and ranks a fourth


def text_bytes(run: Run, tables: Sequence[Table], variables: tuple[str, ...]) -> float:
    """About how long the keys of some variables are for each row, by a sample in which a repeated one counts once."""
    ends = np.cumsum([table.size for table in tables])
    count = min(_SAMPLED_ROWS, max(run.memory_bytes // _SAMPLES_IN_MEMORY, 4), int(ends[-1]))
    if not variables or not count:
        return 0
    rows = np.arange(count) * ends[-1] // count
    owners = np.searchsorted(ends, rows, side="right")
    parts = [tables[at].take(rows[owners == at] - ends[at] + tables[at].size) for at in np.unique(owners)]
    return run.resolver.keys(distinct_ids(Table.stacked(variables, parts).ids.reshape(-1))[0]).total_length / count


def sorted_on_disk(run: Run, batches: Batches, order: Order, row_bytes: int, read: tuple[str, ...]) -> Batches:
    """Stable. To sort a row takes `row_bytes`, and the text of the variables that the order reads."""
    new_spool, runs, held, size = partial(run.spool, "sorted runs"), list[Spool](), list[Table](), 0
    most = fewest = _MOST_RUN_ROWS

    def write(table: Table) -> None:
        runs.append(new_spool().extend(table.take(order(table)).batches()))

    for batch in batches:
        if not batch.size:
            continue
        fitting = int(run.working_bytes / (row_bytes + _COPIES_OF_TEXT * text_bytes(run, [batch], read)))
        own = min(max(fitting, _FEWEST_RUN_ROWS), _MOST_RUN_ROWS)
        if held and size + batch.size > min(most, own):
            write(Table.stacked(batch.variables, held))
            held, size, most = [], 0, _MOST_RUN_ROWS
        if batch.size > own:
            for piece in batch.batches(own):
                write(piece)
        else:
            held.append(batch)
            size, most = size + batch.size, min(most, own)
        fewest = min(fewest, own)
    if held:
        write(Table.stacked(held[0].variables, held))
        held.clear()
    yield from merged(runs, order, min(fewest, _MOST_MERGED_ROWS), new_spool)
