"""How each format writes a group of terms. Whatever a value holds, it stays inside its cell."""

import json
import re
from collections.abc import Iterable
from itertools import repeat

from quintstore_core.errors import UnsupportedError, excerpt
from quintstore_core.model.keys import DATATYPES, DECIMAL, DOUBLE, FLOAT, INTEGER, INTEGER_RANGES
from quintstore_core.model.terms import STRING, BlankNode, Literal, Term
from quintstore_core.wire.v1.model_pb2 import TERM_KIND_BLANK, TERM_KIND_IRI
from quintstore_core.wire.v1.query_pb2 import TermGroup

NUMERIC = frozenset(DATATYPES[tag] for tag in (INTEGER, DECIMAL, FLOAT, DOUBLE, *INTEGER_RANGES))
NUMERAL = re.compile(r"[+-]?(?:\d++(?:\.\d*+)?|\.\d++)(?:[eE][+-]?\d+)?", re.ASCII)

_CONTROLS = {code: f"\\u{code:04X}" for code in (*range(32), *range(127, 160))}
_IN_IRI = _CONTROLS | {ord(character): f"\\u{ord(character):04X}" for character in ' <>"{}|^`\\'}
IN_STRING = _CONTROLS | str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})
_ON_SCREEN = _CONTROLS | str.maketrans({"\n": "\\n", "\r": "\\r", "\t": "\\t"})
_IN_XML = dict.fromkeys((*range(32), 0xFFFE, 0xFFFF), "\ufffd") | {ord(c): f"&#{ord(c)};" for c in '&<>"\r\n\t'}
_NOT_IN_LABEL = re.compile(r"[^\w-]|^-")
_XML_NAME_REVERSED = re.compile(r"[\w.-]*[^\W\d]")
_FORMULA = re.compile(r"^(?=\s*[=+\-@]|[\t\r\n])")
_QUOTED_JSON = json.encoder.encode_basestring


def turtle(group: TermGroup) -> Iterable[str]:
    """As in N-Triples, which Turtle and SPARQL's TSV both accept."""
    if group.kind == TERM_KIND_IRI:
        return _between("<", _translated(group, _IN_IRI), ">")
    if group.kind == TERM_KIND_BLANK:
        return _between("_:", map(_NOT_IN_LABEL.sub, repeat(lambda found: f"_{ord(found[0]):X}_"), group.values), "")
    datatype = group.datatype and f"^^<{group.datatype.translate(_IN_IRI)}>"
    return _between('"', _translated(group, IN_STRING), '"' + (f"@{group.language}" if group.language else datatype))


def sparql_json(group: TermGroup) -> Iterable[str]:
    kind = {TERM_KIND_IRI: "uri", TERM_KIND_BLANK: "bnode"}.get(group.kind, "literal")
    fields = (("xml:lang", group.language), ("datatype", group.datatype))
    more = "".join(f',"{name}":{_QUOTED_JSON(value)}' for name, value in fields if value)
    return _between(f'{{"type":"{kind}","value":', map(_QUOTED_JSON, group.values), more + "}")


def sparql_xml(group: TermGroup) -> Iterable[str]:
    """XML 1.0 cannot hold most control characters, which become U+FFFD."""
    tag = {TERM_KIND_IRI: "uri", TERM_KIND_BLANK: "bnode"}.get(group.kind, "literal")
    fields = (("xml:lang", group.language), ("datatype", group.datatype))
    attributes = "".join(f' {name}="{value.translate(_IN_XML)}"' for name, value in fields if value)
    return _between(f"<{tag}{attributes}>", _translated(group, _IN_XML), f"</{tag}>")


def rdf_xml(subject: Term, predicate: Term, target: Term) -> str:
    """One triple. RDF/XML needs a predicate that ends in an XML name."""

    def node(term: Term, attribute: str) -> str:
        if isinstance(term, BlankNode):
            return f'rdf:nodeID="b{term.label.encode().hex()}"'
        return f'rdf:{attribute}="{str(term).translate(_IN_XML)}"'

    ending = _XML_NAME_REVERSED.match(str(predicate)[:0:-1])
    if ending is None:
        raise UnsupportedError(f"RDF/XML cannot write the predicate {excerpt(str(predicate))}; ask for Turtle")
    namespace, name = str(predicate)[: -ending.end()], ending[0][::-1]
    opening = f'<rdf:Description {node(subject, "about")}><p:{name} xmlns:p="{namespace.translate(_IN_XML)}"'
    if not isinstance(target, Literal):
        return f"{opening} {node(target, 'resource')}/></rdf:Description>\n"
    kind = (
        f' xml:lang="{target.language}"' if target.language else f' rdf:datatype="{target.datatype.translate(_IN_XML)}"'
    )
    opening += kind * (target.datatype != STRING)
    return f"{opening}>{target.value.translate(_IN_XML)}</p:{name}></rdf:Description>\n"


def plain(group: TermGroup) -> list[str]:
    """With nothing escaped."""
    return list(_between("_:", group.values, "")) if group.kind == TERM_KIND_BLANK else group.values[:]


def csv_text(group: TermGroup) -> Iterable[str]:
    """An apostrophe goes before anything but a number that a spreadsheet would run as a formula."""
    if group.kind == TERM_KIND_BLANK:
        return plain(group)
    if group.datatype not in NUMERIC:
        return map(_FORMULA.sub, repeat("'"), group.values)
    if all(map(NUMERAL.fullmatch, group.values)):
        return group.values
    return (value if NUMERAL.fullmatch(value) else inert(value) for value in group.values)


def inert(text: str) -> str:
    """Text that a spreadsheet does not run."""
    return _FORMULA.sub("'", text)


def on_screen(group: TermGroup) -> Iterable[str]:
    return _between("_:" * (group.kind == TERM_KIND_BLANK), _translated(group, _ON_SCREEN), "")


def printable(text: str) -> str:
    """Text with nothing in it that a terminal would obey."""
    return text.translate(_ON_SCREEN)


def _translated(group: TermGroup, table: dict[int, str]) -> Iterable[str]:
    return map(str.translate, group.values, repeat(table))


def _between(opening: str, values: Iterable[str], closing: str) -> Iterable[str]:
    return map(f"{opening.replace('%', '%%')}%s{closing.replace('%', '%%')}".__mod__, values)
