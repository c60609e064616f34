"""The connection to NATS: encryption, passwords, and a server that hangs."""

import contextlib
import importlib.metadata
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
import trustme

import quintstore
from quintstore_core.log import jet_stream
from quintstore_core.log.address import LogAddress
from quintstore_core.runtime.call import Call
from quintstore_core.wire.v1.log_pb2 import CommitRecord
from tests.deploy.nats_server import NatsServer, on_streams
from tests.support import Service, eventually, run


def opened(*address):
    return contextlib.closing(jet_stream.JetStream(LogAddress(*address)))


def await_complaint(caplog, words):
    eventually(lambda: any(words in getattr(each, "fields", {}).get("cause", "") for each in caplog.records), 10)


@pytest.fixture
def encrypted(tmp_path):
    authority, own = trustme.CA(), tmp_path / "own.pem"
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(own)
    with NatsServer(tmp_path / "nats", "--tls", "--tlscert", own, "--tlskey", own) as server:
        yield f"tls://127.0.0.1:{server.port}"


@pytest.mark.parametrize(
    "url", ["tls://{0}", "nats://{0},tls://{0}", "tls://{0},nats://{0}", "nats://{0},{0},tls://{0}/n"]
)
def test_one_tls_address_rules_out_every_plain_connection(url, tmp_path, caplog):
    with NatsServer(tmp_path) as plain, opened(url.format(f"127.0.0.1:{plain.port}")) as log:
        with pytest.raises(quintstore.DeadlineExceededError):
            log.create({}, Call(0.5).check)
        await_complaint(caplog, "offers no TLS")


def test_a_client_library_that_would_not_encrypt_is_refused(monkeypatch):
    monkeypatch.setattr(importlib.metadata, "version", lambda _: "2.16.0")
    with pytest.raises(quintstore.InvalidArgumentError, match="unencrypted"):
        jet_stream._tls_context(LogAddress("tls://127.0.0.1:4222"))


def test_a_private_ca_is_trusted_only_if_it_is_named(encrypted, tmp_path, caplog):
    with opened(encrypted):
        await_complaint(caplog, "--log-ca")
    with opened(encrypted, None, tmp_path / "ca.pem") as log:
        log.create({}, Call(30).check)
        assert log.append("commits", b"secret", Call(30).check) == 1


def test_the_command_line_passes_on_the_ca_and_the_commit_to_skip(encrypted, tmp_path):
    options = "--data", tmp_path / "store", "--log", encrypted, "--log-ca", tmp_path / "ca.pem"
    with Service(tmp_path, "index-service", *options) as replica, opened(encrypted, None, tmp_path / "ca.pem") as log:
        replica.ready()
        log.append("commits", CommitRecord(version=99).SerializeToString(), Call(30).check)
        assert replica.process.wait(60) == 1
    with Service(tmp_path, "index-service", *options, "--skip-commit", 1) as replica:
        assert "skipped a commit" in replica.ready().log
    assert "needs --log" in run("index-service", "--data", tmp_path / "store", "--skip-commit", 1).stderr


def test_a_ca_must_be_a_certificate_and_go_with_tls(encrypted, tmp_path):
    (tmp_path / "text").write_text("no certificate")
    with pytest.raises(quintstore.InvalidArgumentError, match="PEM"):
        opened(encrypted, None, tmp_path / "text")
    with pytest.raises(quintstore.InvalidArgumentError, match="tls://"):
        LogAddress(encrypted.replace("tls:", "nats:"), None, tmp_path / "ca.pem")


def test_a_wrong_password_is_named_but_not_shown(tmp_path, caplog, monkeypatch):
    with (
        NatsServer(tmp_path, "--user", "ada", "--pass", "right") as server,
        opened(f"nats://ada:mistyped@127.0.0.1:{server.port}") as log,
    ):
        await_complaint(caplog, "password")
        monkeypatch.setattr(jet_stream, "SECONDS_OF_PATIENCE", 0.1)
        with pytest.raises(quintstore.UnavailableError, match="password") as failure:
            log.create({}, Call(30).check)
    assert "mistyped" not in f"{failure.value}{[vars(each) for each in caplog.records]}"


def test_a_frozen_server_is_left_even_with_data_unsent(tmp_path):
    with NatsServer(tmp_path / "a") as one, NatsServer(tmp_path / "b") as other:
        for server in (one, other):
            on_streams(
                server.url, lambda streams: streams.add_stream(name="quintstore-chunks", subjects=["quintstore.chunks"])
            )
        with opened(f"{one.url},{other.url}") as log, ThreadPoolExecutor(24) as threads:
            log.append("chunks", b"", Call(30).check)
            used = on_streams(one.url, lambda streams: streams.stream_info("quintstore-chunks")).state.messages
            (one if used else other).process.send_signal(signal.SIGSTOP)
            appends = [threads.submit(log.append, "chunks", bytes(512 << 10), Call(60).check) for _ in range(24)]
            try:
                assert len({each.result(60) for each in appends}) == 24
            finally:
                (one if used else other).process.kill()
