"""What updates must withstand from other clients, however the store is run."""

import contextlib
import itertools
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

from deploy.local.counter import CLIENTS, Counter
from quintstore import Statement
from tests.support import column, eventually

# It reads every tick, and then takes far longer than a write over the 4 million pairs of pebbles.
_SLOW = """INSERT { census found ?ticks } WHERE {
    { SELECT (COUNT(*) AS ?ticks) { clock ticked ?n } }
    { SELECT (COUNT(*) AS ?pairs) { ?a weighs ?x . ?b weighs ?y FILTER(?x * ?y - ?x != 7) } }
}"""


def count_together(additions, *clients):
    with ThreadPoolExecutor(CLIENTS) as threads, contextlib.closing(Counter(threads, *clients)) as counter:
        counter.allow(additions)
        return counter.await_value()


def assert_not_starved(updater, writer):
    """The update must finish, and have counted exactly the ticks that were committed before it."""
    updater.add([Statement(f"pebble{n}", "weighs", n) for n in range(2000)])
    revisions, is_over = [], threading.Event()

    def tick(client):
        for number in itertools.takewhile(lambda _: not is_over.is_set(), itertools.count()):
            revisions.append(writer.add([Statement("clock", "ticked", f"t{client}_{number}")]))

    with ThreadPoolExecutor() as threads:
        ticking = [threads.submit(tick, client) for client in range(2)]
        try:
            eventually(lambda: len(revisions) > 5)
            revision = updater.update(_SLOW, timeout=120).revision
            eventually(lambda: max(revisions) > revision)
        finally:
            is_over.set()
    for each in ticking:
        each.result()
    assert column(updater, "SELECT ?n { census found ?n }") == [str(sum(each < revision for each in revisions))]


def assert_a_key_applies_once(*clients):
    """Also if the repeats come at once, and by different servers."""
    key, text = uuid.uuid4().hex, "INSERT { guest signed [] } WHERE { OPTIONAL { guest signed ?earlier } }"
    with ThreadPoolExecutor(6) as threads:
        reports = set(threads.map(lambda db: db.update(text, idempotency_key=key), clients * (6 // len(clients))))
    reports.add(clients[-1].update(text, idempotency_key=key))
    assert [report.added for report in reports] == [1]
    assert len(column(clients[-1], "SELECT ?o { guest signed ?o }")) == 1
