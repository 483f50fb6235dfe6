"""A real server on loopback: kills, a full disk, streams and signals."""

import os
import re
import shutil
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx2
import pytest

from conveyor_gym import make_line, optimum, read_line
from conveyor_gym.service.messages import MAX_STREAMS
from tests.service.servers import BELT, SIZES, Server, ids, ok, scans, states
from tests.support import ROOT, posix_only, run


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path / "plant.db") as running:
        ok(running.http.put(BELT, json=SIZES))
        yield running


def test_a_shift_with_kills_and_repeats_loses_and_doubles_nothing(server, cli, tmp_path):
    line = [f"Dock {color}" for color in make_line([80] * 5, seed=27)]
    boxes = [box | {"time": 1_777_874_400 + 30 * n} for n, box in enumerate(scans(line))]
    calls = []

    def post(path, body):
        """Each is sent twice. Twice in the shift, the server is killed in the middle of one."""
        call = {"url": BELT + path, "json": body, "headers": {"Idempotency-Key": str(len(calls))}}
        if len(calls) in (150, 251):
            killer = threading.Timer(0.002, server.process.kill)
            killer.start()
            with pytest.raises(httpx2.TransportError):  # noqa: PT012
                for _ in range(10_000):
                    ok(server.http.post(**call))
            killer.join()
            server.kill()
            server.start()
        calls.append((call, ok(server.http.post(**call))))
        assert ok(server.http.post(**call)) == calls[-1][1]
        return calls[-1][1]

    ok(server.http.put(f"{BELT}/expected", json={"counts": dict.fromkeys(line, 80)}))
    state, scanned, taken = {"boxes": []}, 0, []
    while len(taken) < 400:
        if new := boxes[scanned : scanned + 30 - len(state["boxes"])]:
            state, scanned = post("/scans", new), scanned + len(new)
        taken += state["advice"]["boxes"]
        state = post("/takes", {"boxes": state["advice"]["boxes"]})

    server.kill()
    assert ok(server.start().http.get(BELT)) == state
    assert all(ok(server.http.post(**call)) == first for call, first in calls[::20])
    assert sorted(taken) == sorted(box["id"] for box in boxes)
    assert (state["version"], state["boxes"], state["warnings"]) == (len(calls) + 2, [], [])
    best = optimum(line, 10, 3)
    assert best <= state["moves"] <= 1.03 * best

    (log := tmp_path / "log.csv").write_bytes(server.http.get(f"{BELT}/log.csv").content)
    assert read_line(log) == line
    front = cli.json("replay", log, "--move-seconds", 20, "--agent", "front")["moves"]
    assert cli.json("solve", log)["optimum"] == best
    made = {"boxes": 400, "moves": state["moves"], "followed": state["moves"]}
    report = ok(server.http.get(f"{BELT}/report"))
    assert report == made | {"front": front, "optimum": best, "lower_bound": best}


def test_of_simultaneous_requests_one_counts_and_streams_get_each_state_in_order(server):
    http = server.http
    with http.stream("GET", f"{BELT}/events") as stream, ThreadPoolExecutor(8) as pool:
        events = states(stream)
        assert next(events)["version"] == 1

        def scan(number):
            key = {"Idempotency-Key": str(number // 4)}
            return ok(http.post(f"{BELT}/scans", json=[{"destination": "Lyon"}], headers=key))

        answers = {state["version"]: state for state in pool.map(scan, range(40))}
        assert [next(events) for _ in range(10)] == [answers[n] for n in range(2, 12)]
        take = {"boxes": ids(answers[11])[:1]}
        takes = pool.map(lambda _: http.post(f"{BELT}/takes", json=take).status_code, range(8))
        assert sorted(takes) == [200] + [409] * 7


def test_a_stream_gets_the_advice_when_a_box_becomes_due(server):
    ok(server.http.put(BELT, json=SIZES | {"max_wait": 2}))
    first = ok(server.http.post(f"{BELT}/scans", json=scans(["Lyon", "Paris", "Lyon"])))
    with server.http.stream("GET", f"{BELT}/events") as stream:
        due = next(state for state in states(stream) if state["advice"]["boxes"] != ["S1"])
    assert (first["advice"]["boxes"], due["advice"]["boxes"]) == (["S1"], ["S0"])
    assert due["version"] == first["version"]


@pytest.mark.once
def test_streams_are_limited_and_a_closed_one_makes_room(server):
    limits = httpx2.Limits(max_connections=None)
    with httpx2.Client(limits=limits, trust_env=False) as http, ExitStack() as streams:

        def connect():
            return streams.enter_context(http.stream("GET", f"{server.url}{BELT}/events"))

        opened = [connect() for _ in range(MAX_STREAMS + 1)]
        assert [each.status_code for each in opened] == [200] * MAX_STREAMS + [429]
        opened[0].close()
        assert any(time.sleep(0.1) or connect().status_code == 200 for _ in range(100))


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_full_disk_changes_nothing_and_the_service_goes_on_when_there_is_room(server):
    import resource

    http, key = server.http, {"Idempotency-Key": "take"}
    before = ok(http.post(f"{BELT}/scans", json=scans(["Lyon", "Paris", "Lyon"])))
    log, room = http.get(f"{BELT}/log.csv").text, os.path.getsize(f"{server.db}-wal") + 5000
    limits = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (room, limits[1]))
    for answer in (
        http.post(f"{BELT}/takes", json={"boxes": ["S1"]}, headers=key),
        http.post(f"{BELT}/undo", json={"version": 2}),
        http.put("/v1/belts/south", json=SIZES),
    ):
        assert (answer.status_code, "disk is full" in answer.text) == (507, True)
    assert (ok(http.get(BELT)), ok(http.get("/v1/belts"))) == (before, ["north"])
    assert http.get(f"{BELT}/log.csv").text == log

    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, limits)
    after = ok(http.post(f"{BELT}/takes", json={"boxes": ["S1"]}, headers=key))
    assert (after["version"], after["moves"], ids(after)) == (3, 1, ["S0", "S2"])
    server.kill()
    assert ok(server.start().http.get(BELT)) == after


@posix_only
def test_a_second_server_on_the_file_or_the_port_is_refused(server, cli, tmp_path):
    (link := tmp_path / "link.db").symlink_to(server.db)
    assert "Another server is using" in cli.error("serve", "--db", link, "--port", 0)
    assert "in use" in cli.error("serve", "--db", tmp_path / "other.db", "--port", server.port)


@posix_only
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGTERM, 0), (signal.SIGINT, 130)])
def test_a_signal_ends_the_streams_and_leaves_one_whole_file(server, stop, status):
    with server.http.stream("GET", f"{BELT}/events") as stream:
        server.process.send_signal(stop)
        assert len(list(states(stream))) == 1
    assert server.process.wait(60) == status
    assert (server.process.stderr.read(), os.path.exists(f"{server.db}-wal")) == ("", False)


@pytest.mark.once
def test_the_demo_refills_its_belt_and_keeps_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Server(None, "--demo") as demo, demo.http.stream("GET", "/v1/belts/demo/events") as stream:
        first = next(events := states(stream))
        ok(demo.http.post("/v1/belts/demo/takes", json={"boxes": first["advice"]["boxes"][:1]}))
        assert [len(state["boxes"]) for state in (first, next(events), next(events))] == [
            14,
            13,
            14,
        ]
        demo.process.terminate()
        demo.process.wait(60)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.once
@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("sh")), reason="needs curl and sh")
def test_the_manuals_curl_commands_give_its_output(tmp_path):
    page = (ROOT / "docs/service.md").read_text("utf-8")
    blocks = re.findall(r"```console\n(.*?)```", page, re.DOTALL)
    steps = re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:[^$\n].*\n)*)", "".join(blocks), re.MULTILINE)
    assert len(steps) >= 8
    with Server(tmp_path / "plant.db") as server:
        script = "\necho; echo ====\n".join(command for command, _ in steps)
        result = run("sh", "-ec", script.replace("http://127.0.0.1:8000", server.url), cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    for (command, shown), printed in zip(steps, result.stdout.split("===="), strict=True):
        pattern = ".*".join(map(re.escape, "".join(shown.split()).split("...")))
        assert re.fullmatch(pattern or '(?!{"detail").*', "".join(printed.split())), command
