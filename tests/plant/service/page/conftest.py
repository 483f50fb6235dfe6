"""The page's tests run in real Chromium, against a real server."""

import shutil
from pathlib import Path

import pytest

from tests.plant.service.servers import Server

CHROMIUM_NAMES = "chromium", "chromium-browser", "google-chrome"
QUIET = "--disable-background-networking", "--disable-component-update", "--disable-quic"
NO_GPU = "--disable-gpu", "--disable-software-rasterizer"
SKIP_TIME = Path(__file__).with_name("skip_time.js")


@pytest.fixture(scope="session")
def chromium():
    for name in CHROMIUM_NAMES:
        path = shutil.which(name)
        if path is not None:
            return path
    pytest.skip("the page's tests need chromium on the PATH")


# Playwright keeps an event loop running in this thread, which no other test may meet.
@pytest.fixture(scope="module")
def browser(chromium):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=[*QUIET, *NO_GPU])


@pytest.fixture(scope="session")
def server(chromium, tmp_path_factory):
    """One server for all of the page's tests. Each test makes belts of its own."""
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
        page.add_init_script(path=SKIP_TIME)
        if prepare:
            prepare(page)
        page.goto(f"{server.url}/{query}")
        return page

    yield open_at
    for page in pages:
        page.context.close()
    assert faults == []
