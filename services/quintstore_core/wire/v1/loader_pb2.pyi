from quintstore_core.wire.v1 import model_pb2 as _model_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class LoadOptions(_message.Message):
    __slots__ = ("base", "skip_bad", "delete", "idempotency_key")
    BASE_FIELD_NUMBER: _ClassVar[int]
    SKIP_BAD_FIELD_NUMBER: _ClassVar[int]
    DELETE_FIELD_NUMBER: _ClassVar[int]
    IDEMPOTENCY_KEY_FIELD_NUMBER: _ClassVar[int]
    base: str
    skip_bad: bool
    delete: bool
    idempotency_key: str
    def __init__(self, base: _Optional[str] = ..., skip_bad: _Optional[bool] = ..., delete: _Optional[bool] = ..., idempotency_key: _Optional[str] = ...) -> None: ...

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
    __slots__ = ("commit", "skipped")
    COMMIT_FIELD_NUMBER: _ClassVar[int]
    SKIPPED_FIELD_NUMBER: _ClassVar[int]
    commit: _model_pb2.Commit
    skipped: int
    def __init__(self, commit: _Optional[_Union[_model_pb2.Commit, _Mapping]] = ..., skipped: _Optional[int] = ...) -> None: ...

class WriteRequest(_message.Message):
    __slots__ = ("changes", "idempotency_key")
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    IDEMPOTENCY_KEY_FIELD_NUMBER: _ClassVar[int]
    changes: Changes
    idempotency_key: str
    def __init__(self, changes: _Optional[_Union[Changes, _Mapping]] = ..., idempotency_key: _Optional[str] = ...) -> None: ...

class WriteResponse(_message.Message):
    __slots__ = ("commit",)
    COMMIT_FIELD_NUMBER: _ClassVar[int]
    commit: _model_pb2.Commit
    def __init__(self, commit: _Optional[_Union[_model_pb2.Commit, _Mapping]] = ...) -> None: ...
