from quintstore_core.wire.v1 import model_pb2 as _model_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Form(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    FORM_UNSPECIFIED: _ClassVar[Form]
    FORM_SELECT: _ClassVar[Form]
    FORM_ASK: _ClassVar[Form]
    FORM_GRAPH: _ClassVar[Form]
FORM_UNSPECIFIED: Form
FORM_SELECT: Form
FORM_ASK: Form
FORM_GRAPH: Form

class QueryRequest(_message.Message):
    __slots__ = ("query", "base", "injective", "parameters", "min_revision", "explain", "hints", "default_graph", "dataset", "geo_rewrite")
    class ParametersEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _model_pb2.Term
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_model_pb2.Term, _Mapping]] = ...) -> None: ...
    QUERY_FIELD_NUMBER: _ClassVar[int]
    BASE_FIELD_NUMBER: _ClassVar[int]
    INJECTIVE_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    MIN_REVISION_FIELD_NUMBER: _ClassVar[int]
    EXPLAIN_FIELD_NUMBER: _ClassVar[int]
    HINTS_FIELD_NUMBER: _ClassVar[int]
    DEFAULT_GRAPH_FIELD_NUMBER: _ClassVar[int]
    DATASET_FIELD_NUMBER: _ClassVar[int]
    GEO_REWRITE_FIELD_NUMBER: _ClassVar[int]
    query: str
    base: str
    injective: bool
    parameters: _containers.MessageMap[str, _model_pb2.Term]
    min_revision: int
    explain: bool
    hints: _model_pb2.IndexHints
    default_graph: _model_pb2.DefaultGraph
    dataset: Dataset
    geo_rewrite: bool
    def __init__(self, query: _Optional[str] = ..., base: _Optional[str] = ..., injective: _Optional[bool] = ..., parameters: _Optional[_Mapping[str, _model_pb2.Term]] = ..., min_revision: _Optional[int] = ..., explain: _Optional[bool] = ..., hints: _Optional[_Union[_model_pb2.IndexHints, _Mapping]] = ..., default_graph: _Optional[_Union[_model_pb2.DefaultGraph, str]] = ..., dataset: _Optional[_Union[Dataset, _Mapping]] = ..., geo_rewrite: _Optional[bool] = ...) -> None: ...

class Dataset(_message.Message):
    __slots__ = ("default_graphs", "named_graphs")
    DEFAULT_GRAPHS_FIELD_NUMBER: _ClassVar[int]
    NAMED_GRAPHS_FIELD_NUMBER: _ClassVar[int]
    default_graphs: _containers.RepeatedScalarFieldContainer[str]
    named_graphs: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, default_graphs: _Optional[_Iterable[str]] = ..., named_graphs: _Optional[_Iterable[str]] = ...) -> None: ...

class UpdateRequest(_message.Message):
    __slots__ = ("update", "base", "parameters", "default_graph", "dataset", "idempotency_key", "dry_run", "min_revision", "geo_rewrite")
    class ParametersEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _model_pb2.Term
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_model_pb2.Term, _Mapping]] = ...) -> None: ...
    UPDATE_FIELD_NUMBER: _ClassVar[int]
    BASE_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    DEFAULT_GRAPH_FIELD_NUMBER: _ClassVar[int]
    DATASET_FIELD_NUMBER: _ClassVar[int]
    IDEMPOTENCY_KEY_FIELD_NUMBER: _ClassVar[int]
    DRY_RUN_FIELD_NUMBER: _ClassVar[int]
    MIN_REVISION_FIELD_NUMBER: _ClassVar[int]
    GEO_REWRITE_FIELD_NUMBER: _ClassVar[int]
    update: str
    base: str
    parameters: _containers.MessageMap[str, _model_pb2.Term]
    default_graph: _model_pb2.DefaultGraph
    dataset: Dataset
    idempotency_key: str
    dry_run: bool
    min_revision: int
    geo_rewrite: bool
    def __init__(self, update: _Optional[str] = ..., base: _Optional[str] = ..., parameters: _Optional[_Mapping[str, _model_pb2.Term]] = ..., default_graph: _Optional[_Union[_model_pb2.DefaultGraph, str]] = ..., dataset: _Optional[_Union[Dataset, _Mapping]] = ..., idempotency_key: _Optional[str] = ..., dry_run: _Optional[bool] = ..., min_revision: _Optional[int] = ..., geo_rewrite: _Optional[bool] = ...) -> None: ...

class UpdateResponse(_message.Message):
    __slots__ = ("commit",)
    COMMIT_FIELD_NUMBER: _ClassVar[int]
    commit: _model_pb2.Commit
    def __init__(self, commit: _Optional[_Union[_model_pb2.Commit, _Mapping]] = ...) -> None: ...

class QueryResponse(_message.Message):
    __slots__ = ("head", "rows", "summary")
    HEAD_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    head: Head
    rows: Rows
    summary: Summary
    def __init__(self, head: _Optional[_Union[Head, _Mapping]] = ..., rows: _Optional[_Union[Rows, _Mapping]] = ..., summary: _Optional[_Union[Summary, _Mapping]] = ...) -> None: ...

class SessionRequest(_message.Message):
    __slots__ = ("query", "timeout_seconds", "trace")
    QUERY_FIELD_NUMBER: _ClassVar[int]
    TIMEOUT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    TRACE_FIELD_NUMBER: _ClassVar[int]
    query: QueryRequest
    timeout_seconds: float
    trace: _model_pb2.Trace
    def __init__(self, query: _Optional[_Union[QueryRequest, _Mapping]] = ..., timeout_seconds: _Optional[float] = ..., trace: _Optional[_Union[_model_pb2.Trace, _Mapping]] = ...) -> None: ...

class SessionResponse(_message.Message):
    __slots__ = ("answer", "local_socket")
    ANSWER_FIELD_NUMBER: _ClassVar[int]
    LOCAL_SOCKET_FIELD_NUMBER: _ClassVar[int]
    answer: QueryResponse
    local_socket: LocalSocket
    def __init__(self, answer: _Optional[_Union[QueryResponse, _Mapping]] = ..., local_socket: _Optional[_Union[LocalSocket, _Mapping]] = ...) -> None: ...

class LocalSocket(_message.Message):
    __slots__ = ("path", "port")
    PATH_FIELD_NUMBER: _ClassVar[int]
    PORT_FIELD_NUMBER: _ClassVar[int]
    path: str
    port: int
    def __init__(self, path: _Optional[str] = ..., port: _Optional[int] = ...) -> None: ...

class Head(_message.Message):
    __slots__ = ("variables", "revision", "form", "replicated")
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    FORM_FIELD_NUMBER: _ClassVar[int]
    REPLICATED_FIELD_NUMBER: _ClassVar[int]
    variables: _containers.RepeatedScalarFieldContainer[str]
    revision: int
    form: Form
    replicated: bool
    def __init__(self, variables: _Optional[_Iterable[str]] = ..., revision: _Optional[int] = ..., form: _Optional[_Union[Form, str]] = ..., replicated: _Optional[bool] = ...) -> None: ...

class Rows(_message.Message):
    __slots__ = ("terms", "cells", "count")
    TERMS_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    terms: _containers.RepeatedCompositeFieldContainer[TermGroup]
    cells: _containers.RepeatedScalarFieldContainer[int]
    count: int
    def __init__(self, terms: _Optional[_Iterable[_Union[TermGroup, _Mapping]]] = ..., cells: _Optional[_Iterable[int]] = ..., count: _Optional[int] = ...) -> None: ...

class TermGroup(_message.Message):
    __slots__ = ("kind", "datatype", "language", "values")
    KIND_FIELD_NUMBER: _ClassVar[int]
    DATATYPE_FIELD_NUMBER: _ClassVar[int]
    LANGUAGE_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    kind: _model_pb2.TermKind
    datatype: str
    language: str
    values: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, kind: _Optional[_Union[_model_pb2.TermKind, str]] = ..., datatype: _Optional[str] = ..., language: _Optional[str] = ..., values: _Optional[_Iterable[str]] = ...) -> None: ...

class Summary(_message.Message):
    __slots__ = ("warnings", "plan")
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    PLAN_FIELD_NUMBER: _ClassVar[int]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    plan: _model_pb2.Step
    def __init__(self, warnings: _Optional[_Iterable[str]] = ..., plan: _Optional[_Union[_model_pb2.Step, _Mapping]] = ...) -> None: ...

class DateRange(_message.Message):
    __slots__ = ("start", "end")
    START_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    start: str
    end: str
    def __init__(self, start: _Optional[str] = ..., end: _Optional[str] = ...) -> None: ...

class SearchPlacesRequest(_message.Message):
    __slots__ = ("words", "near", "k", "at", "between", "timed_words", "scoring", "min_revision", "explain", "hints")
    WORDS_FIELD_NUMBER: _ClassVar[int]
    NEAR_FIELD_NUMBER: _ClassVar[int]
    K_FIELD_NUMBER: _ClassVar[int]
    AT_FIELD_NUMBER: _ClassVar[int]
    BETWEEN_FIELD_NUMBER: _ClassVar[int]
    TIMED_WORDS_FIELD_NUMBER: _ClassVar[int]
    SCORING_FIELD_NUMBER: _ClassVar[int]
    MIN_REVISION_FIELD_NUMBER: _ClassVar[int]
    EXPLAIN_FIELD_NUMBER: _ClassVar[int]
    HINTS_FIELD_NUMBER: _ClassVar[int]
    words: _containers.RepeatedScalarFieldContainer[str]
    near: _model_pb2.Point
    k: int
    at: str
    between: DateRange
    timed_words: _containers.RepeatedScalarFieldContainer[str]
    scoring: _model_pb2.Scoring
    min_revision: int
    explain: bool
    hints: _model_pb2.IndexHints
    def __init__(self, words: _Optional[_Iterable[str]] = ..., near: _Optional[_Union[_model_pb2.Point, _Mapping]] = ..., k: _Optional[int] = ..., at: _Optional[str] = ..., between: _Optional[_Union[DateRange, _Mapping]] = ..., timed_words: _Optional[_Iterable[str]] = ..., scoring: _Optional[_Union[_model_pb2.Scoring, _Mapping]] = ..., min_revision: _Optional[int] = ..., explain: _Optional[bool] = ..., hints: _Optional[_Union[_model_pb2.IndexHints, _Mapping]] = ...) -> None: ...

class SearchPlacesResponse(_message.Message):
    __slots__ = ("revision", "hits", "missing_words", "warnings", "plan")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    HITS_FIELD_NUMBER: _ClassVar[int]
    MISSING_WORDS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    PLAN_FIELD_NUMBER: _ClassVar[int]
    revision: int
    hits: _containers.RepeatedCompositeFieldContainer[Hit]
    missing_words: _containers.RepeatedScalarFieldContainer[str]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    plan: _model_pb2.Step
    def __init__(self, revision: _Optional[int] = ..., hits: _Optional[_Iterable[_Union[Hit, _Mapping]]] = ..., missing_words: _Optional[_Iterable[str]] = ..., warnings: _Optional[_Iterable[str]] = ..., plan: _Optional[_Union[_model_pb2.Step, _Mapping]] = ...) -> None: ...

class Hit(_message.Message):
    __slots__ = ("place", "score", "distance_km", "looseness", "location", "paths")
    PLACE_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    DISTANCE_KM_FIELD_NUMBER: _ClassVar[int]
    LOOSENESS_FIELD_NUMBER: _ClassVar[int]
    LOCATION_FIELD_NUMBER: _ClassVar[int]
    PATHS_FIELD_NUMBER: _ClassVar[int]
    place: _model_pb2.Term
    score: float
    distance_km: float
    looseness: float
    location: _model_pb2.Point
    paths: _containers.RepeatedCompositeFieldContainer[KeywordPath]
    def __init__(self, place: _Optional[_Union[_model_pb2.Term, _Mapping]] = ..., score: _Optional[float] = ..., distance_km: _Optional[float] = ..., looseness: _Optional[float] = ..., location: _Optional[_Union[_model_pb2.Point, _Mapping]] = ..., paths: _Optional[_Iterable[_Union[KeywordPath, _Mapping]]] = ...) -> None: ...

class KeywordPath(_message.Message):
    __slots__ = ("word", "terms")
    WORD_FIELD_NUMBER: _ClassVar[int]
    TERMS_FIELD_NUMBER: _ClassVar[int]
    word: str
    terms: _containers.RepeatedCompositeFieldContainer[_model_pb2.Term]
    def __init__(self, word: _Optional[str] = ..., terms: _Optional[_Iterable[_Union[_model_pb2.Term, _Mapping]]] = ...) -> None: ...

class InfoRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class InfoResponse(_message.Message):
    __slots__ = ("store",)
    STORE_FIELD_NUMBER: _ClassVar[int]
    store: _model_pb2.StoreInfo
    def __init__(self, store: _Optional[_Union[_model_pb2.StoreInfo, _Mapping]] = ...) -> None: ...

class CheckRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class CheckResponse(_message.Message):
    __slots__ = ("store",)
    STORE_FIELD_NUMBER: _ClassVar[int]
    store: _model_pb2.StoreInfo
    def __init__(self, store: _Optional[_Union[_model_pb2.StoreInfo, _Mapping]] = ...) -> None: ...

class CheckConsistencyRequest(_message.Message):
    __slots__ = ("min_revision",)
    MIN_REVISION_FIELD_NUMBER: _ClassVar[int]
    min_revision: int
    def __init__(self, min_revision: _Optional[int] = ...) -> None: ...

class CheckConsistencyResponse(_message.Message):
    __slots__ = ("revision", "contradictions")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    CONTRADICTIONS_FIELD_NUMBER: _ClassVar[int]
    revision: int
    contradictions: _containers.RepeatedCompositeFieldContainer[_model_pb2.Contradiction]
    def __init__(self, revision: _Optional[int] = ..., contradictions: _Optional[_Iterable[_Union[_model_pb2.Contradiction, _Mapping]]] = ...) -> None: ...

class BackupRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class BackupResponse(_message.Message):
    __slots__ = ("chunk",)
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    chunk: _model_pb2.BackupChunk
    def __init__(self, chunk: _Optional[_Union[_model_pb2.BackupChunk, _Mapping]] = ...) -> None: ...

class CompactRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class CompactResponse(_message.Message):
    __slots__ = ("store",)
    STORE_FIELD_NUMBER: _ClassVar[int]
    store: _model_pb2.StoreInfo
    def __init__(self, store: _Optional[_Union[_model_pb2.StoreInfo, _Mapping]] = ...) -> None: ...
