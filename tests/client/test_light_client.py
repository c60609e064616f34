"""The wheel of `quintstore-client`, installed where there is nothing but gRPC, against real servers."""

import json
import random
import shutil
import tarfile
import tomllib
from zipfile import ZipFile

import grpc
import pytest
import trustme
from google.rpc import error_details_pb2, status_pb2
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

import quintstore
from quintstore import BlankNode, Literal, Statement
from quintstore_core.geo.shapes import to_geojson
from quintstore_core.results.formats import FORMATS
from quintstore_core.results.plain_wkt import plain_geometry
from quintstore_core.runtime import status
from tests.client import programs
from tests.client.environments import GRPC, Environment, build
from tests.model import generators
from tests.support import ROOT, Service

WHERE = "import quintstore, quintstore_core; print(quintstore.__file__, quintstore_core.__file__)"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build(ROOT / "client", "wheel", tmp_path_factory.mktemp("wheel"))


@pytest.fixture(scope="module")
def light(wheel, tmp_path_factory):
    environment = Environment(tmp_path_factory.mktemp("light"), *GRPC)
    environment.install(wheel)
    assert b"No module named 'numpy'" in environment.run("-c", "import numpy").stderr
    return environment


def test_every_method_does_what_the_full_client_does(light, server, tmp_path):
    seen = light.call(programs.tour, server.address, tmp_path)
    shutil.rmtree(tmp_path / "backup")
    assert seen == programs.tour(server.address, tmp_path)
    assert (seen["load"], seen["graphs"], seen["async"]) == (1, 3, [("Albert_Einstein",)])
    assert (seen["bad load"][0], seen["bad load"][2]["line"]) == ("BadDataError", "2")
    assert seen["bad query"][0] == seen["bad query of its own call"][0] == "QuerySyntaxError"
    assert seen["places"][0]


def test_random_answers_are_decoded_as_by_the_full_client(light, server):
    rng = random.Random(1)

    def term():
        text = "".join(rng.choices("a=é字😀 \"'\\\n\t<&,%", k=rng.randrange(6)))
        values = Literal(text), Literal(text, language="en"), Literal(text, "urn:type"), BlankNode(f"b{len(text)}")
        return rng.choice([*values, rng.randrange(-99, 99), rng.uniform(-1e9, 1e9), rng.random() < 0.5, "name"])

    statements = [
        Statement(f"e{n % 40}", "decoded", term(), rng.choice([None, generators.point(rng)]), *generators.interval(rng))
        for n in range(3000)
    ]
    queries = [
        "SELECT * { ?s decoded ?o ?l ?t }",
        "SELECT ?s (track(?l, ?t) AS ?track) { ?s decoded ?o ?l ?t } GROUP BY ?s ORDER BY ?s",
        "CONSTRUCT { ?s <urn:test:has> ?o } WHERE { ?s decoded ?o }",
        "SELECT (?s + 1 AS ?error) { ?s decoded name }",
        "ASK { ?s decoded name }",
    ]
    with server.connect() as db:
        db.add(statements, graph="decoded")
        try:
            arguments = server.address, queries, list(FORMATS)
            found, expected = light.call(programs.answers, *arguments), programs.answers(*arguments)
        finally:
            db.update("DROP GRAPH decoded")
    assert found == expected
    assert all(part in str(found) for part in ('"Point"', 'LineString"', "BlankNode", "<rdf:Description"))
    assert found[3][2]


def test_plain_geometries_are_read_as_shapely_reads_them():
    rng = random.Random(2)
    numbers = ["0", "-0", "1", "90", "-180", "180.000001", "91", "1e-7", "1E1", "1e999", "12.123456789012345678", "nan"]

    def part():
        positions = (" ".join(rng.choices(numbers, k=rng.choice([2, 2, 2, 3]))) for _ in range(rng.randrange(1, 4)))
        return f"({', '.join(positions)})"

    texts = [rng.choice(["POINT", "Point ", "LINESTRING", "MULTIPOINT"]) + part() for _ in range(3000)]
    texts += (f"MULTILINESTRING({part()}, {part()})" for _ in range(3000))
    texts += "LINESTRING(1 2, 1 2)", "LINESTRING(1 2, 1 2, 3 4)", "MULTILINESTRING((1 2, 3 4), (0 0, -0 0))"
    read = {text: geometry for text in texts if (geometry := plain_geometry(text))}
    assert {each["type"] for each in read.values()} == {"Point", "LineString", "MultiLineString"}
    assert repr(list(read.values())) == repr(list(map(json.loads, to_geojson(list(read)))))


def test_errors_are_the_messages_that_google_defines():
    info = error_details_pb2.ErrorInfo(reason="QUERY_SYNTAX", domain="quintstore", metadata={"line": "3"})
    message = status_pb2.Status(code=3, message="no")
    message.details.add().Pack(info)
    assert status.to_bytes(quintstore.QuerySyntaxError("no", line=3)) == message.SerializeToString()


def test_reflection_describes_those_messages(server):
    with grpc.insecure_channel(server.address) as channel:
        described = ProtoReflectionDescriptorDatabase(channel).FindFileContainingSymbol("google.rpc.ErrorInfo")
    assert described.name == "google/rpc/error_details.proto"


def test_tls_and_tokens(light, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(own := tmp_path / "own.pem")
    flags = [f"--data={tmp_path / 'store'}", f"--tls-cert={own}", f"--tls-key={own}"]
    for right in ("read", "write"):
        (tmp_path / right).write_text(f"secret-{right}\n")
        flags.append(f"--{right}-token-file={tmp_path / right}")
    with Service(tmp_path, "serve", *flags) as service:
        writer, reader, stranger = (
            light.call(programs.ask_and_write, service.ready().address, ca, f"secret-{right}")
            for right in ("write", "read", "wrong")
        )
    assert writer == (True, 1)
    assert (reader[0], reader[1][0]) == (True, "PermissionDeniedError")
    assert stranger[0][0] == stranger[1][0] == "UnauthenticatedError"


def test_what_needs_more_says_what_to_install(light, server):
    failures = light.call(programs.beyond_grpc, server.address)
    assert {name: message.rpartition(": ")[2] for name, (_, message, _) in failures.items()} == {
        "open": "run `pip install .` in a clone of Quintstore",
        "load": "pip install pyarrow",
        "geojson": "pip install shapely",
        "arrow": "pip install numpy pyarrow",
        "pandas": "pip install pandas pyarrow",
        "polars": "pip install polars numpy pyarrow",
        "geopandas": "pip install geopandas pyarrow",
    }
    done = light.run("-m", "quintstore", "serve", text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert done.stderr.startswith("error: the command line needs the full distribution")


def test_installing_what_was_named_is_enough(wheel, server, tmp_path):
    environment = Environment(tmp_path, *GRPC, "numpy", "pyarrow", "shapely")
    environment.install(wheel)
    program = f"""
import pyarrow, quintstore, quintstore_core.results.geometries
db = quintstore.connect("{server.address}")
result = db.query('SELECT ?n ?shape {{ VALUES (?n ?shape) {{ (7 "POLYGON((0 0, 0 1, 1 1, 0 0))"^^geo:wktLiteral) }} }}')
table = pyarrow.table({{"subject": ["a"], "predicate": ["b"], "object": ["c"]}})
print(result.to_arrow()["n"][0], result.__geo_interface__["features"][0]["geometry"]["type"], db.load(table, dry_run=True).rows)
"""
    done = environment.run("-c", program, text=True)
    assert (done.stdout, done.stderr) == ("7 Polygon 1\n", "")


def test_either_distribution_can_be_removed_from_beside_the_other(wheel, tmp_path):
    environment, full = Environment(tmp_path / "both", *GRPC), build(ROOT, "wheel", tmp_path / "full")

    def in_use():
        paths = environment.run("-c", WHERE, text=True, check=True).stdout
        return {0: "full", 2: "light"}[paths.count("quintstore_client")]

    environment.install("--no-deps", full, wheel)
    assert in_use() == "full"
    environment.uninstall("quintstore-client")
    assert in_use() == "full"
    assert (environment.folder / "bin/quintstore").exists()
    environment.install(wheel)
    assert in_use() == "full"
    environment.uninstall("quintstore")
    assert in_use() == "light"
    assert b"needs the full distribution" in environment.run("-m", "quintstore").stderr


def test_it_works_from_a_folder_whose_pth_files_are_not_read(wheel, tmp_path):
    environment = Environment(tmp_path, *GRPC)
    environment.install("--no-deps", "--target", tmp_path / "layer", wheel)
    program = "import sys; sys.path.append('layer'); import quintstore_client.aio as a, quintstore_client as c, quintstore as q"
    done = environment.run("-c", f"{program}; print(c.connect is q.connect, a.connect is q.aio.connect)", text=True)
    assert (done.stdout, done.stderr) == ("True True\n", "")


def test_the_sdist_builds_the_same_wheel(wheel, tmp_path):
    with tarfile.open(build(ROOT / "client", "sdist", tmp_path / "sdist")) as archive:
        archive.extractall(tmp_path / "source", filter="data")
    (source,) = (tmp_path / "source").iterdir()
    with ZipFile(build(source, "wheel", tmp_path / "wheel")) as rebuilt, ZipFile(wheel) as direct:
        assert sorted(rebuilt.namelist()) == sorted(direct.namelist())


def test_the_distributions_agree_on_versions():
    full, client = (tomllib.loads((ROOT / each / "pyproject.toml").read_text())["project"] for each in (".", "client"))
    assert (client["version"], client["requires-python"]) == (full["version"], full["requires-python"])
    assert set(client["dependencies"]) < set(full["dependencies"])
