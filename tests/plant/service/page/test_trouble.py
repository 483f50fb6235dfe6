"""Lost connections, refusals, old browsers and the key: plain words, and nothing lost."""

import os
import signal

import pytest

from tests.helpers import posix_only
from tests.plant.service.page.acting import Line, asks, expect, is_saved, press, shows
from tests.plant.service.servers import Server

pytestmark = pytest.mark.once


@pytest.mark.parametrize("is_received", [True, False])
def test_a_take_with_no_answer_is_sent_again_after_a_reload_and_counts_once(
    server, screen, is_received
):
    def lose(route):
        if is_received:
            route.fetch()
        route.abort()

    line = Line(server, "ABC")
    page = screen(server, line.query)
    page.route("**/takes", lose)
    press(page, "Taken")
    expect(page.locator("#connection")).to_have_text("No connection to the server.")
    expect(page.locator("#unsaved")).to_have_text("1 change not yet saved")
    page.reload()
    expect(page.locator("#advice")).to_have_text("Saving…")
    page.unroute("**/takes")
    is_saved(page)
    assert line.ids() == ["S1", "S2"]
    expect(page.locator("#confirm")).to_have_text("✓ Taken")


@posix_only
def test_a_connection_that_only_falls_silent_shows_as_stale(server, screen):
    page = screen(server, Line(server, ["Lyon"]).query)
    shows(page, ["Lyon"])
    os.kill(server.process.pid, signal.SIGSTOP)
    try:
        expect(page.locator("#connection")).to_have_text("No connection to the server.")
        expect(page.locator("#confirm")).to_be_disabled()
    finally:
        os.kill(server.process.pid, signal.SIGCONT)
    expect(page.locator("#confirm")).to_be_enabled()


def test_a_screen_waits_for_a_belt_that_is_not_there_yet(server, screen):
    page = screen(server, "?belt=later")
    expect(page.locator("#connection")).to_have_text("There is no belt of this name.")
    page.keyboard.type("S7;Nice\n")
    Line(server, [], "later")
    shows(page, ["Nice"])


@pytest.mark.parametrize(
    ("status", "place", "words"),
    [
        (405, "#sheet", "The server could not do that."),
        (422, "#sheet", "The server could not do that."),
        (507, "#connection", "The server's disk is full."),
    ],
)
def test_a_programmers_error_does_not_reach_the_driver(server, screen, status, place, words):
    page = screen(server, Line(server, "A").query)
    refusal = {"detail": "body.fork: Input should be"}
    page.route("**/takes", lambda route: route.fulfill(status=status, json=refusal))
    press(page, "Taken")
    expect(page.locator(place)).to_contain_text(words)
    expect(page.locator("body")).not_to_contain_text("body.fork")


@pytest.mark.parametrize("lost", ["**/takes.js", "**/driver.css", "**/events"])
def test_the_drivers_screen_outlives_a_failed_request_at_load(server, screen, lost):
    def lose_once(page):
        page.route(lost, lambda route: route.abort(), times=1)

    page = screen(server, Line(server, "A").query, prepare=lose_once)
    shows(page, ["A"])
    expect(page.locator("#driver")).to_have_css("position", "fixed")


def test_the_list_of_belts_outlives_a_failed_request_at_load(server, screen):
    line = Line(server, "A")
    page = screen(
        server, prepare=lambda page: page.route("**/belts", lambda route: route.abort(), times=1)
    )
    expect(page.get_by_role("link", name=line.name, exact=True)).to_be_visible()


def test_a_browser_from_2021_saves_a_take_and_an_older_one_is_told_so(server, screen):
    def without(features):
        return lambda page: page.add_init_script(f"for (const [o, n] of {features}) delete o[n]")

    later = """[[AbortSignal, "timeout"], [Object, "hasOwn"], [Array.prototype, "at"],
        [Array.prototype, "findLast"], [window, "structuredClone"],
        [Crypto.prototype, "randomUUID"]]"""
    line = Line(server, "AB")
    page = screen(server, line.query, prepare=without(later))
    press(page, "Taken")
    shows(page, ["B"])

    page = screen(server, line.query, prepare=without('[[Element.prototype, "replaceChildren"]]'))
    expect(page.locator("#startup")).to_contain_text(
        "too old for this page. Use Chrome 90, Safari 15"
    )
    expect(page.locator("#driver")).to_be_hidden()


def test_a_browser_that_stores_nothing_still_asks_and_saves(server, screen):
    no_storage = """for (const name of ["localStorage", "sessionStorage"]) {
        Object.defineProperty(window, name, { get() { throw new Error("It is not allowed."); } });
    }"""
    line = Line(server, "A")
    page = screen(server, line.query, prepare=lambda page: page.add_init_script(no_storage))
    shows(page, ["A"])
    page.keyboard.type("A\n")
    press(page, "Say which")
    asks(page, "1 box A, at position 1")


def test_the_page_asks_for_the_key_once_and_does_not_blame_it_for_the_network(screen, tmp_path):
    def try_key(key):
        page.get_by_label("key").fill(key)
        press(page, "Open")

    with Server(tmp_path / "plant.db", key="open sesame") as server:
        page = screen(server, Line(server, ["Lyon"]).query)
        try_key("wrong")
        expect(page.locator("#login-problem")).to_have_text("That is not the key.")
        page.route("**/session", lambda route: route.abort(), times=1)
        try_key("open sesame")
        expect(page.locator("#login-problem")).to_contain_text("No connection to the server")
        try_key("open sesame")
        shows(page, ["Lyon"])
        page.reload()
        press(page, "Taken")
        shows(page, [])
        is_saved(page)
        assert "sesame" not in page.evaluate(
            "JSON.stringify([document.cookie, localStorage, sessionStorage])"
        )
