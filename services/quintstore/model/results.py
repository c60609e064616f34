"""The answer to a query."""

import functools
import itertools
from collections.abc import Generator, Iterator
from typing import Any, ClassVar, Self

from quintstore.model import frames
from quintstore_core.errors import InvalidArgumentError, QuintstoreError, UnavailableError
from quintstore_core.model.terms import Term
from quintstore_core.results.batches import cells_of, in_rows, terms_of
from quintstore_core.results.explaining import render
from quintstore_core.results.formats import serialize
from quintstore_core.results.geojson import features
from quintstore_core.results.html import html_table
from quintstore_core.wire.v1.query_pb2 import FORM_ASK, FORM_GRAPH, QueryResponse, Rows, Summary

_MOST_CELLS_KEPT, _ROWS_SHOWN = 1 << 18, 25


class Row(tuple[Term | None, ...]):
    """A tuple that also takes a variable's name: `row[0]`, `row["city"]`. An unbound value is None."""

    __slots__ = ()
    _columns: ClassVar[dict[str, int]] = {}

    def __getitem__(self, key: Any) -> Any:
        return tuple.__getitem__(self, self._columns[key.lstrip("?$")] if isinstance(key, str) else key)

    def __reduce__(self) -> tuple[Any, ...]:
        return _row, (tuple(self._columns), tuple(self))


@functools.lru_cache(256)
def _row_type(variables: tuple[str, ...]) -> type[Row]:
    return type("Row", (Row,), {"__slots__": (), "_columns": {name: n for n, name in enumerate(variables)}})


def _row(variables: tuple[str, ...], terms: tuple[Term | None, ...]) -> Row:
    return _row_type(variables)(terms)


class Result:
    """Rows, which arrive as they are read. An answer that is cut short raises; it never just ends.

    A small result can be read any number of times. A large one is not kept, so take `list(result)` to read it twice.
    It is true if it has a row, which for ASK is the answer.
    """

    def __init__(self, first: QueryResponse, rest: Generator[QueryResponse, None, None]) -> None:
        self._head, self._rest = first.head, rest
        self._kept, self._first_kept, self._cells = list[Rows](), 0, 0
        self._summary: Summary | None = None
        self._failure: QuintstoreError | None = None
        self._is_being_read = False
        self._take(first)
        self._has_rows = bool(self._kept)
        # Until a row is handed out, a query whose replica fails can be run again.
        while self._head.replicated and self._summary is None and self._cells < _MOST_CELLS_KEPT:
            self._receive()
        self._is_being_read = True

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the columns, in order and without `?`."""
        return tuple(self._head.variables)

    @property
    def revision(self) -> int:
        """The revision that the whole query read."""
        return self._head.revision

    @property
    def warnings(self) -> list[str]:
        """What there is to know about the answer. The list is complete once all rows are read."""
        return self._summary.warnings[:] if self._summary else []

    @property
    def plan(self) -> str | None:
        """With `explain=True`, the steps that ran, once all rows are read."""
        return render(self._summary.plan) if self._summary and self._summary.HasField("plan") else None

    def __bool__(self) -> bool:
        return self._has_rows

    def __iter__(self) -> Iterator[Row]:
        return itertools.chain.from_iterable(map(self._rows, self._batches()))

    def serialize(self, format: str) -> str:
        """The whole answer as text.

        The format is `json`, `xml`, `csv`, `tsv`, `geojson` or `table`; for CONSTRUCT and DESCRIBE also `nt` or `ttl`.
        """
        return "".join(self._chunks(format))

    def to_arrow(self, *, temporal: bool = False) -> Any:
        """A `pyarrow.Table`. Columns of numbers, booleans, `xsd:date` or `xsd:dateTime` are typed; others are text.

        With `temporal=True`, so are the store's own dates, the intervals of events, times of day and durations.
        A column with a value that its type cannot hold stays text.
        """
        return frames.to_arrow(self.variables, self._batches(), temporal)

    def to_pandas(self, *, temporal: bool = False) -> Any:
        """Like `to_arrow`, as a data frame. It needs pandas."""
        return frames.to_pandas(self.variables, self._batches(), temporal)

    def to_polars(self) -> Any:
        """Like `to_arrow(temporal=True)`, as a `polars.DataFrame`. It needs Polars."""
        return frames.to_polars(self.variables, self._batches())

    def to_geopandas(self, geometry: str | None = None) -> Any:
        """Like `to_pandas(temporal=True)`, with locations and WKT literals as shapes in EPSG:4326. It needs GeoPandas.

        `geometry` names the variable of the active geometry column. By default it is the first that has a geometry.
        """
        return frames.to_geopandas(self.variables, self._batches(), geometry)

    @functools.cached_property
    def __geo_interface__(self) -> dict[str, Any]:
        """A feature for each row, as in GeoJSON."""
        batches = (features(self.variables, rows) for rows in self._batches())
        return {"type": "FeatureCollection", "features": list(itertools.chain.from_iterable(batches))}

    def _repr_html_(self) -> str | None:
        """It shows only what has arrived, so a large result can still be read."""
        if self._head.form == FORM_ASK:
            return f"<p>{bool(self)}</p>"
        if self._first_kept:
            return None
        shown = list(itertools.islice(itertools.chain.from_iterable(map(self._rows, self._kept)), _ROWS_SHOWN))
        count = sum(rows.count for rows in self._kept)
        total = f"{'' if self._summary else 'over '}{count:,} row{'s' * (count != 1)}"
        return html_table(self.variables, shown, total if len(shown) == count else f"The first {len(shown)} of {total}")

    def close(self) -> None:
        """Stop the query without reading the rest."""
        self._rest.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _chunks(self, format: str | None) -> Iterator[str]:
        return serialize(format or ("nt" if self._head.form == FORM_GRAPH else "table"), self._head, self._batches())

    def _rows(self, rows: Rows) -> Iterator[Row]:
        return map(_row_type(self.variables), in_rows(cells_of(rows, terms_of, None), rows.count))

    def _batches(self) -> Iterator[Rows]:
        for number in itertools.count():
            while number == self._first_kept + len(self._kept) and self._summary is None:
                self._receive()
            if number < self._first_kept:
                raise InvalidArgumentError("this result is too large to be kept, and has been read; use list(result)")
            if number == self._first_kept + len(self._kept):
                return
            yield self._kept[number - self._first_kept]

    def _receive(self) -> None:
        if self._failure is None:
            try:
                return self._take(next(self._rest))
            except StopIteration:
                self._failure = UnavailableError("the answer was closed before its end")
            except QuintstoreError as failure:
                self._failure = failure
        raise self._failure

    def _take(self, response: QueryResponse) -> None:
        if response.HasField("rows"):
            self._cells += len(response.rows.cells) + 1
            if self._cells > _MOST_CELLS_KEPT and self._is_being_read:
                self._kept, self._first_kept = [], self._first_kept + len(self._kept)
            self._kept.append(response.rows)
        if response.HasField("summary"):
            self._summary = response.summary
            next(self._rest, None)
