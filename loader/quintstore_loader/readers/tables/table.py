"""Makes drafts of a table's cells, whatever format they came in."""

import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.key_parts import tagged
from quintstore_core.columns.text import Text
from quintstore_core.errors import InvalidArgumentError, excerpt
from quintstore_core.kernels import I64, U8, F64Table, I64Table, Mask
from quintstore_core.model.cells import to_cell
from quintstore_core.model.keys import BLANK, IRI_TAG, STRING
from quintstore_core.model.namespaces import RDF
from quintstore_loader.model.drafts import BLANK_PLACEHOLDER, TERM_COLUMNS, Draft, Faults, TermColumn, rewritten, shown
from quintstore_loader.model.roles import ONE_SIDED, roles_of
from quintstore_loader.model.values import PAST_THE_EDGE, read_counts, read_points, read_spans
from quintstore_loader.readers.cells import CellReader
from quintstore_loader.readers.spaces import trimmed
from quintstore_loader.readers.tables.columns import FACT_ID, FIFTH, FOURTH, SIDE
from quintstore_loader.readers.tables.dates import DAY_NUMBER, DateReader, are_day_numbers, bare_years
from quintstore_loader.readers.tables.naming import GRAPH, IGNORED, Naming
from quintstore_loader.readers.tables.numbers import NumberReader
from quintstore_loader.sources.spool import Spool
from quintstore_loader.sources.upload import Upload

_COMBINING_ACCENT = re.compile(rb"\xcc(?<=[A-Za-z]\xcc)")
_VALUE_COLUMNS = {"lat", "lon", "start", "end", "date", "holds"}
_USUAL_YEARS = 1000, 2200
RDF_TYPE = f"<{RDF}type".encode()


@dataclass
class Cells:
    """Some rows of a table, without the empty ones."""

    lines: I64
    columns: dict[str, Text]  # by role
    whole: Text | None = None  # each row as it was given
    flaws: list[tuple[Mask, str]] = field(default_factory=list)
    unit: str = "line"
    rows_before: int = 0  # in the file, which `subject=#` numbers on from

    @classmethod
    def of(cls, lines: I64, roles: Sequence[str], columns: Sequence[Text], unit: str) -> "Cells":
        named = list(zip(roles, columns, strict=False))
        filled = np.logical_or.reduce([column.lengths > 0 for role, column in named if role not in (IGNORED, GRAPH)])
        cells = cls(lines[filled], {role: column.take(filled) for role, column in named if role}, unit=unit)
        for role, column in named:
            if not role:
                cells.flaws.append((column.lengths[filled] > 0, "has a cell in a column without a name"))
        return cells

    def __getitem__(self, role: str) -> Text:
        nothing = np.zeros(len(self.lines), np.int64)
        return self.columns[role] if role in self.columns else Text(np.empty(0, np.uint8), nothing, nothing)

    def text(self, row: int) -> str:
        whole = shown(self.whole)(row) if self.whole else ""
        return whole or "\t".join(shown(each)(row) for each in self.columns.values())


def to_column(values: Iterable[Any], role: str) -> Text:
    values = list(values)
    if not set(map(type, values)) <= {str}:
        values = [to_cell(value, role == "object") for value in values]
    return Text.of([value.strip().encode(errors="replace") for value in values])


_C = TypeVar("_C", bound=Cells)


class RowReader(ABC, Generic[_C]):
    """What the statement table and wide tables share: a row's subject, location and interval. It serves one file."""

    _other_cells = "names"  # what those are that are no number
    _no_values: tuple[bytes, ...] = (b"NA", b"N/A", b"n/a", b"null", b"NULL", b"\\N")

    def __init__(self, upload: Upload, delimiter: bytes = b"", *, quoted: bool = True) -> None:
        self._upload, self._dates = upload, DateReader(upload)
        self._numbers = NumberReader(upload, decimal_commas=delimiter == b";", others_are=self._other_cells)
        self._terms = CellReader(upload.options.base, escapes=delimiter == b"\t", tabs=not quoted)
        listed = Text.of([each.encode() for each in upload.options.literal_predicates])
        self._of_text = set(self._terms.read(listed, "predicate", Faults()).keys.to_bytes())
        self._type = self._given_name(upload.options.type, "--type")
        self._numbers_rows, self._warned_of_years = Naming.of(upload.options).numbers_rows, False

    def drafts(self, tables: Iterable[_C]) -> Iterator[Draft]:
        """Rows wait on disk for as long as it is unclear whether days or months come first, or what `1.234` is."""
        waiting, count = Spool[_C](self._upload.stack), 0
        for cells in tables:
            if len(cells.lines):
                cells.columns = {role: trimmed(column) for role, column in cells.columns.items()}
                cells.rows_before, count = count, count + len(cells.lines)
                order, draft = self._dates.order, self._draft(cells)
                if self._dates.is_unsettled or self._numbers.is_unsettled:
                    waiting.add(cells)
                else:
                    for each in waiting.drain():
                        yield from self._final(self._draft(each))
                    yield from self._final(draft if order == self._dates.order else self._draft(cells))
        self._dates.require_settled()
        self._numbers.settle()
        for each in waiting.drain():
            yield from self._final(self._draft(each))

    @abstractmethod
    def _draft(self, cells: _C) -> Draft:
        """It may be called again for the same cells, once the file has shown how it writes dates and numbers."""

    @abstractmethod
    def _final(self, draft: Draft) -> Iterator[Draft]:
        """What to hand on for a draft that will not be made again."""

    def _given_name(self, cell: str, flag: str) -> bytes:
        """The key of a name from the load's options, which is empty if there is none."""
        if not cell:
            return b""
        key = self._terms.read(Text.of([cell.strip().encode()]), flag, faults := Faults()).keys.item(0)
        if faults.found or key[0] != IRI_TAG:
            raise InvalidArgumentError(f"{flag} needs a name or an IRI, not {excerpt(cell)}")
        return key

    def _subjects(self, cells: Cells, faults: Faults) -> TermColumn:
        if "subject" in cells.columns or not self._numbers_rows:
            return self._terms.read(cells["subject"], "subject", faults)
        numbers = Text.of_fixed((cells.rows_before + 1 + np.arange(len(cells.lines))).astype("S12"))
        return TermColumn.of(tagged(BLANK, Text.of([f"{BLANK_PLACEHOLDER}row".encode()])).followed_by(numbers))

    def _graphs(self, cells: Cells, faults: Faults) -> TermColumn | None:
        return self._terms.read_graphs(cells[GRAPH], faults) if GRAPH in cells.columns else None

    def _points(self, cells: Cells, faults: Faults) -> F64Table:
        points, snapped = read_points(cells["lat"], cells["lon"], faults, self._numbers.degrees)
        if snapped:
            self._upload.warn(PAST_THE_EDGE)
        return points

    def _spans(self, cells: Cells, starts: Text, ends: Text, faults: Faults, signs: int) -> tuple[I64Table, int]:
        """The intervals, and how many dates lost digits. `signs` is as for `_warn_of_indexes`."""
        names, own = ("date", "date") if starts is ends else ("start", "end"), Faults()
        spans, truncated = read_spans(starts, ends, own, names, lambda each: self._dates.parse(each, cells.lines))
        for name, side, dates in zip(names, (starts, ends), spans.T, strict=True):
            if own.found:
                self._dates.explain_counts(side, dates, name, faults)
            own.add(are_day_numbers(side, dates), name, DAY_NUMBER, side)
            self._warn_of_indexes(cells, side, dates, signs)
        faults.found += own.found
        return spans, truncated

    def _warn_of_accents(self, terms: Iterable[TermColumn]) -> None:
        if any(_COMBINING_ACCENT.search(column.keys.data.data) for column in terms):
            self._upload.warn("has accents that are separate characters; terms keep them so, and a query must too")

    def _warn_of_indexes(self, cells: Cells, side: Text, dates: I64, signs: int) -> None:
        """Benchmarks number their entities and their days. A bare year is in doubt if two signs point to that.

        The caller counts a missing header and terms that are all numbers. A year far from the present is one more.
        """
        if self._warned_of_years or not signs:
            return
        rows, years = bare_years(side, dates)
        if len(rows := rows[(signs == 2) | (years < _USUAL_YEARS[0]) | (years > _USUAL_YEARS[1])]):
            self._warned_of_years = True
            self._upload.warn(
                f"has bare numbers for dates, such as {excerpt(shown(side)(rows[0]))} in {cells.unit} "
                f"{cells.lines[rows[0]]}, which were read as years; if they count days or hours, turn them into dates, "
                "or leave the column out with --columns"
            )

    def _blank_placeholders(self, cells: Cells) -> bool:
        """Empty the cells with what R and databases write for no value. In the columns of terms, those are names."""
        found = False
        for role, word in itertools.product(cells.columns.keys() & _VALUE_COLUMNS, self._no_values):
            if (missing := cells[role].starts_with(word) & (cells[role].lengths == len(word))).any():
                self._upload.warn(f"has {word.decode()} for some coordinates, dates or counts, which was read as none")
                cells.columns[role], found = _only(cells[role], ~missing), True
        return found


class TableReader(RowReader[Cells]):
    """Reads the statement table, in which each row is one statement."""

    def __init__(self, upload: Upload, delimiter: bytes = b"", *, quoted: bool = True) -> None:
        super().__init__(upload, delimiter, quoted=quoted)
        self._predicate = self._given_name(upload.options.predicate, "--predicate")
        self._fourth_is: str | None = None
        naming = Naming.of(upload.options)
        # A column may be called `graph` by chance, which must not fail a load.
        self._is_graph_named = GRAPH in (*dict(naming.pairs), *naming.positional)
        if upload.options.links:
            upload.warn("is no wide table, so --link had no effect on it")

    def _draft(self, cells: Cells) -> Draft:
        faults = Faults()
        for rows, cause in cells.flaws:
            faults.add(rows, "", cause, cells.text)
        subjects, predicates = self._subjects(cells, faults), self._predicates(cells, faults)
        points = self._points(cells, faults)
        terms = [subjects, predicates, self._objects(cells["object"], cells.lines, predicates, faults)]
        self._warn_of_accents(terms)
        starts, ends, one_sided = self._sides(cells)
        numbered = all(cells[role].item(0).isdigit() for role in TERM_COLUMNS)
        signs = numbered + (FOURTH in cells.columns and one_sided is None)
        spans, truncated = self._spans(cells, starts, ends, faults, signs)
        counts = read_counts(cells["holds"], faults)
        if faults.found and self._blank_placeholders(cells):
            return self._draft(cells)
        draft = Draft(cells.lines, terms, points, spans, faults, counts, truncated)
        draft.unit, draft.text, draft.roles = cells.unit, cells.text, one_sided
        doubts = Faults()
        draft.graphs = self._graphs(cells, faults if self._is_graph_named else doubts)
        if doubts.found:
            self._upload.warn(
                "has cells in the column graph that are no names, whose rows were read as having no graph; "
                f"if it is not their graph, leave it out with --columns {IGNORED}=graph"
            )
        if FACT_ID in cells.columns:
            ids, draft.roles = self._terms.read(cells[FACT_ID], FACT_ID, Faults()), roles_of(*terms[1:], parts=False)
            absent = np.flatnonzero(cells[FACT_ID].lengths == 0)
            draft.fact_ids = ids.with_rows(absent, TermColumn.repeated(b"", len(absent)))
        return draft

    def _final(self, draft: Draft) -> Iterator[Draft]:
        """A row's time and place are those of its own statement, so the type has neither."""
        yield draft
        if self._type and len(rows := np.flatnonzero(~draft.bad)):
            terms = [
                draft.terms[0].take(rows),
                *(TermColumn.repeated(key, len(rows)) for key in (RDF_TYPE, self._type)),
            ]
            graphs = draft.graphs and draft.graphs.take(rows)
            yield Draft.of_triples(draft.lines[rows], terms, unit=draft.unit, source_rows=0, graphs=graphs)

    def _predicates(self, cells: Cells, faults: Faults) -> TermColumn:
        if self._predicate and "predicate" not in cells.columns:
            return TermColumn.repeated(self._predicate, len(cells.lines))
        if self._predicate:
            self._upload.warn("has predicates of its own, so --predicate had no effect on it")
        return self._terms.read(cells["predicate"], "predicate", faults)

    def _objects(self, cells: Text, lines: I64, predicates: TermColumn, faults: Faults) -> TermColumn:
        if not self._of_text:
            return self._terms.read(self._numbers.objects(cells, lines), "object", faults)
        listed = np.array([key in self._of_text for key in predicates.keys.to_bytes()])[predicates.positions]
        bracketed = cells.starts_with(b"<") & (cells.without_suffix(b">").ends < cells.ends)
        rows = np.flatnonzero(
            listed & (cells.lengths > 0) & ~(bracketed | cells.starts_with(b'"') | cells.starts_with(b"_:"))
        )
        others = rewritten(cells, rows, Text.of([b"text"]).take(np.zeros(len(rows), np.int64)))
        terms = self._terms.read(self._numbers.objects(others, lines), "object", faults)
        return terms.with_rows(rows, TermColumn.of(tagged(STRING, cells.take(rows))))

    def _sides(self, cells: Cells) -> tuple[Text, Text, U8 | None]:
        """The cells of the starts and ends, and which rows have only a since or an until date."""
        if FOURTH not in cells.columns:
            date = cells.columns.get("date")
            return (date, date, None) if date else (cells["start"], cells["end"], None)
        fourth, fifth = cells[FOURTH], cells[FIFTH]
        since, until = _named_sides(fourth)
        plain = ~since & ~until
        shape = "start, end" if fifth.lengths[plain].any() else "date" if fourth.lengths[plain].any() else None
        if (self._fourth_is, shape) == ("date", "start, end"):
            raise self._upload.refusal(
                "its first rows have one date and later ones two; say what they are with --columns"
            )
        self._fourth_is = self._fourth_is or shape
        if plain.all():
            if not self._fourth_is and not cells["subject"].starts_with(b"<").all():
                self._upload.warn(
                    "has no header, so its first row was read as a subject, a predicate and an object; "
                    "if that row is the header of a wide table, use --columns subject=NAME"
                )
            return fourth, fourth if self._fourth_is == "date" else fifth, None
        end_rows = np.flatnonzero(plain) if self._fourth_is == "date" else np.empty(0, np.int64)
        ends = rewritten(_only(fifth, ~since), end_rows, fourth.take(end_rows))
        starts = rewritten(_only(fourth, plain), np.flatnonzero(since), fifth.take(since))
        return starts, ends, np.where(plain, 0, ONE_SIDED).astype(np.uint8)


def _only(cells: Text, kept: Mask) -> Text:
    return cells._replace(ends=np.where(kept, cells.ends, cells.starts))


def _named_sides(cells: Text) -> tuple[Mask, Mask]:
    """The cells that say `occursSince`, and those that say `occursUntil`."""
    sides = np.zeros((2, cells.size), np.bool_)
    if len(cells.data):
        rows = np.flatnonzero(cells.data.take(cells.starts, mode="clip") > ord("9"))  # no date starts so
        words, positions = distinct(cells.take(rows))
        found = [SIDE.fullmatch(word.decode()) for word in words.to_bytes()]
        for side, name in zip(sides, ("since", "until"), strict=True):
            side[rows] = np.array([bool(match and match[name]) for match in found], np.bool_)[positions]
    return sides[0], sides[1]
