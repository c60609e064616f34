"""Which predicates `rdfs:subPropertyOf` puts below and above each other, through chains and cycles."""

import functools
from collections.abc import Sequence

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.model.namespaces import PREFIXES
from quintstore_core.model.schema import OBJECT
from quintstore_index.segments.dictionaries import Dictionaries
from quintstore_index.segments.orders import KEY, OWNER, POSITION
from quintstore_index.segments.segment import Segment

BELOW, ABOVE = 1, 2
_SUB_PROPERTY_OF = Text.of([f"<{PREFIXES['rdfs']}subPropertyOf".encode()])


class Hierarchy:
    """The `rdfs:subPropertyOf` graph. A predicate's relatives are its sub-properties and super-properties."""

    def __init__(self, links: bytes) -> None:
        self._next: dict[int, dict[int, list[int]]] = {BELOW: {}, ABOVE: {}}
        self._relatives: dict[int, list[tuple[int, int]]] = {}
        for lower, upper in np.frombuffer(links, np.uint32).reshape(-1, 2).tolist():
            self._next[ABOVE].setdefault(lower, []).append(upper)
            self._next[BELOW].setdefault(upper, []).append(lower)
        self.size = len(links) // 8 + 1  # no predicate has more relatives

    @staticmethod
    def of(segments: Sequence[Segment], dictionaries: Dictionaries) -> "Hierarchy":
        """Reads the hierarchy of some segments. The result is cached for as long as no write changes it."""
        links, (predicate,) = b"", dictionaries.terms.find(_SUB_PROPERTY_OF).tolist()
        for segment in segments if predicate else ():
            for low, high in segment.runs(OBJECT, predicate).tolist():
                entries, hidden = segment.orders[OBJECT].entries[low:high], segment.hidden_triples
                if len(hidden):
                    entries = entries[hidden[entries[:, POSITION] >> 3] >> (entries[:, POSITION] & 7) & 1 == 0]
                links += entries[:, [OWNER, KEY]].tobytes()
        return _recent(links)

    def relatives(self, predicate: int) -> list[tuple[int, int]]:
        """The relatives sorted by id, each with its side: BELOW, ABOVE, or both, as the predicate itself is."""
        if predicate not in self._relatives:
            sides = {predicate: BELOW | ABOVE}
            for side, following in self._next.items():
                for known in (queue := [predicate]):
                    for other in following.get(known, ()):
                        if not sides.get(other, 0) & side:
                            sides[other] = sides.get(other, 0) | side
                            queue.append(other)
            self._relatives[predicate] = sorted(sides.items())
        return self._relatives[predicate]


_recent = functools.lru_cache(2)(Hierarchy)
