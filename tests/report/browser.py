"""A page as headless Chromium has drawn it, with no network."""

import os
import shutil

import lxml.html
import pytest
from playwright.sync_api import sync_playwright


def drawn(page):
    """Return the page's elements and the browser's complaints."""
    program = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not on PATH, and CHROMIUM does not name it")
    complaints = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])
        tab = browser.new_page(offline=True, viewport={"width": 1160, "height": 1000})
        tab.on("console", lambda message: complaints.append(message.text))
        tab.on("pageerror", lambda error: complaints.append(str(error)))
        tab.on("request", lambda request: request.url == page.as_uri() or complaints.append(request.url))
        tab.set_default_timeout(180_000)
        tab.goto(page.as_uri())
        tab.wait_for_selector("body[data-drawn]")
        content = tab.content()
        browser.close()
    return lxml.html.fromstring(content, parser=lxml.html.HTMLParser(huge_tree=True)), complaints
