"""Runs the property tests with every chunk and page so small that their few statements fill many."""

import pytest

import quintstore
from quintstore_index import service
from quintstore_index.entailment import checking, contradictions
from quintstore_index.indexes.places import packed, reading
from quintstore_index.indexes.st_tree import search, tree
from quintstore_index.prune import access, claims
from quintstore_index.reads import completion, facts_along, pruning, scanning
from quintstore_index.search import exploring, look_ups, workspace
from quintstore_index.segments import dictionaries
from quintstore_index.storage import database, derivation, pieces
from quintstore_index.walks import paths
from quintstore_index.writes import ingestion
from tests.console import test_routes
from tests.engine import test_against_naive, test_against_oxigraph
from tests.entailment import test_against_enumeration
from tests.loading import test_export
from tests.places import test_against_brute_force
from tests.storage.test_durability import numbered
from tests.support import EVERYTHING, rows

SMALL = {
    access: {"_ROWS_PER_STEP": 3, "_WINDOWS_PER_STEP": 2},
    pruning: {"MOST_KEYS_ALONG": 6, "MOST_DOUBTFUL_KEYS_ALONG": 3},
    facts_along: {"_MOST_KEY_BYTES_ALONG": 12},
    claims: {"_MOST_EXPANDED": 8},
    completion: {"_AT_ONCE": 3},
    contradictions: {"_TRIPLES_PER_CALL": 3, "_PAGE": 1},
    database: {"_BATCH_BYTES": 4000},
    derivation: {"_TERMS_AT_ONCE": 7},
    dictionaries: {"_ROWS_AT_ONCE": 5},
    exploring: {"_PLACES_PER_CALL": 2, "_WORK_PER_CALL": 3},
    ingestion: {"_LARGE_CHANGE": 20},
    checking: {"_TRIPLES_PER_CALL": 3},
    look_ups: {"_STEPS_PER_CALL": 3},
    packed: {"_BUDGET_PER_ROW": 3, "_LEAST_BUDGET": 1},
    paths: {"_STEPS_PER_CALL": 3, "_LEAST_ROOM": 1},
    pieces: {"_SMALLEST_BYTES": 16},
    reading: {"_TERMS_AT_ONCE": 5},
    scanning: {"_SUBJECTS_AT_ONCE": 5},
    search: {"_MOST_SIDE_NODES": 1},
    service: {"_CHUNK_BYTES": 1000},
    tree: {"_INSERTS_PER_CALL": 2},
    workspace: {"_MOST_LABELS_KEPT": 10},
}


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    for module, sizes in SMALL.items():
        for name, size in sizes.items():
            monkeypatch.setattr(module, name, size)


def test_patterns(tmp_path, monkeypatch):
    test_against_naive.test_embedded(0, tmp_path, monkeypatch)


@pytest.mark.parametrize("seed", [0, 1])
def test_sparql_and_paths(seed, tmp_path, monkeypatch):
    test_against_oxigraph.test_random_queries(seed, tmp_path, monkeypatch)


def test_holds(tmp_path, monkeypatch):
    test_against_enumeration.test_holds(1, tmp_path, monkeypatch)


@pytest.mark.parametrize("seed", [2, 3])
def test_place_search(seed, tmp_path):
    test_against_brute_force.test_place_search(seed, tmp_path)


def test_reaches_and_has_words(tmp_path):
    test_against_brute_force.test_reaches_and_has_words(0, tmp_path)


@pytest.mark.filterwarnings("ignore::quintstore.QuintstoreWarning")
def test_export_and_reload(db, tmp_path, monkeypatch):
    test_export.test_export_and_reload(1, "tsv", db, tmp_path, monkeypatch)


def test_completion(db):
    test_routes.test_completion_agrees_with_a_naive_search(db)


def test_backup(db, tmp_path):
    db.add(numbered(0, 1200))
    db.add(numbered(1200, 100))
    db.backup(tmp_path / "backup")
    with quintstore.open(tmp_path / "backup") as restored:
        assert (restored.check().statements, rows(restored, EVERYTHING)) == (1300, rows(db, EVERYTHING))
