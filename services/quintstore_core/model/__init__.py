"""The data model: terms, their keys, and the columns of a statement."""
