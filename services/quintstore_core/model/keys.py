"""A term's key: the bytes by which it is stored and passed between services.

A key is a one-byte tag, then the term's text. Common datatypes have a tag of their own; after TYPED and
LANGUAGE comes the datatype or language and a zero byte. Tags are part of the stored format.
"""

from quintstore_core.model import namespaces
from quintstore_core.model.namespaces import XSD
from quintstore_core.model.terms import BlankNode, Literal, Term

IRI_TAG, BLANK, STRING, LANGUAGE, TYPED = b'<_"@^'
INTEGER, DECIMAL, FLOAT, DOUBLE, BOOLEAN = b"idfeb"
XSD_DATE, DATE_TIME, YEAR, YEAR_MONTH, DATE, INTERVAL, WKT = b"DTYMqvw"

INTEGER_RANGES: dict[int, tuple[str, float, float]] = {
    ord("0"): ("long", -(2.0**63), 2.0**63),
    ord("1"): ("int", -(2**31), 2**31 - 1),
    ord("2"): ("short", -(2**15), 2**15 - 1),
    ord("3"): ("byte", -128, 127),
    ord("4"): ("unsignedLong", 0, 2.0**64),
    ord("5"): ("unsignedInt", 0, 2**32 - 1),
    ord("6"): ("unsignedShort", 0, 2**16 - 1),
    ord("7"): ("unsignedByte", 0, 255),
    ord("8"): ("nonNegativeInteger", 0, float("inf")),
    ord("9"): ("positiveInteger", 1, float("inf")),
    ord("m"): ("nonPositiveInteger", float("-inf"), 0),
    ord("n"): ("negativeInteger", float("-inf"), -1),
}
DATATYPES = {
    STRING: XSD + "string",
    INTEGER: XSD + "integer",
    DECIMAL: XSD + "decimal",
    FLOAT: XSD + "float",
    DOUBLE: XSD + "double",
    BOOLEAN: XSD + "boolean",
    XSD_DATE: XSD + "date",
    DATE_TIME: XSD + "dateTime",
    YEAR: XSD + "gYear",
    YEAR_MONTH: XSD + "gYearMonth",
    DATE: namespaces.DATE,
    INTERVAL: namespaces.INTERVAL,
    WKT: namespaces.WKT,
} | {tag: XSD + name for tag, (name, _, _) in INTEGER_RANGES.items()}
_HEADS = {datatype: bytes([tag]) for tag, datatype in DATATYPES.items()}


def literal_head(datatype: str, language: str | None = None) -> bytes:
    """What precedes the text in the key of such a literal."""
    if language:
        return b"@%b\0" % language.encode()
    return _HEADS.get(datatype or DATATYPES[STRING]) or b"^%b\0" % datatype.encode()


def to_key(term: Term) -> bytes:
    if isinstance(term, str):
        return b"<" + term.encode()
    if isinstance(term, BlankNode):
        return b"_" + term.label.encode()
    return literal_head(term.datatype, term.language) + term.value.encode()


def from_key(key: bytes) -> Term:
    tag, text = key[0], key[1:].decode()
    if tag == IRI_TAG:
        return text
    if tag == BLANK:
        return BlankNode(text)
    if tag in DATATYPES:
        return Literal(text, DATATYPES[tag])
    qualifier, _, text = text.partition("\0")
    return Literal(text, language=qualifier) if tag == LANGUAGE else Literal(text, qualifier)
