"""The functions of Wikidata's query service, and the look-ups of its label service."""

import urllib.parse
from collections.abc import Iterator
from functools import partial

import numpy as np

from quintstore_core.columns.dictionary import distinct
from quintstore_core.columns.hash_tables import FIRST_COLUMN, HashIndex, distinct_ids
from quintstore_core.columns.key_parts import split_keys, tagged
from quintstore_core.columns.text import Text
from quintstore_core.kernels import I64
from quintstore_core.model import keys as tags
from quintstore_core.model.namespaces import PREFIXES, WIKIDATA_PREFIXES
from quintstore_core.wire.columns import read_ids
from quintstore_core.wire.v1.index_pb2 import ReadRequest
from quintstore_query.expressions.links import stored_ids
from quintstore_query.expressions.places import as_points, coordinate
from quintstore_query.expressions.signatures import IDS, MANY, Function, Setting, on_terms, spatial
from quintstore_query.expressions.sorting import sort_keys
from quintstore_query.expressions.strings import is_string, mapped, plain
from quintstore_query.expressions.terms import coalesce
from quintstore_query.expressions.vectors import Booleans, Terms, Vector, only
from quintstore_query.solutions.resolver import Resolver

WIKIBASE, ENTITY = WIKIDATA_PREFIXES["wikibase"], WIKIDATA_PREFIXES["wd"]
EARTH = f"{ENTITY}Q2"
# By their predicates. A space keeps a query from calling these. Each takes an entity, and then lists of languages.
LABEL, ALIASES, DESCRIPTION = LOOK_UPS = "label of", "aliases of", "description of"
PREDICATES = {
    LABEL: PREFIXES["rdfs"] + "label",
    ALIASES: WIKIDATA_PREFIXES["skos"] + "altLabel",
    DESCRIPTION: PREFIXES["schema"] + "description",
}
_SKOLEM = b"<http://www.wikidata.org/.well-known/genid/"
_FROM_THE_BROWSER, _PAGE_ROWS = "[auto_language]", 1 << 16
_GEOF = PREFIXES["geof"], "http://www.opengis.net/def/geosparql/function/"  # the second is Wikidata's own


def look_up(name: str, setting: Setting, entity: Vector, *languages: Vector) -> Vector:
    """In the first of the languages in which the entity has any. Aliases are joined by commas."""
    entities, positions = distinct_ids(stored_ids(setting.resolver, entity))
    wanted = [each.strip() for given in languages for each in given.texts.item(0).decode().lower().split(",")]
    wanted = [each for each in wanted if each and each != _FROM_THE_BROWSER] or ["en"]
    pages = [
        (np.empty(0, np.int64), np.empty(0, np.int64), Text.of([])),
        *_in_languages(setting, name, entities, wanted),
    ]
    owners, ranks = (np.concatenate([page[part] for page in pages]) for part in (0, 1))
    keys = Text.chained([page[2] for page in pages])
    order = np.lexsort([*sort_keys(Terms(keys))[::-1], ranks, owners])
    owners, ranks, keys = owners[order], ranks[order], keys.take(order)
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    best = _joined(keys, firsts, owners, ranks) if name == ALIASES else keys.take(firsts)
    chosen = np.full(len(entities), best.size)
    chosen[owners[firsts]] = np.arange(best.size)
    found = Terms(Text.chained([best, Text.of([b""])]).take(chosen[positions]))
    return coalesce(found, _own_name(entity)) if name == LABEL and not found.validity().all() else found


def _in_languages(setting: Setting, name: str, entities: I64, wanted: list[str]) -> Iterator[tuple[I64, I64, Text]]:
    """Pages of the values in those languages: the position of each one's entity, that of its language, and its key."""
    resolver, index, request = setting.resolver, HashIndex(entities.reshape(1, -1), FIRST_COLUMN), ReadRequest()
    ranks = {tags.literal_head("", language): rank for rank, language in reversed(list(enumerate(wanted)))}
    prune = request.prune
    prune.patterns.add(subject=1, predicate=-1, object=2)
    prune.constants.append(b"<" + PREDICATES[name].encode())
    prune.bindings.add(variable=1, ids=entities.tobytes())
    prune.keys_of.append(2)
    prune.page_size = _PAGE_ROWS
    while entities.any():
        page = resolver.ask(request).prune
        if page.relations:
            resolver.learn(page.facts)
            ids = read_ids(page.relations[0])
            keys = resolver.keys(ids[1])
            heads, kinds = distinct(split_keys(keys)[1])
            found = np.array([ranks.get(head.lower(), -1) for head in heads.to_bytes()])[kinds]
            rows = np.flatnonzero(found >= 0)
            yield index.first(ids, FIRST_COLUMN)[0][rows], found[rows], Text.packed(*keys.take(rows).pack())
        if not page.next_offset:
            return
        request.ClearField("begin")
        prune.offset = page.next_offset


def _joined(keys: Text, firsts: I64, owners: I64, ranks: I64) -> Text:
    """One literal for each owner, from all its sorted values in the language of the first."""
    rows = np.flatnonzero(ranks == np.repeat(ranks[firsts], np.diff(firsts, append=len(owners))))
    _, heads, texts = split_keys(keys)
    joined = texts.take(rows).followed_by(Text.of([b", "]))
    bounds = np.append(0, joined.ends)[np.append(rows.searchsorted(firsts), len(rows))]
    return heads.take(firsts).followed_by(Text(joined.data, bounds[:-1], bounds[1:] - len(", ")))


def _own_name(term: Vector) -> Terms:
    """What stands in for a label: an entity's id, such as Q42, or else the term's text."""
    texts, skipped = term.texts, len(ENTITY) * term.keys.starts_with(b"<" + ENTITY.encode())
    return plain(Text(texts.data, texts.starts + skipped, texts.ends), term.validity())


def is_some_value(term: Vector) -> Booleans:
    """An unknown value is a blank node in the dumps, and a Skolem IRI in the query service."""
    return Booleans.of((term.tags == tags.BLANK) | term.keys.starts_with(_SKOLEM), term.validity())


def decode_uri(text: Vector) -> Terms:
    decoded = mapped(text.texts, lambda each: urllib.parse.unquote_plus(each.decode()).encode())
    return plain(decoded, is_string(text))


def globe(resolver: Resolver, point: Vector) -> Terms:
    """Only points on the Earth are places."""
    return Terms(only(tagged(tags.IRI_TAG, Text.of([EARTH.encode()])), ~np.isnan(as_points(point, resolver)[:, 0])))


FUNCTIONS = {
    **{name: Function(partial(look_up, name), 1, MANY, IDS, looks_up=True) for name in LOOK_UPS},
    WIKIBASE + "isSomeValue": on_terms(is_some_value, 1),
    WIKIBASE + "decodeUri": on_terms(decode_uri, 1),
    **{f"{geof}latitude": spatial(partial(coordinate, 0), 1) for geof in _GEOF},
    **{f"{geof}longitude": spatial(partial(coordinate, 1), 1) for geof in _GEOF},
    **{f"{geof}globe": spatial(globe, 1) for geof in _GEOF},
}
