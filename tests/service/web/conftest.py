"""Headless Chromium."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.stack import PATIENCE

VIEWPORT = {"width": 1280, "height": 1000}
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# A label or an error is tied to its control by an id, so ids must not repeat.
REPEATED_IDS = """() => [...document.querySelectorAll("[id]")]
  .filter((each) => document.getElementById(each.id) !== each).map(({ id }) => `two of #${id}`)"""


@pytest.fixture(scope="module")  # Playwright holds an event loop, which other tests must not meet
def window():
    """Each test gets a tab, which is all that the page keeps state in. A window costs much more."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if path is None:
        pytest.skip("needs chromium on PATH")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        # A spinner would be redrawn for as long as a test waits.
        context = browser.new_context(viewport=VIEWPORT, reduced_motion="reduce")
        context.set_default_timeout(1000 * PATIENCE)
        context.new_page()  # the window would close with its last tab
        yield context


@pytest.fixture
def open_page(window):
    """Opens the page of a service. A script error, a breach of its policy, a repeated id or a
    request to anywhere else fails the test."""
    faults = []

    def note_error(message):
        if message.type == "error" and "status of 4" not in message.text:
            faults.append(message.text)

    def open_page(url):
        page = window.new_page()
        page.on("pageerror", faults.append)
        page.on("console", note_error)
        page.on(
            "request", lambda r: r.url.removeprefix("blob:").startswith(url) or faults.append(r)
        )
        page.goto(url)
        return page

    yield open_page
    for page in window.pages[1:]:
        faults += page.evaluate(REPEATED_IDS)
        page.close()
    assert not faults


@pytest.fixture
def page(open_page, stack):
    return open_page(stack.url)
