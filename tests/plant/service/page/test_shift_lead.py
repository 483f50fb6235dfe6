"""What a shift lead does from the page: belts, their settings, and reports."""

import csv
import io
import re
import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.plant.service.page.acting import (
    Line,
    advises,
    answer,
    asks,
    expect,
    is_at_rest,
    press,
    shows,
    tap,
)

pytestmark = pytest.mark.once


def follow(page, name):
    tap(page.get_by_role("link", name=name, exact=True))


def test_a_belt_is_created_once_in_any_spelling(server, screen):
    page = screen(server)
    follow(page, "New belt")
    page.get_by_label("Name").fill("quai sdu")
    page.get_by_label("Boxes in reach").fill("4")
    press(page, "Create")
    advises(page, "Wait:", "4 more boxes")

    page.goto(f"{server.url}/?new")
    page.get_by_label("Name").fill("Quai  Sdu")
    press(page, "Create")
    asks(page, "There is already a belt of this name.")
    assert server.http.get("/v1/belts/quai sdu").json()["settings"]["accessible"] == 4


def test_settings_are_shown_and_changed_without_undoing_a_change_from_elsewhere(server, screen):
    line = Line(server, "AB", max_wait=90)
    page = screen(server, line.query)
    press(page, "Menu")
    answer(page, "Settings")
    expect(page.get_by_label("Longest wait")).to_have_value("1.5")
    expect(page.get_by_label("Who advises")).to_have_value("front")

    line.call("PUT", "", line.settings | {"visible": 7})
    page.get_by_label("Boxes on the fork").fill("2")
    page.get_by_label("Longest wait").fill("2,5")
    page.get_by_label("Most moves").fill("")
    press(page, "Save")
    asks(page, "Saved.")
    changed = {"fork": 2, "max_wait": 150, "max_passes": None, "visible": 7, "max_pause": 1800}
    assert line.state()["settings"] == line.settings | changed


@pytest.mark.parametrize(
    ("label", "text", "cause"),
    [
        ("Boxes on the fork", "99", "“Boxes on the fork” must be a whole number from 1 to 32."),
        ("Longest wait", "soon", "“Longest wait of a box, in minutes” must be a number from 0"),
        ("Name", "a/b", "A name cannot have a slash"),
        ("Name", " .. ", "Give the belt a name."),
    ],
)
def test_a_mistake_in_the_form_is_named_in_plain_words(server, screen, label, text, cause):
    line = Line(server, "A")
    before = line.state()
    page = screen(server, f"{line.query}&settings")
    page.get_by_label(label).fill(text)
    press(page, "Save")
    asks(page, cause)
    assert line.state() == before


def test_a_renamed_belt_keeps_its_driver_and_one_that_is_put_away_keeps_its_record(server, screen):
    line = Line(server, "AB", name="Nroth")
    driver = screen(server, line.query)
    press(driver, "Taken")
    lead = screen(server, f"{line.query}&settings")
    lead.get_by_label("Name").fill("North")
    press(lead, "Save")
    answer(lead, "OK")
    expect(driver).to_have_url(f"{server.url}/?belt=North")
    line.scan("S7", "C")  # The warehouse system still uses the old name.
    shows(driver, ["B", "C"])

    expect(lead).to_have_url(f"{server.url}/?belt=North&settings")
    press(lead, "Put this belt away")
    answer(lead, "Put it away")
    expect(driver.locator("#advice")).to_contain_text("Put away")
    expect(
        lead.locator("#belts-put-away .belt-name", has_text=re.compile("North|Nroth"))
    ).to_have_text(["North"])
    expect(lead.locator("#belts")).not_to_contain_text("North")
    follow(lead, "North")
    expect(lead.locator("#figures td").first).to_have_text("1")

    lead.goto(f"{server.url}/?belt=North&settings")
    press(lead, "Bring this belt back")
    advises(driver, "1 box", "B", "at position 1", "S1")


def typed_time(seconds):
    return datetime.fromtimestamp(seconds, ZoneInfo("Europe/Paris")).strftime("%Y-%m-%dT%H:%M")


def downloaded_ids(page):
    with page.expect_download() as download:
        tap(page.locator("#log"))
    text = download.value.path().read_text("utf-8-sig")
    return [row["id"] for row in csv.DictReader(io.StringIO(text))]


def worked_line(server):
    line = Line(server, ["Lyon", "Paris", "Lyon", "Nice"])
    line.call("POST", "/takes", {"boxes": ["S1"]})
    line.call("POST", "/takes", {"boxes": ["S0", "S2"]})
    return line


def test_the_period_the_address_the_figures_and_the_download_agree(server, screen):
    page = screen(server, f"{worked_line(server).query}&report")
    expect(page.locator("#saving")).to_have_text("1 move saved (33%)")
    expect(page.locator("#period")).to_contain_text("until now")
    since = page.get_by_label("From").input_value()
    assert "since=20" in page.url
    assert downloaded_ids(page) == ["S0", "S1", "S2"]

    page.get_by_label("From").fill("2020-05-04T06:00")
    page.get_by_label("Until").fill("2020-05-04T14:00")
    assert downloaded_ids(page) == []
    expect(page.locator("#saving")).to_have_text("No move was made in this period.")
    expect(page.locator("#period")).to_have_text("From 4 May 2020, 06:00 until 4 May 2020, 14:00")
    assert "since=2020-05-04T04%3A00" in page.url
    page.reload()
    expect(page.get_by_label("Until")).to_have_value("2020-05-04T14:00")

    page.go_back()
    expect(page.locator("#saving")).to_have_text("1 move saved (33%)")
    expect(page.get_by_label("From")).to_have_value(since)
    expect(page.get_by_label("Until")).to_have_value("")


def test_a_slow_report_neither_stacks_on_a_later_one_nor_replaces_it(server, screen):
    page = screen(server, f"{worked_line(server).query}&report")
    expect(page.locator("#figures tr")).to_have_count(5)
    delayed = []
    page.route("**/report?*", lambda route: delayed.append(route), times=1)
    press(page, "Show")
    page.get_by_label("From").fill(typed_time(time.time() + 7200))
    press(page, "Show")
    expect(page.locator("#saving")).to_have_text("No move was made in this period.")
    with page.expect_request_finished():
        delayed[0].continue_()
    is_at_rest(page)
    expect(page.locator("#figures td")).to_have_text(["0", "0", "0", "0", "0 (0%)"])


def test_reversed_times_and_a_failed_report_are_said(server, screen):
    page = screen(server, f"{worked_line(server).query}&report")
    page.get_by_label("Until").fill("2020-05-04T14:00")
    press(page, "Show")
    expect(page.locator("#saving")).to_have_text("The period must end after it starts.")

    page.get_by_label("Until").fill("")
    page.route("**/report?*", lambda route: route.fulfill(status=500), times=1)
    press(page, "Show")
    expect(page.locator("#saving")).to_have_text("The server could not do that.")
    page.route("**/report?*", lambda route: route.abort())
    press(page, "Show")
    expect(page.locator("#saving")).to_have_text("No connection to the server. Trying again…")
    page.unroute("**/report?*")
    expect(page.locator("#saving")).to_have_text("1 move saved (33%)")
