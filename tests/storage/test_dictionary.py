"""A dictionary numbers its strings as a Python dict does, wherever its arrays and hash tables lie."""

import random

import pytest

from quintstore_core.columns.dictionary import Dictionary
from quintstore_core.columns.text import Text
from quintstore_index.storage import tails


@pytest.mark.parametrize("seed", range(8))
def test_every_version_keeps_its_ids(seed, tmp_path):
    rng, dictionary, ids, versions = random.Random(seed), Dictionary.empty(), {}, []
    pool = [rng.randbytes(rng.choice([1, 3, 9, 200])) for _ in range(3000)]
    for step in range(40):
        strings = rng.choices(pool, k=rng.choice([0, 1, 30, 200]))
        dictionary, found = dictionary.extended(Text.of(strings))
        assert found.tolist() == [ids.setdefault(each, len(ids) + 1) for each in strings]
        if step == seed:
            dictionary = dictionary.frozen()
        elif step > seed and rng.random() < 0.2:
            arrays = dictionary.data.remapped(), dictionary.offsets.remapped()
            dictionary = Dictionary.restored(*arrays, dictionary.frozen_slots, dictionary.frozen_size)
        for array in filter(tails.bytes_in_memory, (dictionary.data, dictionary.offsets)):
            tails.move_to_file(array, tmp_path)
        versions.append((dictionary, dict(ids)))
    assert dictionary.data.mapped.extents
    for version, known in versions:
        assert version.find(Text.of(pool)).tolist() == [known.get(each, 0) for each in pool]
        assert [version.strings.item(each) for each in known.values()] == list(known)
