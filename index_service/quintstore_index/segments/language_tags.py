"""Finds strings whatever the case of their language tags. The dictionary keeps each tag as it was written."""

import functools
import itertools

import numpy as np

from quintstore_core.columns.dictionary import Dictionary, distinct
from quintstore_core.columns.key_parts import split_keys
from quintstore_core.columns.text import Text
from quintstore_core.kernels import U32

_MOST_LETTERS, _MOST_SUBTAGS = 6, 5  # bound the spellings that are tried at 64, and at 243


def spellings_of(key: bytes, terms: Dictionary) -> U32:
    """The ids of the stored strings that differ from a key at most in the case of their tags."""
    head, _, text = key.partition(b"\0")
    ids = terms.find(_heads(head + b"\0").followed_by(Text.of([text])))
    return ids[ids > 0]


def find_in_any_case(keys: Text, terms: Dictionary) -> U32:
    """Each key's id, or else that of a string that differs only in the case of its tag, or else 0."""
    ids = terms.find(keys)
    missing = np.flatnonzero((ids == 0) & keys.starts_with(b"@"))
    if len(missing):
        _, heads, texts = split_keys(keys.take(missing))
        heads, groups = distinct(heads)
        for group in range(heads.size):
            rows, spellings = np.flatnonzero(groups == group), _heads(heads.item(group))
            for spelling in range(spellings.size):
                found = terms.find(spellings.take(slice(spelling, spelling + 1)).followed_by(texts.take(rows)))
                ids[missing[rows]] = np.maximum(ids[missing[rows]], found)
    return ids


@functools.lru_cache(256)
def _heads(head: bytes) -> Text:
    """Every spelling of a short tag. In a longer one, each subtag is in lower, upper or title case."""
    subtags = head[1:-1].split(b"-", _MOST_SUBTAGS - 1)
    if sum(map(len, subtags)) <= _MOST_LETTERS:
        letters = itertools.product(*zip(head.lower(), head.upper(), strict=True))
        return Text.of(sorted(set(map(bytes, letters))))
    cases = itertools.product(*({each.lower(), each.upper(), each.title()} for each in subtags))
    return Text.of(sorted({head, *(b"@%b\0" % b"-".join(each) for each in cases)}))
