"""Policy files that whoever starts the server offers by name."""

import shutil

import pytest

from conveyor_gym import Belt
from conveyor_gym.agents import load_agent
from tests.helpers import DATA
from tests.plant.service.servers import AT_ONCE, BELT, SIZES, Server, local_client, ok, scans

POLICY = DATA / "training-v3/raw.npz"
LINE = "ABACBDABACBCADBA"


def advised_by(agent):
    """Lists the moves of a belt that follows the agent until it is empty."""
    belt = Belt(**AT_ONCE, agent=agent)
    belt.correct((scan["id"], scan["destination"]) for scan in scans(LINE))
    moves = []
    while advice := belt.advice():
        moves.append(list(advice.boxes))
        belt.take(advice.boxes)
    return moves


def test_an_offered_policy_advises_even_once_its_file_is_gone(tmp_path):
    file = shutil.copy(POLICY, tmp_path / "policy.npz")
    with local_client(tmp_path / "plant.db", policies={"ours": file}) as http:
        file.unlink()
        assert ok(http.put(BELT, json=AT_ONCE | {"agent": "ours"}))["settings"]["agent"] == "ours"
        state = ok(http.post(f"{BELT}/scans", json=scans(LINE)))
        moves = []
        while state["advice"]:
            moves.append(state["advice"]["boxes"])
            state = ok(http.post(f"{BELT}/takes", json={"boxes": moves[-1]}))
    assert state["boxes"] == []
    assert moves == advised_by(load_agent(POLICY))
    assert moves != advised_by("learned")


def test_a_policy_is_listed_with_the_agents_and_a_request_cannot_name_a_file(tmp_path):
    with local_client(tmp_path / "plant.db", policies={"ours": POLICY}) as http:
        settings = ok(http.get("/openapi.json"))["components"]["schemas"]["Settings"]
        assert {"learned", "ours"} <= set(settings["properties"]["agent"]["enum"])
        for agent in POLICY, DATA / "released/sb3/conveyor.zip", f"ppo-raw,policy={POLICY}":
            response = http.put(BELT, json=SIZES | {"agent": str(agent)})
            assert response.status_code == 422
            assert "'random', 'ours'" in response.json()["detail"]
        assert ok(http.get("/v1/belts")) == []


def test_a_stored_name_is_never_taken_for_a_file(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(POLICY, "ours.npz")
    offered = {"ours.npz": POLICY}
    with local_client(tmp_path / "plant.db", policies=offered) as http:
        ok(http.put(BELT, json=SIZES | {"agent": "ours.npz"}))
    assert "--policy ours.npz=FILE" in cli.error("serve", "--db", "plant.db", "--port", 0)
    with local_client(tmp_path / "plant.db", policies=offered) as http:
        version = ok(http.put(BELT, json=SIZES))["version"]
    with local_client(tmp_path / "plant.db") as http:
        response = http.post(f"{BELT}/undo", json={"version": version})
        assert response.status_code == 409
        assert ok(http.get(BELT))["settings"]["agent"] == "learned"


@pytest.mark.parametrize(
    ("offers", "cause"),
    [
        ([POLICY], "takes NAME=FILE"),
        ([f"near={POLICY}"], "is a built-in agent"),
        ([f"a,b={POLICY}"], "letters, digits"),
        ([f"ours={POLICY}", "ours=other.npz"], "to two files"),
        (["ours=missing.npz"], "cannot be read"),
        ([f"ours={DATA}/released/sb3/conveyor.zip"], "conveyor-gym convert"),
        ([f"ours={DATA}/training-v3/raw-dock.npz"], "must play any conveyor"),
        ([f"ours={DATA}/training-v1/table.npz"], "must play any conveyor"),
    ],
)
def test_a_policy_that_cannot_be_served_stops_the_start(cli, tmp_path, offers, cause):
    flags = [f"--policy={offer}" for offer in offers]
    assert cause in cli.error("serve", "--db", tmp_path / "plant.db", "--port", 0, *flags)
    assert not (tmp_path / "plant.db").exists()


@pytest.mark.once
def test_the_command_offers_each_policy_that_it_is_given(tmp_path):
    flags = "--policy", f"old={DATA}/training-v2/soft.npz", "--policy", f"new={POLICY}"
    with Server(tmp_path / "plant.db", *flags) as server:
        for agent in "old", "new":
            state = ok(server.http.put(BELT, json=SIZES | {"agent": agent}))
            assert state["settings"]["agent"] == agent
