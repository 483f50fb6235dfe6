"""A repeat gets the first answer, and what a change stores does not grow with the belt."""

import random
import sqlite3

from conveyor_gym.plant.service import plant
from conveyor_gym.plant.service.history import STATES_KEPT, History
from tests.plant.service.servers import BELT, SIZES, ids, local_client, ok, scans, take

KEY = {"Idempotency-Key": "first"}


def test_a_repeat_gets_the_belt_as_it_was_after_many_changes_and_a_restart(db):
    boxes = scans(["Lyon", "Paris", "LYON", None])
    with local_client(db) as http:
        ok(http.put(BELT, json=SIZES))
        ok(http.put(f"{BELT}/held", json=["lyon"]))
        first = http.post(f"{BELT}/scans", json=boxes, headers=KEY)
        assert ok(first)["held_boxes"] == ["S0", "S2"]
        ok(http.post(f"{BELT}/undo", json={"version": take(http, "S1")["version"]}))
        ok(http.put(f"{BELT}/boxes", json=scans("ABC")[::-1]))
        for _ in range(STATES_KEPT + 1):
            ok(http.put(f"{BELT}/held", json=[]))
    with local_client(db) as http:
        assert http.post(f"{BELT}/scans", json=boxes, headers=KEY).content == first.content


def test_a_refused_take_is_refused_again_once_its_box_has_come(db):
    with local_client(db) as http:
        ok(http.put(BELT, json=SIZES))
        first = http.post(f"{BELT}/takes", json={"boxes": ["S0"]}, headers=KEY)
        ok(http.post(f"{BELT}/scans", json=scans("A")))
    with local_client(db) as http:
        again = http.post(f"{BELT}/takes", json={"boxes": ["S0"]}, headers=KEY)
        assert again.status_code == first.status_code == 409
        assert again.content == first.content
        assert ids(ok(http.get(BELT))) == ["S0"]
        assert "another request" in http.post(f"{BELT}/finish", headers=KEY).text


def test_a_scan_for_no_belt_is_refused_again_once_the_belt_exists(db):
    with local_client(db) as http:
        assert http.post(f"{BELT}/scans", json=scans("A"), headers=KEY).status_code == 404
        ok(http.put(BELT, json=SIZES))
        assert http.post(f"{BELT}/scans", json=scans("A"), headers=KEY).status_code == 404
        assert ok(http.get(BELT))["boxes"] == []


def test_a_refused_belt_is_refused_again_once_there_is_room(db, monkeypatch):
    with local_client(db) as http:
        with monkeypatch.context() as patch:
            patch.setattr(plant, "MAX_BELTS", 0)
            assert http.put(BELT, json=SIZES, headers=KEY).status_code == 409
        assert http.put(BELT, json=SIZES, headers=KEY).status_code == 409
        assert ok(http.get("/v1/belts")) == []


def test_a_failure_of_the_database_is_not_the_answer_to_a_repeat(db, monkeypatch):
    def fail(*_, **__):
        raise sqlite3.OperationalError("database is locked")

    with local_client(db) as http:
        ok(http.put(BELT, json=SIZES))
        with monkeypatch.context() as patch:
            patch.setattr(History, "add", fail)
            assert http.post(f"{BELT}/scans", json=scans("A"), headers=KEY).status_code == 503
        state = ok(http.post(f"{BELT}/scans", json=scans("A"), headers=KEY))
        assert (ids(state), state["version"]) == (["S0"], 2)


def test_settings_that_differ_only_in_the_start_are_another_request(db):
    with local_client(db) as http:
        ok(http.put(BELT, json=SIZES, headers=KEY))
        assert http.put(BELT, json=SIZES | {"start_at": 1}, headers=KEY).status_code == 422


def bytes_written(db, waiting):
    """Measures what each kind of change adds to the write-ahead log, with so many boxes waiting."""
    dice = random.Random(0)
    boxes = [{"id": dice.randbytes(9).hex(), "destination": "Lyon"} for _ in range(waiting)]
    for box in boxes[1:300]:
        box["destination"] = dice.randbytes(50).hex()
    log = db.with_name(f"{db.name}-wal")
    calls = [
        ("PUT", "/held", ["Lyon"]),
        ("POST", "/scans", scans("A")),
        ("POST", "/takes", {"boxes": [boxes[0]["id"]]}),
        ("POST", "/undo", {"version": 5}),
        ("PUT", "/boxes", [boxes[-1], *scans("BA"), *boxes[:-1]]),
        ("DELETE", "/boxes/S0", None),
        ("PUT", "", SIZES),
        ("POST", "/takes", {"boxes": [boxes[0]["id"]]}),
        ("POST", "/holds", {"destination": "Nice"}),
        ("POST", "/releases", {"destination": "Nice"}),
        ("POST", "/corrections", {"number": 2, "destination": "Nice"}),
        ("POST", "/removals", {"number": 3}),
        ("POST", "/take-back", {"version": 10}),
        ("POST", "/name", {"name": "south"}),
        ("POST", "/put-away", None),
    ]
    written = []
    with local_client(db) as http:
        ok(http.put(BELT, json=SIZES))
        ok(http.post(f"{BELT}/scans", json=boxes))
        for number, (method, path, body) in enumerate(calls):
            before = log.stat().st_size
            key = {"Idempotency-Key": str(number)}
            ok(http.request(method, BELT + path, json=body, headers=key))
            written.append(log.stat().st_size - before)
    return written


def test_no_change_writes_much_more_for_a_long_belt(tmp_path):
    short = bytes_written(tmp_path / "short.db", waiting=30)
    long = bytes_written(tmp_path / "long.db", waiting=9_990)
    for on_short, on_long in zip(short, long, strict=True):
        assert 0 < on_long <= 3 * on_short  # Deeper trees split a few more pages.
