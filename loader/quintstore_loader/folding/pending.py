"""Keeps the rows that may belong together until a load has seen them all."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, U8, Mask
from quintstore_core.model.schema import OBJECT, PREDICATE, SUBJECT
from quintstore_loader.model import wikidata
from quintstore_loader.model.drafts import BLANK_PLACEHOLDER, Draft, TermColumn
from quintstore_loader.model.roles import ONE_SIDED, RDF_SUBJECT
from quintstore_loader.sources.spool import Spool

_UNSCOPED = f"_{BLANK_PLACEHOLDER}".encode()


class Parts(NamedTuple):
    """Each row gives one term of the triple that a fact stands for."""

    facts: TermColumn
    roles: U8
    terms: TermColumn
    graphs: TermColumn | None


class PendingRows:
    """The rows of a load that folding may need.

    Annotations and parts are also sent on like any row, and are withdrawn later if they fold. A row with only a since
    or an until date is not sent until the load ends. Nor, with `holds_quads`, is a row in a named graph.
    """

    def __init__(self, stack: contextlib.ExitStack, *, holds_quads: bool, wikidata: bool = False) -> None:
        self._is_wikidata, self._wikidata, self.wikidata_rows = wikidata, Spool[tuple[int, Draft]](stack), 0
        self._holds_quads, self._quads = holds_quads, Spool[tuple[int, Draft]](stack)
        self._annotations, self._one_sided = Spool[tuple[int, Draft]](stack), Spool[tuple[int, Draft]](stack)
        self._parts = Spool[tuple[int, Parts]](stack)
        self.files: list[str] = []
        self.scopes: list[bytes] = []  # of the blank nodes of the files that have ended

    @property
    def may_fold(self) -> bool:
        return bool(self._annotations.size and self._parts.size)

    def note(self, draft: Draft) -> Draft:
        """Keep what folding may need of a draft from the current file. Returns the rows to send now."""
        if self._is_wikidata and (roles := wikidata.roles_of(draft.terms[PREDICATE], draft.terms[OBJECT])).any():
            self._wikidata.add((len(self.files) - 1, packed_rows(replace(draft, roles=roles), roles > 0)))
            self.wikidata_rows += int(np.count_nonzero(roles))
        draft = self._note_roles(draft)
        if not (self._holds_quads and draft.graphs):
            return draft
        named = draft.graphs.cells.lengths > 0
        self._quads.add((len(self.files) - 1, packed_rows(draft, named)))
        return draft.take(~named)

    def _note_roles(self, draft: Draft) -> Draft:
        file, roles = len(self.files) - 1, draft.roles
        if draft.fact_ids and len(rows := np.flatnonzero(draft.fact_ids.cells.lengths)):
            for role, column in enumerate(draft.terms, RDF_SUBJECT):
                given = np.full(len(draft.lines), role, np.uint8)
                self._parts.add((file, _parts(Parts(draft.fact_ids, given, column, draft.graphs), rows)))
        if roles is None or not roles.any():
            return draft
        if len(rows := np.flatnonzero((roles >= RDF_SUBJECT) & (roles < ONE_SIDED))):
            self._parts.add((file, _parts(Parts(draft.terms[SUBJECT], roles, draft.terms[OBJECT], draft.graphs), rows)))
        for spool, mask in (
            (self._annotations, (roles > 0) & (roles < RDF_SUBJECT)),
            (self._one_sided, roles == ONE_SIDED),
        ):
            if mask.any():
                spool.add((file, packed_rows(draft, mask)))
        return draft.take(roles != ONE_SIDED) if (roles == ONE_SIDED).any() else draft

    def annotations(self) -> Iterator[tuple[int, Draft]]:
        return self._scoped(self._annotations)

    def one_sided(self) -> Iterator[Draft]:
        return (draft for _, draft in self._scoped(self._one_sided))

    def wikidata(self) -> Iterator[Draft]:
        """The rows about statement nodes and their values, with the roles of `model.wikidata`."""
        return (draft for _, draft in self._scoped(self._wikidata))

    def quads(self) -> Iterator[Draft]:
        return (draft for _, draft in self._scoped(self._quads))

    def parts(self) -> Iterator[Parts]:
        for file, (facts, roles, terms, graphs) in self._parts.drain():
            scope = self.scopes[file]
            yield Parts(_in_scope(facts, scope), roles, _in_scope(terms, scope), graphs and _in_scope(graphs, scope))

    def _scoped(self, spool: Spool[tuple[int, Draft]]) -> Iterator[tuple[int, Draft]]:
        for file, draft in spool.drain():
            draft.terms = [_in_scope(column, self.scopes[file]) for column in draft.terms]
            draft.graphs = draft.graphs and _in_scope(draft.graphs, self.scopes[file])
            yield file, draft


def packed_rows(draft: Draft, rows: Mask) -> Draft:
    """The chosen rows with only their own bytes, fit for a temporary file."""
    own = draft.take(np.flatnonzero(rows))
    own.terms, own.fact_ids, own.graphs = list(map(_packed, own.terms)), None, own.graphs and _packed(own.graphs)
    return own


def _parts(parts: Parts, rows: I64) -> Parts:
    graphs = parts.graphs and _packed(parts.graphs.take(rows))
    return Parts(_packed(parts.facts.take(rows)), parts.roles[rows], _packed(parts.terms.take(rows)), graphs)


def _packed(column: TermColumn) -> TermColumn:
    return column._replace(keys=Text.packed(*column.keys.pack()))


def _in_scope(column: TermColumn, scope: bytes) -> TermColumn:
    data, starts = column.keys.data.copy(), column.keys.starts[column.keys.starts_with(_UNSCOPED)]
    data[starts[:, None] + 1 + np.arange(len(scope))] = np.frombuffer(scope, np.uint8)
    return column._replace(keys=column.keys._replace(data=data))
