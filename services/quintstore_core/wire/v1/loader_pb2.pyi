from quintstore_core.wire.v1 import model_pb2 as _model_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class LoadOptions(_message.Message):
    __slots__ = ("base", "skip_bad", "delete", "idempotency_key", "format", "encoding", "columns", "dates", "literal_predicates", "dry_run", "list_bad_rows", "type", "links", "predicate", "graph", "replace", "default_graph", "wikidata")
    BASE_FIELD_NUMBER: _ClassVar[int]
    SKIP_BAD_FIELD_NUMBER: _ClassVar[int]
    DELETE_FIELD_NUMBER: _ClassVar[int]
    IDEMPOTENCY_KEY_FIELD_NUMBER: _ClassVar[int]
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    ENCODING_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    DATES_FIELD_NUMBER: _ClassVar[int]
    LITERAL_PREDICATES_FIELD_NUMBER: _ClassVar[int]
    DRY_RUN_FIELD_NUMBER: _ClassVar[int]
    LIST_BAD_ROWS_FIELD_NUMBER: _ClassVar[int]
    TYPE_FIELD_NUMBER: _ClassVar[int]
    LINKS_FIELD_NUMBER: _ClassVar[int]
    PREDICATE_FIELD_NUMBER: _ClassVar[int]
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    REPLACE_FIELD_NUMBER: _ClassVar[int]
    DEFAULT_GRAPH_FIELD_NUMBER: _ClassVar[int]
    WIKIDATA_FIELD_NUMBER: _ClassVar[int]
    base: str
    skip_bad: bool
    delete: bool
    idempotency_key: str
    format: str
    encoding: str
    columns: _containers.RepeatedScalarFieldContainer[str]
    dates: str
    literal_predicates: _containers.RepeatedScalarFieldContainer[str]
    dry_run: bool
    list_bad_rows: bool
    type: str
    links: _containers.RepeatedScalarFieldContainer[str]
    predicate: str
    graph: _model_pb2.Term
    replace: bool
    default_graph: _model_pb2.DefaultGraph
    wikidata: bool
    def __init__(self, base: _Optional[str] = ..., skip_bad: _Optional[bool] = ..., delete: _Optional[bool] = ..., idempotency_key: _Optional[str] = ..., format: _Optional[str] = ..., encoding: _Optional[str] = ..., columns: _Optional[_Iterable[str]] = ..., dates: _Optional[str] = ..., literal_predicates: _Optional[_Iterable[str]] = ..., dry_run: _Optional[bool] = ..., list_bad_rows: _Optional[bool] = ..., type: _Optional[str] = ..., links: _Optional[_Iterable[str]] = ..., predicate: _Optional[str] = ..., graph: _Optional[_Union[_model_pb2.Term, _Mapping]] = ..., replace: _Optional[bool] = ..., default_graph: _Optional[_Union[_model_pb2.DefaultGraph, str]] = ..., wikidata: _Optional[bool] = ...) -> None: ...

class FileStart(_message.Message):
    __slots__ = ("name",)
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class Changes(_message.Message):
    __slots__ = ("add", "remove")
    ADD_FIELD_NUMBER: _ClassVar[int]
    REMOVE_FIELD_NUMBER: _ClassVar[int]
    add: _containers.RepeatedCompositeFieldContainer[_model_pb2.Statement]
    remove: _containers.RepeatedCompositeFieldContainer[_model_pb2.Statement]
    def __init__(self, add: _Optional[_Iterable[_Union[_model_pb2.Statement, _Mapping]]] = ..., remove: _Optional[_Iterable[_Union[_model_pb2.Statement, _Mapping]]] = ...) -> None: ...

class LoadRequest(_message.Message):
    __slots__ = ("options", "file", "data", "changes", "commit")
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    FILE_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    COMMIT_FIELD_NUMBER: _ClassVar[int]
    options: LoadOptions
    file: FileStart
    data: bytes
    changes: Changes
    commit: bool
    def __init__(self, options: _Optional[_Union[LoadOptions, _Mapping]] = ..., file: _Optional[_Union[FileStart, _Mapping]] = ..., data: _Optional[bytes] = ..., changes: _Optional[_Union[Changes, _Mapping]] = ..., commit: _Optional[bool] = ...) -> None: ...

class LoadResponse(_message.Message):
    __slots__ = ("commit", "skipped", "skipped_by_cause", "bad_rows", "rows", "columns", "preview")
    class SkippedByCauseEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    COMMIT_FIELD_NUMBER: _ClassVar[int]
    SKIPPED_FIELD_NUMBER: _ClassVar[int]
    SKIPPED_BY_CAUSE_FIELD_NUMBER: _ClassVar[int]
    BAD_ROWS_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    PREVIEW_FIELD_NUMBER: _ClassVar[int]
    commit: _model_pb2.Commit
    skipped: int
    skipped_by_cause: _containers.ScalarMap[str, int]
    bad_rows: _containers.RepeatedCompositeFieldContainer[BadRow]
    rows: int
    columns: _containers.RepeatedCompositeFieldContainer[ColumnReading]
    preview: _containers.RepeatedCompositeFieldContainer[_model_pb2.Statement]
    def __init__(self, commit: _Optional[_Union[_model_pb2.Commit, _Mapping]] = ..., skipped: _Optional[int] = ..., skipped_by_cause: _Optional[_Mapping[str, int]] = ..., bad_rows: _Optional[_Iterable[_Union[BadRow, _Mapping]]] = ..., rows: _Optional[int] = ..., columns: _Optional[_Iterable[_Union[ColumnReading, _Mapping]]] = ..., preview: _Optional[_Iterable[_Union[_model_pb2.Statement, _Mapping]]] = ...) -> None: ...

class ColumnReading(_message.Message):
    __slots__ = ("file", "column", "reading")
    FILE_FIELD_NUMBER: _ClassVar[int]
    COLUMN_FIELD_NUMBER: _ClassVar[int]
    READING_FIELD_NUMBER: _ClassVar[int]
    file: str
    column: str
    reading: str
    def __init__(self, file: _Optional[str] = ..., column: _Optional[str] = ..., reading: _Optional[str] = ...) -> None: ...

class BadRow(_message.Message):
    __slots__ = ("file", "line", "cause", "text")
    FILE_FIELD_NUMBER: _ClassVar[int]
    LINE_FIELD_NUMBER: _ClassVar[int]
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    file: str
    line: int
    cause: str
    text: str
    def __init__(self, file: _Optional[str] = ..., line: _Optional[int] = ..., cause: _Optional[str] = ..., text: _Optional[str] = ...) -> None: ...

class WriteRequest(_message.Message):
    __slots__ = ("changes", "idempotency_key", "graph", "default_graph")
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    IDEMPOTENCY_KEY_FIELD_NUMBER: _ClassVar[int]
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    DEFAULT_GRAPH_FIELD_NUMBER: _ClassVar[int]
    changes: Changes
    idempotency_key: str
    graph: _model_pb2.Term
    default_graph: _model_pb2.DefaultGraph
    def __init__(self, changes: _Optional[_Union[Changes, _Mapping]] = ..., idempotency_key: _Optional[str] = ..., graph: _Optional[_Union[_model_pb2.Term, _Mapping]] = ..., default_graph: _Optional[_Union[_model_pb2.DefaultGraph, str]] = ...) -> None: ...

class WriteResponse(_message.Message):
    __slots__ = ("commit",)
    COMMIT_FIELD_NUMBER: _ClassVar[int]
    commit: _model_pb2.Commit
    def __init__(self, commit: _Optional[_Union[_model_pb2.Commit, _Mapping]] = ...) -> None: ...

class ExportRequest(_message.Message):
    __slots__ = ("format", "base", "min_revision", "graph", "default_graph")
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    BASE_FIELD_NUMBER: _ClassVar[int]
    MIN_REVISION_FIELD_NUMBER: _ClassVar[int]
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    DEFAULT_GRAPH_FIELD_NUMBER: _ClassVar[int]
    format: str
    base: str
    min_revision: int
    graph: _model_pb2.Term
    default_graph: _model_pb2.DefaultGraph
    def __init__(self, format: _Optional[str] = ..., base: _Optional[str] = ..., min_revision: _Optional[int] = ..., graph: _Optional[_Union[_model_pb2.Term, _Mapping]] = ..., default_graph: _Optional[_Union[_model_pb2.DefaultGraph, str]] = ...) -> None: ...

class ExportResponse(_message.Message):
    __slots__ = ("revision", "data", "statements", "done", "warnings")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    STATEMENTS_FIELD_NUMBER: _ClassVar[int]
    DONE_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    revision: int
    data: bytes
    statements: int
    done: bool
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, revision: _Optional[int] = ..., data: _Optional[bytes] = ..., statements: _Optional[int] = ..., done: _Optional[bool] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...
