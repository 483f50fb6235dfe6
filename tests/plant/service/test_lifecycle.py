"""A belt is created, renamed, put away and brought back, and loses nothing."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from conveyor_gym.plant.service import plant
from tests.plant.service.servers import (
    BELT,
    SIZES,
    ids,
    local_client,
    logged,
    ok,
    scans,
    take,
)

SOUTH = "/v1/belts/south"
ONLY_NEW = {"If-None-Match": "*"}
KEY = {"Idempotency-Key": "first"}


@pytest.fixture
def start(tmp_path, clock):
    """Starts a server whose belt holds Lyon and Paris."""
    with local_client(tmp_path / "plant.db", clock=clock) as http:
        ok(http.put(BELT, json=SIZES))
        ok(http.post(f"{BELT}/scans", json=scans(["Lyon", "Paris"]), headers=KEY))
    return lambda: local_client(tmp_path / "plant.db", clock=clock)


@pytest.fixture
def http(start):
    with start() as client:
        yield client


def rename(http, url, name):
    return http.post(f"{url}/name", json={"name": name})


def test_a_renamed_belt_keeps_its_record_its_keys_and_its_old_name(start):
    with start() as http:
        take(http, "S0")
        assert ok(rename(http, BELT, "south"))["name"] == "south"
    with start() as http:
        assert ok(http.get("/v1/belts")) == ["south"]
        assert ok(http.get(f"{SOUTH}/report"))["moves"] == 1
        again = http.post(f"{SOUTH}/scans", json=scans(["Lyon", "Paris"]), headers=KEY)
        assert ok(again)["version"] == 2
        ok(http.post(f"{BELT}/scans", json=scans(["Nice"], 2)))
        ok(http.put(BELT, json=SIZES))
        assert ids(ok(http.get(SOUTH))) == ["S1", "S2"]


def test_a_stream_is_told_a_new_name_only_once_that_leads_to_the_belt(http):
    belts = http.app.state.plant
    told = []

    def watcher(state):
        name = json.loads(state)["name"]
        told.append((name, belts.has_belt(name)))

    belts.station("north").watch(watcher)
    ok(rename(http, BELT, "south"))
    assert told == [("north", True), ("south", True)]


@pytest.mark.parametrize("is_created", [True, False])
def test_another_belt_can_take_over_an_old_name(start, is_created):
    def boxes_by_name(http):
        return [len(ok(http.get(url))["boxes"]) for url in (BELT, SOUTH)]

    with start() as http:
        ok(rename(http, BELT, "south"))
        if is_created:
            ok(http.put("/v1/belts/NORTH", json=SIZES, headers=ONLY_NEW))
        else:
            ok(http.put("/v1/belts/east", json=SIZES))
            ok(rename(http, "/v1/belts/east", "NORTH"))
        assert boxes_by_name(http) == [0, 2]
    with start() as http:
        assert boxes_by_name(http) == [0, 2]
        assert ok(http.get("/v1/belts")) == ["NORTH", "south"]
        assert logged(http) == []


def test_names_that_differ_in_case_or_spacing_are_one_belt(http):
    ok(http.put("/v1/belts/quai sdu", json=SIZES))
    state = ok(http.put("/v1/belts/Quai  Sdu ", json=SIZES))
    assert (state["name"], state["version"]) == ("quai sdu", 2)
    assert ok(rename(http, "/v1/belts/QUAI SDU", "Quai Sdu"))["name"] == "Quai Sdu"
    assert ok(http.get("/v1/belts")) == ["Quai Sdu", "north"]


@pytest.mark.parametrize("path", ["finish", "put-away"])
def test_a_name_that_a_belt_has_is_refused_to_another(http, path):
    ok(http.put(SOUTH, json=SIZES))
    before = ok(http.post(f"{BELT}/{path}"))
    assert rename(http, SOUTH, "North").status_code == 412
    assert http.put("/v1/belts/North", json=SIZES, headers=ONLY_NEW).status_code == 412
    assert (ok(http.get(BELT)), ok(http.get(SOUTH))["name"]) == (before, "south")


def test_a_repeated_creation_makes_no_second_belt_even_after_a_renaming(http):
    first = http.put(SOUTH, json=SIZES, headers=ONLY_NEW | KEY)
    assert ok(http.put(SOUTH, json=SIZES, headers=ONLY_NEW | KEY)) == ok(first)
    ok(rename(http, SOUTH, "east"))
    assert ok(http.put(SOUTH, json=SIZES, headers=ONLY_NEW | KEY)) == ok(first)
    assert ok(http.get("/v1/belts")) == ["east", "north"]


def test_of_many_who_ask_for_one_name_at_once_only_one_gets_it(http):
    urls = [f"/v1/belts/belt {number}" for number in range(8)]
    for url in urls:
        ok(http.put(url, json=SIZES))
    with ThreadPoolExecutor(len(urls)) as threads:
        statuses = threads.map(lambda url: rename(http, url, "south").status_code, urls)
    assert sorted(statuses) == [200] + [412] * 7


def test_a_belt_that_is_put_away_keeps_all_and_refuses_changes(start, clock):
    with start() as http:
        take(http, "S0")
        away = ok(http.post(f"{BELT}/put-away"))
    clock.now += 10**6  # In use, the belt would have begun to clear.
    with start() as http:
        assert ok(http.get(BELT)) == away
        assert (away["put_away"], away["advice"]) == (True, None)
        assert ok(http.get("/v1/belts")) == []
        assert ok(http.get("/v1/belts?put_away=true")) == ["north"]
        assert (len(logged(http)), ok(http.get(f"{BELT}/report"))["moves"]) == (2, 1)
        refused = [
            http.put(BELT, json=SIZES),
            http.post(f"{BELT}/scans", json=scans("A", 2)),
            http.post(f"{BELT}/take-back", json={"version": 3}),
            http.post(f"{BELT}/undo", json={"version": 4}),
            rename(http, BELT, "south"),
        ]
        assert {answer.status_code for answer in refused} == {409}
        back = ok(http.post(f"{BELT}/bring-back"))
        assert (back["put_away"], back["version"], back["advice"]["boxes"]) == (False, 5, ["S1"])
        assert ok(http.get("/v1/belts")) == ["north"]


def test_only_belts_in_use_count_toward_the_limit(http, monkeypatch):
    monkeypatch.setattr(plant, "MAX_BELTS", 1)
    ok(http.post(f"{BELT}/put-away"))
    ok(http.put(SOUTH, json=SIZES))
    assert http.post(f"{BELT}/bring-back").status_code == 409
    ok(http.post(f"{SOUTH}/bring-back"))


def test_an_undo_reverts_neither_a_name_nor_bringing_back(http):
    for paths in ["name"], ["put-away", "bring-back"]:
        for path in paths:
            state = ok(http.post(f"{BELT}/{path}", json={"name": "south"}))
        assert state["undo"] is None
        assert http.post(f"{BELT}/undo", json={"version": state["version"]}).status_code == 409
    state = ok(http.post(f"{BELT}/undo", json={"version": take(http, "S0")["version"]}))
    assert (state["name"], state["put_away"]) == ("south", False)
