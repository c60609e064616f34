"""Reads Turtle and TriG past a syntax error.

The parser drops good statements after a bad one. So the text is cut into statements here, and where a run of them
fails, its halves are tried in turn.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyoxigraph
from pyoxigraph import RdfFormat

from quintstore_core.errors import excerpt
from quintstore_core.model.schema import TRIPLE_WIDTH
from quintstore_loader.model.drafts import Draft, TermColumn
from quintstore_loader.readers.rdf.escaping import Escaper
from quintstore_loader.sources.blocks import Source

_STRINGS = "|".join(
    rf"{q}{q}{q}(?:{q}{{0,2}}(?:[^{q}\\]|\\.))*+{q}{q}{q}|(?!{q}{q}{q}){q}(?:(?:[^{q}\\\n]|\\.)*+{q})?" for q in "\"'"
)
_GAP = r"(?:\s|#[^\n]*+)*+"
_TOKEN = rf"[^\"'<#.{{}}|\\]++|{_STRINGS}|<[^<>\s]*+>|#[^\n]*+|\\.|\.(?![\s#}}]|\Z)|{{\||\|}}|[<|]"
# It ends at its full stop, or at a brace of a graph.
_STATEMENT = re.compile(rf"{_GAP}(?:(?i:prefix\s+\S*:|base)\s*<[^>\n]*>|(?:{_TOKEN})*+[.{{}}])".encode(), re.DOTALL)
_LEADING_GAP = re.compile(_GAP.encode())
_NEW_SUBJECT = re.compile(rb"(?<=[^\s;,\[(])(?=[ \t\r]*\n[^\s\])])")


def cause_of(error: SyntaxError) -> str:
    return excerpt(error.msg.partition(": ")[2] or error.msg, 200)[1:-1]


class Recovery:
    def __init__(self, source: Source, escaper: Escaper, base: str) -> None:
        self._source, self._escaper, self._base, self._prefixes = source, escaper, base, b""
        self._graph, self._line = b"", 1  # what opened the graph that the text is in

    def parsed(self) -> Iterator[bytes | Draft]:
        """N-Quads, and for each bad statement a draft with a fault."""
        for _, text, final in self._source.blocks():
            statements, end = [], 0
            while match := _STATEMENT.match(text, end, len(text) if final else text.rfind(b"\n") + 1):
                statements.append(match[0])
                end = match.end()
            if final:  # a long string that is never closed has hidden the ends of the statements after it
                statements += re.split(rb"(?<=\.)(?=[ \t\r]*\n)", text[end:])
            self._line, good = self._source.line, list[bytes]()
            for each in self._tried(statements):
                if isinstance(each, Draft):
                    yield each
                else:
                    good.append(each)
            yield b"".join(good)
            self._source.use(end, text.count(b"\n", 0, end))

    def _tried(self, statements: list[bytes]) -> Iterator[bytes | Draft]:
        graph, text = self._graph, b"".join(statements)
        for statement in statements if b"{" in text or graph else ():
            graph = statement if statement.endswith(b"{") else b"" if statement.endswith(b"}") else graph
        try:
            whole = self._prefixes + self._escaper.escape(self._graph + text) + b"\n}" * bool(graph)
            quads = pyoxigraph.parse(whole, RdfFormat.TRIG, base_iri=self._base)
            found = pyoxigraph.serialize(quads, format=RdfFormat.N_QUADS) or b""
        except SyntaxError as error:
            # One that lacks its full stop has run on into the next.
            parts = statements if len(statements) > 1 else list(filter(None, _NEW_SUBJECT.split(text)))
            if len(parts) > 1:
                yield from self._tried(parts[: len(parts) // 2])
                yield from self._tried(parts[len(parts) // 2 :])
                return
            yield self._bad(text, cause_of(error))
            graph = graph and b"{"
        else:
            self._prefixes = "".join(f"@prefix {name}: <{iri}> ." for name, iri in quads.prefixes.items()).encode()
            self._base = quads.base_iri or self._base
            yield found
        self._graph, self._line = graph, self._line + text.count(b"\n")

    def _bad(self, text: bytes, cause: str) -> Draft:
        gap = len(text) - len(statement := _LEADING_GAP.sub(b"", text, 1))
        lines = np.array([self._line + text.count(b"\n", 0, gap)])
        terms = [TermColumn.repeated(b"<", 1)] * TRIPLE_WIDTH
        draft = Draft.of_triples(lines, terms, text=lambda _: statement.decode(errors="replace"))
        draft.faults.add(np.ones(1, np.bool_), "", f"is no valid Turtle: {cause}", draft.text)
        return draft
