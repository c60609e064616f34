"""Translates HOLDS."""

from typing import Any

from quintstore_query.algebra import Claim, Pattern
from quintstore_query.syntax.expressions import Expressions
from quintstore_query.syntax.scope import Scope
from quintstore_query.syntax.triples import Block


def read_holds(node: Any, block: Block, expressions: Expressions, scope: Scope) -> tuple[list[Pattern], Claim]:
    """`block` is a new one, for the triples in the braces."""
    braces, word, bound, count, interval = node.children
    quantifier: Any = f"{word} {bound or ''}".upper().rstrip()
    if quantifier not in ("THROUGHOUT", "AT LEAST", "AT MOST"):
        raise scope.error(word, "expected THROUGHOUT, AT LEAST n IN or AT MOST n IN")
    for triples in braces.children:
        block.add(triples)
    if not block.patterns or block.paths or any(pattern.per_statement for pattern in block.patterns):
        raise scope.error(node, "HOLDS takes one or more plain triples, with no paths, locations or intervals")
    return block.patterns, Claim(quantifier, count and scope.constants.count(count), expressions.read(interval))
