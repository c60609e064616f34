"""The overview of a store, and the queries that are made from it."""

import json

import pytest
from playwright.sync_api import expect

from quintstore import Literal, Statement
from tests.console.driving import cells, drag, run
from tests.support import Service

RDF_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
ODD_CLASS, ODD_PREDICATE = '<img src=x onerror=alert(1)> } #\n"\\u0041', "select"
STATEMENTS = [
    Statement("Ada", RDF_TYPE, "Ship", (40.5, -74), "2020-06-30T10:00:00", "2020-06-30T10:00:00"),
    Statement("Ada", RDF_TYPE, "Ship", (40.6, -73), "2020-06-30T11:00:00", "2020-06-30T11:00:00"),
    Statement("Bea", RDF_TYPE, "Ship", (40.7, -72), "2020-06-30T12:00:00", "2020-06-30T12:00:00"),
    Statement("Sydney", "type", ODD_CLASS),
    Statement("Sydney", "type", Literal("no class")),
    Statement("Sydney", "hasPosition", Literal("-33.87 151.21")),
    Statement("Sydney", "foundingDate", Literal("1788-01-26")),
    Statement("Bea", ODD_PREDICATE, "Sydney", None, "2021", None),
]


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("overview")
    with Service(folder, "serve", "--data", folder / "store") as service:
        yield service.ready()


@pytest.fixture
def store(own_server):
    with own_server.connect() as db:
        db.add(STATEMENTS)
        yield db
        db.remove(STATEMENTS)


@pytest.fixture
def page(visit, own_server, store):
    opened = visit(own_server.url)
    expect(opened.locator("#extent")).to_contain_text("8 statements")
    return opened


def click_to_run(page, button):
    page.click("#to-overview")
    with page.expect_response("**/console/answer"):
        button.click()
    expect(page.locator("#rows")).to_be_visible()
    expect(page.locator("#run")).to_have_text("Run")


def test_an_empty_store_says_so(visit, own_server):
    page = visit(own_server.url)
    expect(page.locator("#contents")).to_contain_text("The store is empty")
    expect(page.locator("#extent dd")).to_have_text(["0 statements", "No points", "No dates"])


def test_it_counts_and_measures_statements_and_entities(page):
    expect(page.locator("#extent dd")).to_have_text(
        ["8 statements", "33.87° S to 40.70° N, 74.00° W to 151.21° E", "1788-01-26 to 2021"]
    )
    assert page.locator("#classes li").all_text_contents() == ["Shiptracks2", ODD_CLASS + "1"]
    assert page.locator("#predicates li").all_text_contents() == [
        *("typetracks3", "type2", "foundingDate1", "hasPosition1", "selecttime1")
    ]


def test_it_follows_a_write(page, store):
    pole = Statement("Ada", "reached", "Pole", (90, 0))
    store.add([pole])
    page.click("#to-overview")
    expect(page.locator("#extent")).to_contain_text("to 90.00° N")
    expect(page.locator("#predicates")).to_contain_text("reached")
    store.remove([pole])


def test_many_predicates_are_cut_but_all_measured(own_server, store):
    many = [Statement("a", f"z{n:03}", "b", (n / 2, 0), str(2000 + n), str(2000 + n)) for n in range(120)]
    store.add(many)
    contents, extent = (json.loads(own_server.get(f"/console/{part}")) for part in ("contents", "extent"))
    store.remove(many)
    assert (len(contents["predicates"]), contents["hasMorePredicates"]) == (100, True)
    assert (max(box[2] for box in extent["boxes"]), max(extent["dates"])) == (59.5, "2119")


def test_every_starter_has_an_answer(page):
    answers = {}
    for button in page.locator("#starters button").all():
        click_to_run(page, button)
        assert (page.inner_text("#warnings"), page.text_content("#problem")) == ("", "")
        answers[button.text_content()] = sorted(cells(page, 1))
    assert all(answers.values())
    assert answers["Ship: positions and tracks"] == ["Ada", "Ada", "Bea"]
    assert answers["Ship: last positions"] == ["Ada", "Bea"]
    assert page.locator("#examples option", has_text="Ship: last positions").count() == 1


def test_lines_without_dates_are_filtered_within_the_time_of_the_store(page):
    run(page, "SELECT (track(?at, ?t) AS ?line) { Ada a Ship ?at ?t }", "1 row")
    expect(page.locator("#time-note")).to_have_text("Drag to filter")
    drag(page, "#time-line", (0.06, 0.5), (0.99, 0.5))
    assert 'overlaps(?t, interval("17' in page.input_value("#text")


def test_a_name_stays_text_in_the_page_and_in_a_query(page):
    click_to_run(page, page.locator("#classes button").last)
    assert cells(page, 1) == ["Sydney"]
    click_to_run(page, page.locator("#predicates button").last)
    assert page.locator("tbody td").all_inner_texts() == ["Bea", "Sydney", "2021/.."]
    assert page.locator("main img").count() == 0


def test_it_lists_the_largest_graphs(page, store):
    expect(page.locator("#graphs")).to_have_count(0)
    store.update("INSERT DATA { GRAPH ?g { Cy knows Di . Di knows Cy } }", parameters={"g": ODD_CLASS})
    store.update("INSERT DATA {" + "".join(f"GRAPH g{n} {{ Cy knows Ed }}" for n in range(150)) + "}")
    try:
        page.click("#to-overview")
        expect(page.locator("#graphs h3")).to_contain_text("Largest of 152 graphs")
        listed = page.locator("#graphs li").all_text_contents()
        assert (len(listed), listed[:3]) == (100, ["(unnamed)8", ODD_CLASS + "2", "g01"])
        click_to_run(page, page.locator("#graphs button").nth(1))
        assert (sorted(cells(page, 1)), page.locator("main img").count()) == (["Cy", "Di"], 0)
    finally:
        store.update("DROP NAMED")
