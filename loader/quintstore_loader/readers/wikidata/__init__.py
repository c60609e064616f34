"""Reads Wikidata's JSON as the triples of its RDF dumps."""
