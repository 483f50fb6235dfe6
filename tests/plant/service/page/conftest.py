"""The page's tests run in real Chromium, against a real server."""

import shutil

import pytest

from tests.plant.service.servers import Server

CHROMIUM_NAMES = "chromium", "chromium-browser", "google-chrome"
QUIET = "--disable-background-networking", "--disable-component-update", "--disable-quic"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    chromium = next(filter(None, map(shutil.which, CHROMIUM_NAMES)), None)
    if chromium is None:
        pytest.skip("the page's tests need chromium on the PATH")
    expect.set_options(timeout=30_000)
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("page") / "plant.db") as running:
        yield running


@pytest.fixture
def screen(browser):
    """Opens an address. No page may raise an error, or load anything from elsewhere."""
    pages = []
    faults = []

    def open_at(server, query="", size=(390, 664), prepare=None):
        def check_address(request):
            if not request.url.startswith(server.url):
                faults.append(request.url)

        width, height = size
        page = browser.new_page(
            viewport={"width": width, "height": height},
            has_touch=True,
            locale="en-GB",
            timezone_id="Europe/Paris",
        )
        pages.append(page)
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("request", check_address)
        if prepare:
            prepare(page)
        page.goto(f"{server.url}/{query}")
        return page

    yield open_at
    for page in pages:
        page.context.close()
    assert faults == []
