"""Spells parts of the algebra for people, in warnings and in `explain`."""

from quintstore_core.model import keys as tags
from quintstore_core.model.namespaces import PREFIXES, WIKIDATA_PREFIXES
from quintstore_core.model.terms import STRING, Literal
from quintstore_query import algebra
from quintstore_query.algebra import Constant, Exists, Expression, Operator, Pattern

_MOST = 200
_PREFIXES = sorted((WIKIDATA_PREFIXES | PREFIXES).items(), key=lambda pair: -len(pair[1]))
_BARE = frozenset((tags.INTEGER, tags.DECIMAL, tags.DOUBLE, tags.BOOLEAN))


def spell(expression: Expression, keys: list[bytes]) -> str:
    if isinstance(expression, str):
        return f"?{expression}"
    if isinstance(expression, Constant):
        return _constant(keys[expression.number])[:_MOST]
    if isinstance(expression, Exists):
        return "EXISTS {…}"
    name, arguments = expression.name, [spell(argument, keys) for argument in expression.arguments[:_MOST]]
    if not name[0].isalpha() and len(arguments) > 1:
        return f"({f' {name} '.join(arguments)})"[:_MOST]
    return f"{shortened(name.removeprefix('unary ').removesuffix(' geometry'))}({', '.join(arguments)})"[:_MOST]


def spell_pattern(pattern: Pattern, keys: list[bytes]) -> str:
    text = " ".join("[]" if term is None else spell(term, keys) for term in pattern.terms)
    return text if pattern.claim is None else f"HOLDS {{ {text} }}"


def spell_operator(operator: Operator, keys: list[bytes]) -> str:
    if isinstance(operator, algebra.Bgp):
        return " . ".join(spell_pattern(pattern, keys) for pattern in operator.patterns)[:_MOST]
    if isinstance(operator, algebra.Slice):
        bounds = (("OFFSET", operator.offset), ("LIMIT", operator.limit))
        return " ".join(f"{word} {spell(count, keys)}" for word, count in bounds if count)
    if isinstance(operator, algebra.Extend):
        return f"{spell(operator.expression, keys)} AS ?{operator.variable}"
    if isinstance(operator, algebra.Graph):
        return spell(operator.name, keys) + (", in all graphs at once" if operator.source else "")
    if isinstance(operator, algebra.Window):
        return _window(operator, keys)[:_MOST]
    if operator.expressions and not isinstance(operator, algebra.Group):
        return ", ".join(spell(expression, keys) for expression in operator.expressions)
    return " ".join(f"?{variable}" for variable in operator.variables)[:_MOST]


def _window(window: algebra.Window, keys: list[bytes]) -> str:
    calls = (f"{call.name.upper()}({', '.join(spell(each, keys) for each in call.arguments)})" for call in window.calls)
    order = zip((spell(key, keys) for key in window.keys), window.descending, strict=True)
    clauses = {
        "PARTITION BY": " ".join(spell(each, keys) for each in window.partition),
        "ORDER BY": " ".join(f"DESC({key})" if descending else key for key, descending in order),
    }
    return f"{', '.join(calls)} OVER ({' '.join(f'{words} {text}' for words, text in clauses.items() if text)})"


def _constant(key: bytes) -> str:
    term = tags.from_key(key)
    if not isinstance(term, Literal):
        return f"_:{term}" if key[0] == tags.BLANK else shortened(str(term))
    if key[0] in _BARE:
        return term.value
    suffix = (
        f"@{term.language}" if term.language else "" if term.datatype == STRING else f"^^{shortened(term.datatype)}"
    )
    return f'"{term.value}"{suffix}'


def shortened(iri: str) -> str:
    for prefix, namespace in _PREFIXES:
        if iri.startswith(namespace):
            return f"{prefix}:{iri.removeprefix(namespace)}"
    return f"<{iri}>" if ":" in iri else iri
