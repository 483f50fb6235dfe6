"""The last take can be taken back whatever came since, and the state tells what can be undone."""

import pytest

from conveyor_gym.plant.service import changes, undo
from conveyor_gym.plant.service.history import STATES_KEPT
from tests.plant.service.servers import (
    BELT,
    SIZES,
    ids,
    local_client,
    numbers,
    ok,
    report,
    scans,
    take,
)


@pytest.fixture
def http(http):
    """A belt that holds Lyon, Paris, Lyon, at version 2."""
    ok(http.put(BELT, json=SIZES))
    post(http, "scans", scans(["Lyon", "Paris", "Lyon"]))
    return http


def post(http, path, body=None):
    return ok(http.post(f"{BELT}/{path}", json=body))


def take_back(http, taken):
    return post(http, "take-back", {"version": taken["version"]})


def test_all_that_came_since_a_take_stays(tmp_path):
    with local_client(tmp_path / "plant.db") as http:
        ok(http.put(BELT, json=SIZES))
        post(http, "scans", scans(["Lyon", "Paris", "Lyon"]))
        taken = take(http, "S1")
        post(http, "scans", scans(["Nice"], 1))
        post(http, "corrections", {"number": 1, "destination": None})
        ok(http.put(BELT, json={"accessible": 2, "fork": 1}))
        for _ in range(STATES_KEPT + 1):
            post(http, "holds", {"destination": "Lille"})
    with local_client(tmp_path / "plant.db") as http:
        assert ok(http.get(BELT))["last_take"] == {"version": 3, "boxes": scans(["Paris"], 1)}
        state = take_back(http, taken)
        assert report(http)["moves"] == state["moves"] == 0
    newer = {"id": "S1 (2)", "destination": "Nice"}
    assert state["boxes"] == [*scans([None, "Paris", "Lyon"]), newer]
    assert list(numbers(state).values()) == [1, 2, 3, 4]
    assert (state["held"], state["settings"]["fork"]) == (["Lille"], 1)
    assert (state["last_take"], state["undo"]) == (None, None)


def test_only_the_last_take_is_taken_back_and_only_once(http):
    first = take(http, "S0")
    second = take(http, "S1")
    assert http.post(f"{BELT}/take-back", json={"version": first["version"]}).status_code == 409
    state = take_back(http, second)
    for taken in first, second:
        assert http.post(f"{BELT}/take-back", json={"version": taken["version"]}).status_code == 409
    assert http.post(f"{BELT}/undo", json={"version": state["version"]}).status_code == 409
    assert ids(ok(http.get(BELT))) == ["S1", "S2"]


def test_a_box_that_is_taken_back_is_not_counted_down(http):
    ok(http.put(f"{BELT}/expected", json={"counts": {"Paris": 1}}))
    take_back(http, take(http, "S1"))
    assert post(http, "scans", scans(["Paris"], 3))["warnings"] == []
    assert "not expected" in post(http, "scans", scans(["Paris"], 4))["warnings"][0]


def test_the_advice_returns_and_the_warning_of_the_take_goes(http):
    asked = post(http, "advice")
    taken = take(http, "S0", "S1")
    assert (taken["advice"], len(taken["warnings"])) == (None, 1)
    state = take_back(http, taken)
    assert (state["advice"]["boxes"], state["warnings"]) == (asked["advice"]["boxes"], [])


def test_a_take_that_was_taken_back_has_passed_over_no_box(http):
    ok(http.put(BELT, json=SIZES | {"start_at": 1, "max_passes": 1}))
    taken = take(http, "S2")
    assert taken["advice"]["boxes"] == ["S0"]
    assert take_back(http, taken)["advice"]["boxes"] == ["S1"]


def test_an_undo_is_offered_for_exactly_as_long_as_it_works(http):
    for later_scans, status in (STATES_KEPT - 1, 200), (STATES_KEPT, 409):
        version = post(http, "corrections", {"number": 1, "destination": "Nice"})["version"]
        for _ in range(later_scans):
            state = post(http, "scans", [])
        offered = state["undo"] == {"version": version, "change": "correction"}
        answer = http.post(f"{BELT}/undo", json={"version": version, "keep_scans": True})
        assert (offered, answer.status_code) == (status == 200, status)


def test_no_undo_is_offered_that_a_full_belt_would_refuse(http, monkeypatch):
    monkeypatch.setattr(changes, "MAX_ON_BELT", 3)
    monkeypatch.setattr(undo, "MAX_ON_BELT", 3)
    assert post(http, "removals", {"number": 1})["undo"] == {"version": 3, "change": "removal"}
    assert post(http, "scans", scans(["Nice"], 3))["undo"] is None
    assert http.post(f"{BELT}/undo", json={"version": 3, "keep_scans": True}).status_code == 409
