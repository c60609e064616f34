"""The RDF syntaxes."""
