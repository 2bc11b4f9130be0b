"""Real Chromium, driven by Playwright. Without one these tests are skipped, except in CI."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
UNWANTED = (  # this list takes the place of Playwright's own
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess",  # a second's work in each window
    "MediaRouter,OptimizationHints,NetworkTimeServiceQuerying,AimEnabled,PreconnectToSearch",  # go online
    "HttpsUpgrades,PaintHolding,DestroyProfileOnBrowserClose,AvoidUnnecessaryBeforeUnloadCheckSync",
)
FLAGS = ["--disable-gpu", "--disable-quic", f"--disable-features={','.join(UNWANTED)}"]
LONGEST_WAIT = 90_000  # milliseconds, in which a worker can compile the engine
if "BROWSER_WAIT" in os.environ:  # a shorter one, to see a failure sooner
    LONGEST_WAIT = int(os.environ["BROWSER_WAIT"])
expect.set_options(timeout=LONGEST_WAIT)


@pytest.fixture(scope="package")
def browser():
    """Playwright keeps an event loop in this thread, so it must have ended before other tests run."""
    if not CHROMIUM:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Open an address in a new tab of 1280 by 720. An uncaught error in any tab fails the test."""
    context, errors = browser.new_context(viewport={"width": 1280, "height": 720}), []
    context.set_default_timeout(LONGEST_WAIT)
    context.on("weberror", lambda fault: errors.append(fault.error))

    def open_tab(address):
        page = context.new_page()
        page.goto(address)
        return page

    yield open_tab
    context.close()
    assert not errors


@pytest.fixture
def editor(serve, visit):
    """Start the editor on a file or a bundled diagram, and give its page. `page.client` asks the server."""

    def start(source=None):
        client = serve(source)
        page = visit(client.address)
        page.client = client
        return page

    return start
