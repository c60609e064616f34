"""Extracts the vertices, edges and documents of place search from statements.

A major compaction reads those of all terms. The first search after a write reads those of the terms that it touched.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I32, I64, U8, U32, Out, U32Table, kernel, wide
from quintstore_core.model.keys import BLANK, IRI_TAG, LANGUAGE, STRING
from quintstore_core.model.namespaces import local_name
from quintstore_core.model.schema import INTERVAL, LOCATION, OBJECT, PREDICATE, SUBJECT
from quintstore_core.places.words import cut_words, local_names
from quintstore_core.time.calendar import DAY_MS, NO_DATE
from quintstore_index.indexes.csr import LOW, NO_PAIRS, ordered, paired, split_pairs
from quintstore_index.indexes.places.graph import NO_DAY
from quintstore_index.segments.bitmaps import has_bit, is_live, new_bitmap, set_bits
from quintstore_index.segments.dictionaries import Dictionaries
from quintstore_index.segments.orders import KEY, POSITION, first_at_least, slot_of
from quintstore_index.segments.rows import DERIVED
from quintstore_index.segments.segment import Segment
from quintstore_index.segments.vocabulary import Vocabulary

_LINKS, _TYPES = 1, 2
_TERMS_AT_ONCE = 1 << 17
_SCANS_PER_PROBE = 64
Numbering = Callable[[U32], U32]


class Reading(NamedTuple):
    """What the statements say about some vertices, in term ids. A source is a term whose words go into a document."""

    vertices: U32  # sorted
    locations: U32  # of each vertex, or 0
    days: I32
    links: I64  # (subject, object)
    literals: I64  # (source, vertex)
    labels: I64  # the same for types and predicates

    @classmethod
    def of(
        cls, segments: Sequence[Segment], dictionaries: Dictionaries, vocabulary: Vocabulary, terms: U32 | None = None
    ) -> "Reading":
        """Reads the given terms, which must be sorted, or else all. Terms that are not vertices are left out."""
        first_bytes, data = dictionaries.terms.offsets.array[:-1], dictionaries.terms.data.array
        tags = data[first_bytes if terms is None else first_bytes[terms]]
        nodes = np.flatnonzero((tags == IRI_TAG) | (tags == BLANK)).astype(np.uint32)
        nodes = nodes if terms is None else terms[nodes]
        set_bits(wanted := new_bitmap(dictionaries.terms.size), nodes)
        found: list[list[I64]] = [[], [], [], []]
        derived = np.zeros((len(nodes), 2), np.uint32)
        for segment in segments:
            rows = segment.live_rows(None if terms is None else segment.locate_subjects(nodes), segment.hidden_triples)
            roles = predicate_roles(segment.predicates, dictionaries, vocabulary)
            objects = tags[rows[:, OBJECT]] if terms is None else data[first_bytes[rows[:, OBJECT]]]
            subjects, links, literals, types = _read_rows(rows, objects, segment.predicates, roles, nodes, derived)
            order, hidden = segment.orders[OBJECT], segment.hidden_triples
            targets, pointing = _read_targets(*order, hidden, segment.predicates, roles, nodes, wanted)
            for parts, new in zip(found, ([subjects, targets], [links], [literals], [types, pointing]), strict=True):
                parts += new
        mentioned, links, literals, labels = (np.concatenate(parts) for parts in found)
        vertices = ordered(mentioned).astype(np.uint32)
        derived = derived if len(vertices) == len(nodes) else derived[np.searchsorted(nodes, vertices)]
        starts = dictionaries.spans[derived[:, 1], 0]
        days = np.where(starts == NO_DATE, NO_DAY, (starts >> 4) // DAY_MS).astype(np.int32)
        return cls(vertices, derived[:, 0].copy(), days, links, ordered(literals), ordered(labels))

    def edges(self, number: Numbering) -> I64:
        """Sorted pairs of vertex numbers."""
        return ordered(paired(*map(number, split_pairs(self.links))))

    def documents(self, dictionaries: Dictionaries, number: Numbering, number_words: Callable[[Text], U32]) -> I64:
        """Sorted pairs of a vertex and a word."""
        parts, names = [NO_PAIRS], paired(self.vertices, self.vertices)
        for pairs in (names, self.literals, self.labels):
            for start in range(0, len(pairs), _TERMS_AT_ONCE):
                sources, vertices = split_pairs(pairs[start : start + _TERMS_AT_ONCE])
                runs = np.flatnonzero(np.diff(sources, prepend=LOW, append=LOW))
                tags, _, texts = split_keys(dictionaries.terms.take(sources[runs[:-1]]))
                if pairs is not self.literals:  # the label of a blank node is no name
                    texts = local_names(texts._replace(ends=np.where(tags == IRI_TAG, texts.ends, texts.starts)))
                words, owners = cut_words(texts, camel_case=pairs is self.labels)
                parts.append(_spread(number_words(words), owners, runs, number(vertices)))
        return ordered(np.concatenate(parts))


def predicate_roles(predicates: U32, dictionaries: Dictionaries, vocabulary: Vocabulary) -> U8:
    """For each predicate, flags that say whether its statements are edges (_LINKS) and give types (_TYPES)."""
    names = (local_name(key[1:].decode()) for key in dictionaries.terms.take(predicates).to_bytes())
    roles = [_LINKS * (name not in vocabulary.no_edge) | _TYPES * (name in vocabulary.type) for name in names]
    return np.where(predicates == DERIVED, 0, roles).astype(np.uint8)


def linking_predicates(predicates: U32, dictionaries: Dictionaries, vocabulary: Vocabulary) -> U32:
    """Those predicates whose statements are edges of the graph."""
    return predicates[predicate_roles(predicates, dictionaries, vocabulary) & _LINKS > 0]


@kernel
def _read_rows(
    rows: U32Table, object_tags: U8, predicates: U32, roles: U8, nodes: U32, derived: Out[U32Table]
) -> tuple[I64, I64, I64, I64]:
    """Returns the subjects, links, literals and types of some rows, in the forms that `Reading` has.

    The rows and `nodes` must be sorted, and `predicates` must hold the predicate of every row. Each node's location and
    interval are written to `derived`. It costs one pass, with a search among the predicates for each row.
    """
    found = np.empty((4, len(rows) + 1), np.int64)
    subjects = links = literals = types = node = 0
    for row in range(len(rows)):
        subject, target, tag = wide(rows[row, SUBJECT]), wide(rows[row, OBJECT]), object_tags[row]
        if rows[row, PREDICATE] == DERIVED:
            while node < len(nodes) and nodes[node] < subject:
                node += 1
            if node < len(nodes) and nodes[node] == subject:
                derived[node, 0], derived[node, 1] = rows[row, LOCATION], rows[row, INTERVAL]
            continue
        role = roles[slot_of(predicates, wide(rows[row, PREDICATE]))]
        found[0, subjects], found[1, links] = subject, subject << 32 | target
        found[2, literals] = found[3, types] = target << 32 | subject
        subjects += subjects == 0 or found[0, subjects - 1] != subject
        links += (role & _LINKS > 0) & ((tag == IRI_TAG) | (tag == BLANK))
        literals += (tag == STRING) | (tag == LANGUAGE)
        types += (role & _TYPES > 0) & (tag == IRI_TAG)
    return found[0, :subjects], found[1, :links], found[2, :literals], found[3, :types]


@kernel
def _read_targets(
    entries: U32Table, runs: I64, hidden: U8, predicates: U32, roles: U8, nodes: U32, wanted: U8
) -> tuple[I64, I64]:
    """Returns the nodes that are objects of live rows, and a (predicate, node) pair for each that an edge points at.

    `entries` and `runs` are a segment's object order. `nodes` must be sorted, and `wanted` is its bitmap. A predicate's
    run is scanned, or searched once for each node if it is far longer than the list of nodes.
    """
    found = np.empty((2, min(len(entries), len(nodes) * len(predicates)) + 1), np.int64)
    targets = pointing = 0
    for slot in range(len(predicates)):
        entry, end, node = runs[slot], runs[slot + 1], 0
        probing = end - entry > _SCANS_PER_PROBE * len(nodes)
        while entry < end and node < len(nodes):
            if probing:
                entry = first_at_least(entries, entry, end, wide(nodes[node]))
                node += 1
            target, live = wide(entries[min(entry, end - 1), KEY]), False
            is_wanted = target == nodes[node - 1] if probing else has_bit(wanted, target) == 1
            while entry < end and entries[entry, KEY] == target and not (probing and (live or not is_wanted)):
                live |= is_wanted and is_live(hidden, wide(entries[entry, POSITION]))
                entry += 1
            found[0, targets], found[1, pointing] = target, wide(predicates[slot]) << 32 | target
            targets, pointing = targets + live, pointing + (live and roles[slot] & _LINKS > 0)
    return found[0, :targets], found[1, :pointing]


@kernel
def _spread(words: U32, owners: I64, runs: I64, vertices: U32) -> I64:
    """Pairs each word with each vertex whose document has the word's source.

    `owners` has the source of each word, and source s belongs to `vertices[runs[s] : runs[s + 1]]`. The cost is linear
    in the result.
    """
    size = 0
    for owner in owners:
        size += runs[owner + 1] - runs[owner]
    pairs, count = np.empty(size, np.int64), 0
    for word in range(len(words)):
        for position in range(runs[owners[word]], runs[owners[word] + 1]):
            pairs[count], count = wide(vertices[position]) << 32 | words[word], count + 1
    return pairs
