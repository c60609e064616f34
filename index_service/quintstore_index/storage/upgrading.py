"""Upgrades a store of format 1 or 2: reads its statements, and builds a new generation from them."""

from dataclasses import replace

import numpy as np

from quintstore_core.columns.dictionary import Dictionary
from quintstore_core.columns.growing import Growing
from quintstore_core.model.schema import PREDICATE
from quintstore_core.runtime.call import Call
from quintstore_index.segments.dictionaries import Dictionaries, interval_keys
from quintstore_index.segments.memberships import Quads
from quintstore_index.segments.rows import DERIVED, stacked
from quintstore_index.segments.vocabulary import Vocabulary
from quintstore_index.storage.building import build
from quintstore_index.storage.database import Database
from quintstore_index.storage.snapshot import OUTSIDE_A_LOG, Position, Settings, Snapshot
from quintstore_index.storage.staging import Staging
from quintstore_index.storage.tuning import Tuning


def upgraded(database: Database, generation: int, tuning: Tuning) -> Snapshot:
    old, version = database.read(), database.format_version
    assert old is not None
    arrays, facts, unhashed = old.arrays, old.facts, np.empty(0, np.uint32)
    parts = [(arrays[f"{name}.data"], arrays[f"{name}.offsets"]) for name in ("terms", "locations", "intervals")]
    if version == 1:  # its intervals had no count
        intervals = interval_keys(arrays["intervals.data"].view(np.int64).reshape(-1, 2))
        parts[-1] = intervals.data, np.append(0, intervals.ends)
    dictionaries = Dictionaries(*(Dictionary(Growing.of(data), Growing.of(ends), unhashed) for data, ends in parts))
    names = (f"segment-{number}" for number, _ in facts["segments"])
    rows = stacked([np.delete(arrays[f"{name}.rows"], arrays[f"{name}.removed"], axis=0) for name in names])
    staging = Staging()
    staging.add(dictionaries.decode(Quads(rows[rows[:, PREDICATE] != DERIVED])))
    settings = Settings(facts["time_point"], Vocabulary.from_lists(facts["vocabulary"]))
    snapshot = build(staging, None, generation, settings, tuning, Call().check).snapshot
    position = Position(*facts.get("position", OUTSIDE_A_LOG))
    return replace(
        snapshot, revision=facts["revision"], idempotency_keys=Growing.of(arrays["receipts"]), position=position
    )
