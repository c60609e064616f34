"""The values that callers pass and get back: statements, results, hits and reports."""
