"""Nothing moves under the finger, and no double tap does two things."""

import pytest

from tests.helpers import effort
from tests.plant.service.page.acting import (
    PHONE,
    TABLET,
    Line,
    answer,
    expect,
    is_at_rest,
    press,
    shows,
    tap_box,
)
from tests.plant.service.servers import NO_PAGE

pytestmark = pytest.mark.once

CONTROLS = "button:visible:enabled"
#: The page times the taps itself, so that a busy machine cannot stretch the gaps. Each tap goes to
#: whatever lies under the finger by then. It gives the number of taps that reached a control.
TAP_AGAIN_AND_AGAIN = """async (control) => {
    control.scrollIntoView({ block: "nearest" });
    const { x, y, width, height } = control.getBoundingClientRect();
    const start = performance.now();
    let countedTaps = 0;
    document.addEventListener("click", (event) => {
        countedTaps += Boolean(event.target.closest("button, a"));
    });
    function tap() {
        if (performance.now() - start < 650) {
            document.elementFromPoint(x + width / 2, y + height / 2).click();
        }
    }
    control.click();
    await new Promise((wake) => setTimeout(wake));
    tap();
    for (const gap of [100, 250, 500]) {
        await goOnUntil(start + gap);
        tap();
    }
    await goOnUntil(start + 700);
    return countedTaps;
}"""


def pressing(name):
    return lambda line, page: press(page, name)


def tapping(position):
    return lambda line, page: tap_box(page, position)


def scanning(code):
    return lambda line, page: page.keyboard.type(f"{code}\n")


def wait_for_more(line, page):
    line.call("PUT", "", line.settings | {"start_at": 10})
    press(page, "Taken")
    expect(page.locator("#move-now")).to_be_visible()


def change_the_advice(line, page):
    line.scan("S1", "Lyon")
    expect(page.locator("#confirm")).to_contain_text("Say which")


def take_the_box_elsewhere(line, page):
    line.call("POST", "/takes", {"boxes": ["S1"]})
    answer(page, "Lyon")


def open_settings(line, page):
    page.goto(f"{line.server.url}/{line.query}&settings")
    page.get_by_label("Boxes on the fork").fill("2")


#: The steps that lead to each state, and the part of the page that then takes taps.
STATES = {
    "advice": ([], "#driver"),
    "waiting": ([wait_for_more], "#actions"),
    "changed advice": ([change_the_advice], "#actions"),
    "which move": ([change_the_advice, pressing("Say which")], "#sheet"),
    "a chosen box": ([tapping(2)], "#actions"),
    "an odd take": ([tapping(1), tapping(2), pressing("Took")], "#sheet"),
    "correct": ([tapping(2), pressing("Correct")], "#sheet"),
    "a refusal": ([tapping(2), pressing("Correct"), take_the_box_elsewhere], "#sheet"),
    "release": ([pressing("Held:")], "#sheet"),
    "undo": ([pressing("Undo")], "#sheet"),
    "menu": ([pressing("Menu")], "#last-choices"),
    "two new words": ([scanning("Caen\nDijon")], "#sheet"),
    "a box that left": ([scanning("S4;Lille")], "#sheet"),
    "another destination": ([scanning("S1;Lyon")], "#sheet"),
    "settings": ([open_settings], "#settings"),
    "put away": ([open_settings, pressing("Put this belt away")], "#last-choices"),
}


def reach(state, server, page):
    """Brings the page to a state, on a new belt. Returns that belt, and the state's controls."""
    steps, part = STATES[state]
    line = Line(server, ["Lyon", "Paris", "Nice", "Brest", "Lille"])
    line.call("PUT", "/held", ["Nice", "Brest"])
    line.call("POST", "/takes", {"boxes": ["S4"]})
    page.evaluate("localStorage.clear()")
    page.goto(f"{server.url}/{line.query}")
    shows(page, ["Lyon", "Paris", "Nice", "Brest"])
    for step in steps:
        step(line, page)
    controls = page.locator(part).locator(CONTROLS)
    expect(controls.first).to_be_visible()
    is_at_rest(page)
    return line, controls


@pytest.mark.parametrize("state", STATES)
def test_a_double_tap_on_any_control_does_one_thing(server, screen, state):
    page = screen(server, NO_PAGE)
    line, controls = reach(state, server, page)
    # Each control needs the page loaded anew, and a row of controls has much the same ones.
    for number in range(0, controls.count(), effort(2, 1)):
        if number > 0:
            line, controls = reach(state, server, page)
        version = line.state()["version"]
        assert controls.nth(number).evaluate(TAP_AGAIN_AND_AGAIN) == 1, f"control {number}"
        assert line.state()["version"] <= version + 1, f"control {number}"


def test_a_tap_counts_again_once_the_rest_has_passed_in_real_time(server, screen):
    page = screen(server, Line(server, "ABC").query)
    press(page, "Taken")
    shows(page, ["B", "C"])
    expect(page.locator("#confirm")).to_be_enabled()
    expect(page.locator(".resting")).to_have_count(0)
    page.locator("#confirm").tap()
    shows(page, ["C"])


def test_the_second_tap_on_a_link_presses_nothing_on_the_page_that_it_opens(server, screen):
    tap_at_once = """addEventListener("DOMContentLoaded", () => {
        const link = document.querySelector("header a");
        link.addEventListener("click", () => (window.wasFollowed = true));
        if (performance.now() < 600) link.click();
    })"""
    line = Line(server, "AB")
    page = screen(
        server, f"{line.query}&settings", prepare=lambda page: page.add_init_script(tap_at_once)
    )
    expect(page.get_by_label("Name")).to_have_value(line.name)
    assert page.evaluate("window.wasFollowed") is None


def test_a_tap_that_was_aimed_before_the_advice_changed_does_nothing(server, screen):
    line = Line(server, "ABC")
    page = screen(server, line.query)
    tap_box(page, 3)
    is_at_rest(page)
    page.locator("#take-chosen").hover()
    page.mouse.down()
    page.keyboard.type("S1\n")
    expect(page.locator("#take-chosen")).to_have_text("Took 2 boxes")
    is_at_rest(page)
    page.mouse.up()
    expect(page.locator("#sheet")).to_be_hidden()
    assert line.state()["moves"] == 0


@pytest.mark.parametrize("size", [PHONE, TABLET, (664, 390)])
def test_each_part_keeps_its_place_in_sight_whatever_happens(server, screen, size):
    parts = "#status", "#undo", "#next", "#actions", "#notice", "#belt", "#holds", "#code"

    def places():
        assert page.evaluate("scrollY") == 0
        return [page.locator(part).bounding_box() for part in (*parts, ".box >> nth=1")]

    line = Line(server, [f"Hamburg Nord {number % 12}" for number in range(45)])
    page = screen(server, line.query, size)
    expect(page.locator(".box")).to_have_count(45)
    first = places()
    for part in parts:
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)

    tap_box(page, 2)
    expect(page.locator("#hold")).to_be_visible()
    assert places() == first
    line.call("PUT", "/held", [f"Hamburg Nord {number}" for number in range(7)])
    line.call("PUT", "/expected", {"counts": {}})
    line.scan("long", "W" * 200)
    page.keyboard.type("unheard of\n")
    expect(page.locator("#unsaved")).to_have_text("1 scan not yet saved")
    expect(page.locator(".box")).to_have_count(46)
    assert places() == first
    sheet = page.locator("#sheet").bounding_box()
    assert sheet["y"] >= first[0]["y"] + first[0]["height"]
