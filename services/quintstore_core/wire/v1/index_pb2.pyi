from quintstore_core.wire.v1 import model_pb2 as _model_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Withdrawal(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    WITHDRAWAL_UNSPECIFIED: _ClassVar[Withdrawal]
    WITHDRAWAL_ALWAYS: _ClassVar[Withdrawal]
    WITHDRAWAL_IF_LAST: _ClassVar[Withdrawal]

class Quantifier(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    QUANTIFIER_UNSPECIFIED: _ClassVar[Quantifier]
    QUANTIFIER_THROUGHOUT: _ClassVar[Quantifier]
    QUANTIFIER_AT_LEAST: _ClassVar[Quantifier]
    QUANTIFIER_AT_MOST: _ClassVar[Quantifier]

class Instant(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    INSTANT_UNSPECIFIED: _ClassVar[Instant]
    INSTANT_START_FIRST: _ClassVar[Instant]
    INSTANT_START_LAST: _ClassVar[Instant]
    INSTANT_END_FIRST: _ClassVar[Instant]
    INSTANT_END_LAST: _ClassVar[Instant]

class MeasureKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    MEASURE_KIND_UNSPECIFIED: _ClassVar[MeasureKind]
    MEASURE_KIND_SUM: _ClassVar[MeasureKind]
    MEASURE_KIND_MIN: _ClassVar[MeasureKind]
    MEASURE_KIND_MAX: _ClassVar[MeasureKind]
    MEASURE_KIND_SAMPLE: _ClassVar[MeasureKind]
WITHDRAWAL_UNSPECIFIED: Withdrawal
WITHDRAWAL_ALWAYS: Withdrawal
WITHDRAWAL_IF_LAST: Withdrawal
QUANTIFIER_UNSPECIFIED: Quantifier
QUANTIFIER_THROUGHOUT: Quantifier
QUANTIFIER_AT_LEAST: Quantifier
QUANTIFIER_AT_MOST: Quantifier
INSTANT_UNSPECIFIED: Instant
INSTANT_START_FIRST: Instant
INSTANT_START_LAST: Instant
INSTANT_END_FIRST: Instant
INSTANT_END_LAST: Instant
MEASURE_KIND_UNSPECIFIED: MeasureKind
MEASURE_KIND_SUM: MeasureKind
MEASURE_KIND_MIN: MeasureKind
MEASURE_KIND_MAX: MeasureKind
MEASURE_KIND_SAMPLE: MeasureKind

class Strings(_message.Message):
    __slots__ = ("data", "lengths")
    DATA_FIELD_NUMBER: _ClassVar[int]
    LENGTHS_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    lengths: bytes
    def __init__(self, data: _Optional[bytes] = ..., lengths: _Optional[bytes] = ...) -> None: ...

class StatementBatch(_message.Message):
    __slots__ = ("terms", "locations", "intervals", "rows", "remove", "counts", "withdrawal", "graphs", "only_unnamed", "whole_triples")
    TERMS_FIELD_NUMBER: _ClassVar[int]
    LOCATIONS_FIELD_NUMBER: _ClassVar[int]
    INTERVALS_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    REMOVE_FIELD_NUMBER: _ClassVar[int]
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    WITHDRAWAL_FIELD_NUMBER: _ClassVar[int]
    GRAPHS_FIELD_NUMBER: _ClassVar[int]
    ONLY_UNNAMED_FIELD_NUMBER: _ClassVar[int]
    WHOLE_TRIPLES_FIELD_NUMBER: _ClassVar[int]
    terms: Strings
    locations: bytes
    intervals: bytes
    rows: bytes
    remove: bool
    counts: bytes
    withdrawal: Withdrawal
    graphs: bytes
    only_unnamed: bool
    whole_triples: bool
    def __init__(self, terms: _Optional[_Union[Strings, _Mapping]] = ..., locations: _Optional[bytes] = ..., intervals: _Optional[bytes] = ..., rows: _Optional[bytes] = ..., remove: _Optional[bool] = ..., counts: _Optional[bytes] = ..., withdrawal: _Optional[_Union[Withdrawal, str]] = ..., graphs: _Optional[bytes] = ..., only_unnamed: _Optional[bool] = ..., whole_triples: _Optional[bool] = ...) -> None: ...

class GraphSet(_message.Message):
    __slots__ = ("names", "unnamed", "all_named")
    NAMES_FIELD_NUMBER: _ClassVar[int]
    UNNAMED_FIELD_NUMBER: _ClassVar[int]
    ALL_NAMED_FIELD_NUMBER: _ClassVar[int]
    names: _containers.RepeatedScalarFieldContainer[bytes]
    unnamed: bool
    all_named: bool
    def __init__(self, names: _Optional[_Iterable[bytes]] = ..., unnamed: _Optional[bool] = ..., all_named: _Optional[bool] = ...) -> None: ...

class GraphCopy(_message.Message):
    __slots__ = ("source", "target")
    SOURCE_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    source: bytes
    target: bytes
    def __init__(self, source: _Optional[bytes] = ..., target: _Optional[bytes] = ...) -> None: ...

class ReadPattern(_message.Message):
    __slots__ = ("subject", "predicate", "object", "graph")
    SUBJECT_FIELD_NUMBER: _ClassVar[int]
    PREDICATE_FIELD_NUMBER: _ClassVar[int]
    OBJECT_FIELD_NUMBER: _ClassVar[int]
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    subject: bytes
    predicate: bytes
    object: bytes
    graph: bytes
    def __init__(self, subject: _Optional[bytes] = ..., predicate: _Optional[bytes] = ..., object: _Optional[bytes] = ..., graph: _Optional[bytes] = ...) -> None: ...

class Precondition(_message.Message):
    __slots__ = ("revision", "patterns", "derived")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    PATTERNS_FIELD_NUMBER: _ClassVar[int]
    DERIVED_FIELD_NUMBER: _ClassVar[int]
    revision: int
    patterns: _containers.RepeatedCompositeFieldContainer[ReadPattern]
    derived: bool
    def __init__(self, revision: _Optional[int] = ..., patterns: _Optional[_Iterable[_Union[ReadPattern, _Mapping]]] = ..., derived: _Optional[bool] = ...) -> None: ...

class ReserveRequest(_message.Message):
    __slots__ = ("idempotency_key", "seconds")
    IDEMPOTENCY_KEY_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    idempotency_key: str
    seconds: float
    def __init__(self, idempotency_key: _Optional[str] = ..., seconds: _Optional[float] = ...) -> None: ...

class ReserveResponse(_message.Message):
    __slots__ = ("first",)
    FIRST_FIELD_NUMBER: _ClassVar[int]
    first: bool
    def __init__(self, first: _Optional[bool] = ...) -> None: ...

class BlankScope(_message.Message):
    __slots__ = ("placeholder", "scope")
    PLACEHOLDER_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    placeholder: str
    scope: str
    def __init__(self, placeholder: _Optional[str] = ..., scope: _Optional[str] = ...) -> None: ...

class IngestRequest(_message.Message):
    __slots__ = ("batches", "blank_scope", "commit", "idempotency_key", "clear", "copy", "end_step", "precondition", "compact")
    BATCHES_FIELD_NUMBER: _ClassVar[int]
    BLANK_SCOPE_FIELD_NUMBER: _ClassVar[int]
    COMMIT_FIELD_NUMBER: _ClassVar[int]
    IDEMPOTENCY_KEY_FIELD_NUMBER: _ClassVar[int]
    CLEAR_FIELD_NUMBER: _ClassVar[int]
    COPY_FIELD_NUMBER: _ClassVar[int]
    END_STEP_FIELD_NUMBER: _ClassVar[int]
    PRECONDITION_FIELD_NUMBER: _ClassVar[int]
    COMPACT_FIELD_NUMBER: _ClassVar[int]
    batches: _containers.RepeatedCompositeFieldContainer[StatementBatch]
    blank_scope: BlankScope
    commit: bool
    idempotency_key: str
    clear: GraphSet
    copy: GraphCopy
    end_step: bool
    precondition: Precondition
    compact: bool
    def __init__(self, batches: _Optional[_Iterable[_Union[StatementBatch, _Mapping]]] = ..., blank_scope: _Optional[_Union[BlankScope, _Mapping]] = ..., commit: _Optional[bool] = ..., idempotency_key: _Optional[str] = ..., clear: _Optional[_Union[GraphSet, _Mapping]] = ..., copy: _Optional[_Union[GraphCopy, _Mapping]] = ..., end_step: _Optional[bool] = ..., precondition: _Optional[_Union[Precondition, _Mapping]] = ..., compact: _Optional[bool] = ...) -> None: ...

class IngestResponse(_message.Message):
    __slots__ = ("commit",)
    COMMIT_FIELD_NUMBER: _ClassVar[int]
    commit: _model_pb2.Commit
    def __init__(self, commit: _Optional[_Union[_model_pb2.Commit, _Mapping]] = ...) -> None: ...

class ApplyRequest(_message.Message):
    __slots__ = ("change",)
    CHANGE_FIELD_NUMBER: _ClassVar[int]
    change: IngestRequest
    def __init__(self, change: _Optional[_Union[IngestRequest, _Mapping]] = ...) -> None: ...

class ApplyResponse(_message.Message):
    __slots__ = ("commit",)
    COMMIT_FIELD_NUMBER: _ClassVar[int]
    commit: _model_pb2.Commit
    def __init__(self, commit: _Optional[_Union[_model_pb2.Commit, _Mapping]] = ...) -> None: ...

class Begin(_message.Message):
    __slots__ = ("min_revision", "timeout_seconds", "memory_bytes", "trace")
    MIN_REVISION_FIELD_NUMBER: _ClassVar[int]
    TIMEOUT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    MEMORY_BYTES_FIELD_NUMBER: _ClassVar[int]
    TRACE_FIELD_NUMBER: _ClassVar[int]
    min_revision: int
    timeout_seconds: float
    memory_bytes: int
    trace: _model_pb2.Trace
    def __init__(self, min_revision: _Optional[int] = ..., timeout_seconds: _Optional[float] = ..., memory_bytes: _Optional[int] = ..., trace: _Optional[_Union[_model_pb2.Trace, _Mapping]] = ...) -> None: ...

class ReadRequest(_message.Message):
    __slots__ = ("begin", "prune", "resolve", "end", "walk", "explore", "trace", "look_up", "entail", "contradictions", "scan", "complete", "list_graphs", "stage", "find_commit", "graphs")
    BEGIN_FIELD_NUMBER: _ClassVar[int]
    PRUNE_FIELD_NUMBER: _ClassVar[int]
    RESOLVE_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    WALK_FIELD_NUMBER: _ClassVar[int]
    EXPLORE_FIELD_NUMBER: _ClassVar[int]
    TRACE_FIELD_NUMBER: _ClassVar[int]
    LOOK_UP_FIELD_NUMBER: _ClassVar[int]
    ENTAIL_FIELD_NUMBER: _ClassVar[int]
    CONTRADICTIONS_FIELD_NUMBER: _ClassVar[int]
    SCAN_FIELD_NUMBER: _ClassVar[int]
    COMPLETE_FIELD_NUMBER: _ClassVar[int]
    LIST_GRAPHS_FIELD_NUMBER: _ClassVar[int]
    STAGE_FIELD_NUMBER: _ClassVar[int]
    FIND_COMMIT_FIELD_NUMBER: _ClassVar[int]
    GRAPHS_FIELD_NUMBER: _ClassVar[int]
    begin: Begin
    prune: PruneRequest
    resolve: ResolveRequest
    end: bool
    walk: WalkRequest
    explore: ExploreRequest
    trace: TraceRequest
    look_up: LookUpRequest
    entail: EntailRequest
    contradictions: ContradictionsRequest
    scan: bool
    complete: CompleteRequest
    list_graphs: GraphSet
    stage: IngestRequest
    find_commit: str
    graphs: GraphSet
    def __init__(self, begin: _Optional[_Union[Begin, _Mapping]] = ..., prune: _Optional[_Union[PruneRequest, _Mapping]] = ..., resolve: _Optional[_Union[ResolveRequest, _Mapping]] = ..., end: _Optional[bool] = ..., walk: _Optional[_Union[WalkRequest, _Mapping]] = ..., explore: _Optional[_Union[ExploreRequest, _Mapping]] = ..., trace: _Optional[_Union[TraceRequest, _Mapping]] = ..., look_up: _Optional[_Union[LookUpRequest, _Mapping]] = ..., entail: _Optional[_Union[EntailRequest, _Mapping]] = ..., contradictions: _Optional[_Union[ContradictionsRequest, _Mapping]] = ..., scan: _Optional[bool] = ..., complete: _Optional[_Union[CompleteRequest, _Mapping]] = ..., list_graphs: _Optional[_Union[GraphSet, _Mapping]] = ..., stage: _Optional[_Union[IngestRequest, _Mapping]] = ..., find_commit: _Optional[str] = ..., graphs: _Optional[_Union[GraphSet, _Mapping]] = ...) -> None: ...

class ReadResponse(_message.Message):
    __slots__ = ("revision", "ended", "replicated", "prune", "resolve", "walk", "explore", "trace", "look_up", "entail", "contradictions", "scan", "complete", "list_graphs", "stage", "find_commit")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    ENDED_FIELD_NUMBER: _ClassVar[int]
    REPLICATED_FIELD_NUMBER: _ClassVar[int]
    PRUNE_FIELD_NUMBER: _ClassVar[int]
    RESOLVE_FIELD_NUMBER: _ClassVar[int]
    WALK_FIELD_NUMBER: _ClassVar[int]
    EXPLORE_FIELD_NUMBER: _ClassVar[int]
    TRACE_FIELD_NUMBER: _ClassVar[int]
    LOOK_UP_FIELD_NUMBER: _ClassVar[int]
    ENTAIL_FIELD_NUMBER: _ClassVar[int]
    CONTRADICTIONS_FIELD_NUMBER: _ClassVar[int]
    SCAN_FIELD_NUMBER: _ClassVar[int]
    COMPLETE_FIELD_NUMBER: _ClassVar[int]
    LIST_GRAPHS_FIELD_NUMBER: _ClassVar[int]
    STAGE_FIELD_NUMBER: _ClassVar[int]
    FIND_COMMIT_FIELD_NUMBER: _ClassVar[int]
    revision: int
    ended: bool
    replicated: bool
    prune: PruneResponse
    resolve: ResolveResponse
    walk: WalkResponse
    explore: ExploreResponse
    trace: Paths
    look_up: LookUpResponse
    entail: EntailResponse
    contradictions: ContradictionsResponse
    scan: StatementBatch
    complete: CompleteResponse
    list_graphs: GraphList
    stage: _model_pb2.Commit
    find_commit: _model_pb2.Commit
    def __init__(self, revision: _Optional[int] = ..., ended: _Optional[bool] = ..., replicated: _Optional[bool] = ..., prune: _Optional[_Union[PruneResponse, _Mapping]] = ..., resolve: _Optional[_Union[ResolveResponse, _Mapping]] = ..., walk: _Optional[_Union[WalkResponse, _Mapping]] = ..., explore: _Optional[_Union[ExploreResponse, _Mapping]] = ..., trace: _Optional[_Union[Paths, _Mapping]] = ..., look_up: _Optional[_Union[LookUpResponse, _Mapping]] = ..., entail: _Optional[_Union[EntailResponse, _Mapping]] = ..., contradictions: _Optional[_Union[ContradictionsResponse, _Mapping]] = ..., scan: _Optional[_Union[StatementBatch, _Mapping]] = ..., complete: _Optional[_Union[CompleteResponse, _Mapping]] = ..., list_graphs: _Optional[_Union[GraphList, _Mapping]] = ..., stage: _Optional[_Union[_model_pb2.Commit, _Mapping]] = ..., find_commit: _Optional[_Union[_model_pb2.Commit, _Mapping]] = ...) -> None: ...

class GraphList(_message.Message):
    __slots__ = ("names", "sizes")
    NAMES_FIELD_NUMBER: _ClassVar[int]
    SIZES_FIELD_NUMBER: _ClassVar[int]
    names: Strings
    sizes: bytes
    def __init__(self, names: _Optional[_Union[Strings, _Mapping]] = ..., sizes: _Optional[bytes] = ...) -> None: ...

class Claim(_message.Message):
    __slots__ = ("quantifier", "count", "first", "last")
    QUANTIFIER_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    FIRST_FIELD_NUMBER: _ClassVar[int]
    LAST_FIELD_NUMBER: _ClassVar[int]
    quantifier: Quantifier
    count: int
    first: int
    last: int
    def __init__(self, quantifier: _Optional[_Union[Quantifier, str]] = ..., count: _Optional[int] = ..., first: _Optional[int] = ..., last: _Optional[int] = ...) -> None: ...

class Pattern(_message.Message):
    __slots__ = ("subject", "predicate", "object", "location", "interval", "per_statement", "claim")
    SUBJECT_FIELD_NUMBER: _ClassVar[int]
    PREDICATE_FIELD_NUMBER: _ClassVar[int]
    OBJECT_FIELD_NUMBER: _ClassVar[int]
    LOCATION_FIELD_NUMBER: _ClassVar[int]
    INTERVAL_FIELD_NUMBER: _ClassVar[int]
    PER_STATEMENT_FIELD_NUMBER: _ClassVar[int]
    CLAIM_FIELD_NUMBER: _ClassVar[int]
    subject: int
    predicate: int
    object: int
    location: int
    interval: int
    per_statement: bool
    claim: Claim
    def __init__(self, subject: _Optional[int] = ..., predicate: _Optional[int] = ..., object: _Optional[int] = ..., location: _Optional[int] = ..., interval: _Optional[int] = ..., per_statement: _Optional[bool] = ..., claim: _Optional[_Union[Claim, _Mapping]] = ...) -> None: ...

class SpaceRange(_message.Message):
    __slots__ = ("variable", "region", "shapes")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    REGION_FIELD_NUMBER: _ClassVar[int]
    SHAPES_FIELD_NUMBER: _ClassVar[int]
    variable: int
    region: _containers.RepeatedScalarFieldContainer[float]
    shapes: bool
    def __init__(self, variable: _Optional[int] = ..., region: _Optional[_Iterable[float]] = ..., shapes: _Optional[bool] = ...) -> None: ...

class TimeBound(_message.Message):
    __slots__ = ("earlier", "earlier_instant", "later", "later_instant", "slack", "required")
    EARLIER_FIELD_NUMBER: _ClassVar[int]
    EARLIER_INSTANT_FIELD_NUMBER: _ClassVar[int]
    LATER_FIELD_NUMBER: _ClassVar[int]
    LATER_INSTANT_FIELD_NUMBER: _ClassVar[int]
    SLACK_FIELD_NUMBER: _ClassVar[int]
    REQUIRED_FIELD_NUMBER: _ClassVar[int]
    earlier: int
    earlier_instant: Instant
    later: int
    later_instant: Instant
    slack: int
    required: bool
    def __init__(self, earlier: _Optional[int] = ..., earlier_instant: _Optional[_Union[Instant, str]] = ..., later: _Optional[int] = ..., later_instant: _Optional[_Union[Instant, str]] = ..., slack: _Optional[int] = ..., required: _Optional[bool] = ...) -> None: ...

class SpaceJoin(_message.Message):
    __slots__ = ("left", "right", "km", "shapes")
    LEFT_FIELD_NUMBER: _ClassVar[int]
    RIGHT_FIELD_NUMBER: _ClassVar[int]
    KM_FIELD_NUMBER: _ClassVar[int]
    SHAPES_FIELD_NUMBER: _ClassVar[int]
    left: int
    right: int
    km: float
    shapes: bool
    def __init__(self, left: _Optional[int] = ..., right: _Optional[int] = ..., km: _Optional[float] = ..., shapes: _Optional[bool] = ...) -> None: ...

class Nearest(_message.Message):
    __slots__ = ("variable", "centre", "count")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    CENTRE_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    variable: int
    centre: _model_pb2.Point
    count: int
    def __init__(self, variable: _Optional[int] = ..., centre: _Optional[_Union[_model_pb2.Point, _Mapping]] = ..., count: _Optional[int] = ...) -> None: ...

class Binding(_message.Message):
    __slots__ = ("variable", "ids")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    variable: int
    ids: bytes
    def __init__(self, variable: _Optional[int] = ..., ids: _Optional[bytes] = ...) -> None: ...

class WordRange(_message.Message):
    __slots__ = ("variable", "words")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    WORDS_FIELD_NUMBER: _ClassVar[int]
    variable: int
    words: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, variable: _Optional[int] = ..., words: _Optional[_Iterable[str]] = ...) -> None: ...

class ReachRange(_message.Message):
    __slots__ = ("variable", "key", "inverse")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    INVERSE_FIELD_NUMBER: _ClassVar[int]
    variable: int
    key: bytes
    inverse: bool
    def __init__(self, variable: _Optional[int] = ..., key: _Optional[bytes] = ..., inverse: _Optional[bool] = ...) -> None: ...

class ValueRange(_message.Message):
    __slots__ = ("variable", "low", "low_strict", "high", "high_strict", "prefix")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    LOW_FIELD_NUMBER: _ClassVar[int]
    LOW_STRICT_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    HIGH_STRICT_FIELD_NUMBER: _ClassVar[int]
    PREFIX_FIELD_NUMBER: _ClassVar[int]
    variable: int
    low: bytes
    low_strict: bool
    high: bytes
    high_strict: bool
    prefix: bool
    def __init__(self, variable: _Optional[int] = ..., low: _Optional[bytes] = ..., low_strict: _Optional[bool] = ..., high: _Optional[bytes] = ..., high_strict: _Optional[bool] = ..., prefix: _Optional[bool] = ...) -> None: ...

class TimeWindows(_message.Message):
    __slots__ = ("variable", "instant", "windows", "until", "subjects")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    INSTANT_FIELD_NUMBER: _ClassVar[int]
    WINDOWS_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    SUBJECTS_FIELD_NUMBER: _ClassVar[int]
    variable: int
    instant: Instant
    windows: bytes
    until: Instant
    subjects: bytes
    def __init__(self, variable: _Optional[int] = ..., instant: _Optional[_Union[Instant, str]] = ..., windows: _Optional[bytes] = ..., until: _Optional[_Union[Instant, str]] = ..., subjects: _Optional[bytes] = ...) -> None: ...

class NearPoints(_message.Message):
    __slots__ = ("variable", "points", "km")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    KM_FIELD_NUMBER: _ClassVar[int]
    variable: int
    points: bytes
    km: float
    def __init__(self, variable: _Optional[int] = ..., points: _Optional[bytes] = ..., km: _Optional[float] = ...) -> None: ...

class Top(_message.Message):
    __slots__ = ("variable", "descending", "count", "after")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    DESCENDING_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    variable: int
    descending: bool
    count: int
    after: int
    def __init__(self, variable: _Optional[int] = ..., descending: _Optional[bool] = ..., count: _Optional[int] = ..., after: _Optional[int] = ...) -> None: ...

class GroupKey(_message.Message):
    __slots__ = ("variable", "instant", "milliseconds", "only_near_edges")
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    INSTANT_FIELD_NUMBER: _ClassVar[int]
    MILLISECONDS_FIELD_NUMBER: _ClassVar[int]
    ONLY_NEAR_EDGES_FIELD_NUMBER: _ClassVar[int]
    variable: int
    instant: Instant
    milliseconds: int
    only_near_edges: bool
    def __init__(self, variable: _Optional[int] = ..., instant: _Optional[_Union[Instant, str]] = ..., milliseconds: _Optional[int] = ..., only_near_edges: _Optional[bool] = ...) -> None: ...

class Measure(_message.Message):
    __slots__ = ("kind", "variable", "instant")
    KIND_FIELD_NUMBER: _ClassVar[int]
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    INSTANT_FIELD_NUMBER: _ClassVar[int]
    kind: MeasureKind
    variable: int
    instant: Instant
    def __init__(self, kind: _Optional[_Union[MeasureKind, str]] = ..., variable: _Optional[int] = ..., instant: _Optional[_Union[Instant, str]] = ...) -> None: ...

class Leaders(_message.Message):
    __slots__ = ("partition", "variable", "descending", "count")
    PARTITION_FIELD_NUMBER: _ClassVar[int]
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    DESCENDING_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    partition: _containers.RepeatedScalarFieldContainer[int]
    variable: int
    descending: bool
    count: int
    def __init__(self, partition: _Optional[_Iterable[int]] = ..., variable: _Optional[int] = ..., descending: _Optional[bool] = ..., count: _Optional[int] = ...) -> None: ...

class Aggregation(_message.Message):
    __slots__ = ("keys", "measures", "ungrouped", "leaders")
    KEYS_FIELD_NUMBER: _ClassVar[int]
    MEASURES_FIELD_NUMBER: _ClassVar[int]
    UNGROUPED_FIELD_NUMBER: _ClassVar[int]
    LEADERS_FIELD_NUMBER: _ClassVar[int]
    keys: _containers.RepeatedCompositeFieldContainer[GroupKey]
    measures: _containers.RepeatedCompositeFieldContainer[Measure]
    ungrouped: bool
    leaders: Leaders
    def __init__(self, keys: _Optional[_Iterable[_Union[GroupKey, _Mapping]]] = ..., measures: _Optional[_Iterable[_Union[Measure, _Mapping]]] = ..., ungrouped: _Optional[bool] = ..., leaders: _Optional[_Union[Leaders, _Mapping]] = ...) -> None: ...

class PatternGroup(_message.Message):
    __slots__ = ("patterns", "optionals", "marker")
    PATTERNS_FIELD_NUMBER: _ClassVar[int]
    OPTIONALS_FIELD_NUMBER: _ClassVar[int]
    MARKER_FIELD_NUMBER: _ClassVar[int]
    patterns: _containers.RepeatedCompositeFieldContainer[Pattern]
    optionals: _containers.RepeatedCompositeFieldContainer[PatternGroup]
    marker: int
    def __init__(self, patterns: _Optional[_Iterable[_Union[Pattern, _Mapping]]] = ..., optionals: _Optional[_Iterable[_Union[PatternGroup, _Mapping]]] = ..., marker: _Optional[int] = ...) -> None: ...

class PruneRequest(_message.Message):
    __slots__ = ("patterns", "constants", "space_ranges", "space_joins", "time_bounds", "bindings", "nearest", "offset", "page_size", "keys_of", "places_of", "spans_of", "final", "explain", "hints", "word_ranges", "reach_ranges", "value_ranges", "time_windows", "near_points", "top", "aggregation", "shapes_of", "compact", "graph_variable", "graph_ids", "lookup", "testable", "passed")
    PATTERNS_FIELD_NUMBER: _ClassVar[int]
    CONSTANTS_FIELD_NUMBER: _ClassVar[int]
    SPACE_RANGES_FIELD_NUMBER: _ClassVar[int]
    SPACE_JOINS_FIELD_NUMBER: _ClassVar[int]
    TIME_BOUNDS_FIELD_NUMBER: _ClassVar[int]
    BINDINGS_FIELD_NUMBER: _ClassVar[int]
    NEAREST_FIELD_NUMBER: _ClassVar[int]
    OFFSET_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    KEYS_OF_FIELD_NUMBER: _ClassVar[int]
    PLACES_OF_FIELD_NUMBER: _ClassVar[int]
    SPANS_OF_FIELD_NUMBER: _ClassVar[int]
    FINAL_FIELD_NUMBER: _ClassVar[int]
    EXPLAIN_FIELD_NUMBER: _ClassVar[int]
    HINTS_FIELD_NUMBER: _ClassVar[int]
    WORD_RANGES_FIELD_NUMBER: _ClassVar[int]
    REACH_RANGES_FIELD_NUMBER: _ClassVar[int]
    VALUE_RANGES_FIELD_NUMBER: _ClassVar[int]
    TIME_WINDOWS_FIELD_NUMBER: _ClassVar[int]
    NEAR_POINTS_FIELD_NUMBER: _ClassVar[int]
    TOP_FIELD_NUMBER: _ClassVar[int]
    AGGREGATION_FIELD_NUMBER: _ClassVar[int]
    SHAPES_OF_FIELD_NUMBER: _ClassVar[int]
    COMPACT_FIELD_NUMBER: _ClassVar[int]
    GRAPH_VARIABLE_FIELD_NUMBER: _ClassVar[int]
    GRAPH_IDS_FIELD_NUMBER: _ClassVar[int]
    LOOKUP_FIELD_NUMBER: _ClassVar[int]
    TESTABLE_FIELD_NUMBER: _ClassVar[int]
    PASSED_FIELD_NUMBER: _ClassVar[int]
    patterns: _containers.RepeatedCompositeFieldContainer[Pattern]
    constants: _containers.RepeatedScalarFieldContainer[bytes]
    space_ranges: _containers.RepeatedCompositeFieldContainer[SpaceRange]
    space_joins: _containers.RepeatedCompositeFieldContainer[SpaceJoin]
    time_bounds: _containers.RepeatedCompositeFieldContainer[TimeBound]
    bindings: _containers.RepeatedCompositeFieldContainer[Binding]
    nearest: Nearest
    offset: int
    page_size: int
    keys_of: _containers.RepeatedScalarFieldContainer[int]
    places_of: _containers.RepeatedScalarFieldContainer[int]
    spans_of: _containers.RepeatedScalarFieldContainer[int]
    final: bool
    explain: bool
    hints: _model_pb2.IndexHints
    word_ranges: _containers.RepeatedCompositeFieldContainer[WordRange]
    reach_ranges: _containers.RepeatedCompositeFieldContainer[ReachRange]
    value_ranges: _containers.RepeatedCompositeFieldContainer[ValueRange]
    time_windows: _containers.RepeatedCompositeFieldContainer[TimeWindows]
    near_points: _containers.RepeatedCompositeFieldContainer[NearPoints]
    top: Top
    aggregation: Aggregation
    shapes_of: _containers.RepeatedScalarFieldContainer[int]
    compact: bool
    graph_variable: int
    graph_ids: bytes
    lookup: PatternGroup
    testable: _containers.RepeatedScalarFieldContainer[int]
    passed: _containers.RepeatedCompositeFieldContainer[Binding]
    def __init__(self, patterns: _Optional[_Iterable[_Union[Pattern, _Mapping]]] = ..., constants: _Optional[_Iterable[bytes]] = ..., space_ranges: _Optional[_Iterable[_Union[SpaceRange, _Mapping]]] = ..., space_joins: _Optional[_Iterable[_Union[SpaceJoin, _Mapping]]] = ..., time_bounds: _Optional[_Iterable[_Union[TimeBound, _Mapping]]] = ..., bindings: _Optional[_Iterable[_Union[Binding, _Mapping]]] = ..., nearest: _Optional[_Union[Nearest, _Mapping]] = ..., offset: _Optional[int] = ..., page_size: _Optional[int] = ..., keys_of: _Optional[_Iterable[int]] = ..., places_of: _Optional[_Iterable[int]] = ..., spans_of: _Optional[_Iterable[int]] = ..., final: _Optional[bool] = ..., explain: _Optional[bool] = ..., hints: _Optional[_Union[_model_pb2.IndexHints, _Mapping]] = ..., word_ranges: _Optional[_Iterable[_Union[WordRange, _Mapping]]] = ..., reach_ranges: _Optional[_Iterable[_Union[ReachRange, _Mapping]]] = ..., value_ranges: _Optional[_Iterable[_Union[ValueRange, _Mapping]]] = ..., time_windows: _Optional[_Iterable[_Union[TimeWindows, _Mapping]]] = ..., near_points: _Optional[_Iterable[_Union[NearPoints, _Mapping]]] = ..., top: _Optional[_Union[Top, _Mapping]] = ..., aggregation: _Optional[_Union[Aggregation, _Mapping]] = ..., shapes_of: _Optional[_Iterable[int]] = ..., compact: _Optional[bool] = ..., graph_variable: _Optional[int] = ..., graph_ids: _Optional[bytes] = ..., lookup: _Optional[_Union[PatternGroup, _Mapping]] = ..., testable: _Optional[_Iterable[int]] = ..., passed: _Optional[_Iterable[_Union[Binding, _Mapping]]] = ...) -> None: ...

class Relation(_message.Message):
    __slots__ = ("pattern", "variables", "count", "ids", "spaces")
    PATTERN_FIELD_NUMBER: _ClassVar[int]
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    SPACES_FIELD_NUMBER: _ClassVar[int]
    pattern: int
    variables: _containers.RepeatedScalarFieldContainer[int]
    count: int
    ids: bytes
    spaces: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, pattern: _Optional[int] = ..., variables: _Optional[_Iterable[int]] = ..., count: _Optional[int] = ..., ids: _Optional[bytes] = ..., spaces: _Optional[_Iterable[int]] = ...) -> None: ...

class FactBlocks(_message.Message):
    __slots__ = ("numbers", "values", "halved_numbers", "halved_values")
    NUMBERS_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    HALVED_NUMBERS_FIELD_NUMBER: _ClassVar[int]
    HALVED_VALUES_FIELD_NUMBER: _ClassVar[int]
    numbers: bytes
    values: bytes
    halved_numbers: bytes
    halved_values: bytes
    def __init__(self, numbers: _Optional[bytes] = ..., values: _Optional[bytes] = ..., halved_numbers: _Optional[bytes] = ..., halved_values: _Optional[bytes] = ...) -> None: ...

class Facts(_message.Message):
    __slots__ = ("key_ids", "keys", "place_ids", "places", "span_ids", "spans", "shape_ids", "shapes", "place_blocks", "span_blocks")
    KEY_IDS_FIELD_NUMBER: _ClassVar[int]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    PLACE_IDS_FIELD_NUMBER: _ClassVar[int]
    PLACES_FIELD_NUMBER: _ClassVar[int]
    SPAN_IDS_FIELD_NUMBER: _ClassVar[int]
    SPANS_FIELD_NUMBER: _ClassVar[int]
    SHAPE_IDS_FIELD_NUMBER: _ClassVar[int]
    SHAPES_FIELD_NUMBER: _ClassVar[int]
    PLACE_BLOCKS_FIELD_NUMBER: _ClassVar[int]
    SPAN_BLOCKS_FIELD_NUMBER: _ClassVar[int]
    key_ids: bytes
    keys: Strings
    place_ids: bytes
    places: bytes
    span_ids: bytes
    spans: bytes
    shape_ids: bytes
    shapes: bytes
    place_blocks: FactBlocks
    span_blocks: FactBlocks
    def __init__(self, key_ids: _Optional[bytes] = ..., keys: _Optional[_Union[Strings, _Mapping]] = ..., place_ids: _Optional[bytes] = ..., places: _Optional[bytes] = ..., span_ids: _Optional[bytes] = ..., spans: _Optional[bytes] = ..., shape_ids: _Optional[bytes] = ..., shapes: _Optional[bytes] = ..., place_blocks: _Optional[_Union[FactBlocks, _Mapping]] = ..., span_blocks: _Optional[_Union[FactBlocks, _Mapping]] = ...) -> None: ...

class MeasureColumn(_message.Message):
    __slots__ = ("ids", "digits", "places", "has_decimal", "doubles")
    IDS_FIELD_NUMBER: _ClassVar[int]
    DIGITS_FIELD_NUMBER: _ClassVar[int]
    PLACES_FIELD_NUMBER: _ClassVar[int]
    HAS_DECIMAL_FIELD_NUMBER: _ClassVar[int]
    DOUBLES_FIELD_NUMBER: _ClassVar[int]
    ids: bytes
    digits: bytes
    places: int
    has_decimal: bytes
    doubles: bytes
    def __init__(self, ids: _Optional[bytes] = ..., digits: _Optional[bytes] = ..., places: _Optional[int] = ..., has_decimal: _Optional[bytes] = ..., doubles: _Optional[bytes] = ...) -> None: ...

class Groups(_message.Message):
    __slots__ = ("keys", "counts", "measures")
    KEYS_FIELD_NUMBER: _ClassVar[int]
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    MEASURES_FIELD_NUMBER: _ClassVar[int]
    keys: Relation
    counts: bytes
    measures: _containers.RepeatedCompositeFieldContainer[MeasureColumn]
    def __init__(self, keys: _Optional[_Union[Relation, _Mapping]] = ..., counts: _Optional[bytes] = ..., measures: _Optional[_Iterable[_Union[MeasureColumn, _Mapping]]] = ...) -> None: ...

class PruneResponse(_message.Message):
    __slots__ = ("relations", "candidates", "facts", "next_offset", "horizon_km", "steps", "warnings", "groups", "top_until", "solutions", "to_test")
    RELATIONS_FIELD_NUMBER: _ClassVar[int]
    CANDIDATES_FIELD_NUMBER: _ClassVar[int]
    FACTS_FIELD_NUMBER: _ClassVar[int]
    NEXT_OFFSET_FIELD_NUMBER: _ClassVar[int]
    HORIZON_KM_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    TOP_UNTIL_FIELD_NUMBER: _ClassVar[int]
    SOLUTIONS_FIELD_NUMBER: _ClassVar[int]
    TO_TEST_FIELD_NUMBER: _ClassVar[int]
    relations: _containers.RepeatedCompositeFieldContainer[Relation]
    candidates: _containers.RepeatedScalarFieldContainer[int]
    facts: Facts
    next_offset: int
    horizon_km: float
    steps: _containers.RepeatedCompositeFieldContainer[_model_pb2.Step]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    groups: Groups
    top_until: int
    solutions: Relation
    to_test: int
    def __init__(self, relations: _Optional[_Iterable[_Union[Relation, _Mapping]]] = ..., candidates: _Optional[_Iterable[int]] = ..., facts: _Optional[_Union[Facts, _Mapping]] = ..., next_offset: _Optional[int] = ..., horizon_km: _Optional[float] = ..., steps: _Optional[_Iterable[_Union[_model_pb2.Step, _Mapping]]] = ..., warnings: _Optional[_Iterable[str]] = ..., groups: _Optional[_Union[Groups, _Mapping]] = ..., top_until: _Optional[int] = ..., solutions: _Optional[_Union[Relation, _Mapping]] = ..., to_test: _Optional[int] = ...) -> None: ...

class ResolveRequest(_message.Message):
    __slots__ = ("key_ids", "place_ids", "span_ids", "keys", "key_space", "shape_ids")
    KEY_IDS_FIELD_NUMBER: _ClassVar[int]
    PLACE_IDS_FIELD_NUMBER: _ClassVar[int]
    SPAN_IDS_FIELD_NUMBER: _ClassVar[int]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    KEY_SPACE_FIELD_NUMBER: _ClassVar[int]
    SHAPE_IDS_FIELD_NUMBER: _ClassVar[int]
    key_ids: bytes
    place_ids: bytes
    span_ids: bytes
    keys: Strings
    key_space: int
    shape_ids: bytes
    def __init__(self, key_ids: _Optional[bytes] = ..., place_ids: _Optional[bytes] = ..., span_ids: _Optional[bytes] = ..., keys: _Optional[_Union[Strings, _Mapping]] = ..., key_space: _Optional[int] = ..., shape_ids: _Optional[bytes] = ...) -> None: ...

class ResolveResponse(_message.Message):
    __slots__ = ("facts", "ids")
    FACTS_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    facts: Facts
    ids: bytes
    def __init__(self, facts: _Optional[_Union[Facts, _Mapping]] = ..., ids: _Optional[bytes] = ...) -> None: ...

class Move(_message.Message):
    __slots__ = ("source", "target", "predicates", "negated", "inverse")
    SOURCE_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    PREDICATES_FIELD_NUMBER: _ClassVar[int]
    NEGATED_FIELD_NUMBER: _ClassVar[int]
    INVERSE_FIELD_NUMBER: _ClassVar[int]
    source: int
    target: int
    predicates: _containers.RepeatedScalarFieldContainer[bytes]
    negated: bool
    inverse: bool
    def __init__(self, source: _Optional[int] = ..., target: _Optional[int] = ..., predicates: _Optional[_Iterable[bytes]] = ..., negated: _Optional[bool] = ..., inverse: _Optional[bool] = ...) -> None: ...

class WalkRequest(_message.Message):
    __slots__ = ("moves", "starts", "from_constant", "offset", "page_size")
    MOVES_FIELD_NUMBER: _ClassVar[int]
    STARTS_FIELD_NUMBER: _ClassVar[int]
    FROM_CONSTANT_FIELD_NUMBER: _ClassVar[int]
    OFFSET_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    moves: _containers.RepeatedCompositeFieldContainer[Move]
    starts: bytes
    from_constant: bool
    offset: int
    page_size: int
    def __init__(self, moves: _Optional[_Iterable[_Union[Move, _Mapping]]] = ..., starts: _Optional[bytes] = ..., from_constant: _Optional[bool] = ..., offset: _Optional[int] = ..., page_size: _Optional[int] = ...) -> None: ...

class WalkResponse(_message.Message):
    __slots__ = ("pairs", "next_offset")
    PAIRS_FIELD_NUMBER: _ClassVar[int]
    NEXT_OFFSET_FIELD_NUMBER: _ClassVar[int]
    pairs: bytes
    next_offset: int
    def __init__(self, pairs: _Optional[bytes] = ..., next_offset: _Optional[int] = ...) -> None: ...

class ExploreRequest(_message.Message):
    __slots__ = ("words", "timed", "near", "k", "first_day", "last_day", "scoring", "hints")
    WORDS_FIELD_NUMBER: _ClassVar[int]
    TIMED_FIELD_NUMBER: _ClassVar[int]
    NEAR_FIELD_NUMBER: _ClassVar[int]
    K_FIELD_NUMBER: _ClassVar[int]
    FIRST_DAY_FIELD_NUMBER: _ClassVar[int]
    LAST_DAY_FIELD_NUMBER: _ClassVar[int]
    SCORING_FIELD_NUMBER: _ClassVar[int]
    HINTS_FIELD_NUMBER: _ClassVar[int]
    words: _containers.RepeatedScalarFieldContainer[str]
    timed: _containers.RepeatedScalarFieldContainer[bool]
    near: _model_pb2.Point
    k: int
    first_day: int
    last_day: int
    scoring: _model_pb2.Scoring
    hints: _model_pb2.IndexHints
    def __init__(self, words: _Optional[_Iterable[str]] = ..., timed: _Optional[_Iterable[bool]] = ..., near: _Optional[_Union[_model_pb2.Point, _Mapping]] = ..., k: _Optional[int] = ..., first_day: _Optional[int] = ..., last_day: _Optional[int] = ..., scoring: _Optional[_Union[_model_pb2.Scoring, _Mapping]] = ..., hints: _Optional[_Union[_model_pb2.IndexHints, _Mapping]] = ...) -> None: ...

class ExploreResponse(_message.Message):
    __slots__ = ("missing_words", "keys", "positions", "sums", "paths", "step")
    MISSING_WORDS_FIELD_NUMBER: _ClassVar[int]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    SUMS_FIELD_NUMBER: _ClassVar[int]
    PATHS_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    missing_words: _containers.RepeatedScalarFieldContainer[str]
    keys: Strings
    positions: bytes
    sums: bytes
    paths: Paths
    step: _model_pb2.Step
    def __init__(self, missing_words: _Optional[_Iterable[str]] = ..., keys: _Optional[_Union[Strings, _Mapping]] = ..., positions: _Optional[bytes] = ..., sums: _Optional[bytes] = ..., paths: _Optional[_Union[Paths, _Mapping]] = ..., step: _Optional[_Union[_model_pb2.Step, _Mapping]] = ...) -> None: ...

class TraceRequest(_message.Message):
    __slots__ = ("places",)
    PLACES_FIELD_NUMBER: _ClassVar[int]
    places: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, places: _Optional[_Iterable[int]] = ...) -> None: ...

class Paths(_message.Message):
    __slots__ = ("keys", "lengths")
    KEYS_FIELD_NUMBER: _ClassVar[int]
    LENGTHS_FIELD_NUMBER: _ClassVar[int]
    keys: Strings
    lengths: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, keys: _Optional[_Union[Strings, _Mapping]] = ..., lengths: _Optional[_Iterable[int]] = ...) -> None: ...

class LookUpRequest(_message.Message):
    __slots__ = ("ids", "reaches", "has_words")
    IDS_FIELD_NUMBER: _ClassVar[int]
    REACHES_FIELD_NUMBER: _ClassVar[int]
    HAS_WORDS_FIELD_NUMBER: _ClassVar[int]
    ids: bytes
    reaches: bytes
    has_words: Strings
    def __init__(self, ids: _Optional[bytes] = ..., reaches: _Optional[bytes] = ..., has_words: _Optional[_Union[Strings, _Mapping]] = ...) -> None: ...

class LookUpResponse(_message.Message):
    __slots__ = ("answers",)
    ANSWERS_FIELD_NUMBER: _ClassVar[int]
    answers: bytes
    def __init__(self, answers: _Optional[bytes] = ...) -> None: ...

class EntailRequest(_message.Message):
    __slots__ = ("patterns", "constants", "ids", "claim", "intervals", "maximal")
    PATTERNS_FIELD_NUMBER: _ClassVar[int]
    CONSTANTS_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    CLAIM_FIELD_NUMBER: _ClassVar[int]
    INTERVALS_FIELD_NUMBER: _ClassVar[int]
    MAXIMAL_FIELD_NUMBER: _ClassVar[int]
    patterns: _containers.RepeatedCompositeFieldContainer[Pattern]
    constants: _containers.RepeatedScalarFieldContainer[bytes]
    ids: bytes
    claim: Claim
    intervals: bytes
    maximal: bool
    def __init__(self, patterns: _Optional[_Iterable[_Union[Pattern, _Mapping]]] = ..., constants: _Optional[_Iterable[bytes]] = ..., ids: _Optional[bytes] = ..., claim: _Optional[_Union[Claim, _Mapping]] = ..., intervals: _Optional[bytes] = ..., maximal: _Optional[bool] = ...) -> None: ...

class EntailResponse(_message.Message):
    __slots__ = ("rows", "spans", "warnings")
    ROWS_FIELD_NUMBER: _ClassVar[int]
    SPANS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    rows: bytes
    spans: bytes
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, rows: _Optional[bytes] = ..., spans: _Optional[bytes] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class ContradictionsRequest(_message.Message):
    __slots__ = ("offset",)
    OFFSET_FIELD_NUMBER: _ClassVar[int]
    offset: int
    def __init__(self, offset: _Optional[int] = ...) -> None: ...

class ContradictionsResponse(_message.Message):
    __slots__ = ("contradictions", "next_offset")
    CONTRADICTIONS_FIELD_NUMBER: _ClassVar[int]
    NEXT_OFFSET_FIELD_NUMBER: _ClassVar[int]
    contradictions: _containers.RepeatedCompositeFieldContainer[_model_pb2.Contradiction]
    next_offset: int
    def __init__(self, contradictions: _Optional[_Iterable[_Union[_model_pb2.Contradiction, _Mapping]]] = ..., next_offset: _Optional[int] = ...) -> None: ...

class CompleteRequest(_message.Message):
    __slots__ = ("prefix",)
    PREFIX_FIELD_NUMBER: _ClassVar[int]
    prefix: str
    def __init__(self, prefix: _Optional[str] = ...) -> None: ...

class CompleteResponse(_message.Message):
    __slots__ = ("predicates", "entities")
    PREDICATES_FIELD_NUMBER: _ClassVar[int]
    ENTITIES_FIELD_NUMBER: _ClassVar[int]
    predicates: _containers.RepeatedScalarFieldContainer[str]
    entities: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, predicates: _Optional[_Iterable[str]] = ..., entities: _Optional[_Iterable[str]] = ...) -> None: ...

class DescribeRequest(_message.Message):
    __slots__ = ("verify", "graphs")
    VERIFY_FIELD_NUMBER: _ClassVar[int]
    GRAPHS_FIELD_NUMBER: _ClassVar[int]
    verify: bool
    graphs: bool
    def __init__(self, verify: _Optional[bool] = ..., graphs: _Optional[bool] = ...) -> None: ...

class DescribeResponse(_message.Message):
    __slots__ = ("store",)
    STORE_FIELD_NUMBER: _ClassVar[int]
    store: _model_pb2.StoreInfo
    def __init__(self, store: _Optional[_Union[_model_pb2.StoreInfo, _Mapping]] = ...) -> None: ...

class CheckpointRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class CheckpointResponse(_message.Message):
    __slots__ = ("chunk",)
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    chunk: _model_pb2.BackupChunk
    def __init__(self, chunk: _Optional[_Union[_model_pb2.BackupChunk, _Mapping]] = ...) -> None: ...
