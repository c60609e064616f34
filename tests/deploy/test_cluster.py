"""The whole deployment on loopback. The tests run in order on one cluster, and the last one stops it."""

import json
import re
import subprocess
import urllib.error
import urllib.request

import pytest
import yaml

import quintstore
from deploy.local.cluster import DEPLOY, QUERY_SERVICES, REPLICAS, Cluster
from deploy.local.drill import final_exports, run_drill
from tests.conftest import EXAMPLE
from tests.support import ROOT, column, eventually, load_text, need

TRACE_ID = "4bf92f3577b34da6a3ce929d0e0e4736"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    for name in ("nats-server", "envoy", "prometheus"):
        need(name)
    with Cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture(scope="module")
def front(cluster):
    with quintstore.connect(cluster.address("envoy", 7070), retry_for=30) as db:
        db.load(EXAMPLE)
        yield db


def logged(cluster, *names):
    lines = [line for name in names for line in (cluster.folder / f"{name}.log").read_text().splitlines()]
    return [json.loads(line) for line in lines if line.startswith("{") and line.endswith("}")]


def test_calls_are_spread_and_traced_through_every_hop(cluster, front):
    with quintstore.traced(request_id="order-17", traceparent=f"00-{TRACE_ID}-00f067aa0ba902b7-01"):
        front.add([quintstore.Statement("Ada", "knows", "Charles")])
        for _ in range(60):
            assert column(front, "SELECT ?o { Ada knows ?o }") == ["Charles"]
    for name in ("loader", *QUERY_SERVICES, *REPLICAS):
        traced = eventually(lambda: [each for each in logged(cluster, name) if each.get("trace_id") == TRACE_ID], 10)  # noqa: B023
        assert {each["request_id"] for each in traced} == {"order-17"}
        assert any(each["event"] == "call" for each in traced), name
        assert any(each["event"] == "applied" for each in traced) == (name in REPLICAS)


def test_the_proxy_serves_http_but_not_metrics(cluster, front):
    url = f"http://{cluster.address('envoy', 7071)}"
    with urllib.request.urlopen(f"{url}/sparql?query=ASK%7B%7D") as response:
        assert json.load(response)["boolean"]
    with pytest.raises(urllib.error.HTTPError, match="404") as refusal:
        urllib.request.urlopen(f"{url}/metrics")
    refusal.value.close()


def test_the_proxy_serves_the_graph_store(cluster, front):
    url, triple = f"http://{cluster.address('envoy', 7071)}/graph-store?graph=feed", b"<a> <feeds> <b> .\n"
    with urllib.request.urlopen(
        urllib.request.Request(url, triple, {"Content-Type": "text/turtle"}, method="PUT")
    ) as put:
        assert put.status == 201
    with urllib.request.urlopen(f"{url}&min-revision={put.headers['Quintstore-Revision']}") as response:
        assert response.read().endswith(triple)
    with urllib.request.urlopen(urllib.request.Request(url, method="DELETE")) as response:
        assert response.status == 204


def test_the_node_example(cluster, front):
    need(ROOT / "examples/node/node_modules")
    command = [need("node"), ROOT / "examples/node/client.js", cluster.address("envoy", 7070)]
    assert subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout.splitlines() == [
        "loaded 5 statements",
        "Kõpu has guided ships 1531/..",
        "54 km away: Tower_of_Hercules → guides → Atlantic_Ocean",
    ]


def test_every_panel_gets_data_and_every_alert_can_be_evaluated(cluster, front, tmp_path):
    load_text(front, tmp_path, "subject\tpredicate\tobject\tstart\na\tb\tc\tnever\na\tb\td\t\n", skip_bad=True)
    panels = json.loads((DEPLOY / "grafana/dashboards/quintstore.json").read_text())["panels"]

    def has_data(expression):
        list(
            front.query(
                "SELECT * { ?who wasBornIn ?town . ?town isLocatedIn ?land FILTER(distance(?town, Ulm) < 300) }"
            )
        )
        return any(each["value"][1] != "NaN" for each in cluster.measure(expression.replace("$__rate_interval", "1m")))

    for target in (target for panel in panels for target in panel.get("targets", ())):
        eventually(lambda: has_data(target["expr"]), 20)  # noqa: B023
    for rule in yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"][0]["rules"]:
        assert isinstance(cluster.measure(rule["expr"]), list)
        # A quiet alert and a misspelt one look alike, so each selector must match, but for the codes of failures.
        for selector in re.findall(r"(?:quintstore_\w+|\bup)(?:\{[^}]*\})?", rule["expr"]):
            assert cluster.measure(re.sub(r'\{code=.*"\}', "", selector)), selector


def test_no_client_notices_a_killed_or_frozen_process(cluster, front):
    killed, frozen = ["nats-1", "index-1", "query-2"], ["nats-2", "index-2", "query-1"]
    tally = run_drill(cluster, [killed], [frozen], seconds_down=1, additions=20)
    assert tally.counted == 160
    first, second = final_exports(cluster)
    assert first == second
    assert first.count(b"<beatOf>") == len(tally.writes)
