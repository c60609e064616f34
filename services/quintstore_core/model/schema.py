"""The row schema: the columns of a statement, and the dictionary that numbers the values of each.

A row is an array of ids with one entry for each column. Code names a column by its constant here, and asks `COLUMNS`
for anything else about it. Only one thing follows from the order: rows are sorted by their columns from the left, so
the rows of a subject, of its predicate and of a triple each lie together. The order is part of the stored format.
"""

from typing import NamedTuple

# The dictionaries. Between services, an id's upper bits hold the number of its dictionary, which is called its space.
TERM_SPACE, LOCATION_SPACE, INTERVAL_SPACE = SPACES = range(3)
DICTIONARY_NAMES = {TERM_SPACE: "terms", LOCATION_SPACE: "locations", INTERVAL_SPACE: "intervals"}


class Column(NamedTuple):
    name: str
    space: int
    optional: bool  # id 0 then means that the statement has none


COLUMNS = (
    Column("subject", TERM_SPACE, optional=False),
    Column("predicate", TERM_SPACE, optional=False),
    Column("object", TERM_SPACE, optional=False),
    Column("location", LOCATION_SPACE, optional=True),
    Column("interval", INTERVAL_SPACE, optional=True),
)
SUBJECT, PREDICATE, OBJECT, LOCATION, INTERVAL = range(len(COLUMNS))
WIDTH = len(COLUMNS)
TRIPLE = (SUBJECT, PREDICATE, OBJECT)
TRIPLE_WIDTH = len(TRIPLE)  # the length of the sort key's prefix that identifies a triple

# By column. Kernels can index these, as they cannot a tuple of named tuples.
SPACE_OF = tuple(column.space for column in COLUMNS)
IS_OPTIONAL = tuple(column.optional for column in COLUMNS)


def columns_in(space: int) -> tuple[int, ...]:
    """The columns whose ids one dictionary numbers."""
    return tuple(position for position, column in enumerate(COLUMNS) if column.space == space)
