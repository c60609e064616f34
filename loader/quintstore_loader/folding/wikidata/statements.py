"""Makes the `wdt:` statements of some statement nodes, from all the rows about them."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.text import Text
from quintstore_core.geo.points import parse_wkt_points
from quintstore_core.kernels import I64, F64Table, I64Table, Mask
from quintstore_core.model.namespaces import WIKIDATA_PREFIXES
from quintstore_core.model.schema import OBJECT, PREDICATE, SUBJECT
from quintstore_core.time.calendar import NO_DATE
from quintstore_loader.folding.numbering import GRAPH, QUAD_WIDTH, Numbering, group_rows
from quintstore_loader.folding.wikidata.dates import guessed_dates
from quintstore_loader.folding.wikidata.intervals import Intervals, to_intervals
from quintstore_loader.model import wikidata
from quintstore_loader.model.drafts import Draft, TermColumn
from quintstore_loader.model.wikidata import CLAIM, DEPRECATED, MAIN_VALUE, PLACE, POINT_IN_TIME, VALUE_NODE

MISSING = 16  # added to the role of a qualifier whose value node is not in the load
_ROLE, _DATE, _NODE = range(QUAD_WIDTH, QUAD_WIDTH + 3)  # the columns of a row, after its quad

_GUESSED = (
    "have a date whose value node is not in the load, so its precision was guessed: "
    "1 January as a year, the first of another month as that month, and any other as a day"
)
_UNKNOWN = "have a start, end or point in time whose value is unknown; it was left out"
_UNUSABLE = "have a date that is coarser than a century, beyond six digits or invalid; it was left out"
_UNPAIRED = "have several starts or ends that do not take turns; the earliest start and the latest end were taken"
_REVERSED = "end before they start, and got no interval"
_NO_PLACE = "have coordinates that are unknown, invalid or on another globe; they were left out"
_AMBIGUOUS = "have several intervals and several coordinates, which do not pair up; they got no location"
_INCOMPLETE = "have a time or a place but no value, or no entity links to them; they were left out"


class StatementNodes:
    """A node is a subject within one graph. `doubts` counts the nodes by what is wrong with them."""

    def __init__(self, drafts: Iterable[Draft], doubts: Counter[str]) -> None:
        """The row of a value node must have the node's literal as its object, and its date as its start."""
        self._numbering, self._doubts = Numbering(), doubts
        parts = [np.empty((0, _NODE), np.int64)]
        for draft in drafts:
            assert draft.roles is not None
            parts.append(np.column_stack((self._numbering.quads(draft), draft.roles, draft.spans[:, 0])))
        rows = np.concatenate(parts)
        names = np.where(rows[:, _ROLE] == CLAIM, rows[:, OBJECT], rows[:, SUBJECT])
        distinct, nodes = np.unique(names << 32 | rows[:, GRAPH], return_inverse=True)
        self._count, rows = len(distinct), np.column_stack((rows, nodes))
        self._rows = rows[~self._any(nodes[rows[:, _ROLE] == DEPRECATED])[nodes]]

    def statements(self) -> tuple[Iterator[Draft], Iterator[Draft], Iterator[Draft]]:
        """Those of nodes whose qualifiers are of no use, those with a time or a place, and those with no qualifier."""
        rows, (nodes, quads) = self._rows, self._direct_quads()
        qualified = self._any(rows[(rows[:, _ROLE] < MAIN_VALUE) | (rows[:, _ROLE] > MISSING), _NODE])
        self._doubt(_INCOMPLETE, qualified & ~self._any(nodes))
        self._rows = rows[self._any(nodes)[rows[:, _NODE]]]
        owners, spans, points = self._times_and_places()
        own, values = _matches(nodes, owners)
        # An unknown value may have another name in the dump's own `wdt:` triple, and would then stand twice.
        plain = ~self._any(owners)[nodes] & ~self._are_unknown(quads[:, OBJECT])
        return (
            self._numbering.drafts(quads[plain & qualified[nodes]]),
            self._numbering.drafts(quads[own], spans=spans[values], points=points[values]),
            self._numbering.drafts(quads[plain & ~qualified[nodes]]),
        )

    def _direct_quads(self) -> tuple[I64, I64Table]:
        """Joins `entity p:P node` with `node ps:P value`. Returns the node of each `entity wdt:P value`, and that."""
        claims, values = (self._rows[self._rows[:, _ROLE] == role] for role in (CLAIM, MAIN_VALUE))
        predicates = self._direct(values, "ps")
        left, right = _matches(claims[:, _NODE] << 32 | self._direct(claims, "p"), values[:, _NODE] << 32 | predicates)
        quads = values[right, :QUAD_WIDTH]
        quads[:, SUBJECT], quads[:, PREDICATE] = claims[left, SUBJECT], predicates[right]
        return values[right, _NODE], quads

    def _direct(self, rows: I64Table, prefix: str) -> I64:
        """The `wdt:` predicate for each row's own, which has the given prefix."""
        ids, positions = np.unique(rows[:, PREDICATE], return_inverse=True)
        keys = self._numbering.terms.take(ids)
        names = keys._replace(starts=keys.starts + 1 + len(WIKIDATA_PREFIXES[prefix]))
        direct = Text.of([f"<{WIKIDATA_PREFIXES['wdt']}".encode()]).followed_by(names)
        return self._numbering.add(TermColumn(direct, positions.astype(np.uint32))).astype(np.int64)

    def _times_and_places(self) -> tuple[I64, I64Table, F64Table]:
        """A node, an interval and a location for each statement that has either."""
        timed, spans, unpaired, backwards = self._intervals()
        self._doubt(_UNPAIRED, unpaired)
        self._doubt(_REVERSED, backwards)
        rows = self._with_roles(PLACE, PLACE)
        points = parse_wkt_points(split_keys(self._keys(rows[:, OBJECT]))[2])
        valid = ~np.isnan(points[:, 0])
        self._doubt(_NO_PLACE, self._any(rows[~valid, _NODE]))
        placed, points = rows[valid, _NODE], points[valid]
        times, places = (np.bincount(each, minlength=self._count) for each in (timed, placed))
        self._doubt(_AMBIGUOUS, ambiguous := (times > 1) & (places > 1))
        placed, points = placed[~ambiguous[placed]], points[~ambiguous[placed]]
        timeless = np.flatnonzero((times == 0) & (places > 0))
        placeless = np.flatnonzero(ambiguous | ((times > 0) & (places == 0)))
        timed, spans = np.append(timed, timeless), np.vstack((spans, np.full((len(timeless), 2), NO_DATE)))
        placed, points = np.append(placed, placeless), np.vstack((points, np.full((len(placeless), 2), np.nan)))
        left, right = _matches(timed, placed)
        return timed[left], spans[left], points[right]

    def _intervals(self) -> Intervals:
        simple = self._with_roles(wikidata.START, POINT_IN_TIME)
        stated = self._with_roles(VALUE_NODE + wikidata.START, VALUE_NODE + POINT_IN_TIME)
        missing = self._with_roles(MISSING + VALUE_NODE + wikidata.START, MISSING + VALUE_NODE + POINT_IN_TIME)
        stated[:, _ROLE] -= VALUE_NODE
        missing[:, _ROLE] -= MISSING + VALUE_NODE
        self._doubt(_UNKNOWN, self._any(simple[unknown := self._are_unknown(simple[:, OBJECT]), _NODE]))
        lost = missing[~np.isin(_qualifiers(missing), _qualifiers(simple)), _NODE]
        simple = simple[~unknown]
        # A simple value counts only where its qualifier is short of value nodes, and none has the same literal.
        own, theirs = _qualifiers(simple), _qualifiers(stated)
        size = self._count * VALUE_NODE
        short = (np.bincount(own, minlength=size) > np.bincount(theirs, minlength=size))[own]
        simple = simple[short & ~np.isin(own << 32 | simple[:, OBJECT], theirs << 32 | stated[:, OBJECT])]
        simple[:, _DATE] = guessed_dates(self._keys(simple[:, OBJECT]))
        self._doubt(_GUESSED, self._any(simple[simple[:, _DATE] != NO_DATE, _NODE]))
        rows = np.concatenate((stated, simple))
        usable = rows[:, _DATE] != NO_DATE
        self._doubt(_UNUSABLE, self._any(np.append(rows[~usable, _NODE], lost)))
        return to_intervals(rows[usable, _NODE], rows[usable, _ROLE], rows[usable, _DATE], self._count)

    def _with_roles(self, first: int, last: int) -> I64Table:
        """Each row once, though files that overlap repeat it."""
        rows = self._rows[(self._rows[:, _ROLE] >= first) & (self._rows[:, _ROLE] <= last)]
        return rows[group_rows(rows)[0]]

    def _are_unknown(self, ids: I64) -> Mask:
        keys = self._keys(ids)
        return keys.starts_with(b"_") | keys.starts_with(f"<{wikidata.UNKNOWN_VALUE}".encode())

    def _keys(self, ids: I64) -> Text:
        return self._numbering.terms.take(ids.copy())

    def _any(self, nodes: I64) -> Mask:
        """For each node, whether it is among these."""
        return np.bincount(nodes, minlength=self._count) > 0

    def _doubt(self, cause: str, nodes: Mask) -> None:
        self._doubts[cause] += int(nodes.sum())


def _qualifiers(rows: I64Table) -> I64:
    """A number for each pair of a node and a kind of time."""
    return rows[:, _NODE] * VALUE_NODE + rows[:, _ROLE]


def _matches(left: I64, right: I64) -> tuple[I64, I64]:
    """The positions of all pairs of equal numbers."""
    order = np.argsort(right, kind="stable")
    firsts, ends = np.searchsorted(right[order], left), np.searchsorted(right[order], left, "right")
    rows = np.repeat(np.arange(len(left)), ends - firsts)
    return rows, order[np.arange(len(rows)) + (ends - np.cumsum(ends - firsts))[rows]]
