"""`python -m tests.docs.picture LINK` takes the README's picture of the console that the link signs in to."""

import sys
from base64 import b64decode

from playwright.sync_api import expect

from tests.docs.manual import DOCS
from tests.support.browser import chromium

PICTURE = DOCS / "images/console.webp"
DRAWING_MS = 30_000  # With no graphics card, the map is slow to draw.

if __name__ == "__main__":
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1440, "height": 810}, reduced_motion="reduce", locale="en-GB")
        page.set_default_timeout(4 * DRAWING_MS)
        page.goto(sys.argv[1])
        page.get_by_role("button", name="Zoom in").click()
        page.wait_for_timeout(DRAWING_MS)
        expect(page.get_by_role("alert").first).to_have_text("", timeout=4 * DRAWING_MS)
        # Playwright's own screenshots are PNG or JPEG, which are several times as large.
        shot = page.context.new_cdp_session(page).send("Page.captureScreenshot", {"format": "webp", "quality": 90})
        PICTURE.write_bytes(b64decode(shot["data"]))
