"""The services as processes: starting, stopping, failing, and what operators see."""

import json
import os
import resource
import signal
import socket
import subprocess
import sys
import threading

import grpc
import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

import quintstore
from quintstore import Statement
from quintstore_core.wire.v1 import loader_pb2, query_pb2
from tests.conftest import EXAMPLE
from tests.storage.test_durability import numbered
from tests.support import EVERYTHING, HEADER, Service, column, eventually, free_port, run, three_services


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    with three_services(tmp_path_factory.mktemp("services")) as running:
        yield running


def test_health_reflection_metrics_and_logs(services):
    with services[2].connect() as writer, services[1].connect() as reader:
        writer.load(EXAMPLE)
        assert reader.query("ASK { Ulm type City }")
    for service, name in zip(services, ["Index", "Query", "Loader"], strict=True):
        with grpc.insecure_channel(service.address) as channel:
            request = health_pb2.HealthCheckRequest(service=f"quintstore.v1.{name}Service")
            assert health_pb2_grpc.HealthStub(channel).Check(request).status == health_pb2.HealthCheckResponse.SERVING
            assert request.service in ProtoReflectionDescriptorDatabase(channel).get_services()
        eventually(lambda service=service, name=name: f'code="OK",method="{name}Service/' in service.get("/metrics"), 5)
        assert all(line.startswith(("#", "quintstore_")) for line in service.get("/metrics").splitlines())
        assert all(json.loads(line)["service"] == name.lower() for line in service.log.splitlines())
        assert {
            each.laddr.ip for each in psutil.Process(service.process.pid).net_connections() if each.status == "LISTEN"
        } <= {"127.0.0.1", "::ffff:127.0.0.1"}


def test_the_others_ride_out_an_index_restart(services):
    index, queries, loader = services
    with loader.connect(retry_for=0) as writer, queries.connect(retry_for=0) as reader:
        revision = writer.add([Statement("kept", "through", "restart")])
        assert reader.query("ASK { kept through restart }")
        index.kill()
        for attempt in (lambda: reader.query("ASK { ?s ?p ?o }"), lambda: writer.add(numbered(0, 1))):
            with pytest.raises(quintstore.UnavailableError):
                attempt()
    index.start()
    with queries.connect(retry_for=120) as reader, loader.connect(retry_for=120) as writer:
        assert reader.query("ASK { kept through restart }", min_revision=revision)
        assert writer.add(numbered(0, 1)) == revision + 1


def test_a_client_that_vanishes_leaves_nothing(services):
    _, queries, loader = services
    requests = [
        loader_pb2.LoadRequest(file={"name": "x.tsv"}),
        loader_pb2.LoadRequest(data=(HEADER + "half\tp\to\n" * 400_000).encode()),
    ]
    with queries.connect() as db, grpc.insecure_channel(loader.address) as channel:
        before, sent, stop = db.info(), threading.Event(), threading.Event()
        load = channel.stream_unary("/quintstore.v1.LoaderService/Load", loader_pb2.LoadRequest.SerializeToString)
        with pytest.raises(grpc.RpcError):
            load(iter(requests))  # ends, but without a commit

        def stalling():
            yield from requests
            sent.set()
            stop.wait()

        stalled = load.future(stalling())
        sent.wait()
        with loader.connect() as writer:
            writer.add([Statement("not", "blocked", "meanwhile")])
        stalled.cancel()
        stop.set()
        assert (db.check().statements, db.info().terms) == (before.statements + 1, before.terms + 3)


def test_a_full_disk_keeps_the_last_revision(services):
    index, queries, loader = services
    with loader.connect() as writer, queries.connect() as reader:
        before, unlimited = reader.info(), resource.prlimit(index.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(index.process.pid, resource.RLIMIT_FSIZE, (50_000, unlimited[1]))
        for size in (60_000, 900, 900):
            with pytest.raises(quintstore.StoreError, match="File too large"):
                writer.add(numbered(10**6, size))
            assert (reader.info().revision, len(column(reader, EVERYTHING))) == (before.revision, before.statements)
        resource.prlimit(index.process.pid, resource.RLIMIT_FSIZE, unlimited)
        assert writer.add(numbered(10**6, 2)) == before.revision + 1
        assert reader.check().statements == before.statements + 2
        assert reader.info().disk_bytes < before.disk_bytes + 500_000


def test_a_repeated_write_is_applied_once(services):
    term = {"kind": "TERM_KIND_IRI", "value": "once"}
    request = loader_pb2.WriteRequest(
        changes={"add": [dict.fromkeys(["subject", "predicate", "object"], term)]}, idempotency_key="k"
    )
    with grpc.insecure_channel(services[2].address) as channel, services[2].connect() as writer:
        write = channel.unary_unary(
            "/quintstore.v1.LoaderService/Write", type(request).SerializeToString, loader_pb2.WriteResponse.FromString
        )
        first = write(request)
        revision = writer.remove([Statement("once", "once", "once")])
        assert write(request) == first
        assert writer.add([]) == revision


def test_an_answer_can_be_read_from_the_proto_alone(server):
    with grpc.insecure_channel(server.address) as channel:
        ask = channel.unary_stream(
            "/quintstore.v1.QueryService/Query",
            query_pb2.QueryRequest.SerializeToString,
            query_pb2.QueryResponse.FromString,
        )
        (response,) = ask(query_pb2.QueryRequest(query="SELECT ?none ?name { [] wasBornIn Ulm ; label ?name }"))
    terms = [None, *((group.language, text) for group in response.rows.terms for text in group.values)]
    assert [terms[cell] for cell in response.rows.cells] == [None, ("en", "Albert Einstein")]
    assert response.HasField("summary")


def test_a_revision_that_does_not_come(server):
    with server.connect(retry_for=0) as db, pytest.raises(quintstore.UnavailableError, match="not yet at 999999"):
        db.query("ASK {}", min_revision=999_999)


@pytest.mark.parametrize("flag", ["--port", "--http-port"])
def test_a_taken_port_fails_clearly(flag):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = run("serve", "--port=0", "--http-port=0", flag, port)
    assert (outcome.returncode, outcome.stderr.splitlines()[-1]) == (
        1,
        f"error: cannot listen on 127.0.0.1:{port}: Address already in use",
    )


def test_a_locked_store_fails_clearly(db, tmp_path):
    outcome = run("serve", "--port=0", "--http-port=0", "--data", tmp_path / "store")
    assert outcome.returncode == 1
    assert "is locked" in outcome.stderr.splitlines()[-1]


def test_serve_revives_its_index_and_stops_gracefully(tmp_path):
    environment = os.environ | {"QUINTSTORE_DATA": str(tmp_path / "store")}
    with Service(tmp_path, "serve", env=environment) as server, server.ready().connect(retry_for=120) as db:
        db.add(numbered(0, 50_000))
        (child,) = psutil.Process(server.process.pid).children()
        child.kill()
        result = db.query(EVERYTHING)
        assert 'quintstore_store{figure="statements"} 50000' in server.get("/metrics/index")
        (child,) = psutil.Process(server.process.pid).children()
        server.process.terminate()
        eventually(lambda: "stopping" in server.log)
        assert len(list(result)) == 50_000
        assert server.process.wait(15) == 0
        assert not child.is_running()


@pytest.mark.skipif(sys.platform != "linux", reason="only there does a signal to a thread's id reach that thread")
def test_a_signal_that_reaches_another_thread_stops_a_service(tmp_path):
    with Service(tmp_path, "loader-service", f"--index=127.0.0.1:{free_port()}") as server:
        threads = {each.id for each in psutil.Process(server.ready().process.pid).threads()}
        os.kill(max(threads - {server.process.pid}), signal.SIGTERM)  # the first ones block signals
        assert server.process.wait(60) == 0


def test_the_index_does_not_outlive_serve(tmp_path):
    with Service(tmp_path, "serve", "--data", tmp_path / "store") as server:
        (child,) = psutil.Process(server.ready().process.pid).children()
        server.kill()
        eventually(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE, 20)


def test_kernels_need_no_writable_cache(tmp_path):
    (tmp_path / "file").touch()
    code = "from quintstore_core.columns.text import Text; print(Text.of([b'ab']).to_bytes())"
    environment = os.environ | {"QUINTSTORE_CACHE_DIR": str(tmp_path / "file/cache")}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment, text=True) == "[b'ab']\n"
