"""Starts what the Compose file does, from the same configuration files, with loopback ports in place of host names."""

import contextlib
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.parse
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

DEPLOY = Path(__file__).parent.parent
LOG_SERVERS, REPLICAS, QUERY_SERVICES = ("nats-1", "nats-2", "nats-3"), ("index-1", "index-2"), ("query-1", "query-2")
SINGLE_PROCESSES = ("loader", "envoy")  # nothing takes over from these
_GRPC_PORTS = dict.fromkeys(REPLICAS, 7072) | dict.fromkeys(QUERY_SERVICES, 7070) | {"loader": 7074}
_SECONDS_TO_START = 600  # the first start compiles kernels
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def tool(name: str) -> str | None:
    return shutil.which(name, path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))


class Cluster:
    def __init__(self, folder: Path) -> None:
        self.folder, self._ports, self._probes = folder, dict[tuple[str, int], int](), contextlib.ExitStack()
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        with self._probes:
            self._commands = {name: self._nats(name) for name in LOG_SERVERS}
            self._commands |= {name: self._quintstore(name, port) for name, port in _GRPC_PORTS.items()}
            self._commands |= {"envoy": self._envoy(), "prometheus": self._prometheus()}

    def __enter__(self) -> Self:
        try:
            self.start(*self._commands)
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def address(self, host: str, port: int) -> str:
        """What stands here for a host and port of the Compose file."""
        return f"127.0.0.1:{self._port(host, port)}"

    def command(self, name: str) -> list[str]:
        return self._commands[name]

    def start(self, *names: str) -> None:
        """Returns once they are ready."""
        for name in names:
            with (self.folder / f"{name}.log").open("a") as log:
                environment = os.environ | {"NAME": name}
                self._running[name] = subprocess.Popen(
                    self._commands[name], stdout=log, stderr=log, env=environment, start_new_session=True
                )
        self.await_ready(*names)

    def await_ready(self, *names: str) -> None:
        for name in names:
            self.wait(name, self._is_ready)
        time.sleep(2)  # for the proxy's next health check, and for a NATS server to catch up

    def kill(self, name: str) -> None:
        process = self._running.pop(name)
        process.kill()
        process.wait()

    @contextlib.contextmanager
    def frozen(self, name: str) -> Iterator[None]:
        """Unlike a killed process, a stopped one keeps its connections open, as a hung machine does."""
        process = self._running[name]
        process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            process.send_signal(signal.SIGCONT)

    def stop(self) -> None:
        while self._running:
            _, process = self._running.popitem()
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def measure(self, expression: str) -> list[dict[str, Any]]:
        """Prometheus's answer to an expression, now."""
        url = f"http://{self.address('prometheus', 9090)}/api/v1/query?{urllib.parse.urlencode({'query': expression})}"
        with _DIRECT.open(url, timeout=10) as response:
            return list(json.load(response)["data"]["result"])

    def wait(self, name: str, condition: Callable[[str], bool]) -> None:
        deadline = time.monotonic() + _SECONDS_TO_START
        while not condition(name):
            ended = [each for each, process in self._running.items() if process.poll() is not None]
            if ended or time.monotonic() > deadline:
                culprit = ended[0] if ended else name
                raise RuntimeError(f"{culprit} is not running:\n{(self.folder / f'{culprit}.log').read_text()[-2000:]}")
            time.sleep(0.1)

    def _is_ready(self, name: str) -> bool:
        try:
            if name in _GRPC_PORTS:
                return _is_serving(self.address(name, _GRPC_PORTS[name]))
            if name == "envoy":
                return all(_is_serving(self.address(name, port)) for port in (7070, 7072))
            if name == "prometheus":
                return len(self.measure("up == 1")) == len(_GRPC_PORTS)
            with socket.create_connection(("127.0.0.1", self._port(name, 4222))):
                return True
        except (OSError, grpc.RpcError):
            return False

    def _port(self, host: str, port: int) -> int:
        if (host, port) not in self._ports:
            probe = self._probes.enter_context(socket.create_server(("127.0.0.1", 0)))
            self._ports[host, port] = probe.getsockname()[1]
        return self._ports[host, port]

    def _localised(self, path: str, name: str, *changes: tuple[str, str]) -> str:
        """A copy of the configuration file of the service `name`."""

        def replace(match: re.Match[str]) -> str:
            host = name if match[1] == "0.0.0.0" else match[1]
            return f"127.0.0.1{match[2]}{self._port(host, int(match[3]))}"

        text = (DEPLOY / path).read_text()
        text = re.sub(r"\b(0\.0\.0\.0|loader|(?:nats|index|query)-\d)(:|, port_value: )(\d+)", replace, text)
        for old, new in changes:
            text = text.replace(old, new)
        copy = self.folder / f"{name}{Path(path).suffix}"
        copy.write_text(text)
        return str(copy)

    def _nats(self, name: str) -> list[str]:
        data = '"/data"', json.dumps(str(self.folder / name))
        routes = ",".join(f"nats://{self.address(each, 6222)}" for each in LOG_SERVERS)
        return [_required("nats-server"), "--config", self._localised("nats/nats.conf", name, data), "--routes", routes]

    def _quintstore(self, name: str, port: int) -> list[str]:
        role = name.partition("-")[0]
        options: dict[str, object] = {"port": self._port(name, port), "http-port": self._port(name, port + 1)}
        options["log"] = ",".join(f"nats://{self.address(each, 4222)}" for each in LOG_SERVERS)
        options |= {"data": self.folder / name} if role == "index" else {"index": self.address("envoy", 7072)}
        return [sys.executable, "-m", "quintstore", f"{role}-service", *(f"--{k}={v}" for k, v in options.items())]

    def _envoy(self) -> list[str]:
        config = self._localised("envoy/envoy.yaml", "envoy")
        return [_required("envoy"), "--config-path", config, "--disable-hot-restart", "--concurrency", "1"]

    def _prometheus(self) -> list[str]:
        changes = ("15s", "1s"), ("alerts.yml", json.dumps(str(DEPLOY / "prometheus/alerts.yml")))
        return [
            _required("prometheus"),
            f"--config.file={self._localised('prometheus/prometheus.yml', 'prometheus', *changes)}",
            f"--storage.tsdb.path={self.folder / 'prometheus'}",
            f"--web.listen-address={self.address('prometheus', 9090)}",
        ]


def _required(name: str) -> str:
    if (path := tool(name)) is None:
        raise RuntimeError(f"{name} is not installed")
    return path


def _is_serving(address: str) -> bool:
    with grpc.insecure_channel(
        address, [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)]
    ) as channel:
        stub: Any = health_pb2_grpc.HealthStub(channel)
        answer = stub.Check(health_pb2.HealthCheckRequest(), timeout=5)
    return bool(answer.status == health_pb2.HealthCheckResponse.SERVING)
