"""JSON-LD: how it is told from other JSON, and that no context is fetched."""

import json
import socket

import pytest

import quintstore
from tests.support import EVERYTHING, load_text, rows

CONTEXT = {"@vocab": "http://e/", "knows": {"@type": "@id"}}
ADA = {"@id": "Ada", "knows": "Bob", "name": {"@value": "Ada", "@language": "en"}}
STATEMENTS = [("Ada", "http://e/knows", "Bob", "", ""), ("Ada", "http://e/name", "Ada", "", "")]


@pytest.mark.parametrize(
    "document",
    [
        {"@context": CONTEXT} | ADA,
        {"@graph": [ADA], "@context": CONTEXT},
        [{"@id": "Ada", "http://e/knows": [{"@id": "Bob"}], "http://e/name": [ADA["name"]]}],
    ],
)
def test_it_is_known_by_its_keys(db, tmp_path, document):
    assert load_text(db, tmp_path, json.dumps(document, indent=1), "a.json").warnings == ()
    assert rows(db, EVERYTHING) == STATEMENTS


def test_records_with_an_id_stay_a_table(db, tmp_path):
    load_text(db, tmp_path, '{"@id": "x", "s": "a", "p": "b", "o": "c"}', "a.json")
    assert rows(db, EVERYTHING) == [("a", "b", "c", "", "")]


def test_blank_nodes_keep_their_labels_from_load_to_load(db, tmp_path):
    text = json.dumps({"@context": CONTEXT, "home": {"lat": 48.4, "long": 9.99}})
    assert [load_text(db, tmp_path, text, "a.jsonld").added for _ in range(2)] == [3, 0]
    assert rows(db, "SELECT (lat(?h) AS ?lat) { [] <http://e/home> ?h }") == [("48.4",)]


def test_what_the_standard_drops_is_counted(db, tmp_path):
    text = json.dumps({"@context": {"name": "http://e/name"}, "@id": "Ada", "name": "Ada", "age": 36})
    (warning,) = load_text(db, tmp_path, text, "a.jsonld").warnings
    assert "left out, 1 in all" in warning


@pytest.mark.parametrize("form", ['"{}"', '[{{}}, "{}"]', '{{"@import": "{}"}}'])
def test_a_remote_context_is_refused_and_not_fetched(db, tmp_path, form):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/context"
        with pytest.raises(quintstore.BadDataError, match=f"remote context '{address}'"):
            load_text(db, tmp_path, f'{{"@context": {form.format(address)}, "name": "x"}}', "a.jsonld", skip_bad=True)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.parametrize("text", ['{"@id": "a", "http://e/p": ', '{"@id": 1}', '{"@graph": ' * 5000])
def test_a_broken_document_is_refused(db, tmp_path, text):
    with pytest.raises(quintstore.BadDataError, match=r"JSON|nesting"):
        load_text(db, tmp_path, text, "a.jsonld")


def test_the_deepest_document_that_is_allowed_loads(db, tmp_path):
    assert (
        load_text(
            db, tmp_path, '{"@type": "T", "http://e/p": ' * 199 + "1" + "}" * 199, "a.jsonld", format="jsonld"
        ).added
        == 398
    )
