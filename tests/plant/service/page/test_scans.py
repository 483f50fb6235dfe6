"""A scan means one thing, or the page asks. None is lost, and none overwrites another box."""

import pytest

from tests.plant.service.page.acting import (
    Line,
    advises,
    answer,
    asks,
    expect,
    is_at_rest,
    is_saved,
    press,
    shows,
    tap_box,
)

pytestmark = pytest.mark.once


def test_plain_scans_join_the_back_in_order_and_press_no_button(server, screen):
    line = Line(server, ["Lyon", None])
    page = screen(server, line.query)
    expect(page.locator("#confirm")).to_be_enabled()
    is_at_rest(page)
    page.locator("#confirm").focus()
    page.keyboard.type("A1;Le Mans\n\nlyon")
    page.keyboard.press("Tab")
    page.keyboard.type("NOREAD\nA1;le mans\nS1;Nice\nA1;NOREAD\n")
    shows(page, ["Lyon", "Nice", "Le Mans", "lyon", "NOREAD"])
    is_saved(page)
    assert (line.state()["moves"], line.ids()[:3]) == (0, ["S0", "S1", "A1"])


@pytest.mark.parametrize("code", ["S0", "S0;Lyon"])
def test_a_box_that_was_taken_comes_back_only_if_the_driver_says_so(server, screen, code):
    line = Line(server, ["Lyon", "Paris"])
    line.call("POST", "/takes", {"boxes": ["S0"]})
    page = screen(server, line.query)
    page.keyboard.type(f"{code}\n{code}\n")
    asks(page, "Box S0 left the belt at")
    answer(page, "Ignore this scan")
    expect(page.locator("#unsaved")).to_have_text("1 scan not yet saved")
    assert line.ids() == ["S1"]
    answer(page, "at the back")
    shows(page, ["Paris", "Lyon"])
    assert line.ids() == ["S1", "S0"]


def test_an_unknown_word_is_a_destination_or_an_id_as_the_driver_says(server, screen):
    line = Line(server, [])
    page = screen(server, line.query)
    page.keyboard.type("Lyon\nWM104\nLyon\n")
    answer(page, "A new box for Lyon")
    answer(page, "A new box with the id WM104")
    shows(page, ["Lyon", "No read", "Lyon"])
    assert line.ids()[1] == "WM104"


def test_a_number_that_is_both_an_id_and_a_destination_is_asked_about(server, screen):
    line = Line(server, [])
    line.scan("3", "7")
    line.scan("4", "3")
    page = screen(server, line.query)
    page.keyboard.type("3\n3\n4\n")
    answer(page, "A new box for 3")
    answer(page, "Box 3, which is on the belt")
    shows(page, ["7", "3", "3"])
    expect(page.locator(".box[aria-pressed=true] .id")).to_have_text(["3", "4"])


def test_a_scan_with_another_destination_overwrites_no_box_unasked(server, screen):
    line = Line(server, ["Lyon", "Paris"])
    page = screen(server, line.query)
    page.keyboard.type("S0;Nice\nS1;Caen\n")
    asks(page, "Box S0 is on the belt for Lyon. This scan says Nice.")
    answer(page, "This is another box")
    answer(page, "That box is for Caen")
    shows(page, ["Lyon", "Caen", "Nice"])


def test_a_box_that_comes_while_a_scan_is_on_its_way_is_not_overwritten(server, screen):
    def overtake(route):
        line.scan("S7", "Paris")
        route.continue_()

    line = Line(server, [])
    page = screen(server, line.query)
    page.route("**/scans*", overtake, times=1)
    page.keyboard.type("S7;Lyon\n")
    asks(page, "Box S7 is on the belt for Paris. This scan says Lyon.")


def test_a_scan_while_correct_is_open_is_a_new_box(server, screen):
    line = Line(server, ["Lyon", "Paris"])
    page = screen(server, line.query)
    tap_box(page, 2)
    press(page, "Correct")
    page.keyboard.type("S7;Nice\nLyon\n")
    shows(page, ["Lyon", "Paris", "Nice", "Lyon"])

    expect(page.get_by_label("Another destination")).to_be_visible()
    page.get_by_label("Another destination").focus()
    page.keyboard.type("S8;Caen\nS9;Brest\n")
    answer(page, "A scan of another box")
    shows(page, ["Lyon", "Paris", "Nice", "Lyon", "Caen", "Brest"])

    tap_box(page, 2)
    press(page, "Correct")
    expect(page.get_by_label("Another destination")).to_be_visible()
    page.get_by_label("Another destination").press_sequentially("Dijon\n")
    answer(page, "The destination of box S1")
    shows(page, ["Lyon", "Dijon", "Nice", "Lyon", "Caen", "Brest"])


def test_a_box_that_a_scan_chose_is_not_recorded_in_place_of_the_advice(server, screen):
    line = Line(server, ["Lyon", "Lyon", "Nice"])
    page = screen(server, line.query)
    page.keyboard.type("S0\n")
    advises(page, "Chosen: 1 box", "Lyon", "at 1", "S0")
    press(page, "Took 1 box")
    asks(page, "A scan chose this, and it is not the advice.")
    answer(page, "No")
    page.keyboard.type("S1\n")
    press(page, "Took 2 boxes")
    shows(page, ["Nice"])


def test_a_scan_on_another_screen_is_kept_and_saves_no_form(server, screen):
    line = Line(server, ["Lyon"])
    page = screen(server, f"{line.query}&report")
    page.keyboard.type("S7;Le Mans\n")
    asks(page, "The scan “S7;Le Mans” is kept.")
    page.goto(f"{server.url}/{line.query}&settings")
    name = page.get_by_label("Name")
    expect(name).to_have_value(line.name)  # Until the form has loaded, the field takes no focus.
    expect(name).to_be_editable()
    name.press_sequentially("S8;Nice\n")
    asks(page, "Nothing was saved.")
    page.goto(f"{server.url}/{line.query}")
    shows(page, ["Lyon", "Le Mans"])
    assert line.state()["name"] == line.name


def test_a_pause_loses_no_letter_and_stray_keys_spoil_no_scan(server, screen):
    line = Line(server, ["Marseille"])
    page = screen(server, line.query)
    for before, after in ("Mars", "eille"), ("x", "S7;Nice"):
        page.keyboard.type(before)
        page.evaluate("skipTime(2200)")
        page.keyboard.type(f"{after}\n")
    asks(page, "There was a pause in this code")
    is_at_rest(page)
    page.get_by_role("button", name="S7;Nice", exact=True).tap()
    shows(page, ["Marseille", "Marseille", "Nice"])
    assert line.ids()[2] == "S7"


def test_scans_outlive_an_open_question_a_reload_and_a_restart(server, screen):
    line = Line(server, ["Lyon"])
    page = screen(server, line.query)
    page.keyboard.type("Paris\nS7;Lille\n")
    asks(page, "What is “Paris”?")
    page.reload()
    asks(page, "What is “Paris”?")
    server.kill()
    try:
        expect(page.locator("#connection")).to_have_text("No connection to the server.")
        answer(page, "A new box for Paris")
        page.keyboard.type("Lyon\n")
        expect(page.locator("#unsaved")).to_have_text("3 scans not yet saved")
    finally:
        server.start()
    shows(page, ["Lyon", "Paris", "Lille", "Lyon"])
    is_saved(page)


def test_a_code_that_is_too_long_is_refused_in_plain_words_and_later_scans_go_on(server, screen):
    page = screen(server, Line(server, []).query)
    page.locator("#code").fill("x" * 300)
    page.keyboard.type("\nS7;Lyon\n")
    asks(page, "It is not a code that the belt can take.")
    answer(page, "OK")
    shows(page, ["Lyon"])
