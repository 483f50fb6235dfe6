"""What a warehouse system and a driver do in the page's tests."""

import itertools
from urllib.parse import quote

import pytest

from tests.plant.service.servers import SIZES, ids, ok, scans

playwright = pytest.importorskip("playwright.sync_api", reason="the page's tests need Playwright")
expect = playwright.expect

PHONE = 390, 664
TABLET = 1024, 768

_numbers = itertools.count()


class Line:
    """A new belt with these boxes, as its warehouse system sees it. It advises the front block."""

    def __init__(self, server, destinations, name=None, **settings):
        self.name = name or f"belt {next(_numbers)}"
        self.server = server
        self.url = f"/v1/belts/{quote(self.name, safe='')}"
        self.query = f"?belt={quote(self.name, safe='')}"
        self.settings = SIZES | {"agent": "front", "start_at": 1} | settings
        self.call("PUT", "", self.settings)
        self.call("POST", "/scans", scans(destinations))

    def call(self, method, path, body=None):
        return ok(self.server.http.request(method, self.url + path, json=body))

    def scan(self, id, destination):
        return self.call("POST", "/scans", [{"id": id, "destination": destination}])

    def state(self):
        return self.call("GET", "")

    def ids(self):
        return ids(self.state())

    def destinations(self):
        return [box["destination"] for box in self.state()["boxes"]]


def shows(page, destinations):
    expect(page.locator(".box .destination")).to_have_text(destinations)


def advises(page, *lines):
    expect(page.locator("#advice > :not(:empty)")).to_have_text(lines)


def asks(page, question):
    expect(page.locator("#sheet")).to_be_visible()
    expect(page.locator("#sheet")).to_contain_text(question)


def is_saved(page):
    expect(page.locator("#unsaved")).to_be_empty()


def is_at_rest(page):
    """Skips the time in which the page ignores taps. skip_time.js has the page's side of this."""
    page.evaluate("comeToRest()")


def press(page, name):
    """Taps a button of the driver's screen, or of a form."""
    tap(page.locator("main, #login").get_by_role("button", name=name).locator("visible=true"))


def answer(page, name):
    tap(page.locator("#sheet").get_by_role("button", name=name))


def tap_box(page, position):
    tap(page.locator(".box").nth(position - 1))


def tap(control):
    """Taps as a person does: once the screen is at rest."""
    expect(control).to_be_enabled()
    control.page.evaluate("comeToRest().then(() => { restsBeforeNextTap = true; })")
    control.tap()
