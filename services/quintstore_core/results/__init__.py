"""Answers as their readers want them: as Python terms, or as text in a standard format."""
