from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class TermKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    TERM_KIND_UNSPECIFIED: _ClassVar[TermKind]
    TERM_KIND_IRI: _ClassVar[TermKind]
    TERM_KIND_BLANK: _ClassVar[TermKind]
    TERM_KIND_LITERAL: _ClassVar[TermKind]

class Index(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    INDEX_UNSPECIFIED: _ClassVar[Index]
    INDEX_ST_TREE: _ClassVar[Index]
    INDEX_R_TREE: _ClassVar[Index]
    INDEX_TIME_ORDER: _ClassVar[Index]
    INDEX_PERMUTATIONS: _ClassVar[Index]
    INDEX_CLASS_BITMAPS: _ClassVar[Index]
    INDEX_PLACE_REACHABILITY: _ClassVar[Index]
    INDEX_NODE_REACHABILITY: _ClassVar[Index]
    INDEX_DYNAMIC_BOUND: _ClassVar[Index]
    INDEX_PLACE_NEIGHBOURHOODS: _ClassVar[Index]
    INDEX_NODE_NEIGHBOURHOODS: _ClassVar[Index]
    INDEX_BACKWARD_WALKS: _ClassVar[Index]
    INDEX_WORDS: _ClassVar[Index]
    INDEX_TGRIN: _ClassVar[Index]
    INDEX_VALUE_ORDER: _ClassVar[Index]
    INDEX_PUSHDOWN: _ClassVar[Index]
    INDEX_SHAPE_BOXES: _ClassVar[Index]
    INDEX_LOOKUP: _ClassVar[Index]
    INDEX_TRACK_ORDER: _ClassVar[Index]
    INDEX_DISTINCT_VALUES: _ClassVar[Index]

class DefaultGraph(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    DEFAULT_GRAPH_UNSPECIFIED: _ClassVar[DefaultGraph]
    DEFAULT_GRAPH_UNNAMED: _ClassVar[DefaultGraph]
TERM_KIND_UNSPECIFIED: TermKind
TERM_KIND_IRI: TermKind
TERM_KIND_BLANK: TermKind
TERM_KIND_LITERAL: TermKind
INDEX_UNSPECIFIED: Index
INDEX_ST_TREE: Index
INDEX_R_TREE: Index
INDEX_TIME_ORDER: Index
INDEX_PERMUTATIONS: Index
INDEX_CLASS_BITMAPS: Index
INDEX_PLACE_REACHABILITY: Index
INDEX_NODE_REACHABILITY: Index
INDEX_DYNAMIC_BOUND: Index
INDEX_PLACE_NEIGHBOURHOODS: Index
INDEX_NODE_NEIGHBOURHOODS: Index
INDEX_BACKWARD_WALKS: Index
INDEX_WORDS: Index
INDEX_TGRIN: Index
INDEX_VALUE_ORDER: Index
INDEX_PUSHDOWN: Index
INDEX_SHAPE_BOXES: Index
INDEX_LOOKUP: Index
INDEX_TRACK_ORDER: Index
INDEX_DISTINCT_VALUES: Index
DEFAULT_GRAPH_UNSPECIFIED: DefaultGraph
DEFAULT_GRAPH_UNNAMED: DefaultGraph

class Term(_message.Message):
    __slots__ = ("kind", "value", "datatype", "language")
    KIND_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    DATATYPE_FIELD_NUMBER: _ClassVar[int]
    LANGUAGE_FIELD_NUMBER: _ClassVar[int]
    kind: TermKind
    value: str
    datatype: str
    language: str
    def __init__(self, kind: _Optional[_Union[TermKind, str]] = ..., value: _Optional[str] = ..., datatype: _Optional[str] = ..., language: _Optional[str] = ...) -> None: ...

class Point(_message.Message):
    __slots__ = ("lat", "lon")
    LAT_FIELD_NUMBER: _ClassVar[int]
    LON_FIELD_NUMBER: _ClassVar[int]
    lat: float
    lon: float
    def __init__(self, lat: _Optional[float] = ..., lon: _Optional[float] = ...) -> None: ...

class Statement(_message.Message):
    __slots__ = ("subject", "predicate", "object", "location", "start", "end", "holds")
    SUBJECT_FIELD_NUMBER: _ClassVar[int]
    PREDICATE_FIELD_NUMBER: _ClassVar[int]
    OBJECT_FIELD_NUMBER: _ClassVar[int]
    LOCATION_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    HOLDS_FIELD_NUMBER: _ClassVar[int]
    subject: Term
    predicate: Term
    object: Term
    location: Point
    start: str
    end: str
    holds: str
    def __init__(self, subject: _Optional[_Union[Term, _Mapping]] = ..., predicate: _Optional[_Union[Term, _Mapping]] = ..., object: _Optional[_Union[Term, _Mapping]] = ..., location: _Optional[_Union[Point, _Mapping]] = ..., start: _Optional[str] = ..., end: _Optional[str] = ..., holds: _Optional[str] = ...) -> None: ...

class Contradiction(_message.Message):
    __slots__ = ("triple", "statements")
    TRIPLE_FIELD_NUMBER: _ClassVar[int]
    STATEMENTS_FIELD_NUMBER: _ClassVar[int]
    triple: Statement
    statements: _containers.RepeatedCompositeFieldContainer[Statement]
    def __init__(self, triple: _Optional[_Union[Statement, _Mapping]] = ..., statements: _Optional[_Iterable[_Union[Statement, _Mapping]]] = ...) -> None: ...

class Commit(_message.Message):
    __slots__ = ("revision", "added", "removed", "warnings", "replicated", "conflict")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    ADDED_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    REPLICATED_FIELD_NUMBER: _ClassVar[int]
    CONFLICT_FIELD_NUMBER: _ClassVar[int]
    revision: int
    added: int
    removed: int
    warnings: _containers.RepeatedScalarFieldContainer[str]
    replicated: bool
    conflict: bool
    def __init__(self, revision: _Optional[int] = ..., added: _Optional[int] = ..., removed: _Optional[int] = ..., warnings: _Optional[_Iterable[str]] = ..., replicated: _Optional[bool] = ..., conflict: _Optional[bool] = ...) -> None: ...

class Trace(_message.Message):
    __slots__ = ("request_id", "traceparent", "tracestate")
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    TRACEPARENT_FIELD_NUMBER: _ClassVar[int]
    TRACESTATE_FIELD_NUMBER: _ClassVar[int]
    request_id: str
    traceparent: str
    tracestate: str
    def __init__(self, request_id: _Optional[str] = ..., traceparent: _Optional[str] = ..., tracestate: _Optional[str] = ...) -> None: ...

class IndexHints(_message.Message):
    __slots__ = ("never", "always")
    NEVER_FIELD_NUMBER: _ClassVar[int]
    ALWAYS_FIELD_NUMBER: _ClassVar[int]
    never: _containers.RepeatedScalarFieldContainer[Index]
    always: _containers.RepeatedScalarFieldContainer[Index]
    def __init__(self, never: _Optional[_Iterable[_Union[Index, str]]] = ..., always: _Optional[_Iterable[_Union[Index, str]]] = ...) -> None: ...

class Scoring(_message.Message):
    __slots__ = ("max_looseness", "max_km", "max_days", "beta", "gamma")
    MAX_LOOSENESS_FIELD_NUMBER: _ClassVar[int]
    MAX_KM_FIELD_NUMBER: _ClassVar[int]
    MAX_DAYS_FIELD_NUMBER: _ClassVar[int]
    BETA_FIELD_NUMBER: _ClassVar[int]
    GAMMA_FIELD_NUMBER: _ClassVar[int]
    max_looseness: int
    max_km: float
    max_days: int
    beta: float
    gamma: float
    def __init__(self, max_looseness: _Optional[int] = ..., max_km: _Optional[float] = ..., max_days: _Optional[int] = ..., beta: _Optional[float] = ..., gamma: _Optional[float] = ...) -> None: ...

class Step(_message.Message):
    __slots__ = ("name", "detail", "index", "estimated_rows", "rows", "removed", "rpcs", "bytes", "seconds", "children")
    class RemovedEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    NAME_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    INDEX_FIELD_NUMBER: _ClassVar[int]
    ESTIMATED_ROWS_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    RPCS_FIELD_NUMBER: _ClassVar[int]
    BYTES_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    CHILDREN_FIELD_NUMBER: _ClassVar[int]
    name: str
    detail: str
    index: str
    estimated_rows: int
    rows: int
    removed: _containers.ScalarMap[str, int]
    rpcs: int
    bytes: int
    seconds: float
    children: _containers.RepeatedCompositeFieldContainer[Step]
    def __init__(self, name: _Optional[str] = ..., detail: _Optional[str] = ..., index: _Optional[str] = ..., estimated_rows: _Optional[int] = ..., rows: _Optional[int] = ..., removed: _Optional[_Mapping[str, int]] = ..., rpcs: _Optional[int] = ..., bytes: _Optional[int] = ..., seconds: _Optional[float] = ..., children: _Optional[_Iterable[_Union[Step, _Mapping]]] = ...) -> None: ...

class StoreInfo(_message.Message):
    __slots__ = ("revision", "format_version", "statements", "terms", "locations", "intervals", "segments", "disk_bytes", "time_point", "graphs")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    FORMAT_VERSION_FIELD_NUMBER: _ClassVar[int]
    STATEMENTS_FIELD_NUMBER: _ClassVar[int]
    TERMS_FIELD_NUMBER: _ClassVar[int]
    LOCATIONS_FIELD_NUMBER: _ClassVar[int]
    INTERVALS_FIELD_NUMBER: _ClassVar[int]
    SEGMENTS_FIELD_NUMBER: _ClassVar[int]
    DISK_BYTES_FIELD_NUMBER: _ClassVar[int]
    TIME_POINT_FIELD_NUMBER: _ClassVar[int]
    GRAPHS_FIELD_NUMBER: _ClassVar[int]
    revision: int
    format_version: int
    statements: int
    terms: int
    locations: int
    intervals: int
    segments: int
    disk_bytes: int
    time_point: str
    graphs: _containers.RepeatedCompositeFieldContainer[GraphInfo]
    def __init__(self, revision: _Optional[int] = ..., format_version: _Optional[int] = ..., statements: _Optional[int] = ..., terms: _Optional[int] = ..., locations: _Optional[int] = ..., intervals: _Optional[int] = ..., segments: _Optional[int] = ..., disk_bytes: _Optional[int] = ..., time_point: _Optional[str] = ..., graphs: _Optional[_Iterable[_Union[GraphInfo, _Mapping]]] = ...) -> None: ...

class GraphInfo(_message.Message):
    __slots__ = ("name", "statements")
    NAME_FIELD_NUMBER: _ClassVar[int]
    STATEMENTS_FIELD_NUMBER: _ClassVar[int]
    name: Term
    statements: int
    def __init__(self, name: _Optional[_Union[Term, _Mapping]] = ..., statements: _Optional[int] = ...) -> None: ...

class BackupChunk(_message.Message):
    __slots__ = ("name", "data", "sha256", "store")
    NAME_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    SHA256_FIELD_NUMBER: _ClassVar[int]
    STORE_FIELD_NUMBER: _ClassVar[int]
    name: str
    data: bytes
    sha256: bytes
    store: StoreInfo
    def __init__(self, name: _Optional[str] = ..., data: _Optional[bytes] = ..., sha256: _Optional[bytes] = ..., store: _Optional[_Union[StoreInfo, _Mapping]] = ...) -> None: ...
