"""What cannot run as a plain process is held against its schema, and against the code."""

import json
import re
import subprocess

import pytest
import yaml

from deploy.local.cluster import DEPLOY
from quintstore.cli import quintstore as main
from quintstore.transport.remote import LOADER_SERVICE, QUERY_SERVICE
from quintstore_core.runtime.remote_index import INDEX_SERVICE
from tests.support import ROOT, need

OVERLAYS = sorted(path.name for path in (DEPLOY / "kubernetes/overlays").iterdir())
METHODS = {
    f"/{service.full_name}/{method.name}"
    for service in (QUERY_SERVICE, LOADER_SERVICE, INDEX_SERVICE)
    for method in service.methods
}
READS = {f"/{QUERY_SERVICE.full_name}/{name}" for name in ("Query", "SearchPlaces", "Info", "CheckConsistency")}


def succeed(program, *arguments, **options):
    done = subprocess.run([need(program), *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def built(overlay):
    return list(yaml.safe_load_all(succeed("kubectl", "kustomize", DEPLOY / "kubernetes/overlays" / overlay)))


def parses(arguments, variables):
    command = main.commands[arguments[0]]
    command.make_context(arguments[0], arguments[1:])
    return set(variables) <= {option.envvar for each in main.commands.values() for option in each.params}


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_an_overlay_is_valid_kubernetes(overlay, tmp_path):
    resources = [each for each in built(overlay) if "istio.io" not in each["apiVersion"]]
    (tmp_path / "all.yaml").write_text(yaml.safe_dump_all(resources))
    assert succeed("kubernetes-validate", "--strict", tmp_path / "all.yaml").count("passed for resource") == len(
        resources
    )
    (settings,) = (each["data"] for each in resources if each["metadata"]["name"].startswith("settings"))
    assert ("QUINTSTORE_LOG" in settings) == (overlay != "single")
    for pod in (each["spec"]["template"]["spec"] for each in resources if "template" in each.get("spec", ())):
        (container,) = pod["containers"]
        assert pod["securityContext"]["runAsNonRoot"]
        assert container["resources"]["limits"].keys() == {"cpu", "memory"}
        assert container["name"] == "nats" or parses(container["args"], settings)


def test_readers_reach_only_services_that_refuse_writes():
    resources = built("replicas")
    pods = {each["metadata"]["name"]: each["spec"]["template"] for each in resources if each["kind"] == "Deployment"}
    policies = [each["spec"] for each in resources if each["kind"] == "NetworkPolicy"]
    open_to_readers = [each["podSelector"]["matchLabels"]["app"] for each in policies if '"read"' in json.dumps(each)]
    read_only = [name for name, pod in pods.items() if "--read-only" in pod["spec"]["containers"][0]["args"]]
    assert open_to_readers == read_only == ["query"]


def test_the_istio_resources_are_valid_and_retry_reads_only():
    need(ROOT / "tests/deploy/istio/node_modules")
    resources = [each for each in built("mesh") if "istio.io" in each["apiVersion"]]
    kinds = succeed("node", ROOT / "tests/deploy/istio/validate.js", input=json.dumps(resources)).split()
    assert kinds == [each["kind"] for each in resources]
    assert set(re.findall(r'"(/quintstore\.v1[\w./]+)"', json.dumps(resources))) <= METHODS
    routes = [route for each in resources if each["kind"] == "VirtualService" for route in each["spec"]["http"]]
    grpc, http = (route["match"][0] for route in routes if route["retries"]["attempts"])
    assert {method for method in METHODS if re.fullmatch(grpc["uri"]["regex"], method)} == READS
    assert http == {"port": 7071}


def test_envoy_retries_only_reads_and_keyed_updates():
    listeners = yaml.safe_load((DEPLOY / "envoy/envoy.yaml").read_text())["static_resources"]["listeners"]
    managers = [
        each["filter_chains"][0]["filters"][0]["typed_config"] for each in listeners if each["name"] != "browsers"
    ]
    routes = [route for each in managers for route in each["route_config"]["virtual_hosts"][0]["routes"]]
    reads, updates = (route["match"] for route in routes if "retry_policy" in route["route"])
    assert {method for method in METHODS if re.fullmatch(reads["safe_regex"]["regex"], method)} == READS
    assert updates == {"path": f"/{QUERY_SERVICE.full_name}/Update", "headers": [{"name": "quintstore-keyed"}]}


def test_the_compose_file_is_valid():
    succeed("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")
    for service in yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values():
        assert service["image"] != "quintstore" or parses(service["command"], service["environment"])
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert all((DEPLOY / each.split(":")[0]).exists() for each in service.get("volumes", ()) if each[0] == ".")


def test_each_image_is_built_once_and_never_pulled():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values()
    ours = [each for each in services if each["image"] == "quintstore"]
    assert [each["pull_policy"] for each in ours if "build" in each] == ["build"]
    assert {each["pull_policy"] for each in ours if "build" not in each} == {"never"}


def test_each_alert_has_a_passing_test_and_a_runbook_entry():
    succeed("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    succeed("promtool", "test", "rules", DEPLOY / "prometheus/alerts.test.yml")
    for rule in yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"][0]["rules"]:
        assert f"- alertname: {rule['alert']}\n" in (DEPLOY / "prometheus/alerts.test.yml").read_text()
        page, anchor = rule["annotations"]["runbook"].split("#")
        assert anchor == rule["alert"].lower()
        assert f"## {rule['alert']}\n" in (ROOT / page).read_text()
