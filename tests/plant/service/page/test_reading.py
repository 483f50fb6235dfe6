"""The driver confirms what the driver read, whatever happens to the belt meanwhile."""

import itertools

import pytest

from tests.helpers import effort
from tests.plant.service.page.acting import (
    Line,
    advises,
    answer,
    asks,
    expect,
    is_saved,
    press,
    shows,
    tap,
    tap_box,
)
from tests.plant.service.servers import NO_PAGE, ok

pytestmark = pytest.mark.once

#: S0 is held, so the driver reads and lifts S1.
READ = "1 box Lyon, at position 2"


def boxes(*pairs):
    return [{"id": id, "destination": destination} for id, destination in pairs]


def undo_last(line):
    line.call("POST", "/undo", {"version": line.state()["version"]})


def number_of(line, position):
    return line.state()["marks"][position - 1]["number"]


def reuse_the_id(line):
    line.call("POST", "/takes", {"boxes": ["S1"]})
    line.scan("S1", "Lyon")


def take_back(line):
    line.call("POST", "/take-back", {"version": line.state()["last_take"]["version"]})


def put_away_and_bring_back(line):
    line.call("POST", "/put-away")
    line.call("POST", "/bring-back")


def call(method, path, body=None):
    return lambda line: line.call(method, path, body)


#: For each call of the API, ways to make it between the reading and the confirming.
CHANGES = {
    "put /v1/belts/{belt}": [lambda line: line.call("PUT", "", line.settings | {"accessible": 1})],
    "put expected": [call("PUT", "/expected", {"counts": {"Lyon": 3}})],
    "post scans": [
        lambda line: line.scan("S9", "Lyon"),
        lambda line: line.scan("S9", "Nice"),
        lambda line: line.scan("S1", "Nice"),
    ],
    "post takes": [
        call("POST", "/takes", {"boxes": ["S0"]}),
        call("POST", "/takes", {"boxes": ["S1"]}),
        reuse_the_id,
    ],
    "post advice": [call("POST", "/advice")],
    "post finish": [call("POST", "/finish")],
    "put boxes": [
        call("PUT", "/boxes", boxes(("S0", "Paris"), ("S9", "Lyon"), ("S1", "Lyon"))),
        call("PUT", "/boxes", boxes(("S1", "Lyon"), ("S0", "Paris"))),
        call("PUT", "/boxes", boxes(("S0", "Paris"), ("S9", "Lyon"))),
    ],
    "delete boxes/{id}": [call("DELETE", "/boxes/S0"), call("DELETE", "/boxes/S1")],
    "put held": [call("PUT", "/held", ["Lyon"])],
    "post holds": [call("POST", "/holds", {"destination": "Lyon"})],
    "post releases": [call("POST", "/releases", {"destination": "Paris"})],
    "post corrections": [
        lambda line: line.call(
            "POST", "/corrections", {"number": number_of(line, 2), "destination": None}
        )
    ],
    "post removals": [lambda line: line.call("POST", "/removals", {"number": number_of(line, 1)})],
    "post undo": [undo_last],
    "post take-back": [take_back],
    "post name": [lambda line: line.call("POST", "/name", {"name": f"{line.name} renamed"})],
    "post put-away": [put_away_and_bring_back],
    "post bring-back": [],
}


def line_to_lift_from(server):
    line = Line(server, ["Paris", "Lyon"])
    line.scan("gone", "Lyon")
    line.call("POST", "/takes", {"boxes": ["gone"]})
    line.call("PUT", "/held", ["Paris"])
    return line


def start_lift(server, screen):
    line = line_to_lift_from(server)
    page = screen(server, line.query)
    advises(page, "1 box", "Lyon", "at position 2", "S1")
    return line, page


def test_the_changes_below_are_all_that_the_api_allows(server):
    paths = ok(server.http.get("/openapi.json"))["paths"]
    calls = {
        f"{method} {path.removeprefix('/v1/belts/{belt}/')}"
        for path, methods in paths.items()
        for method in methods
        if method != "get" and "{belt}" in path
    }
    assert calls == set(CHANGES)


def hold_back_the_stream(page):
    """After its first state, the page hears nothing. So it confirms before it hears of a change."""
    page.add_init_script("""
        AbortController.prototype.abort = () => {}; // A busy machine must not cut the stream.
        const read = ReadableStreamDefaultReader.prototype.read;
        let isFirst = true;
        ReadableStreamDefaultReader.prototype.read = async function () {
            const part = await read.call(this);
            const value = isFirst ? part.value : new TextEncoder().encode(":\\n\\n");
            isFirst = false;
            return { done: part.done, value };
        };
    """)


@pytest.mark.parametrize("is_told", [True, False], ids=["told", "not yet told"])
def test_the_record_matches_the_lift_after_any_change_from_outside(server, screen, is_told):
    page = screen(server, NO_PAGE, prepare=None if is_told else hold_back_the_stream)
    changes = list(itertools.chain(*CHANGES.values()))
    if not is_told:  # The page then does the same for all, and only the server's answer differs.
        changes = effort(changes[::3], changes)
    for change in changes:
        line = line_to_lift_from(server)
        page.evaluate("localStorage.clear()")
        page.goto(f"{server.url}/{line.query}")
        advises(page, "1 box", "Lyon", "at position 2", "S1")
        lifted = number_of(line, 2)

        change(line)
        state = line.state()
        if is_told:
            shows(page, [box["destination"] or "No read" for box in state["boxes"]])
            expect(page.locator(".box.held")).to_have_count(len(state["held_boxes"]))
            far = len(state["boxes"][state["settings"]["accessible"] :])
            expect(page.locator(".box.far")).to_have_count(far)
        press(page, "Taken")
        confirm_and_check(line, page, lifted, state, is_told)


def confirm_and_check(line, page, lifted, before, is_told):
    numbers = [mark["number"] for mark in before["marks"]]
    advice = before["advice"] or {}
    is_as_read = [advice.get(name) for name in ("boxes", "position", "destination")] == [
        ["S1"],
        2,
        "Lyon",
    ]
    is_there = lifted in numbers
    if is_told and not (is_as_read and is_there):
        asks(page, "Which move did you make?")
        assert line.state()["version"] == before["version"]
        # The move that was read comes first, even if it is gone or another one reads the same.
        first = page.locator("#choices button").first
        expect(first).to_contain_text(READ)
        tap(first)
    elif not is_there:
        asks(page, "One of its boxes is no longer on the belt.")
    is_saved(page)
    after = line.state()
    assert [mark["number"] for mark in after["marks"]] == [n for n in numbers if n != lifted]
    assert after["moves"] == before["moves"] + is_there


def test_advice_that_time_alone_replaces_is_asked_about_until_it_is_answered(server, screen):
    line = Line(server, ["Lyon", "Paris", "Lyon"], agent="near")
    # The clock below cannot be removed, so this test needs a tab of its own.
    page = screen(server, line.query, prepare=lambda page: None)
    advises(page, "1 box", "Paris", "at position 2", "S1")
    line.call("PUT", "", line.settings | {"max_wait": 4})
    advises(page, "1 box", "Lyon", "at position 1", "S0")

    page.clock.install()
    page.reload()
    page.clock.run_for(60_000)
    expect(page.locator("#notice")).to_have_text(
        "The advice changed. It was: 1 box Paris, at position 2."
    )


def test_a_driver_who_lifted_nothing_or_other_boxes_can_say_so(server, screen):
    line, page = start_lift(server, screen)
    line.scan("S2", "Lyon")
    press(page, "Say which")
    answer(page, "Other boxes")
    expect(page.locator("#notice")).to_contain_text("The advice changed")
    tap_box(page, 1)
    press(page, "Took 1 box")
    advises(page, "2 boxes", "Lyon", "at positions 1–2", "S1, S2")
    expect(page.locator("#confirm")).to_have_text("✓ Taken")

    line.scan("S3", "Lyon")
    press(page, "Say which")
    answer(page, "None of these")
    press(page, "✓ Taken")
    shows(page, [])
    assert line.state()["moves"] == 3


@pytest.mark.parametrize("is_renamed", [False, True])
def test_a_question_and_unsaved_work_outlast_a_closed_tab_and_a_rename(server, screen, is_renamed):
    def address_after_rename():
        if is_renamed:
            line.name += " again"
            line.call("POST", "/name", {"name": line.name})
        return f"{server.url}/?belt={line.name}"

    line, page = start_lift(server, screen)
    page.goto("about:blank")
    line.scan("S2", "Lyon")
    page.goto(address_after_rename())
    press(page, "Say which")
    page.route("**/{takes,scans}*", lambda route: route.abort())
    answer(page, READ)
    page.keyboard.type("S3;Nice\n")
    expect(page.locator("#unsaved")).to_have_text("1 scan and 1 change not yet saved")

    page.evaluate("sessionStorage.clear()")
    page.goto("about:blank")
    page.unroute_all()
    page.goto(address_after_rename())
    shows(page, ["Paris", "Lyon", "Nice"])
    assert line.ids() == ["S0", "S2", "S3"]
