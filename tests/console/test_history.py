"""The history of queries, and links that hold one."""

from urllib.parse import parse_qs, urlencode, urlsplit

from playwright.sync_api import expect

from tests.conftest import EXAMPLE
from tests.console.driving import cells, run
from tests.support import Service

TEXT = "<img src=x onerror=alert(1)> a+b & 100% #ü😀"
FIRST, SECOND = f'SELECT ?x {{\n  VALUES ?x {{ "{TEXT}" }}\n}}', "SELECT ?x { VALUES ?x { 1 2 } }"


def copied_link(page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.click("#copy-link")
    expect(page.locator("#copy-link")).to_have_text("Copied")
    return page.evaluate("navigator.clipboard.readText()")


def test_the_history_outlasts_the_tab(page, visit, server):
    for query, status in ((SECOND, "2 rows"), (FIRST, "1 row"), ("SELECT", "Failed"), (SECOND, "2 rows")):
        run(page, query, status)
    other = visit(server.url)
    expect(other.locator("#status")).to_contain_text("16 rows")
    other.click("#to-history")
    assert other.locator("#past code").all_text_contents() == [SECOND, "SELECT", FIRST]
    expect(other.locator("#past .quiet")).to_contain_text(["2 rows", "failed", "1 row"])
    other.locator("#past button").last.click()
    expect(other.locator("#rows tbody td:visible")).to_have_text([TEXT])
    assert other.locator("main img").count() == 0
    other.click("#to-history")
    other.click("#clear-history")
    expect(page.locator("#past li")).to_have_count(0)


def test_a_damaged_history_does_not_stop_the_page(page):
    page.evaluate("localStorage.setItem('quintstore-history:/', '{\"not\": \"a list\"}')")
    run(page, SECOND, "2 rows")
    expect(page.locator("#past code")).to_have_text([SECOND])


def test_a_link_and_a_reload_bring_the_query_back(page, visit):
    page.fill("#text", FIRST)
    link = copied_link(page)
    other = visit(link)
    expect(other.locator("#status")).to_contain_text("1 row")
    assert (other.input_value("#text"), cells(other, 1)) == (FIRST, [TEXT])
    run(other, SECOND, "2 rows")
    other.reload()
    expect(other.locator("#status")).to_contain_text("2 rows")
    other.click("#to-search")
    other.goto(link)
    expect(other.locator("#rows tbody td:visible")).to_have_text([TEXT])


def test_a_link_cannot_write(visit, server):
    update = "INSERT DATA { Ulm linkedBy Stranger }"
    page = visit(f"{server.url}/#{urlencode({'query': update, 'update': update})}")
    expect(page.locator("#status")).to_contain_text("Failed")
    assert page.input_value("#text") == update
    with server.connect() as db:
        assert not db.query("ASK { Ulm linkedBy [] }")


def test_no_token_enters_a_link_or_the_history(visit, tmp_path):
    (tmp_path / "tokens").write_text("open-sesame\n")
    with Service(tmp_path, "serve", "--load", EXAMPLE, "--read-token-file", tmp_path / "tokens") as service:
        page = visit(f"{service.ready().url}/?token=open-sesame#{urlencode({'query': SECOND, 'token': 'open-sesame'})}")
        expect(page.locator("#token-dialog")).to_be_visible()
        page.keyboard.type("open-sesame\n")
        expect(page.locator("#status")).to_contain_text("2 rows")
        link, kept = copied_link(page), page.evaluate("JSON.stringify(localStorage)")
    assert (parse_qs(urlsplit(link).fragment), SECOND in kept) == ({"query": [SECOND]}, True)
    assert "sesame" not in link + kept
