"""Turns the qualifiers of Wikidata's statement nodes into intervals and locations."""
