"""Folds the annotations of a fact, be it a reifier or a fact id, into statements that have a place and a time.

Each graph folds by itself: the same reifier in two graphs is two facts.
"""

from collections.abc import Callable, Iterator

import numpy as np

from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.numerals import parse_numerals
from quintstore_core.columns.text import Text
from quintstore_core.geo.points import parse_pairs, parse_wkt_points
from quintstore_core.kernels import I64, I64Table, Mask
from quintstore_core.model.keys import BLANK, IRI_TAG, from_key
from quintstore_core.model.namespaces import RDF
from quintstore_core.model.schema import OBJECT, PREDICATE, SUBJECT, TRIPLE_WIDTH
from quintstore_core.time.parsing import INVALID, TRUNCATED, parse_dates
from quintstore_core.wire.v1.index_pb2 import WITHDRAWAL_ALWAYS, WITHDRAWAL_IF_LAST, WITHDRAWAL_UNSPECIFIED, Withdrawal
from quintstore_loader.folding.grouping import FACT, to_statements
from quintstore_loader.folding.numbering import GRAPH, QUAD_WIDTH, Numbering, group_rows
from quintstore_loader.folding.pending import PendingRows
from quintstore_loader.model import roles
from quintstore_loader.model.drafts import Draft, Faults, TermColumn
from quintstore_loader.model.values import NO_DATE_CAUSE, read_counts

# The columns of an annotation, after its quad, whose subject names the fact and whose object is the value.
_FACT, _ROLE, _FILE, _LINE = range(QUAD_WIDTH, QUAD_WIDTH + 4)


class AnnotationFolding:
    """Runs once, at the end of a load, over the rows that are pending."""

    def __init__(
        self, pending: PendingRows, validate: Callable[[Draft, str], object], warnings: dict[str, None]
    ) -> None:
        """`validate` is shown each file's annotations with their faults."""
        self._pending, self._validate, self._warnings, self._numbering = pending, validate, warnings, Numbering()
        self._units: dict[int, str] = {}

    def changes(self) -> Iterator[tuple[Draft, Withdrawal]]:
        """The rows to withdraw from the load, and then the folded statements that replace them."""
        annotations = self._read_annotations()
        triples, anonymous = self._read_facts()
        annotations = annotations[triples[annotations[:, _FACT]].all(axis=1)]
        if not len(annotations):
            return
        faults, facts = Faults(), np.unique(annotations[:, _FACT])
        quads, nodes = np.column_stack((triples, np.zeros(len(triples), np.int64))), np.zeros(len(triples), np.int64)
        quads[annotations[:, _FACT], GRAPH] = annotations[:, GRAPH]
        nodes[annotations[:, _FACT]] = annotations[:, SUBJECT]
        values, truncated = self._read_values(annotations, faults)
        # Facts without a name are one if their quad is.
        firsts, numbers = group_rows(np.column_stack((quads[facts], facts * ~anonymous[facts])))
        groups = facts[firsts][numbers][np.searchsorted(facts, values[:, FACT])]
        statements = to_statements(groups, values, anonymous, len(annotations))
        for cause, rows in statements.faults.items():
            faults.add(rows, "object", cause, str)
        self._report(annotations, faults, truncated)
        if statements.unpaired:
            self._warnings[
                f"the dates or places of {statements.unpaired:,} facts did not pair up; each stands alone"
            ] = None
        folded = quads[statements.facts]
        for withdrawn, how in (
            (annotations[:, :QUAD_WIDTH], WITHDRAWAL_ALWAYS),
            (folded, WITHDRAWAL_ALWAYS),
            *self._reification(nodes[facts], quads[facts]),
        ):
            yield from ((draft, how) for draft in self._numbering.drafts(withdrawn))
        drafts = self._numbering.drafts(
            folded, points=statements.points, spans=statements.spans, counts=statements.counts
        )
        yield from ((draft, WITHDRAWAL_UNSPECIFIED) for draft in drafts)

    def _read_annotations(self) -> I64Table:
        parts = []
        for file, draft in self._pending.annotations():
            assert draft.roles is not None
            self._units[file] = draft.unit
            quads = self._numbering.quads(draft)
            facts = (
                self._numbering.add(_facts(draft.terms[SUBJECT], draft.graphs)) if draft.graphs else quads[:, SUBJECT]
            )
            parts.append(np.column_stack((quads, facts, draft.roles, np.full(len(draft.lines), file), draft.lines)))
        return np.concatenate(parts)

    def _read_facts(self) -> tuple[I64Table, Mask]:
        """The triple that each annotated term stands for, or zeros, and whether the term has no name."""
        size = self._numbering.terms.size
        triples = np.zeros((size, TRIPLE_WIDTH), np.int64)
        anonymous, unclear = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
        for nodes, given, terms, graphs in self._pending.parts():
            names = _facts(nodes, graphs) if graphs else nodes
            facts = self._numbering.terms.find(names.keys)[names.positions]
            rows = np.flatnonzero((facts > 0) & (facts < size))
            facts, columns, ids = (
                facts[rows],
                given[rows] % roles.ANONYMOUS - roles.RDF_SUBJECT,
                self._numbering.add(terms.take(rows)),
            )
            before, triples[facts, columns] = triples[facts, columns], ids
            unclear[facts[(triples[facts, columns] != ids) | ((before > 0) & (before != ids))]] = True
            anonymous[facts] = given[rows] >= roles.ANONYMOUS
        subjects, predicates = (
            split_keys(self._numbering.terms.take(triples[:, column].copy()))[0] for column in (SUBJECT, PREDICATE)
        )
        unclear |= triples.all(axis=1) & ((predicates != IRI_TAG) | ((subjects != IRI_TAG) & (subjects != BLANK)))
        if unclear.any():
            self._warnings[
                f"{unclear.sum():,} facts stand for several triples or an invalid one, and were not folded"
            ] = None
        triples[unclear] = 0
        return triples, anonymous

    def _read_values(self, annotations: I64Table, faults: Faults) -> tuple[I64Table, int]:
        """The valid values as the table that `grouping` takes, and how many dates lost digits."""
        texts = split_keys(self._numbering.terms.take(annotations[:, OBJECT].copy()))[2]
        kinds, found = annotations[:, _ROLE], []

        def read(rows: I64, kind: I64 | int, values: np.ndarray, valid: Mask, cause: str) -> None:
            faults.add(np.bincount(rows[~valid], minlength=len(kinds)) > 0, "object", cause, texts)
            found.append(
                np.column_stack(np.broadcast_arrays(annotations[rows, _FACT], kind, values.view(np.int64), rows))[valid]
            )

        dates, outcomes = parse_dates(*texts.take(rows := np.flatnonzero(kinds <= roles.ON)))
        read(rows, kinds[rows], dates, outcomes != INVALID, NO_DATE_CAUSE)
        for kind, name, most in ((roles.LAT, "latitude", 90), (roles.LON, "longitude", 180)):
            degrees = parse_numerals(texts.take(rows := np.flatnonzero(kinds == kind)))[0] + 0.0
            read(rows, kind, degrees, np.abs(degrees) <= most, f"is no {name}")
        for kind, parse in ((roles.PAIR, parse_pairs), (roles.WKT, parse_wkt_points)):
            points = parse(texts.take(rows := np.flatnonzero(kinds == kind)))
            for axis, degrees in zip((roles.LAT, roles.LON), points.T.copy(), strict=True):
                read(rows, axis, degrees, ~np.isnan(degrees), "is no point")
        counts = read_counts(texts.take(rows := np.flatnonzero(kinds == roles.COUNT)), wrong := Faults())
        if counts is not None:
            read(
                rows,
                roles.COUNT,
                counts,
                ~wrong.found[0].rows if wrong.found else np.ones(len(rows), np.bool_),
                "is no count",
            )
        return np.concatenate(found), int(np.count_nonzero(outcomes == TRUNCATED))

    def _report(self, annotations: I64Table, faults: Faults, truncated: int) -> None:
        bad = np.logical_or.reduce([np.zeros(len(annotations), np.bool_), *(fault.rows for fault in faults.found)])
        for file, unit in self._units.items():
            rows = np.flatnonzero(bad & (annotations[:, _FILE] == file))
            draft = self._numbering.draft(annotations[rows, :QUAD_WIDTH])
            draft.lines, draft.unit, draft.truncated_dates, truncated = annotations[rows, _LINE], unit, truncated, 0

            def text(row: int, terms: list[TermColumn] = draft.terms) -> str:
                return " ".join(str(from_key(column.keys.item(column.positions[row]))) for column in terms)

            draft.text, objects = text, split_keys(draft.terms[OBJECT].cells)[2]
            for fault in faults.found:
                draft.faults.add(fault.rows[rows], fault.column, fault.cause, objects)
            self._validate(draft, self._pending.files[file])

    def _reification(self, nodes: I64, quads: I64Table) -> Iterator[tuple[I64Table, Withdrawal]]:
        """The rows that say which triple a fact is. They stay if something else is said about the fact."""
        keys = Text.of([*roles.PART_KEYS, f"<{RDF}type".encode(), f"<{RDF}Statement".encode()])
        *predicates, statement = self._numbering.add(TermColumn.of(keys)).tolist()
        for predicate, objects in zip(predicates, (*quads.T[:GRAPH], statement), strict=True):
            yield np.column_stack(np.broadcast_arrays(nodes, predicate, objects, quads[:, GRAPH])), WITHDRAWAL_IF_LAST


def _facts(nodes: TermColumn, graphs: TermColumn) -> TermColumn:
    """A key for each pair of a node and a graph. In the unnamed graph it is the node's own."""
    names = graphs.cells
    separators = Text.of([b"", b"\0"]).take((names.lengths > 0).astype(np.int64))
    return TermColumn.of(nodes.cells.followed_by(separators).followed_by(names))
