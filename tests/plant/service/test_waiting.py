"""When a served belt starts a move, on a clock that the test sets."""

import sqlite3
import time

import pytest

from conveyor_gym.plant.service.history import History
from tests.plant.service.servers import (
    BELT,
    SIZES,
    START,
    local_client,
    ok,
    report,
    scans,
    take,
)

LINE = ["Lyon", "Paris", "Lyon"]


def fill(http, destinations=LINE, **settings):
    ok(http.put(BELT, json=SIZES | settings))
    return ok(http.post(f"{BELT}/scans", json=scans(destinations)))


@pytest.mark.parametrize(
    ("settings", "waiting"),
    [
        ({"max_pause": 600}, {"boxes": 7, "until": START + 600}),
        ({"max_pause": 600, "max_wait": 60}, {"boxes": 7, "until": START + 60}),
        ({"max_pause": None, "start_at": 4}, {"boxes": 1, "until": None}),
    ],
)
def test_the_state_says_what_the_driver_waits_for(http, settings, waiting):
    state = fill(http, **settings)
    assert state["advice"] is None
    assert state["waiting"] == waiting
    state = ok(http.post(f"{BELT}/scans", json=scans(["Nice"] * waiting["boxes"], 3)))
    assert state["advice"] is not None
    assert state["waiting"] is None


@pytest.mark.parametrize("limit", ["max_wait", "max_pause"])
def test_time_starts_a_move_and_keeps_the_version(http, clock, limit):
    fill(http, **{limit: 60})
    clock.now += 59
    assert ok(http.get(BELT))["advice"] is None
    clock.now += 1
    state = ok(http.get(BELT))
    assert state["advice"] is not None
    assert (state["waiting"], state["version"]) == (None, 2)


def test_a_take_follows_advice_that_time_gave_since_the_last_request(http, clock):
    fill(http, max_wait=60)
    clock.now += 60
    take(http, "S0")
    assert report(http)["followed"] == 1


def test_advice_that_was_asked_for_stands_until_it_is_taken(http):
    fill(http)
    assert ok(http.post(f"{BELT}/advice"))["advice"]["boxes"] == ["S1"]
    assert ok(http.post(f"{BELT}/scans", json=scans(["Nice"], 3)))["advice"]["boxes"] == ["S1"]
    assert take(http, "S1")["advice"] is None


def test_finish_clears_the_belt_until_the_next_box(http):
    fill(http)
    assert ok(http.post(f"{BELT}/finish"))["advice"]["boxes"] == ["S1"]
    assert take(http, "S1")["advice"]["boxes"] == ["S0", "S2"]
    take(http, "S0", "S2")
    assert ok(http.post(f"{BELT}/scans", json=scans(["Nice"], 3)))["advice"] is None


def test_a_box_that_was_passed_over_too_often_goes_next(http):
    fill(http, ["Nice", *["Lyon"] * 9], start_at=1, max_passes=2)
    assert take(http, "S1", "S2", "S3")["advice"]["destination"] == "Lyon"
    assert take(http, "S4", "S5", "S6")["advice"]["destination"] == "Nice"


@pytest.mark.parametrize("cause", ["/advice", "/finish", "time"])
def test_advice_survives_a_refusal_and_a_restart(tmp_path, clock, cause):
    with local_client(tmp_path / "plant.db", clock=clock) as http:
        fill(http, "ABCDEFGH", agent="random", max_pause=60)
        if cause == "time":
            clock.now += 60
        else:
            ok(http.post(BELT + cause))
        state = ok(http.get(BELT))
        assert state["advice"] is not None
        clock.now = START  # Time alone would now give no advice.
        assert http.delete(f"{BELT}/boxes/none").status_code == 409
        assert ok(http.get(BELT)) == state
    with local_client(tmp_path / "plant.db", clock=clock) as http:
        assert ok(http.get(BELT)) == state
        assert ok(http.put(f"{BELT}/held", json=[]))["advice"] == state["advice"]


def test_a_full_disk_does_not_hide_the_advice_that_time_gives(http, clock, monkeypatch):
    def fail(*_):
        raise sqlite3.OperationalError("database or disk is full")

    fill(http, max_wait=60)
    monkeypatch.setattr(History, "amend", fail)
    clock.now += 60
    assert ok(http.get(BELT))["advice"]["boxes"] == ["S0"]


def test_the_default_clock_is_the_systems(tmp_path, monkeypatch):
    with local_client(tmp_path / "plant.db") as http:
        monkeypatch.setattr(time, "time", lambda: START)
        assert fill(http, max_wait=60)["waiting"]["until"] == START + 60
