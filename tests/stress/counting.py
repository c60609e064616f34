"""Has 8 clients each add one to a counter 200 times, embedded and served. The drill does the same with replicas.

python -m tests.stress.counting
"""

import tempfile
from pathlib import Path

import quintstore
from deploy.local.counter import ADDITIONS, CLIENTS
from tests.services.contention import count_together
from tests.support import Service

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Service(Path(scratch), "serve") as service:
        for name, db in (("embedded", quintstore.open(Path(scratch) / "store")), ("served", service.ready().connect())):
            with db:
                value = count_together(ADDITIONS, db)
            print(f"{name}: the counter is at {value}")
            assert value == CLIENTS * ADDITIONS
