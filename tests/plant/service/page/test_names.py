"""Names stay text, are never cut where they differ, and every target fits a glove."""

import pytest

from tests.plant.service.page.acting import PHONE, TABLET, Line, answer, expect, press, tap, tap_box

pytestmark = pytest.mark.once

CUT_OFF = """elements => elements
    .filter(each => each.scrollHeight > each.clientHeight + 1
        || each.scrollWidth > each.clientWidth)
    .map(each => each.textContent)"""
SHORTER_SIDES = """elements => elements
    .map(each => each.getBoundingClientRect())
    .map(box => Math.min(box.width, box.height))"""


@pytest.mark.parametrize("size", [PHONE, TABLET])
def test_no_two_destinations_look_alike(server, screen, size):
    long = "Zentrallager Norddeutschland Halle {} Wareneingang Tor Ost, Anlieferung nur vormittags"
    names = [f"Hamburg Nord {number}" for number in range(1, 21)]
    names += [f"HAMBURG {number}" for number in range(10, 20)]
    names += [long.format(number) for number in range(8, 13)]
    names += ["W" * 199 + end for end in "AB"] + ["red", "blue", "rouge"]
    names += [f"{'x' * 30}{first}{'y' * 30}{second}{'z' * 30}" for first in "12" for second in "12"]
    line = Line(server, [long.format(7), *names])
    page = screen(server, line.query, size)
    expect(page.locator(".box")).to_have_count(45)

    labels = page.locator(".box .destination").all_text_contents()
    assert len(set(labels)) == 45
    assert labels[1:31] == names[:30]
    for number, label in enumerate(labels[31:36], start=8):
        assert f"Halle {number}" in label or f" {number} " in label
    assert page.locator(".box > *, #advice > *").evaluate_all(CUT_OFF) == []
    look = "marks => marks.map(getComputedStyle).map(it => it.backgroundColor + it.backgroundImage)"
    assert len(set(page.locator(".box .mark").evaluate_all(look))) == 45


@pytest.mark.parametrize("size", [PHONE, TABLET])
def test_hostile_names_stay_text_and_every_target_fits_a_glove(server, screen, size):
    def check_screen():
        assert page.locator("img, u, body script").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= size[0]
        targets = page.locator(":is(button, input, select, a):visible")
        assert min(targets.evaluate_all(SHORTER_SIDES)) >= 75

    names = ["<img src=x onerror=a()>", '"><script>a()</script>', "__proto__", "W" * 200]
    line = Line(server, names, f"<u onclick=alert(1)>?#%&{size[0]}")
    line.call("PUT", "/held", names[::3])
    line.call("PUT", "/expected", {"counts": {}})
    line.scan("<u>/../?", names[0])
    page = screen(server, size=size)
    link = page.get_by_role("link", name=line.name)
    expect(link).to_be_visible()
    check_screen()

    tap(link)
    expect(page.locator("#belt-name")).to_have_text(line.name)
    expect(page.locator("#notice")).to_contain_text(names[0])
    tap_box(page, 5)
    check_screen()
    press(page, "Correct")
    expect(page.locator("#question")).to_contain_text("Box <u>/../? is for <img")
    check_screen()
    answer(page, "Not on the belt")
    expect(page.locator(".box")).to_have_count(4)

    for other, ready in ("settings", "#save"), ("report", "#figures td"):
        page.goto(f"{server.url}/{line.query}&{other}")
        expect(page.locator(ready).first).to_be_visible()
        expect(page.locator("#title")).to_have_text(line.name)
        check_screen()
