"""The table of all HTTP routes: those of `http/` and those of `console/`."""
