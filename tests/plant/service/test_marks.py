"""Each box has a number for good, and each destination a look of its own."""

import random

import pytest

from conveyor_gym.support.drawing.colors import PAINT_FILLS, SAFE_COLORS
from tests.plant.service.servers import BELT, SIZES, local_client, numbers, ok, scans, take

QUICK = SIZES | {"agent": "front"}


@pytest.fixture
def http(http):
    """An empty belt."""
    ok(http.put(BELT, json=QUICK))
    return http


def scan(http, destinations, first=0):
    return ok(http.post(f"{BELT}/scans", json=scans(destinations, first)))


def undo(http, version):
    return ok(http.post(f"{BELT}/undo", json={"version": version, "keep_scans": True}))


def looks(state):
    return [(mark["color"], mark["pattern"]) for mark in state["marks"]]


def docks(count, first=0):
    return [f"Dock {number}" for number in range(first, first + count)]


def test_all_spellings_share_a_mark_and_a_no_read_has_none(http):
    state = scan(http, ["Lyon", None, " LYON.", "no read", "Paris"])
    lyon = (SAFE_COLORS[0], 0)
    assert looks(state) == [lyon, (None, 0), lyon, (None, 0), (SAFE_COLORS[1], 0)]


def test_the_first_200_boxes_are_marked_with_the_lowest_patterns_first(http):
    state = scan(http, docks(201))
    assert looks(state) == [(color, pattern) for pattern in range(25) for color in SAFE_COLORS]


def test_a_destination_gets_its_mark_again_after_a_restart(tmp_path):
    with local_client(tmp_path / "plant.db") as http:
        ok(http.put(BELT, json=QUICK))
        lyon, paris = looks(scan(http, ["Lyon", "Paris"]))
        take(http, "S0")
    with local_client(tmp_path / "plant.db") as http:
        state = scan(http, ["Nice", "lyon"], 2)
    assert looks(state) == [paris, (SAFE_COLORS[2], 0), lyon]


def test_a_new_destination_gets_the_mark_of_the_one_that_is_longest_gone(http):
    first = looks(scan(http, docks(64)))
    take(http, "S9")
    take(http, "S3")
    assert looks(scan(http, ["Lyon", "Dock 3"], 64))[-2:] == [first[9], first[3]]


def test_a_paint_has_its_color_and_nothing_beside_it_is_plain(http):
    scan(http, ["Lyon"])
    state = scan(http, ["Rouge", "red", "Paris"], 1)
    red = PAINT_FILLS["red"]
    assert looks(state) == [(SAFE_COLORS[0], 1), (red, 0), (red, 1), (SAFE_COLORS[1], 1)]


@pytest.mark.parametrize("paints", [[], ["red", "blau"]])
def test_marks_stay_and_differ_while_many_destinations_come_and_go(http, paints):
    dice = random.Random(0)
    before = {}
    for step in range(60):
        names = [*paints, *dice.sample(docks(150), dice.choice([20, 50, 100]))]
        state = ok(http.put(f"{BELT}/boxes", json=scans(names, 1000 * step)))
        now = dict(zip(names, looks(state), strict=True))
        assert len(set(now.values())) == len(names)
        assert all(now[name] == before[name] for name in now.keys() & before.keys())
        if len(names) <= 56:
            assert all(now[name][1] < 8 for name in now.keys() - before.keys())
        before = now


def test_an_undo_keeps_the_numbers_and_marks_of_later_scans(http):
    scan(http, ["Lyon", "Paris"])
    taken = take(http, "S0")
    later = ok(http.post(f"{BELT}/scans", json=scans(["Nice"]) + scans(["Lille"], 2)))
    state = undo(http, taken["version"])
    assert numbers(later) == {"S1": 2, "S0": 3, "S2": 4}
    assert numbers(state) == {"S0": 1, "S1": 2, "S0 (2)": 3, "S2": 4}
    assert looks(state)[1:] == looks(later)


def test_the_number_of_a_scan_that_was_undone_is_not_given_again(tmp_path):
    with local_client(tmp_path / "plant.db") as http:
        ok(http.put(BELT, json=QUICK))
        undo(http, scan(http, ["Lyon"])["version"])
    with local_client(tmp_path / "plant.db") as http:
        assert numbers(scan(http, ["Lyon"])) == {"S0": 2}


def test_a_take_by_number_refuses_another_box_with_the_same_id(http):
    read = {"boxes": ["S0"], "numbers": [numbers(scan(http, ["Lyon"]))["S0"]]}
    ok(http.post(f"{BELT}/takes", json=read))
    scan(http, ["Lyon"])
    assert http.post(f"{BELT}/takes", json=read).status_code == 409


def test_a_repeat_has_its_first_marks_after_they_went_to_other_destinations(http):
    call = {"json": scans(docks(64)), "headers": {"Idempotency-Key": "first"}}
    first = http.post(f"{BELT}/scans", **call)
    ok(http.put(f"{BELT}/boxes", json=scans(docks(64, 100))))
    ok(http.put(f"{BELT}/boxes", json=scans(docks(64)[::-1])))
    assert http.post(f"{BELT}/scans", **call).content == first.content
