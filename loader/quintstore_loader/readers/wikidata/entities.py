"""Gives the triples that Wikidata's query service has for an entity of its JSON."""

import hashlib
import re
import urllib.parse
from collections import Counter
from typing import Any

from quintstore_core.model.namespaces import PREFIXES, RDF
from quintstore_loader.model.wikidata import UNKNOWN_VALUE
from quintstore_loader.readers.wikidata.values import checked_id, entity, iri, named, spelt, text_in, typed

_TYPE, _LABEL, _ALIAS = iri(RDF + "type"), iri(PREFIXES["rdfs"] + "label"), named("skos", "altLabel")
_DESCRIPTION, _ABOUT, _PART_OF, _NAME, _IN_LANGUAGE = (
    iri(PREFIXES["schema"] + name) for name in ("description", "about", "isPartOf", "name", "inLanguage")
)
_RANK, _BEST_RANK = named("wikibase", "rank"), named("wikibase", "BestRank")
_RANKS = {rank: named("wikibase", f"{rank.title()}Rank") for rank in ("preferred", "normal", "deprecated")}
_PREDICATES_OF_A_PROPERTY = {
    **{"directClaim": "wdt", "claim": "p", "statementProperty": "ps", "statementValue": "psv", "novalue": "wdno"},
    **{"qualifier": "pq", "qualifierValue": "pqv", "reference": "pr", "referenceValue": "prv"},
}
_SITE = re.compile(r"([a-z_]+?)(wiki|wiktionary|wiki(?:books|news|quote|source|versity|voyage))")
_OTHER_SITES = {
    **{f"{name}wiki": f"{name}.wikimedia" for name in ("commons", "species", "meta", "outreach", "wikimania")},
    **{f"{name}wiki": f"www.{name}" for name in ("wikidata", "mediawiki", "wikifunctions")},
    **{"sourceswiki": "wikisource", "foundationwiki": "foundation.wikimedia"},
}


class EntityTriples:
    """Raises a built-in error, such as KeyError, for a record that lacks a part or has one of the wrong type."""

    def __init__(self, record: dict[str, Any]) -> None:
        self.triples: list[tuple[bytes, bytes, bytes]] = []  # of keys
        self.left_out = Counter[str]()
        subject, add = entity(name := record["id"]), self.triples.append
        for part, predicate in (("labels", _LABEL), ("descriptions", _DESCRIPTION), ("aliases", _ALIAS)):
            for language, terms in _map(record, part).items():
                for term in terms if part == "aliases" else [terms]:
                    add((subject, predicate, text_in(language, term["value"])))
        claims = _map(record, "claims") or _map(record, "statements")
        for property_id, statements in claims.items():
            self._statements(name, checked_id(property_id), statements)
        for site, link in _map(record, "sitelinks").items():
            self._sitelink(subject, site, link)
        if "claims" in record:
            add((subject, named("wikibase", "statements"), typed(sum(map(len, claims.values())), "integer")))
        if "sitelinks" in record:
            add((subject, named("wikibase", "sitelinks"), typed(len(record["sitelinks"]), "integer")))
        if record.get("type") == "property":
            self._property(name, record.get("datatype"))
        if record.get("type") == "lexeme":
            self.left_out["lemmas, forms and senses"] += sum(
                len(record.get(part) or ()) for part in ("lemmas", "forms", "senses")
            )

    def _statements(self, name: str, property_id: str, statements: list[dict[str, Any]]) -> None:
        subject, add = entity(name), self.triples.append
        ranks = [statement.get("rank", "normal") for statement in statements]
        best = "preferred" if "preferred" in ranks else "normal"
        for number, (statement, rank) in enumerate(zip(statements, ranks, strict=True)):
            if rank not in _RANKS:
                raise ValueError(f"{rank[:40]!r} is no rank")
            label = statement.get("id") or f"{name}-{_hashed(f'{property_id} {number} {statement}'.encode())}"
            node = named("wds", re.sub(r"[^\w-]", "-", label))
            self.triples += [(subject, named("p", property_id), node), (node, _RANK, _RANKS[rank])]
            value = self._snak(node, "ps", property_id, statement["mainsnak"], 0)
            if rank == best:
                add((node, _TYPE, _BEST_RANK))
                if value:
                    add((subject, named("wdt", property_id), value))
                elif statement["mainsnak"]["snaktype"] == "novalue":
                    add((subject, _TYPE, named("wdno", property_id)))
            self._snaks(node, "pq", _map(statement, "qualifiers"))
            for reference in statement.get("references") or ():
                source = named("wdref", re.sub(r"\W", "-", reference.get("hash") or _hashed(str(reference).encode())))
                add((node, named("prov", "wasDerivedFrom"), source))
                self._snaks(source, "pr", _map(reference, "snaks"))

    def _snaks(self, node: bytes, prefix: str, snaks: dict[str, Any]) -> None:
        for property_id, several in snaks.items():
            for number, snak in enumerate(several):
                self._snak(node, prefix, checked_id(property_id), snak, number)

    def _snak(self, node: bytes, prefix: str, property_id: str, snak: dict[str, Any], number: int) -> bytes | None:
        """Add the triples of one property and value, which Wikidata calls a snak. Returns its simple value."""
        predicate, add = named(prefix, property_id), self.triples.append
        if snak["snaktype"] == "novalue":
            add((node, _TYPE, named("wdno", property_id)))
            return None
        if snak["snaktype"] == "somevalue":
            add((node, predicate, unknown := iri(UNKNOWN_VALUE + _hashed(b"%b %b %d" % (node, predicate, number)))))
            return unknown
        if not (found := spelt(snak["datavalue"]["type"], snak["datavalue"]["value"], snak.get("datatype", ""))):
            self.left_out["values of an unknown type"] += 1
            return None
        simple, kind, parts = found
        add((node, predicate, simple))
        if parts:
            value = named("wdv", _hashed(b" ".join(key for pair in parts for key in pair)))
            self.triples += [(node, named(prefix + "v", property_id), value), (value, _TYPE, named("wikibase", kind))]
            self.triples += [(value, *pair) for pair in parts]
        return simple

    def _sitelink(self, subject: bytes, site: str, link: dict[str, Any]) -> None:
        if site in _OTHER_SITES:
            language, host = "en", _OTHER_SITES[site]
        elif match := _SITE.fullmatch(site):
            language = match[1].replace("_", "-")
            host = f"{language}.{'wikipedia' if match[2] == 'wiki' else match[2]}"
        else:
            self.left_out["links to an unknown site"] += 1
            return
        page = iri(f"https://{host}.org/wiki/" + urllib.parse.quote(link["title"].replace(" ", "_"), ";@$!*(),/~:"))
        self.triples += [
            (page, _TYPE, iri(PREFIXES["schema"] + "Article")),
            (page, _ABOUT, subject),
            (page, _PART_OF, iri(f"https://{host}.org/")),
            (page, _IN_LANGUAGE, b'"' + language.encode()),
            (page, _NAME, text_in(language, link["title"])),
            *((page, named("wikibase", "badge"), entity(badge)) for badge in link.get("badges") or ()),
        ]

    def _property(self, name: str, datatype: str | None) -> None:
        subject = entity(name)
        self.triples.append((subject, _TYPE, named("wikibase", "Property")))
        self.triples += [
            (subject, named("wikibase", link), named(prefix, name))
            for link, prefix in _PREDICATES_OF_A_PROPERTY.items()
        ]
        if datatype:
            kind = "".join(word[0].upper() + word[1:] for word in re.findall("[A-Za-z]+", datatype))
            self.triples.append((subject, named("wikibase", "propertyType"), named("wikibase", kind)))


def _map(record: dict[str, Any], name: str) -> dict[str, Any]:
    """The dumps write an empty object as `[]`."""
    return record.get(name) or {}


def _hashed(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=16).hexdigest()
