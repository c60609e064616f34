"""A table for notebooks."""

from collections.abc import Iterable, Sequence
from html import escape

_WIDEST_CELL = 200


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]], caption: str) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        texts = ("" if cell is None else str(cell) for cell in cells)
        shown = (escape(text[:_WIDEST_CELL] + "…" * (len(text) > _WIDEST_CELL)) for text in texts)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in shown) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    # The classes keep a notebook from reading dollar signs as mathematics.
    table = (
        f'<table class="tex2jax_ignore mathjax_ignore"><thead>{line("th", header)}</thead><tbody>{body}</tbody></table>'
    )
    return f"{table}<p>{escape(caption)}</p>"
