"""Single terms to and from their messages."""

import re

from quintstore_core.errors import InvalidArgumentError, excerpt
from quintstore_core.model.terms import LANG_STRING, STRING, BlankNode, Literal, Term
from quintstore_core.wire.v1 import model_pb2
from quintstore_core.wire.v1.model_pb2 import TERM_KIND_BLANK, TERM_KIND_IRI, TERM_KIND_LITERAL

LANGUAGE_TAG = r"[a-zA-Z]+(?:-[a-zA-Z0-9]+)*"
_NOT_IN_DATATYPE = re.compile(r'[\x00-\x20<>"]')


def write_term(term: Term, message: model_pb2.Term) -> None:
    message.value = str(term)
    if isinstance(term, Literal):
        message.kind = TERM_KIND_LITERAL
        if term.language:
            message.language = term.language
        elif term.datatype != STRING:
            message.datatype = term.datatype
    else:
        message.kind = TERM_KIND_IRI if isinstance(term, str) else TERM_KIND_BLANK


def read_term(message: model_pb2.Term) -> Term:
    if message.kind == TERM_KIND_IRI:
        return message.value
    if message.kind == TERM_KIND_BLANK:
        return BlankNode(message.value)
    if message.kind != TERM_KIND_LITERAL:
        raise InvalidArgumentError("the term has no kind")
    return checked_literal(message.value, message.datatype, message.language)


def checked_literal(value: str, datatype: str, language: str) -> Literal:
    if language and not re.fullmatch(LANGUAGE_TAG, language):
        raise InvalidArgumentError(f"{excerpt(language)} is no language tag")
    if _NOT_IN_DATATYPE.search(datatype) or (datatype == LANG_STRING and not language):
        raise InvalidArgumentError(f"{excerpt(datatype)} cannot be this literal's datatype")
    return Literal(value, datatype, language)
