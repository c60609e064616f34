"""Clients that add to one counter at once. Its value shows whether an update was lost, or applied twice."""

import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Executor

import quintstore

CLIENTS, ADDITIONS = 8, 200
_ADD = "DELETE { counter stands ?n } INSERT { counter stands ?m } WHERE { counter stands ?n BIND(?n + 1 AS ?m) }"


class Counter:
    """Each client adds as often as `allow` says. After an outage that `is_excused`, it repeats its request."""

    def __init__(self, threads: Executor, *clients: quintstore.Database, is_excused: Callable[[], bool] = bool) -> None:
        self._db, self._is_excused, self._is_over = clients[0], is_excused, threading.Event()
        self._allowed, self._made, self._revisions = 0, [0] * CLIENTS, list[int]()
        self._db.update("DELETE WHERE { counter stands ?n }; INSERT DATA { counter stands 0 }")
        self._running = [threads.submit(self._add, n, clients[n % len(clients)]) for n in range(CLIENTS)]

    def allow(self, additions: int) -> None:
        self._allowed = additions

    def await_value(self) -> int:
        """Waits until each client has made its additions, and raises if one fails."""
        while min(self._made) < self._allowed:
            for client in filter(lambda each: each.done(), self._running):
                client.result()
            time.sleep(0.02)
        ((value,),) = self._db.query("SELECT ?n { counter stands ?n }", min_revision=max(self._revisions, default=0))
        return int(str(value))

    def close(self) -> None:
        self._is_over.set()

    def _add(self, client: int, db: quintstore.Database) -> None:
        key = uuid.uuid4().hex
        while not self._is_over.wait(0 if self._made[client] < self._allowed else 0.02):
            if self._made[client] < self._allowed:
                try:
                    self._revisions.append(db.update(_ADD, idempotency_key=key).revision)
                except quintstore.UnavailableError:
                    if not self._is_excused():
                        raise
                else:
                    self._made[client], key = self._made[client] + 1, uuid.uuid4().hex
