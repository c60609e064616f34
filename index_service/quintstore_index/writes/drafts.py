"""Applies the steps of an update to a private snapshot, so that its later operations read what the earlier ones did."""

from dataclasses import replace

import numpy as np

from quintstore_core.columns.dictionary import Dictionary
from quintstore_core.columns.growing import Growing
from quintstore_core.wire.v1.index_pb2 import IngestRequest
from quintstore_core.wire.v1.model_pb2 import Commit
from quintstore_index.indexes.places.current import PlaceIndex
from quintstore_index.indexes.st_tree.tree import GROWING_ARRAYS
from quintstore_index.segments.dictionaries import Dictionaries
from quintstore_index.storage.changes import apply_step
from quintstore_index.storage.snapshot import Snapshot
from quintstore_index.storage.steps import StagedStep
from quintstore_index.storage.tuning import Tuning
from quintstore_index.writes.ingestion import stage


class Draft:
    """A change that is never committed. It takes no lock, and writes to nothing that other snapshots share."""

    def __init__(self, snapshot: Snapshot, tuning: Tuning) -> None:
        self.snapshot, self.outcome = _without_spare_room(snapshot), Commit(revision=snapshot.revision)
        self._tuning, self._step, self._owns_dictionaries = tuning, StagedStep(), False

    def add(self, request: IngestRequest) -> None:
        stage(request, self._step)
        if not request.end_step:
            return
        step, self._step = self._step.take(), StagedStep()
        # Removing one of an entity's coordinates can give it a place that is new.
        if not self._owns_dictionaries:
            dictionaries = Dictionaries(*map(_copied, self.snapshot.dictionaries.named().values()))
            self.snapshot, self._owns_dictionaries = replace(self.snapshot, dictionaries=dictionaries), True
        outcome = apply_step(self.snapshot, step, self._tuning)
        self.snapshot = outcome.snapshot
        self.outcome.added += outcome.added
        self.outcome.removed += outcome.removed
        self.outcome.warnings.extend(outcome.warnings)


def _without_spare_room(snapshot: Snapshot) -> Snapshot:
    """The same snapshot, whose arrays are not extended in place. The spare room is the store's."""
    tree = {name: Growing.of(array) for name, array in snapshot.tree.arrays().items()}
    tree |= {name: getattr(snapshot.tree, name).remapped() for name in GROWING_ARRAYS}
    return replace(
        snapshot,
        segments=tuple(replace(each, removed=Growing.of(each.removed.array)) for each in snapshot.segments),
        shapes=type(snapshot.shapes).restore(snapshot.shapes.packed_size, snapshot.shapes.arrays()),
        tree=type(snapshot.tree).restore(snapshot.tree.facts(), tree),
        places=PlaceIndex(snapshot.places.packed),
        touched=snapshot.touched.remapped(),
    )


def _copied(dictionary: Dictionary) -> Dictionary:
    """The store may be adding ids to the hash table meanwhile. Those end every chain that they are in."""
    slots = dictionary.slots.copy()
    np.putmask(slots, slots >= dictionary.size, 0)
    return replace(dictionary, data=dictionary.data.remapped(), offsets=dictionary.offsets.remapped(), slots=slots)
