"""Tracks and large answers on the map, judged by the pixels that are drawn."""

import pytest
from playwright.sync_api import expect

from quintstore import Statement
from tests.console.driving import cells, drag, point, run

PINGS = "SELECT ?ship ?where ?when { ?ship sailed AIS ?where ?when }"
# Whether anything is drawn within three pixels of a spot, given as fractions of the map.
IS_DRAWN = """([selector, across, down]) => {
  const [map, canvas] = ["#map", selector].map((each) => document.querySelector(each));
  const [frame, box] = [map, canvas].map((each) => each.getBoundingClientRect());
  const [x, y] = [frame.x + across * frame.width - box.x, frame.y + down * frame.height - box.y];
  return canvas.getContext("2d").getImageData(x - 3, y - 3, 7, 7).data.some(Boolean);
}"""


@pytest.fixture(scope="module", autouse=True)
def fleet(server):
    """The first leg crosses the middle of the map. Neither the order of loading nor that of the text is that of time."""
    pings = [
        ("Ada", (1, -1), "2020-06-30T10:40:00Z"),
        ("Ada", (-1, -1), "2020-06-30T12:00:00+02:00"),
        ("Ada", (1, 1), "2020-06-30T10:10:00Z"),
        ("Bea", (-1, 1), "2020-06-30T10:20:00Z"),
    ]
    with server.connect() as db:
        db.add(Statement(ship, "sailed", "AIS", where, when, when) for ship, where, when in pings)


def expect_drawn(page, spot, is_drawn=True, canvas="canvas.points"):
    """`wait_for_function` would need `eval`, which the page's policy forbids."""
    for _ in range(200):
        page.evaluate("new Promise(requestAnimationFrame)")
        if page.evaluate(IS_DRAWN, [canvas, *spot]) == is_drawn:
            return
    pytest.fail(f"{spot} is {'not ' * is_drawn}drawn")


def test_the_places_of_a_subject_are_joined_in_order_of_time(page):
    run(page, PINGS, "4 rows")
    expect_drawn(page, (0.5, 0.5))
    page.uncheck("#tracks input")
    expect_drawn(page, (0.5, 0.5), is_drawn=False)
    run(page, PINGS.replace(" ?when {", " {"), "4 rows")
    expect(page.locator("#tracks")).to_be_hidden()


def test_the_time_line_filters_tracks_while_it_is_dragged_and_after(page):
    run(page, PINGS, "4 rows")
    expect_drawn(page, (0.5, 0.5))
    page.mouse.move(*point(page, "#time-line", 0.2, 0.5))
    page.mouse.down()
    page.mouse.move(*point(page, "#time-line", 0.99, 0.5), steps=2)
    expect_drawn(page, (0.5, 0.5), is_drawn=False)
    page.mouse.up()
    expect(page.locator("#status")).to_contain_text("3 rows")
    expect_drawn(page, (0.5, 0.5), is_drawn=False)
    page.click("#clear-time")
    expect(page.locator("#status")).to_contain_text("4 rows")
    expect_drawn(page, (0.5, 0.5))


def test_a_track_across_the_antimeridian_does_not_cross_the_map(page):
    stops = (
        '(Ada "POINT(170 0)"^^geo:wktLiteral "2020"^^xsd:gYear) (Ada "POINT(-170 0)"^^geo:wktLiteral "2021"^^xsd:gYear)'
    )
    run(page, f"SELECT * {{ VALUES (?ship ?where ?when) {{ {stops} }} }}", "2 rows")
    expect(page.locator("#tracks")).to_be_visible()
    expect_drawn(page, (0.5, 0.5), is_drawn=False)


@pytest.mark.parametrize("form", ["asWKT", "asGeoJSON"])
def test_a_line_is_drawn_and_can_be_chosen(page, form):
    line = f'geof:{form}("LINESTRING(-1 -1, 1 1)"^^geo:wktLiteral)'
    run(page, f"SELECT ?ship ({line} AS ?line) {{ VALUES ?ship {{ Ada }} }}", "1 row")
    expect_drawn(page, (0.5, 0.5), canvas=".leaflet-overlay-pane canvas")
    page.mouse.click(*point(page, "#map", 0.5, 0.5))
    expect(page.locator("tbody tr[aria-selected=true]")).to_have_count(1)
    expect(page.locator(".leaflet-tooltip").last).to_have_text("Ada")


def test_the_time_line_filters_the_points_of_an_aggregated_track(page):
    run(page, "SELECT ?ship (track(?where, ?when) AS ?line) { ?ship sailed AIS ?where ?when } GROUP BY ?ship", "2 rows")
    expect_drawn(page, (0.5, 0.5), canvas=".leaflet-overlay-pane canvas")
    assert (page.input_value("#place-variable"), page.input_value("#time-variable")) == ("where", "when")
    page.fill("#range [name=from]", "2020-06-30T10:05")
    page.keyboard.press("Enter")
    expect(page.locator("tbody")).to_contain_text("LINESTRING(1 1, -1 1)")
    expect_drawn(page, (0.5, 0.5), is_drawn=False, canvas=".leaflet-overlay-pane canvas")


@pytest.fixture
def floats(server):
    def ping(n):
        when = f"2021-01-01T{n % 1000 // 60:02}:{n % 1000 % 60:02}:00"
        return Statement(f"float{n // 1000}", "drifted", "GPS", (n // 1000 / 50 - 1, n % 1000 / 500 - 1), when, when)

    pings = list(map(ping, range(100_000)))
    with server.connect() as db:
        db.add(pings)
        yield
        db.remove(pings)


def test_a_hundred_thousand_points_can_be_chosen_and_filtered(page, floats):
    run(page, "SELECT * { ?float drifted GPS ?where ?when }", "100,000 rows")
    expect(page.locator("#warnings")).to_be_empty()
    expect_drawn(page, (0.5, 0.5))
    page.mouse.click(*point(page, "#map", 0.5, 0.5))
    expect(page.locator("tbody tr[aria-selected=true] td").first).to_have_text("float50")
    drag(page, "#time-line", (0.01, 0.5), (0.1, 0.5))
    expect_drawn(page, (0.5, 0.5), is_drawn=False)
    assert all(when.startswith("2021-01-01T00:") for when in cells(page, 3))
    expect(page.locator("#tracks")).to_be_visible()
