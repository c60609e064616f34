"""The messages of gRPC's richer error model, `google.rpc.Status` and `ErrorInfo`, for a client with only protobuf.

They are in a descriptor pool of their own, so a program may also import those of googleapis-common-protos.
"""

from typing import Any

from google.protobuf import any_pb2
from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message_factory import GetMessageClass


def _described() -> DescriptorPool:
    kinds = FieldDescriptorProto
    repeated: dict[str, Any] = {"type": kinds.TYPE_MESSAGE, "label": kinds.LABEL_REPEATED}
    file = FileDescriptorProto(
        name="google/rpc/errors.proto", package="google.rpc", syntax="proto3", dependency=[any_pb2.DESCRIPTOR.name]
    )
    status = file.message_type.add(name="Status")
    status.field.add(name="code", number=1, type=kinds.TYPE_INT32)
    status.field.add(name="message", number=2, type=kinds.TYPE_STRING)
    status.field.add(name="details", number=3, type_name=".google.protobuf.Any", **repeated)
    info = file.message_type.add(name="ErrorInfo")
    info.field.add(name="reason", number=1, type=kinds.TYPE_STRING)
    info.field.add(name="domain", number=2, type=kinds.TYPE_STRING)
    info.field.add(name="metadata", number=3, type_name=".google.rpc.ErrorInfo.MetadataEntry", **repeated)
    entry = info.nested_type.add(name="MetadataEntry")
    entry.options.map_entry = True
    entry.field.add(name="key", number=1, type=kinds.TYPE_STRING)
    entry.field.add(name="value", number=2, type=kinds.TYPE_STRING)

    pool = DescriptorPool()
    pool.AddSerializedFile(any_pb2.DESCRIPTOR.serialized_pb)
    pool.AddSerializedFile(file.SerializeToString())
    return pool


_POOL = _described()
Status: Any = GetMessageClass(_POOL.FindMessageTypeByName("google.rpc.Status"))
ErrorInfo: Any = GetMessageClass(_POOL.FindMessageTypeByName("google.rpc.ErrorInfo"))
