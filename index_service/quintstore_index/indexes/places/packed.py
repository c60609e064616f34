"""Builds, stores and restores the packed index of place search, which each major compaction writes anew."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quintstore_core.columns.dictionary import Dictionary
from quintstore_core.columns.growing import Growing
from quintstore_core.columns.text import Text
from quintstore_core.kernels import U32, F64Table, I64Table
from quintstore_index.indexes.components import strong_components
from quintstore_index.indexes.csr import NO_PAIRS, Csr, flipped, paired, split_pairs
from quintstore_index.indexes.places import neighbourhoods
from quintstore_index.indexes.places.graph import Graph
from quintstore_index.indexes.places.reachability import Reachability
from quintstore_index.indexes.places.reading import Reading
from quintstore_index.indexes.places.tree import group_boxes, with_nodes
from quintstore_index.indexes.r_tree import curve_keys
from quintstore_index.segments.bitmaps import new_bitmap
from quintstore_index.segments.dictionaries import Dictionaries
from quintstore_index.segments.segment import Segment
from quintstore_index.segments.vocabulary import Vocabulary

NO_VERTEX = 0xFFFFFFFF
_CSR_NAMES = ("successors", "predecessors", "documents", "postings")
_ARRAYS = ("terms", "numbers", "common", "points", "boxes", "signatures")
_BUDGET_PER_ROW, _LEAST_BUDGET = 16, 1 << 20  # bytes


class PackedPlaceIndex(NamedTuple):
    """Vertices are numbered from 0, the places first and in the order of their tree."""

    graph: Graph
    postings: Csr  # each word's vertices by timestamp, the undated last: the inverted index, plain and temporal
    words: Dictionary
    reachability: Reachability
    terms: U32  # of each vertex
    numbers: U32  # of each term, or NO_VERTEX
    common: U32  # the words with a signature bit of their own
    points: F64Table
    boxes: F64Table
    signatures: I64Table

    @classmethod
    def build(
        cls, segment: Segment, dictionaries: Dictionaries, vocabulary: Vocabulary, radius: int
    ) -> "PackedPlaceIndex":
        """Indexes one segment. The radius of the neighbourhoods shrinks until they fit their memory budget."""
        reading = Reading.of([segment], dictionaries, vocabulary)
        placed = np.flatnonzero(reading.locations)
        points = dictionaries.points[reading.locations[placed]]
        along_curve = split_pairs(np.sort(curve_keys(points)))[1]
        order, points = np.append(placed[along_curve], np.flatnonzero(reading.locations == 0)), points[along_curve]
        terms, days, numbers = (
            reading.vertices[order],
            reading.days[order],
            np.full(dictionaries.terms.size, NO_VERTEX, np.uint32),
        )
        numbers[terms] = np.arange(len(terms))
        words = Dictionary.empty()

        def number_words(texts: Text) -> U32:
            nonlocal words
            words, ids = words.extended(texts)
            return ids

        edges, documents = reading.edges(numbers.take), reading.documents(dictionaries, numbers.take, number_words)
        del reading
        csr = Csr.of(edges, len(terms)), Csr.of(flipped(edges), len(terms)), Csr.of(documents, len(terms))
        graph, postings = Graph(*csr, new_bitmap(0), days), _postings(documents, days, words.size)
        del edges, documents
        components = strong_components(*graph.successors[:2])
        common = neighbourhoods.costly_words(graph, words.size)
        budget = max(_BUDGET_PER_ROW * len(segment.rows), _LEAST_BUDGET)
        radius = neighbourhoods.affordable_radius(radius, len(points), budget)
        signatures = neighbourhoods.build_signatures(graph, common, words.size, len(points), radius, *components)
        reachability = Reachability.build(graph.successors, graph.predecessors, *components)
        boxes = with_nodes(np.hstack((points, points)), group_boxes)[len(points) :].copy()
        return cls(graph, postings, words, reachability, terms, numbers, common, points, boxes, signatures)

    @classmethod
    def restore(cls, arrays: Mapping[str, NDArray[Any]]) -> "PackedPlaceIndex":
        successors, predecessors, documents, postings = (
            Csr(arrays[f"{name}_starts"], arrays[name], NO_PAIRS) for name in _CSR_NAMES
        )
        return cls(
            Graph(successors, predecessors, documents, new_bitmap(0), arrays["days"]),
            postings,
            Dictionary(Growing.of(arrays["words"]), Growing.of(arrays["word_offsets"]), arrays["word_slots"]),
            Reachability(arrays["components"], arrays["labels"]),
            *(arrays[name] for name in _ARRAYS),
        )

    @property
    def radius(self) -> int:
        return int(self.signatures.shape[1]) // neighbourhoods.SIGNATURE_WIDTH - 2

    def arrays(self) -> dict[str, NDArray[Any]]:
        arrays = {name: getattr(self, name) for name in _ARRAYS} | self.reachability._asdict()
        adjacencies: Sequence[Csr] = (*self.graph[:3], self.postings)
        for name, csr in zip(_CSR_NAMES, adjacencies, strict=True):
            arrays[f"{name}_starts"], arrays[name] = csr.starts, csr.values
        arrays |= {"words": self.words.data.array, "word_offsets": self.words.offsets.array}
        return arrays | {"word_slots": self.words.slots, "days": self.graph.days}


def _postings(documents: NDArray[np.int64], days: NDArray[np.int32], words: int) -> Csr:
    """Inverts the (vertex, word) pairs, so that each word has its vertices in order of their timestamps."""
    by_day = split_pairs(np.sort(paired(days, np.arange(len(days)))))[1].copy()
    ranks = np.empty(len(days), np.uint32)
    ranks[by_day] = np.arange(len(days))
    vertices, own_words = split_pairs(documents)
    pairs = paired(own_words, ranks[vertices])
    pairs.sort()
    postings = Csr.of(pairs, words)
    return postings._replace(values=by_day[postings.values])
