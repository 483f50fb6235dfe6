"""The page's tests run in real Chromium, against a real server."""

import os
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.plant.service.servers import NO_PAGE, Server

# The shell is the same engine without windows, and takes less time for each page.
CHROMIUM_NAMES = "chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"
QUIET = "--disable-background-networking", "--disable-component-update", "--disable-quic"
NO_GPU = "--disable-gpu", "--disable-software-rasterizer"
# Chromium would build its own toolbar for each window, and start a spare process for each tab.
COSTLY_FEATURES = (
    "InitialWebUI,PreloadTopChromeWebUI,WebUIReloadButton,WebUIOmniboxPopup,WebUIOmniboxAimPopup,"
    "WebUIOmniboxFullPopup,SpareRendererForSitePerProcess,RenderDocument"
)
# Playwright turns these off, but only the last --disable-features counts.
PLAYWRIGHTS_FEATURES = (
    "AimEnabled,AvoidCorsURLLoaderRestartOnRedirect,AvoidUnnecessaryBeforeUnloadCheckSync,"
    "DestroyProfileOnBrowserClose,HttpsFirstBalancedModeAutoEnable,HttpsUpgrades,LensOverlay,"
    "MediaRouter,NetworkTimeServiceQuerying,OptimizationHints,PaintHolding,PreconnectToSearch,"
    "SuppressFullscreenFromUnfocusedView,TcpPortRandomizationWin,ThirdPartyStoragePartitioning"
)
LEAN = f"--disable-features={COSTLY_FEATURES},{PLAYWRIGHTS_FEATURES}"
MEMORY_FOLDER = "/dev/shm"
SKIP_TIME = Path(__file__).with_name("skip_time.js")


@pytest.fixture(scope="session")
def chromium():
    for name in CHROMIUM_NAMES:
        path = shutil.which(name)
        if path is not None:
            return path
    pytest.skip("the page's tests need chromium on the PATH")


# Playwright keeps an event loop running in this thread, which no other test may meet.
@pytest.fixture(scope="package")
def browser(chromium):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=[*QUIET, *NO_GPU, LEAN])


@pytest.fixture(scope="session")
def server(chromium):
    """One server for all of the page's tests. Each test makes belts of its own."""
    # On a disk, each change would wait until it is synced.
    parent = MEMORY_FOLDER if os.access(MEMORY_FOLDER, os.W_OK) else None
    with (
        tempfile.TemporaryDirectory(dir=parent) as folder,
        Server(Path(folder, "plant.db")) as running,
    ):
        yield running


def open_tab(browser):
    """Opens a tab that shares nothing with any other."""
    page = browser.new_page(has_touch=True, locale="en-GB", timezone_id="Europe/Paris")
    page.add_init_script(path=SKIP_TIME)
    return page


@pytest.fixture(scope="package")
def idle_tabs(browser):
    """Tabs that earlier tests have left empty. A new tab costs more than most tests do."""
    return []


def empty_tab(page, server):
    """Stops the page, and removes all that it stored and all routes of the test."""
    page.goto(f"{server.url}/{NO_PAGE}")
    page.unroute_all()
    page.evaluate("localStorage.clear(); sessionStorage.clear()")
    page.context.clear_cookies()


@pytest.fixture
def screen(browser, idle_tabs, server):
    """Opens an address. No page may raise an error, or load anything from elsewhere.

    Tabs are used again. So add a script or a clock only in `prepare`, which gets a tab of its own.
    """
    faults = []
    cleanup = ExitStack()

    def open_at(host, query="", size=(390, 664), prepare=None):
        def check_address(request):
            if not request.url.startswith(host.url):
                faults.append(request.url)

        def note_fault(fault):
            faults.append(fault)

        if prepare or host is not server:
            page = open_tab(browser)
            cleanup.callback(page.context.close)
        else:
            page = idle_tabs.pop() if idle_tabs else open_tab(browser)
            cleanup.callback(give_back, page)
        listeners = {"pageerror": note_fault, "dialog": note_fault, "request": check_address}
        for event, listener in listeners.items():
            page.on(event, listener)
            cleanup.callback(page.remove_listener, event, listener)

        width, height = size
        page.set_viewport_size({"width": width, "height": height})
        if prepare:
            prepare(page)
        page.goto(f"{host.url}/{query}")
        return page

    def give_back(page):
        from playwright.sync_api import Error

        try:
            empty_tab(page, server)
        except Error:  # The page was just then going to another address.
            page.context.close()
        else:
            idle_tabs.append(page)

    with cleanup:
        yield open_at
    assert faults == []
