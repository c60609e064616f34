"""Opening, damage, backups, old stores, and compactions beside writes."""

import shutil
import threading
import zipfile
from pathlib import Path

import pytest
import rocksdict

import quintstore
from quintstore import Statement
from quintstore.client.connecting import embed
from quintstore_index.indexes.r_tree import RTree
from quintstore_index.indexes.st_tree.tree import STTree
from quintstore_index.segments.segment import Segment
from quintstore_index.storage import database, pieces
from quintstore_index.storage import store as store_module
from quintstore_index.storage.store import Store
from tests.engine.test_against_naive import SETTINGS
from tests.support import EVERYTHING, column, eventually, open_tiny, rows, value


def numbered(start, count):
    return [
        Statement(f"s{n}", "p", f"o{n % 7}", (n % 90, n % 180), 1000 + n % 900) for n in range(start, start + count)
    ]


def raw(path):
    options = rocksdict.Options(raw_mode=True)
    return rocksdict.Rdict(str(path), options, dict.fromkeys(rocksdict.Rdict.list_cf(str(path), options), options))


def copied_at_rest(source, target):
    """False if RocksDB added or deleted a file meanwhile, as it does for a moment after a flush."""
    before = set(source.rglob("*"))
    shutil.rmtree(target, ignore_errors=True)
    try:
        shutil.copytree(source, target)
    except shutil.Error:
        return False
    return before == set(source.rglob("*"))


@pytest.fixture
def stored(tmp_path):
    with quintstore.open(tmp_path / "store") as db:
        db.add(numbered(0, 3000))
        for start in range(3000, 3005):
            db.add(numbered(start, 1))
        # The copy has the last writes only in the log.
        eventually(lambda: copied_at_rest(tmp_path / "store", tmp_path / "as killed"), 30)
    shutil.rmtree(tmp_path / "store")
    (tmp_path / "as killed").rename(tmp_path / "store")
    return tmp_path / "store"


def test_a_restart_builds_no_index(stored, monkeypatch):
    for index in (Segment, STTree, RTree):
        monkeypatch.delattr(index, "build")
    with quintstore.open(stored) as db:
        text = "SELECT ?s { ?s p ?o ?l [] FILTER(distance(?l, place(31, 121)) < 1) }"
        assert all("s3001" in column(db, text, indexes=indexes) for indexes in SETTINGS)


def test_a_store_of_format_1_opens(tmp_path):
    """The archive holds the example graph, one statement less and three more, each written by itself."""
    with zipfile.ZipFile(Path(__file__).with_name("format-1.zip")) as archive:
        archive.extractall(tmp_path)
    with quintstore.open(tmp_path) as db:
        assert (db.check().statements, db.info().revision, db.info().time_point) == (246, 5, "year")
        assert rows(db, "SELECT ?o ?l ?t { Ada ?p ?o ?l ?t }") == [
            ("1815-12-10", "", ""),
            ("London", "POINT(-0.13 51.51)", "183#/.."),
        ]
        assert not db.query("ASK { Ulm type City }")
        for indexes in SETTINGS:
            assert column(db, "SELECT ?c { ?c type City FILTER(distance(?c, Bern) < 100) }", indexes=indexes) == [
                "Bern",
                "Zürich",
            ]
        assert value(db, "start(Ada)") == "1815-12-10"
        assert db.add([Statement("Ada", "type", "Scientist")]) == 6


def test_a_store_of_format_2_opens(tmp_path):
    """The archive holds the example graph and a chain, packed, and then a removal and three statements more."""
    with zipfile.ZipFile(Path(__file__).with_name("format-2.zip")) as archive:
        archive.extractall(tmp_path)
    with quintstore.open(tmp_path) as db:
        assert (db.check().statements, db.info().revision, db.info().time_point) == (1279, 4, "year")
        assert db.places("steeple", near=(48, 10))[0].paths == {"steeple": ("Ulm", "hosts", "Minster")}
        assert db.places("fission", near=(52, 13))[0].place == "Berlin"
        assert db.query('ASK { HOLDS { Ada visited Ulm } AT LEAST 2 IN interval("1800", "1850") }')
        assert not db.query("ASK { Ulm type City }")
        assert db.add([Statement("Ada", "type", "Scientist")]) == 5


def test_an_upgrade_indexes_the_values_that_format_2_passed_over(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format-2-unindexed-values.zip")) as archive:
        archive.extractall(tmp_path)
    with quintstore.open(tmp_path) as db:
        assert (db.check().statements, db.info().format_version) == (3, 3)
        assert column(db, "SELECT ?s { ?s asWKT ?w FILTER(geof:sfContains(?w, place(1, 0.2))) }") == ["bow"]
        assert value(db, "lat(mast)") == "2"
        assert column(db, 'SELECT ?s { ?s <at> ?t FILTER(?t > date("2009")) }') == ["call"]


def test_a_newer_format_is_refused(stored):
    with raw(stored) as rocks:
        rocks[b"format"] = b"%d" % (database.FORMAT_VERSION + 1)
    with pytest.raises(quintstore.StoreError, match="use a newer Quintstore"):
        quintstore.open(stored)


def test_a_store_opens_once(db, tmp_path):
    with pytest.raises(quintstore.StoreError, match="locked"):
        quintstore.open(tmp_path / "store")


def test_a_foreign_folder_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(quintstore.StoreError, match="is no store"):
        quintstore.open(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_the_time_point_is_fixed(tmp_path):
    quintstore.open(tmp_path, "year").close()
    with pytest.raises(quintstore.InvalidArgumentError, match="time point is year"):
        quintstore.open(tmp_path, "day")


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 3] ^= 0xFF
    path.write_bytes(data)


@pytest.mark.parametrize("pattern", ["*.sst", "*.log", "MANIFEST-*", "CURRENT"])
@pytest.mark.parametrize("damage", [flip, Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:-9])])
def test_damage_is_never_read_as_less_data(stored, pattern, damage):
    damage(max(stored.glob(pattern), key=lambda path: path.stat().st_size))
    try:
        with quintstore.open(stored) as db:
            assert db.check().statements == 3005
    except quintstore.CorruptStoreError as error:
        assert "damaged" in str(error)


def test_check_reads_the_disk(stored):
    with quintstore.open(stored) as db:
        flip(table := max(stored.glob("*.sst"), key=lambda path: path.stat().st_size))
        with pytest.raises(quintstore.CorruptStoreError, match=table.name):
            db.check()
        with pytest.raises(quintstore.CorruptStoreError):
            db.backup(stored.parent / "backup")
    assert [path.name for path in stored.parent.iterdir()] == ["store"]


@pytest.mark.parametrize(
    ("array", "named"), [("segment-0.by_start/", "by_start"), ("st-tree.nodes/", "ST-tree"), ("r-tree.ids/", "R-tree")]
)
def test_check_holds_indexes_against_statements(stored, array, named):
    with raw(stored) as rocks:
        family = rocks.get_column_family(
            next(name for name in rocksdict.Rdict.list_cf(str(stored)) if name != "default")
        )
        key = next(key for key in family.keys() if key.startswith(array.encode()))  # noqa: SIM118
        family[key] = bytes(len(family[key]))
        family.close()
    with quintstore.open(stored) as db, pytest.raises(quintstore.CorruptStoreError, match=named):
        db.check()


def test_a_backup_is_a_store(either, tmp_path):
    info = either.backup(tmp_path / "backup")
    with quintstore.open(tmp_path / "backup") as restored:
        assert (restored.check().revision, rows(restored, EVERYTHING)) == (info.revision, rows(either, EVERYTHING))
    with pytest.raises(quintstore.InvalidArgumentError, match="already exists"):
        either.backup(tmp_path / "backup")


def test_a_growing_array_rewrites_only_its_end():
    for before, after in [(0, 5), (7, 8), (1000, 1024), (1023, 200_000), (131_072, 131_073)]:
        old, new = set(pieces.pieces(before, 4)), set(pieces.pieces(after, 4))
        assert set(pieces.pieces(after, 4, before)) == new - old
        assert sum(end - start for start, end in new) == after


def test_writes_during_a_major_compaction_are_kept(tmp_path, monkeypatch):
    store, db = open_tiny(tmp_path)
    build = store_module.build

    def build_then_write(*arguments):
        built = build(*arguments)
        db.write(remove=numbered(0, 5), add=numbered(100, 3))
        return built

    with db:
        db.add(numbered(0, 100))
        monkeypatch.setattr(store_module, "build", build_then_write)
        store.compact_major()
    with quintstore.open(tmp_path) as db:
        assert column(db, EVERYTHING) == sorted(f"s{number}" for number in range(5, 103))
        assert db.check().revision == 2


def test_compactions_bound_the_segments_and_reclaim_space(db):
    for start in range(0, 40_000, 500):
        db.add(numbered(start, 500))
        assert db.info().segments <= 12
    full = db.info().disk_bytes
    db.remove(numbered(10, 39_990))
    eventually(lambda: db.info().terms < 30 and db.info().disk_bytes < full, 30)
    assert db.check().statements == 10


def test_replaced_values_do_not_pile_up(db):
    readings = []
    for step in range(100):
        latest = [Statement("meter", "reads", 100 * step + number) for number in range(100)]
        db.write(remove=readings, add=latest)
        readings = latest
    eventually(lambda: db.info().terms < 2500, 10)
    assert sorted(column(db, "SELECT ?v { meter reads ?v }")) == [str(number) for number in range(9900, 10_000)]


def test_a_query_reads_one_revision(tmp_path):
    store = Store(tmp_path)
    with embed(store) as db:
        db.add(numbered(0, 40_000))
        result = db.query(EVERYTHING)
        db.remove(numbered(0, 39_000))
        store.compact_major()
        assert (result.revision, {row["s"] for row in result}) == (1, {f"s{number}" for number in range(40_000)})


def test_readers_never_see_half_a_write(db):
    def move():
        for step in range(150):
            db.write(remove=numbered(20 * step, 20), add=numbered(20 * step + 20, 20))

    db.add(numbered(0, 20))
    (writer := threading.Thread(target=move)).start()
    while writer.is_alive():
        result = db.query(EVERYTHING)
        assert {row["s"] for row in result} == {each.subject for each in numbered(20 * result.revision - 20, 20)}
