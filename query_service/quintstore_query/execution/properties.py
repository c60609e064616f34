"""Reads all triples about a few subjects in one call, for DESCRIBE and for a run of OPTIONALs."""

from collections.abc import Sequence

import numpy as np

from quintstore_core.columns.hash_tables import FIRST_COLUMN, HashIndex, distinct_ids
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64, I64Table
from quintstore_core.wire.columns import SPACE_SHIFT, read_array, read_text, write_text
from quintstore_core.wire.v1.index_pb2 import Facts, PruneResponse, ReadRequest
from quintstore_query.algebra import Constant, Pattern
from quintstore_query.execution.run import Run
from quintstore_query.solutions.tables import Table

_MOST_SUBJECTS, _MOST_TRIPLES, _MOST_ROWS = 128, 1 << 12, 1 << 10


def request_about(run: Run, subjects: I64 | bytes, page_size: int) -> ReadRequest:
    """For some ids or one key. The answer has a column of subjects only in the first case."""
    request = ReadRequest()
    prune = request.prune
    if isinstance(subjects, bytes):
        prune.patterns.add(subject=-1, predicate=1, object=2)
        prune.constants.append(subjects)
        prune.keys_of.extend((1, 2))
    else:
        prune.patterns.add(subject=1, predicate=2, object=3)
        prune.bindings.add(variable=1, ids=subjects.tobytes())
        prune.keys_of.extend((1, 2, 3))
    if run.allows_lookups:
        prune.lookup.patterns.extend(prune.patterns)
    prune.page_size = page_size
    return request


def columns_of(page: PruneResponse, width: int) -> I64Table:
    return read_array((page.relations[0] if page.relations else page.solutions).ids, np.int64).reshape(width, -1)


class Properties:
    """The values of some properties for the subjects of one batch. Each pattern has a constant predicate."""

    def __init__(self, run: Run, patterns: Sequence[Pattern], triples: I64Table, subjects: I64, rows: I64) -> None:
        self._patterns, self._triples, self._rows = patterns, triples, rows
        predicates, self._predicate_of = distinct_ids(triples[-2])
        known = {key: at for at, key in enumerate(run.resolver.keys(predicates).to_bytes())} if len(predicates) else {}
        wanted = (each.predicate.number for each in patterns if isinstance(each.predicate, Constant))
        self._wanted = [known.get(run.keys[number], len(known)) for number in wanted]
        cells = self._predicate_of * len(subjects)
        if len(subjects) > 1:
            cells += HashIndex(subjects.reshape(1, -1), FIRST_COLUMN).first(triples, FIRST_COLUMN)[0]
        self._objects = np.zeros((len(known) + 1, len(subjects)), np.int64)
        self._objects.reshape(-1)[cells] = triples[-1]
        most = np.bincount(cells, minlength=self._objects.size).reshape(self._objects.shape).max(axis=1).tolist()
        self.has_several = [most[at] > 1 for at in self._wanted]  # for each pattern, values for some subject

    @classmethod
    def read(cls, run: Run, patterns: Sequence[Pattern], left: Table) -> "Properties | None":
        """None if there are too many, or if the patterns' constant subjects differ."""
        subject, about = (
            patterns[0].subject,
            {run.keys[p.subject.number] for p in patterns if not isinstance(p.subject, str)},
        )
        if left.size > _MOST_ROWS or len(about) > 1:
            return None
        subjects, rows = distinct_ids(
            left.column(subject) if isinstance(subject, str) else np.zeros(left.size, np.int64)
        )
        if len(subjects) > _MOST_SUBJECTS:
            return None
        page = run.ask(request_about(run, about.pop() if about else subjects, _MOST_TRIPLES)).prune
        triples = columns_of(page, 2 + isinstance(subject, str))
        if page.next_offset or triples.shape[1] > _MOST_TRIPLES:
            return None
        _learn_together(run, page.facts, left)
        return cls(run, patterns, triples, subjects, rows)

    def extended(self, left: Table, positions: Sequence[int]) -> Table:
        """The batch with the object of each of those patterns, none of which may have several values."""
        objects = self._objects.take([self._wanted[at] for at in positions], axis=0).take(self._rows, axis=1)
        names = (str(self._patterns[at].object) for at in positions)
        return Table((*left.variables, *names), np.concatenate((left.ids, objects)))

    def relation(self, position: int) -> Table:
        variables = tuple(self._patterns[position].variables)
        columns = self._triples[::2] if len(variables) > 1 else self._triples[1:]
        return Table(variables, np.ascontiguousarray(columns[:, self._predicate_of == self._wanted[position]]))


def _learn_together(run: Run, facts: Facts, left: Table) -> None:
    """Puts the keys that the answer shows of the left rows beside the new ones, so that it finds all in one place."""
    ids = left.project(tuple(each for each in left.variables if each in run.prepared.query.root.variables)).ids.reshape(
        -1
    )
    if facts.key_ids and len(ids := ids[ids >> SPACE_SHIFT == 0]):
        ids = distinct_ids(ids)[0]
        write_text(Text.chained([read_text(facts.keys), run.resolver.keys(ids)]), facts.keys)
        facts.key_ids += ids.tobytes()
    run.resolver.learn(facts)
