"""Windows of Chromium that are 360 pixels wide, and that fail a test if a page errs or asks another server."""

import re
from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.live import PATIENCE_S

WCAG_21_AA = {"runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"], "resultTypes": ["violations"]}
# Chromium itself logs each request that fails.
OUTAGE = r"net::ERR_(INTERNET_DISCONNECTED|CONNECTION_\w+|EMPTY_RESPONSE|FAILED)"

expect.set_options(timeout=PATIENCE_S * 1000)


@contextmanager
def phone(browser, url, *, excused=None, has_webgl=True, **options):
    """Open an address. Only errors that match `excused` may be logged."""
    faults, server = [], re.match("http://[^/]+/", url)[0]

    def note_message(message):
        if message.type == "error" and not (excused and re.search(excused, message.text)):
            faults.append(f"console: {message.text}")

    defaults = {"viewport": {"width": 360, "height": 640}, "locale": "en-GB", "timezone_id": "America/Lima"}
    with browser.new_context(reduced_motion="reduce", **defaults | options) as context:
        context.on("console", note_message)
        context.on("weberror", lambda error: faults.append(f"error: {error.error.stack}"))
        context.on("request", lambda request: request.url.startswith(server) or faults.append(request.url))
        if not has_webgl:
            context.add_init_script("HTMLCanvasElement.prototype.getContext = () => null")
        page = context.new_page()
        page.goto(url)
        page.wait_for_url(lambda address: "#key=" not in address)  # The page may read its key only after it has loaded.
        try:
            yield page
        finally:
            print(*faults, sep="\n")
    assert faults == []


def see(page, text):
    expect(page.get_by_text(text).filter(visible=True).first).to_be_visible()


def tap(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def assert_usable(page):
    """The page fits its window, and axe finds no fault of any gravity."""
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    results = Axe().run(page, options=WCAG_21_AA)
    assert results.violations_count == 0, results.generate_report()
