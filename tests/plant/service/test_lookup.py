"""What a screen can ask before it acts: the meaning of a code, and the rules of the settings."""

import pytest

from tests.plant.service.servers import (
    BELT,
    SIZES,
    START,
    ids,
    ok,
    scans,
    take,
)

DAY = 24 * 3600


@pytest.fixture
def http(http):
    """A belt that holds Lyon, a no-read and Paris."""
    ok(http.put(BELT, json=SIZES))
    ok(http.post(f"{BELT}/scans", json=scans(["Lyon", "NOREAD", "Paris"])))
    return http


def look_up(http, id, **destination):
    return ok(http.get(f"{BELT}/lookup", params={"id": id, **destination}))


@pytest.mark.parametrize(
    ("id", "destination", "true_fields"),
    [
        ("S0", "LYON.", {"destination_known", "same_destination"}),
        ("S0", "Paris", {"destination_known"}),
        ("S0", "Nice", set()),
        ("S1", "NOREAD", {"no_read"}),
        ("S9", "Lyon", {"destination_known"}),
    ],
)
def test_a_destination_is_compared_in_any_spelling(http, id, destination, true_fields):
    found = look_up(http, id, destination=destination)
    assert {name for name, value in found.items() if value is True} == true_fields


def test_a_box_on_the_belt_is_found_with_its_number(http):
    assert look_up(http, "S1") == {
        "box": {"on_belt": True, "number": 2, "destination": "NOREAD", "no_read": True},
        "destination_known": False,
        "no_read": False,
        "same_destination": False,
    }
    assert look_up(http, "S2")["box"]["no_read"] is False
    assert look_up(http, "S9")["box"] is None


def test_the_latest_box_that_left_is_found_for_a_day(http, clock):
    take(http, "S0")
    ok(http.post(f"{BELT}/scans", json=scans(["Nice"])))
    clock.now += 10
    ok(http.delete(f"{BELT}/boxes/S0"))
    clock.now += DAY - 1
    found = look_up(http, "S0", destination="Nice")
    assert found["box"] == {"on_belt": False, "destination": "Nice", "left_at": START + 10}
    assert not found["same_destination"]
    clock.now += 2
    assert look_up(http, "S0")["box"] is None


def test_a_scan_that_was_undone_has_never_left(http):
    ok(http.post(f"{BELT}/undo", json={"version": 2}))
    assert look_up(http, "S0")["box"] is None


def test_a_destination_is_known_if_it_is_held_or_expected_or_left_within_30_days(http, clock):
    def known():
        names = ["lyon", "nice", "lille", "brest"]
        return [name for name in names if look_up(http, "x", destination=name)["destination_known"]]

    take(http, "S0")
    ok(http.post(f"{BELT}/holds", json={"destination": "Nice"}))
    ok(http.put(f"{BELT}/expected", json={"counts": {"Lille": 1}}))
    clock.now += 30 * DAY - 1
    assert known() == ["lyon", "nice", "lille"]
    clock.now += 2
    assert known() == ["nice", "lille"]


def test_only_new_scans_are_added_like_any_others(http):
    boxes = [*scans(["Nice"], 3), {"destination": "Nice"}, {"destination": "Nice"}]
    state = ok(http.post(f"{BELT}/scans?only_new=true", json=boxes))
    assert ids(state)[3:] == ["S3", "box-3-2", "box-3-3"]


def test_the_rules_of_the_settings_are_those_that_a_put_follows(http):
    rules = ok(http.get("/v1/settings"))
    assert rules["defaults"] == ok(http.get(BELT))["settings"]
    assert rules["ranges"].keys() == rules["defaults"].keys() - {"agent"}
    assert {"learned", "front"} < set(rules["agents"])
    assert rules["longest_name"] == 200
    for name, limits in rules["ranges"].items():
        allowed = {
            limits["lowest"] - 1: False,
            limits["lowest"]: True,
            limits["highest"]: True,
            limits["highest"] + 1: False,
            None: limits["optional"],
        }
        for value, is_allowed in allowed.items():
            answer = http.put(BELT, json=SIZES | {"agent": "front", name: value})
            assert answer.is_success == is_allowed, (name, value)
