"""Reads N-Triples and N-Quads. Their terms are written as the statement table's are, so only the cutting differs.

A quoted triple becomes a node with the three statements of classic reification, which `folding` knows.
"""

from collections.abc import Callable, Iterator

import numpy as np

from quintstore_core.columns.dictionary import Dictionary
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8
from quintstore_core.model.namespaces import EXPORT_MARK, RDF
from quintstore_core.model.schema import OBJECT, PREDICATE, SUBJECT, TRIPLE_WIDTH
from quintstore_loader.model import roles
from quintstore_loader.model.drafts import TERM_COLUMNS, Draft, Faults, TermColumn, rewritten, shown
from quintstore_loader.readers.cells import CellReader
from quintstore_loader.readers.rdf.periods import read_periods
from quintstore_loader.readers.rdf.terms import Lines, split_lines, split_quoted
from quintstore_loader.sources.blocks import NOT_UTF8, Block, Source

_REIFIES = f"<{RDF}reifies>".encode()
_PARTS = Text.of([key + b">" for key in roles.PART_KEYS])
_NO_TRIPLE = "is no triple: that is a subject, a predicate, an object and a full stop, with no triple nested twice"
_MADE_UP = b"_:~"  # no label in a file starts so
_RANDOM_LABEL_LENGTHS = range(26, 35)  # of what the Turtle parser makes up, with `_:`


def read_lines(source: Source) -> Iterator[Draft]:
    reader = LineReader(source, source.upload.options.base)
    for block in source.whole_lines():
        yield from reader.drafts(block, source.line)


class LineReader:
    def __init__(self, source: Source, base: str, relabel: Callable[[TermColumn], TermColumn] | None = None) -> None:
        self._source, self._cells, self._relabel = source, CellReader(base, escapes=True), relabel
        # An export has annotations of one kind. Any other reification in it was stored as it stands.
        self._is_export, self._quoted = source.opening.startswith(EXPORT_MARK), Dictionary.empty()

    def drafts(self, block: Block, first_line: int) -> Iterator[Draft]:
        """One, unless the block holds no statement."""
        lines = split_lines(block.data)
        if not len(lines.numbers):
            return
        self._source.limit_lines(lines.whole, lines.numbers + first_line)
        cells, rows, parts = self._without_quoted_triples(lines)
        whole, contexts, faults = lines.whole.take(rows), lines.contexts.take(rows), Faults()
        faults.add(block.invalid(whole), "", NOT_UTF8, whole)
        faults.add(~lines.sound[rows], "", _NO_TRIPLE, whole)
        terms = [self._cells.read(column, name, faults) for column, name in zip(cells, TERM_COLUMNS, strict=True)]
        terms = list(map(self._relabel, terms)) if self._relabel else terms
        draft = Draft.of_triples(lines.numbers[rows] + first_line, terms, faults=faults, text=shown(whole))
        draft.roles = roles.roles_of(terms[PREDICATE], terms[OBJECT], parts=not self._is_export)
        draft.roles[len(rows) - len(parts) :] = parts
        if len(parts):
            own = np.append(np.zeros(len(rows) - len(parts)), parts % roles.ANONYMOUS)
            wrong = (own == roles.RDF_SUBJECT) & cells[OBJECT].starts_with(b'"')
            wrong |= (own == roles.RDF_PREDICATE) & ~cells[OBJECT].starts_with(b"<")
            faults.add(wrong, "", "quotes a triple whose subject or predicate is of the wrong kind", whole)
        if lines.contexts.total_length:
            if (timed := contexts.starts_with(b'"')).any():
                draft.spans, draft.truncated_dates = read_periods(contexts, faults)
                draft.roles[timed] = 0
            names = contexts._replace(ends=np.where(timed, contexts.starts, contexts.ends))
            graphs = self._cells.read_graphs(names, faults)
            draft.graphs = self._relabel(graphs) if self._relabel and graphs else graphs
        yield draft

    def _without_quoted_triples(self, lines: Lines) -> tuple[list[Text], I64, U8]:
        """The cells of each row and its line, and the roles of the last rows, which are those of the parts."""
        (subjects, predicates, objects), rows = lines.terms, np.arange(len(lines.numbers))
        quoted = [np.flatnonzero(column.starts_with(b"<<")) for column in (subjects, objects)]
        if not any(map(len, quoted)):
            return lines.terms, rows, np.empty(0, np.uint8)
        origins, inner = (
            np.concatenate(quoted),
            split_quoted(Text.chained([subjects.take(quoted[0]), objects.take(quoted[1])])),
        )
        self._quoted, numbers = self._quoted.extended(
            inner[SUBJECT].followed_by(inner[PREDICATE]).followed_by(inner[OBJECT])
        )
        nodes = Text.of([_MADE_UP]).followed_by(Text.of_fixed(numbers.astype("S10")))
        subjects = rewritten(subjects, quoted[0], nodes.take(slice(len(quoted[0]))))
        objects = rewritten(objects, quoted[1], nodes.take(slice(len(quoted[0]), None)))
        # `?node rdf:reifies <<( s p o )>>` names the node, and is replaced by the parts.
        naming = len(quoted[0]) + np.flatnonzero(predicates.take(quoted[1]).starts_with(_REIFIES))
        nodes, kept = rewritten(nodes, naming, subjects.take(origins[naming])), np.delete(rows, origins[naming])
        anonymous = nodes.starts_with(_MADE_UP)
        if self._relabel:
            anonymous |= nodes.starts_with(b"_:") & np.isin(nodes.lengths, _RANDOM_LABEL_LENGTHS)
        part = np.repeat(np.arange(TRIPLE_WIDTH), len(origins))
        added = [nodes] * TRIPLE_WIDTH, [_PARTS.take(part)], inner
        cells = [
            Text.chained([own.take(kept), *more])
            for own, more in zip((subjects, predicates, objects), added, strict=True)
        ]
        part_roles = roles.RDF_SUBJECT + part + roles.ANONYMOUS * np.tile(anonymous, TRIPLE_WIDTH)
        return cells, np.append(kept, np.tile(origins, TRIPLE_WIDTH)), part_roles.astype(np.uint8)
