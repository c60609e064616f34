import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import need

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def browser():
    """It can resolve no name, as if it were offline."""
    with sync_playwright() as playwright:
        flags = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        yield playwright.chromium.launch(executable_path=need("chromium"), args=flags)


@pytest.fixture
def visit(browser):
    """Opens a console. A script error, a breach of the security policy or an alert fails the test."""
    faults = []
    with browser.new_context(viewport={"width": 1360, "height": 820}) as context:

        def open_page(url):
            page = context.new_page()
            page.on("pageerror", faults.append)
            page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
            page.on(
                "console", lambda message: "Content Security Policy" in message.text and faults.append(message.text)
            )
            page.goto(url)
            return page

        yield open_page
    assert not faults


@pytest.fixture
def page(visit, server):
    opened = visit(server.url)
    expect(opened.locator("#status")).to_contain_text("16 rows")
    return opened
