"""One NATS server on loopback."""

import asyncio
import contextlib
import socket
import subprocess

import nats

from tests.support import eventually, free_port, need


class NatsServer:
    def __init__(self, folder, *arguments):
        self.folder, self.port = folder, free_port()
        self.url = f"nats://127.0.0.1:{self.port}"
        self._command = [need("nats-server"), "-js", "-a", "127.0.0.1", "-p", str(self.port), "-sd", folder, *arguments]
        self.start()

    def start(self):
        self.process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        eventually(lambda: is_listening(self.port))

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


def is_listening(port):
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True


def on_streams(url, work):
    async def connected():
        async with await nats.connect(url) as client:
            return await work(client.jetstream())

    return asyncio.run(connected())
