"""The driver's page, in real Chromium."""

import itertools
import os
import shutil
import signal
from urllib.parse import quote

import pytest

from tests.service.servers import AT_ONCE, Server, ids, ok, scans
from tests.support import posix_only

playwright = pytest.importorskip("playwright.sync_api", reason="the page's tests need Playwright")
expect = playwright.expect

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = [
    pytest.mark.once,
    pytest.mark.skipif(not CHROMIUM, reason="the page's tests need chromium on the PATH"),
]
QUIET = "--disable-background-networking", "--disable-component-update", "--disable-quic"
_numbers = itertools.count()


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=30_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("page") / "plant.db") as running:
        yield running


@pytest.fixture
def screen(browser):
    """Opens an address. No page may raise an error, or load anything from elsewhere."""
    pages, faults = [], []

    def open_at(server, query="", width=1024):
        pages.append(
            page := browser.new_page(viewport={"width": width, "height": 800}, has_touch=True)
        )
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("request", lambda each: each.url.startswith(server.url) or faults.append(each.url))
        page.goto(f"{server.url}/{query}")
        return page

    yield open_at
    for page in pages:
        page.context.close()
    assert faults == []


class Line:
    """A new belt with these boxes, as its warehouse system sees it."""

    def __init__(self, server, destinations, name=None):
        name = quote(name or f"belt {next(_numbers)}", safe="")
        self.server, self.url, self.query = server, f"/v1/belts/{name}", f"?belt={name}"
        ok(server.http.put(self.url, json=AT_ONCE))
        self.scan(scans(destinations))

    def scan(self, boxes):
        ok(self.server.http.post(f"{self.url}/scans", json=boxes))

    def state(self):
        return ok(self.server.http.get(self.url))


def shows(page, destinations):
    expect(page.locator(".box span")).to_have_text(destinations)


def press(page, name):
    page.get_by_role("button", name=name).locator("visible=true").last.click()


def test_a_driver_creates_a_belt_scans_takes_and_reads_the_report(server, screen):
    page = screen(server)
    page.get_by_label("Name").fill("East 1")
    press(page, "Create")
    expect(page.locator("#advice")).to_contain_text("The belt is empty")
    for code, end in ("A1;Lyon", "Enter"), ("Paris", "Tab"), ("A3;Lyon", "Enter"):
        page.keyboard.type(code)
        page.keyboard.press(end)
    shows(page, ["Lyon", "Paris", "Lyon"])
    ok(server.http.put("/v1/belts/East 1/expected", json={"counts": {}}))  # No more will come.
    expect(page.locator("#advice > *")).to_have_text(["1 box", "Paris", "at position 2"])
    expect(page.locator(".box small")).to_have_text(["A1", "▲ TAKE", "A3"])
    press(page, "Taken")
    expect(page.locator("#advice > *")).to_have_text(["2 boxes", "Lyon", "at positions 1–2"])

    # The scanner's Enter must not press the button that was last used.
    expect(page.locator("#confirm")).to_be_enabled()
    page.locator("#confirm").focus()
    page.keyboard.type("Lille\n")
    shows(page, ["Lyon", "Lyon", "Lille"])
    press(page, "Taken")
    shows(page, ["Lille"])
    page.get_by_role("link", name="Report").click()
    expect(page.locator("#saving")).to_have_text("1 move saved (33%)")
    expect(page.locator("td + td")).to_have_text(["3", "2", "3", "2", "2 (100%)"])

    page.get_by_role("link", name="Belts").click()
    expect(page.get_by_role("link", name="East 1")).to_be_visible()
    page.get_by_label("Name").fill("East 1")
    press(page, "Create")
    expect(page.locator("#message")).to_contain_text("already a belt")


def test_a_driver_takes_other_boxes_undoes_holds_and_corrects(server, screen):
    line = Line(server, ["Lyon", "Paris", "Lyon", "Lyon", None])
    page = screen(server, line.query, width=390)
    page.locator(".box").nth(2).tap()
    page.keyboard.type("S3\n")  # Scanning a box that is on the belt chooses it.
    press(page, "Took 2 boxes")
    shows(page, ["Lyon", "Paris", "No read"])
    line.scan(scans(["Lille"], 5))
    press(page, "Undo take")
    shows(page, ["Lyon", "Paris", "Lyon", "Lyon", "No read", "Lille"])
    assert line.state()["moves"] == 0

    page.locator(".box").nth(1).tap()
    press(page, "Hold")
    expect(page.locator(".box").nth(1)).to_contain_text("HELD")
    expect(page.locator("#for-whom")).not_to_have_text("Paris")
    assert line.state()["held"] == ["Paris"]
    press(page, "Release Paris")
    expect(page.locator(".box.held")).to_have_count(0)

    page.locator(".box").nth(4).tap()
    press(page, "Correct")
    page.locator("#known").get_by_text("Lille").tap()
    page.locator(".box").nth(0).tap()
    press(page, "Correct")
    page.get_by_label("Another destination").fill("Nantes")
    press(page, "Save")
    page.locator(".box").nth(1).tap()
    press(page, "Correct")
    press(page, "Not on the belt")
    shows(page, ["Nantes", "Lyon", "Lyon", "Lille", "Lille"])
    assert (ids(line.state()), line.state()["moves"]) == (["S0", "S2", "S3", "S4", "S5"], 0)


def test_a_scanner_makes_no_box_of_an_old_id_or_of_stray_keys_and_presses_no_button(server, screen):
    line = Line(server, ["Lyon", "Paris", None])
    page = screen(server, line.query)
    shows(page, ["Lyon", "Paris", "No read"])
    page.locator(".box").last.tap()
    press(page, "Correct")
    page.keyboard.type("S2;Lille\n")
    shows(page, ["Lyon", "Paris", "Lille"])
    page.keyboard.type("S1\n")
    press(page, "Took 1 box")
    shows(page, ["Lyon", "Lille"])
    page.keyboard.type("S1\nx")
    expect(page.locator("#message")).to_have_text("The box S1 is not on the belt.")
    expect(page.locator("#code")).to_have_value("")
    page.keyboard.type("S3;Nice\n")
    shows(page, ["Lyon", "Lille", "Nice"])
    assert ids(line.state()) == ["S0", "S2", "S3"]


def test_a_screen_waits_for_a_belt_that_is_not_there_yet(server, screen):
    page = screen(server, "?belt=later")
    expect(page.locator("#offline")).to_contain_text("There is no belt 'later'")
    Line(server, ["Lyon"], "later")
    shows(page, ["Lyon"])


def test_two_screens_follow_one_belt_and_neither_undoes_the_others_work(server, screen):
    line = Line(server, ["Lyon", "Paris", "Lyon"])
    tablet, phone = screen(server, line.query), screen(server, line.query, width=390)
    press(tablet, "Taken")
    shows(phone, ["Lyon", "Lyon"])
    expect(phone.locator("#message")).to_have_text("A take was recorded elsewhere.")
    press(phone, "Taken")
    shows(tablet, [])
    press(tablet, "Undo take")
    expect(tablet.locator("#message")).to_contain_text("The belt has changed")
    assert line.state()["moves"] == 2


@pytest.mark.parametrize("gap", [0, 250])
def test_a_double_tap_records_one_move(server, screen, gap):
    line = Line(server, "ABCDE")
    page = screen(server, line.query)
    expect(page.locator("#confirm")).to_be_enabled()
    # The page times the taps itself, so a busy machine cannot stretch the gap.
    taps = """async (button, gap) => {
        button.click();
        await new Promise((wake) => setTimeout(wake, gap));
        button.click();
    }"""
    page.locator("#confirm").evaluate(taps, gap)
    expect(page.locator(".box")).not_to_have_count(5)
    expect(page.locator("#confirm")).to_be_enabled()
    assert line.state()["moves"] == 1
    expect(page.locator("#message")).to_be_hidden()


def test_a_take_whose_answer_was_lost_is_sent_again_and_counts_once(server, screen):
    line = Line(server, "ABC")
    page = screen(server, line.query)
    page.route("**/takes", lambda route: route.fetch() and route.abort(), times=1)
    press(page, "Taken")
    expect(page.get_by_role("button", name="Undo take")).to_be_enabled()
    assert line.state()["moves"] == 1


def test_a_restart_shows_as_stale_and_loses_no_scan(server, screen):
    line = Line(server, ["Lyon"])
    page = screen(server, line.query)
    shows(page, ["Lyon"])
    server.kill()
    expect(page.get_by_text("No connection")).to_be_visible()
    expect(page.locator("#confirm")).to_be_disabled()
    page.keyboard.type("Paris\nLille\n")
    expect(page.locator("#totals")).to_contain_text("2 changes not yet saved")
    server.start()
    shows(page, ["Lyon", "Paris", "Lille"])
    expect(page.get_by_text("No connection")).to_be_hidden()
    expect(page.locator("#confirm")).to_be_enabled()


@posix_only
def test_a_connection_that_only_falls_silent_shows_as_stale(server, screen):
    page = screen(server, Line(server, ["Lyon"]).query)
    shows(page, ["Lyon"])
    os.kill(server.process.pid, signal.SIGSTOP)
    try:
        expect(page.get_by_text("No connection")).to_be_visible()
    finally:
        os.kill(server.process.pid, signal.SIGCONT)
    expect(page.get_by_text("No connection")).to_be_hidden()


@pytest.mark.parametrize("width", [390, 1024])
def test_hostile_names_stay_text_and_every_target_fits_a_glove(server, screen, width):
    names = ["<img src=x onerror=alert(1)>", '"><script>alert(1)</script>', "__proto__", "W" * 200]
    belt = f"<b onclick=alert(1)>?#%&{width}"
    line = Line(server, names, belt)
    ok(server.http.put(f"{line.url}/held", json=names[::3]))
    ok(server.http.put(f"{line.url}/expected", json={"counts": {}}))
    line.scan([{"id": "<i>/../?", "destination": names[0]}])
    page = screen(server, width=width)
    page.get_by_role("link", name=belt).click()
    shows(page, [*names, names[0]])
    expect(page.locator("h1")).to_have_text(belt)
    expect(page.locator("#warnings")).to_contain_text(names[0])
    page.locator(".box").last.tap()
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    press(page, "Correct")
    assert page.locator("img, i, body script, h1 b").count() == 0
    for target in page.locator("button:visible, input:visible, a:visible").all():
        assert min(map(target.bounding_box().get, ["width", "height"])) >= 75
    press(page, "Not on the belt")
    shows(page, names)


def test_the_page_asks_for_the_key_once(screen, tmp_path):
    with Server(tmp_path / "plant.db", key="open sesame") as server:
        page = screen(server, Line(server, ["Lyon"]).query)
        page.get_by_label("key").fill("wrong")
        press(page, "Open")
        expect(page.get_by_text("That is not the key")).to_be_visible()
        page.get_by_label("key").fill("open sesame")
        press(page, "Open")
        shows(page, ["Lyon"])
        page.reload()
        press(page, "Taken")
        shows(page, [])
        assert page.evaluate("document.cookie + localStorage.length") == "0"
