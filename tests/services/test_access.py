"""Mutual TLS and tokens, on every hop."""

import ssl
import urllib.error
import urllib.request

import pytest
import trustme

import quintstore
from quintstore import Statement, Tls
from quintstore_core.runtime.call import Call
from quintstore_core.runtime.channel import Target
from quintstore_core.runtime.listener import Listener
from quintstore_core.runtime.remote_index import RemoteIndex
from quintstore_core.wire.v1 import index_pb2
from tests.support import run, three_services

FACT = [Statement("s", "p", "o")]


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("secrets"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name, issuer in (("own", authority), ("foreign", trustme.CA())):
        issuer.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / f"{name}.pem")
    (folder / "read").write_text("secret-old\nsecret-read\n")
    (folder / "write").write_text("secret-write\n")
    return folder


@pytest.fixture(scope="module")
def tls(secrets):
    return Tls(secrets / "ca.pem", secrets / "own.pem", secrets / "own.pem")


@pytest.fixture(scope="module")
def guarded(secrets, tls):
    serving = [f"--tls-cert={tls.cert}", f"--tls-key={tls.key}", f"--tls-client-ca={tls.ca}"]
    serving += [f"--read-token-file={secrets / 'read'}", f"--write-token-file={secrets / 'write'}"]
    calling = [
        f"--index-ca={tls.ca}",
        f"--index-cert={tls.cert}",
        f"--index-key={tls.key}",
        f"--index-token-file={secrets / 'write'}",
    ]
    with three_services(secrets, serving, serving + calling) as services:
        yield services
    assert not any("secret-" in service.log for service in services)


def test_tokens_give_their_rights(guarded, tls, tmp_path):
    _, queries, loader = guarded
    with (
        loader.connect(token="secret-write", tls=tls) as writer,
        queries.connect(token="secret-read", tls=tls) as reader,
    ):
        assert reader.query("ASK { s p o }", min_revision=writer.add(FACT))
        for attempt in (reader.check, lambda: reader.backup(tmp_path / "backup")):
            with pytest.raises(quintstore.PermissionDeniedError):
                attempt()
    with loader.connect(token="secret-read", tls=tls) as writer, pytest.raises(quintstore.PermissionDeniedError):
        writer.remove(FACT)


@pytest.mark.parametrize("token", [None, "secret-rea", "secret-read2"])
def test_other_tokens_are_refused(guarded, tls, token):
    with guarded[1].connect(token=token, tls=tls) as db:
        for attempt in (db.info, lambda: db.query("ASK {}")):
            with pytest.raises(quintstore.UnauthenticatedError):
                attempt()


@pytest.mark.parametrize(
    ("token", "error"), [(None, quintstore.UnauthenticatedError), ("secret-read", quintstore.PermissionDeniedError)]
)
def test_the_index_is_guarded_too(guarded, tls, token, error):
    index = RemoteIndex(Target(guarded[0].address, token, tls))
    with pytest.raises(error):
        index.ingest(iter([index_pb2.IngestRequest(commit=True)]), Call(30))
    if token is None:
        with pytest.raises(error):
            index.reader(Call(30)).ask(index_pb2.ReadRequest(begin={}))
    index.close()


def test_a_certificate_from_the_authority_is_needed(guarded, secrets, tls):
    for other in (None, Tls(tls.ca), Tls(tls.ca, secrets / "foreign.pem", secrets / "foreign.pem")):
        with (
            guarded[1].connect(token="secret-read", tls=other, retry_for=0) as db,
            pytest.raises(quintstore.UnavailableError),
        ):
            db.info()


def test_http_has_the_same_guards(guarded, tls):
    url, context = (
        f"https://127.0.0.1:{guarded[1].http_port}/sparql?query=ASK%7B%7D",
        ssl.create_default_context(cafile=tls.ca),
    )
    allowed = urllib.request.Request(url, headers={"Authorization": "Bearer secret-old"})
    with pytest.raises(OSError):
        urllib.request.urlopen(allowed, context=context)
    context.load_cert_chain(tls.cert)
    with urllib.request.urlopen(allowed, context=context) as response:
        assert b"true" in response.read()
    with pytest.raises(urllib.error.HTTPError, match="401") as caught:
        urllib.request.urlopen(url, context=context)
    caught.value.close()


def test_the_command_line_presents_credentials(guarded, secrets, tls):
    flags = "--ca", tls.ca, "--cert", tls.cert, "--key", tls.key, "--token-file", secrets / "read"
    assert run("query", "ASK {}", "--server", guarded[1].address, *flags).stdout == "true\n"


def test_an_open_listener_beyond_loopback_is_warned_of(monkeypatch, caplog):
    from quintstore_core.runtime.server import Server

    assert [Listener(host).is_local for host in ("::1", "localhost", "0.0.0.0", "db.example")] == [
        True,
        True,
        False,
        False,
    ]
    monkeypatch.setattr(Listener, "is_local", False)  # the test itself stays on loopback
    server = Server(Listener())
    server.start({})
    server.stop(0)
    assert "neither TLS nor tokens" in caplog.text
