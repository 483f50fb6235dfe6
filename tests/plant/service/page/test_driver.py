"""The driver's screen: advice, waiting, other takes, holds, corrections and undoing."""

import pytest

from tests.plant.service.page.acting import (
    Line,
    advises,
    answer,
    asks,
    expect,
    is_saved,
    press,
    shows,
    tap_box,
)

pytestmark = pytest.mark.once


def test_a_driver_waits_asks_for_a_move_anyway_and_says_that_nothing_more_is_coming(server, screen):
    line = Line(server, ["Lyon", "Paris", "Paris", "Lille", "Nice", "Nice"], start_at=None)
    page = screen(server, line.query)
    expect(page.locator("#advice")).to_contain_text("Wait: 4 more boxes or until")
    expect(page.locator("#confirm")).to_be_hidden()

    press(page, "Advise a move now")
    advises(page, "1 box", "Lyon", "at position 1", "S0")
    press(page, "Taken")
    expect(page.locator("#advice")).to_contain_text("Wait: 5 more boxes")

    press(page, "Nothing more is coming")
    advises(page, "2 boxes", "Paris", "at positions 1–2", "S1, S2")
    expect(page.locator(".box.advised .id")).to_have_text(["S1", "S2"])
    press(page, "Taken")
    advises(page, "1 box", "Lille", "at position 1", "S3")
    assert line.state()["moves"] == 2


def test_a_driver_takes_other_boxes_and_is_asked_if_no_forklift_could(server, screen):
    line = Line(server, ["Lyon", "Paris", "Lille", "lille", "Nice", "Brest", "Caen"])
    page = screen(server, line.query)
    tap_box(page, 3)
    tap_box(page, 4)
    press(page, "Took 2 boxes")
    shows(page, ["Lyon", "Paris", "Nice", "Brest", "Caen"])

    tap_box(page, 1)
    tap_box(page, 2)
    press(page, "Took 2 boxes")
    asks(page, "They do not share a destination")
    answer(page, "No")
    for position in 3, 4, 5:
        tap_box(page, position)
    press(page, "Took 5 boxes")
    asks(page, "The fork holds only 3 boxes")
    assert line.state()["moves"] == 1
    answer(page, "Yes, record it")
    shows(page, [])
    expect(page.locator("#notice")).to_contain_text("The last take was recorded, though")


def test_a_driver_corrects_boxes_and_undoes_that_after_a_reload(server, screen):
    line = Line(server, ["Lyon", "Paris", None, "Lille"])
    page = screen(server, line.query)

    def correct(position):
        tap_box(page, position)
        press(page, "Correct")

    correct(3)
    answer(page, "Lille")
    correct(2)
    page.get_by_label("Another destination").fill("Nantes")
    answer(page, "Save")
    correct(4)
    answer(page, "No read")
    correct(1)
    answer(page, "Not on the belt")
    shows(page, ["Nantes", "Lille", "No read"])
    assert (line.ids(), line.state()["moves"]) == (["S1", "S2", "S3"], 0)

    page.reload()
    press(page, "Undo")
    answer(page, "Put back the box")
    shows(page, ["Lyon", "Nantes", "Lille", "No read"])


def test_a_correction_of_a_box_that_has_left_does_not_put_it_back(server, screen):
    line = Line(server, ["Lyon", "Paris"])
    page = screen(server, line.query)
    tap_box(page, 2)
    press(page, "Correct")
    line.call("POST", "/takes", {"boxes": ["S1"]})
    line.scan("S1", "Nice")
    answer(page, "Lyon")
    asks(page, "That box is no longer on the belt.")
    assert line.destinations() == ["Lyon", "Nice"]


def test_the_last_take_is_taken_back_after_a_reload_scans_and_other_changes(server, screen):
    line = Line(server, ["Lyon", "Lyon", "Paris"])
    page = screen(server, line.query)
    press(page, "Taken")
    shows(page, ["Paris"])
    for number in range(60):
        line.scan(f"L{number}", "Lille")
    line.call("PUT", "/held", ["Lille"])
    page.reload()
    press(page, "Undo")
    answer(page, "Undo the last move: 2 boxes Lyon")
    advises(page, "2 boxes", "Lyon", "at positions 1–2", "S0, S1")
    state = line.state()
    assert (state["moves"], len(state["boxes"]), state["held"]) == (0, 63, ["Lille"])


def test_an_undo_that_comes_too_late_undoes_nothing_else(server, screen):
    line = Line(server, "ABC")
    page = screen(server, line.query)
    press(page, "Taken")
    press(page, "Undo")
    asks(page, "1 box A")
    line.call("POST", "/takes", {"boxes": ["S1"]})
    answer(page, "Undo the last move")
    asks(page, "That move is no longer the last one.")
    assert line.ids() == ["S2"]


def test_a_delayed_hold_and_a_release_leave_another_screens_hold(server, screen):
    line = Line(server, ["Lyon", "Paris", "Lille", "Nice"])
    page = screen(server, line.query)
    delayed = []
    page.route("**/holds", lambda route: delayed.append(route), times=1)
    tap_box(page, 2)
    press(page, "Hold")
    expect(page.locator("#unsaved")).to_have_text("1 change not yet saved")
    line.call("PUT", "/held", ["Lille", "Nice"])
    expect(page.locator("#holds")).to_have_text("Held: Lille, Nice")
    delayed[0].continue_()
    expect(page.locator("#holds")).to_have_text("Held: Lille, Nice, Paris")

    press(page, "Held:")
    answer(page, "Release Nice")
    expect(page.locator(".box.held .destination")).to_have_text(["Paris", "Lille"])
    is_saved(page)
    assert line.state()["held"] == ["Lille", "Paris"]


def test_a_destination_has_one_mark_on_every_screen_and_after_a_reload(server, screen):
    def marks(page):
        read = "marks => marks.map(mark => mark.style.backgroundColor + mark.dataset.pattern)"
        shows(page, ["Paris", "Lille", "Nice"])
        return page.locator(".box .mark").evaluate_all(read)

    line = Line(server, ["Lyon", "Paris", "Lille"])
    early = screen(server, line.query)
    press(early, "Taken")
    line.scan("S3", "Nice")
    first = marks(early)
    early.reload()
    assert first == marks(early) == marks(screen(server, line.query))
    assert len(set(first)) == 3


def test_the_screen_is_kept_on_by_a_browser_that_allows_it_only_after_a_tap(server, screen):
    like_safari = """
        let wasTapped = false;
        addEventListener("pointerdown", () => (wasTapped = true), true);
        async function request() {
            if (!wasTapped) throw new DOMException("", "NotAllowedError");
            document.body.classList.add("awake");
            return { released: false };
        }
        Object.defineProperty(navigator, "wakeLock", { value: { request } });
    """
    line = Line(server, "A")
    page = screen(server, line.query, prepare=lambda page: page.add_init_script(like_safari))
    shows(page, ["A"])
    expect(page.locator(".awake")).to_have_count(0)
    tap_box(page, 1)
    expect(page.locator(".awake")).to_have_count(1)
