"""Stored databases keep opening. `stored_shift.py` made those that have a JSON file beside them."""

import csv
import io
import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from conveyor_gym.errors import InputError
from conveyor_gym.plant.belt.belt import MAX_PASSES, MAX_PAUSE
from conveyor_gym.plant.service import format_1
from tests.helpers import DATA
from tests.plant.service.plain_rules import is_legal
from tests.plant.service.servers import (
    BELT,
    Clock,
    ids,
    local_client,
    logged,
    numbers,
    ok,
    report,
    scans,
    take,
)


class StoredShift:
    """A copy of a stored database, with the calls that made it."""

    def __init__(self, name, folder):
        self.db = shutil.copy(DATA / f"{name}.db", folder / "plant.db")
        told = json.loads((DATA / f"{name}.json").read_text())
        self.calls = told["calls"]
        self.changes = [call for call in self.calls if call["status"] == 200]
        self.log = list(csv.DictReader(io.StringIO(told["log"])))
        self.report = told["report"]

    def open(self):
        clock = Clock()
        clock.now = self.calls[-1]["time"] + 1
        return local_client(self.db, clock=clock)

    def execute(self, query):
        with closing(sqlite3.connect(self.db, isolation_level=None)) as sql:
            return sql.execute(query).fetchall()

    def moves(self):
        """Lists each take that was not undone, with the state before it."""
        ways_back = ("/undo", "/take-back")
        undone = {call["body"]["version"] for call in self.changes if call["path"] in ways_back}
        return [
            (call, earlier["answer"])
            for earlier, call in zip(self.changes, self.changes[1:], strict=False)
            if call["path"] == "/takes" and call["answer"]["version"] not in undone
        ]


@pytest.fixture(params=["service-v1-shift", "service-v2"])
def shift(request, tmp_path):
    return StoredShift(request.param, tmp_path)


@pytest.fixture
def old_shift(tmp_path):
    return StoredShift("service-v1-shift", tmp_path)


def repeat(http, call):
    key = {"Idempotency-Key": call["key"]}
    return http.request(call["method"], BELT + call["path"], json=call["body"], headers=key)


def test_a_stored_belt_stands_as_it_stood(shift):
    last = shift.changes[-1]["answer"]
    with shift.open() as http:
        state = ok(http.get(BELT))
    for name in last.keys() - {"settings"}:
        assert state[name] == last[name]
    added = {"start_at": None, "max_passes": MAX_PASSES, "max_pause": MAX_PAUSE}
    assert state["settings"] == added | last["settings"]


def test_every_stored_key_gets_its_first_answer(shift):
    with shift.open() as http:
        for call in shift.changes:
            assert ok(repeat(http, call)) == call["answer"]
        assert ok(http.get(BELT))["version"] == len(shift.changes)


def test_a_stored_refusal_is_given_again(tmp_path):
    shift = StoredShift("service-v2", tmp_path)
    refused = next(call for call in shift.calls if call["status"] == 409)
    with shift.open() as http:
        assert repeat(http, refused).json() == refused["answer"]


def test_every_stored_box_and_move_is_in_the_record(shift):
    def boxes(log):
        return sorted((row["id"], row["destination"].partition("_")[0]) for row in log)

    with shift.open() as http:
        log = logged(http)
        whole = report(http)
    assert boxes(log) == boxes(shift.log)
    standing = ids(shift.changes[-1]["answer"])
    assert [row["id"] for row in log if row["id"] in standing] == standing
    for name in "boxes", "moves", "followed":
        assert whole[name] == shift.report[name]
    assert whole["optimum"] <= whole["moves"]


def test_each_stored_move_has_its_time_its_sizes_and_its_flag(shift):
    with shift.open():
        pass
    expected = []
    for call, before in shift.moves():
        sizes = (before["settings"]["accessible"], before["settings"]["fork"])
        flagged = not is_legal(before["boxes"], call["body"]["boxes"], *sizes)
        expected.append((call["time"], *sizes, flagged))
    query = "SELECT time, accessible, fork, flagged FROM moves ORDER BY number"
    assert shift.execute(query) == expected
    assert {move[3] for move in expected} == {True, False}
    assert len({move[1:3] for move in expected}) > 2


def test_a_stored_take_can_be_undone_and_the_belt_goes_on(shift):
    before, after = (call["answer"] for call in shift.changes[-2:])
    with shift.open() as http:
        log = logged(http)
        ok(http.post(f"{BELT}/scans", json=scans(["Nice"], 900)))
        undo = {"version": after["version"], "keep_scans": True}
        state = ok(http.post(f"{BELT}/undo", json=undo))
        assert ids(state) == [*ids(before), "S900"]
        assert report(http)["moves"] == before["moves"]
        assert logged(http)[:-1] == log
        assert take(http, "S900")["moves"] == report(http)["moves"] == after["moves"]


def test_a_stored_take_can_be_taken_back_and_each_box_has_a_number_of_its_own(shift):
    before, after = (call["answer"] for call in shift.changes[-2:])
    with shift.open() as http:
        log = logged(http)
        standing = numbers(ok(http.get(BELT)))
        ok(http.put(f"{BELT}/held", json=["Nice"]))
        ok(http.post(f"{BELT}/scans", json=scans(["Nice"], 900)))
        state = ok(http.post(f"{BELT}/take-back", json={"version": after["version"]}))
        assert ids(state) == [*ids(before), "S900"]
        assert standing.items() < numbers(state).items()
        assert report(http)["moves"] == before["moves"]
        assert logged(http)[:-1] == log
    shared = "SELECT box_number FROM boxes GROUP BY box_number HAVING count(DISTINCT id) > 1"
    assert shift.execute(shared) == []


def test_a_stored_box_that_has_left_can_be_looked_up(shift):
    call, before = shift.moves()[0]
    box = next(box for box in before["boxes"] if box["id"] in call["body"]["boxes"])
    with shift.open() as http:
        found = ok(http.get(f"{BELT}/lookup", params={"id": box["id"]}))["box"]
    assert found == {"on_belt": False, "destination": box["destination"], "left_at": call["time"]}


def test_stored_belts_that_differ_only_in_case_are_both_reached(old_shift):
    old_shift.execute(
        "INSERT INTO states SELECT 'North', version, snapshot, change, scans FROM states "
        "ORDER BY version LIMIT 1"
    )
    twin = "/v1/belts/North"
    with old_shift.open() as http:
        assert ok(http.get("/v1/belts")) == ["North", "north"]
        assert ok(http.get(twin))["version"] < ok(http.get(BELT))["version"]
        ok(http.post(f"{twin}/name", json={"name": "North"}))
        assert http.post(f"{twin}/name", json={"name": "NORTH"}).status_code == 412
        ok(http.post(f"{twin}/name", json={"name": "east"}))
    with old_shift.open() as http:
        reached = [ok(http.get(url))["name"] for url in (twin, BELT, "/v1/belts/NORTH")]
        assert reached == ["east", "north", "north"]


def test_old_moves_with_no_key_get_the_earliest_sizes_that_are_known(old_shift):
    old_shift.execute("DELETE FROM answers")
    ((oldest,),) = old_shift.execute("SELECT snapshot FROM states ORDER BY version LIMIT 1")
    oldest = json.loads(oldest)
    with old_shift.open() as http:
        whole = report(http)
    query = f"SELECT DISTINCT accessible, fork FROM moves WHERE number <= {oldest['belt']['moves']}"
    sizes = (oldest["settings"]["accessible"], oldest["settings"]["fork"])
    assert old_shift.execute(query) == [sizes]
    assert whole["optimum"] <= whole["moves"] == old_shift.report["moves"]

    # Boxes of two destinations break a rule under any sizes.
    flags = old_shift.execute("SELECT flagged FROM moves ORDER BY number")
    for (call, before), (flagged,) in zip(old_shift.moves(), flags, strict=True):
        taken = [box for box in before["boxes"] if box["id"] in call["body"]["boxes"]]
        if len({box["destination"] for box in taken}) > 1:
            assert flagged


def test_a_held_name_that_has_become_a_no_read_is_released(old_shift):
    held = """json('["Unknown", "Lille"]')"""
    old_shift.execute(f"UPDATE states SET snapshot = json_set(snapshot, '$.belt.held', {held})")
    with old_shift.open() as http:
        assert ok(http.get(BELT))["held"] == ["Lille"]


def test_a_migration_that_fails_leaves_format_1_as_it_was(old_shift, monkeypatch):
    def contents():
        with closing(sqlite3.connect(old_shift.db)) as sql:
            return sql.execute("PRAGMA user_version").fetchall(), list(sql.iterdump())

    def fail_at_the_end(sql):
        migrate(sql)
        raise sqlite3.OperationalError("database or disk is full")

    before = contents()
    migrate = format_1.migrate
    monkeypatch.setattr(format_1, "migrate", fail_at_the_end)
    with pytest.raises(InputError, match="disk is full"), old_shift.open():
        pass
    assert contents() == before


def test_the_first_stored_database_opens_whole(tmp_path):
    """Its belt had Lyon, Paris, Lyon, a no-read and Lille. Paris was taken with the key "first"."""
    with local_client(shutil.copy(DATA / "service-v1.db", tmp_path / "plant.db")) as http:
        state = ok(http.get(BELT))
        assert ids(state) == ["S0", "S2", "S3", "S4"]
        assert state["held"] == ["Lille"]
        assert (state["version"], state["moves"], state["advice"]["boxes"]) == (5, 1, ["S0", "S2"])
        assert state["warnings"] == ["A box was not read, so the counts are now an estimate."]

        key = {"Idempotency-Key": "first"}
        first = ok(http.post(f"{BELT}/takes", json={"boxes": ["S1"]}, headers=key))
        later_fields = ("name", "put_away", "settings", "marks", "last_take", "undo")
        assert first | {"waiting": None} | {name: state[name] for name in later_fields} == state
        assert (state["name"], state["put_away"]) == ("north", False)
        assert state["last_take"] == {"version": 5, "boxes": scans(["Paris"], 1)}
        assert state["undo"] == {"version": 5, "change": "take"}
        colors = [mark["color"] for mark in state["marks"]]
        assert colors == ["#0072B2", "#0072B2", None, "#E69F00"]
        names = ["Lyon", "Paris", "Lyon", "NOREAD", "Lille"]
        assert [row["destination"] for row in logged(http)] == names
        assert report(http)["followed"] == 1
        assert ids(ok(http.post(f"{BELT}/undo", json={"version": 5})))[1] == "S1"
        assert report(http)["moves"] == 0
