"""The console in Chromium, against a real server."""

import csv
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from playwright.sync_api import expect

from quintstore import Literal, Statement
from tests.conftest import EXAMPLE
from tests.console.driving import cells, downloaded, drag, point, run
from tests.support import Service

WORKED = (
    "SELECT ?who ?town ?years { ?who workedIn ?town [] ?years FILTER(distance(?town, Ulm) < 1100) } ORDER BY ?years"
)
MARKUP = "<img src=x onerror=alert(1)><b>bold</b>"


def test_a_query_fills_linked_views_and_downloads(page):
    run(page, "SELECT ?who ?town ?born { ?who wasBornIn ?town [] ?born FILTER(?town = Ulm) }", "1 row")
    assert page.locator("tbody td").all_inner_texts() == ["Albert_Einstein", "Ulm", "1879-03-14/1879-03-14"]
    chosen = page.locator("tbody tr[aria-selected=true]")
    page.mouse.click(*point(page, "#map", 0.5, 0.5))
    expect(chosen).to_have_count(1)
    page.mouse.click(*point(page, "#time-line", 0.5, 0.8))
    expect(chosen).to_have_count(0)
    page.mouse.click(*point(page, "#time-line", 0.5, 0.07))
    expect(chosen).to_have_count(1)
    expect(page.locator(".leaflet-tooltip").last).to_have_text("Ulm")
    page.click("#to-plan")
    expect(page.locator("#plan")).to_contain_text("Prune")
    assert list(csv.reader(downloaded(page, "#as-csv").splitlines()))[1][:2] == ["Albert_Einstein", "Ulm"]
    (feature,) = json.loads(downloaded(page, "#as-geojson"))["features"]
    assert (feature["geometry"]["coordinates"], feature["properties"]["town"]) == ([9.99, 48.4], "Ulm")


def test_every_example_has_an_answer(page):
    for number in range(1, page.locator("#examples option").count()):
        with page.expect_response("**/console/answer"):
            page.select_option("#examples", index=number)
        expect(page.locator("#status")).to_contain_text(re.compile(r"^[1-9][\d,]* rows?"))


@pytest.mark.parametrize(
    ("tool", "written"), [("box", r"within\(\?town, box\("), ("circle", r"distance\(\?town, place\(")]
)
def test_a_drawn_region_becomes_a_filter(page, server, tool, written):
    run(page, WORKED, "16 rows")
    for corner in (0.7, 0.75):  # the second replaces the first
        page.click(f"#draw-{tool}")
        drag(page, "#map", (0.5, 0.45), (corner, 0.15))
    query = page.input_value("#text")
    assert len(re.findall(written, query)) == 1
    with server.connect() as db:
        towns = [row["town"] for row in db.query(query)]
    assert cells(page, 2) == towns
    assert "Berlin" in towns
    assert "Rome" not in towns
    page.click("#clear-place")
    expect(page.locator("#status")).to_contain_text("16 rows")


def test_a_dragged_range_becomes_a_filter(page):
    run(page, WORKED, "16 rows")
    drag(page, "#time-line", (0.06, 0.5), (0.2, 0.5))
    assert re.search(r'FILTER\(overlaps\(\?years, interval\("188\d", "189\d"\)\)\)', page.input_value("#text"))
    assert cells(page, 1) == ["Pierre_Curie", "Max_Planck", "Max_Planck"]


@pytest.mark.parametrize(
    "query",
    [
        'SELECT ?t { ?who wasBornIn ?t FILTER(STR(?t) != "}") # }\n} VALUES ?t { Ulm Kiel }',
        "SELECT ?t { SELECT ?t { VALUES ?t { Ulm Kiel } } }",
        "CONSTRUCT { ?t a Town } WHERE { ?t type City FILTER(?t IN (Ulm, Kiel)) }",
    ],
)
def test_a_filter_goes_into_the_outermost_pattern_by_keyboard(page, query):
    run(page, "SELECT ?other { VALUES ?other { Ulm } }", "1 row")
    page.fill("#text", query)
    page.locator("#place-variable").press_sequentially("?t")
    page.locator("#draw-box").press("Enter")
    with page.expect_response("**/console/answer"):
        page.keyboard.press("Enter")
    expect(page.locator("#status")).to_contain_text("1 row")
    assert "within(?t" in page.input_value("#text")
    assert cells(page, 1) == ["Ulm"]


def test_a_place_search_shows_ranked_markers_with_their_paths(page):
    page.click("#to-search")
    page.keyboard.type("nuclear fission")
    page.mouse.click(*point(page, "#map", 0.6, 0.3))
    expect(page.locator("#hits li").first).to_contain_text("Berlin → hosts → Kaiser_Wilhelm_Institute → employed")
    page.locator(".leaflet-marker-icon", has_text="1").click()
    expect(page.locator(".leaflet-popup")).to_contain_text("Kaiser_Wilhelm_Institute")
    expect(page.locator("#hits li").first).to_have_attribute("aria-current", "true")
    score = page.locator("#hits li .quiet").first.inner_text()
    page.fill("[name=at]", "1878")
    page.keyboard.press("Enter")
    expect(page.locator("#hits li .quiet").first).not_to_have_text(score)
    assert downloaded(page, "#as-csv").splitlines()[1].startswith("Berlin,")
    page.fill("[name=words]", "xylophone")
    page.keyboard.press("Enter")
    expect(page.locator("#warnings")).to_contain_text("xylophone")


def test_an_error_is_marked_in_place(page):
    run(page, 'SELECT ?who {\n  ?who label "😀" . ?who wasBornIn Ulm WHERE\n}', "Failed")
    expect(page.locator("#problem")).to_contain_text("line 2")
    expect(page.locator("#painted mark")).to_have_text("WHERE")
    page.keyboard.press("Delete")
    expect(page.locator("#painted mark")).to_have_count(0)


def test_names_are_completed_by_keyboard(page):
    page.fill("#text", "")
    for typed, offer in (("SELECT * { albert_e", "Albert_Einsteinentity"), (" wasBornI", "wasBornInpredicate")):
        page.keyboard.type(typed)
        expect(page.locator("#completions li:visible")).to_have_text([offer])
        page.keyboard.press("Enter")
    assert page.input_value("#text") == "SELECT * { Albert_Einstein wasBornIn"


def test_markup_stays_text(page, server):
    with server.connect() as db:
        db.add([Statement("Tag&amp;Town", "hasMotto", Literal(MARKUP), (10, 10), "2001")])
    run(page, "SELECT ?motto ?at ?when { [] hasMotto ?motto ?at ?when }", "1 row")
    assert cells(page, 1) == [MARKUP]
    run(page, "SELECT ?town ?at { ?town hasMotto [] ?at [] }", "1 row")
    page.click("tbody tr")
    expect(page.locator(".leaflet-tooltip").last).to_have_text("Tag&amp;Town")
    run(page, f'SELECT "{MARKUP}"', "Failed")
    assert MARKUP[:28] in page.inner_text("#problem")
    assert page.locator("main img, main b").count() == 0


def test_ten_thousand_rows_are_paged(page, server):
    with server.connect() as db:
        db.add(
            [
                Statement(f"buoy{n:05}", "floatsIn", "sea", (n % 120 - 60, n % 359 - 179), str(1000 + n % 997))
                for n in range(10_000)
            ]
        )
    run(page, "SELECT * { ?buoy floatsIn sea ?at ?since } ORDER BY ?buoy", "10,000 rows")
    page.locator("tbody tr").last.click()
    page.keyboard.press("ArrowDown")
    expect(page.locator("#page")).to_have_text("101 to 200")
    expect(page.locator("tbody tr:focus")).to_contain_text("buoy00100")
    run(page, "SELECT * { ?buoy floatsIn sea VALUES ?n { 1 2 3 } VALUES ?m { 1 2 3 4 5 6 7 } }", "200,000 rows")
    expect(page.locator("#warnings")).to_contain_text("Only the first")
    assert downloaded(page, "#as-csv").count("\n") == 210_001


def test_a_narrow_page_does_not_scroll_sideways(page):
    page.set_viewport_size({"width": 360, "height": 700})
    for mode in ("#to-query", "#to-search"):
        page.click(mode)
        assert page.locator("html").evaluate("html => html.scrollWidth") == 360


def test_tokens_and_tiles(visit, tmp_path):
    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.headers)
            self.send_error(404)

    asked = []
    (tmp_path / "tokens").write_text("open-sesame\n")
    with HTTPServer(("127.0.0.1", 0), Tiles) as tiles:
        threading.Thread(target=tiles.serve_forever).start()
        options = (
            "--read-token-file",
            tmp_path / "tokens",
            "--tile-url",
            f"http://127.0.0.1:{tiles.server_port}/{{z}}/{{x}}/{{y}}.png",
        )
        try:
            with Service(tmp_path, "serve", "--load", EXAMPLE, *options) as service:
                page = visit(service.ready().url)
                for token, note in (("wrong", "this tab"), ("open-sesame", "refused")):
                    expect(page.locator("#token-note:visible")).to_contain_text(note)
                    page.keyboard.type(token + "\n")
                expect(page.locator("#status")).to_contain_text("16 rows")
                expect(page.locator(".leaflet-control-attribution")).to_contain_text("Tiles: 127.0.0.1")
        finally:
            tiles.shutdown()
    assert asked
    assert not any("Authorization" in headers for headers in asked)


def test_a_warning_is_shown_until_the_next_query(page):
    run(page, "SELECT (<http://e/unknown>(1) AS ?x) {}", "1 row")
    expect(page.locator("#warnings")).to_contain_text("http://e/unknown")
    run(page, "SELECT ?x { VALUES ?x { 1 2 } }", "2 rows")
    expect(page.locator("#warnings")).to_be_empty()
