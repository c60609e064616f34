"""What a user does with the page."""

from playwright.sync_api import expect


def run(page, query, status):
    page.fill("#text", query)
    with page.expect_response("**/console/answer"):
        page.keyboard.press("Control+Enter")
    expect(page.locator("#status")).to_contain_text(status)


def cells(page, column):
    return page.locator(f"tbody td:nth-child({column})").all_inner_texts()


def point(page, selector, across, down):
    box = page.locator(selector).bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def drag(page, selector, start, end):
    page.mouse.move(*point(page, selector, *start))
    page.mouse.down()
    page.mouse.move(*point(page, selector, *end), steps=3)
    with page.expect_response("**/console/answer"):
        page.mouse.up()
    expect(page.locator("#status")).to_contain_text("row")


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    return download.value.path().read_text(encoding="utf-8")
