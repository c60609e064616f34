"""A database for facts that have a place and a time.

    with quintstore.connect("127.0.0.1:7070") as db:  # or quintstore.open(directory)
        db.add([quintstore.Statement("Ada", "livesIn", "London", (51.5, -0.12), "1835", "1852")])
        for row in db.query("SELECT ?who WHERE { ?who livesIn London }"):
            print(row["who"])

The names in `__all__`, and `quintstore.aio`, are the public interface. Everything else may change.
"""

from quintstore.client.connecting import connect, open
from quintstore.client.database import Database, QuintstoreWarning
from quintstore.model.hits import Hit, Hits
from quintstore.model.reports import ExportReport, LoadReport, StoreInfo, UpdateReport
from quintstore.model.results import Result, Row
from quintstore.model.statements import Contradiction, Statement
from quintstore_core.errors import (
    BadDataError,
    CancelledError,
    CorruptStoreError,
    DeadlineExceededError,
    InvalidArgumentError,
    LimitExceededError,
    PermissionDeniedError,
    QuerySyntaxError,
    QuintstoreError,
    StoreError,
    UnauthenticatedError,
    UnavailableError,
    UnsupportedError,
)
from quintstore_core.limits import Limits
from quintstore_core.model.terms import BlankNode, Literal
from quintstore_core.runtime.access import Tls
from quintstore_core.runtime.tracing import traced

__all__ = [
    "BadDataError",
    "BlankNode",
    "CancelledError",
    "Contradiction",
    "CorruptStoreError",
    "Database",
    "DeadlineExceededError",
    "ExportReport",
    "Hit",
    "Hits",
    "InvalidArgumentError",
    "LimitExceededError",
    "Limits",
    "Literal",
    "LoadReport",
    "PermissionDeniedError",
    "QuerySyntaxError",
    "QuintstoreError",
    "QuintstoreWarning",
    "Result",
    "Row",
    "Statement",
    "StoreError",
    "StoreInfo",
    "Tls",
    "UnauthenticatedError",
    "UnavailableError",
    "UnsupportedError",
    "UpdateReport",
    "connect",
    "open",
    "traced",
]
