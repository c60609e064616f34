"""Makes statements of a wide table: one for each cell, with its row's subject, location and interval.

A row's subject, place and time are read once, as in the statement table. Each column then gives a `Part`, and the
parts are laid end to end in one draft. The cost is linear in the cells, and no Python loop runs for each row.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from quintstore_core.columns.key_parts import tagged
from quintstore_core.columns.text import Text
from quintstore_core.errors import excerpt
from quintstore_core.kernels import I64, U8, F64Table, Mask
from quintstore_core.model import keys as tags
from quintstore_core.model.namespaces import GEO, PREFIXES, local_name
from quintstore_core.time.calendar import NO_DATE
from quintstore_loader.model.drafts import Draft, Fault, Faults, TermColumn, shown
from quintstore_loader.model.values import read_counts
from quintstore_loader.readers.gis.geometries import points_as_wkt, read_geometries
from quintstore_loader.readers.tables.naming import GEOMETRY, IGNORED, KEPT, TIME_ROLES
from quintstore_loader.readers.tables.table import RDF_TYPE, Cells, RowReader
from quintstore_loader.readers.wide import columns as kinds
from quintstore_loader.readers.wide.columns import MISSING, STRING, Column, Rows
from quintstore_loader.readers.wide.layout import CLOCK, LINK, LITERAL, PREDICATES, WideLayout
from quintstore_loader.readers.wide.literals import (
    DATATYPES,
    PLACEHOLDERS,
    Typist,
    are_quoted_fractions,
    as_strings,
    literal_keys,
)
from quintstore_loader.sources.spool import Spool
from quintstore_loader.sources.upload import Upload

_AS_WKT = f"<{GEO}asWKT".encode()
_AXES = [f"<{PREFIXES['wgs84']}{name}".encode() for name in ("lat", "long")]
_SAME_DEGREES = 1e-3
_READINGS = {IGNORED: "left out", GEOMETRY: "geometry: a point is lat and lon, and any other is geo:asWKT"}


@dataclass
class WideCells(Cells):
    """`columns` has the subject, coordinates and times."""

    values: list[tuple[str, str, Column]] = field(default_factory=list)  # the others, with their headers and roles
    headers: dict[str, str] = field(default_factory=dict)  # by role
    implied: set[str] = field(default_factory=set)  # the roles that only a header gave
    faults: list[tuple[Mask, str, str, Text]] = field(default_factory=list)  # as for `Faults.add`
    has_time: bool = False

    def text(self, row: int) -> str:
        if self.whole:
            return shown(self.whole)(row)
        cells = [column.values.take(column.positions[column.owners == row]) for *_, column in self.values]
        return "\t".join([super().text(row), *(shown(each)(n) for each in cells for n in range(each.size))])


class Part(NamedTuple):
    """Statements that share a predicate."""

    predicate: bytes
    rows: I64
    objects: TermColumn
    header: str = ""
    is_placeholder: bool = False


@dataclass
class WideDraft(Draft):
    placeholders: list[tuple[str, Draft]] = field(default_factory=list)  # by header
    unused_rows: int = 0


class WideReader(RowReader[WideCells]):
    _other_cells, _no_values = "text", PLACEHOLDERS

    def __init__(self, upload: Upload, delimiter: bytes = b"") -> None:
        super().__init__(upload, b";" if delimiter == b";" else b"")
        self._first_timeless = ""
        self._typist = Typist(self._dates, self._numbers)
        self._predicates, self._roles = dict[str, bytes](), dict[str, str]()  # by header
        self._examples = defaultdict[str, dict[int, str]](dict)  # for each header, a value of each kind
        self._placeholders, self._unused_rows = Spool[tuple[str, Draft]](upload.stack), 0

    def read(self, batches: Iterable[Rows]) -> Iterator[Draft]:
        """Cells such as `NA` wait until the end, as only the rest of their column tells Namibia from no value."""
        yield from self.drafts(self._by_role(batches))
        for header, draft in self._placeholders.drain():
            examples = self._examples[header]
            if STRING in examples or examples.keys() == {MISSING}:
                yield draft
            else:
                word = excerpt(examples[MISSING])
                self._upload.warn(f"has {word} in the column {excerpt(header)}, which was read as an empty cell")
        for header, examples in self._examples.items():
            if STRING in examples and (others := examples.keys() - {STRING, MISSING, kinds.JSON}):
                text, other = excerpt(examples[STRING]), excerpt(examples[min(others)])
                self._upload.warn(
                    f"mixes text such as {text} with values such as {other} "
                    f"in the column {excerpt(header)}; --literal would read all of a column as text"
                )
        for header, role in self._roles.items():
            self._upload.readings[header] = self._reading(header, role)
        if self._first_timeless:
            self._upload.warn(
                f"has rows with no time, whose statements have no interval; first: {self._first_timeless}"
            )
        if self._unused_rows:
            self._upload.warn(
                f"has rows with nothing but a subject, time or place, {self._unused_rows:,} in all, "
                "which gave no statement; --type NAME would keep them"
            )

    def _reading(self, header: str, role: str) -> str:
        if role not in PREDICATES:
            return _READINGS.get(role, role)
        found = sorted(self._examples[header].keys() - {MISSING}) or [STRING] * bool(self._examples[header])
        types = "names" if role == LINK else " or ".join(local_name(DATATYPES[kind]) for kind in found) or "no values"
        return f"predicate {self._predicate(header)[1:].decode()}: {types}"

    def _by_role(self, batches: Iterable[Rows]) -> Iterator[WideCells]:
        layout, unit, known = None, "", dict[str, Column]()
        for rows in batches:
            if rows.has_header and (layout is None or unit != rows.unit):
                layout, unit = WideLayout(rows.columns, rows.geometry, self._upload), rows.unit
                self._check(layout)
            elif layout is None or (not rows.has_header and dict(rows.columns).keys() - known.keys()):
                known = dict(rows.columns) | known
                layout = self._grown(layout, WideLayout(list(known.items()), rows.geometry, self._upload))
            yield self._cells(rows, layout)
        if layout and known:
            self._check(layout)

    def _grown(self, old: WideLayout | None, new: WideLayout) -> WideLayout:
        """Records may bring new keys, but none that changes what the earlier ones meant."""
        if "subject" in dict(new.absent):
            self._check(new)
        if old and (
            old.has_time != new.has_time
            or any(new.roles[new.names.index(name)] != role for name, role in zip(old.names, old.roles, strict=True))
        ):
            raise self._upload.refusal("its later records have other keys for time or place; name them with --columns")
        return new

    def _check(self, layout: WideLayout) -> None:
        self._roles |= zip(layout.names, layout.roles, strict=True)
        for role, name in layout.absent:
            flag = "--link" if role == LINK else "--literal" if role == LITERAL else "--columns"
            lack = f"has no column {excerpt(name)}, which {flag} names"
            if role not in (LITERAL, IGNORED):
                raise self._upload.refusal(f"it {lack}. Its columns are {excerpt(' | '.join(layout.names), 300)}")
            self._upload.warn(lack)
        makers = (*PREDICATES, GEOMETRY, *(() if layout.has_time else ("lat",)))
        if not self._type and not any(role in makers for role in layout.roles):
            raise self._upload.refusal(
                "it has no column besides a subject, time and place, so it gives no statement; "
                "add --type NAME for one in each row"
            )
        headers = [name for name, role in zip(layout.names, layout.roles, strict=True) if role in PREDICATES]
        for header, count in Counter(map(self._predicate, headers)).items():
            if count > 1:
                self._upload.warn(f"has {count} columns for the one predicate {excerpt(header[1:].decode())}")

    def _cells(self, rows: Rows, layout: WideLayout) -> WideCells:
        size, numbers = len(rows.lines), {name: n for n, name in enumerate(layout.names)}
        cells = WideCells(rows.lines, {}, rows.whole, rows.flaws, rows.unit, has_time=layout.has_time)
        roles = layout.roles
        for position, (header, column) in enumerate(rows.columns):
            number = position if rows.has_header else numbers[header]
            if (role := roles[number]) == IGNORED:
                continue
            cells.faults += [(mask, header, cause, column.cells) for mask, cause in column.flaws]
            if role in (*PREDICATES, GEOMETRY):
                cells.values.append((header, role, column))
                continue
            cells.headers[role] = header
            cells.implied |= {role} if layout.is_implied(number) else set()
            cells.columns[role], several = _as_names(column).by_row(size)
            cells.faults.append((several, header, "is one of several values in its cell", cells[role]))
        for role in (each for each in TIME_ROLES if each + CLOCK in cells.columns):
            clocks = cells.columns.pop(role + CLOCK)
            cells.columns[role] = cells[role].followed_by(Text.of([b" "])).followed_by(clocks)
        return cells

    def _predicate(self, header: str) -> bytes:
        if header not in self._predicates:
            name = " ".join(header.split()).encode(errors="replace")
            for cell in (name, b"<%b>" % name):  # a header such as `<5` is a name all the same
                key = self._terms.read(Text.of([cell]), "predicate", faults := Faults()).keys.item(0)
                if not faults.found and key[0] == tags.IRI_TAG:
                    self._predicates[header] = key
                    return key
            raise self._upload.refusal(f"the header {excerpt(header)} {faults.found[0].cause}")
        return self._predicates[header]

    def _draft(self, cells: WideCells) -> WideDraft:
        faults, own = Faults(), Faults()
        for wrong, cause in cells.flaws:
            faults.add(wrong, "", cause, cells.text)
        subjects, points = self._subjects(cells, own), self._points(cells, own)
        date = cells.columns.get("date")
        spans, truncated = self._spans(cells, date or cells["start"], date or cells["end"], own, 1)
        counts, graphs = read_counts(cells["holds"], own), self._graphs(cells, own)
        if own.found and self._blank_placeholders(cells):
            return self._draft(cells)
        filled = _filled(cells)
        for fault in cells.faults:
            faults.add(*fault)
        for each in own.found:
            header, cause = cells.headers.get(each.column, each.column), each.cause
            if each.column in cells.implied and each.column in TIME_ROLES and cause.startswith("is no date"):
                cause += f". If the column is not the row's time, add {KEPT}={header} to --columns"
            faults.add(each.rows & filled, header, cause, each.value)
        parts = [part for each in cells.values for part in self._parts(cells, *each, points, faults)]
        if not cells.has_time:
            parts += _places(points, parts)
            self._warn_of_moves(cells, subjects, points)
            points = np.full_like(points, np.nan)
        elif len(rows := np.flatnonzero((spans == NO_DATE).all(axis=1) & filled & ~faults.marked(len(filled)))):
            self._first_timeless = self._first_timeless or f"{cells.unit} {cells.lines[rows[0]]}"
        if self._type:
            parts.insert(0, _constant(RDF_TYPE, np.flatnonzero(filled), self._type))
        self._warn_of_accents([subjects, *(part.objects for part in parts if part.header)])
        # The table as a draft whose statements have only their subjects yet.
        table = Draft(cells.lines, [subjects], points, spans, faults, counts, unit=cells.unit, text=cells.text)
        table.graphs = graphs
        return self._assembled(table, parts, filled, truncated)

    def _assembled(self, table: Draft, parts: list[Part], filled: Mask, truncated: int) -> WideDraft:
        bad, used = table.bad, np.zeros(len(table.lines), np.bool_)
        for part in parts:
            used[part.rows] = True
        # A bad row gets a stand-in that carries its fault, as it may have no statement of its own.
        stand_ins = _constant(RDF_TYPE, np.flatnonzero(bad), RDF_TYPE)
        draft = _statements(table, [stand_ins, *(part for part in parts if not part.is_placeholder)])
        draft.truncated_dates, draft.source_rows = truncated, int((filled | bad).sum())
        draft.unused_rows = int((filled & ~used & ~bad).sum())
        draft.placeholders = [
            (part.header, _statements(table, [part]).take(~bad[part.rows])) for part in parts if part.is_placeholder
        ]
        return draft

    def _final(self, draft: Draft) -> Iterator[Draft]:
        assert isinstance(draft, WideDraft)
        placeholders, draft.placeholders = draft.placeholders, []
        self._unused_rows += draft.unused_rows
        yield draft
        for header, held in placeholders:
            # Validation has by now marked the rows with a subject that is too long.
            self._placeholders.add((header, held.take(~np.isin(held.lines, draft.lines[draft.bad]))))

    def _parts(
        self, cells: WideCells, header: str, role: str, column: Column, points: F64Table, faults: Faults
    ) -> Iterator[Part]:
        """The statements of one column. The points of the table's geometry go into `points` instead."""
        given, owners, own = column.values.lengths > 0, column.owners, Faults()
        found: U8 | None = None
        if role == LINK:
            terms = self._terms.read(_as_names(column).values, header, own)
        elif role == GEOMETRY or column.system is not None:
            places, shapes = read_geometries(column, role == GEOMETRY, own, self._upload)
            terms = TermColumn.of(tagged(tags.WKT, shapes))
            self._examples[header].setdefault(kinds.WKT, "")
        else:
            lines = cells.lines[owners]
            values, found = as_strings(column) if role == LITERAL else self._typist.typed(column, lines)
            terms = TermColumn.of(literal_keys(values, found))
            if role == KEPT and are_quoted_fractions(column):
                self._upload.warn(f"holds the numbers of the column {excerpt(header)} as strings, which they stayed")
            for kind in np.flatnonzero(np.bincount(found[given])).tolist():
                self._examples[header].setdefault(kind, shown(column.values)(int((given & (found == kind)).argmax())))
        limit = self._upload.limits.term_bytes
        if terms.keys.total_length > limit:
            cause = f"is longer than {limit:,} bytes; that is the limit term_bytes"
            own.add(terms.cells.lengths - 1 > limit, header, cause, column.values)
        faults.found += [
            _by_row(each, header, column, given, len(cells.lines)) for each in own.found if (each.rows & given).any()
        ]
        if role == GEOMETRY:
            self._merge(points, owners, places[column.positions], header)
            given &= shapes.lengths > 0
        predicate = _AS_WKT if role == GEOMETRY else self._predicate(header)
        waiting = np.zeros_like(given) if found is None else found == MISSING
        for chosen, is_placeholder in ((given & ~waiting, False), (waiting, True)):
            if chosen.any():
                kept = chosen[column.positions]
                yield Part(predicate, owners[kept], terms.take(column.positions[kept]), header, is_placeholder)

    def _merge(self, points: F64Table, rows: I64, others: F64Table, header: str) -> None:
        """Columns of coordinates win over a geometry."""
        if (np.abs(points[rows] - others) > _SAME_DEGREES).any():
            self._upload.warn(
                f"has points in the column {excerpt(header)} that differ from its lat and lon, which were used"
            )
        points[rows] = np.where(np.isnan(points[rows]), others, points[rows])

    def _warn_of_moves(self, cells: WideCells, subjects: TermColumn, points: F64Table) -> None:
        """A subject with several places is most often a track whose column of times went unnamed."""
        if subjects.keys.size == len(points):
            return
        last = np.empty((subjects.keys.size, 2))
        last[subjects.positions] = points
        if ((last[subjects.positions] > points) | (last[subjects.positions] < points)).any():
            self._upload.warn(
                "gives one subject several places but has no time, so its statements have no location; "
                "if a column is the time of each row, name it with --columns date=NAME"
            )


def _as_names(column: Column) -> Column:
    """A data frame turns a column of whole numbers into floats if one is missing, but `7.0` still names `7`."""
    values = as_strings(column)[0]
    whole = values.without_suffix(b".0")
    return column._replace(values=values._replace(ends=np.where(column.kinds == kinds.NUMBER, whole.ends, values.ends)))


def _filled(cells: WideCells) -> Mask:
    """The rows that are not empty."""
    filled = np.zeros(len(cells.lines), np.bool_)
    for each in cells.columns.values():
        filled |= each.lengths > 0
    if not filled.all():
        for *_, column in cells.values:
            filled[column.owners[column.cells.lengths > 0]] = True
    return filled


def _by_row(fault: Fault, header: str, column: Column, given: Mask, size: int) -> Fault:
    """From a fault of a column's values."""
    wrong, values = (fault.rows & given)[column.positions], np.full(size, -1)
    values[column.owners[wrong]] = column.positions[wrong]
    return Fault(values >= 0, header, fault.cause, lambda row: fault.value(int(values[row])))


def _constant(predicate: bytes, rows: I64, key: bytes) -> Part:
    return Part(predicate, rows, TermColumn.repeated(key, len(rows)))


def _places(points: F64Table, parts: list[Part]) -> Iterator[Part]:
    """A point is its subject's WKT. Beside a line or polygon it is two numbers, which leaves one geometry."""
    located, shaped = ~np.isnan(points[:, 0]), np.zeros(len(points), np.bool_)
    for part in parts:
        shaped[part.rows] |= part.predicate == _AS_WKT
    if len(rows := np.flatnonzero(located & ~shaped)):
        yield Part(_AS_WKT, rows, TermColumn.of(tagged(tags.WKT, points_as_wkt(points[rows]))))
    if len(rows := np.flatnonzero(located & shaped)):
        for predicate, degrees in zip(_AXES, points[rows].T, strict=True):
            yield Part(predicate, rows, TermColumn.of(tagged(tags.DOUBLE, Text.of_fixed(degrees.astype("S32")))))


def _statements(table: Draft, parts: list[Part]) -> WideDraft:
    rows = np.concatenate([part.rows for part in parts])
    used = [part for part in parts if len(part.rows)]
    numbers = np.repeat(np.arange(len(used), dtype=np.uint32), [len(part.rows) for part in used])
    predicates = TermColumn(Text.of([part.predicate for part in used]), numbers)
    terms = [table.terms[0].take(rows), predicates, TermColumn.chained([part.objects for part in parts])]
    points, spans = table.points.take(rows, axis=0), table.spans.take(rows, axis=0)
    draft = WideDraft(table.lines[rows], terms, points, spans, unit=table.unit, source_rows=0)
    draft.counts, draft.text = None if table.counts is None else table.counts[rows], lambda row: table.text(rows[row])
    draft.graphs = table.graphs and table.graphs.take(rows)
    draft.faults.found = [_by_statement(fault, rows) for fault in table.faults.found]
    return draft


def _by_statement(fault: Fault, rows: I64) -> Fault:
    return fault._replace(rows=fault.rows[rows], value=lambda row: fault.value(int(rows[row])))
