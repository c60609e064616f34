"""Array structures that take the place of Python loops."""
