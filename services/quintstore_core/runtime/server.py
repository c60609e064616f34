"""Serves servicers over gRPC, with health and reflection."""

import contextlib
import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc
from google.protobuf.descriptor import MethodDescriptor, ServiceDescriptor
from google.protobuf.message_factory import GetMessageClass
from google.rpc import error_details_pb2, status_pb2  # noqa: F401  Reflection describes only what is imported.
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from quintstore_core.errors import CancelledError, InvalidArgumentError, UnavailableError
from quintstore_core.limits import MESSAGE_BYTES
from quintstore_core.runtime import logs, status
from quintstore_core.runtime.access import server_credentials
from quintstore_core.runtime.admission import Admission
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.channel import FIXED_WINDOW
from quintstore_core.runtime.listener import Listener
from quintstore_core.runtime.tracing import Trace

_MOST_STREAMS = 2048  # each holds a thread, started on demand
LIVENESS = "liveness"  # the name of a health check that passes even before the server is ready
_MESSAGES_AHEAD = 2
_NO_DEADLINE = 1e9
_HANDLERS: dict[tuple[bool, bool], Callable[..., Any]] = {
    (False, False): grpc.unary_unary_rpc_method_handler,
    (False, True): grpc.unary_stream_rpc_method_handler,
    (True, False): grpc.stream_unary_rpc_method_handler,
    (True, True): grpc.stream_stream_rpc_method_handler,
}


class Server:
    """Takes its port at once, so that a clash shows before any slow start-up, and answers once it is ready."""

    def __init__(self, listener: Listener, message_bytes: int = MESSAGE_BYTES) -> None:
        self.admission = Admission(listener.tokens, listener.limits, read_only=listener.read_only)
        options = [
            *FIXED_WINDOW,
            ("grpc.so_reuseport", 0),
            ("grpc.enable_channelz", 0),
            ("grpc.max_receive_message_length", message_bytes),
            ("grpc.http2.min_ping_interval_without_data_ms", 500),  # readers of replicas ping every second
            ("grpc.keepalive_permit_without_calls", 1),  # proxies ping idle connections too
            ("grpc.keepalive_time_ms", 30_000),  # finds clients that vanished without closing their connection
        ]
        threads = ThreadPoolExecutor(_MOST_STREAMS, "rpc")
        self._server = grpc.server(threads, options=options, maximum_concurrent_rpcs=_MOST_STREAMS)
        self._health = health.HealthServicer()
        self._names, self._lasting = [""], dict[Call, grpc.ServicerContext]()
        self._is_ready = False
        port = self._bind(listener)
        self.address = listener.address(listener.port or port)
        if not (listener.tls or listener.tokens or listener.is_local):
            logs.warning("listening beyond loopback with neither TLS nor tokens", address=self.address)

    def start(self, servicers: Mapping[ServiceDescriptor, object]) -> None:
        for service, servicer in servicers.items():
            handlers = {method.name: self._handler(method, servicer) for method in service.methods}
            self._server.add_registered_method_handlers(service.full_name, handlers)
            self._names.append(service.full_name)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        names = [*self._names[1:], health.SERVICE_NAME, reflection.SERVICE_NAME]
        reflection.enable_server_reflection(names, self._server)
        for name in self._names:
            self._health.set(name, health_pb2.HealthCheckResponse.NOT_SERVING)
        self._health.set(LIVENESS, health_pb2.HealthCheckResponse.SERVING)
        self._server.start()

    def become_ready(self) -> None:
        self._is_ready = True
        for name in self._names:
            self._health.set(name, health_pb2.HealthCheckResponse.SERVING)

    def stop(self, grace: float) -> None:
        """Refuse new calls, and give running ones `grace` seconds."""
        self._health.enter_graceful_shutdown()
        stopped = self._server.stop(grace)
        while not stopped.wait(0.02):
            for call, context in list(self._lasting.items()):
                if call.idle:
                    context.cancel()

    def _bind(self, listener: Listener) -> int:
        address = listener.address(listener.port)
        listener.open_socket(listener.port).close()  # gRPC's own error does not say why a port cannot be had
        try:
            if listener.tls:
                return self._server.add_secure_port(address, server_credentials(listener.tls))
            return self._server.add_insecure_port(address)
        except RuntimeError:
            hint = "; check the TLS certificate and key" if listener.tls else ""
            raise InvalidArgumentError(f"cannot listen on {address}{hint}") from None

    def _handler(self, method: MethodDescriptor, servicer: object) -> Any:
        work = getattr(servicer, re.sub("(?<=.)(?=[A-Z])", "_", method.name).lower())
        label = f"{method.containing_service.name}/{method.name}"
        lasting = method.client_streaming and method.server_streaming

        def respond(request: Any, context: grpc.ServicerContext) -> Iterator[Any]:
            remaining = context.time_remaining()
            call, failure, ahead = Call(remaining if remaining < _NO_DEADLINE else None), None, contextlib.ExitStack()
            try:
                if not context.add_callback(call.cancel):
                    call.cancel()
                call.trace = Trace.from_headers(headers := dict(context.invocation_metadata()))
                self.admission.authenticate(call, str(headers.get("authorization", "")))
                if not self._is_ready:
                    raise UnavailableError(f"{self.address} is not ready yet")
                if lasting:
                    self._lasting[call] = context
                else:
                    self.admission.admit(call)
                if method.client_streaming:
                    request = _received(request) if lasting else ahead.enter_context(_read_ahead(_received(request)))
                answer = work(request, call)
                yield from answer if method.server_streaming else (answer,)
            except Exception as error:
                failure = error
            finally:
                ahead.close()
                self._lasting.pop(call, None)
                refusal = self.admission.finish(call, label, failure)
            if refusal:
                status.abort(context, refusal)

        def respond_once(request: Any, context: grpc.ServicerContext) -> Any:
            (answer,) = respond(request, context)
            return answer

        return _HANDLERS[method.client_streaming, method.server_streaming](
            respond if method.server_streaming else respond_once,
            GetMessageClass(method.input_type).FromString,
            GetMessageClass(method.output_type).SerializeToString,
        )


def _received(requests: Iterator[Any]) -> Iterator[Any]:
    try:
        yield from requests
    except grpc.RpcError:
        raise CancelledError("the caller went away") from None


@contextlib.contextmanager
def _read_ahead(requests: Iterator[Any]) -> Iterator[Iterator[Any]]:
    """gRPC fetches a message only when it is asked for, so an upload would take turns with the work on it."""
    receiver = ThreadPoolExecutor(1, "receive")

    def received() -> Iterator[Any]:
        coming = deque(receiver.submit(next, requests, None) for _ in range(_MESSAGES_AHEAD))
        while (request := coming.popleft().result()) is not None:
            coming.append(receiver.submit(next, requests, None))
            yield request

    try:
        yield received()
    finally:
        receiver.shutdown(wait=False, cancel_futures=True)
