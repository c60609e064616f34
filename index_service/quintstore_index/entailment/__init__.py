"""Temporal entailment: what follows from a triple's statements about when it holds. It is computed on demand.

`evidence` finds the statements about a triple, and `checking` decides a claim from them. If some are counted (`at
least` or `at most`), it solves them as difference `constraints`. `answers` and `contradictions` serve the RPCs.
"""
