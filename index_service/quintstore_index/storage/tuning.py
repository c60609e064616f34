"""Sizes that trade the cost of writes against the cost of reads. No answer depends on them."""

from dataclasses import dataclass, field

from quintstore_index.indexes.st_tree.tree import TreeShape


@dataclass(frozen=True)
class Tuning:
    tree: TreeShape = field(default_factory=TreeShape)
    bulk_rows: int = 1000  # nothing smaller is worth a major compaction
    bulk_share: float = 0.25  # of the store; a larger load, or a larger compaction debt, brings on a new generation
    growth: int = 8  # a segment is merged with those after it unless it is this many times their size
    rows_merged_in_write: int = 2048  # larger merges are left to a minor compaction in the background
    most_segments: int = 12  # unless the background has fallen this far behind
    neighbourhood_radius: int = 2  # alpha, in hops
    mapped_bytes: int = 256 << 10  # a smaller store is read into memory at once, and has no mapped file
    memory_bytes: int | None = None  # see `runtime/budget`
    background: bool = True
