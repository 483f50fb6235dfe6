"""Each call's answer, and what is refused."""

import json
import shutil
import sqlite3
import time
from contextlib import closing
from typing import get_args

import pytest

from conveyor_gym import read_line
from conveyor_gym.agents.registry import AGENTS
from conveyor_gym.plant.belt.belt import MAX_PASSES, MAX_PAUSE
from conveyor_gym.plant.service import history, messages, plant, station
from tests.helpers import DATA, python
from tests.plant.service.servers import (
    AT_ONCE,
    BELT,
    SIZES,
    Clock,
    ids,
    local_client,
    logged,
    ok,
    page_folder,
    scans,
)


@pytest.fixture
def http(http):
    """A belt that holds Lyon, Paris, Lyon, at version 2."""
    ok(http.put(BELT, json=AT_ONCE))
    ok(http.post(f"{BELT}/scans", json=scans(["Lyon", "Paris", "Lyon"])))
    return http


@pytest.fixture(scope="module")
def long_running_http(tmp_path_factory):
    with local_client(tmp_path_factory.mktemp("shared") / "plant.db", clock=Clock()) as client:
        yield client


@pytest.fixture
def shared_http(long_running_http):
    """The same belt as in `http`, new for each test, in a service that other tests use too."""
    http = long_running_http
    ok(http.put(BELT, json=AT_ONCE, headers={"If-None-Match": "*"}))
    ok(http.post(f"{BELT}/scans", json=scans(["Lyon", "Paris", "Lyon"])))
    yield http
    belts = ok(http.get("/v1/belts"))
    ok(http.post(f"{BELT}/name", json={"name": f"used {len(belts)}"}))


def test_the_state_has_the_boxes_and_the_advice(http):
    state = ok(http.get(BELT))
    defaults = {
        "visible": 20,
        "agent": "learned",
        "max_wait": None,
        "max_passes": MAX_PASSES,
        "max_pause": MAX_PAUSE,
    }
    alternatives = state["advice"].pop("alternatives")
    assert state == {
        "name": "north",
        "put_away": False,
        "version": 2,
        "moves": 0,
        "boxes": scans(["Lyon", "Paris", "Lyon"]),
        "advice": {"boxes": ["S1"], "position": 2, "length": 1, "destination": "Paris"},
        "waiting": None,
        "warnings": [],
        "held": [],
        "held_boxes": [],
        "settings": AT_ONCE | defaults,
        "marks": [
            {"number": 1, "color": "#0072B2", "pattern": 0},
            {"number": 2, "color": "#E69F00", "pattern": 0},
            {"number": 3, "color": "#0072B2", "pattern": 0},
        ],
        "last_take": None,
        "undo": None,
    }
    assert sorted(each["position"] for each in alternatives) == [1, 3]
    assert (ok(http.get("/v1/belts")), ok(http.get("/health"))) == (["north"], {"status": "ok"})


@pytest.mark.parametrize("agent", get_args(messages.AgentName))
def test_each_agent_empties_a_belt_whose_settings_change(http, agent):
    ok(http.post(f"{BELT}/scans", json=scans(["Lille", None, "Paris", "Paris"], 3)))
    ok(http.put(BELT, json={"accessible": 4, "fork": 2, "visible": 2, "agent": agent}))
    state = ok(http.post(f"{BELT}/finish"))
    assert len(state["boxes"]) == 7
    while advice := state["advice"]:
        assert advice["length"] <= 2
        assert advice["position"] <= 4
        state = ok(http.post(f"{BELT}/takes", json={"boxes": advice["boxes"]}))
    assert (state["boxes"], agent in AGENTS) == ([], True)


def test_a_box_that_was_not_expected_gives_a_warning(http):
    ok(http.put(f"{BELT}/expected", json={"counts": {"Lyon": 1, "Paris": 0}}))
    assert ok(http.post(f"{BELT}/scans", json=[{"destination": "Lyon"}]))["warnings"] == []
    (warning,) = ok(http.post(f"{BELT}/scans", json=[{"destination": "Lyon"}]))["warnings"]
    assert "Lyon was not expected" in warning


def test_a_box_is_advised_once_it_is_due(http):
    ok(http.put(BELT, json=AT_ONCE | {"max_wait": 3600}))
    boxes = scans(["Lyon", "Paris", "Lyon"])
    boxes[2]["time"] = time.time() - 3601
    assert ok(http.put(f"{BELT}/boxes", json=boxes))["advice"]["boxes"] == ["S2"]


def test_ids_may_be_numbers_or_hold_slashes(http):
    boxes = [{"id": 17, "destination": 3}, {"id": "a/b#c", "destination": None}]
    assert ok(http.put(f"{BELT}/boxes", json=boxes))["boxes"][0] == {"id": "17", "destination": "3"}
    ok(http.post(f"{BELT}/takes", json={"boxes": [17]}))
    assert ok(http.delete(f"{BELT}/boxes/a%2Fb%23c"))["boxes"] == []


def test_padded_ids_and_other_spellings_are_the_same(http):
    state = ok(http.post(f"{BELT}/scans", json=[{"id": "S0  ", "destination": "LYON."}]))
    assert ids(state) == ["S0", "S1", "S2"]
    assert ok(http.put(f"{BELT}/held", json=["lyon"]))["held_boxes"] == ["S0", "S2"]


def test_boxes_that_are_listed_without_ids_are_those_on_the_belt(http):
    listed = [{"destination": "Lyon"}, *scans(["Lyon"]), {"destination": "Lille"}]
    for _ in range(2):
        assert ids(ok(http.put(f"{BELT}/boxes", json=listed))) == ["S2", "S0", "box-3-3"]
    assert len(logged(http)) == 4


def test_the_most_boxes_that_may_be_expected_keep_none_from_being_scanned(http):
    ok(http.put(f"{BELT}/expected", json={"counts": {"Lyon": 10**6, "Lille": 10**6}}))
    assert ok(http.post(f"{BELT}/scans", json=scans(["Paris"] * 40, 3)))["advice"]


def test_solve_and_replay_agree_with_the_report_on_no_reads(http, cli, tmp_path):
    names = ["Lyon", None, None, "no read", "Lyon", "Paris", None, "Paris"]
    ok(http.put(belt := "/v1/belts/south", json=SIZES))
    ok(http.post(f"{belt}/scans", json=[b | {"time": 9 * n} for n, b in enumerate(scans(names))]))
    for box in scans(names):
        ok(http.post(f"{belt}/takes", json={"boxes": [box["id"]]}))
    (log := tmp_path / "log.csv").write_bytes(http.get(f"{belt}/log.csv").content)
    for result in ok(http.get(f"{belt}/report")), cli.json("solve", log):
        assert (result["optimum"], result["front"]) == (6, 8)
    assert cli.json("replay", log, "--move-seconds", 5, "--agent", "front")["rows"][0]["moves"] == 8


def test_the_log_takes_a_range_of_scan_times(http):
    times = "2026-05-04T06:00:00Z", "2026-05-04T08:00:30+02:00", 1777874460.5, "2026-05-04 06:02Z"
    boxes = [box | {"time": t} for box, t in zip(scans("ABAA", 3), times, strict=True)]
    ok(http.put(f"{BELT}/boxes", json=boxes))
    for taken in ["S4"], ["S3", "S5"]:
        ok(http.post(f"{BELT}/takes", json={"boxes": taken}))
    day = {"since": "2026-05-04T08:00 02:00", "until": "20260506"}  # A bare + arrives as a space.
    clock = [row["time"][11:] for row in logged(http, **day)]
    assert clock == [f"06:{t}+00:00" for t in ("00:00.000", "00:30.000", "01:00.500", "02:00.000")]
    assert [row["id"] for row in logged(http, since=1777874430, until=1777874520)] == ["S4", "S5"]


def test_names_stay_text_in_the_log(http, tmp_path):
    names = ["=1+1", 'a,"b"', "Orléans", "two\nlines", "=1+1", "Orléans"]
    ok(http.put(f"{BELT}/boxes", json=[]))
    ok(
        http.post(
            f"{BELT}/scans", json=[{"id": f"@{n}", "destination": names[n]} for n in range(6)]
        )
    )
    assert [row["id"] for row in logged(http)][3:] == [f"'@{n}" for n in range(6)]
    (log := tmp_path / "log.csv").write_bytes(http.get(f"{BELT}/log.csv").content)
    assert read_line(log)[3:7] == names[:4]


@pytest.mark.parametrize(
    ("call", "body", "status", "cause"),
    [
        ("PUT ", {"accessible": 10}, 422, "fork: Field required"),
        ("PUT ", SIZES | {"fork": True}, 422, "fork: Input should be a valid integer"),
        ("PUT ", SIZES | {"forks": 3}, 422, "forks: Extra"),
        ("PUT ", SIZES | {"accessible": 129}, 422, "128"),
        ("PUT ", SIZES | {"max_wait": float("nan")}, 422, "max_wait: Input should be a finite"),
        ("PUT ", SIZES | {"agent": "os:system"}, 422, "agent: Input should be 'learned'"),
        ("PUT ", SIZES | {"agent": "stoc-opt,log=plant.db"}, 422, "agent"),
        ("PUT ", SIZES | {"agent": "oracle"}, 422, "agent"),
        ("PUT ", SIZES | {"start_at": 0}, 422, "start_at: Input should be greater"),
        ("PUT ", SIZES | {"start_at": 10_001}, 422, "start_at: Input should be less"),
        ("PUT ", SIZES | {"max_passes": -1}, 422, "max_passes: Input should be greater"),
        ("PUT ", SIZES | {"max_pause": "long"}, 422, "max_pause: Input should be a valid number"),
        ("PUT %0A", SIZES, 422, "printable"),
        ("PUT " + "x" * 200, SIZES, 422, "200 characters"),
        ("PUT /expected", {"counts": {"Lyon": 1.5}}, 422, "estimate"),
        ("PUT /expected", {"counts": {"Lyon": 1, "lyon": 2}}, 422, "twice"),
        ("PUT /expected", {"counts": {"\ud800": 1}}, 422, "unicode"),
        ("POST /scans", [{"destination": "Lille"}, {"destination": " "}], 422, "must be a name"),
        ("POST /scans", [{"id": "S9"}], 422, "0.destination: Field required"),
        ("POST /scans", [{"destination": "\ud800"}], 422, "unicode"),
        ("POST /scans", [{"destination": "A", "\ud800": 1}], 422, "unicode"),
        ("POST /scans", [{"destination": "x" * 201}], 422, "200"),
        ("POST /scans", [{"destination": "A", "time": 1777874460000}], 422, "seconds since 1970"),
        ("POST /scans", [{"destination": "A", "time": "04/05/2026"}], 422, "a time is like"),
        ("POST /scans", [{"destination": "A", "time": "063000"}], 422, "a time is like"),
        ("POST /scans", [{"destination": "A", "id": " "}], 422, "at least 1"),
        ("POST /scans", {"destination": "A"}, 422, "valid list"),
        ("POST /scans", [{"destination": "A"}] * 9_998, 409, "at most 10,000 boxes"),
        ("POST /scans", [{"destination": "x" * 200}] * 5_000, 413, "Too Large"),
        ("POST /takes", {"boxes": ["S0", "S7"]}, 409, "'S7' is not on the belt"),
        ("POST /takes", {"boxes": []}, 422, "at least 1"),
        ("POST /takes", {"boxes": ["S0", "S2"], "numbers": [1]}, 422, "one number for each"),
        ("POST /takes", {"boxes": ["S0", "S2"], "numbers": [1, 2]}, 409, "'S2' is not that of"),
        ("POST /take-back", {"version": 2}, 409, "not a take"),
        ("POST /scans?only_new=true", scans("AB", 2)[::-1], 409, "'S2' is already on the belt"),
        ("POST /scans?only_new=true", scans("A", 3) + scans("B", 3), 409, "'S3' is already"),
        ("POST /corrections", {"number": 4, "destination": "Nice"}, 409, "4 is not on the belt"),
        ("POST /corrections", {"number": 1, "destination": " "}, 422, "must be a name"),
        ("POST /corrections", {"number": 1}, 422, "destination: Field required"),
        ("POST /removals", {"number": 4}, 409, "4 is not on the belt"),
        ("POST /holds", {"destination": "NOREAD"}, 422, "no-read"),
        ("POST /name", {"name": "a/b"}, 422, "slash"),
        ("POST /name", {"name": " . "}, 422, "more than spaces"),
        ("POST 2/name", {"name": "south"}, 404, "no belt 'north2'"),
        ("POST 2/bring-back", None, 404, "no belt 'north2'"),
        ("GET /lookup", None, 422, "id: Field required"),
        ("GET /log.csv?by=take", None, 422, "'scan' or 'move'"),
        ("PUT /boxes", scans("A") + scans("B"), 422, "twice"),
        ("DELETE /boxes/S7", None, 409, "'S7' is not on the belt"),
        ("PUT /held", ["Lyon", "NOREAD"], 422, "no-read"),
        ("POST /undo", {"version": 1}, 409, "at version 2"),
        ("POST /undo", {"version": 3}, 409, "at version 2"),
        ("POST /undo", {"version": 1, "keep_scans": True}, 409, "at version 2"),
        ("POST 2/takes", {"boxes": ["S0"]}, 404, "no belt 'north2'"),
        ("GET /report?from=5", None, 422, "from: Extra"),
        ("GET /log.csv?since=nan", None, 422, "a time is like"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_bad_input_is_refused_by_its_cause_and_changes_nothing(
    shared_http, call, body, status, cause
):
    http = shared_http

    def everything():
        return ok(http.get("/v1/belts")), ok(http.get(BELT)), logged(http)

    before = everything()
    method, _, path = call.partition(" ")
    headers = {"Content-Type": "application/json"}
    answer = http.request(method, BELT + path, content=json.dumps(body), headers=headers)
    assert (answer.status_code, cause in answer.text) == (status, True), answer.text
    assert everything() == before
    assert ok(http.put(f"{BELT}/held", json=[])) == before[1] | {"version": 3} | {
        "advice": ok(http.get(BELT))["advice"],
        "undo": {"version": 3, "change": "held"},
    }


@pytest.mark.parametrize(
    ("content", "kind", "cause"),
    [("[]", "text/plain", "application/json"), ("[{", "application/json", "JSON decode error")],
)
def test_a_body_that_is_no_json_is_refused(http, content, kind, cause):
    answer = http.post(f"{BELT}/scans", content=content, headers={"Content-Type": kind})
    assert (answer.status_code, cause in answer.text) == (422, True)


def test_belts_states_and_answers_are_limited(http, monkeypatch, db):
    monkeypatch.setattr(plant, "MAX_BELTS", 1)
    monkeypatch.setattr(history, "STATES_KEPT", 2)
    monkeypatch.setattr(station, "ANSWERS_KEPT", 4)
    assert http.put("/v1/belts/south", json=SIZES).status_code == 409
    for key in "abcdefgh":
        ok(http.post(f"{BELT}/scans", json=scans("A"), headers={"Idempotency-Key": key}))
    with closing(sqlite3.connect(db)) as sql:
        assert sql.execute("SELECT version FROM states").fetchall() == [(8,), (9,), (10,)]
        assert sql.execute("SELECT group_concat(key, '') FROM answers").fetchone() == ("efgh",)


@pytest.mark.parametrize(
    ("key", "headers", "status"),
    [
        (None, {}, 200),
        (None, {"Host": "[::1]:8000", "Origin": "http://[::1]:8000"}, 200),
        (None, {"Host": "example.com"}, 403),
        (None, {"Host": "localhost.example.com"}, 403),
        (None, {"Origin": "http://localhost:3000"}, 403),
        (None, {"Origin": "null"}, 403),
        (None, {"Sec-Fetch-Site": "cross-site"}, 403),
        ("secret", {}, 401),
        ("secret", {"Authorization": "Bearer secre"}, 401),
        ("secret", {"Authorization": "Bearer é".encode()}, 401),
        ("secret", {"Cookie": "conveyor_gym_session=secret"}, 401),
        ("secret", {"Authorization": "bearer secret", "Host": "example.com"}, 200),
    ],
)
def test_who_may_call(tmp_path, key, headers, status):
    with local_client(tmp_path / "plant.db", key) as http:
        assert http.put(BELT, json=SIZES, headers=headers).status_code == status
        assert http.get("/openapi.json", headers=headers).status_code == status
        belts = ok(http.get("/v1/belts", headers={"Authorization": "Bearer secret"}))
        assert belts == ["north"] * (status == 200)


def test_a_browser_may_keep_the_parts_of_the_page_but_gets_none_of_another_edition(http):
    assert http.get("/").headers["Cache-Control"] == "no-cache"
    assert "immutable" in http.get(f"{page_folder(http)}/main.js").headers["Cache-Control"]
    for path in "/page/0123456789abcdef/main.js", f"{page_folder(http)}/__init__.py":
        refusal = http.get(path)
        assert refusal.status_code == 404
        assert "Cache-Control" not in refusal.headers


def test_only_the_page_and_health_are_open_until_the_key_has_given_a_cookie(tmp_path):
    with local_client(tmp_path / "plant.db", "secret") as http:
        paths = "/", f"{page_folder(http)}/main.js", "/health", "/v1/belts", "/docs"
        assert [http.get(path).status_code for path in paths] == [200, 200, 200, 401, 401]
        assert http.post("/v1/session").status_code == 401
        answer = http.post("/v1/session", headers={"Authorization": "Bearer secret"})
        cookie = answer.headers["set-cookie"].lower()
        assert [word in cookie for word in ("httponly", "strict", "secret")] == [True, True, False]
        assert [http.get(path).status_code for path in paths] == [200, 200, 200, 200, 404]
        assert http.put(BELT, json=SIZES, headers={"Origin": "http://other"}).status_code == 403


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("PRAGMA user_version = 3", "format version 3"),
        ("PRAGMA application_id = 7", "another program"),
        (None, "not a database"),
    ],
)
def test_a_file_that_is_not_ours_is_refused_and_left_alone(cli, tmp_path, script, cause):
    shutil.copy(DATA / "service-v1.db", db := tmp_path / "plant.db")
    if script:
        with closing(sqlite3.connect(db)) as sql:
            sql.execute(script)
    else:
        db.write_text("time,destination\n" * 20)
    before = db.read_bytes()
    assert cause in cli.error("serve", "--db", db, "--port", 0)
    assert db.read_bytes() == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--host", "0.0.0.0"], "CONVEYOR_GYM_KEY"),
        (["--host", ""], "CONVEYOR_GYM_KEY"),
        (["--port", 70_000], "65,535"),
        (["--db", "no/such/plant.db"], "folder that exists"),
    ],
)
def test_bad_options_are_refused_before_anything_is_made(
    cli, monkeypatch, tmp_path, options, cause
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CONVEYOR_GYM_KEY", "")
    assert cause in cli.error("serve", *options)
    assert list(tmp_path.iterdir()) == []


def test_no_other_command_loads_the_service():
    code = "import sys, conveyor_gym.cli.main; print(*sys.modules)"
    assert not {"fastapi", "uvicorn", "conveyor_gym.plant.service"} & set(python(code).split())


def test_one_hold_is_added_or_ended_in_any_spelling(http):
    calls = [
        ("holds", "Lyon", ["Lyon"]),
        ("holds", "Paris", ["Lyon", "Paris"]),
        ("holds", "LYON", ["Lyon", "Paris"]),
        ("releases", "lyon.", ["Paris"]),
        ("releases", "Lyon", ["Paris"]),
    ]
    for path, name, held in calls:
        assert ok(http.post(f"{BELT}/{path}", json={"destination": name}))["held"] == held
