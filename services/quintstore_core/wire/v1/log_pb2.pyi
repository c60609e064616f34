from quintstore_core.wire.v1 import model_pb2 as _model_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class CommitRecord(_message.Message):
    __slots__ = ("version", "chunks", "tail", "trace", "nonce", "checksums")
    VERSION_FIELD_NUMBER: _ClassVar[int]
    CHUNKS_FIELD_NUMBER: _ClassVar[int]
    TAIL_FIELD_NUMBER: _ClassVar[int]
    TRACE_FIELD_NUMBER: _ClassVar[int]
    NONCE_FIELD_NUMBER: _ClassVar[int]
    CHECKSUMS_FIELD_NUMBER: _ClassVar[int]
    version: int
    chunks: _containers.RepeatedScalarFieldContainer[int]
    tail: bytes
    trace: _model_pb2.Trace
    nonce: bytes
    checksums: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, version: _Optional[int] = ..., chunks: _Optional[_Iterable[int]] = ..., tail: _Optional[bytes] = ..., trace: _Optional[_Union[_model_pb2.Trace, _Mapping]] = ..., nonce: _Optional[bytes] = ..., checksums: _Optional[_Iterable[int]] = ...) -> None: ...

class OutcomeRequest(_message.Message):
    __slots__ = ("sequence", "idempotency_key", "digest")
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    IDEMPOTENCY_KEY_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    sequence: int
    idempotency_key: str
    digest: str
    def __init__(self, sequence: _Optional[int] = ..., idempotency_key: _Optional[str] = ..., digest: _Optional[str] = ...) -> None: ...

class OutcomeResponse(_message.Message):
    __slots__ = ("commit", "refusal")
    COMMIT_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    commit: _model_pb2.Commit
    refusal: bytes
    def __init__(self, commit: _Optional[_Union[_model_pb2.Commit, _Mapping]] = ..., refusal: _Optional[bytes] = ...) -> None: ...

class ReplicaProgress(_message.Message):
    __slots__ = ("position", "applying", "failure")
    POSITION_FIELD_NUMBER: _ClassVar[int]
    APPLYING_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    position: int
    applying: bool
    failure: str
    def __init__(self, position: _Optional[int] = ..., applying: _Optional[bool] = ..., failure: _Optional[str] = ...) -> None: ...
