"""What each service offers. A servicer and its remote stand-in both fit, so callers cannot tell them apart."""

from collections.abc import Generator, Iterator
from typing import Protocol

from quintstore_core.runtime.call import Call
from quintstore_core.wire.v1 import index_pb2, loader_pb2, query_pb2


class IndexReader(Protocol):
    """The calls of one query, on one revision."""

    def ask(self, request: index_pb2.ReadRequest) -> index_pb2.ReadResponse: ...

    def close(self) -> None: ...


def begin_read(
    request: index_pb2.ReadRequest, call: Call, min_revision: int = 0, memory_bytes: int = 0
) -> index_pb2.ReadRequest:
    """Make a request the first of its reader, in place, and return it. The index service then pins a snapshot."""
    begin = request.begin
    # An assignment marks `begin` as present even if the value is 0.
    begin.min_revision, begin.memory_bytes, begin.timeout_seconds = min_revision, memory_bytes, call.remaining() or 0
    return request


class Writer(Protocol):
    """Where changes go: to the index service, or into the log."""

    def ingest(self, requests: Iterator[index_pb2.IngestRequest], call: Call) -> index_pb2.IngestResponse: ...

    def apply(self, request: index_pb2.ApplyRequest, call: Call) -> index_pb2.ApplyResponse: ...

    def reserve(self, request: index_pb2.ReserveRequest, call: Call) -> index_pb2.ReserveResponse: ...


class IndexApi(Writer, Protocol):
    def reader(self, call: Call) -> IndexReader: ...

    def describe(self, request: index_pb2.DescribeRequest, call: Call) -> index_pb2.DescribeResponse: ...

    def checkpoint(
        self, request: index_pb2.CheckpointRequest, call: Call
    ) -> Generator[index_pb2.CheckpointResponse, None, None]: ...


class QueryApi(Protocol):
    def query(self, request: query_pb2.QueryRequest, call: Call) -> Generator[query_pb2.QueryResponse, None, None]: ...

    def update(self, request: query_pb2.UpdateRequest, call: Call) -> query_pb2.UpdateResponse: ...

    def search_places(self, request: query_pb2.SearchPlacesRequest, call: Call) -> query_pb2.SearchPlacesResponse: ...

    def info(self, request: query_pb2.InfoRequest, call: Call) -> query_pb2.InfoResponse: ...

    def check(self, request: query_pb2.CheckRequest, call: Call) -> query_pb2.CheckResponse: ...

    def compact(self, request: query_pb2.CompactRequest, call: Call) -> query_pb2.CompactResponse: ...

    def check_consistency(
        self, request: query_pb2.CheckConsistencyRequest, call: Call
    ) -> Generator[query_pb2.CheckConsistencyResponse, None, None]: ...

    def backup(
        self, request: query_pb2.BackupRequest, call: Call
    ) -> Generator[query_pb2.BackupResponse, None, None]: ...


class LoaderApi(Protocol):
    def load(self, requests: Iterator[loader_pb2.LoadRequest], call: Call) -> loader_pb2.LoadResponse: ...

    def write(self, request: loader_pb2.WriteRequest, call: Call) -> loader_pb2.WriteResponse: ...

    def export(
        self, request: loader_pb2.ExportRequest, call: Call
    ) -> Generator[loader_pb2.ExportResponse, None, None]: ...
